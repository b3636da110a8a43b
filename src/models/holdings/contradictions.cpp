#include "models/holdings/contradictions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/holdings/ranking.hpp"

namespace cosaddle::holdings {
namespace {

constexpr double kTolerance = qp::kFeasibilityTolerance;

class Counting {
 public:
  Counting(const Mandate& mandate, const Choices& choices)
      : mandate_(mandate), limits_(mandate.limits()), choices_(choices) {
    for (const Pieces& pieces : choices.pieces) {
      const Piece hull = pieces.hull(pieces.everything());
      const auto others = static_cast<Mask>(pieces.everything() & ~pieces.zero);
      must_hold_.push_back(hull.distance_to(0) > 0 || (pieces.zero == 0 && choices.limits_count()));
      largest_.push_back(hull.high);
      smallest_.push_back(others != 0 ? pieces.hull(others).low : kNoLimit);
    }
    held_ = sum_over(comm(), static_cast<double>(std::count(must_hold_.begin(), must_hold_.end(), true)));
    // Without short sales, no asset can have more than any of its groups.
    for (std::size_t i = 0; !limits_.short_sales && i < largest_.size(); ++i) {
      for (const auto& [row, value] : limits_.coefficients[i]) {
        if (row < static_cast<int>(limits_.group_count)) largest_[i] = std::min(largest_[i], limits_.linear[row].max);
      }
    }
  }

  std::string too_many_must_be_held() const {
    if (held_ <= choices_.max_holdings) return "";
    return fmt::format(
        "--max-holdings is {:.0f}, but {:.0f} assets must be held, for their minimum weights{} or because they are "
        "inactive; raise it",
        choices_.max_holdings, held_, limits_.follows_benchmark ? ", for --max-active," : "");
  }

  std::string budget_out_of_reach() const {
    if (!choices_.limits_count()) return "";
    const double most = greatest_sum(largest_, choices_.max_holdings);
    if (most >= limits_.budget - kTolerance) return "";
    if (held_ == choices_.max_holdings) {
      return fmt::format(
          "--max-holdings is {:.0f}, and as many assets must be held, for their minimum weights or because they are "
          "inactive; they can hold only {:.6g} of a budget of {:g}, so raise it",
          held_, most, limits_.budget);
    }
    return fmt::format(
        "--max-holdings is {:.0f}, and so many assets can hold only {:.6g} of a budget of {:g}; raise it, or "
        "--max-weight and the other maximums of assets and sectors",
        choices_.max_holdings, most, limits_.budget);
  }

  // The fewest assets that can reach the budget may overshoot it with their least positions.
  std::string positions_too_large() const {
    if (limits_.short_sales || limits_.budget <= 0) return "";
    double too_few = held_ - 1;
    double enough = limits_.assets.size();
    while (enough - too_few > 1) {
      const double middle = std::floor((too_few + enough) / 2);
      (greatest_sum(largest_, middle) >= limits_.budget - kTolerance ? enough : too_few) = middle;
    }
    std::vector<double> negated = smallest_;
    for (double& weight : negated) weight = -weight;
    const double least = -sum_of_best(negated, enough);
    if (least <= limits_.budget + kTolerance) return "";
    if (std::isinf(least)) {
      return fmt::format(
          "under {}, too few assets have a least position within their maximum weight; lower the one, or raise the "
          "other",
          choices_.flags);
    }
    return fmt::format(
        "a budget of {:g} takes at least {:.0f} holding(s), and under {} those add up to {:.6g} or more; "
        "lower the least positions, or raise the maximum weights",
        limits_.budget, enough, choices_.flags, least);
  }

