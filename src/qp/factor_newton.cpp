// With multipliers t for the exposures to the factors and y for the rows, the Lagrangian is separable, and its
// minimiser is  xₖ = clamp(anchorₖ − (L t + linear + Aᵀy)ₖ / curvatureₖ).  The dual is concave and piecewise quadratic
// in λ = (t, y). Its gradient is (Lᵀ G (x − centre) − t,  A x − the bounds that y prices), and minus its Hessian is
//   H = diag(I, 0) + Σₖ cₖ cₖᵀ / curvatureₖ   over the free variables, where cₖ is k's row of L above its column of A.
// So a step takes two products with L whatever the conditioning, and H changes only by the variables that changed
// sides.
#include "qp/factor_newton.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "qp/optimality.hpp"
#include "qp/signed_newton_step.hpp"
#include "spectral/vectorised.hpp"

namespace cosaddle::qp {
namespace {

constexpr int kMostNewtonSteps = 80;  // Ten to thirty are usual from afar.

// This rank's part of fall_of_slope(), where the line search spends its time.
COSADDLE_VECTORISED std::array<double, 2> local_fall(std::span<const double> shifts, double length,
                                                     const double* unclamped, const double* x, const double* lower,
                                                     const double* upper, const double* curvature) {
  double fall = 0;
  double rate = 0;
#pragma omp simd reduction(+ : fall, rate)
  for (std::size_t k = 0; k < shifts.size(); ++k) {
    const double value = unclamped[k] - length * shifts[k];
    const double least = lower[k];
    const double most = upper[k];
    const double at_least = value > least ? value : least;
    const double moved = at_least < most ? at_least : most;
    const double pull = shifts[k] * curvature[k];
    const double free_rate = pull * shifts[k];
    fall += pull * (x[k] - moved);
    rate += moved == value ? free_rate : 0;
  }
  return {fall, rate};
}

class FactorNewton {
 public:
  FactorNewton(const Program& program, const FactorForm& form, const Point& start)
      : program_(program),
        constraints_(program.constraints),
        form_(form),
        factors_(form.loadings.columns),
        x_(start.x),
        unclamped_(form.anchor),
        mobility_(x_.size()),
        is_free_(x_.size()),
        multipliers_(factors_ + start.y.size()),
        gram_(std::ssize(multipliers_), std::ssize(multipliers_)) {
    for (std::size_t k = 0; k < x_.size(); ++k) {
      mobility_[k] = 1 / form.curvature[k];
      unclamped_[k] -= mobility_[k] * program.linear[k];
    }
    whole_diagonal_ = constraints_.columns().row_sums([&](std::size_t k, double a) { return a * a * mobility_[k]; });
  }

  std::optional<Point> run(const GiveUp& give_up) {
    minimise_on_first_face();
    double previous_error = std::numeric_limits<double>::infinity();
    for (int step = 0; step < kMostNewtonSteps && !any_rank(comm(), give_up()); ++step) {
      const Residual residual = measure(x_);
      const bool same_face = update_gram();
      const bool has_stopped_gaining = same_face && residual.error > previous_error / 2;
      if (residual.error <= kExact || (residual.error <= kAcceptable && has_stopped_gaining))
        return Point{std::move(x_), {multipliers_.begin() + factors_, multipliers_.end()}};
      previous_error = residual.error;

      const std::vector<double> direction = newton_direction(residual);
      const std::vector<double> shifts = shifts_of(direction);
      const std::optional<double> length = line_search(residual, direction, shifts);
      if (!length) break;
      move(direction, shifts, *length);
    }
    return std::nullopt;
  }

 private:
  // Of the residual, against the sums that give it: round-off, and what will do once the steps stop gaining.
  static constexpr double kExact = 2e-14;
  static constexpr double kAcceptable = 1e-10;

  /// The dual's gradient, in the orthant that the step is to stay in.
  struct Residual {
    std::vector<double> gradient;
    std::vector<Sign> signs;  // That each multiplier may have.
    double error = 0;
  };

