#include "io/report/proposal.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "models/problem/round_off.hpp"

namespace cosaddle {
namespace {

std::string shares_text(double shares) { return fmt::format("{:.10g}", shares); }

std::string weight_text(double weight) {
  constexpr double kDust = 5e-5;  // Less would be shown as -0.00%.
  return percent(std::abs(weight) < kDust ? 0 : weight);
}

// In money if the capital is known.
std::string amount_text(const Proposal& proposal, double weight) {
  return proposal.capital > 0 ? money(weight * proposal.capital) : fmt::format("{:.3g}%", 100 * snapped(weight, {0}));
}

Table comparison_table(const Proposal& proposal, const Calendar& calendar) {
  Table table{
      proposal.present ? "Present and proposed" : "The proposed portfolio",
      {"", "Present", "Proposed"},
      {},
      "Return and risk are estimates from the data that chose the portfolio, and the real risk is usually higher.",
      Place::lead};
  const Standing present = proposal.present.value_or(proposal.proposed);
  const auto compare = [&](const std::string& label, double Standing::*figure, double factor) {
    if (!std::isnan(proposal.proposed.*figure))
      table.rows.push_back({label, percent(present.*figure * factor), percent(proposal.proposed.*figure * factor)});
  };
  const std::string per = fmt::format(", a {}", calendar.span());
  compare("Expected return" + per, &Standing::expected_return, calendar.factor(1));
  compare("Volatility" + per, &Standing::volatility, calendar.factor(0.5));
  compare("Tracking error" + per, &Standing::tracking_error, calendar.factor(0.5));
  compare(proposal.tail_label + ", a period", &Standing::tail_risk, 1);
  table.rows.push_back(
      {"Assets held", std::to_string(present.assets_held), std::to_string(proposal.proposed.assets_held)});
  table.rows.push_back({"Cash, before costs and tax", amount_text(proposal, 1 - present.invested),
                        amount_text(proposal, 1 - proposal.proposed.invested)});
  if (proposal.present) {
    table.rows.push_back({"Bought and sold", "", amount_text(proposal, proposal.traded)});
    table.rows.push_back({"Cost of trading", "", amount_text(proposal, proposal.cost)});
  }
  if (proposal.tax)
    table.rows.push_back({proposal.tax->total < 0 ? "Tax saved" : "Tax due", "", money(std::abs(proposal.tax->total))});
  if (proposal.is_rounded) table.note += " The proposal is in whole shares.";
  if (proposal.tax && present.invested > 1 + kLastDigits)
    table.note += " Negative cash is a withdrawal, and weights are of what it leaves.";
  if (proposal.present) return table;
  table.header.erase(table.header.begin() + 1);
  for (auto& row : table.rows) row.erase(row.begin() + 1);
  return table;
}

void show_sectors(Document& document, const Proposal& proposal) {
  constexpr std::size_t kMostSectors = 20;
  if (proposal.sectors.empty() || !proposal.present) return;
  std::vector<std::size_t> order(proposal.sectors.size());
  std::iota(order.begin(), order.end(), 0);
  const auto size_of = [&](std::size_t j) {
    return std::max(std::abs(proposal.present->sectors[j]), std::abs(proposal.proposed.sectors[j]));
  };
  std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) { return size_of(a) > size_of(b); });
  Table table{"Sectors", {"Sector", "Present", "Proposed"}, {}, "", Place::lead};
  if (!proposal.benchmark_sectors.empty()) table.header.emplace_back("Benchmark");
  if (order.size() > kMostSectors) table.note = fmt::format("The largest {} of {}.", kMostSectors, order.size());
  order.resize(std::min(order.size(), kMostSectors));
  for (const std::size_t j : order) {
    table.rows.push_back(
        {proposal.sectors[j], weight_text(proposal.present->sectors[j]), weight_text(proposal.proposed.sectors[j])});
    if (!proposal.benchmark_sectors.empty()) table.rows.back().push_back(weight_text(proposal.benchmark_sectors[j]));
  }
  document.appendix.push_back(std::move(table));
}

