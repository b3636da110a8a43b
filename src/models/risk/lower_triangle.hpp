#pragma once
// The specific covariance S in a form that does not depend on the ranks or the storage.

#include <cstdint>

#include "models/risk/covariance.hpp"

namespace cosaddle {

/// This rank's rows, compressed: the nonzeros on and left of the diagonal, in order.
struct LowerTriangle {
  std::vector<std::int64_t> row_lengths;
  std::vector<std::int32_t> columns;
  std::vector<double> values;

  /// Whether that holds, and no variance is negative. Not collective.
  bool is_well_formed(const Partition& rows) const;
};

/// Collective.
LowerTriangle specific_lower_triangle(const Covariance& covariance);

/// With this S, in the storage that suits it, and no loadings yet. Collective.
Covariance covariance_of(const Partition& rows, const LowerTriangle& lower);

/// Puts S itself in Θ's place, if there are links. Collective.
void multiply_out_links(Covariance& covariance);

}  // namespace cosaddle
