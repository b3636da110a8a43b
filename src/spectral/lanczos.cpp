#include "spectral/lanczos.hpp"

#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/random.hpp"

namespace cosaddle {

Lanczos::Lanczos(MPI_Comm comm, BlockOperator matrix, std::vector<double> start)
    : comm_(comm),
      matrix_(std::move(matrix)),
      next_(std::move(start)),
      current_(next_.size()),
      previous_(next_.size()) {
  take_next();
}

void Lanczos::advance(int steps) {
  for (int k = 0; k < steps && !exhausted(); ++k) {
    matrix_(as_column<const double>(current_), as_column<double>(next_));
    const double beta = beta_.empty() ? 0 : beta_.back();
    for (std::size_t i = 0; i < next_.size(); ++i) next_[i] -= beta * previous_[i];
    alpha_.push_back(sum_over(comm_, dot(next_, current_)));
    for (std::size_t i = 0; i < next_.size(); ++i) next_[i] -= alpha_.back() * current_[i];
    beta_.push_back(take_next());
  }
}

// Normalises the next vector, makes it the current one, and returns the length that it had.
double Lanczos::take_next() {
  const double length = std::sqrt(sum_over(comm_, dot(next_, next_)));
  std::swap(previous_, current_);
  for (std::size_t i = 0; i < next_.size(); ++i) current_[i] = length > 0 ? next_[i] / length : 0;
  return length;
}

// Sylvester's law: sign · (T − shift I) is if every pivot is positive.
bool Lanczos::is_definite(double sign, double shift) const {
  double pivot = 1;
  for (std::size_t k = 0; k < alpha_.size() && pivot > 0; ++k)
    pivot = sign * (alpha_[k] - shift) - (k > 0 ? beta_[k - 1] * beta_[k - 1] / pivot : 0);
  return pivot > 0;
}

bool Lanczos::ritz_values_above(double shift) const { return !any_rank(comm_, !is_definite(1, shift)); }

double Lanczos::ritz_ceiling(double lowest, double highest) const {
  constexpr int kHalvings = 20;  // They leave a millionth of the first interval.
  for (int k = 0; k < kHalvings; ++k) {
    const double middle = (lowest + highest) / 2;
    (is_definite(-1, middle) ? highest : lowest) = middle;
  }
  return max_over(comm_, highest);
}

std::vector<double> Lanczos::ritz_values() const {
  Dense tridiagonal(steps(), steps());
  for (int k = 0; k < steps(); ++k) {
    tridiagonal(k, k) = alpha_[k];
    if (k > 0) tridiagonal(k, k - 1) = tridiagonal(k - 1, k) = beta_[k - 1];
  }
  return diagonalise_everywhere(comm_, tridiagonal);
}

std::vector<double> random_direction(const Partition& rows, std::uint64_t seed) {
  constexpr std::uint64_t kPurpose = 0x1a2c;
  std::vector<double> direction(rows.count());
  for (PetscInt i = 0; i < rows.count(); ++i) direction[i] = RandomStream(seed, kPurpose, rows.first() + i).normal();
  return direction;
}

}  // namespace cosaddle
