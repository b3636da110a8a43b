#pragma once

#include "spectral/eigenpairs.hpp"

namespace cosaddle {

/// out ← A in, in single precision.
using SingleOperator = std::function<void(ConstSingleView in, SingleView out)>;

/// p(A) columns, for the Chebyshev polynomial p that stays within ±1 on the `damped` interval. Of all such polynomials
/// of its degree it grows fastest outside: by about exp(2 degree √(d / width)) at a distance d. The degree is lowered
/// if the eigenvalue `farthest` would otherwise drown the others in round-off. Collective if the operator is.
SingleDense chebyshev_filter(const SingleOperator& matrix, SingleDense columns, Interval damped, double farthest,
                             int degree);

}  // namespace cosaddle
