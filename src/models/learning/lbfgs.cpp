#include "models/learning/lbfgs.hpp"

#include <utility>

#include "parallel/collective.hpp"
#include "spectral/vectorised.hpp"

namespace cosaddle {
namespace {

// total ← scale · total + weight · term
COSADDLE_VECTORISED void combine(double scale, SingleDense& total, double weight, const SingleDense& term) {
  const auto to = total.entries();
  const auto from = term.entries();
  const auto a = static_cast<float>(scale);
  const auto b = static_cast<float>(weight);
#pragma omp simd
  for (std::size_t i = 0; i < to.size(); ++i) to[i] = a * to[i] + b * from[i];
}

double local_dot(const SingleDense& a, const SingleDense& b) { return dot(a.entries(), b.entries()); }

}  // namespace

Lbfgs::Lbfgs(MPI_Comm comm, int memory, SingleDense gradient, SingleDense preconditioned)
    : comm_(comm),
      memory_(memory),
      gradient_(std::move(gradient)),
      preconditioned_(std::move(preconditioned)),
      squared_gradient_(sum_over(comm, local_dot(gradient_, preconditioned_))) {}

// H g = γ P g + S p − γ Z q,  where  R q = Sᵀg  and  Rᵀp = (D + γ YᵀZ) q − γ Zᵀg.  R is the upper triangle of SᵀY, D
// its diagonal, and γ = sᵀy / zᵀy for the last step.
SingleDense Lbfgs::direction() const {
  const int count = static_cast<int>(pairs_.size());
  const auto r = [&](int i, int j) { return pairs_[i].s_y[j - i]; };
  const auto y_z = [&](int i, int j) { return i <= j ? pairs_[i].z_y[j - i] : pairs_[j].z_y[i - j]; };
  const double gamma = count > 0 ? r(count - 1, count - 1) / y_z(count - 1, count - 1) : 1;
  std::vector<double> q(count);
  for (int i = count - 1; i >= 0; --i) {
    q[i] = pairs_[i].s_g;
    for (int j = i + 1; j < count; ++j) q[i] -= r(i, j) * q[j];
    q[i] /= r(i, i);
  }
  std::vector<double> p(count);
  for (int i = 0; i < count; ++i) {
    p[i] = r(i, i) * q[i] - gamma * pairs_[i].z_g;
    for (int j = 0; j < count; ++j) p[i] += gamma * y_z(i, j) * q[j] - (j < i ? r(j, i) * p[j] : 0);
    p[i] /= r(i, i);
  }

  SingleDense result(gradient_.rows(), gradient_.columns());
  combine(0, result, -gamma, preconditioned_);
  for (int i = 0; i < count; ++i) {
    combine(1, result, -p[i], pairs_[i].s);
    combine(1, result, gamma * q[i], pairs_[i].z);
  }
  return result;
}

void Lbfgs::update(const SingleDense& step, SingleDense gradient, SingleDense preconditioned) {
  SingleDense y = std::exchange(gradient_, std::move(gradient));
  Pair newest{step, std::exchange(preconditioned_, std::move(preconditioned))};
  combine(-1, y, 1, gradient_);
  combine(-1, newest.z, 1, preconditioned_);
  if (pairs_.size() == memory_) pairs_.pop_front();
  pairs_.push_back(std::move(newest));

  std::vector<double> sums;
  for (const Pair& pair : pairs_) sums.insert(sums.end(), {local_dot(pair.s, gradient_), local_dot(pair.z, gradient_)});
  sums.insert(sums.end(),
              {local_dot(pairs_.back().s, y), local_dot(pairs_.back().z, y), local_dot(gradient_, preconditioned_)});
  sum_all(comm_, sums);
  const double newest_s_y = sums.end()[-3];
  const double newest_z_y = sums.end()[-2];
  squared_gradient_ = sums.back();
  // For an older pair, the product with y is the change in that with the gradient.
  for (std::size_t i = 0; i < pairs_.size(); ++i) {
    Pair& pair = pairs_[i];
    pair.s_y.push_back(&pair == &pairs_.back() ? newest_s_y : sums[2 * i] - pair.s_g);
    pair.z_y.push_back(&pair == &pairs_.back() ? newest_z_y : sums[2 * i + 1] - pair.z_g);
    pair.s_g = sums[2 * i];
    pair.z_g = sums[2 * i + 1];
  }

  // A step along negative curvature would make H indefinite.
  if (newest_s_y > 0 && newest_z_y > 0) return;
  pairs_.pop_back();
  for (Pair& pair : pairs_) {
    pair.s_y.pop_back();
    pair.z_y.pop_back();
  }
}

}  // namespace cosaddle
