// With fitted weights b and the residual e, a portfolio x differs from the index by (x − b)ᵀr + e. The squared tracking
// error is taken as the sum of those two variances, which is right where they are uncorrelated. Least squares makes
// them so in each direction in which b is free, so the fit must have the freedom that x has.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include <cosaddle/models/benchmark.hpp>

#include "models/portfolio/index_regression.hpp"
#include "models/problem/terms/bounds.hpp"
#include "parallel/collective.hpp"
#include "parallel/memory.hpp"
#include "parallel/profile.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

constexpr PetscInt kFewestIndexReturns = 3;  // Two leave the residual's variance a single degree of freedom.
constexpr double kExact = 1e-13;             // Of the index's variance: what the regression's last ridge leaves.
// With so many periods for each asset, the errors of free weights add at most a third to the residual's variance.
constexpr double kAmplePeriods = 4;
constexpr double kGoodFit = 0.99;  // Of the index's variance. What is left is not worth a second fit.
constexpr double kPoorFit = 0.5;   // A handful of an index's own stocks explain more of it.
constexpr const char* kUnfinished = "the fit of the index did not finish, so its weights are not the best";

// An index drops what has stopped trading, and its other long positions take that weight.
std::vector<double> among_the_active(const Assets& assets, std::vector<double> weights) {
  std::array<double, 2> sums{};
  auto& [dropped, longs] = sums;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    dropped += assets.inactive[i] ? weights[i] : 0;
    longs += assets.inactive[i] ? 0 : std::max(weights[i], 0.0);
  }
  sum_all(assets.rows.comm(), sums);
  if (!(std::min(longs, longs + dropped) > qp::kFeasibilityTolerance)) return weights;
  for (std::size_t i = 0; i < weights.size(); ++i)
    weights[i] = assets.inactive[i] ? 0 : weights[i] + std::max(weights[i], 0.0) * dropped / longs;
  return weights;
}

/// Fits one index with more and more freedom. It borrows its parts.
class IndexFitter {
 public:
  IndexFitter(const Sample& sample, const std::vector<double>& index, RunControl& control)
      : sample_(sample), index_(index), control_(control) {}

  /// With no more of that freedom than the index needs.
  IndexFit fit(FitFreedom wanted) {
    IndexFit best = fit_with({});
    if (wanted.cash && can_improve(best)) best = better_of(std::move(best), fit_with({.cash = true}));
    if (!can_improve(best)) return best;
    const bool is_ample = best.periods >= kAmplePeriods * sample_.rows().size();
    if (wanted.shorts && (is_ample || shorts_predict_better(wanted.cash)))
      return better_of(std::move(best), fit_with(wanted));
    if (wanted.shorts) {
      best.warnings.push_back(fmt::format(
          "the index's weights are fitted long-only, since {} periods are too few to tell short positions in {} assets",
          best.periods, sample_.rows().size()));
    }
    if (!wanted.shorts && is_ample && needs_shorts(best, wanted.cash)) {
      best.warnings.emplace_back(
          "the index moves like a portfolio with short positions, which its long-only fit lacks, so the tracking error "
          "of any other weights is too low; a backtest shows the real one");
    }
    if (!wanted.cash && is_ample) warn_of_another_total(best);
    return best;
  }

 private:
  bool can_improve(const IndexFit& fit) { return fit.unexplained_variance > 0 && !control_.halted(); }

  // A fit with more freedom is the worse one only if it was cut short, or by round-off.
  static IndexFit better_of(IndexFit narrow, IndexFit wide) {
    return wide.unexplained_variance < narrow.unexplained_variance ? std::move(wide) : std::move(narrow);
  }

  IndexFit fit_with(FitFreedom freedom) {
    IndexRegression regression(sample_, index_, freedom);
    const auto periods = static_cast<PetscInt>(regression.index().size());
    if (periods < kFewestIndexReturns) {
      throw InputError(
          fmt::format("the index has a return in {} of the periods, but a fit needs {}; give it those dates", periods,
                      kFewestIndexReturns));
    }
    regression.run(control_);
    const std::vector<double> residuals = regression.residuals(index_);
    const double whole = variance_of(regression.index());
    const double variance = variance_of(residuals);
    const double mean = mean_of(residuals);
    IndexFit fit{.weights = sample_.rows().vector(among_the_active(sample_.assets(), regression.weights())),
                 .unexplained_variance = variance > kExact * whole ? variance : 0,
                 .periods = periods,
                 .unexplained_return = mean * mean > kExact * whole ? -mean : 0};
    fit.explained = whole > 0 ? 1 - fit.unexplained_variance / whole : 0;
    if (!regression.is_checked()) fit.warnings.emplace_back(kUnfinished);
    return fit;
  }

