// As the weights add up to one, the residual is Aᵀb, where A holds the assets' returns less the index's. So the fit is
// the least-variance portfolio of a model with the loadings A. A specific variance ε, which is taken down by stages,
// picks the least norm: that is the limit of Tikhonov's regularisation.
//
// A gap earns what the rest of the portfolio earns, as it does in an index before a listing. Filling it with the
// index's own return would make the asset with the most gaps the best tracker.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include <cosaddle/models/benchmark.hpp>

#include "models/portfolio/mandate.hpp"
#include "models/risk/sample.hpp"
#include "models/run_control.hpp"
#include "parallel/collective.hpp"
#include "parallel/memory.hpp"
#include "parallel/profile.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

constexpr std::ptrdiff_t kFewestIndexReturns = 3;  // Two leave the residual's variance a single degree of freedom.
// ε, against the mean square of A's rows. The last moves the weights by about 1e-9, and is still well above round-off.
constexpr double kFirstRidge = 1e-2;
constexpr double kLastRidge = 1e-10;
constexpr double kRidgeFall = 1e-2;  // Each stage starts on nearly the right face.

double variance_of(std::span<const double> values) {
  const auto count = static_cast<double>(values.size());
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / count;
  double squares = 0;
  for (const double value : values) squares += (value - mean) * (value - mean);
  return squares / (count - 1);
}

class IndexRegression {
 public:
  IndexRegression(const Sample& sample, std::span<const double> index)
      : rows_(sample.rows()), returns_(sample.table()), mandate_({rows_, {}, {}}, {rows_, zeros(), {}}) {
    std::vector<double> listed(index.size());
    for (std::ptrdiff_t t = 0; t < returns_.columns; ++t) {
      for (PetscInt i = 0; i < rows_.count(); ++i) listed[t] += std::isnan(returns_(i, t)) ? 0 : 1;
    }
    sum_all(rows_.comm(), listed);
    for (std::ptrdiff_t t = 0; t < returns_.columns; ++t) {
      if (std::isnan(index[t]) || listed[t] == 0) continue;
      periods_.push_back(t);
      index_.push_back(index[t]);
      has_gaps_ = has_gaps_ || listed[t] < rows_.size();
    }
    point_ = mandate_.even_start();
  }

  /// In the periods that count.
  const std::vector<double>& index() const { return index_; }
  std::vector<double> weights() const { return mandate_.weights(point_.x); }

  /// Whether the weights have passed their checks.
  bool run(RunControl& control) {
    constexpr int kMostRounds = 200;   // Each leaves about the share of the weight that is missing, so tens are usual.
    constexpr double kSettled = 1e-9;  // A weight's move.
    double ridge = kFirstRidge;
    for (int round = 0; round < kMostRounds; ++round) {
      const std::vector<double> before = weights();
      const bool is_optimal = solve_with(ridge, control);
      if (control.halted()) return false;
      const std::vector<double> after = weights();
      double move = 0;
      for (std::size_t i = 0; i < after.size(); ++i) move = std::max(move, std::abs(after[i] - before[i]));
      move = max_over(rows_.comm(), move);
      if (ridge == kLastRidge && (!has_gaps_ || move <= kSettled)) return is_optimal;
      ridge = ridge * kRidgeFall > 2 * kLastRidge ? ridge * kRidgeFall : kLastRidge;
    }
    return false;
  }

  /// In each period: what the assets with a return earn together, and their weight. Each has a trace of weight more,
  /// which counts only if none of them is held.
  std::pair<std::vector<double>, std::vector<double>> fitted() const {
    constexpr double kTrace = 1e-20;  // Below the last digit of any weight that counts.
    const std::vector<double> b = weights();
    std::vector<double> earned(periods_.size());
    std::vector<double> held(periods_.size());
    for (std::size_t k = 0; k < periods_.size(); ++k) {
      for (PetscInt i = 0; i < rows_.count(); ++i) {
        const double value = returns_(i, periods_[k]);
        if (std::isnan(value)) continue;
        earned[k] += (b[i] + kTrace) * value;
        held[k] += b[i] + kTrace;
      }
    }
    sum_all(rows_.comm(), earned);
    sum_all(rows_.comm(), held);
    for (std::size_t k = 0; k < earned.size(); ++k) earned[k] /= held[k];
    return {std::move(earned), std::move(held)};
  }

 private:
  std::vector<double> zeros() const { return std::vector<double>(rows_.count()); }

