#include "spectral/floor_search.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "parallel/random.hpp"
#include "spectral/subspace.hpp"

namespace cosaddle {
namespace {

constexpr PetscInt kBlockWidth = 16;  // One panel of the sparse kernels.
// The steps grow only with its logarithm, so a chance that nobody will meet costs little.
constexpr double kFailureProbability = 1e-10;

bool gives_up(const FloorQuestion& question) { return question.give_up && question.give_up(); }

/// The Lanczos recurrence  β_k q_{k+1} = A q_k − α_k q_k − β_{k−1} q_{k−1},  from a start that is uniform on the
/// sphere. Lost orthogonality only repeats Ritz values that have converged, so just two vectors are kept.
class Lanczos {
 public:
  Lanczos(const SymmetricMatrix& matrix, std::uint64_t seed)
      : matrix_(matrix), current_(matrix.rows().count()), previous_(current_.size()), next_(current_.size()) {
    constexpr std::uint64_t kPurpose = 0x1a2c;
    for (std::size_t i = 0; i < next_.size(); ++i)
      next_[i] = RandomStream(seed, kPurpose, matrix.rows().first() + i).normal();
    take_next();
  }

  double steps() const { return static_cast<double>(alpha_.size()); }
  /// Whether the Krylov space is invariant, so that the Ritz values are the eigenvalues.
  bool exhausted() const { return !beta_.empty() && beta_.back() == 0; }

  void step() {
    matrix_.multiply_vector(current_, next_);
    const double beta = beta_.empty() ? 0 : beta_.back();
    for (std::size_t i = 0; i < next_.size(); ++i) next_[i] -= beta * previous_[i];
    alpha_.push_back(sum_over(matrix_.rows().comm(), dot(next_, current_)));
    for (std::size_t i = 0; i < next_.size(); ++i) next_[i] -= alpha_.back() * current_[i];
    beta_.push_back(take_next());
  }

  /// Sylvester's law: they are if every pivot of the shifted tridiagonal matrix is positive.
  bool ritz_values_above(double shift) const {
    double pivot = 1;
    for (std::size_t k = 0; k < alpha_.size() && pivot > 0; ++k)
      pivot = alpha_[k] - shift - (k > 0 ? beta_[k - 1] * beta_[k - 1] / pivot : 0);
    return !any_rank(matrix_.rows().comm(), !(pivot > 0));
  }

 private:
  // Normalises the next vector, makes it the current one, and returns the length that it had.
  double take_next() {
    const double length = std::sqrt(sum_over(matrix_.rows().comm(), dot(next_, next_)));
    std::swap(previous_, current_);
    for (std::size_t i = 0; i < next_.size(); ++i) current_[i] = length > 0 ? next_[i] / length : 0;
    return length;
  }

  const SymmetricMatrix& matrix_;
  std::vector<double> current_;
  std::vector<double> previous_;
  std::vector<double> next_;
  std::vector<double> alpha_;
  std::vector<double> beta_;
};

// After k steps, the lowest Ritz value lies a share e of the spectrum's width above the lowest eigenvalue with
// probability at most 1.648 √n exp(−√e (2k − 1)) (Kuczyński and Woźniakowski, 1992). This is the e for a probability.
double possible_error(double size, double steps, double probability) {
  return std::pow(std::log(1.648 * std::sqrt(size) / probability) / (2 * steps - 1), 2);
}

// Nothing if it gave up.
std::optional<bool> lanczos_search(const SymmetricMatrix& matrix, const FloorQuestion& question) {
  double top = question.bound;
  for (PetscInt i = 0; i < matrix.rows().count(); ++i) {
    const Disc disc = gershgorin_disc(matrix, i);
    top = std::max(top, disc.centre + disc.radius);
  }
  const double width = max_over(matrix.rows().comm(), top) - question.bound;

  Lanczos lanczos(matrix, question.seed);
  for (double round = 1;; ++round) {
    for (PetscInt k = 0; k < kBlockWidth && !lanczos.exhausted(); ++k) lanczos.step();
    if (!lanczos.ritz_values_above(question.bound)) return false;
    // Each round may err, and the shares 1 / (r (r + 1)) add up to one however many there are.
    const double allowed = kFailureProbability / (round * (round + 1));
    const double error = lanczos.exhausted() ? 0 : possible_error(matrix.rows().size(), lanczos.steps(), allowed);
    if (lanczos.ritz_values_above(question.bound + error * width)) return true;
    if (gives_up(question)) return std::nullopt;
  }
}

Dense orthonormal_basis(const Partition& rows, ConstView columns) {
  Subspace space(rows);
  space.append(columns);
  return space.combine(identity(space.width()));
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

  const Dense resting = orthonormal_basis(rows, question.resting);
  const BlockOperator negated = [&](ConstView in, View out) {
    matrix.multiply_block(in, out);
    multiply(Form::ab, -1, resting, inner_products(rows.comm(), resting, in), -1, out);
  };
  if (resting.columns() > 0 && lowest_ritz_value(matrix, resting) <= question.bound) return answer;

  Subspace space(rows);
  space.append(random_columns(rows, kBlockWidth, question.seed));
  for (int step = 1;; ++step) {
    const PetscInt width = space.width();
    Dense projected = space.expand(negated);
    const double room = -projected(0, 0) - question.bound;
    const auto coupling = projected.view().column(0).subspan(1);
    const bool settled = step >= kFewestSteps && kResidualsAbove * std::sqrt(dot(coupling, coupling)) <= room;
    const double lowest = -diagonalise_everywhere(rows.comm(), projected).front();
    space.contract(projected, width, width, kDominant);
    if (lowest <= question.bound) {
      answer.suspects = space.combine(identity(1));
      return answer;
    }
    answer.holds = any_rank(rows.comm(), settled);
    if (answer.holds || gives_up(question)) return answer;
  }
}

}  // namespace

Disc gershgorin_disc(const SymmetricMatrix& matrix, PetscInt local_row) {
  std::vector<std::pair<PetscInt, double>> entries;
  matrix.row(local_row, entries);
  Disc disc;
  for (const auto& [column, value] : entries) {
    if (column == matrix.rows().first() + local_row) {
      disc.centre = value;
    } else {
      disc.radius += std::abs(value);
    }
  }
  return disc;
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