  MPI_Comm comm() const { return constraints_.comm(); }
  bool is_inside(std::size_t k) const {
    return std::min(x_[k] - constraints_.lower[k], constraints_.upper[k] - x_[k]) > 0;
  }

  // Lᵀ G (x − centre), then A x, then the sizes of x and of G (x − centre).
  std::vector<double> totals_at(std::span<const double> x) const {
    std::vector<double> by_row(form_.loadings.rows);
    double size = 0;
    for (std::size_t k = 0; k < x.size(); ++k) {
      by_row[form_.row_of[k]] += x[k] - program_.centre[k];
      size += std::abs(x[k]);
    }
    std::vector<double> totals(factors_);
    multiply_transposed(form_.loadings, by_row, totals);
    const std::vector<double> rows = constraints_.columns().local_product(x);
    totals.insert(totals.end(), rows.begin(), rows.end());
    double specific = 0;
    for (std::size_t k = 0; k < x.size(); ++k) specific += std::abs(x[k]) * form_.curvature[k];
    totals.insert(totals.end(), {size, specific});
    sum_all(comm(), totals);
    return totals;
  }

  // A row with no multiplier takes the sign of a bound that it breaks, or is within `touching` of.
  Sign sign_of_row(std::size_t j, double value, double touching) const {
    const double y = multipliers_[factors_ + j];
    if (constraints_.row_min[j] == constraints_.row_max[j]) return Sign::any;
    if (y != 0) return y > 0 ? Sign::positive : Sign::negative;
    if (value > constraints_.row_max[j] - touching) return Sign::positive;
    return value < constraints_.row_min[j] + touching ? Sign::negative : Sign::zero;
  }

  Residual residual_of(std::vector<double> totals, std::span<const Sign> row_signs) const {
    constexpr double kLeastSize = 1e-3;  // For an x at or near zero.
    const double size = totals[multipliers_.size()] + kLeastSize;
    const double volatility = std::sqrt(totals.back() / size);  // Turns an exposure into a weight.
    totals.resize(multipliers_.size());
    Residual result{std::move(totals), std::vector(factors_, Sign::any)};
    for (std::ptrdiff_t f = 0; f < factors_; ++f) {
      result.gradient[f] -= multipliers_[f];
      if (result.gradient[f] != 0)
        result.error = std::max(result.error, std::abs(result.gradient[f]) / (volatility * size));
    }
    for (std::size_t j = 0; j < row_signs.size(); ++j) {
      const Sign sign = result.signs.emplace_back(row_signs[j]);
      double& slope = result.gradient[factors_ + j];
      slope =
          sign == Sign::zero ? 0 : slope - (sign == Sign::negative ? constraints_.row_min[j] : constraints_.row_max[j]);
      result.error = std::max(result.error, std::abs(slope) / size);
    }
    return result;
  }

  std::vector<Sign> signs_of_rows(std::span<const double> values, double touching) const {
    std::vector<Sign> signs(constraints_.row_min.size());
    for (std::size_t j = 0; j < signs.size(); ++j) signs[j] = sign_of_row(j, values[j], touching);
    return signs;
  }

  Residual measure(std::span<const double> x) const {
    std::vector<double> totals = totals_at(x);
    const std::vector<Sign> signs = signs_of_rows(std::span(totals).subspan(factors_), 0);
    return residual_of(std::move(totals), signs);
  }

  // On one face the dual is a quadratic, so a whole step from anywhere gives that face's multipliers.
  void minimise_on_first_face() {
    const std::vector<Sign> signs = signs_of_rows(constraints_.columns().multiply(x_), kFeasibilityTolerance);
    update_gram();
    std::vector<double> on_face = x_;
    for (std::size_t k = 0; k < x_.size(); ++k) on_face[k] = is_free_[k] ? unclamped_[k] : x_[k];
    const std::vector<double> direction = newton_direction(residual_of(totals_at(on_face), signs));
    move(direction, shifts_of(direction), 1);
  }

