#include "models/portfolio/training_market.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/memory.hpp"
#include "parallel/partition.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {
namespace {

// An asset that listed days ago may be left without a variance. It keeps its last two returns, in the last periods.
void keep_two_returns(ConstView whole, View part) {
  constexpr int kFewest = 2;
  std::vector<int> counts(part.rows);
  for (std::ptrdiff_t t = 0; t < part.columns; ++t) {
    for (std::ptrdiff_t i = 0; i < part.rows; ++i) counts[i] += std::isnan(part(i, t)) ? 0 : 1;
  }
  for (std::ptrdiff_t i = 0; i < part.rows; ++i) {
    if (counts[i] >= kFewest) continue;
    for (std::ptrdiff_t t = 0; t < part.columns; ++t) part(i, t) = std::nan("");
    std::ptrdiff_t kept = 0;
    for (std::ptrdiff_t t = whole.columns - 1; t >= 0 && kept < kFewest; --t) {
      if (std::isnan(whole(i, t))) continue;
      ++kept;
      part(i, part.columns - kept) = whole(i, t);
    }
  }
}

}  // namespace

TrainingMarket::TrainingMarket(const Market& whole, const std::vector<PetscInt>& periods) : market_(whole) {
  const Partition rows = Partition::of_rows(whole.returns);
  require_memory(rows.comm(), 8.0 * rows.count() * static_cast<double>(periods.size()), "a fold's returns",
                 "Use more nodes, or leave out `validate`.");
  returns_ = rows.dense_matrix(static_cast<PetscInt>(periods.size()));
  const ReadingRows from(whole.returns);
  const WritingRows to(returns_);
  for (std::ptrdiff_t t = 0; t < to.columns; ++t) copy(from.column_range(periods[t], 1), to.column_range(t, 1));
  keep_two_returns(from, to);
  market_.returns = returns_;
  market_.prices = nullptr;
  for (DatedLoadings& table : market_.named_factors.tables)
    table.start = static_cast<PetscInt>(std::ranges::lower_bound(periods, table.start) - periods.begin());
}

}  // namespace cosaddle
