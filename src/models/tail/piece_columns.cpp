#include "models/tail/piece_columns.hpp"

#include <algorithm>

#include "parallel/exchange.hpp"

namespace cosaddle::tail {
namespace {

// A drawdown is the running sum at its peak, less that at its end. One sweep visits both.
void own_drawdowns(const Scenarios& scenarios, const FreeAssets& assets, std::span<const Stretch> stretches, View out) {
  std::vector<std::pair<std::ptrdiff_t, std::ptrdiff_t>> visits;  // So many scenarios, and the stretch.
  for (std::ptrdiff_t p = 0; p < std::ssize(stretches); ++p)
    visits.insert(visits.end(), {{stretches[p].first, p}, {stretches[p].last + 1, p}});
  std::sort(visits.begin(), visits.end());
  std::vector<double> sums(assets.mine.size());
  std::ptrdiff_t added = 0;
  for (const auto& [count, p] : visits) {
    for (; added < count; ++added) {
      for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += scenarios.table()(assets.mine[i], added);
    }
    for (std::ptrdiff_t i = 0; i < std::ssize(sums); ++i)
      out(i, p) = count == stretches[p].first ? sums[i] : (out(i, p) - sums[i]) / scenarios.unit();
  }
}

}  // namespace

void own_gradients(const Scenarios& scenarios, Measure measure, const FreeAssets& assets,
                   std::span<const Stretch> stretches, View out) {
  if (measure == Measure::cdar) return own_drawdowns(scenarios, assets, stretches, out);
  std::vector<double> origins(assets.mine.size());
  for (std::size_t i = 0; measure == Measure::semivariance && i < origins.size(); ++i)
    origins[i] = scenarios.means()[assets.mine[i]];
  const double scale = 1 / scenarios.unit();
  for (std::ptrdiff_t p = 0; p < std::ssize(stretches); ++p) {
    const auto returns = scenarios.table().column(stretches[p].last);
    for (std::ptrdiff_t i = 0; i < std::ssize(origins); ++i) out(i, p) = scale * (origins[i] - returns[assets.mine[i]]);
  }
}

void to_shares(const FreeAssets& assets, ConstView own, std::span<const std::ptrdiff_t> firsts, View share) {
  const Partition& rows = assets.rows;
  std::vector<std::vector<double>> outgoing(rows.ranks());
  for (int r = 0; r < rows.ranks(); ++r) {
    const ConstView part = own.column_range(firsts[r], firsts[r + 1] - firsts[r]);
    if (r != rows.rank()) outgoing[r].resize(part.rows * part.columns);
    copy(part, r == rows.rank() ? share.row_range(rows.first(), rows.count())
                                : View{outgoing[r].data(), part.rows, part.columns, part.rows});
  }
  const std::vector<std::vector<double>> incoming = exchange(rows.comm(), std::move(outgoing));
  for (int r = 0; r < rows.ranks(); ++r) {
    if (r == rows.rank()) continue;
    copy({incoming[r].data(), rows.count(r), share.columns, rows.count(r)},
         share.row_range(rows.first(r), rows.count(r)));
  }
}

void add_scatter(const Scenarios& scenarios, Measure measure, const FreeAssets& assets,
                 std::span<const Stretch> stretches, double weight, View summand) {
  constexpr std::size_t kShare = 1024;  // Stretches for a rank at a time: long messages, and a few megabytes.
  const Partition& rows = assets.rows;
  for (std::size_t done = 0; done < stretches.size(); done += kShare * rows.ranks()) {
    const auto batch = stretches.subspan(done, std::min(kShare * rows.ranks(), stretches.size() - done));
    Dense own(rows.count(), std::ssize(batch));
    own_gradients(scenarios, measure, assets, batch, own);
    std::vector<std::ptrdiff_t> firsts(rows.ranks() + 1);
    for (int r = 0; r <= rows.ranks(); ++r) firsts[r] = std::ssize(batch) * r / rows.ranks();
    Dense share(rows.size(), firsts[rows.rank() + 1] - firsts[rows.rank()]);
    to_shares(assets, own, firsts, share);
    add_outer_gram(weight, share, summand);
  }
}

}  // namespace cosaddle::tail
