// A split shows as a price that changes by a simple ratio, give or take an ordinary move, and stays there.
#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "io/input/file/text.hpp"
#include "io/input/history.hpp"
#include "io/input/quick_scans.hpp"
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
  constexpr std::ptrdiff_t kLongest = 10000;  // Periods: forty years of days. More are simulated scenarios,
  constexpr std::ptrdiff_t kSample = 1000;    // of which so many give the median to a few percent.
  const std::ptrdiff_t step = returns.columns <= kLongest ? 1 : returns.columns / kSample;
  std::vector<double> sizes;
  for (std::ptrdiff_t t = 0; t < returns.columns; t += step) {
    if (std::abs(returns(asset, t)) > 0) sizes.push_back(std::abs(returns(asset, t)));
  }
  if (sizes.empty()) return 1;
  const auto middle = sizes.begin() + std::ssize(sizes) / 2;
  std::nth_element(sizes.begin(), middle, sizes.end());
  return *middle;
}

// The mean size of the moves in up to three periods on one side.
double moves_beside(ConstView returns, std::ptrdiff_t asset, std::ptrdiff_t period, int side) {
  constexpr int kPeriods = 3;
  double sum = 0;
  for (int k = 1; k <= kPeriods; ++k) {
    const std::ptrdiff_t t = period + std::ptrdiff_t{side} * k;
    if (t >= 0 && t < returns.columns && !std::isnan(returns(asset, t))) sum += std::abs(returns(asset, t));
  }
  return sum / kPeriods;
}

// Crashes and takeovers can land near a ratio too. They are told apart by the turmoil around them, and by their size:
// they are common at a third, rare at a half, and all but unknown at a hundred usual moves.
std::optional<Ratio> ratio_behind(ConstView returns, std::ptrdiff_t asset, std::ptrdiff_t period, double usual) {
  // In usual moves:
  constexpr double kLeastJump = 20;
  constexpr double kLeastSmallJump = 50;  // For three-for-two.
  constexpr double kCertainJump = 100;
  constexpr double kOrdinary = 3;  // Two standard deviations.
  // In the logarithm of the price:
  constexpr double kMisfitOfTwo = 0.04;  // The most for two-for-one. It grows with the jump's square.
  const double change = std::log1p(returns(asset, period));
  const auto misfit = [&](const Ratio& ratio) { return std::abs(change - ratio.log_change()); };
  const Ratio nearest = *std::min_element(kUsualRatios.begin(), kUsualRatios.end(),
                                          [&](const Ratio& a, const Ratio& b) { return misfit(a) < misfit(b); });
  const double jump = std::abs(change) / usual;
  const bool certain = jump >= kCertainJump;
  const bool large = jump >= (nearest.after == 3 && nearest.before == 2 ? kLeastSmallJump : kLeastJump);
  const bool fits = misfit(nearest) <= std::min((certain ? 2 : 1) * kOrdinary * usual,
                                                kMisfitOfTwo * std::pow(nearest.log_change() / std::log(2), 2));
  const bool calm =
      std::max(moves_beside(returns, asset, period, -1), moves_beside(returns, asset, period, 1)) <= kOrdinary * usual;
  return large && fits && (calm || certain) ? std::optional(nearest) : std::nullopt;
}

// A wrong price is undone by the next one.
bool is_undone(ConstView returns, std::ptrdiff_t asset, std::ptrdiff_t period) {
  const double change = std::log1p(returns(asset, period));
  const auto undoes = [&](std::ptrdiff_t t) {
    return t >= 0 && t < returns.columns && std::abs(change + std::log1p(returns(asset, t))) < std::abs(change) / 2;
  };
  return undoes(period - 1) || undoes(period + 1);
}

struct Split {
  double jump;  // In usual moves.
  std::string text;
};

// The texts of the largest jumps on any rank, largest first.
std::vector<std::string> clearest(MPI_Comm comm, std::vector<Split> splits, std::size_t most) {
  std::vector<double> jumps;
  std::vector<std::string> texts;
  const auto keep_largest = [&] {
    std::stable_sort(splits.begin(), splits.end(), [](const Split& a, const Split& b) { return a.jump > b.jump; });
    jumps.clear();
    texts.clear();
    for (const Split& split : std::span(splits).first(std::min(splits.size(), most))) {
      jumps.push_back(split.jump);
      texts.push_back(split.text);
    }
  };
  keep_largest();
  jumps = gather_all(comm, jumps);
  texts = gather_all(comm, texts);
  splits.clear();
  for (std::size_t k = 0; k < jumps.size(); ++k) splits.push_back({jumps[k], texts[k]});
  keep_largest();
  return texts;
}

}  // namespace

void check_splits(const LabelledMatrix& table, Remarks& found) {
  constexpr std::size_t kMostNamed = 6;
  const auto rows = Partition::of_rows(table.values);
  const ReadingRows returns(table.values);
  std::vector<double> usual(returns.rows);
  std::vector<Split> splits;
  for (std::ptrdiff_t t = 0; t < returns.columns; ++t) {
    if (largest_size(returns.column(t)) <= -kSmallestFall) continue;
    for (std::ptrdiff_t i = 0; i < returns.rows; ++i) {
      const double value = returns(i, t);
      if (!(value < kSmallestFall || value > kSmallestRise)) continue;
      if (usual[i] == 0) usual[i] = usual_move(returns, i);
      const std::optional<Ratio> ratio = ratio_behind(returns, i, t, usual[i]);
      if (!ratio || is_undone(returns, i, t)) continue;
      splits.push_back({std::abs(std::log1p(value)) / usual[i],
                        fmt::format("{}: {:+.1f}%, like a {}-for-{} split", table.place(rows.first() + i, t),
                                    100 * value, ratio->after, ratio->before)});
    }
  }
  const auto count = static_cast<std::size_t>(sum_over(rows.comm(), static_cast<double>(splits.size())));
  if (count == 0) return;
  const std::vector<std::string> named = clearest(rows.comm(), std::move(splits), kMostNamed);
  found.warnings.push_back(
      fmt::format("{}{}; use prices that are adjusted for splits", join(named, "; "),
                  count > kMostNamed ? fmt::format("; and {} more such jumps", count - kMostNamed) : ""));
}

}  // namespace cosaddle::input
