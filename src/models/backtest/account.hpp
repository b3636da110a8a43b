#pragma once

#include <cosaddle/models/backtest.hpp>

#include "parallel/entries.hpp"
#include "parallel/partition.hpp"

namespace cosaddle {

/// What one strategy holds among all the assets, and what that has earned. Everything here is collective.
class Account {
 public:
  /// Without first holdings, the first purchase is free.
  Account(std::string name, Partition assets, const Trading& trading, bool drift);

  /// Null before the first purchase.
  Vec holdings() const { return holdings_; }
  /// Trades to these weights, or with null keeps what it has, and holds them through these periods of returns. An asset
  /// earns nothing where it has no return. Returns the weight that was traded.
  double rebalance(Vec weights, ConstView returns);
  void count_unfinished() { ++strategy_.unfinished; }
  Strategy statement() const;

 private:
  std::vector<double> hold(ConstView returns);

  Strategy strategy_;
  Partition assets_;
  double cost_;
  bool drift_;
  Vector holdings_;
  int rebalances_ = 0;
};

}  // namespace cosaddle
