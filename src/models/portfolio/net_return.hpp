#pragma once

#include <cosaddle/models/portfolio.hpp>

#include "parallel/partition.hpp"

namespace cosaddle {

/// Returns net of the cost of trading: μᵀx − cost ‖x − holdings‖₁. Everything here is collective.
struct NetReturn {
  /// Validates the holdings and the cost.
  NetReturn(const Partition& assets, std::vector<double> means, const Trading& trading);

  double gross(std::span<const double> x) const;
  double traded(std::span<const double> x) const;
  double net(std::span<const double> x) const { return gross(x) - (cost > 0 ? cost * traded(x) : 0); }

  MPI_Comm comm;
  std::vector<double> mean;
  std::vector<double> holdings;
  double cost;
  double scale = 0;  ///< The largest size of a net return per unit of weight.
};

}  // namespace cosaddle