  // Brings H up to date with the free variables. Returns whether they were the same.
  bool update_gram() {
    std::vector<std::size_t> freed;
    std::vector<std::size_t> fixed;
    std::size_t free_count = 0;
    for (std::size_t k = 0; k < x_.size(); ++k) {
      const bool inside = is_inside(k);
      free_count += inside ? 1 : 0;
      if (inside == is_free_[k]) continue;
      (inside ? freed : fixed).push_back(k);
      is_free_[k] = inside;
    }
    if (freed.size() + fixed.size() > free_count) {
      std::vector<std::size_t> free;
      for (std::size_t k = 0; k < x_.size(); ++k) {
        if (is_free_[k]) free.push_back(k);
      }
      gram_ = Dense(gram_.rows(), gram_.rows());
      add_to_gram(free, 1);
    } else {
      add_to_gram(freed, 1);
      add_to_gram(fixed, -1);
    }
    return !any_rank(comm(), !freed.empty() || !fixed.empty());
  }

  void add_to_gram(std::span<const std::size_t> variables, double sign) {
    constexpr std::size_t kBatch = 256;  // Its cₖ stay in the second-level cache.
    std::vector<double> scales;
    for (std::size_t first = 0; first < variables.size(); first += kBatch) {
      const auto batch = variables.subspan(first, std::min(kBatch, variables.size() - first));
      Dense rows(std::ssize(batch), gram_.rows());
      scales.resize(batch.size());
      for (std::ptrdiff_t b = 0; b < rows.rows(); ++b) {
        scales[b] = std::sqrt(mobility_[batch[b]]);
        for (const auto& [row, value] : constraints_.columns()[batch[b]]) rows(b, factors_ + row) = scales[b] * value;
      }
      for (std::ptrdiff_t f = 0; f < factors_; ++f) {
        const std::span<const double> column = form_.loadings.column(f);
        for (std::ptrdiff_t b = 0; b < rows.rows(); ++b) rows(b, f) = scales[b] * column[form_.row_of[batch[b]]];
      }
      add_gram(sign, rows, gram_);
    }
  }

  // Rank 0 solves, since processors may round differently.
  std::vector<double> newton_direction(const Residual& residual) const {
    // Of a row's diagonal with every variable free. A row may have none, or repeat others.
    constexpr double kShift = 1e-11;
    Dense hessian = gram_;
    sum_to_root(comm(), hessian.entries());
    std::vector<double> direction(multipliers_.size());
    if (is_root(comm())) {
      for (std::ptrdiff_t i = 0; i < hessian.rows(); ++i)
        hessian(i, i) +=
            i < factors_ || whole_diagonal_[i - factors_] == 0 ? 1 : kShift * whole_diagonal_[i - factors_];
      direction = signed_newton_step(hessian, residual.gradient, multipliers_, residual.signs);
    }
    broadcast_bytes(comm(), std::as_writable_bytes(std::span(direction)));
    return direction;
  }

  // How far each unclamped variable falls along a direction of the multipliers.
  std::vector<double> shifts_of(std::span<const double> direction) const {
    const Dense by_row = product(Form::ab, form_.loadings, as_column(direction.first(factors_)));
    std::vector<double> shifts(x_.size());
    for (std::size_t k = 0; k < shifts.size(); ++k) {
      const double pull =
          by_row.entries()[form_.row_of[k]] + constraints_.columns().transposed_entry(k, direction.subspan(factors_));
      shifts[k] = mobility_[k] * pull;
    }
    return shifts;
  }

  void move(std::span<const double> direction, std::span<const double> shifts, double length) {
    for (std::size_t i = 0; i < direction.size(); ++i) {
      const bool reaches_zero = length == -multipliers_[i] / direction[i];
      multipliers_[i] = reaches_zero ? 0 : multipliers_[i] + length * direction[i];
    }
    for (std::size_t k = 0; k < x_.size(); ++k) {
      unclamped_[k] -= length * shifts[k];
      x_[k] = std::min(std::max(unclamped_[k], constraints_.lower[k]), constraints_.upper[k]);
    }
  }

