// A split shows as a price that changes by a simple ratio, give or take an ordinary move, and stays there.
#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "io/input/file/text.hpp"
#include "io/input/history.hpp"
#include "parallel/collective.hpp"
#include "parallel/entries.hpp"

namespace cosaddle::input {
namespace {

/// New shares for old ones.
struct Ratio {
  int after;
  int before;

  /// Of the price.
  double log_change() const { return std::log(static_cast<double>(before) / after); }
};

// Two-for-three is left out: a rise by half is far more often a takeover.
constexpr std::array<Ratio, 26> kUsualRatios{
    {{3, 2}, {2, 1}, {3, 1}, {4, 1}, {5, 1}, {6, 1}, {7, 1},  {8, 1},  {10, 1}, {15, 1}, {20, 1}, {50, 1}, {1, 2},
     {1, 3}, {1, 4}, {1, 5}, {1, 6}, {1, 7}, {1, 8}, {1, 10}, {1, 12}, {1, 15}, {1, 20}, {1, 25}, {1, 30}, {1, 50}}};
constexpr double kSmallestFall = -0.3;  // Just short of three-for-two.
constexpr double kSmallestRise = 0.8;   // And of one-for-two.

// The median size of a move, which no split can shift. For normal returns it is two thirds of their deviation.
double usual_move(ConstView returns, std::ptrdiff_t asset) {
  std::vector<double> sizes;
  for (std::ptrdiff_t t = 0; t < returns.columns; ++t) {
    if (std::abs(returns(asset, t)) > 0) sizes.push_back(std::abs(returns(asset, t)));
  }
  const auto middle = sizes.begin() + std::ssize(sizes) / 2;
  std::nth_element(sizes.begin(), middle, sizes.end());
  return *middle;
}

// Crashes and takeovers are seldom larger than a half, so the larger the ratio, the looser the fit may be.
std::optional<Ratio> ratio_behind(double value, double usual) {
  constexpr double kLeastJump = 25;       // In usual moves.
  constexpr double kMostMisfit = 4;       // Likewise.
  constexpr double kMisfitOfTwo = 0.04;   // The most for two-for-one. It grows with the jump's square,
  constexpr double kWidestMisfit = 0.12;  // up to this.
  const double change = std::log1p(value);
  if (!(std::abs(change) > kLeastJump * usual)) return std::nullopt;
  const auto misfit = [&](const Ratio& ratio) { return std::abs(change - ratio.log_change()); };
  const Ratio nearest = *std::min_element(kUsualRatios.begin(), kUsualRatios.end(),
                                          [&](const Ratio& a, const Ratio& b) { return misfit(a) < misfit(b); });
  const double allowed =
      std::min({kMostMisfit * usual, kMisfitOfTwo * std::pow(nearest.log_change() / std::log(2), 2), kWidestMisfit});
  return misfit(nearest) <= allowed ? std::optional(nearest) : std::nullopt;
}

// A wrong price is undone by the next one.
bool is_undone(ConstView returns, std::ptrdiff_t asset, std::ptrdiff_t period) {
  const double change = std::log1p(returns(asset, period));
  const auto undoes = [&](std::ptrdiff_t t) {
    return t >= 0 && t < returns.columns && std::abs(change + std::log1p(returns(asset, t))) < std::abs(change) / 2;
  };
  return undoes(period - 1) || undoes(period + 1);
}

}  // namespace

void check_splits(const LabelledMatrix& table, Remarks& found) {
  constexpr std::size_t kMostNamed = 8;
  const auto rows = Partition::of_rows(table.values);
  const ReadingRows returns(table.values);
  std::vector<double> usual(returns.rows);
  std::vector<std::pair<std::ptrdiff_t, std::string>> splits;
  for (std::ptrdiff_t t = 0; t < returns.columns; ++t) {
    for (std::ptrdiff_t i = 0; i < returns.rows; ++i) {
      const double value = returns(i, t);
      if (!(value < kSmallestFall || value > kSmallestRise)) continue;
      if (usual[i] == 0) usual[i] = usual_move(returns, i);
      const std::optional<Ratio> ratio = ratio_behind(value, usual[i]);
      if (!ratio || is_undone(returns, i, t)) continue;
      splits.emplace_back(i, fmt::format("{}: {:+.1f}%, like a {}-for-{} split", table.place(rows.first() + i, t),
                                         100 * value, ratio->after, ratio->before));
    }
  }
  const auto count = static_cast<std::size_t>(sum_over(rows.comm(), static_cast<double>(splits.size())));
  if (count == 0) return;
  std::sort(splits.begin(), splits.end());
  std::vector<std::string> named;
  for (std::size_t k = 0; k < std::min(splits.size(), kMostNamed); ++k) named.push_back(splits[k].second);
  named = gather_all(rows.comm(), named);
  named.resize(std::min(count, kMostNamed));
  found.warnings.push_back(
      fmt::format("{}{}; use prices that are adjusted for splits", join(named, "; "),
                  count > kMostNamed ? fmt::format("; and {} more such jumps", count - kMostNamed) : ""));
}

}  // namespace cosaddle::input
