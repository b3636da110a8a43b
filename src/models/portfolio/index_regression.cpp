// As the weights and the cash add up to one, the residual is Aᵀb, where A holds their returns less the index's. So the
// fit is the least-variance portfolio of a model with the loadings A. A specific variance ε, which is taken down by
// stages, picks the least norm: that is the limit of Tikhonov's regularisation.
//
// A gap earns what the other long positions earn, as it does in an index before a listing. Filling it with the index's
// own return would make the asset with the most gaps the best tracker.
#include "models/portfolio/index_regression.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"
#include "qp/solver.hpp"

namespace cosaddle {
namespace {

// ε, against the mean square of A's rows. The last moves the weights by about 1e-9, and is still well above round-off.
constexpr double kFirstRidge = 1e-2;
constexpr double kLastRidge = 1e-10;
constexpr double kRidgeFall = 1e-2;  // Each stage starts on nearly the right face.

// Beside cash, an asset that is nearly cash could take any weight, and would follow the noise. So it gets none.
std::vector<bool> find_cash_like(ConstView returns, double index_variance) {
  constexpr double kCalm = 1e-3;  // Of the index's variance: a thirtieth of the volatility, as of bills beside stocks.
  std::vector<bool> flags(returns.rows);
  std::vector<double> series(returns.columns);
  for (std::ptrdiff_t i = 0; i < returns.rows; ++i) {
    for (std::ptrdiff_t t = 0; t < returns.columns; ++t) series[t] = returns(i, t);
    flags[i] = variance_of(series) < kCalm * index_variance;
  }
  return flags;
}

Mandate mandate_for(const Partition& rows, ConstView returns, std::span<const double> index, FitFreedom freedom) {
  const bool owns_cash = freedom.cash && rows.rank() == rows.ranks() - 1;
  const Partition holdings = Partition::from_local_size(rows.comm(), rows.count() + (owns_cash ? 1 : 0));
  CheckedLimits limits(holdings, freedom.any() ? -kLargestWeight : 0, freedom.any() ? kLargestWeight : 1);
  if (!freedom.shorts) std::fill_n(limits.lower.begin(), rows.count(), 0);
  if (freedom.cash) {
    const std::vector<bool> is_cash_like = find_cash_like(returns, variance_of(index));
    for (PetscInt i = 0; i < rows.count(); ++i) {
      if (is_cash_like[i]) limits.freeze(i, 0);
    }
  }
  return Mandate(limits);
}

void centre_rows(View matrix) {
  std::vector<double> means(matrix.rows);
  for (std::ptrdiff_t k = 0; k < matrix.columns; ++k) {
    for (std::ptrdiff_t i = 0; i < matrix.rows; ++i) means[i] += matrix(i, k) / static_cast<double>(matrix.columns);
  }
  for (std::ptrdiff_t k = 0; k < matrix.columns; ++k) {
    for (std::ptrdiff_t i = 0; i < matrix.rows; ++i) matrix(i, k) -= means[i];
  }
}

double count_known(std::span<const double> values) {
  return static_cast<double>(std::ranges::count_if(values, [](double value) { return !std::isnan(value); }));
}

}  // namespace

double mean_of(std::span<const double> values) {
  double sum = 0;
  for (const double value : values) sum += std::isnan(value) ? 0 : value;
  return sum / count_known(values);
}

double variance_of(std::span<const double> values) {
  const double mean = mean_of(values);
  double squares = 0;
  for (const double value : values) squares += std::isnan(value) ? 0 : (value - mean) * (value - mean);
  return squares / (count_known(values) - 1);
}

IndexRegression::IndexRegression(const Sample& sample, std::span<const double> index, FitFreedom freedom)
    : rows_(sample.rows()),
      returns_(sample.table()),
      freedom_(freedom),
      counts_(index.size()),
      mandate_(mandate_for(rows_, returns_, index, freedom)),
      point_(mandate_.even_start()) {
  for (std::ptrdiff_t t = 0; t < returns_.columns; ++t) counts_[t] = count_known(returns_.column(t));
  sum_all(rows_.comm(), counts_);
  for (std::ptrdiff_t t = 0; t < returns_.columns; ++t) {
    if (std::isnan(index[t]) || counts_[t] == 0) continue;
    periods_.push_back(t);
    index_.push_back(index[t]);
    has_gaps_ = has_gaps_ || counts_[t] < rows_.size();
  }
}

std::vector<double> IndexRegression::weights() const {
  std::vector<double> all = mandate_.weights(point_.x);
  all.resize(rows_.count());
  return all;
}

void IndexRegression::run(RunControl& control) {
  constexpr int kMostRounds = 200;   // Each leaves about the share of the weight that is missing, so tens are usual.
  constexpr double kSettled = 1e-9;  // A weight's move.
  double ridge = kFirstRidge;
  for (int round = 0; round < kMostRounds && !control.halted(); ++round) {
    const std::vector<double> before = weights();
    const bool is_optimal = solve_with(ridge, control);
    const std::vector<double> after = weights();
    double move = 0;
    for (std::size_t i = 0; i < after.size(); ++i) move = std::max(move, std::abs(after[i] - before[i]));
    move = max_over(rows_.comm(), move);
    if (ridge == kLastRidge && (!has_gaps_ || move <= kSettled)) {
      is_checked_ = is_optimal;
      return;
    }
    ridge = ridge * kRidgeFall > 2 * kLastRidge ? ridge * kRidgeFall : kLastRidge;
  }
}

// Each asset has a trace of weight more, which counts only if none that has a return is held.
IndexRegression::Listed IndexRegression::listed() const {
  constexpr double kTrace = 1e-20;  // Below the last digit of any weight that counts.
  std::vector<double> longs = weights();
  for (double& weight : longs) weight = std::max(weight, 0.0) + kTrace;
  Listed result{std::vector<double>(returns_.columns), std::vector<double>(returns_.columns)};
  for (std::ptrdiff_t t = 0; t < returns_.columns; ++t) {
    for (PetscInt i = 0; i < rows_.count(); ++i) {
      if (std::isnan(returns_(i, t))) continue;
      result.earned[t] += longs[i] * returns_(i, t);
      result.held[t] += longs[i];
    }
  }
  sum_all(rows_.comm(), result.earned);
  sum_all(rows_.comm(), result.held);
  for (std::ptrdiff_t t = 0; t < returns_.columns; ++t) result.earned[t] /= counts_[t] > 0 ? result.held[t] : 1;
  return result;
}

std::vector<double> IndexRegression::residuals(std::span<const double> series) const {
  const std::vector<double> b = weights();
  const std::vector<double> in_gaps = listed().earned;
  std::vector<double> fitted(series.size());
  for (std::ptrdiff_t t = 0; t < returns_.columns; ++t) {
    for (PetscInt i = 0; i < rows_.count(); ++i)
      fitted[t] += b[i] * (std::isnan(returns_(i, t)) ? in_gaps[t] : returns_(i, t));
  }
  sum_all(rows_.comm(), fitted);
  std::vector<double> result;
  for (std::size_t t = 0; t < series.size(); ++t) {
    if (!std::isnan(series[t]) && counts_[t] > 0) result.push_back(fitted[t] - series[t]);
  }
  return result;
}

// A, at the present weights. With gaps, a fit with no freedom takes the derivative of its return, as in Gauss and
// Newton's method. The others hold what the gaps earn fixed for a round.
Dense IndexRegression::active_returns() const {
  constexpr double kLeastHeld = 0.25;  // It damps the step in periods where most of the weight is missing.
  const bool differentiates = has_gaps_ && !freedom_.any();
  const auto [earned, held] = listed();
  Dense active(mandate_.assets().count(), std::ssize(periods_));
  for (std::ptrdiff_t k = 0; k < active.columns(); ++k) {
    const std::ptrdiff_t t = periods_[k];
    const double scale = 1 / std::max(held[t], kLeastHeld);
    for (PetscInt i = 0; i < rows_.count(); ++i) {
      const double filled = std::isnan(returns_(i, t)) ? earned[t] : returns_(i, t);
      active(i, k) = (differentiates ? (filled - earned[t]) * scale + earned[t] : filled) - index_[k];
    }
    if (active.rows() > rows_.count()) active(rows_.count(), k) = -index_[k];
  }
  if (freedom_.any()) centre_rows(active);
  return active;
}

bool IndexRegression::solve_with(double ridge, const RunControl& control) {
  const Partition& holdings = mandate_.assets();
  Covariance model{holdings, active_returns()};
  const double squares = sum_over(rows_.comm(), dot(model.loadings.entries(), model.loadings.entries()));
  model.volatilities.assign(holdings.count(), squares > 0 ? std::sqrt(ridge * squares / holdings.size()) : 1);
  model.finalise();
  const qp::Program program = mandate_.program(model, 0);
  const qp::SolverSettings settings{.give_up = [&] { return control.wants_to_stop(); }};
  const std::optional<qp::FactorForm> form = mandate_.factor_form(model);
  qp::Solution solution = form ? qp::solve(program, *form, point_, settings) : qp::solve(program, point_, settings);
  point_ = std::move(solution.point);
  return solution.optimal;
}

}  // namespace cosaddle
