#pragma once
// What the readers of portfolios are told of the run.

#include <map>
#include <string>

#include <cosaddle/models/limits.hpp>
#include <cosaddle/parallel/handle.hpp>

#include "io/input/file/format.hpp"

namespace cosaddle {

/// What a share of the portfolio may be. From 0 to 1 at first, which catches a 13 that was meant as 13%.
struct ShareRules {
  bool short_sales = false;
  double budget = 1;

  bool any_number() const { return short_sales || budget != 1; }
};

struct LastPrices {
  Vector prices;                            ///< NaN where there is none, unless they are for orders.
  Vector lots;                              ///< Null unless the file has them, and NaN where it leaves one out.
  std::map<std::string, double> of_others;  ///< The prices of names that are not in the data, on rank 0.
};

struct HoldingsRequest {
  std::string path;
  TableFormat format;
  ShareRules rules;
  bool benchmark = false;           ///< The weights that are left are scaled up to the budget.
  bool allow_unmatched = false;     ///< --allow-unmatched: any share may be in assets that the data lacks.
  double lowest_bound = -kNoLimit;  ///< The least and the most that the limits allow any weight.
  double highest_bound = kNoLimit;
  bool is_only_measured = false;            ///< Nothing is traded, so all cash is kept.
  bool takes_capital = false;               ///< Each account keeps its value, and so must be in money.
  double capital = 0;                       ///< Unless it is 0: what whole shares are to be worked out for.
  bool expects_cash = false;                ///< As a new account has. Cash is then never a sign of the wrong names.
  bool is_walked_from = false;              ///< A backtest starts from them, so the data's last prices are not theirs.
  const LastPrices* last_prices = nullptr;  ///< Borrowed.

  bool gives_orders() const { return takes_capital || capital > 0; }
};

}  // namespace cosaddle
