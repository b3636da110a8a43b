// The primal active-set method, without its second half: a multiplier that has been held at zero is not let go again.
// The caller's next step does that.
#include "qp/signed_newton_step.hpp"

#include <algorithm>
#include <optional>

namespace cosaddle::qp {
namespace {

double entry(ConstView lower, std::ptrdiff_t i, std::ptrdiff_t j) { return i >= j ? lower(i, j) : lower(j, i); }

// The change of δ's moving entries that maximises over them.
std::optional<std::vector<double>> correction(ConstView hessian, std::span<const double> gradient,
                                              std::span<const double> step, std::span<const std::ptrdiff_t> moving) {
  Dense block(std::ssize(moving), std::ssize(moving));
  std::vector<double> right(moving.size());
  for (std::ptrdiff_t b = 0; b < block.rows(); ++b) {
    for (std::ptrdiff_t a = b; a < block.rows(); ++a) block(a, b) = hessian(moving[a], moving[b]);
    right[b] = gradient[moving[b]];
    for (std::ptrdiff_t j = 0; j < hessian.rows; ++j)
      right[b] -= step[j] != 0 ? entry(hessian, moving[b], j) * step[j] : 0;
  }
  if (!is_positive_definite(block)) return std::nullopt;
  solve_by_cholesky(block, right);
  return right;
}

}  // namespace

std::vector<double> signed_newton_step(ConstView hessian, std::span<const double> gradient,
                                       std::span<const double> from, std::span<const Sign> signs) {
  std::vector<double> step(gradient.size());
  std::vector<std::ptrdiff_t> moving;
  for (std::ptrdiff_t i = 0; i < std::ssize(signs); ++i) {
    if (signs[i] != Sign::zero) moving.push_back(i);
  }
  while (!moving.empty()) {
    const auto change = correction(hessian, gradient, step, moving);
    if (!change) return std::vector<double>(step.size());
    // The share of the change that each multiplier allows.
    std::vector<double> room(moving.size(), 1);
    for (std::size_t a = 0; a < moving.size(); ++a) {
      const Sign sign = signs[moving[a]];
      const bool nears_zero =
          (sign == Sign::positive && (*change)[a] < 0) || (sign == Sign::negative && (*change)[a] > 0);
      if (nears_zero) room[a] = std::clamp(-(from[moving[a]] + step[moving[a]]) / (*change)[a], 0.0, 1.0);
    }
    const double share = *std::min_element(room.begin(), room.end());
    std::vector<std::ptrdiff_t> still_moving;
    for (std::size_t a = 0; a < moving.size(); ++a) {
      const bool is_held = share < 1 && room[a] == share;
      step[moving[a]] = is_held ? -from[moving[a]] : step[moving[a]] + share * (*change)[a];
      if (!is_held) still_moving.push_back(moving[a]);
    }
    if (share == 1) break;
    moving = std::move(still_moving);
  }
  return step;
}

}  // namespace cosaddle::qp
