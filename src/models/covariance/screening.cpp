#include "models/covariance/screening.hpp"

#include <algorithm>
#include <cmath>
#include <exception>

#include "parallel/profile.hpp"
#include "spectral/vectorised.hpp"

namespace cosaddle {
namespace {

constexpr std::ptrdiff_t kRun = 32;

// Consecutive assets, each as its data followed by its row of U, so that one product gives T + U Uᵀ.
struct Slab {
  PetscInt first;
  ConstView data;
  Grid<const float> rounded;
  double longest;
};

double round_to_single(ConstView from, Grid<float> to) {
  double longest = 0;
  for (std::ptrdiff_t j = 0; j < from.columns; ++j) {
    const auto column = from.column(j);
    std::copy(column.begin(), column.end(), to.column(j).begin());
    longest = std::max(longest, dot(column, column));
  }
  return longest;
}

// Most runs hold nothing, so each is first tested as a whole, without branches.
COSADDLE_VECTORISED void find_above(std::span<const float> values, float cut, std::vector<int>& found) {
  found.clear();
  for (std::ptrdiff_t start = 0; start < std::ssize(values); start += kRun) {
    std::uint32_t above = 0;
    const float* run = values.data() + start;
    const auto length = static_cast<std::uint32_t>(std::min(kRun, std::ssize(values) - start));
#pragma omp simd reduction(| : above)
    for (std::uint32_t k = 0; k < length; ++k) above |= static_cast<std::uint32_t>(std::abs(run[k]) > cut) << k;
    for (; above != 0; above &= above - 1) found.push_back(static_cast<int>(start) + __builtin_ctz(above));
  }
}

class Screener {
 public:
  Screener(const Target& target, ConstView factor, double threshold, const std::function<bool()>& give_up)
      : rows_(target.rows),
        data_(target.data),
        factor_(transposed(factor)),
        depth_(data_.rows + factor.columns),
        tile_(std::clamp<std::ptrdiff_t>(rows_.largest_count() / 16 / kRun * kRun, 256, 1536)),
        threshold_(threshold),
        give_up_(give_up) {
    agree(rows_.comm(), [&] {
      rounded_.resize(depth_ * rows_.count());
      products_.resize(tile_ * tile_);
    });
    for (std::ptrdiff_t first = 0; first < rows_.count(); first += tile_) {
      const std::ptrdiff_t count = std::min<std::ptrdiff_t>(tile_, rows_.count() - first);
      mine_.push_back(make_slab(rows_.first() + first, data_.column_range(first, count),
                                factor_.view().column_range(first, count), &rounded_[first * depth_]));
    }
  }

  // Each pair of ranks meets once, half a ring apart at most.
  std::optional<std::vector<Entry>> run() {
    for (std::size_t a = 0; a < mine_.size(); ++a) {
      for (std::size_t b = 0; b <= a; ++b) compare(mine_[a], mine_[b]);
    }
    for (int distance = 1; 2 * distance <= rows_.ranks(); ++distance) {
      if (any_rank(rows_.comm(), stopped_)) break;
      visit(distance);
    }
    agree(rows_.comm(), [&] {
      if (failure_) std::rethrow_exception(failure_);
    });
    if (any_rank(rows_.comm(), stopped_)) return std::nullopt;
    return std::move(entries_);
  }

 private:
  Slab make_slab(PetscInt first, ConstView data, ConstView factor, float* storage) const {
    const Grid<float> rounded{storage, depth_, data.columns, depth_};
    const double longest =
        round_to_single(data, rounded) + round_to_single(factor, rounded.row_range(data.rows, factor.rows));
    return {first, data, rounded, std::sqrt(longest)};
  }

  void visit(int distance) {
    const int source = (rows_.rank() + distance) % rows_.ranks();
    const int receiver = (rows_.rank() - distance + rows_.ranks()) % rows_.ranks();
    const Channel channel(rows_.comm());
    Dense data(data_.rows, tile_);
    Dense factor(factor_.rows(), tile_);
    std::vector<float> rounded(depth_ * tile_);
    for (std::ptrdiff_t first = 0; first < rows_.largest_count(); first += tile_) {
      const auto sent = std::clamp<std::ptrdiff_t>(rows_.count() - first, 0, tile_);
      const auto received = std::clamp<std::ptrdiff_t>(rows_.count(source) - first, 0, tile_);
      const auto pass_on = [&](ConstView from, View to) {
        const int out = to_int(sent * from.rows);
        const int in = to_int(received * to.rows);
        check_mpi(MPI_Sendrecv(sent > 0 ? from.column(first).data() : nullptr, out, MPI_DOUBLE, receiver, channel.tag,
                               to.data, in, MPI_DOUBLE, source, channel.tag, channel.comm, MPI_STATUS_IGNORE));
        return to.column_range(0, received);
      };
      const View their_data = pass_on(data_, data);
      const View their_factor = pass_on(factor_, factor);
      if (received == 0 || stopped_) continue;
      const Slab theirs = make_slab(rows_.first(source) + first, their_data, their_factor, rounded.data());
      for (std::ptrdiff_t a = 0; a < std::ssize(mine_); ++a) {
        // Ranks opposite each other on the ring visit each other, and share the tiles like a chessboard.
        const bool others_square = (a + first / tile_) % 2 == (rows_.rank() < source ? 1 : 0);
        if (!(source == receiver && others_square)) compare(mine_[a], theirs);
      }
    }
  }

