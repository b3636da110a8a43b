#pragma once
// Σ for a caller that has all the assets on every rank. Everything here is collective.

#include "models/risk/covariance.hpp"

namespace cosaddle::python {

/// Throws NotEnoughMemory unless whole_matrix() would fit.
void require_room(const Partition& rows);

/// n × n, on every rank.
std::vector<double> whole_matrix(const Covariance& covariance);

/// Σ times each of the vectors of length n that stand one after another.
std::vector<double> whole_product(const Covariance& covariance, std::span<const double> vectors);

}  // namespace cosaddle::python
