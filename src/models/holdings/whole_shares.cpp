// Each position is rounded down or up to whole lots. It starts at the nearer, or at the only one that its own limits
// allow. Positions are then switched one at a time: down while too much is spent, and then either way while that lowers
// the tracking error against the weights.
#include "models/holdings/whole_shares.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/holdings/ranking.hpp"
#include "models/risk/assets.hpp"
#include "parallel/validate.hpp"

namespace cosaddle::holdings {
namespace {

constexpr double kTolerance = qp::kFeasibilityTolerance;

/// One asset's two roundings, in lots.
struct Lots {
  double down = 0;
  double unit = 0;  // A lot's weight.
  bool is_up = false;
  bool is_pinned = true;  // It is switched only if nothing else saves enough money.

  double count() const { return down + (is_up ? 1 : 0); }
  double weight() const { return count() * unit; }
  double step() const { return is_up ? -unit : unit; }
};

enum class Breach { none, bounds, least_position, least_trade };

class Rounder {
 public:
  Rounder(const PortfolioOptions& options, const WholeShares& terms, const Mandate& mandate,
          const Covariance& covariance, Vec weights)
      : terms_(terms),
        min_trade_(options.trading.min_trade),
        mandate_(mandate),
        covariance_(covariance),
        choices_(mandate, options.limits, options.trading),
        prices_(checked_prices(assets(), terms)),
        target_(asset_values(assets(), weights, "the weights")),
        variances_(covariance.variances()),
        gradient_(target_.size()) {
    for (std::size_t i = 0; i < target_.size(); ++i) lots_.push_back(first_choice(i));
    covariance.multiply(errors(), gradient_);
  }

  void run() {
    constexpr int kMostSwitches = 2000;  // Each takes a product with Σ, and the first few gain the most.
    bool switched = true;
    while (switched && room() < 0) switched = save_money(false) || save_money(true);
    switched = true;
    for (int count = 0; switched && count < kMostSwitches; ++count) switched = lower_error();
  }

  void describe(const AssetNames& names, Portfolio& portfolio) const {
    std::vector<double> shares(lots_.size());
    for (std::size_t i = 0; i < shares.size(); ++i)
      shares[i] = std::round(lots_[i].count() * static_cast<double>(terms_.lot)) + 0.0;
    const double spent = sum_over(assets().comm(), dot(shares, prices_));
    portfolio.shares = assets().vector(shares);
    portfolio.rounding = {std::max(terms_.capital * mandate_.limits().budget - spent, 0.0),
                          std::sqrt(std::max(sum_over(assets().comm(), dot(errors(), gradient_)), 0.0))};
    name_broken_rows(portfolio.rounding.broken_limits);
    for (const auto& [breach, limit] : {std::pair(Breach::bounds, "the bounds of "),
                                        {Breach::least_position, "the least position of "},
                                        {Breach::least_trade, "the least trade of "}}) {
      std::vector<bool> broken(lots_.size());
      for (std::size_t i = 0; i < broken.size(); ++i) broken[i] = breach_of(i, lots_[i].weight()) == breach;
      if (const std::string some = names.some(broken); !some.empty())
        portfolio.rounding.broken_limits.push_back(limit + some);
    }
  }

 private:
  const Partition& assets() const { return mandate_.assets(); }

  // From the holding in whole shares.
  double trade_of(std::size_t i, double weight) const {
    return weight -
           shares_held(mandate_.returns().holdings[i], terms_.capital, prices_[i]) * prices_[i] / terms_.capital;
  }

  bool is_untraded(std::size_t i) const { return std::abs(target_[i] - mandate_.returns().holdings[i]) <= kTolerance; }

  Breach breach_of(std::size_t i, double weight) const {
    const CheckedLimits& limits = mandate_.limits();
    const double trade = std::abs(trade_of(i, weight));
    if (trade <= kTolerance && is_untraded(i)) return Breach::none;
    if (Piece{limits.lower[i], limits.upper[i]}.distance_to(weight) > kTolerance) return Breach::bounds;
    if (weight != 0 && trade > kTolerance && trade < min_trade_ - kTolerance) return Breach::least_trade;
    return weight != 0 && std::abs(weight) < choices_.min_positions[i] - kTolerance ? Breach::least_position
                                                                                    : Breach::none;
  }

