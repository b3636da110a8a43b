// The part of a job that writes out one portfolio.
#include <fmt/format.h>

#include <cmath>

#include "io/input/file/date.hpp"
#include "io/output/tables.hpp"
#include "jobs/implausible.hpp"
#include "jobs/job.hpp"
#include "jobs/proposals.hpp"
#include "models/holdings/whole_shares.hpp"
#include "models/problem/terms/from_options.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle {

void Job::describe(const Portfolio& portfolio) {
  const std::vector<Band> bands = described_.bands.value_or(inputs_.limits.bands);
  const std::vector<double> of_benchmark = narrow_shown_limits(bands);
  summarise_portfolio(summary_, portfolio, inputs_.data, terms());
  headline_ = document_.tables.size();
  show_portfolio(document_, inputs_.data, terms(), portfolio);
  add_bands(portfolio, bands, of_benchmark);
  if (const auto parity = inputs_.goal.risk_parity()) {
    const RiskShares shares(portfolio, parity->budgets);
    show_risk_shares(document_, inputs_.data, inputs_.limits.groups, shares);
    summary_["risk_budget_miss"] = shares.largest_miss();
  }
  doubts_ = implausible_figures(portfolio, terms(), {inputs_.data.periods_per_year});
  if (portfolio.lower_bound) shortfall_ = gap_text(portfolio.objective, *portfolio.lower_bound, solver_.tolerance);
}

void Job::add_portfolio(const Portfolio& portfolio) {
  const MarketData& data = inputs_.data;
  write_asset_table(*folder_, "weights.csv", data.assets, {{"weight", portfolio.weights}});
  write_history(*folder_, "history.csv", history_);
  const bool a_bound_binds = count_nonzero(portfolio.bound_prices) > 0;
  if (a_bound_binds && folder_->would_replace_input("bounds.csv")) {
    warn("bounds.csv is not written, since it would replace an input; give --out another folder");
  } else if (a_bound_binds) {
    write_asset_table(*folder_, "bounds.csv", data.assets,
                      {{"weight", portfolio.weights}, {"shadow_price", portfolio.bound_prices}});
  }
  if (Vec benchmark = inputs_.benchmark()) {
    const Vector active = difference(portfolio.weights, benchmark);
    write_asset_table(*folder_, "active.csv", data.assets,
                      {{"weight", portfolio.weights}, {"benchmark", benchmark}, {"active", active}});
  }
  if (const auto parity = inputs_.goal.risk_parity()) {
    const RiskShares shares(portfolio, parity->budgets);
    write_asset_table(*folder_, "risk_shares.csv", data.assets,
                      {{"weight", portfolio.weights}, {"share", shares.shares}, {"budget", shares.budgets}});
  }
  describe(portfolio);
  show_convergence(document_, history_);
  if (inputs_.trading().holdings != nullptr) add_trades(portfolio);
  if (const auto shares = inputs_.whole_shares()) add_shares(portfolio, *shares);
}

void Job::add_trades(const Portfolio& portfolio) {
  const Trading trading = inputs_.trading();
  const Vector trades = difference(portfolio.weights, trading.holdings);
  write_asset_table(*folder_, "trades.csv", inputs_.data.assets,
                    {{"current", trading.holdings}, {"target", portfolio.weights}, {"trade", trades}});
  summary_["trading"] = {
      {"traded", portfolio.traded}, {"cost", portfolio.trading_cost}, {"trades", count_nonzero(trades)}};
  Table table{"Largest trades", {"Asset", "Trade", "New weight"}};
  for (const Position& position : largest_positions(inputs_.data, trades, portfolio.weights, trades, kMostRows)) {
    table.rows.push_back({position.asset, percent(position.value), percent(position.weight)});
  }
  table.note = fmt::format("{} of the portfolio is bought or sold, at a cost of {:.3g}%.", percent(portfolio.traded),
                           100 * portfolio.trading_cost);
  table.place = Place::nowhere;
  document_.tables.push_back(std::move(table));
}

