#include "qp/program.hpp"

#include <algorithm>

#include "parallel/collective.hpp"

namespace cosaddle::qp {

double Constraints::excess(std::span<const double> row_values) const {
  double largest = 0;
  for (std::size_t j = 0; j < row_values.size(); ++j)
    largest = std::max({largest, row_values[j] - row_max[j], row_min[j] - row_values[j]});
  return largest;
}

std::vector<double> Program::hessian_diagonal() const {
  std::vector<double> diagonal = is_linear() ? std::vector<double>(linear.size()) : hessian.diagonal();
  for (double& entry : diagonal) entry = std::max(entry, 0.0);
  return diagonal;
}

std::vector<double> Program::quadratic_gradient(std::span<const double> x, std::span<double> sums) const {
  std::vector<double> gradient(x.size());
  if (is_linear()) {
    sum_all(constraints.comm(), sums);
    return gradient;
  }
  std::vector<double> offset(x.begin(), x.end());
  for (std::size_t i = 0; i < centre.size(); ++i) offset[i] -= centre[i];
  hessian.multiply(offset, gradient, sums);
  return gradient;
}

Point blend(const Point& a, const Point& b, double part) {
  Point result = a;
  for (std::size_t i = 0; i < a.x.size(); ++i) result.x[i] += part * (b.x[i] - a.x[i]);
  for (std::size_t j = 0; j < a.y.size(); ++j) result.y[j] += part * (b.y[j] - a.y[j]);
  return result;
}

}  // namespace cosaddle::qp