  // What is not traded keeps its shares, even an odd lot.
  bool stays_as_held(std::size_t i) const {
    return is_untraded(i) && (mandate_.limits().frozen[i] || is_whole_shares(target_[i], terms_.capital, prices_[i]));
  }

  Lots first_choice(std::size_t i) const {
    constexpr double kWhole = 1e-6;  // Of a lot: round-off in a position that is whole already.
    const double unit = static_cast<double>(terms_.lot) * prices_[i] / terms_.capital;
    const double exact = target_[i] / unit;
    if (target_[i] == 0) return {0, unit};
    if (stays_as_held(i))
      return {shares_held(target_[i], terms_.capital, prices_[i]) / static_cast<double>(terms_.lot), unit};
    if (std::abs(exact - std::round(exact)) <= kWhole && std::round(exact) != 0)
      return {std::round(exact) - 1, unit, true};
    Lots lots{std::floor(exact), unit, exact - std::floor(exact) > 0.5};
    if (target_[i] == mandate_.returns().holdings[i]) return lots;
    const bool may_go_down = breach_of(i, lots.down * unit) == Breach::none;
    const bool may_go_up = breach_of(i, (lots.down + 1) * unit) == Breach::none;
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

  // Of half the squared tracking error, if the asset is switched.
  double rise(std::size_t i) const { return lots_[i].step() * (gradient_[i] + variances_[i] * lots_[i].step() / 2); }

  bool save_money(bool even_if_pinned) {
    const double lacking = -room();
    std::vector<Ranked> candidates;
    for (std::size_t i = 0; i < lots_.size(); ++i) {
      if (lots_[i].is_up && (even_if_pinned || !lots_[i].is_pinned))
        candidates.push_back(ranked(assets(), i, rise(i) / std::min(lots_[i].unit, lacking)));
    }
    return switch_first(std::move(candidates));
  }

  bool lower_error() {
    constexpr double kNoticeable = 1e-9;  // Of a lot's own variance.
    const double affordable = room();
    std::vector<Ranked> candidates;
    for (std::size_t i = 0; i < lots_.size(); ++i) {
      const bool gains = rise(i) < -kNoticeable * variances_[i] * lots_[i].unit * lots_[i].unit;
      if (!lots_[i].is_pinned && gains && lots_[i].step() <= affordable)
        candidates.push_back(ranked(assets(), i, rise(i)));
    }
    return switch_first(std::move(candidates));
  }

  bool switch_first(std::vector<Ranked> candidates) {
    const std::vector<Ranked> first = least_of_all(assets(), std::move(candidates), 1);
    std::vector<double> step(lots_.size());
    for (const std::size_t i : mine_among(assets(), first)) {
      step[i] = lots_[i].step();
      lots_[i].is_up = !lots_[i].is_up;
    }
    std::vector<double> image(step.size());
    covariance_.multiply(step, image);
    for (std::size_t i = 0; i < image.size(); ++i) gradient_[i] += image[i];
    return !first.empty();
  }

  void name_broken_rows(std::vector<std::string>& broken) const {
    const std::vector<double> x = weights();
    const auto review = [&](std::optional<std::size_t> place, double value) {
      if (!place) return;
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
  }

  const WholeShares& terms_;
  double min_trade_;
  const Mandate& mandate_;
  const Covariance& covariance_;
  Choices choices_;
  std::vector<double> prices_;
  std::vector<double> target_;
  std::vector<double> variances_;
  std::vector<Lots> lots_;
  std::vector<double> gradient_;  // Σ times the errors.
};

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

void add_whole_shares(const PortfolioOptions& options, const Mandate& mandate, const Covariance& covariance,
                      const AssetNames& names, Portfolio& portfolio) {
  if (!options.whole_shares) return;
  Rounder rounder(options, *options.whole_shares, mandate, covariance, portfolio.weights);
  rounder.run();
  rounder.describe(names, portfolio);
}

}  // namespace cosaddle::holdings
