#include "models/covariance/dual_step.hpp"

#include <array>
#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/memory.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {
namespace {

// ‖next − ahead‖² and ⟨next − ahead, next − now⟩
std::array<double, 2> measure(std::span<const double> next, std::span<const double> ahead,
                              std::span<const double> now) {
  double square = 0;
  double alignment = 0;
#pragma omp simd reduction(+ : square, alignment)
  for (std::size_t k = 0; k < next.size(); ++k) {
    square += (next[k] - ahead[k]) * (next[k] - ahead[k]);
    alignment += (next[k] - ahead[k]) * (next[k] - now[k]);
  }
  return {square, alignment};
}

// The leading block of `sum` += weight · factor factorᵀ
void add_square(double weight, const Dense& factor, Dense& sum) {
  multiply(Form::a_bt, weight, factor, factor, 1,
           sum.view().column_range(0, factor.rows()).row_range(0, factor.rows()));
}

}  // namespace

DualMove exact_dual_step(Estimate& estimate, double momentum, double step) {
  SymmetricMatrix& scratch = estimate.theta();
  const auto values = scratch.values();
  const auto now = estimate.multiplier();
  const auto before = estimate.previous_multiplier();
  const auto ahead = [&](std::size_t k) { return now[k] + momentum * (now[k] - before[k]); };
  for (std::size_t k = 0; k < values.size(); ++k) values[k] = ahead(k) - step * values[k];
  scratch.shift(step * estimate.target().floor);
  Dense factor = project_psd(scratch);
  for (std::size_t k = 0; k < values.size(); ++k) values[k] = ahead(k);
  estimate.push(std::move(factor));
  auto sums = measure(estimate.multiplier(), values, estimate.previous_multiplier());
  sum_all(scratch.rows().comm(), sums);
  return {std::sqrt(sums[0]), sums[1]};
}

TrackedDualStep::TrackedDualStep(const Estimate& estimate) : space_(estimate.target().rows) {
  space_.append(estimate.factor());
  add_random_directions(estimate);
}

void TrackedDualStep::add_random_directions(const Estimate& estimate) {
  space_.append(random_columns(estimate.target().rows, guard_, ++draws_));
  before_ = now_ = space_.coordinates_of(estimate.factor());
}

void TrackedDualStep::widen(const Estimate& estimate, const Dense& suspects) {
  guard_ += guard_ / 2;
  space_.append(suspects);
  add_random_directions(estimate);
}

DualMove TrackedDualStep::take(Estimate& estimate, double momentum, double step) {
  const Partition& rows = estimate.target().rows;
  Dense small = space_.expand([&](ConstView in, View out) { estimate.theta().multiply_block(in, out); });
  const std::ptrdiff_t size = small.rows();
  Dense current(size, size);
  Dense ahead(size, size);
  add_square(1, now_, current);
  add_square(-momentum, before_, ahead);
  for (std::size_t k = 0; k < small.entries().size(); ++k) {
    ahead.entries()[k] += (1 + momentum) * current.entries()[k];
    small.entries()[k] = ahead.entries()[k] - step * small.entries()[k];
  }
  for (std::ptrdiff_t i = 0; i < size; ++i) small(i, i) += step * estimate.target().floor;

  const std::vector<double> values = [&] {
    const Event event("RayleighRitz");
    return diagonalise_everywhere(rows.comm(), small);
  }();
  const auto rank = std::count_if(values.begin(), values.end(), [](double value) { return value > 1e-13; });
  Dense next(size, size);
  add_square(1, Eigenpairs{values, Dense(small.view().column_range(0, rank))}.root(), next);
  auto sums = measure(next.entries(), ahead.entries(), current.entries());
  broadcast_value(rows.comm(), sums);

  // While the rank is climbing, the subspace grows ahead of it.
  const auto ahead_of_rank = std::clamp<std::ptrdiff_t>(6 * (rank - now_.columns()), 0, rows.size() / 16);
  const PetscInt width = rank + rank / 20 + guard_ + ahead_of_rank;
  if (width > space_.width()) {
    require_memory(
        rows.comm(), 8.0 * (10.0 * rows.count() + 64.0 * width) * width, "tracking the eigenvalues at the floor",
        "Use more nodes, or a larger penalty or more factors, with which fewer eigenvalues reach the floor.");
  }
  const Dense rotation =
      space_.contract(small, width, std::min<PetscInt>(space_.width(), now_.rows() + 2), 4 + rank / 32);
  before_ = product(Form::at_b, rotation.view().row_range(0, now_.rows()), now_);
  now_ = Dense(rank, rank);
  for (std::ptrdiff_t i = 0; i < rank; ++i) now_(i, i) = std::sqrt(values[i]);
  estimate.push(space_.combine(now_));
  return {std::sqrt(sums[0]), sums[1]};
}

}  // namespace cosaddle