void Job::add_shares(const Portfolio& portfolio, const WholeShares& shares) {
  const MarketData& data = inputs_.data;
  const Vector values = copy_of(portfolio.shares);
  check(VecPointwiseMult(values, portfolio.shares, shares.prices));
  const Vector weights = copy_of(values);
  for (double& weight : Writing(weights)) weight /= shares.capital;
  const Vector orders = copy_of(portfolio.shares);
  std::vector<AssetColumn> columns{
      {"shares", portfolio.shares}, {"price", shares.prices}, {"value", values}, {"weight", weights}};
  if (Vec holdings = inputs_.trading().holdings) {
    const std::vector<double> held = holdings::starting_shares(data.rows(), shares, Reading(holdings));
    const Writing trades(orders);
    for (std::size_t i = 0; i < trades.size(); ++i) trades[i] = holdings::add_shares(trades[i], -held[i]);
    columns.push_back({"trade", orders});
  }
  write_asset_table(*folder_, "shares.csv", data.assets, columns);
  const Rounding& rounding = portfolio.rounding;
  summary_["capital"] = shares.capital;
  summary_["cash_left"] = rounding.cash_left;
  summary_["rounding_tracking_error"] = rounding.tracking_error;
  summary_["rounding_breaks"] = rounding.broken_limits;
  constexpr double kMuchCash = 0.05;  // Of the capital. Rounding usually leaves less than a lot.
  if (rounding.cash_left > kMuchCash * shares.capital) {
    doubts_.push_back(fmt::format("whole lots leave {} of the capital unspent; give fewer holdings, or a smaller --lot",
                                  percent(rounding.cash_left / shares.capital)));
  }

  check(VecPointwiseMult(weights, orders, shares.prices));
  Table table{"Largest orders", {"Asset", "Order", "Shares", "Value"}};
  for (const Position& order : largest_positions(data, weights, orders, weights, kMostRows)) {
    table.rows.push_back({order.asset, order.weight > 0 ? "buy" : "sell",
                          fmt::format("{:.15g}", std::abs(order.weight)),
                          fmt::format("{:.2f}", std::abs(order.value))});
  }
  const Calendar calendar{data.periods_per_year};
  table.note = fmt::format(
      "shares.csv has all {} orders. They leave {:.2f} in cash, and a tracking error of {:.3g}% a {} against the "
      "weights.",
      count_nonzero(orders), rounding.cash_left, 100 * rounding.tracking_error * calendar.factor(0.5), calendar.span());
  table.place = Place::nowhere;
  document_.tables.push_back(std::move(table));
}

std::vector<std::pair<std::string, std::string>> Job::facts(double capital) const {
  std::vector<std::pair<std::string, std::string>> list;
  std::string date = inputs_.data.days.empty() ? "" : inputs_.data.periods.back();
  broadcast(folder_->comm(), date);
  if (inputs_.tax.has_lots()) date = input::format_day(inputs_.tax.as_of());
  if (!date.empty()) list.emplace_back("As of", date);
  if (capital > 0) list.emplace_back("Value", money(capital));
  return list;
}

Vec Job::means_used(const PortfolioResult& result) const {
  Vec means = market().mean != nullptr || !result.risk_model ? market().mean : result.risk_model.mean();
  return means != nullptr && count_nonzero(means) > 0 ? means : nullptr;
}

void Job::add_proposal(const PortfolioResult& result) {
  const Portfolio& portfolio = result.portfolio;
  const PortfolioOptions settings = options();
  const double capital = settings.whole_shares ? settings.whole_shares->capital : inputs_.capital();
  document_.heading = "Proposed portfolio";
  document_.outcome = outcome_text(result.status, portfolio.rounding);
  document_.facts = facts(capital);
  if (settings.trading.holdings == nullptr && !settings.whole_shares) return;
  document_.tables[headline_].place = Place::details;
  const Problem problem = problem_of(settings);
  Proposal proposal = Proposer(inputs_.data, problem, result.covariance)
                          .propose({problem, means_used(result), portfolio.weights, portfolio.shares, capital});
  if (const std::optional<Taxes>& taxes = settings.trading.taxes) {
    proposal.tax = portfolio.tax;
    proposal.rules = *taxes;
    proposal.sold_lots = sold_lots(portfolio.tax, taxes->lots, taxes->long_term_days,
                                   gather_all(folder_->comm(), inputs_.data.assets), inputs_.tax.as_of());
    std::string text = "asset,date,shares,gain,tax\n";
    append_sales(text, proposal.sold_lots);
    folder_->add("lot_sales.csv", text);
    summarise_tax(summary_, portfolio.tax);
    summary_["settings"]["as_of"] = input::format_day(inputs_.tax.as_of());
    document_.tables.emplace_back(tax_table(portfolio.tax)).place = Place::nowhere;
  }
  show_proposal(document_, proposal, {inputs_.data.periods_per_year});
}

}  // namespace cosaddle