  // Groups that overlap could share their holdings.
  std::string too_many_groups() const {
    if (!choices_.limits_count()) return "";
    std::vector<double> largest(limits_.group_count + 1);
    for (std::size_t i = 0; i < largest_.size(); ++i) {
      double memberships = 0;
      for (const auto& [row, value] : limits_.coefficients[i]) {
        if (row >= static_cast<int>(limits_.group_count) || limits_.linear[row].min <= 0) continue;
        largest[row] = std::max(largest[row], largest_[i]);
        memberships += 1;
      }
      largest.back() = std::max(largest.back(), memberships);
    }
    reduce_all(comm(), largest, MPI_MAX);
    double needed = 0;
    for (std::size_t j = 0; j < limits_.group_count; ++j)
      needed += largest[j] > 0 ? std::ceil((limits_.linear[j].min - kTolerance) / largest[j]) : 0;
    if (largest.back() > 1 || needed <= choices_.max_holdings) return "";
    return fmt::format(
        "--max-holdings is {:.0f}, but the sectors' minimums{} take at least {:.0f} holdings; raise it, or lower those",
        choices_.max_holdings, limits_.follows_benchmark ? ", with those of --max-sector-active," : "", needed);
  }

  std::string too_much_turnover() const {
    if (!choices_.limits_count() || limits_.max_turnover == kNoLimit) return "";
    std::vector<double> sizes = mandate_.returns().holdings;
    for (double& size : sizes) size = std::abs(size);
    const double kept = greatest_sum(sizes, choices_.max_holdings);
    const double least = sum_entries(comm(), sizes) - kept + std::max(std::abs(limits_.budget) - kept, 0.0);
    if (least <= limits_.max_turnover + kTolerance) return "";
    return fmt::format(
        "coming down to --max-holdings {:.0f} is a turnover of at least {:.6g}, above the {:.6g} that --max-turnover "
        "allows; raise one of them",
        choices_.max_holdings, least, limits_.max_turnover);
  }

 private:
  MPI_Comm comm() const { return limits_.assets.comm(); }

  // Over the assets that must be held, and the best others up to this count in all.
  double sum_of_best(std::span<const double> values, double count) const {
    std::vector<Ranked> others;
    double sum = 0;
    for (std::size_t i = 0; i < values.size(); ++i) {
      sum += must_hold_[i] ? values[i] : 0;
      if (!must_hold_[i]) others.push_back({-values[i], limits_.assets.first() + static_cast<PetscInt>(i)});
    }
    sum = sum_over(comm(), sum);
    for (const Ranked& other : least_of_all(limits_.assets, std::move(others), static_cast<std::size_t>(count - held_)))
      sum -= other.key;
    return sum;
  }

  // The same, where an asset may also be left out.
  double greatest_sum(std::vector<double> values, double count) const {
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = must_hold_[i] ? values[i] : std::max(values[i], 0.0);
    return sum_of_best(values, count);
  }

  const Mandate& mandate_;
  const CheckedLimits& limits_;
  const Choices& choices_;
  std::vector<bool> must_hold_;
  std::vector<double> largest_;
  std::vector<double> smallest_;  // If it is held.
  double held_ = 0;
};

}  // namespace

std::optional<Infeasibility> find_contradiction(const Mandate& mandate, const Choices& choices,
                                                const AssetNames& names) {
  // No multipliers prove these, and how far they miss is no weight.
  const auto conflict = [&](std::string explanation) {
    return Infeasibility{std::move(explanation), kTolerance, std::vector<double>(mandate.limits().group_count)};
  };
  std::vector<bool> has_no_piece;
  for (const Pieces& pieces : choices.pieces) has_no_piece.push_back(pieces.count == 0);
  if (const std::string some = names.some(has_no_piece); !some.empty())
    return conflict(
        fmt::format("under {}, no weight is left within the bounds of {}; widen those", choices.flags, some));
  const Counting counting(mandate, choices);
  for (const auto test : {&Counting::too_many_must_be_held, &Counting::budget_out_of_reach,
                          &Counting::positions_too_large, &Counting::too_many_groups, &Counting::too_much_turnover}) {
    if (std::string explanation = (counting.*test)(); !explanation.empty()) return conflict(std::move(explanation));
  }
  return std::nullopt;
}

}  // namespace cosaddle::holdings