  // Hold-out validation. With about as many assets as periods, free weights follow the noise, and being long-only is
  // what holds them back.
  bool shorts_predict_better(bool with_cash) {
    constexpr int kHeldOut = 4;  // One period in so many: enough to judge by, and leaving most for the fit.
    std::vector<double> seen = index_;
    std::vector<double> unseen(index_.size(), std::nan(""));
    int count = 0;
    for (std::size_t t = 0; t < seen.size(); ++t) {
      count += std::isnan(seen[t]) ? 0 : 1;
      if (count % kHeldOut == 0) std::swap(seen[t], unseen[t]);
    }
    const auto squared_error = [&](bool with_shorts) {
      IndexRegression regression(sample_, seen, {with_cash, with_shorts});
      regression.run(control_);
      const double intercept = mean_of(regression.residuals(seen));
      double sum = 0;
      for (const double residual : regression.residuals(unseen)) sum += (residual - intercept) * (residual - intercept);
      return sum;
    };
    const double long_only = squared_error(false);
    return squared_error(true) <= long_only;
  }

  // An index that is levered, or partly in cash, is out of reach of a fit that is fully invested.
  void warn_of_another_total(IndexFit& invested) {
    constexpr double kFarFromOne = 0.25;  // A few dozen stocks fit a broad index with a total well within this.
    if (invested.explained >= kGoodFit) return;
    const IndexFit free = fit_with({.cash = true});
    double total = 0;
    check(VecSum(free.weights, &total));
    if (std::abs(total - 1) <= kFarFromOne || free.explained < kPoorFit) return;
    invested.warnings.push_back(fmt::format(
        "the index moves like a portfolio whose weights add up to {0:.2f}, and its fit's add up to 1, so the tracking "
        "error of any other weights is too low; give `budget` {0:.2f} to follow it",
        total));
  }

  bool needs_shorts(const IndexFit& long_only, bool with_cash) {
    constexpr double kDecisive = 0.5;  // Of the residual's variance, of which chance alone removes about a quarter.
    return long_only.explained < kGoodFit &&
           fit_with({with_cash, true}).unexplained_variance < kDecisive * long_only.unexplained_variance;
  }

  const Sample& sample_;
  const std::vector<double>& index_;
  RunControl& control_;
};

void add_doubts(IndexFit& fit, PetscInt assets) {
  if (fit.explained < kPoorFit) {
    fit.warnings.push_back(
        fmt::format("the assets explain only {:.0f}% of the index's variance; see that its dates and its units are the "
                    "data's, and that `budget` suits its volatility",
                    100 * std::max(fit.explained, 0.0)));
  }
  if (assets >= fit.periods) {
    fit.warnings.push_back(fmt::format(
        "{} periods cannot tell the index's weights in {} assets, so the fit flatters, and the tracking error is too "
        "low; a backtest shows the real one",
        fit.periods, assets));
  }
}

}  // namespace

IndexFit fit_index_for(const Limits& limits, const Market& market, const std::vector<double>& index,
                       const SolverOptions& solver) {
  if (market.returns == nullptr)
    throw InputError("an index is fitted to returns or prices, not to a covariance or a risk model");
  const Stage stage(Phase::prepare);
  RunControl control(comm_of(market.returns), solver);
  const Sample sample({.returns = market.returns, .names = market.names, .prices = market.prices});
  const Partition& rows = sample.rows();
  require(std::ssize(index) == sample.periods(), "the number of the index's returns", static_cast<double>(index.size()),
          "that of the periods");
  for (const double value : index) require(!(std::abs(value) > 1e100), "an index's return", value, "below 1e100");
  require_memory(rows.comm(), 8.0 * sample.periods() * rows.count(), "the fit of the index", "Use more nodes.");
  const FitFreedom wanted{.cash = limits.budget != 1, .shorts = Bounds::of(limits).allow_short_sales(rows)};
  IndexFit fit = IndexFitter(sample, index, control).fit(wanted);
  if (control.halted()) {
    fit.warnings = {kUnfinished};
  } else {
    add_doubts(fit, rows.size());
  }
  return fit;
}

IndexFit fit_index(const Market& market, const std::vector<double>& index, const SolverOptions& solver) {
  return fit_index_for({}, market, index, solver);
}

}  // namespace cosaddle
