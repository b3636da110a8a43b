#pragma once
// The part of a page that is for the owner of a portfolio: what is held, what is proposed, and the orders between.
// Nothing here is collective.

#include "io/report/exhibits.hpp"

namespace cosaddle {

/// One portfolio's figures, per period. Those that are not known are NaN.
struct Standing {
  double expected_return = 0;
  double volatility = 0;
  double tracking_error = 0;
  double tail_risk = 0;  ///< Under a tail measure.
  double invested = 0;
  std::int64_t assets_held = 0;
  std::vector<double> sectors;
};

struct Order {
  std::string asset;
  double weight_before = 0;
  double weight_after = 0;
  double shares = 0;  ///< Negative for a sale, and NaN without whole shares.
};

struct SoldLot {
  std::string asset;
  std::string bought;  ///< The date.
  bool is_long_term = false;
  double basis = 0;
  LotSale sale;
};

struct Proposal {
  std::optional<Standing> present;
  Standing proposed;
  std::vector<std::string> sectors;
  std::vector<double> benchmark_sectors;  ///< Empty without a benchmark.
  std::string tail_label;
  double capital = 0;  ///< Zero if it is not known.
  double cost = 0;     ///< Of the trades, as a weight.
  double traded = 0;
  bool is_rounded = false;
  std::vector<Order> orders;     ///< The largest,
  std::int64_t order_count = 0;  ///< of so many.
  std::optional<TaxBill> tax;
  Taxes rules;  ///< Of that tax. Its lots are not needed.
  std::vector<SoldLot> sold_lots;
};

/// The most orders, or lots, that a page lists. They fill about ten sheets of paper.
constexpr std::size_t kMostOrders = 500;

void show_proposal(Document& document, const Proposal& proposal, const Calendar& calendar);

Table tax_table(const TaxBill& bill);

/// What a finished run's status means to the owner.
std::string outcome_text(Status status, const Rounding& rounding);

}  // namespace cosaddle
