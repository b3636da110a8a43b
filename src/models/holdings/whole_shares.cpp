// Each position is rounded down or up to whole lots. It starts at the nearer, or at the only one that its own limits
// allow. Positions are then switched one at a time: down while too much is spent, and then either way while that lowers
// the tracking error against the weights. A limit on the realised gain is kept like the budget.
#include "models/holdings/whole_shares.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "models/holdings/choices.hpp"
#include "models/holdings/ranking.hpp"
#include "models/problem/round_off.hpp"
#include "models/risk/assets.hpp"
#include "parallel/validate.hpp"

namespace cosaddle::holdings {
namespace {

constexpr double kTolerance = qp::kFeasibilityTolerance;

/// One asset's two roundings, in lots.
struct Lots {
  enum class Held { neither, down, up };

  double down = 0;
  double unit = 0;  // A lot's weight.
  bool is_up = false;
  bool is_pinned = true;      // It is switched only if nothing else saves enough money.
  double span = 1;            // From the one to the other.
  Held held = Held::neither;  // The one that keeps the shares that are held.

  double count() const { return down + (is_up ? span : 0); }
  double weight() const { return count() * unit; }
  double step() const { return (is_up ? -span : span) * unit; }
  bool stays() const { return held == (is_up ? Held::up : Held::down); }
};

enum class Breach { none, bounds, least_position, least_trade };

class Rounder {
 public:
  Rounder(const WholeShares& terms, const Mandate& mandate, const Covariance& covariance, Vec weights)
      : terms_(terms),
        mandate_(mandate),
        covariance_(covariance),
        prices_(checked_prices(assets(), terms)),
        lot_sizes_(lots_of(assets(), terms)),
        held_(starting_shares(assets(), terms, mandate.returns().holdings)),
        target_(asset_values(assets(), weights, "the weights")),
        variances_(covariance.variances()),
        gradient_(target_.size()) {
    for (std::size_t i = 0; i < target_.size(); ++i) lots_.push_back(first_choice(i));
    covariance.multiply(errors(), gradient_);
  }

  void run(const qp::GiveUp& give_up) {
    constexpr int kMostSwitches = 2000;  // Each takes a product with Σ, and the first few gain the most.
    bool switched = true;
    while (switched && (room() < 0 || room_for_gains() < 0)) {
      switched = room() < 0 ? save_money(false) || save_money(true) : lower_gain();
      was_stopped_ = any_rank(assets().comm(), give_up());
    }
    if (was_stopped_) covariance_.multiply(errors(), gradient_);
    switched = true;
    for (int count = 0; switched && count < kMostSwitches && !was_stopped_; ++count) {
      switched = lower_error();
      was_stopped_ = switched && any_rank(assets().comm(), give_up());
    }
  }

  bool breaks_gain_limit() const { return room_for_gains() < -kTolerance; }
  bool was_stopped() const { return was_stopped_; }

  void describe(Portfolio& portfolio) const {
    std::vector<double> shares(lots_.size());
    for (std::size_t i = 0; i < shares.size(); ++i)
      shares[i] = lots_[i].stays() ? held_[i] + 0.0 : shares_in_lots(std::round(lots_[i].count()), lot_sizes_[i]);
    portfolio.shares = assets().vector(shares);
    portfolio.rounding = {cash_left(shares),
                          std::sqrt(std::max(sum_over(assets().comm(), dot(errors(), gradient_)), 0.0))};
    if (const double cash = portfolio.rounding.cash_left; cash < 0)
      portfolio.rounding.broken_limits.push_back(fmt::format("the budget, by {:.2f} in money", -cash));
    name_broken_rows(portfolio.rounding.broken_limits);
    for (const auto& [breach, limit] : {std::pair(Breach::bounds, "the bounds of "),
                                        {Breach::least_position, "the least position of "},
                                        {Breach::least_trade, "the least trade of "}}) {
      std::vector<bool> broken(lots_.size());
      for (std::size_t i = 0; i < broken.size(); ++i) broken[i] = breach_of(i, lots_[i].weight()) == breach;
      if (const std::string some = mandate_.names().some(broken); !some.empty())
        portfolio.rounding.broken_limits.push_back(limit + some);
    }
  }

