#pragma once

#include "models/risk/losses.hpp"

namespace cosaddle::tail {

/// A model of a tail measure near one portfolio. Only a band of scenarios about the threshold is in doubt, and has a
/// hinge each. Those above it are taken to stay there, and those below it drop out. For CVaR and CDaR that is a lower
/// bound, which is exact wherever it has missed no scenario. It is the same on every rank, and is not collective.
class ScenarioBand {
 public:
  /// Takes so many scenarios about the threshold, and these stretches too. Any scenario that stays keeps its stretches.
  void choose(const Losses& centre, std::size_t size, std::vector<Stretch> also);

  /// In order, so that a scenario's are consecutive.
  const std::vector<Stretch>& pieces() const { return pieces_; }
  const std::vector<Stretch>& above() const { return above_; }
  /// Each hinge's first piece, and then the number of pieces.
  const std::vector<std::size_t>& starts() const { return starts_; }

  /// The stretches of the scenarios that the model gets wrong by more than round-off, the worst first.
  std::vector<Stretch> missed(const Losses& found, double threshold, double round_off) const;

  /// A feasible point of the measure's dual, from the model's multipliers over the weight of a hinge. Its weighted
  /// losses are a lower bound on CVaR or CDaR for any portfolio; for the semivariance they are the half's tangent.
  std::vector<WeightedStretch> dual_point(const Losses& found, std::span<const double> shares) const;

 private:
  std::vector<Stretch> pieces_;
  std::vector<Stretch> above_;
  std::vector<std::size_t> starts_;
};

}  // namespace cosaddle::tail