  // After a failure or a request to stop, the ring still turns, without work, so that no rank is left waiting.
  void compare(const Slab& mine, const Slab& theirs) {
    stopped_ = stopped_ || give_up_();
    if (stopped_) return;
    try {
      keep_large_entries(mine, theirs);
    } catch (...) {
      failure_ = std::current_exception();
      stopped_ = true;
    }
  }

  void keep_large_entries(const Slab& mine, const Slab& theirs) {
    const Grid<float> products{products_.data(), theirs.data.columns, mine.data.columns, theirs.data.columns};
    multiply_transposed(theirs.rounded, mine.rounded, products);
    // A single-precision product of length k errs by less than (k + 2) 2⁻²³ ‖a‖ ‖b‖, whatever the order of its sums.
    const double margin = static_cast<double>(depth_ + 4) * 0x1p-23 * mine.longest * theirs.longest;
    const auto cut = static_cast<float>(std::min(threshold_ * (1 - 0x1p-23) - margin, 1e38));
    for (PetscInt i = 0; i < products.columns; ++i) {
      find_above(products.column(i).first(mine.first == theirs.first ? i : products.rows), cut, found_);
      for (const int j : found_) {
        entries_.push_back({mine.first + i, theirs.first + j, dot(mine.data.column(i), theirs.data.column(j))});
      }
    }
  }

  const Partition& rows_;
  ConstView data_;
  Dense factor_;
  std::ptrdiff_t depth_;
  std::ptrdiff_t tile_;
  double threshold_;
  const std::function<bool()>& give_up_;
  std::vector<float> rounded_;
  std::vector<float> products_;
  std::vector<Slab> mine_;
  std::vector<int> found_;
  std::vector<Entry> entries_;
  bool stopped_ = false;
  std::exception_ptr failure_;
};

}  // namespace

std::optional<std::vector<Entry>> screen(const Target& target, ConstView factor, double threshold,
                                         const std::function<bool()>& give_up) {
  const Event event("ScreenTiles");
  return Screener(target, factor, threshold, give_up).run();
}

std::optional<std::vector<Entry>> screen_among(std::span<const PetscInt> local_rows, std::vector<Entry> earlier,
                                               const Target& target, ConstView factor, double threshold,
                                               const std::function<bool()>& give_up) {
  const auto count = std::ssize(local_rows);
  Target part{Partition::from_local_size(target.rows.comm(), count), Dense(target.data.rows(), count)};
  Dense part_factor(count, factor.columns);
  std::vector<double> mine;
  for (std::ptrdiff_t k = 0; k < count; ++k) {
    copy(target.data.view().column_range(local_rows[k], 1), part.data.view().column_range(k, 1));
    for (std::ptrdiff_t j = 0; j < factor.columns; ++j) part_factor(k, j) = factor(local_rows[k], j);
    mine.push_back(target.rows.first() + local_rows[k]);
  }
  const auto found = screen(part, part_factor, threshold, give_up);
  if (!found) return std::nullopt;

  const std::vector<double> gathered = gather_all(target.rows.comm(), mine);
  const std::vector<PetscInt> assets(gathered.begin(), gathered.end());
  const auto is_among = [&](PetscInt asset) { return std::binary_search(assets.begin(), assets.end(), asset); };
  std::erase_if(earlier, [&](const Entry& e) { return is_among(e.row) && is_among(e.column); });
  agree(target.rows.comm(), [&] {
    earlier.reserve(earlier.size() + found->size());
    for (const Entry& e : *found) earlier.push_back({assets[e.row], assets[e.column], e.value});
  });
  return earlier;
}

double estimate_density(const Target& target, double threshold) {
  const Partition& rows = target.rows;
  const std::int64_t count = std::clamp<std::int64_t>(rows.size() / 16, 1, 128);
  Dense chosen(target.data.rows(), count);
  for (std::int64_t k = 0; k < count; ++k) {
    const auto row = static_cast<PetscInt>(k * rows.size() / count);
    if (rows.owns(row)) copy(target.data.view().column_range(row - rows.first(), 1), chosen.view().column_range(k, 1));
  }
  sum_all(rows.comm(), chosen.entries());
  const Dense sample = product(Form::at_b, chosen, target.data);
  const auto large = std::count_if(sample.entries().begin(), sample.entries().end(),
                                   [&](double t) { return std::abs(t) >= threshold; });
  return sum_over(rows.comm(), static_cast<double>(large)) / static_cast<double>(count * rows.size());
}

// No entry exceeds its row's length, and row i of U Uᵀ − V Vᵀ has the squared length uᵢUᵀUuᵢ − 2 uᵢUᵀVvᵢ + vᵢVᵀVvᵢ.
std::vector<double> row_changes(MPI_Comm comm, ConstView u, ConstView v) {
  std::vector<double> squares(u.rows);
  const auto add = [&](double weight, ConstView a, ConstView b) {
    const Dense mixed = product(Form::ab, a, inner_products(comm, a, b));
    for (std::ptrdiff_t k = 0; k < b.columns; ++k) {
      for (std::ptrdiff_t i = 0; i < b.rows; ++i) {
        const double term = weight * mixed(i, k) * b(i, k);
        squares[i] += term + 1e-13 * std::abs(term);  // Covers the cancellation.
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
