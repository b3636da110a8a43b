#include "models/learning/screening.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "parallel/exchange.hpp"
#include "spectral/tile_screener.hpp"

namespace cosaddle {
namespace {

Dense label_rows(const Partition& rows, std::span<const PetscInt> local_rows, ConstView factor) {
  Dense labelled(factor.columns + 1, std::ssize(local_rows));
  for (std::ptrdiff_t k = 0; k < labelled.columns(); ++k) {
    for (std::ptrdiff_t j = 0; j < factor.columns; ++j) labelled(j, k) = factor(local_rows[k], j);
    labelled(factor.columns, k) = rows.first() + local_rows[k];
  }
  return labelled;
}

std::vector<Entry> screen_stored(const DenseSymmetric& target, ConstView factor, double threshold) {
  constexpr PetscInt kStrip = 96;  // Rows of W at a time: enough for dgemm, and few enough to stay in the cache.
  const Partition& rows = target.rows();
  const Dense mine = transposed(factor);
  Dense all(factor.columns, rows.size());
  gather_rows(rows, mine.entries().data(), factor.columns, all.entries().data());
  std::vector<Entry> entries;
  agree(rows.comm(), [&] {
    Dense multiplier(rows.size(), kStrip);
    for (PetscInt i = 0; i < rows.count(); ++i) {
      if (i % kStrip == 0) {
        const PetscInt count = std::min(kStrip, rows.count() - i);
        multiply(Form::at_b, 1, all, mine.view().column_range(i, count), 0, multiplier.view().column_range(0, count));
      }
      const auto t = target.block().column(i);
      const auto w = multiplier.view().column(i % kStrip);
      const auto consider = [&](PetscInt j) {
        if (std::abs(t[j] + w[j]) >= threshold) entries.push_back({rows.first() + i, j, t[j]});
      };
      // The triangles take turns, so that each rank finds about half of its rows' pairs.
      const PetscInt row = rows.first() + i;
      for (PetscInt j = row % 2; j < row; j += 2) consider(j);
      for (PetscInt j = row + 1; j < rows.size(); j += 2) consider(j);
    }
  });
  return entries;
}

double share_above(MPI_Comm comm, std::span<const double> entries, double threshold) {
  const auto is_large = [&](double entry) { return std::abs(entry) >= threshold; };
  std::array counts{static_cast<double>(std::count_if(entries.begin(), entries.end(), is_large)),
                    static_cast<double>(entries.size())};
  sum_all(comm, counts);
  return counts[0] / counts[1];
}

}  // namespace

std::optional<std::vector<Entry>> screen(const Target& target, ConstView factor, double threshold,
                                         const std::function<bool()>& give_up) {
  if (target.whole) return screen_stored(*target.whole, factor, threshold);
  std::vector<PetscInt> all(target.rows.count());
  std::iota(all.begin(), all.end(), 0);
  return screen_tiles({target.rows, target.data, label_rows(target.rows, all, factor)}, threshold, give_up);
}

std::optional<std::vector<Entry>> screen_among(std::span<const PetscInt> local_rows, const Target& target,
                                               ConstView factor, double threshold,
                                               const std::function<bool()>& give_up) {
  Dense data(target.data.rows(), std::ssize(local_rows));
  for (std::ptrdiff_t k = 0; k < data.columns(); ++k)
    copy(target.data.view().column_range(local_rows[k], 1), data.view().column_range(k, 1));
  const auto chosen = Partition::from_local_size(target.rows.comm(), data.columns());
  return screen_tiles({chosen, data, label_rows(target.rows, local_rows, factor)}, threshold, give_up);
}

double estimate_density(const Target& target, double threshold) {
  constexpr std::int64_t kMostRows = 128;  // Row lengths vary about as much as their mean, so this is good to a tenth.
  constexpr std::int64_t kLeastStride = 16;
  const Partition& rows = target.rows;
  if (target.whole) return share_above(rows.comm(), target.whole->values(), threshold);
  const std::int64_t count = std::clamp<std::int64_t>(rows.size() / kLeastStride, 1, kMostRows);
  Dense chosen(target.data.rows(), count);
  for (std::int64_t k = 0; k < count; ++k) {
    const auto row = static_cast<PetscInt>(k * rows.size() / count);
    if (rows.owns(row)) copy(target.data.view().column_range(row - rows.first(), 1), chosen.view().column_range(k, 1));
  }
  sum_all(rows.comm(), chosen.entries());
  return share_above(rows.comm(), product(Form::at_b, chosen, target.data).entries(), threshold);
}

// No entry exceeds its row's length, and row i of U Uᵀ − V Vᵀ has the squared length uᵢUᵀUuᵢ − 2 uᵢUᵀVvᵢ + vᵢVᵀVvᵢ.
std::vector<double> row_changes(MPI_Comm comm, ConstView u, ConstView v) {
  constexpr double kCancellation = 1e-13;  // Of each term: far above its rounding error.
  std::vector<double> squares(u.rows);
  const auto add = [&](double weight, ConstView a, ConstView b) {
    const Dense mixed = product(Form::ab, a, inner_products(comm, a, b));
    for (std::ptrdiff_t k = 0; k < b.columns; ++k) {
      for (std::ptrdiff_t i = 0; i < b.rows; ++i) {
        const double term = weight * mixed(i, k) * b(i, k);
        squares[i] += term + kCancellation * std::abs(term);
      }
    }
  };
  add(1, u, u);
  add(-2, u, v);
  add(1, v, v);
  for (double& square : squares) square = std::sqrt(std::max(square, 0.0));
  return squares;
}

}  // namespace cosaddle
