#pragma once

#include "models/risk/named_loadings.hpp"
#include "models/risk/target.hpp"

namespace cosaddle {

/// The model's outer layer: r = X f + e, with the user's exposures X. The usual model is learned on e. It borrows the
/// sample. Everything here is collective.
class NamedLayer {
 public:
  /// Regresses each period's returns on X.
  NamedLayer(const Sample& sample, const std::function<bool()>& give_up);

  /// e, laid out like the returns.
  Matrix residuals() const;
  /// Makes the model of e one of r. Its loadings become [X | L], where F has the named factors' covariances with each
  /// other and with L's leading factors.
  void add_to(Decomposition& model) const;

 private:
  Dense weighted_series(const PeriodWeights& weights) const;
  std::optional<std::string> warning_of_weights() const;
  std::optional<std::string> warning_of_inflation(const Decomposition& model) const;

  const Sample& sample_;
  NamedLoadings loadings_;
  Dense returns_;  // f: factors × periods.
};

}  // namespace cosaddle
