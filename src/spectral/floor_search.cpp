#include "spectral/floor_search.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "spectral/basis.hpp"
#include "spectral/lanczos.hpp"
#include "spectral/lobpcg.hpp"

namespace cosaddle {
namespace {

constexpr int kBlockWidth = 16;  // Steps get fewer as the block widens, but beyond this not as fast as they get dearer.
// The steps grow only with its logarithm, so a chance that nobody will meet costs little.
constexpr double kFailureProbability = 1e-10;

bool gives_up(const FloorQuestion& question) { return question.give_up && question.give_up(); }

// After k steps, the lowest Ritz value lies a share e of the spectrum's width above the lowest eigenvalue with
// probability at most 1.648 √n exp(−√e (2k − 1)) (Kuczyński and Woźniakowski, 1992). This is the e for a probability.
double possible_error(double size, double steps, double probability) {
  return std::pow(std::log(1.648 * std::sqrt(size) / probability) / (2 * steps - 1), 2);
}

/// Is every eigenvalue of an operator above `bound`? None is above `highest`.
struct LanczosQuestion {
  BlockOperator matrix;
  double bound;
  double highest;
  double most_steps = std::numeric_limits<double>::infinity();  // It says no as soon as it would need more.
};

// The same bound holds at the top, so the Ritz values also give the spectrum's width: within 2e of its own, which is
// often ten times less than Gershgorin's. Nothing if it gave up.
std::optional<bool> lanczos_search(const Partition& rows, const LanczosQuestion& asked, const FloorQuestion& question) {
  const double least_error = possible_error(rows.size(), asked.most_steps, kFailureProbability);
  Lanczos lanczos(rows.comm(), asked.matrix, random_direction(rows, question.seed));
  for (double round = 1;; ++round) {
    lanczos.advance(kBlockWidth);
    // Each round may err at either end, and the shares 1 / (r (r + 1)) add up to one however many there are.
    const double allowed = kFailureProbability / (2 * round * (round + 1));
    const double error = lanczos.exhausted() ? 0 : possible_error(rows.size(), lanczos.steps(), allowed);
    const double seen = std::max(lanczos.ritz_ceiling(asked.bound, asked.highest) - asked.bound, 0.0);
    if (2 * error < 1 && lanczos.ritz_values_above(asked.bound + error * seen / (1 - 2 * error))) return true;
    if (!lanczos.ritz_values_above(asked.bound + least_error * seen) || lanczos.exhausted()) return false;
    if (gives_up(question)) return std::nullopt;
  }
}

// In the basis of the resting vectors Q and the space beside them, A = [H, Rᵀ; R, C], where R = AQ − QH are their
// residuals. By Schur's complement, A ≻ b if C ≻ b + γ and γ (H − b) ≻ RᵀR. This is such a γ, within a factor of √2 of
// the least. Nothing if none is below `most`.
std::optional<double> clearance_for_residuals(const SymmetricMatrix& matrix, ConstView resting, double bound,
                                              double most) {
  constexpr double kLeastShare = 1e-6;  // Of `most`: no search could tell a smaller one from zero.
  MPI_Comm comm = matrix.rows().comm();
  Dense residuals(resting.rows, resting.columns);
  matrix.multiply_block(resting, residuals);
  const Dense block = inner_products(comm, resting, residuals);
  multiply(Form::ab, -1, resting, block, 1, residuals);
  const Dense squares = inner_products(comm, residuals, residuals);
  for (double clearance = kLeastShare * most; clearance < most; clearance *= std::sqrt(2.0)) {
    Dense complement = block;
    for (std::ptrdiff_t j = 0; j < block.columns(); ++j) {
      complement(j, j) -= bound;
      for (std::ptrdiff_t i = 0; i < block.rows(); ++i) complement(i, j) -= squares(i, j) / clearance;
    }
    if (!any_rank(comm, !is_positive_definite(complement))) return clearance;
  }
  return std::nullopt;
}

// C is a compression of A + σ Q Qᵀ, so no eigenvalue of C is below that matrix's lowest. False says only that this
// cannot show it, as when the next eigenvalue is close to the floor.
std::optional<bool> lanczos_search_beside(const SymmetricMatrix& matrix, const FloorQuestion& question) {
  constexpr double kMostSteps =
      500;  // They reach a gap of a thousandth of the width, for about the cost of a block search.
  MPI_Comm comm = matrix.rows().comm();
  const Dense resting = orthonormal_basis(comm, Dense(question.resting));
  const double highest = gershgorin_interval(matrix).highest;
  // σ takes the resting vectors to the mean eigenvalue. More would widen the spectrum.
  double trace = 0;
  for (const std::int64_t position : matrix.diagonal_positions()) trace += matrix.values()[position];
  const double lift = sum_over(comm, trace) / matrix.rows().size() - question.bound;
  if (!(lift > 0 && std::isfinite(highest))) return false;
  const std::optional<double> clearance = clearance_for_residuals(matrix, resting, question.bound, lift);
  if (!clearance) return false;
  const BlockOperator lifted = [&](ConstView in, View out) {
    matrix.multiply_vector(in.column(0), out.column(0));
    multiply(Form::ab, lift, resting, inner_products(comm, resting, in), 1, out);
  };
  return lanczos_search(matrix.rows(), {lifted, question.bound + *clearance, highest + lift, kMostSteps}, question);
}

// LOBPCG. The resting eigenvalues form a cluster in which a lower one could hide for hundreds of steps, so they are
// checked directly and then lifted out of the way. The search has settled once its lowest Ritz value is many residuals
// above the bound.
FloorAnswer block_search(const SymmetricMatrix& matrix, const FloorQuestion& question) {
  constexpr int kFewestSteps = 30;        // Sooner, a small residual may belong to an inner eigenvalue.
  constexpr double kResidualsAbove = 10;  // One would only show that some eigenvalue lies above the bound.
  constexpr PetscInt kDominant = 4;       // Eigenvectors from the other end, which would swamp the residuals.
  const Partition& rows = matrix.rows();
  FloorAnswer answer{.method = "block search", .suspects = Dense(rows.count(), 0)};

  const Dense resting = orthonormal_basis(rows.comm(), Dense(question.resting));
  const BlockOperator negated = [&](ConstView in, View out) {
    matrix.multiply_block(in, out);
    multiply(Form::ab, -1, resting, inner_products(rows.comm(), resting, in), -1, out);
  };
  if (resting.columns() > 0 && lowest_ritz_value(matrix, resting) <= question.bound) return answer;

  Lobpcg search(rows.comm(), negated, random_columns(rows, kBlockWidth, question.seed), kDominant);
  for (int count = 1;; ++count) {
    const Lobpcg::Step step = search.step();
    if (-step.value <= question.bound) {
      answer.suspects = Dense(search.vectors().column_range(0, 1));
      return answer;
    }
    const double room = -step.value_before - question.bound;
    const bool settled = count >= kFewestSteps && kResidualsAbove * step.residual_before <= room;
    answer.holds = any_rank(rows.comm(), settled);
    if (answer.holds || gives_up(question)) return answer;
  }
}

}  // namespace

Interval gershgorin_interval(const SymmetricMatrix& matrix) {
  const Partition& rows = matrix.rows();
  const RowReader read_row = matrix.row_reader();
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  std::array reach{-kInfinity, -kInfinity};
  auto& [down, up] = reach;
  RowEntries entries;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    const double centre = matrix.values()[matrix.diagonal_positions()[i]];
    double radius = 0;
    if (matrix.is_sparse()) {
      read_row(i, entries);
      for (const auto& [column, value] : entries) radius += column == rows.first() + i ? 0 : std::abs(value);
    } else {
      const std::span<const double> row = matrix.values().subspan(std::int64_t{i} * rows.size(), rows.size());
      radius = sum_of_sizes(row.first(rows.first() + i)) + sum_of_sizes(row.subspan(rows.first() + i + 1));
    }
    if (std::isnan(centre + radius)) reach = {kInfinity, kInfinity};
    down = std::max(down, radius - centre);
    up = std::max(up, centre + radius);
  }
  reduce_all(rows.comm(), reach, MPI_MAX);
  return {-down, up};
}

FloorAnswer search_below(const SymmetricMatrix& matrix, const FloorQuestion& question) {
  const Event event("FloorSearch");
  const bool binds = question.resting.columns > 0;
  const BlockOperator whole = [&](ConstView in, View out) { matrix.multiply_vector(in.column(0), out.column(0)); };
  const std::optional<bool> holds =
      binds ? lanczos_search_beside(matrix, question)
            : lanczos_search(matrix.rows(), {whole, question.bound, gershgorin_interval(matrix).highest}, question);
  if (binds && holds == false) return block_search(matrix, question);
  FloorAnswer answer{holds.value_or(false), false, "Lanczos search", Dense(matrix.rows().count(), 0),
                     kFailureProbability};
  // Lanczos keeps no vectors, so the block search fetches the one that it has shown to exist.
  if (holds.has_value() && !*holds) answer.suspects = block_search(matrix, question).suspects;
  return answer;
}

}  // namespace cosaddle
