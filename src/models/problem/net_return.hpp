#pragma once

#include <cmath>

#include "models/problem/checked_limits.hpp"
#include "models/problem/ladder.hpp"

namespace cosaddle {

/// One asset's costs.
struct Rates {
  double buy = 0;
  double sell = 0;
  double impact = 0;
  double borrow = 0;

  double of_trade(double trade) const {
    const double size = std::abs(trade);
    return size * ((trade > 0 ? buy : sell) + (impact > 0 ? impact * std::sqrt(size) : 0));
  }
  double of_weight(double weight) const { return weight < 0 ? -borrow * weight : 0; }
  /// Of their sum without the impact, where the weight and the trade have these signs.
  double slope(int weight_sign, int trade_sign) const {
    return (trade_sign > 0 ? buy : -sell) - (weight_sign < 0 ? borrow : 0);
  }
};

/// Returns net of the costs of trading and borrowing, of tax, and of the penalties of soft limits. Everything here is
/// collective, apart from the accessors.
struct NetReturn {
  NetReturn(const Partition& assets, std::vector<double> means, std::vector<Rates> its_rates, Vec its_holdings,
            double its_horizon = 1);
  /// With no means and no costs.
  explicit NetReturn(const Partition& assets)
      : NetReturn(assets, std::vector<double>(assets.count()), std::vector<Rates>(assets.count()), nullptr) {}

  double gross(std::span<const double> x) const;
  double traded(std::span<const double> x) const;
  /// Over the horizon.
  double trading_cost(std::span<const double> x) const;
  double borrowing_cost(std::span<const double> x) const;
  double penalty(std::span<const double> x) const;
  /// Over the horizon.
  double tax(std::span<const double> x) const { return sum_over_ladders(x, &Ladder::tax_at); }
  double realised_gain(std::span<const double> x) const { return sum_over_ladders(x, &Ladder::gain_at); }
  double net(std::span<const double> x) const {
    return gross(x) - trading_cost(x) - borrowing_cost(x) - penalty(x) - tax(x);
  }
  void charge_tax(Ladders its_ladders);
  /// Counts the penalties of these limits' soft rows, if there are any.
  void charge_for(const CheckedLimits& limits);

  bool charges_trades() const { return highest.buy + highest.sell + highest.impact > 0; }
  bool has_costs() const { return charges_trades() || highest.borrow > 0 || is_taxed(); }
  bool is_taxed() const { return ladders != nullptr; }
  Ladder ladder(std::size_t asset) const { return is_taxed() ? (*ladders)[asset] : Ladder(); }

  MPI_Comm comm;
  std::vector<double> mean;
  std::vector<double> holdings;
  double horizon;
  std::vector<Rates> rates;                   ///< Those of trades are over the horizon.
  std::shared_ptr<const CheckedLimits> soft;  ///< Null unless some of their rows are.
  Rates highest;                              ///< Over all the assets.
  double scale = 0;                           ///< The largest size of a net return per unit of weight.
  std::shared_ptr<const Ladders> ladders;     ///< Null without taxes.

 private:
  double sum_over_ladders(std::span<const double> x, double (Ladder::*value_at)(double) const) const;
};

}  // namespace cosaddle
