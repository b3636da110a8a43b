#pragma once

#include "qp/program.hpp"

namespace cosaddle::qp {

struct Box {
  std::vector<double> lower;
  std::vector<double> upper;

  bool is_inside(std::size_t i, double value) const { return value > lower[i] && value < upper[i]; }
};

/// The constraints as a box and equations,  E z = 0  with  z = (x, s)  and  E = [A, −I],  so that a row at its bound is
/// just one more variable at its bound. Each rank holds its part of x, and then its share of the slacks s.
///
/// Distances are in the metric ‖z‖² = Σ zᵢ² / inverse_metricᵢ. For x it is Q's diagonal, so that variables of very
/// different scales move alike.
struct Polytope {
  /// `curvature` is Q's diagonal, or zeros for the Euclidean distance. Collective.
  Polytope(const Constraints& constraints, std::span<const double> curvature);

  MPI_Comm comm() const { return equations.comm(); }
  std::size_t size() const { return inverse_metric.size(); }
  /// x, with slacks as near to A x as their bounds allow. Collective.
  std::vector<double> with_slacks(std::span<const double> x) const;
  /// Multipliers with the signs that the slacks allow: zero for a row that is not at the bound which it would price.
  /// Collective.
  std::vector<double> complementary(std::span<const double> z, std::span<const double> y) const;

  std::size_t variable_count;  ///< Of this rank's part of x.
  Partition slack_rows;
  Columns equations;  ///< E
  Box box;
  std::vector<double> inverse_metric;
  std::vector<double> row_lengths;  ///< How many variables each equation has.
  double offset_size;               ///< As in the constraints.
};

}  // namespace cosaddle::qp
