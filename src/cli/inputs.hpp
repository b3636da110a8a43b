#pragma once

#include <cosaddle/models/portfolio.hpp>

#include "cli/flags.hpp"
#include "io/input/input.hpp"
#include "models/synthetic.hpp"

namespace cosaddle {

/// Declares --synthetic, --assets, --periods and --seed.
void declare_synthetic(Flags& flags, Synthetic& synthetic);

/// The flags that name the data and the limits, and what they load.
class Inputs {
 public:
  void declare_data(Flags& flags);
  void declare_limits(Flags& flags);
  void declare_trading(Flags& flags);

  /// Throws InputError for flags that do not fit together.
  void validate(const Flags& flags) const;
  /// Collective.
  Remarks load(const Flags& flags);

  Market market() const { return {data.returns, data.covariance, data.mean}; }
  Trading trading() const { return {holdings_, cost_}; }
  /// The paths that were given.
  std::vector<std::string> files() const;

  DataRequest request;
  MarketData data;
  Limits limits;

 private:
  Synthetic synthetic_;
  std::optional<double> periods_per_year_;
  std::string sectors_;
  GroupRequest groups_;
  std::string bounds_path_;
  std::string holdings_path_;
  double cost_ = 0;
  AssetBounds bounds_;
  Vector holdings_;
};

}  // namespace cosaddle
