#pragma once

#include <cosaddle/models/backtest.hpp>

#include "io/input/file/date.hpp"
#include "jobs/flags.hpp"
#include "models/market_data.hpp"

namespace cosaddle {

/// The flags that say when a backtest rebalances, and for which strategies.
class ScheduleFlags {
 public:
  void declare(Flags& flags);
  /// Sets the starts, and returns them. Throws InputError if there are none. Collective.
  std::vector<PetscInt> resolve(const MarketData& data);

  BacktestOptions walk;

 private:
  void take_step(const std::string& word);
  void take_strategies(const std::string& words);

  std::optional<input::DateUnit> unit_;
  std::string unit_name_;
  std::vector<std::string> chosen_;
};

}  // namespace cosaddle
