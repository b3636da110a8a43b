#include "jobs/order_flags.hpp"

#include <fmt/format.h>

#include <cosaddle/parallel/error.hpp>

#include "parallel/collective.hpp"

namespace cosaddle {

void OrderFlags::declare(Flags& flags, Limits& limits) {
  flags.text("--costs", "FILE", costs_path_, "asset, then any of cost, buy, sell, borrow and impact");
  flags.number("--max-active", limits.max_active, {0}, "The most that a weight may differ from the benchmark's");
  flags.number("--max-sector-active", limits.max_group_active, {0}, "The same for a sector");
  flags.number("--max-holdings", limits.max_holdings, {1}, "The most assets that are held");
  flags.number("--min-position", limits.min_position, {0}, "A weight is 0, or at least this in size");
  flags.number("--min-trade", min_trade_, {0}, "A trade is 0, at least this in size, or sells out");
}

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
  flags.number("--lot", lot_, {1}, "The shares in a lot");
  flags.text("--last-prices", "FILE", prices_path_, "asset,price [default: the last of --prices]");
}

void OrderFlags::validate(const Flags& flags, bool is_backtest) const {
  for (const char* name : {"--max-active", "--max-sector-active"}) {
    if (!flags.given("--index")) flags.needs(name, "--benchmark");
  }
  flags.needs("--max-sector-active", "--sectors");
  if (!is_backtest) flags.needs("--min-trade", "--holdings");
  for (const char* name : {"--lot", "--last-prices"}) flags.needs(name, "--capital");
  if (flags.given("--capital") && !flags.given("--prices")) flags.needs("--capital", "--last-prices");
  if (takes_capital_ && !flags.given("--holdings"))
    throw InputError("--capital auto needs --holdings as well; or give it a number");
}

void OrderFlags::load(const MarketData& data, const TableFormat& format, double cost, bool has_holdings, double capital,
                      Remarks& remarks) {
  if (!costs_path_.empty()) costs_ = read_costs(data, costs_path_, format, cost, remarks);
  if (!has_holdings && (costs_.buy != nullptr || costs_.sell != nullptr || costs_.impact != nullptr)) {
    throw InputError(fmt::format(
        "{}: the cost of a trade needs --holdings, which for a new account may be a file with only the line "
        "asset,weight; or keep only the column borrow",
        costs_path_));
  }
  if (takes_capital_) capital_ = capital;
  if (!capital_) return;
  prices_ = prices_path_.empty() ? data.rows().vector(data.last_prices)
                                 : read_last_prices(data, prices_path_, format, remarks);
}

void OrderFlags::add_to(Trading& trading) const {
  trading.by_asset = {costs_.buy, costs_.sell, costs_.impact, costs_.borrow};
  trading.min_trade = min_trade_;
}

std::optional<WholeShares> OrderFlags::whole_shares() const {
  return capital_ ? std::optional(WholeShares{*capital_, prices_, lot_}) : std::nullopt;
}

}  // namespace cosaddle
