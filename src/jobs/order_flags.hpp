#pragma once

#include "io/input/input.hpp"
#include "jobs/flags.hpp"

namespace cosaddle {

/// The flags that make a portfolio one that can be traded, and the files that they name.
class OrderFlags {
 public:
  /// Those of the limits go straight into `limits`.
  void declare(Flags& flags, Limits& limits);
  /// Wherever there are holdings, since they may be counts of shares.
  void declare_last_prices(Flags& flags);
  void declare_shares(Flags& flags);

  /// Throws InputError for flags that do not fit together. A backtest comes to have holdings by itself.
  void validate(const Flags& flags, bool is_backtest) const;
  /// Whether the capital is the holdings' own value.
  bool takes_capital() const { return takes_capital_; }

  // These are collective, and are called in this order.
  /// Reads the last prices, and tells the request for the holdings of them and of the capital. It borrows from this.
  void load_prices(const MarketData& data, const TableFormat& format, HoldingsRequest& holdings, Remarks& remarks);
  /// With the holdings' value, and if they are counts of shares, those and their prices.
  void take_holdings(double capital, Vector shares, Vector prices);
  void load_costs(const MarketData& data, const TableFormat& format, double cost, bool trades, Remarks& remarks);

  Side side() const { return side_; }
  bool has_counts() const { return has_counts_; }
  /// Null in `accounts`, and unless the holdings are counts.
  Vec shares_held() const { return shares_held_; }
  void add_to(Trading& trading) const;
  std::optional<WholeShares> whole_shares() const;

 private:
  double min_trade_ = 0;
  Side side_ = Side::any;
  double horizon_ = 1;
  std::string costs_path_;
  CostTable costs_;
  std::optional<double> capital_;
  bool takes_capital_ = false;
  double lot_ = 1;
  std::string prices_path_;
  LastPrices last_;
  Vector shares_held_;
  bool has_counts_ = false;
};

}  // namespace cosaddle
