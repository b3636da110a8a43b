#include "jobs/order_flags.hpp"

#include <fmt/format.h>

#include <cmath>

#include <cosaddle/parallel/error.hpp>

#include "io/input/file/text.hpp"
#include "jobs/input_kinds.hpp"
#include "jobs/tax_flags.hpp"
#include "parallel/entries.hpp"

namespace cosaddle {
namespace {

bool is_whole(double lot) { return lot == std::floor(lot); }

}  // namespace

void OrderFlags::declare(Flags& flags, Limits& limits) {
  declare_input(flags, "costs", costs_path_);
  flags.number("--max-active", limits.max_active, {0}, "The most that a weight may differ from the benchmark's");
  flags.number("--max-sector-active", limits.max_group_active, {0}, "The same for a sector");
  flags.number("--max-holdings", limits.max_holdings, {1}, "The most assets that are held");
  flags.number("--min-position", limits.min_position, {0}, "A weight is 0, or at least this in size");
  flags.number("--min-trade", min_trade_, {0}, "A trade is 0, at least this in size, or sells out");
  flags.choice("--side", side_, {kSideNames.begin(), kSideNames.end()},
               "The only trades that are allowed; buy invests a deposit");
  constexpr double kShortestHorizon = 1e-6;  // Any positive one has a meaning, and this keeps the costs finite.
  flags.number("--horizon", horizon_, {kShortestHorizon},
               "The periods of return that the cost of a trade is set against");
  flags.add(
      {.name = "--relax",
       .value_name = "NAME",
       .help = "Limits that may give way in a conflict, the first named first: rows of --limits, or sectors, "
               "exposures, active, bounds, turnover or gross",
       .parse = [&limits](const std::string& word) { limits.relax.push_back(word); },
       .setting = [&limits] { return limits.relax.empty() ? Setting() : Setting(input::join(limits.relax, " ")); },
       .takes_several = true});
}

void OrderFlags::declare_last_prices(Flags& flags) { declare_input(flags, "last-prices", prices_path_); }

void OrderFlags::declare_shares(Flags& flags) {
  const auto parse = [this](const std::string& word) {
    constexpr double kLeastCapital = 0.01;
    takes_capital_ = word == "auto";
    try {
      if (!takes_capital_) capital_ = parse_number("--capital", word, {kLeastCapital});
    } catch (const InputError& error) {
      throw InputError(fmt::format("{} or auto", error.what()));
    }
  };
  const auto setting = [this] { return takes_capital_ ? Setting("auto") : capital_ ? Setting(*capital_) : Setting(); };
  flags.add({{},
             "--capital",
             "X|auto",
             "Also give whole shares for this much money; auto is the value of the holdings",
             parse,
             setting});
  const auto parse_lot = [this](const std::string& word) {
    constexpr Range kLots{1e-9, 1e15};  // From below a coin's least unit to what a double counts exactly.
    lot_ = parse_number("--lot", word, kLots);
  };
  const auto lot = [this] { return is_whole(lot_) ? Setting(static_cast<std::int64_t>(lot_)) : Setting(lot_); };
  flags.add({{}, "--lot", "X", "The shares in a lot, which may be a fraction", parse_lot, lot});
}

void OrderFlags::validate(const Flags& flags, bool is_backtest) const {
  for (const char* name : {"--max-active", "--max-sector-active"}) {
    if (!flags.given("--index")) flags.needs(name, "--benchmark");
  }
  flags.needs("--max-sector-active", "--sectors");
  for (const char* name : {"--min-trade", "--side"}) {
    if (!is_backtest && !has_holdings(flags)) flags.needs(name, "--holdings");
  }
  if (!flags.given("--costs") && !flags.given("--lots")) flags.needs("--horizon", "--cost");
  flags.needs("--lot", "--capital");
  if (flags.given("--last-prices") && !has_holdings(flags) && !flags.given("--capital"))
    throw InputError("--last-prices needs --capital as well, or --holdings in counts of shares");
  if (flags.given("--capital") && !flags.given("--prices")) flags.needs("--capital", "--last-prices");
  if (takes_capital_ && !has_holdings(flags))
    throw InputError("--capital auto needs --holdings as well; or give it a number");
}

void OrderFlags::load_prices(const MarketData& data, const TableFormat& format, HoldingsRequest& holdings,
                             Remarks& remarks) {
  holdings.takes_capital = takes_capital_;
  holdings.capital = capital_.value_or(0);
  if (!prices_path_.empty()) {
    last_ = read_last_prices(data, prices_path_, format, holdings.gives_orders(), remarks);
    holdings.last_prices = &last_;
  } else if (holdings.gives_orders()) {
    last_.prices = data.rows().vector(data.last_prices);
  }
  if (last_.lots == nullptr && !is_whole(lot_)) last_.lots = data.rows().vector(std::vector(data.rows().count(), lot_));
  if (last_.lots == nullptr) return;
  for (double& lot : Writing(last_.lots)) lot = std::isnan(lot) ? lot_ : lot;
}

void OrderFlags::take_holdings(double capital, Vector shares, Vector prices) {
  if (takes_capital_) capital_ = capital;
  has_counts_ = prices != nullptr;
  if (!prices_path_.empty() && !capital_ && !has_counts_) {
    throw InputError(
        "--last-prices needs --capital as well, unless the holdings are only counts of shares; to go by their counts, "
        "give --read holdings:units=shares");
  }
  shares_held_ = std::move(shares);
  if (has_counts_) last_.prices = std::move(prices);
}

void OrderFlags::load_costs(const MarketData& data, const TableFormat& format, double cost, bool trades,
                            Remarks& remarks) {
  if (!costs_path_.empty()) costs_ = read_costs(data, costs_path_, format, cost, remarks);
  if (!trades && (costs_.buy != nullptr || costs_.sell != nullptr || costs_.impact != nullptr)) {
    throw InputError(fmt::format(
        "{}: the cost of a trade needs --holdings, which for a new account may be a file with only the line "
        "asset,weight; or keep only the column borrow",
        costs_path_));
  }
}

void OrderFlags::add_to(Trading& trading) const {
  trading.by_asset = {costs_.buy, costs_.sell, costs_.impact, costs_.borrow};
  trading.min_trade = min_trade_;
  trading.side = side_;
  trading.horizon = horizon_;
}

std::optional<WholeShares> OrderFlags::whole_shares() const {
  if (!capital_) return std::nullopt;
  return WholeShares{*capital_, last_.prices, is_whole(lot_) ? static_cast<std::int64_t>(lot_) : 1, last_.lots,
                     shares_held_};
}

}  // namespace cosaddle
