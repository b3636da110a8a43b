#include "jobs/tax_flags.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "io/input/file/date.hpp"
#include "io/input/file/number.hpp"
#include "io/input/file/text.hpp"
#include "jobs/input_kinds.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

using input::refuse;

double parse_day(const std::string& word) {
  const std::optional<input::Date> date = input::parse_date(word);
  const auto day = date ? date->in(input::FieldOrder::day_first) : std::nullopt;
  if (!day || input::format_day(std::floor(*day)) != word.substr(0, std::string_view("2024-01-31").size()))
    refuse("--as-of is '{}', but it must be a day, written as 2024-01-31", word);
  return std::floor(*day);
}

}  // namespace

void TaxFlags::declare(Flags& flags) {
  flags.start_group("Taxes");
  declare_input(flags, "lots", lots_path_);
  flags.add({.name = "--tax-rates",
             .value_name = "SHORT LONG",
             .help = "The rates on short-term and on long-term gains, as fractions",
             .parse =
                 [this](const std::string& word) {
                   rates_.push_back(parse_number("--tax-rates", word, {0, 1}));
                 },
             .setting = [this] { return rates_.empty() ? Setting() : Setting(fmt::to_string(fmt::join(rates_, " "))); },
             .takes_several = true});
  const auto declare_days = [&](const std::string& name, double& days, const std::string& help) {
    flags.add({.name = name,
               .value_name = "N",
               .help = fmt::format("{} [default: {}]", help, days),
               .parse = [&days, name](const std::string& word) { days = parse_number(name, word, {0}, true); },
               .setting = [this, &days] { return has_lots() ? Setting(days) : Setting(); }});
  };
  declare_days("--long-term-days", taxes_.long_term_days, "An older lot has the long-term rate");
  declare_days("--wash-days", taxes_.wash_days,
               "A loss earns nothing if another lot of the asset was bought so recently");
  flags.add({.name = "--as-of",
             .value_name = "DATE",
             .help = "The day of the trades, as 2024-01-31 [default: the data's last]",
             .parse = [this](const std::string& word) { as_of_ = parse_day(word); },
             .setting = [this] { return as_of_ ? Setting(input::format_day(*as_of_)) : Setting(); }});
  declare_input(flags, "max-gain", max_gain_);
  Flag& max_gain = flags.all.back();
  max_gain.parse = [this, keep = max_gain.parse](const std::string& word) {
    keep(word);
    if (input::is_number(word)) taxes_.max_gain = parse_number("--max-gain", word, {});
  };
}

void TaxFlags::validate(const Flags& flags, bool has_accounts) const {
  for (const char* name : {"--tax-rates", "--long-term-days", "--wash-days", "--as-of", "--max-gain"})
    flags.needs(name, "--lots");
  if (!has_lots()) return;
  if (rates_.size() != 2) refuse("--lots needs two rates, short-term and then long-term, as in --tax-rates 0.37 0.2");
  if (has_accounts) return;
  flags.at_most_one({"--holdings", "--lots"});
  if (has_gain_table()) refuse("--max-gain is '{}', but for one account it must be an amount of money", max_gain_);
}

void TaxFlags::settle_as_of(const MarketData& data, bool has_own_prices, Remarks& remarks) {
  double last = std::nan("");
  if (!data.days.empty() && input::parse_date(data.periods.back()).value_or(input::Date{}).unit == input::DateUnit::day)
    last = std::floor(data.days.back());
  broadcast_value(data.rows().comm(), last);
  if (!as_of_ && std::isnan(last))
    refuse("{}: the lots' ages need today's date, and the data has no last day; give --as-of, as in 2024-01-31",
           lots_path_);
  as_of_ = as_of_.value_or(last);
  constexpr double kStale = 35;  // Days: more than the step of monthly data.
  if (*as_of_ > last + kStale && !has_own_prices) {
    remarks.warnings.push_back(fmt::format(
        "the prices are of {}, long before --as-of; give that day's as --last-prices", input::format_day(last)));
  }
  if (*as_of_ < last) {
    remarks.warnings.push_back(fmt::format(
        "--as-of is before the data's last day, {}, whose prices and risk are still used", input::format_day(last)));
  }
}

AccountsHoldings TaxFlags::load(const MarketData& data, HoldingsRequest request, bool has_accounts, Remarks& remarks) {
  std::tie(taxes_.short_term_rate, taxes_.long_term_rate) = std::pair(rates_[0], rates_[1]);
  if (rates_[0] < rates_[1])
    remarks.warnings.emplace_back(
        "--tax-rates has the short-term rate first, and it is below the long-term one; check their order");
  if (taxes_.max_gain > 0 && taxes_.max_gain < 1)
    remarks.warnings.push_back(
        fmt::format("--max-gain {} is an amount of money, and not a share of the account", max_gain_));
  settle_as_of(data, request.last_prices != nullptr, remarks);
  request.path = lots_path_;
  return read_lots(data, request, {*as_of_, has_accounts}, remarks);
}

void TaxFlags::load_gain_limits(MPI_Comm comm, const TableFormat& format, std::vector<Account>& accounts,
                                Remarks& remarks) const {
  if (has_gain_table()) read_gain_limits(comm, max_gain_, format, accounts, remarks);
}

void TaxFlags::take_account(const Account& account) {
  taxes_.capital = account.capital;
  taxes_.lots = account.lots;
}

}  // namespace cosaddle
