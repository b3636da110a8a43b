#include "spectral/chebyshev.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/profile.hpp"

namespace cosaddle {

// T₁ = x,  T_{k+1} = 2 x T_k − T_{k−1},  for x = (A − centre) / radius
SingleDense chebyshev_filter(const SingleOperator& matrix, SingleDense columns, Interval damped, double farthest,
                             int degree) {
  constexpr double kMostGrowth = 1e5;  // Leaves two digits of single precision to what does not grow.
  const Event event("ChebyshevFilter");
  const double centre = (damped.highest + damped.lowest) / 2;
  const double radius = (damped.highest - damped.lowest) / 2;
  // T_k(x) = cosh(k acosh x) for x ≥ 1
  const double growth_rate = std::acosh(std::max(std::abs(farthest - centre) / radius, 1.0));
  if (degree * growth_rate > std::acosh(kMostGrowth))
    degree = static_cast<int>(std::ceil(std::acosh(kMostGrowth) / growth_rate));

  SingleDense other(columns.rows(), columns.columns());  // T_{k−1}, and then T_{k+1}
  SingleDense image(columns.rows(), columns.columns());
  for (int k = 0; k < degree; ++k) {
    matrix(columns, image);
    const auto scale = static_cast<float>((k == 0 ? 1 : 2) / radius);
    const auto shift = static_cast<float>(centre);
    const auto now = columns.entries();
    const auto next = other.entries();
    for (std::size_t i = 0; i < now.size(); ++i) next[i] = scale * (image.entries()[i] - shift * now[i]) - next[i];
    std::swap(columns, other);
  }
  return columns;
}

}  // namespace cosaddle