  /// What the orders cost to trade, in money.
  double cost_of_orders() const {
    double cost = 0;
    for (std::size_t i = 0; i < lots_.size(); ++i)
      cost += lots_[i].stays() ? 0 : mandate_.returns().rates[i].of_trade(trade_of(i, lots_[i].weight()));
    return terms_.capital * mandate_.returns().horizon * sum_over(assets().comm(), cost);
  }

 private:
  const Partition& assets() const { return mandate_.assets(); }

  // A lack that is only round-off, or the cents to which the values that stay were rounded, is none.
  double cash_left(std::span<const double> shares) const {
    const double cash = terms_.capital * mandate_.limits().budget - sum_over(assets().comm(), dot(shares, prices_));
    const auto staying = static_cast<double>(terms_.held != nullptr ? 0 : std::ranges::count_if(lots_, &Lots::stays));
    const double doubt = kTolerance * terms_.capital + kCent * sum_over(assets().comm(), staying);
    return cash < -doubt ? cash : std::max(cash, 0.0);
  }

  // From the shares that are held.
  double trade_of(std::size_t i, double weight) const { return weight - held_[i] * prices_[i] / terms_.capital; }

  bool is_untraded(std::size_t i) const { return std::abs(target_[i] - mandate_.returns().holdings[i]) <= kTolerance; }

  Breach breach_of(std::size_t i, double weight) const {
    const CheckedLimits& limits = mandate_.limits();
    const double trade = std::abs(trade_of(i, weight));
    if (trade <= kTolerance && is_untraded(i)) return Breach::none;
    if (Piece{limits.lower[i], limits.upper[i]}.distance_to(weight) > kTolerance) return Breach::bounds;
    if (weight != 0 && trade > kTolerance && trade < mandate_.cardinality().min_trade - kTolerance)
      return Breach::least_trade;
    return weight != 0 && std::abs(weight) < mandate_.cardinality().min_positions[i] - kTolerance
               ? Breach::least_position
               : Breach::none;
  }

  // Under a side, the nearest whole shares stand for counts that are not given.
  bool starts_from_counts() const { return terms_.held != nullptr || mandate_.limits().has_sides; }

  // Those may lie beyond a trade of less than a share.
  bool could_cross_its_side(std::size_t i, double exact_lots) const {
    const CheckedLimits& limits = mandate_.limits();
    const double holding = mandate_.returns().holdings[i];
    const double order = exact_lots * lot_sizes_[i] - held_[i];
    return limits.has_sides &&
           (order < 0 ? limits.lower[i] >= holding - kTolerance : limits.upper[i] <= holding + kTolerance);
  }

  // What is not traded keeps its shares, even an odd lot.
  bool stays_as_held(std::size_t i) const {
    const bool is_known =
        starts_from_counts() || is_whole_shares(target_[i], terms_.capital, prices_[i], lot_sizes_[i]);
    return is_untraded(i) && (mandate_.limits().frozen[i] || is_known);
  }

  // An odd lot between the two stands for the one beyond it, so that no order goes against the optimiser's trade.
  Lots roundings_of(std::size_t i, double exact, double unit) const {
    Lots lots{std::floor(exact), unit};
    const double held = held_[i] / lot_sizes_[i];
    if (starts_from_counts() && held > lots.down && held < lots.down + 1) {
      const bool buys = exact > held;
      lots.held = buys ? Lots::Held::down : Lots::Held::up;
      lots.span = buys ? lots.down + 1 - held : held - lots.down;
      lots.down = buys ? held : lots.down;
    }
    lots.is_up = exact - lots.down > lots.span / 2;
    return lots;
  }

