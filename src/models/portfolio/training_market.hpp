#pragma once

#include <cosaddle/models/covariance.hpp>
#include <cosaddle/parallel/handle.hpp>

namespace cosaddle {

/// A market's returns in some of its periods alone. It borrows the rest of the market.
class TrainingMarket {
 public:
  /// The periods ascend. Collective.
  TrainingMarket(const Market& whole, const std::vector<PetscInt>& periods);

  const Market& market() const { return market_; }

 private:
  Matrix returns_;
  Market market_;
};

}  // namespace cosaddle
