#include "models/learning/factor_preconditioner.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "spectral/basis.hpp"

namespace cosaddle {
namespace {

/// The inner product aᵀ M b of columns.
class MaskProducts {
 public:
  explicit MaskProducts(const SymmetricMatrix& theta) : theta_(theta), mask_(theta.values().size()) {
    std::transform(theta.values().begin(), theta.values().end(), mask_.begin(),
                   [](double value) { return value != 0 ? 1.0F : 0.0F; });
  }

  /// Between all the columns and the first `count`.
  SingleDense between(const SingleDense& columns, std::ptrdiff_t count) const {
    SingleDense image(columns.rows(), count);
    theta_.multiply_block(mask_, columns.view().column_range(0, count), image);
    return inner_products(theta_.rows().comm(), columns, image);
  }

 private:
  const SymmetricMatrix& theta_;
  std::vector<float> mask_;
};

// A vector that is not yet an eigenvector is coupled to the rest of the space by its residual, so no smaller curvature
// than that can be trusted.
double curvature_of_floor(const SubspaceStep& step, std::ptrdiff_t k) {
  constexpr double kLeast = 1e-4;  // Keeps the preconditioner's range within what single precision resolves.
  return std::abs(step.heights[k]) + step.residuals[k] + kLeast;
}

// The place of the pair {a, b} in a packed triangle.
std::ptrdiff_t pair_index(std::ptrdiff_t a, std::ptrdiff_t b) {
  return std::max(a, b) * (std::max(a, b) + 1) / 2 + std::min(a, b);
}

// The Hessian for D = V S among the first `size` vectors, with S_kj in place k + j size. Where Θ has blocks, as with
// sectors, W can change between two blocks almost for free. Those flat directions mix the leading eigenvectors, so no
// diagonal sees them. With K_ab = v_a ∘ v_b and σ = √λ, the mask's part is  σ_j σ_m (K_klᵀ M K_jm + K_kmᵀ M K_jl)  for
// S_kj and S_lm.
Dense leading_hessian(const MaskProducts& mask, const SubspaceStep& step, std::ptrdiff_t size) {
  const ConstView v = step.vectors;
  SingleDense pairs(v.rows, size * (size + 1) / 2);
  for (std::ptrdiff_t a = 0; a < size; ++a) {
    for (std::ptrdiff_t b = 0; b <= a; ++b) {
      for (std::ptrdiff_t i = 0; i < v.rows; ++i) pairs(i, pair_index(a, b)) = static_cast<float>(v(i, a) * v(i, b));
    }
  }
  const SingleDense products = mask.between(pairs, pairs.columns());
  const auto through_mask = [&](auto a, auto b, auto c, auto d) {
    return products(pair_index(a, b), pair_index(c, d));
  };

  const std::ptrdiff_t active = std::min(size, step.rank());
  std::vector<double> sigma(active);
  for (std::ptrdiff_t j = 0; j < active; ++j) sigma[j] = std::sqrt(step.multiplier[j]);
  Dense hessian(size * active, size * active);
  for (std::ptrdiff_t row = 0; row < hessian.rows(); ++row) {
    const std::ptrdiff_t k = row % size;
    const std::ptrdiff_t j = row / size;
    for (std::ptrdiff_t column = 0; column < hessian.rows(); ++column) {
      const std::ptrdiff_t l = column % size;
      const std::ptrdiff_t m = column / size;
      hessian(row, column) = sigma[j] * sigma[m] * (through_mask(k, l, j, m) + through_mask(k, m, j, l));
    }
    hessian(row, row) += curvature_of_floor(step, k);
    // Rotating U's columns leaves W as it is. The term ρ_kj (σ_k S_kj − σ_j S_jk)² keeps steps out of those directions.
    if (k >= active || k == j) continue;
    hessian(row, row) += through_mask(k, k, j, j) * sigma[k] * sigma[k];
    hessian(row, j + k * size) -= through_mask(k, k, j, j) * sigma[k] * sigma[j];
  }
  return hessian;
}

}  // namespace

FactorPreconditioner::FactorPreconditioner(const SymmetricMatrix& theta, const SubspaceStep& step,
                                           const SpectrumEnds& ends)
    : comm_(theta.rows().comm()) {
  constexpr double kTypical = 0.3;  // Of the top of the bulk of A's spectrum: about its mean.
  // The leading block takes a product with size²/2 columns. It is to hold a market's dozen sectors, also those that are
  // just above the floor.
  constexpr std::ptrdiff_t kMostLeading = 16;
  constexpr std::ptrdiff_t kLeadingGuards = 4;
  const Event event("Preconditioner");
  const std::ptrdiff_t rank = step.rank();
  const std::ptrdiff_t near_floor = step.vectors.columns();
  const Eigenpairs& dominant = ends.dominant();
  Dense apart = dominant.vectors;
  project_out(comm_, step.vectors, apart);
  basis_ = SingleDense(side_by_side(step.vectors, apart));

  const MaskProducts mask(theta);
  SingleDense squares = basis_;
  for (float& entry : squares.entries()) entry *= entry;
  const SingleDense rho = mask.between(squares, rank);
  scale_ = SingleDense(basis_.columns(), rank);
  for (std::ptrdiff_t j = 0; j < rank; ++j) {
    const double lambda = step.multiplier[j];
    bulk_scale_.push_back(static_cast<float>(1 / (kTypical * ends.bulk_top() + rho(j, j) * lambda)));
    for (std::ptrdiff_t k = 0; k < basis_.columns(); ++k) {
      const double of_floor = k < near_floor ? curvature_of_floor(step, k) : dominant.values[k - near_floor];
      scale_(k, j) = static_cast<float>(1 / (of_floor + rho(k, j) * (lambda + (k < rank ? step.multiplier[k] : 0))));
    }
  }

  leading_ = std::min({kMostLeading, rank + kLeadingGuards, near_floor});
  leading_factor_ = leading_hessian(mask, step, leading_);
  if (any_rank(comm_, !is_positive_definite(leading_factor_))) leading_ = 0;
}

// P G = G diag(bulk) + B C, where C corrects the coordinates BᵀG from the bulk's scale to their own.
SingleDense FactorPreconditioner::apply(const SingleDense& gradient) const {
  const Event event("Precondition");
  const SingleDense coordinates = inner_products(comm_, basis_, gradient);
  Dense leading(coordinates.view().row_range(0, leading_).column_range(0, std::min(leading_, gradient.columns())));
  if (leading_ > 0) solve_by_cholesky(leading_factor_, leading.entries());

  SingleDense correction(coordinates.rows(), coordinates.columns());
  SingleDense result = gradient;
  for (std::ptrdiff_t j = 0; j < gradient.columns(); ++j) {
    const float bulk = bulk_scale_[j];
    for (std::ptrdiff_t k = 0; k < coordinates.rows(); ++k) {
      const bool is_leading = k < leading.rows() && j < leading.columns();
      const float scaled = is_leading ? static_cast<float>(leading(k, j)) : scale_(k, j) * coordinates(k, j);
      correction(k, j) = scaled - bulk * coordinates(k, j);
    }
    for (float& entry : result.view().column(j)) entry *= bulk;
  }
  multiply(Form::ab, 1, basis_, correction, 1, result);
  return result;
}

}  // namespace cosaddle