  Lots first_choice(std::size_t i) const {
    constexpr double kWhole = 1e-6;  // Of a lot: round-off in a position that is whole already.
    const double unit = lot_sizes_[i] * prices_[i] / terms_.capital;
    const double exact = target_[i] / unit;
    if (target_[i] == 0) return {0, unit};
    if (stays_as_held(i) || could_cross_its_side(i, exact))
      return {.down = held_[i] / lot_sizes_[i], .unit = unit, .held = Lots::Held::down};
    if (std::abs(target_[i]) <= kTolerance) return {0, unit};
    if (std::abs(exact - std::round(exact)) <= kWhole && std::round(exact) != 0)
      return {std::round(exact) - 1, unit, true};
    Lots lots = roundings_of(i, exact, unit);
    if (target_[i] == mandate_.returns().holdings[i]) return lots;
    const bool may_go_down = breach_of(i, lots.down * unit) == Breach::none;
    const bool may_go_up = breach_of(i, (lots.down + lots.span) * unit) == Breach::none;
    lots.is_pinned = may_go_down != may_go_up;
    if (lots.is_pinned) lots.is_up = may_go_up;
    return lots;
  }

  std::vector<double> weights() const {
    std::vector<double> result(lots_.size());
    for (std::size_t i = 0; i < result.size(); ++i) result[i] = lots_[i].weight();
    return result;
  }

  std::vector<double> errors() const {
    std::vector<double> result = weights();
    for (std::size_t i = 0; i < result.size(); ++i) result[i] -= target_[i];
    return result;
  }

  // What may still be spent, as a weight.
  double room() const {
    constexpr double kRoundOff = 1e-13;  // Of the sum.
    return mandate_.limits().budget + kRoundOff - sum_entries(assets().comm(), weights());
  }

  // What may still be realised, as a weight.
  double room_for_gains() const {
    if (!mandate_.gain_row()) return kNoLimit;
    return mandate_.limits().max_gain + kLastDigits - mandate_.returns().realised_gain(weights());
  }

  // Of the realised gain, if the asset is switched.
  double rise_of_gain(std::size_t i) const {
    const Ladder ladder = mandate_.returns().ladder(i);
    return ladder.gain_at(lots_[i].weight() + lots_[i].step()) - ladder.gain_at(lots_[i].weight());
  }

  // An asset that is switched for this is pinned, so the money for it is saved elsewhere.
  bool lower_gain() {
    const double excess = -room_for_gains();
    std::vector<Ranked> candidates;
    for (std::size_t i = 0; i < lots_.size(); ++i) {
      if (!lots_[i].is_pinned && rise_of_gain(i) < 0)
        candidates.push_back(ranked(assets(), i, rise(i) / std::min(-rise_of_gain(i), excess)));
    }
    const std::vector<Ranked> first = least_of_all(assets(), std::move(candidates), 1);
    for (const std::size_t i : mine_among(assets(), first)) lots_[i].is_pinned = true;
    return switch_all(first);
  }

  // Of half the squared tracking error, if the asset is switched.
  double rise(std::size_t i) const { return lots_[i].step() * (gradient_[i] + variances_[i] * lots_[i].step() / 2); }

  bool save_money(bool even_if_pinned) {
    const double lacking = -room();
    std::vector<Ranked> candidates;
    double largest_saving = 0;
    for (std::size_t i = 0; i < lots_.size(); ++i) {
      if (!lots_[i].is_up || (lots_[i].is_pinned && !even_if_pinned)) continue;
      candidates.push_back(ranked(assets(), i, rise(i) / std::min(-lots_[i].step(), lacking)));
      largest_saving = std::max(largest_saving, -lots_[i].step());
    }
    // A stopped run switches at once as many as cannot save too much.
    largest_saving = was_stopped_ ? max_over(assets().comm(), largest_saving) : 0;
    const double count = largest_saving > 0 ? std::clamp<double>(lacking / largest_saving, 1, assets().size()) : 1;
    return switch_first(std::move(candidates), static_cast<std::size_t>(count));
  }

