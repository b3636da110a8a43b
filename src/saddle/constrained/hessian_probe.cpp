#include "saddle/constrained/hessian_probe.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "parallel/entries.hpp"
#include "parallel/random.hpp"
#include "saddle/diagonal_steps.hpp"

namespace cosaddle {

Vector projected_on_domain(const ProximalMap& f, Vec x) {
  Vector result = zeros_like(x);
  f.apply(x, zeros_like(x), kProjectingStep, result);
  return result;
}

HessianProbe::HessianProbe(const ProximalMap& f, Gradient gradient, Vec x, Vec gradient_at_x, std::int64_t irregular)
    : f_(f),
      gradient_(std::move(gradient)),
      x_(x),
      gradient_at_x_(gradient_at_x),
      irregular_(irregular),
      terms_(zeros_like(x)),
      bound_(zeros_like(x)) {
  check(VecSet(bound_, std::numeric_limits<double>::infinity()));
  add_direction();
}

void HessianProbe::add_direction() {
  constexpr double kShort = 1e-6;      // Too short to leave the gradient's domain, and long enough to keep ten digits.
  constexpr double kRoundOff = 1e-15;  // Of a gradient's entry.
  Vector near = copy_of(x_);
  PetscInt index = 0;
  check(VecGetOwnershipRange(x_, &index, nullptr));
  const std::uint64_t seed = scramble(irregular_++);
  for (double& entry : Writing(near))
    entry *= 1 + kShort * std::sin(static_cast<double>(scramble(seed + index++) >> 40U));
  near = projected_on_domain(f_, near);
  const Vector there = zeros_like(x_);
  gradient_(near, there);

  const Reading from(x_);
  const Reading to(near);
  const Reading before(gradient_at_x_);
  const Reading after(there);
  const Writing terms(terms_);
  const Writing bound(bound_);
  for (std::size_t j = 0; j < from.size(); ++j) {
    const double change = std::abs(after[j] - before[j]);
    if (!std::isfinite(change)) continue;
    terms[j] = std::max(terms[j], change / kShort);
    if (to[j] == from[j]) continue;
    const double slope = (change + kRoundOff * std::abs(before[j])) / std::abs(to[j] - from[j]);
    bound[j] = std::isinf(bound[j]) ? slope : std::max(bound[j], slope);
  }
}

}  // namespace cosaddle
