#pragma once

#include <functional>
#include <optional>

#include "spectral/dense.hpp"

namespace cosaddle {

/// Factorises the lower triangle of a symmetric matrix in place, as far as the factor's diagonal stays above
/// `least_pivot`. Returns the size of the leading block that then holds its Cholesky factor, or nothing if it gave up.
/// For one rank.
std::optional<std::ptrdiff_t> factorise_leading_block(View symmetric, double least_pivot,
                                                      const std::function<bool()>& give_up);

}  // namespace cosaddle