  bool lower_error() {
    constexpr double kNoticeable = 1e-9;  // Of a lot's own variance.
    const double affordable = room();
    const double realisable = std::max(room_for_gains(), 0.0);
    std::vector<Ranked> candidates;
    for (std::size_t i = 0; i < lots_.size(); ++i) {
      const bool gains = rise(i) < -kNoticeable * variances_[i] * lots_[i].unit * lots_[i].unit;
      if (!lots_[i].is_pinned && gains && lots_[i].step() <= affordable && rise_of_gain(i) <= realisable)
        candidates.push_back(ranked(assets(), i, rise(i)));
    }
    return switch_first(std::move(candidates));
  }

  bool switch_first(std::vector<Ranked> candidates, std::size_t count = 1) {
    return switch_all(least_of_all(assets(), std::move(candidates), count));
  }

  bool switch_all(const std::vector<Ranked>& first) {
    std::vector<double> step(lots_.size());
    for (const std::size_t i : mine_among(assets(), first)) {
      step[i] = lots_[i].step();
      lots_[i].is_up = !lots_[i].is_up;
    }
    if (first.empty() || was_stopped_) return !first.empty();
    std::vector<double> image(step.size());
    covariance_.multiply(step, image);
    for (std::size_t i = 0; i < image.size(); ++i) gradient_[i] += image[i];
    return true;
  }

  void name_broken_rows(std::vector<std::string>& broken) const {
    const std::vector<double> x = weights();
    const auto review = [&](std::optional<std::size_t> place, double value) {
      if (!place || mandate_.rows()[*place].penalty) return;
      const Mandate::Row& row = mandate_.rows()[*place];
      const double nearest = std::clamp(value, row.min, row.max);
      if (std::abs(value - nearest) > kTolerance * row.scale)
        broken.push_back(fmt::format("the {} of {:.6g} on {}, by {:.2g}", value > nearest ? "maximum" : "minimum",
                                     nearest, row.name, std::abs(value - nearest)));
    };
    const std::vector<double> totals = mandate_.limits().coefficients.multiply(x);
    for (std::size_t j = 0; j < totals.size(); ++j) review(Mandate::kFirstLinearRow + j, totals[j]);
    std::array<double, 2> sums{};
    auto& [gross, traded] = sums;
    for (std::size_t i = 0; i < x.size(); ++i) {
      gross += std::abs(x[i]);
      traded += std::abs(trade_of(i, x[i]));
    }
    sum_all(assets().comm(), sums);
    review(mandate_.gross_row(), gross);
    review(mandate_.turnover_row(), traded);
    if (breaks_gain_limit()) {
      broken.push_back(fmt::format("the maximum of {:.2f} on the realised gain, by {:.2f}",
                                   mandate_.limits().max_gain * terms_.capital, -room_for_gains() * terms_.capital));
    }
    if (!mandate_.limits_cvar()) return;
    const ScenarioRisk& tail = *mandate_.scenario_risk();
    const double most = mandate_.limits().max_cvar;
    if (const double excess = tail.losses(Measure::cvar, x).risk() - most; excess > kTolerance * tail.scenarios.unit())
      broken.push_back(fmt::format("the maximum of {:.6g} on CVaR, by {:.2g}", most, excess));
  }

