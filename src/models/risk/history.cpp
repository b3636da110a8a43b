#include "models/risk/history.hpp"

#include <algorithm>
#include <cmath>

#include "models/risk/sample.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

bool has_fallen_silent(const History& history, std::ptrdiff_t asset) {
  constexpr std::ptrdiff_t kSilentPeriods = 3;  // One missing price costs two returns, which is no delisting.
  const std::ptrdiff_t periods = history.returns.columns;
  std::ptrdiff_t silence = 0;
  while (silence < periods && !history.is_quoted(asset, periods - 1 - silence)) ++silence;
  return silence == periods || (silence >= kSilentPeriods && silence >= kSilentPeriods + history.usual_closure(asset));
}

// How many of the asset's last moves were zero, if an earlier one was not. Among returns a gap may hide a move. Among
// prices it cannot.
std::ptrdiff_t standstill(const History& history, std::ptrdiff_t asset) {
  std::ptrdiff_t still = 0;
  bool counting = true;
  double later_price = std::nan("");
  for (std::ptrdiff_t t = history.returns.columns - 1; t >= 0; --t) {
    const double gain = history.returns(asset, t);
    const double price = history.prices ? (*history.prices)(asset, t) : std::nan("");
    if (std::abs(later_price - price) > 0 || std::abs(gain) > 0) return still;
    if (!std::isnan(price)) later_price = price;
    counting = counting && (history.prices || gain == 0);
    still += counting && history.is_quoted(asset, t) ? 1 : 0;
  }
  return 0;
}

}  // namespace

History History::periods(std::ptrdiff_t first, std::ptrdiff_t count) const {
  return {returns.column_range(first, count),
          prices ? std::optional(prices->column_range(first, count)) : std::nullopt};
}

bool History::is_quoted(std::ptrdiff_t asset, std::ptrdiff_t period) const {
  return !std::isnan(returns(asset, period)) || (prices && !std::isnan((*prices)(asset, period)));
}

std::ptrdiff_t History::usual_closure(std::ptrdiff_t asset) const {
  constexpr std::ptrdiff_t kLongestWeek = 10;  // Periods for each closure, with room for a stretch that has none.
  constexpr std::ptrdiff_t kWeekend = 2;       // Single blanks are accidents.
  std::vector<std::ptrdiff_t> closures;
  std::ptrdiff_t first = -1;
  std::ptrdiff_t last = -1;
  for (std::ptrdiff_t t = 0; t < returns.columns; ++t) {
    if (!is_quoted(asset, t)) continue;
    if (first < 0) first = t;
    if (last >= 0 && t > last + 1) closures.push_back(t - last - 1);
    last = t;
  }
  if (closures.size() < 2 || kLongestWeek * std::ssize(closures) < last - first) return 0;
  std::sort(closures.begin(), closures.end());
  const std::ptrdiff_t median = closures[(closures.size() - 1) / 2];
  return median >= kWeekend ? median : 0;
}

std::vector<bool> History::find_inactive() const {
  constexpr std::ptrdiff_t kFrozenPeriods = 10;  // A traded price all but never stands still so long.
  std::vector<bool> inactive(returns.rows);
  for (std::ptrdiff_t i = 0; i < returns.rows; ++i)
    inactive[i] = has_fallen_silent(*this, i) || standstill(*this, i) >= kFrozenPeriods;
  return inactive;
}

HistoryReader::HistoryReader(Mat returns, Mat prices) : returns_(returns) {
  if (prices == nullptr) return;
  dense_prices_ = as_dense(prices);
  const ConstView given = prices_.emplace(dense_prices_);
  agree(comm_of(returns), [&] {
    if (given.rows != returns_.rows || given.columns != returns_.columns)
      throw InputError("the prices must be laid out like the returns, with one for the end of each period");
    for (std::ptrdiff_t t = 0; t < given.columns; ++t) {
      for (const double price : given.column(t)) {
        if (price <= 0 || std::isinf(price)) require(false, "a price", price, "positive and finite, or NaN");
      }
    }
  });
}

PetscInt reliable_history(PetscInt periods) {
  constexpr PetscInt kFewest = 24;  // A volatility from so many returns is still uncertain by 15%.
  return std::min(periods, std::max(kFewest, periods / 4));
}

}  // namespace cosaddle
