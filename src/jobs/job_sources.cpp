// The part of a job that works out the benchmark from an index, and the means from views.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "io/output/tables.hpp"
#include "jobs/job.hpp"
#include "models/accounts/accounts.hpp"
#include "models/portfolio/model_for_solves.hpp"
#include "models/portfolio/views.hpp"
#include "models/problem/terms/from_options.hpp"
#include "models/risk/risk_model.hpp"

namespace cosaddle {
namespace {

constexpr const char* kIndexTable = "index_weights.csv";
constexpr const char* kMeansTable = "means.csv";
constexpr double kRounding = 1e-3;  // Of a total, from weights that were written with few digits.

// All that an index's fit needs to know of the portfolios: their budget, and whether any sells short.
Limits limits_of_trackers(const Inputs& inputs, Shown shown) {
  Limits limits{.budget = inputs.limits.budget};
  if (allows_short_sales(inputs.data.rows(), inputs.limits, inputs.accounts)) limits.min_weight = -kNoLimit;
  Vec measured = shown == Shown::no_portfolio ? inputs.trading().holdings : nullptr;
  if (measured == nullptr) return limits;
  double total = 0;
  check(VecSum(measured, &total));
  check(VecMin(measured, nullptr, &limits.min_weight));
  limits.min_weight = std::min(limits.min_weight, 0.0);
  limits.budget = std::abs(total - 1) > kRounding ? total : 1;
  return limits;
}

}  // namespace

Market Job::market() const {
  return learned_first_ ? Market{.mean = view_means_.mean, .risk_model = &model_for_views_} : inputs_.market();
}

// A backtest does both in each window.
PortfolioResult Job::solve_from_sources() {
  if (!inputs_.schedule && !inputs_.data.index.empty()) {
    folder_->require_no_input(kIndexTable);
    inputs_.index_fit =
        fit_index_for(limits_of_trackers(inputs_, shown_), inputs_.market(), inputs_.data.index, options().solver);
    // Forecasts replace every past mean, and that of the fit's residual too.
    if (flags.given("--mean") || !inputs_.goal.views().empty()) inputs_.index_fit.unexplained_return = 0;
    for (const std::string& warning : inputs_.index_fit.warnings) warn(warning);
  }
  if (!inputs_.schedule && !inputs_.goal.views().empty()) {
    folder_->require_no_input(kMeansTable);
    PortfolioResult learned = learn(allows_short_sales(inputs_.data.rows(), inputs_.limits, inputs_.accounts));
    const auto without_portfolio = [&](const char* reason) {
      shown_ = Shown::no_portfolio;
      add_model(learned);
      learned.warnings.push_back(fmt::format("there is no portfolio, since {}", reason));
      return std::move(learned);
    };
    if (!learned.risk_model) return without_portfolio("views need a model whose learning has finished");
    RunControl control(inputs_.data.rows().comm(), options().solver);
    std::optional<ViewMeans> means = means_from_views(learned.risk_model, inputs_.benchmark(), views().front(),
                                                      inputs_.limits.groups, inputs_.data.mean, control);
    if (!means) {
      learned.status = control.halted().value_or(Status::interrupted);
      return without_portfolio("the run was stopped before the views had given their means");
    }
    view_means_ = std::move(*means);
    model_for_views_ = model_for_solves(inputs_.market(), problem_of(options()), learned.risk_model);
    learned_first_ = std::move(learned);
  }
  PortfolioResult result = solve();
  if (learned_first_) {
    result.iterations += learned_first_->iterations;
    result.warnings.insert(result.warnings.begin(), learned_first_->warnings.begin(), learned_first_->warnings.end());
  }
  if (result.status == Status::infeasible && folder_->is_empty()) return result;
  if (inputs_.index_fit.weights != nullptr) add_index();
  if (learned_first_) add_views();
  if (goal_.has_tail_risk()) remark_on_tail_risk(result);
  if (!result.risk_model) return result;
  if (goal_.measure() == Measure::variance) remark_on_risk(result);
  remark_on_means(result.risk_model);
  return result;
}

void Job::add_index() {
  const IndexFit& fit = inputs_.index_fit;
  const Calendar calendar{inputs_.data.periods_per_year};
  const std::int64_t held = count_nonzero(fit.weights);
  double total = 0;
  check(VecSum(fit.weights, &total));
  summary_["index_fit"] = {{"r_squared", fit.explained},
                           {"unexplained_variance", fit.unexplained_variance},
                           {"periods", fit.periods},
                           {"assets_held", held},
                           {"unexplained_return", fit.unexplained_return}};
  if (!inputs_.schedule) write_asset_table(*folder_, kIndexTable, inputs_.data.assets, {{"weight", fit.weights}});
  Table table{inputs_.schedule ? "Fit of the index, last window" : "Fit of the index",
              {},
              {{"Variance explained", percent(fit.explained)},
               {fmt::format("Volatility left, per {}", calendar.span()),
                percent(std::sqrt(fit.unexplained_variance) * calendar.factor(0.5))},
               {"Assets in the fit", std::to_string(held)},
               {"Periods", std::to_string(fit.periods)}},
              "The tracking error includes what is left."};
  if (std::abs(total - 1) > kRounding) table.rows.push_back({"Total weight", percent(total)});
  if (fit.unexplained_return != 0) {
    table.note += fmt::format(" The index earned {:+.3g}% a {} against its fit{}.",
                              100 * fit.unexplained_return * calendar.factor(1), calendar.span(),
                              shown_ == Shown::portfolios ? ", which the active return includes too" : "");
  }
  document_.tables.push_back(std::move(table));
}

void Job::add_views() {
  write_asset_table(*folder_, kMeansTable, inputs_.data.assets,
                    {{"prior", view_means_.prior}, {"mean", view_means_.mean}});
  const Calendar calendar{inputs_.data.periods_per_year};
  const Vector moves = difference(view_means_.mean, view_means_.prior);
  Table table{"Means that the views move most, per year", {"Asset", "Prior", "Mean"}, {}, "means.csv has each."};
  for (const Position& p : largest_positions(inputs_.data, moves, view_means_.prior, view_means_.mean, kMostRows))
    table.rows.push_back({p.asset, percent(p.weight * calendar.factor(1)), percent(p.value * calendar.factor(1))});
  if (!table.rows.empty()) document_.tables.push_back(std::move(table));
}

// The standard error of a mean is the volatility over the root of the number of returns.
void Job::remark_on_means(const RiskModel& model) {
  const GoalInputs& goal = inputs_.goal;
  const Assets& assets = model.parts().assets;
  if (!goal.takes_views() || !goal.views().empty() || goal.risk_parity() || !goal_.counts_returns() ||
      flags.given("--mean") || assets.periods == 0)
    return;
  std::vector<double> errors = model.parts().covariance->variances();
  for (std::size_t i = 0; i < errors.size(); ++i) errors[i] = std::sqrt(std::max(errors[i], 0.0) / assets.counts[i]);
  const double typical = sum_entries(assets.rows.comm(), errors) / assets.rows.size();
  const Calendar calendar{inputs_.data.periods_per_year};
  summary_["mean_standard_error"] = typical;
  document_.remarks.push_back(fmt::format(
      "{} the sample's, and an asset's is typically uncertain by {:.3g}% a {} (one standard error); --views or --mean "
      "replaces them.",
      inputs_.data.risk_model ? "Unless the model was saved with others, the means are" : "The means are",
      100 * typical * calendar.factor(1), calendar.span()));
}

}  // namespace cosaddle
