#include "models/backtest/walk.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "models/backtest/moves.hpp"
#include "models/risk/risk_model.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {

PetscInt least_history(const BacktestOptions& options) {
  constexpr PetscInt kFewestReturns = 2;  // For a variance.
  return std::clamp(options.min_history.value_or(options.window / 4), kFewestReturns, options.window);
}

std::string date_of(const BacktestOptions& schedule, int rebalance) {
  const PetscInt last_seen = schedule.starts[rebalance] - 1;
  return schedule.period_names.empty() ? fmt::format("period {}", last_seen + 1) : schedule.period_names[last_seen];
}

Contender contender_named(const std::string& name) {
  const auto* found = std::find(kContenderNames.begin(), kContenderNames.end(), name);
  if (found != kContenderNames.end()) return static_cast<Contender>(found - kContenderNames.begin());
  throw InputError(fmt::format("there is no strategy '{}'; choose from {}", name, fmt::join(kContenderNames, ", ")));
}

Walk::Walk(const Market& market, const Problem& problem, const BacktestOptions& schedule, bool is_amended,
           bool amends_short_sales, Checked checked)
    : assets_(Partition::of_rows(market.returns)),
      names_(assets_, market.names),
      reader_(market.returns, market.prices),
      history_(reader_.all()),
      problem_(problem),
      schedule_(schedule),
      is_amended_(is_amended),
      amends_short_sales_(amends_short_sales),
      named_factors_(market.named_factors),
      checked_(checked) {}

History Walk::past(int rebalance) const {
  return history_.periods(schedule_.starts[rebalance] - schedule_.window, schedule_.window);
}

Dense Walk::future(int rebalance) const {
  const std::vector<PetscInt>& starts = schedule_.starts;
  const std::ptrdiff_t end = rebalance + 1 < std::ssize(starts) ? starts[rebalance + 1] : history_.returns.columns;
  return moves_in(history_, starts[rebalance], end - starts[rebalance]);
}

Universe Walk::universe(int rebalance, const std::vector<bool>& inactive) const {
  const ConstView returns = past(rebalance).returns;
  std::vector<PetscInt> counts(assets_.count());
  for (std::ptrdiff_t t = 0; t < returns.columns; ++t) {
    for (PetscInt i = 0; i < assets_.count(); ++i) counts[i] += std::isnan(returns(i, t)) ? 0 : 1;
  }
  std::vector<PetscInt> members;
  for (PetscInt i = 0; i < assets_.count(); ++i) {
    const bool is_modelled = schedule_.models.empty() || !schedule_.models[rebalance].parts().assets.inactive[i];
    if (is_modelled && !inactive[i] && counts[i] >= least_history(schedule_)) members.push_back(assets_.first() + i);
  }
  return {assets_, std::move(members)};
}

std::vector<bool> Walk::suspended(int rebalance, const Universe& universe) const {
  const History window = past(rebalance);
  std::vector<bool> flags(assets_.count());
  for (PetscInt i = 0; window.prices && i < assets_.count(); ++i) flags[i] = !window.is_quoted(i, schedule_.window - 1);
  for (const PetscInt member : universe.members()) flags[member - assets_.first()] = false;
  return flags;
}

Vector Walk::known(int rebalance, const Universe& universe, Mat by_date, Vec always, std::string_view what) const {
  if (by_date == nullptr) return universe.select(always);
  const Dense values = universe.select(ReadingRows(by_date).column_range(rebalance, 1));
  std::vector<PetscInt> lacking;
  for (std::ptrdiff_t k = 0; k < values.rows(); ++k) {
    if (!std::isfinite(values(k, 0))) lacking.push_back(universe.members()[k] - assets_.first());
  }
  if (!any_rank(assets_.comm(), !lacking.empty())) return universe.rows().vector(values.entries());
  throw InputError(fmt::format(
      "{} is not known by {} for {}; give every asset one from before it can first be bought, or for an attribute "
      "take a missing value as 0",
      what, date_of(schedule_, rebalance), names_.some(lacking)));
}

Vector Walk::benchmark(int rebalance, const Universe& universe) const {
  Vector weights = known(rebalance, universe, schedule_.benchmarks, problem_.risk.benchmark, "the benchmark's weight");
  if (weights == nullptr) return weights;
  double whole = 0;
  if (schedule_.benchmarks != nullptr) {
    const ReadingRows all(schedule_.benchmarks);
    for (const double weight : all.column(rebalance)) whole += std::isnan(weight) ? 0 : weight;
    whole = sum_over(assets_.comm(), whole);
  } else {
    check(VecSum(problem_.risk.benchmark, &whole));
  }
  double listed = 0;
  check(VecSum(weights, &listed));
  if (whole * listed > 0) check(VecScale(weights, whole / listed));
  return weights;
}

bool Walk::ends_with_intercept() const {
  const auto& [columns, tables, intercept] = named_factors_;
  return has_named_factors() &&
         NamedLoadings({columns, {tables.back()}, intercept}, assets_, history_.returns).has_intercept();
}

OwnedFactors Walk::named_factors(int rebalance, const Universe& universe, PetscInt ahead) const {
  const PetscInt first = schedule_.starts[rebalance] - schedule_.window;
  const std::vector<DatedLoadings>& all = named_factors_.tables;
  OwnedFactors known{.factors = {.columns = named_factors_.columns, .intercept = named_factors_.intercept}};
  for (std::size_t k = 0; k < all.size() && all[k].start < schedule_.starts[rebalance] + ahead; ++k) {
    const bool is_superseded = k + 1 < all.size() && all[k + 1].start <= first;
    if (is_superseded) continue;
    known.add(universe.copy_of(ReadingRows(as_dense(all[k].values))), all[k].start - first);
  }
  return known;
}

}  // namespace cosaddle
