#pragma once
// A problem on its way to the teams, and a result on its way back. Everything here is collective on all the ranks.

#include "models/problem/problem.hpp"
#include "parallel/relocation.hpp"

namespace cosaddle {

/// How the market's assets are laid out. Throws InputError if it has no data.
Partition rows_of(const Market& market);

/// This rank's part of its team's copy of a market and a problem. A team of all the ranks borrows the originals.
class TeamCopy final : private FieldVisitor {
 public:
  /// Throws InputError for vectors that do not fit the assets. It borrows the teams.
  TeamCopy(const TeamSplit& teams, const Market& market, const Problem& problem);
  /// Of the problem alone.
  TeamCopy(const TeamSplit& teams, Partition rows, const Problem& problem);
  TeamCopy(const TeamCopy&) = delete;
  TeamCopy& operator=(const TeamCopy&) = delete;

  // For members of a team.
  const Market& market() const { return market_; }
  const Problem& problem() const { return problem_; }

  /// Another matrix with a row for each asset, which lasts as long as this. Null stays null.
  Mat add(Mat matrix);
  /// Other risk models, of which several in a row may be one.
  std::vector<RiskModel> add(const std::vector<RiskModel>& models) const;

 private:
  void by_asset(std::string_view field, Vec& values, double otherwise) override;
  void groups(std::vector<Group>& groups) override;

  Partition rows_;
  std::optional<Relocation> move_;
  Market market_;
  Problem problem_;
  RiskModel model_;
  std::vector<Matrix> matrices_;
};

/// The result that one team has, for all the ranks. Its portfolio's rows go by `move`, and those of its covariance and
/// risk model by `model_move`. The other ranks pass an empty one.
PortfolioResult bring_back(PortfolioResult result, const Relocation& move, const Relocation& model_move);

}  // namespace cosaddle