  // A, from the derivative of the fitted return at the present weights, as in Gauss and Newton's method.
  Dense active_returns() const {
    constexpr double kLeastHeld = 0.25;  // It damps the step in periods where most of the weight is missing.
    const auto [earned, held] = fitted();
    Dense active(rows_.count(), std::ssize(periods_));
    for (std::ptrdiff_t k = 0; k < active.columns(); ++k) {
      const double scale = 1 / std::max(held[k], kLeastHeld);
      for (PetscInt i = 0; i < rows_.count(); ++i) {
        const double value = returns_(i, periods_[k]);
        const double filled = std::isnan(value) ? earned[k] : value;
        active(i, k) = has_gaps_ ? (filled - earned[k]) * scale + earned[k] - index_[k] : value - index_[k];
      }
    }
    return active;
  }

  bool solve_with(double ridge, const RunControl& control) {
    Covariance model{rows_, active_returns()};
    const double squares = sum_over(rows_.comm(), dot(model.loadings.entries(), model.loadings.entries()));
    model.spread.assign(rows_.count(), squares > 0 ? std::sqrt(ridge * squares / rows_.size()) : 1);
    model.finalise();
    const qp::Program program = mandate_.program(model, 0);
    const qp::SolverSettings settings{.give_up = [&] { return control.wants_to_stop(); }};
    const std::optional<qp::FactorForm> form = mandate_.factor_form(model);
    qp::Solution solution = form ? qp::solve(program, *form, point_, settings) : qp::solve(program, point_, settings);
    point_ = std::move(solution.point);
    return solution.optimal;
  }

  const Partition& rows_;
  ReadingRows returns_;
  Mandate mandate_;
  std::vector<std::ptrdiff_t> periods_;
  std::vector<double> index_;
  bool has_gaps_ = false;
  qp::Point point_;
};

// An index drops what has stopped trading.
std::vector<double> among_the_active(const Assets& assets, std::vector<double> weights) {
  std::vector<double> active = weights;
  for (std::size_t i = 0; i < active.size(); ++i) active[i] = assets.inactive[i] ? 0 : active[i];
  const double left = sum_entries(assets.rows.comm(), active);
  if (!(left > qp::kFeasibilityTolerance)) return weights;
  for (double& weight : active) weight /= left;
  return active;
}

std::vector<std::string> doubts_of(const IndexFit& fit, PetscInt assets) {
  constexpr double kPoorFit = 0.5;  // A handful of an index's own stocks explain more of it.
  std::vector<std::string> doubts;
  if (fit.explained < kPoorFit) {
    doubts.push_back(fmt::format(
        "the assets explain only {:.0f}% of the index's variance; see that its dates and its units are the data's",
        100 * std::max(fit.explained, 0.0)));
  }
  if (assets >= fit.periods) {
    doubts.push_back(fmt::format(
        "{} periods cannot tell the index's weights in {} assets, so the fit flatters, and the tracking error is too "
        "low; a backtest shows the real one",
        fit.periods, assets));
  }
  return doubts;
}

}  // namespace

IndexFit fit_index(const Market& market, const std::vector<double>& index, const SolverOptions& solver) {
  if (market.returns == nullptr)
    throw InputError("an index is fitted to returns or prices, not to a covariance or a risk model");
  const Sample sample({.returns = market.returns, .prices = market.prices});
  const Partition& rows = sample.rows();
  require(std::ssize(index) == sample.periods(), "the number of the index's returns", static_cast<double>(index.size()),
          "that of the periods");
  for (const double value : index) require(!(std::abs(value) > 1e100), "an index's return", value, "below 1e100");
  require_memory(rows.comm(), 8.0 * sample.periods() * rows.count(), "the fit of the index", "Use more nodes.");
  const Stage stage(Phase::prepare);
  RunControl control(rows.comm(), solver);
  IndexRegression regression(sample, index);
  const std::vector<double>& known = regression.index();
  if (std::ssize(known) < kFewestIndexReturns) {
    throw InputError(fmt::format("the index has a return in {} of the periods, but a fit needs {}; give it those dates",
                                 known.size(), kFewestIndexReturns));
  }
  const bool is_checked = regression.run(control);

  constexpr double kExact = 1e-13;  // Of the index's variance: what the last ε leaves.
  std::vector<double> residuals = regression.fitted().first;
  for (std::size_t k = 0; k < known.size(); ++k) residuals[k] -= known[k];
  const double whole = variance_of(known);
  const double of_residuals = variance_of(residuals);
  const double left = of_residuals > kExact * whole ? of_residuals : 0;
  IndexFit fit{rows.vector(among_the_active(sample.assets(), regression.weights())), left,
               whole > 0 ? 1 - left / whole : 0, to_int(std::ssize(known))};
  fit.warnings = doubts_of(fit, rows.size());
  if (!is_checked) fit.warnings.emplace_back("the fit of the index did not finish, so its weights are not the best");
  return fit;
}

}  // namespace cosaddle
