#include "jobs/schedule_flags.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>
#include <sstream>

#include "models/backtest/backtest.hpp"
#include "models/backtest/walk.hpp"

namespace cosaddle {

void ScheduleFlags::declare(Flags& flags) {
  walk.strategies.assign(kContenderNames.begin(), kContenderNames.end());
  flags.start_group("Backtest");
  flags.number("--window", walk.window, {2}, "The periods that each fit sees");
  flags.add({.name = "--step",
             .value_name = "N|week|month|quarter|year",
             .help = "The periods between rebalances, or after the last of each week and so on",
             .parse = [this](const std::string& word) { take_step(word); },
             .setting = [this] { return unit_ ? Setting(unit_name_) : Setting(std::int64_t{walk.step}); }});
  flags.toggle("--drift", walk.drift, "Let the weights drift between rebalances");
  flags.add({.name = "--strategies",
             .value_name = "NAME",
             .help = "Which to run",
             .parse = [this](const std::string& word) { take_strategies(word); },
             .setting = [this] { return Setting(fmt::format("{}", fmt::join(walk.strategies, " "))); },
             .takes_several = true});
}

void ScheduleFlags::take_step(const std::string& word) {
  using input::DateUnit;
  const std::map<std::string, DateUnit> units{
      {"week", DateUnit::week}, {"month", DateUnit::month}, {"quarter", DateUnit::quarter}, {"year", DateUnit::year}};
  if (units.contains(word)) {
    unit_ = units.at(word);
    unit_name_ = word;
    return;
  }
  try {
    walk.step = static_cast<PetscInt>(parse_number("--step", word, {1, std::numeric_limits<int>::max()}, true));
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}, or week, month, quarter or year", error.what()));
  }
}

void ScheduleFlags::take_strategies(const std::string& words) {
  std::istringstream list(words);
  for (std::string name; std::getline(list, name, ',');) {
    std::replace(name.begin(), name.end(), '-', '_');
    contender_named(name);
    chosen_.push_back(name);
  }
  if (!chosen_.empty()) walk.strategies = chosen_;
}

std::vector<PetscInt> ScheduleFlags::resolve(const MarketData& data) {
  const PetscInt periods = to_int(std::ssize(data.periods));
  if (data.returns == nullptr) throw InputError("a backtest needs returns or prices, not a covariance or a risk model");
  walk.period_names = data.periods;
  walk.starts = rebalance_starts(walk, periods);
  if (!unit_) return walk.starts;
  walk.starts.clear();
  on_root(data.rows().comm(), [&] {
    if (data.days.empty())
      throw InputError(
          fmt::format("--step {} needs dates, which the data's periods are not; give a number of periods", unit_name_));
    for (PetscInt t = walk.window; t < periods; ++t) {
      if (calendar_period(data.days[t], *unit_) != calendar_period(data.days[t - 1], *unit_)) walk.starts.push_back(t);
    }
    if (walk.starts.empty())
      throw InputError(fmt::format(
          "no {} ends between the first window and the last period; give a shorter --window or --step", unit_name_));
  });
  broadcast(data.rows().comm(), walk.starts);
  return walk.starts;
}

}  // namespace cosaddle