  const WholeShares& terms_;
  const Mandate& mandate_;
  const Covariance& covariance_;
  std::vector<double> prices_;
  std::vector<double> lot_sizes_;
  std::vector<double> held_;  // In shares.
  std::vector<double> target_;
  std::vector<double> variances_;
  std::vector<Lots> lots_;
  std::vector<double> gradient_;  // Σ times the errors.
  bool was_stopped_ = false;      // The money is then still saved, but without following that gradient.
};

// Whatever the budget leaves out of the capital is cash too.
std::optional<std::string> review_costs(double cost, double cash_left, double capital, double budget) {
  constexpr double kBasisPoints = 1e4;  // The remedy is rounded down to these.
  const double cash = cash_left + std::max(1 - budget, 0.0) * capital;
  if (cost <= std::max(cash, 0.0) + kCent / 2) return std::nullopt;
  // A smaller budget changes the orders, and so their cost. Twice the room covers that.
  const double roomy = std::floor((std::min(budget, 1.0) - 2 * cost / capital) * kBasisPoints) / kBasisPoints;
  const std::string remedy =
      budget <= 1 ? fmt::format("give `budget` {:g}, and a line for cash among holdings in money or shares", roomy)
                  : "lower `budget`, or borrow the rest";
  return fmt::format("the cash does not cover the costs: the orders cost {:.2f} to trade, and leave {:.2f}; {}", cost,
                     cash, remedy);
}

}  // namespace

std::vector<double> checked_prices(const Partition& assets, const WholeShares& terms) {
  constexpr double kMostShares = 1e14;  // A double still counts them exactly.
  require(terms.capital > 0 && std::isfinite(terms.capital), "the capital", terms.capital, "finite and above 0");
  require(terms.lot >= 1, "the lot", static_cast<double>(terms.lot), "at least 1");
  require_set(terms.prices != nullptr, "for whole shares, the prices");
  std::vector<double> prices = asset_values(assets, terms.prices, "the prices");
  double lowest = 0;
  check(VecMin(terms.prices, nullptr, &lowest));
  require(lowest * kMostShares > terms.capital, "the lowest price", lowest, "above 1e-14 of the capital");
  return prices;
}

std::vector<double> lots_of(const Partition& assets, const WholeShares& terms) {
  if (terms.lots == nullptr) return std::vector(assets.count(), static_cast<double>(terms.lot));
  std::vector<double> lots = asset_values(assets, terms.lots, "the lots");
  double least = 0;
  check(VecMin(terms.lots, nullptr, &least));
  require(least > 0, "the least lot", least, "above 0");
  return lots;
}

std::vector<double> starting_shares(const Partition& assets, const WholeShares& terms,
                                    std::span<const double> holdings) {
  const std::vector<double> prices = checked_prices(assets, terms);
  const std::vector<double> lots = lots_of(assets, terms);
  std::vector<double> shares(prices.size());
  if (terms.held == nullptr) {
    for (std::size_t i = 0; i < shares.size(); ++i)
      shares[i] = shares_held(holdings[i], terms.capital, prices[i], lots[i]);
    return shares;
  }
  shares = asset_values(assets, terms.held, "the shares held");
  double miss = 0;
  for (std::size_t i = 0; i < shares.size(); ++i)
    miss = std::max(miss, std::abs(shares[i] * prices[i] / terms.capital - holdings[i]));
  miss = max_over(assets.comm(), miss);
  require(miss <= kTolerance, "the largest gap between a holding and the weight of its shares", miss, "round-off");
  return shares;
}

RoundingOutcome add_whole_shares(const WholeShares& terms, const Mandate& mandate, const Covariance& covariance,
                                 const RunControl& control, Portfolio& portfolio) {
  Rounder rounder(terms, mandate, covariance, portfolio.weights);
  rounder.run(control.after_grace(kShortGrace));
  rounder.describe(portfolio);
  std::vector<std::string> warnings;
  if (const auto& broken = portfolio.rounding.broken_limits; !broken.empty())
    warnings.push_back(fmt::format("whole shares break some limits: {}", fmt::join(broken, "; ")));
  if (rounder.breaks_gain_limit())
    warnings.back() += "; to leave room for the rounding, lower `max_gain` by a few times that";
  if (auto warning =
          review_costs(rounder.cost_of_orders(), portfolio.rounding.cash_left, terms.capital, mandate.limits().budget))
    warnings.push_back(std::move(*warning));
  return {std::move(warnings), rounder.was_stopped()};
}

}  // namespace cosaddle::holdings
