#pragma once

#include <cosaddle/cosaddle.hpp>

#include "support/dense.hpp"

namespace cosaddle::test {

/// A covariance and means, split over the ranks.
struct GivenMarket {
  GivenMarket(const Rows& sigma, const Values& means) : covariance(distribute_rows(sigma)), mean(distribute(means)) {}

  PortfolioResult solve(const PortfolioOptions& options) const {
    return solve_portfolio({.covariance = covariance, .mean = mean}, options);
  }

  Matrix covariance;
  Vector mean;
};

inline Rows diagonal(const Values& entries) {
  const auto size = static_cast<int>(entries.size());
  return tabulate(size, size, [&](int i, int j) { return i == j ? entries[i] : 0; });
}

}  // namespace cosaddle::test
