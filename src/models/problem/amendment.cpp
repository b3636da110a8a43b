#include "models/problem/amendment.hpp"

#include "models/risk/assets.hpp"

namespace cosaddle {
namespace {

class Amender final : public FieldVisitor {
 public:
  Amender(Problem& problem, const Partition& assets, const Amendment& amendment)
      : problem_(problem), assets_(assets), amendment_(amendment) {}

  void by_asset(std::string_view field, Vec& values, double otherwise) override {
    const std::vector<Holding>* changes = changes_of(field);
    if (changes == nullptr) return;
    std::vector<double> mine =
        values != nullptr ? asset_values(assets_, values, field) : std::vector(assets_.count(), otherwise);
    for (const auto& [asset, value] : *changes) {
      if (assets_.owns(asset)) mine[asset - assets_.first()] = value;
    }
    values = problem_.keep(assets_.vector(mine));
  }

  void portfolio(std::string_view field, Vec& positions) override {
    if (changes_of(field) != nullptr) positions = nullptr;
    by_asset(field, positions, 0);
  }

  void groups(std::vector<Group>& /*groups*/) override {}

 private:
  const std::vector<Holding>* changes_of(std::string_view field) const {
    const auto found = amendment_.values.find(std::string(field));
    return found != amendment_.values.end() ? &found->second : nullptr;
  }

  Problem& problem_;
  const Partition& assets_;
  const Amendment& amendment_;
};

}  // namespace

Problem amended(Problem problem, const Partition& assets, const Amendment& amendment) {
  Amender amender(problem, assets, amendment);
  problem.visit(amender);
  return problem;
}

}  // namespace cosaddle
