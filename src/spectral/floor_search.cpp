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

// Nothing if it gave up.
std::optional<bool> lanczos_search(const SymmetricMatrix& matrix, const FloorQuestion& question) {
  const double width = std::max(gershgorin_interval(matrix).highest - question.bound, 0.0);
  Lanczos lanczos(
      matrix.rows().comm(), [&](ConstView in, View out) { matrix.multiply_vector(in.column(0), out.column(0)); },
      random_direction(matrix.rows(), question.seed));
  for (double round = 1;; ++round) {
    lanczos.advance(kBlockWidth);
    if (!lanczos.ritz_values_above(question.bound)) return false;
    // Each round may err, and the shares 1 / (r (r + 1)) add up to one however many there are.
    const double allowed = kFailureProbability / (round * (round + 1));
    const double error = lanczos.exhausted() ? 0 : possible_error(matrix.rows().size(), lanczos.steps(), allowed);
    if (lanczos.ritz_values_above(question.bound + error * width)) return true;
    if (gives_up(question)) return std::nullopt;
  }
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
    read_row(i, entries);
    const double centre = matrix.values()[matrix.diagonal_positions()[i]];
    double radius = 0;
    for (const auto& [column, value] : entries) radius += column == rows.first() + i ? 0 : std::abs(value);
    if (std::isnan(centre + radius)) reach = {kInfinity, kInfinity};
    down = std::max(down, radius - centre);
    up = std::max(up, centre + radius);
  }
  reduce_all(rows.comm(), reach, MPI_MAX);
  return {-down, up};
}

FloorAnswer search_below(const SymmetricMatrix& matrix, const FloorQuestion& question) {
  const Event event("FloorSearch");
  if (question.resting.columns > 0) return block_search(matrix, question);
  const std::optional<bool> holds = lanczos_search(matrix, question);
  FloorAnswer answer{holds.value_or(false), false, "Lanczos search", Dense(matrix.rows().count(), 0),
                     kFailureProbability};
  // Lanczos keeps no vectors, so the block search fetches the one that it has shown to exist.
  if (holds.has_value() && !*holds) answer.suspects = block_search(matrix, question).suspects;
  return answer;
}

}  // namespace cosaddle
