#include "models/backtest/window.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/portfolio/net_return.hpp"
#include "models/portfolio/views.hpp"
#include "parallel/collective.hpp"
#include "qp/optimality.hpp"

namespace cosaddle {
namespace {

Matrix copy_for(const Universe& universe, ConstView returns) {
  Matrix table = universe.rows().dense_matrix(returns.columns);
  copy(universe.select(returns), WritingRows(table));
  return table;
}

// Assets with no names go by their numbers among all of them, which those in the universe would not be.
std::vector<std::string> names_in(const Universe& universe, const Walk& walk) {
  std::vector<std::string> names = universe.select(walk.names().mine());
  if (!names.empty() || universe.rows().size() == walk.assets().size()) return names;
  for (const PetscInt member : universe.members()) names.push_back(fmt::format("number {}", member + 1));
  return names;
}

double gross_of(Vec vector) {
  double gross = 0;
  check(VecNorm(vector, NORM_1, &gross));
  return gross;
}

}  // namespace

Window::Window(const Walk& walk, int rebalance, Universe universe, const SolverOptions& solver)
    : universe_(std::move(universe)),
      returns_(copy_for(universe_, walk.past(rebalance).returns)),
      prices_(walk.past(rebalance).prices ? copy_for(universe_, *walk.past(rebalance).prices) : Matrix()),
      means_(walk.known(rebalance, universe_, walk.schedule().means, nullptr, "the mean")),
      market_{.returns = returns_, .mean = means_, .names = names_in(universe_, walk), .prices = prices_},
      sample_(market_),
      options_(walk.options()) {
  Limits& limits = options_.limits;
  limits.groups = universe_.select(std::move(limits.groups));
  limits.lower = keep(universe_.select(limits.lower));
  limits.upper = keep(universe_.select(limits.upper));
  limits.min_positions = keep(universe_.select(limits.min_positions));
  for (Vec Costs::*kind : kKindsOfCost)
    options_.trading.by_asset.*kind = keep(universe_.select(options_.trading.by_asset.*kind));
  const std::vector<Mat>& by_date = walk.schedule().exposures;
  for (std::size_t k = 0; k < limits.exposures.size(); ++k) {
    Exposure& exposure = limits.exposures[k];
    exposure.values = keep(walk.known(rebalance, universe_, by_date.empty() ? nullptr : by_date[k], exposure.values,
                                      "the exposure to \"" + exposure.name + '"'));
  }
  options_.benchmark = keep(walk.benchmark(rebalance, universe_));
  options_.start = nullptr;
  if (options_.risk_parity) options_.risk_parity->budgets = keep(universe_.select(options_.risk_parity->budgets));
  if (!walk.schedule().index.empty()) fit_to(walk, rebalance, solver);
  if (!walk.schedule().views.empty()) take_views(walk.assets(), walk.schedule().views[rebalance]);
}

void Window::fit_to(const Walk& walk, int rebalance, const SolverOptions& solver) {
  const BacktestOptions& schedule = walk.schedule();
  const auto end = schedule.index.begin() + schedule.starts[rebalance];
  index_ = walk.in_window(rebalance, [&] {
    return fit_index_for(options_.limits, market_, {end - schedule.window, end}, solver);
  });
  // Forecasts replace every past mean, and that of the fit's residual too.
  if (schedule.means != nullptr || !schedule.views.empty()) index_.unexplained_return = 0;
  options_.benchmark = index_.weights;
  options_.unexplained_variance = index_.unexplained_variance;
  options_.unexplained_return = index_.unexplained_return;
}

// Renumbers their assets.
void Window::take_views(const Partition& all, Views views) {
  const Partition& rows = universe_.rows();
  const std::vector<PetscInt>& members = universe_.members();
  const Reading benchmark(options_.benchmark);
  const std::size_t given = views.views.size();
  std::vector<InvestorView> kept;
  for (InvestorView& view : views.views) {
    std::vector<double>
        found;  // For each asset, its new index + 1; and for each group, its weight. Zero if it is absent.
    for (const Holding& term : view.assets) {
      const auto place = std::lower_bound(members.begin(), members.end(), term.asset);
      const bool is_mine = all.owns(term.asset) && place != members.end() && *place == term.asset;
      found.push_back(is_mine ? static_cast<double>(rows.first() + (place - members.begin()) + 1) : 0);
    }
    for (const auto& [group, coefficient] : view.groups) {
      found.push_back(0);
      const Group& sector = options_.limits.groups[group];
      for (std::size_t k = 0; k < sector.members.size(); ++k)
        found.back() += sector.fraction(k) * benchmark[sector.members[k] - rows.first()];
    }
    sum_all(rows.comm(), found);
    if (std::ranges::any_of(found, [](double value) { return std::abs(value) <= qp::kFeasibilityTolerance; })) continue;
    for (std::size_t k = 0; k < view.assets.size(); ++k) view.assets[k].asset = static_cast<PetscInt>(found[k]) - 1;
    kept.push_back(std::move(view));
  }
  left_out_a_view_ = kept.size() < given;
  views.views = std::move(kept);
  views_ = std::move(views);
}

Vector Window::means_under(const RiskModel& model, RunControl& control) const {
  if (!views_) return {};
  std::optional<ViewMeans> means =
      means_from_views(model, options_.benchmark, *views_, options_.limits.groups, control);
  return means ? std::move(means->mean) : Vector();
}

PortfolioOptions Window::options_for(Vec holdings) {
  PortfolioOptions result = options_;
  if (holdings == nullptr) {
    result.trading = {.by_asset = {.borrow = options_.trading.by_asset.borrow}};
    return result;
  }
  holdings_ = universe_.select(holdings);
  result.trading.holdings = holdings_;
  const double sold = std::max(gross_of(holdings) - gross_of(holdings_), 0.0);
  result.trading.max_turnover = std::max(result.trading.max_turnover - sold, 0.0);
  return result;
}

}  // namespace cosaddle
