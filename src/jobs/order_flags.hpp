#pragma once

#include "io/input/input.hpp"
#include "jobs/flags.hpp"

namespace cosaddle {

/// The flags that make a portfolio one that can be traded, and the files that they name.
class OrderFlags {
 public:
  /// Those of the limits go straight into `limits`.
  void declare(Flags& flags, Limits& limits);
  void declare_shares(Flags& flags);

  /// Throws InputError for flags that do not fit together. A backtest comes to have holdings by itself.
  void validate(const Flags& flags, bool is_backtest) const;
  /// Whether the capital is the holdings' own value.
  bool takes_capital() const { return takes_capital_; }
  /// `capital` is that value. Collective.
  void load(const MarketData& data, const TableFormat& format, double cost, bool has_holdings, double capital,
            Remarks& remarks);

  void add_to(Trading& trading) const;
  std::optional<WholeShares> whole_shares() const;
  std::vector<std::string> files() const { return {costs_path_, prices_path_}; }

 private:
  double min_trade_ = 0;
  std::string costs_path_;
  CostTable costs_;
  std::optional<double> capital_;
  bool takes_capital_ = false;
  std::int64_t lot_ = 1;
  std::string prices_path_;
  Vector prices_;
};

}  // namespace cosaddle
