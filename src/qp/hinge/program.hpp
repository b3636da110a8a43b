#pragma once
// A small, dense, convex programme with hinge losses:
//
//   minimise    cᵀv + ½ xᵀQx + ω ψ(v) + Σₕ wₕ uₕ      (or ½ wₕ uₕ², where the hinge is squared)
//   subject to  lower ≤ v ≤ upper,  and the rows,
//   where       uₕ = max(0, the greatest of aₚᵀx + oₚ over the pieces p of hinge h).
//
// Each entry of x is the sum of some variables. The origin lies within the bounds, and is the best guess at the answer.
// Every vector is whole on every rank. Only the matrix of the aₚ is split.

#include <optional>

#include "qp/power_cost.hpp"
#include "spectral/dense.hpp"

namespace cosaddle::qp::hinge {

using Values = std::vector<double>;

/// The matrix whose rows are the aₚ. The products are collective.
struct PieceMatrix {
  /// It decides which normal equations add up over the ranks: those in the variables, or those in the rows.
  enum class Split { by_pieces, by_columns };

  MPI_Comm comm = MPI_COMM_NULL;
  Split split = Split::by_pieces;
  std::ptrdiff_t pieces = 0;
  std::ptrdiff_t columns = 0;
  std::ptrdiff_t first_piece = 0;  ///< Of this rank's block, which has whole hinges.
  std::ptrdiff_t first_column = 0;
  Dense block;  ///< Transposed, so that a piece is contiguous.

  Values multiply(std::span<const double> x) const;
  Values multiply_transposed(std::span<const double> by_piece) const;
};

/// Q. It is absent if `multiply` is unset.
struct Curvature {
  std::function<Values(std::span<const double> x)> multiply;  ///< Collective.
  Dense summand;    ///< When split by pieces: the ranks' add up to Q. A rank's may be empty.
  Values diagonal;  ///< When split by columns.
};

/// Consecutive hinges of one weight.
struct HingeSum {
  std::size_t first = 0;
  std::size_t end = 0;
  double weight = 0;
  bool is_squared = false;
};

struct RowEntry {
  std::size_t variable;
  double value;
};

/// entries · v + per_hinge · (the sum of some hinges) + power_weight · ψ(v) ≤ bound
struct Row {
  std::vector<RowEntry> entries;  ///< Ascending. With a power weight, every variable that ψ has is among them.
  double bound = 0;
  bool is_equation = false;
  double guess = 0;  ///< At its multiplier.
  std::optional<std::size_t> sum;
  double per_hinge = 0;
  double power_weight = 0;

  double times(std::span<const double> v) const;
  void add_to(std::span<double> by_variable, double factor) const;
};

struct Program {
  static constexpr std::ptrdiff_t kNoColumn = -1;

  Values lower;
  Values upper;
  Values linear;                          ///< c
  std::vector<std::ptrdiff_t> column_of;  ///< The entry of x that each variable adds to.
  std::vector<PowerCost::Term> power;     ///< For the first so many variables. ψ is this cost less its tangent at 0.
  double power_weight = 0;                ///< ω
  Curvature curvature;
  PieceMatrix matrix;
  Values offsets;                      ///< o
  std::vector<std::size_t> starts{0};  ///< Each hinge's first piece, and then the number of pieces.
  std::vector<HingeSum> sums;          ///< Squared ones come last, have one piece to a hinge, and are in no row.
  std::vector<Row> rows;               ///< Equations come last.

  std::size_t hinge_count() const { return starts.size() - 1; }
  /// x
  Values by_column(std::span<const double> v) const;
  /// Its transpose: adds to each variable its column's value.
  void add_by_variable(std::span<const double> values, std::span<double> by_variable) const;
  /// The sum of a row's hinges, times its coefficient.
  double hinge_part(const Row& row, std::span<const double> u) const;
};

}  // namespace cosaddle::qp::hinge