// The sales come first, since they pay for the purchases.
Table orders_table(const Proposal& proposal) {
  Table table{"Orders", {"Asset", "Order"}, {}, "", Place::lead};
  if (proposal.is_rounded) table.header.emplace_back("Shares");
  table.header.insert(table.header.end(), {"Amount", "Weight now", "Weight after"});
  std::vector<Order> orders = proposal.orders;
  std::stable_partition(orders.begin(), orders.end(),
                        [](const Order& order) { return order.weight_after < order.weight_before; });
  for (const auto& [asset, before, after, shares] : orders) {
    auto& row = table.rows.emplace_back(std::vector<std::string>{asset, after > before ? "Buy"
                                                                        : after == 0   ? "Sell all"
                                                                                       : "Sell"});
    if (proposal.is_rounded) row.push_back(shares_text(std::abs(shares)));
    row.insert(row.end(), {amount_text(proposal, std::abs(after - before)), weight_text(before), weight_text(after)});
  }
  if (orders.empty()) table = {table.title, {}, {}, "Nothing is to be traded.", Place::lead};
  if (std::ssize(orders) < proposal.order_count)
    table.note = fmt::format("The largest {} of {}.", orders.size(), proposal.order_count);
  return table;
}

Table lots_table(const Proposal& proposal) {
  Table table{"Lots to sell",
              {"Asset", "Bought", "Term", "Basis", "Shares", "Gain", "Tax"},
              {},
              "Tell the broker which lots to sell, since its own choice may cost more tax.",
              Place::lead};
  for (const auto& [asset, bought, is_long_term, basis, sale] :
       std::span(proposal.sold_lots).first(std::min(proposal.sold_lots.size(), kMostOrders))) {
    const double rate = is_long_term ? proposal.rules.long_term_rate : proposal.rules.short_term_rate;
    const bool is_washed = sale.gain < 0 && sale.tax == 0 && rate > 0;
    table.rows.push_back({asset, bought, is_long_term ? "Long" : "Short", money(basis),
                          proposal.is_rounded ? shares_text(sale.shares) : fmt::format("{:.3f}", sale.shares),
                          money(sale.gain), is_washed ? "None: a wash sale" : money(sale.tax)});
  }
  if (table.rows.size() < proposal.sold_lots.size())
    table.note += fmt::format(" These are the first {} of {}; lot_sales.csv has all.", table.rows.size(),
                              proposal.sold_lots.size());
  return table;
}

Table owners_tax_table(const TaxBill& bill, const Taxes& rules) {
  Table table = tax_table(bill);
  table.rows.insert(table.rows.end() - 1, {"Net gain", money(bill.net_gain())});
  if (rules.max_gain < kNoLimit) table.rows.insert(table.rows.end() - 1, {"Its limit", money(rules.max_gain)});
  table.note = fmt::format("The rates are {:g}% short-term and {:g}% long-term. {}", 100 * rules.short_term_rate,
                           100 * rules.long_term_rate, table.note);
  table.place = Place::lead;
  return table;
}

}  // namespace

Table tax_table(const TaxBill& bill) {
  Table table{"Tax",
              {"", "Amount"},
              {{"Short-term gain", money(bill.short_term_gain)}, {"Long-term gain", money(bill.long_term_gain)}}};
  if (bill.disallowed_loss != 0) table.rows.push_back({"Of those, lost to wash sales", money(bill.disallowed_loss)});
  table.rows.push_back({"Tax", money(bill.total)});
  if (std::min(bill.short_term_gain, bill.long_term_gain) < 0)
    table.note = "A loss is negative. It saves tax only if there are gains or income to set it against.";
  return table;
}

std::string outcome_text(Status status, const Rounding& rounding) {
  if (!rounding.broken_limits.empty()) return "A portfolio was found, but in whole shares it breaks some limits.";
  if (status == Status::relaxed) return "The limits could not all be met, so some gave way. They are listed below.";
  return status == Status::converged ? "This is the best portfolio within the limits, for the estimates that were used."
                                     : "This is the best portfolio that was found within the limits.";
}

void show_proposal(Document& document, const Proposal& proposal, const Calendar& calendar) {
  document.appendix.push_back(comparison_table(proposal, calendar));
  show_sectors(document, proposal);
  if (proposal.tax) document.appendix.push_back(owners_tax_table(*proposal.tax, proposal.rules));
  document.appendix.push_back(orders_table(proposal));
  if (!proposal.sold_lots.empty()) document.appendix.push_back(lots_table(proposal));
}

}  // namespace cosaddle