  // The longest step that changes no multiplier's sign.
  double longest_step(const Residual& residual, std::span<const double> direction) const {
    double longest = std::numeric_limits<double>::infinity();
    for (std::size_t i = 0; i < direction.size(); ++i) {
      if (residual.signs[i] != Sign::any && multipliers_[i] * direction[i] < 0)
        longest = std::min(longest, -multipliers_[i] / direction[i]);
    }
    return longest;
  }

  // How far the variables have lowered the dual's slope after a step of this length, and how fast they then lower it.
  std::array<double, 2> fall_of_slope(std::span<const double> shifts, double length) const {
    std::array sums = local_fall(shifts, length, unclamped_.data(), x_.data(), constraints_.lower.data(),
                                 constraints_.upper.data(), form_.curvature.data());
    sum_all(comm(), sums);
    return sums;
  }

  // The slope is piecewise linear and falls. Newton's method finds where it has nearly vanished, kept inside a bracket.
  std::optional<double> line_search(const Residual& residual, std::span<const double> direction,
                                    std::span<const double> shifts) const {
    constexpr double kEnough = 0.05;  // Of the first slope.
    constexpr double kWidening = 8;
    constexpr int kMostTrials = 40;
    double first_slope = 0;
    double own_rate = 0;  // Of the term −½ ‖t‖².
    for (std::ptrdiff_t i = 0; i < std::ssize(direction); ++i) {
      first_slope += direction[i] * residual.gradient[i];
      own_rate += i < factors_ ? direction[i] * direction[i] : 0;
    }
    if (!(first_slope > 0)) return std::nullopt;
    const double longest = longest_step(residual, direction);
    if (residual.error <= kAcceptable) return std::min(1.0, longest);  // The slope would be only round-off.
    double low = 0;
    double high = std::numeric_limits<double>::infinity();
    double length = std::min(1.0, longest);
    for (int trial = 0; trial < kMostTrials; ++trial) {
      const auto [fall, rate] = fall_of_slope(shifts, length);
      const double slope = first_slope - fall - length * own_rate;
      if (std::abs(slope) <= kEnough * first_slope || (slope > 0 && length == longest)) return length;
      (slope > 0 ? low : high) = length;
      const double newton = length + slope / (rate + own_rate);
      const double cautious = std::isinf(high) ? kWidening * low : low > 0 ? std::sqrt(low * high) : high / kWidening;
      length = std::min(newton > low && newton < std::min(high, kWidening * length) ? newton : cautious, longest);
    }
    return std::nullopt;
  }

  const Program& program_;
  const Constraints& constraints_;
  const FactorForm& form_;
  std::ptrdiff_t factors_;
  std::vector<double> x_;
  std::vector<double> unclamped_;
  std::vector<double> mobility_;        // 1 / curvature
  std::vector<bool> is_free_;           // As the Gram matrix has it.
  std::vector<double> multipliers_;     // λ
  Dense gram_;                          // The lower triangle of this rank's part of H's sum.
  std::vector<double> whole_diagonal_;  // Of its rows' block, were every variable free.
};

}  // namespace

bool factor_newton_pays(std::ptrdiff_t factors, std::size_t rows, PetscInt loading_rows) {
  constexpr std::ptrdiff_t kMostFactors = 400;  // H's first sum then costs about 50 products with L.
  constexpr std::size_t kMostRows = 100;        // Each that changes sides costs a factorisation.
  constexpr std::ptrdiff_t kLeastRowsForEachFactor = 2;
  return factors <= kMostFactors && rows <= kMostRows && kLeastRowsForEachFactor * factors <= loading_rows;
}

std::optional<Point> solve_by_factors(const Program& program, const FactorForm& form, const Point& start,
                                      const GiveUp& give_up) {
  const Event event("FactorNewton");
  return FactorNewton(program, form, start).run(give_up);
}

}  // namespace cosaddle::qp
