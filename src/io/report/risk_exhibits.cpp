// Where a portfolio's risk comes from.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/report/charts.hpp"
#include "io/report/exhibits.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

constexpr std::size_t kMostSectors = 30;  // More would not be read.

void add_shares_of_risk(Document& document, const std::string& title, const std::string& heading,
                        const std::vector<Position>& parts, std::string note) {
  Table table{title, {heading, share_heading(false), "Budget"}, {}, std::move(note)};
  std::vector<Bar> bars;
  for (const auto& [name, share, budget] : parts) {
    table.rows.push_back({name, fmt::format("{:.4g}%", 100 * share), fmt::format("{:.4g}%", 100 * budget)});
    bars.push_back({name, {100 * share, 100 * budget}});
  }
  if (parts.empty()) return;
  document.tables.push_back(std::move(table));
  document.figures.push_back(bar_figure(title, "Percent of total variance", {"Share", "Budget"}, std::move(bars)));
}

}  // namespace

std::vector<double> totals_by_group(const std::vector<Group>& groups, Vec values) {
  const Partition rows = Partition::of(values);
  const Reading entries(values);
  std::vector<double> totals(groups.size());
  for (std::size_t j = 0; j < groups.size(); ++j) {
    for (std::size_t k = 0; k < groups[j].members.size(); ++k) {
      const PetscInt member = groups[j].members[k];
      totals[j] += rows.owns(member) ? groups[j].fraction(k) * entries[member - rows.first()] : 0;
    }
  }
  sum_all(rows.comm(), totals);
  return totals;
}

void show_risk_by_sector(Document& document, std::vector<Position> sectors, const std::string& risk) {
  std::ranges::stable_sort(sectors, std::greater(), [](const Position& sector) { return std::abs(sector.value); });
  Table table{"Risk by sector", {"Sector", "Weight", "Share of " + risk}};
  if (sectors.size() > kMostSectors) table.note = fmt::format("The largest {} of {}.", kMostSectors, sectors.size());
  std::vector<Bar> bars;
  for (const auto& [name, weight, share] : std::span(sectors).first(std::min(sectors.size(), kMostSectors))) {
    table.rows.push_back({name, percent(weight), percent(share)});
    bars.push_back({name, {100 * share}});
  }
  document.figures.push_back(bar_figure(table.title, "Percent of " + risk, {"Share"}, std::move(bars)));
  document.tables.push_back(std::move(table));
}

RiskShares::RiskShares(const Portfolio& portfolio, Vec given_budgets)
    : shares(copy_of(portfolio.risk_contributions)), budgets(copy_of(shares)) {
  if (given_budgets != nullptr) check(VecCopy(given_budgets, budgets));
  if (given_budgets == nullptr) check(VecSet(budgets, 1));
  const Writing parts(shares);
  const Writing wanted(budgets);
  for (std::size_t i = 0; i < parts.size(); ++i) wanted[i] = parts[i] != 0 ? wanted[i] : 0;
  for (const Writing* values : {&parts, &wanted}) {
    const double total = sum_entries(comm_of<Vec>(shares), *values);
    for (double& value : *values) value = total > 0 ? value / total : 0;
  }
}

double RiskShares::largest_miss() const {
  const Reading parts(shares);
  const Reading wanted(budgets);
  double miss = 0;
  for (std::size_t i = 0; i < parts.size(); ++i)
    miss = std::max(miss, wanted[i] > 0 ? std::abs(parts[i] / wanted[i] - 1) : 0);
  return max_over(comm_of<Vec>(shares), miss);
}

void show_risk_shares(Document& document, const MarketData& data, const std::vector<Group>& groups,
                      const RiskShares& risk) {
  constexpr double kMet = 1e-6;  // Of a budget: the default tolerance.
  const double miss = risk.largest_miss();
  const Vector misses = difference(risk.shares, risk.budgets);
  add_shares_of_risk(
      document, "Shares of risk", "Asset",
      largest_positions(data, miss <= kMet ? risk.budgets : misses, risk.shares, risk.budgets, kMostRows),
      miss <= kMet ? "Every share meets its budget. These are the largest."
                   : "The limits keep the shares from their budgets. These are the furthest off.");
  const std::vector<double> shares = totals_by_group(groups, risk.shares);
  const std::vector<double> budgets = totals_by_group(groups, risk.budgets);
  std::vector<Position> sectors;
  for (std::size_t j = 0; j < std::min(groups.size(), kMostSectors); ++j)
    sectors.push_back({groups[j].name, shares[j], budgets[j]});
  add_shares_of_risk(
      document, "Shares of risk by sector", "Sector", sectors,
      groups.size() > kMostSectors ? fmt::format("The first {} of {}.", kMostSectors, groups.size()) : "");
}

void show_risk_split(std::vector<Table>& tables, std::vector<Figure>& figures, const RiskSplit& split,
                     const std::vector<std::string>& factors, bool is_active) {
  if (factors.empty() || split.variance() == 0) return;
  std::vector<std::size_t> order(factors.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
    return std::abs(split.factor_contributions[a]) > std::abs(split.factor_contributions[b]);
  });
  order.resize(std::min(order.size(), kMostRows));

  const std::string whole = is_active ? "active variance" : "total variance";
  Table table{"Sources of risk", {"Source", is_active ? "Active exposure" : "Exposure", share_heading(is_active)}};
  std::vector<Bar> bars;
  const auto add = [&](const std::string& name, const std::string& exposure, double part) {
    table.rows.push_back({name, exposure, percent(part / split.variance())});
    bars.push_back({name, {100 * part / split.variance()}});
  };
  add("Specific", "", split.specific_variance);
  add("All factors", "", split.factor_variance);
  for (const std::size_t k : order)
    add(factors[k], fmt::format("{:.4g}", split.factor_exposures[k]), split.factor_contributions[k]);
  if (order.size() < factors.size())
    table.note = fmt::format("The largest {} of {} factors.", order.size(), factors.size());
  tables.push_back(std::move(table));
  figures.push_back(bar_figure("Sources of risk", "Percent of " + whole, {"Share"}, std::move(bars)));
}

}  // namespace cosaddle
