#pragma once

#include <cosaddle/models/backtest.hpp>

#include "models/problem/net_return.hpp"
#include "models/problem/problem.hpp"
#include "models/teams/records.hpp"
#include "parallel/entries.hpp"
#include "parallel/partition.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {

/// All of a fund that its next rebalance depends on.
struct FundState {
  std::optional<Nonzeros> holdings;
  Nonzeros unsettled;
};
inline auto fields(FundState& state) { return std::tie(state.holdings, state.unsettled); }

/// What a fund held in each period of a spell.
struct HeldWeights {
  Dense weights;              ///< Local assets × periods, at each period's start.
  std::vector<double> costs;  ///< Of trading and borrowing.
};

/// What a fund pays on each local asset. Collective.
std::vector<Rates> rates_of(const Partition& assets, Problem problem);

/// What one strategy holds among all the assets, and what that has earned. Everything here is collective.
class Fund {
 public:
  /// Without first holdings, the first purchase is free.
  Fund(std::string name, Partition assets, Vec holdings, bool drift);

  /// Null before the first purchase.
  Vec holdings() const { return holdings_; }
  /// Trades to these weights, or with null keeps what it has, and holds them through these periods of moves. An asset
  /// earns nothing where it has no move. One that is `suspended` has no price to be sold at, so its sale is settled at
  /// the next that it has. Returns the weight that was traded, and fills in any `held`.
  double rebalance(Vec weights, std::vector<Rates> rates, ConstView moves, const std::vector<bool>& suspended,
                   HeldWeights* held = nullptr);
  Strategy strategy() const;
  /// On the first rank.
  FundState state() const;
  void restore(const FundState& state);

 private:
  /// The weight that is traded, and what that costs.
  std::array<double, 2> trade_to(Vec weights, const std::vector<bool>& suspended);
  std::vector<double> hold(ConstView moves, HeldWeights* held);

  Strategy strategy_;
  Partition assets_;
  std::vector<Rates> rates_;
  bool drift_;
  Vector holdings_;
  std::vector<double> unsettled_;  // For each local asset: the weight that was sold and still waits for a price.
  int counted_ = 0;                // The rebalances that began with holdings.
};

}  // namespace cosaddle
