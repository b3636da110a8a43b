#include "io/input/table/position_units.hpp"

#include <algorithm>
#include <cmath>

#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

constexpr double kDrift = 1.02;      // Rounded or drifted weights add up to this at most,
constexpr double kMostLevered = 10;  // and with short sales their sizes to this.
constexpr double kNearly = 0.1;      // Of the whole, for cash and futures that a list leaves out.

struct UnitGuess {
  StatedUnits units;
  bool is_doubtful = false;
};

bool is_money(Meaning meaning) { return meaning == Meaning::market_values || meaning == Meaning::products; }
double leverage_of(const ShareRules& rules) { return std::max(std::abs(rules.budget), 1.0); }

// Whether the numbers add up to the budget, or with their cash to the capital, if this stands for one.
bool adds_up(const Amounts& amounts, const ShareRules& rules, double one) {
  const auto is_near = [&](double sum, double share) {
    return std::abs(sum / one - share) <= kNearly * std::abs(share);
  };
  return (rules.budget != 0 && is_near(amounts.net, rules.budget)) || (amounts.has_cash && is_near(amounts.total, 1));
}

// For a total that is too large for fractions.
UnitGuess by_total(const Amounts& amounts, const HoldingsRequest& request) {
  constexpr double kLeastPart = 20;  // Percent. The largest holdings alone are often listed.
  const double most = 100 * leverage_of(request.rules);
  const bool whole = std::abs(amounts.total - 100 * std::abs(request.rules.budget)) <= kNearly * most ||
                     adds_up(amounts, request.rules, 100);
  const bool part = amounts.meaning == Meaning::weights && amounts.largest > 1 && amounts.total >= kLeastPart &&
                    amounts.total <= most;
  if (!is_money(amounts.meaning) && (whole || part)) return {StatedUnits::percent};
  // Without a heading that says so, they could be counts of shares, or what was paid.
  if (is_money(amounts.meaning) || (amounts.meaning == Meaning::unknown && amounts.total > most))
    return {StatedUnits::money, amounts.meaning != Meaning::market_values};
  refuse(
      "the weights add up to {:.6g}; give each as a fraction or a percentage of the portfolio, or head amounts of "
      "money \"value\", or give --read {}:units=money{}",
      amounts.total, request.benchmark ? "benchmark" : "holdings",
      request.benchmark ? "" : "; or for counts of shares, --read holdings:units=shares");
}

// Long and short positions cancel in any unit, so their total tells little. Their sizes tell more.
UnitGuess by_sizes(const Amounts& amounts, const HoldingsRequest& request) {
  constexpr double kBeyondDrift = 2;  // Times the widest bound.
  if (amounts.has_percent_sign || adds_up(amounts, request.rules, 1)) return {StatedUnits::fraction};
  const double most = kMostLevered * leverage_of(request.rules);
  const bool too_levered = amounts.gross > most;
  if (is_money(amounts.meaning)) return {too_levered ? StatedUnits::money : StatedUnits::fraction};
  if (adds_up(amounts, request.rules, 100) || (amounts.headed_percent && amounts.gross > kDrift))
    return {StatedUnits::percent};
  if (amounts.gross > 100 * most) return {StatedUnits::money, true};
  const bool breaks_bounds =
      amounts.highest > kBeyondDrift * request.highest_bound || amounts.lowest < kBeyondDrift * request.lowest_bound;
  if (too_levered && breaks_bounds) return {StatedUnits::percent};
  // Short of both those signs, one weight above 1 tips the balance.
  const bool large = amounts.largest > 1;
  return {(large && (too_levered || breaks_bounds)) ? StatedUnits::percent : StatedUnits::fraction,
          too_levered || (breaks_bounds && amounts.gross > kDrift)};
}

UnitGuess guess_units(const Amounts& amounts, const HoldingsRequest& request) {
  const ShareRules& rules = request.rules;
  // Among many accounts, one may have only cents left.
  if (request.takes_capital && request.expects_cash && amounts.meaning == Meaning::market_values)
    return {StatedUnits::money};
  if (amounts.total > (rules.any_number() ? kMostLevered : kDrift) * leverage_of(rules))
    return by_total(amounts, request);
  return rules.any_number() ? by_sizes(amounts, request) : UnitGuess{StatedUnits::fraction};
}

}  // namespace

Amounts sum_up(std::span<const Position> positions) {
  Amounts amounts;
  for (const Position& position : positions) {
    if (std::isnan(position.weight)) continue;
    amounts.total += position.weight;
    amounts.has_cash = amounts.has_cash || position.is_cash;
    if (position.is_cash) continue;
    amounts.net += position.weight;
    amounts.lowest = std::min(amounts.lowest, position.weight);
    amounts.highest = std::max(amounts.highest, position.weight);
    amounts.gross += std::abs(position.weight);
    amounts.largest = std::max(amounts.largest, std::abs(position.weight));
  }
  return amounts;
}

double capital_of(const Amounts& amounts, const HoldingsRequest& request) {
  const double budget = request.rules.budget;
  const double capital = amounts.has_cash ? amounts.total : budget != 0 ? amounts.total / budget : 0;
  const double most = (amounts.has_cash ? kMostLevered : 1) * kMostLevered * leverage_of(request.rules);
  if (capital > 0 && amounts.gross <= most * capital) return capital;
  refuse(
      "the amounts of money add up to {:.10g}, with {:.10g} long and short, so the capital is unknown; add a line "
      "\"Cash\" that makes the total the capital, or give each position as a fraction of it",
      amounts.total, amounts.gross);
}

Unit unit_of(const Amounts& amounts, const HoldingsRequest& request, const HeaderRows& header, int column,
             Remarks& found) {
  const TableFormat& format = header.format;
  const auto [units, is_doubtful] = format.units != StatedUnits::unstated && format.units != StatedUnits::shares
                                        ? UnitGuess{format.units}
                                        : guess_units(amounts, request);
  const std::string heading = quote(header.heading_of(column));
  std::vector<std::string>& remarks = is_doubtful ? found.warnings : found.notes;
  if (units == StatedUnits::money) {
    const double capital = capital_of(amounts, request);
    remarks.push_back(fmt::format("column {} is taken as market values, out of {:.10g}", heading, capital));
    if (is_doubtful) {
      const std::string named = format.words("value", header.name_of(column));
      const bool may_count_shares = !request.benchmark && amounts.meaning == Meaning::unknown;
      remarks.back() += fmt::format(
          "; if that is right, give {} {}, {}and otherwise name another column", named, format.words("units", "money"),
          may_count_shares ? fmt::format("if it counts shares, give {} {}, ", named, format.words("units", "shares"))
                           : "");
    }
    return {capital, true};
  }
  const bool percent = units == StatedUnits::percent;
  if (!percent && !is_doubtful) return {};
  const Unit unit{percent && !amounts.has_percent_sign ? 100.0 : 1.0};
  remarks.push_back(fmt::format("column {} is taken as {}", heading, percent ? "percentages" : "fractions"));
  if (is_doubtful) {
    remarks.back() +=
        fmt::format(", which makes {:.4g}% long and short; if it is not, {}", 100 * amounts.gross / unit.capital,
                    format.offer("units", {percent ? "fraction" : "percent"}));
  }
  return unit;
}

}  // namespace cosaddle::input
