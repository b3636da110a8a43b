#include "models/problem/amendment.hpp"

#include <fmt/format.h>

#include <cmath>

#include <cosaddle/parallel/error.hpp>

#include "models/risk/assets.hpp"

namespace cosaddle {
namespace {

class Amender final : public FieldVisitor {
 public:
  Amender(Problem& problem, const Partition& assets, const Amendment& amendment)
      : problem_(problem), assets_(assets), amendment_(amendment) {}

  void by_asset(std::string_view field, Vec& values, double otherwise) override {
    if (const std::vector<Holding>* changes = changes_of(field))
      values = problem_.keep(with_changes(assets_, values, otherwise, *changes));
  }

  void portfolio(std::string_view field, Vec& positions) override {
    if (changes_of(field) != nullptr) positions = nullptr;
    by_asset(field, positions, 0);
  }

  void groups(std::vector<Group>& groups) override {
    for (Group& group : groups) {
      const std::vector<Holding>* members = changes_of("groups." + group.name);
      if (members == nullptr) continue;
      group.members.clear();
      group.fractions.clear();
      for (const auto& [asset, fraction] : *members) {
        if (!assets_.owns(asset)) continue;
        group.members.push_back(asset);
        group.fractions.push_back(fraction);
      }
    }
  }

  void bands(std::vector<Band>& bands) override { bands = amendment_.bands.value_or(bands); }

 private:
  const std::vector<Holding>* changes_of(std::string_view field) const {
    const auto found = amendment_.values.find(std::string(field));
    return found != amendment_.values.end() ? &found->second : nullptr;
  }

  Problem& problem_;
  const Partition& assets_;
  const Amendment& amendment_;
};

struct FieldList final : FieldVisitor {
  void by_asset(std::string_view field, Vec& /*values*/, double /*otherwise*/) override { found.emplace_back(field); }
  void groups(std::vector<Group>& groups) override {
    for (const Group& group : groups) found.push_back("groups." + group.name);
  }

  std::vector<std::string> found;
};

}  // namespace

Vector with_changes(const Partition& assets, Vec values, double otherwise, const std::vector<Holding>& changes) {
  std::vector<double> mine =
      values != nullptr ? asset_values(assets, values, "an amended field") : std::vector(assets.count(), otherwise);
  for (const auto& [asset, value] : changes) {
    if (assets.owns(asset)) mine[asset - assets.first()] = value;
  }
  return assets.vector(mine);
}

std::vector<std::string> fields_by_asset(Problem problem) {
  FieldList list;
  problem.visit(list);
  return list.found;
}

void validate(const Amendment& amendment, const std::vector<std::string>& fields, PetscInt assets,
              std::string_view owner) {
  const auto is_sound = [&](const Holding& entry) {
    return entry.asset >= 0 && entry.asset < assets && std::isfinite(entry.weight);
  };
  for (const auto& [field, changes] : amendment.values) {
    if (std::ranges::find(fields, field) == fields.end())
      throw InputError(fmt::format("{} amends '{}', which is no field that it can amend", owner, field));
    if (!std::ranges::all_of(changes, is_sound))
      throw InputError(fmt::format("{} must amend '{}' by the assets' indices, with finite values", owner, field));
  }
}

// Inserting leaves a later field in place.
Amendment amendment_at(const std::map<int, Amendment>& amendments, int rebalance) {
  Amendment latest;
  for (auto entry = std::make_reverse_iterator(amendments.upper_bound(rebalance)); entry != amendments.rend();
       ++entry) {
    for (const auto& [field, changes] : entry->second.values) latest.values.try_emplace(field, changes);
    if (!latest.bands) latest.bands = entry->second.bands;
  }
  return latest;
}

bool allows_short_sales(const Amendment& amendment) {
  const auto lower = amendment.values.find("lower");
  return lower != amendment.values.end() &&
         std::ranges::any_of(lower->second, [](const Holding& bound) { return bound.weight < 0; });
}

Problem amended(Problem problem, const Partition& assets, const Amendment& amendment) {
  Amender amender(problem, assets, amendment);
  problem.visit(amender);
  return problem;
}

}  // namespace cosaddle
