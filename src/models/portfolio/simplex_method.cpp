#include "models/portfolio/simplex_method.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kSmallestPivot = 1e-9;
constexpr double kSmallestGain = 1e-12;  // Costs are at most one in size.
enum Slack { kWithin, kOver, kUnder, kSlackKinds };

}  // namespace

SimplexMethod::SimplexMethod(const Constraints& constraints, std::span<const double> start,
                             std::span<const double> breakpoints)
    : constraints_(constraints),
      rows_(constraints.group_count() + 1),
      asset_columns_(2 * start.size()),
      inverse_(rows_, std::vector<double>(rows_)) {
  const int rank = constraints.rows.rank();
  for (std::size_t i = 0; i < start.size(); ++i) {
    const double split = std::clamp(breakpoints[i], constraints.lower[i], constraints.upper[i]);
    const double below = std::min(start[i], split);
    columns_.push_back({constraints.lower[i], split, below, 0, rank, std::ssize(columns_), false});
    columns_.push_back({0, constraints.upper[i] - split, start[i] - below, 0, rank, std::ssize(columns_), false});
  }
  const std::vector<double> totals = constraints.totals(start);
  for (std::size_t j = 0; j < rows_; ++j) {
    const bool budget = j + 1 == rows_;
    const double total = budget ? 1 : totals[j];
    const double min = budget ? 1 : constraints.min[j];
    const double max = budget ? 1 : constraints.max[j];
    const double within = std::clamp(total, min, max);
    const int basic = total > max ? kOver : total < min ? kUnder : kWithin;
    const std::int64_t first = 2 * std::int64_t{constraints.rows.count(0)} + kSlackKinds * static_cast<std::int64_t>(j);
    const double room = budget ? 0 : kInfinity;
    const std::array<Column, kSlackKinds> slacks{
        {{min, max, within, 0, 0, first + kWithin, basic == kWithin},
         {0, room, std::max(total - within, 0.0), 1, 0, first + kOver, basic == kOver},
         {0, room, std::max(within - total, 0.0), 1, 0, first + kUnder, basic == kUnder}}};
    if (rank == 0) columns_.insert(columns_.end(), slacks.begin(), slacks.end());
    basis_.push_back(slacks[basic]);
    inverse_[j][j] = basic == kUnder ? 1 : -1;
  }
}

template <class Visit>
void SimplexMethod::for_each_entry(std::size_t index, const Visit& visit) const {
  if (index >= asset_columns_) {
    const std::size_t slack = index - asset_columns_;
    return visit(slack / kSlackKinds, slack % kSlackKinds == kUnder ? 1.0 : -1.0);
  }
  for (const int group : constraints_.groups_of(static_cast<PetscInt>(index / 2))) visit(group, 1.0);
  visit(rows_ - 1, 1.0);
}

std::vector<double> SimplexMethod::duals() const {
  std::vector<double> result(rows_);
  for (std::size_t k = 0; k < rows_; ++k) {
    if (basis_[k].cost == 0) continue;
    for (std::size_t j = 0; j < rows_; ++j) result[j] += basis_[k].cost * inverse_[k][j];
  }
  return result;
}

// The column that could gain the most if only its own bounds held it, or under Bland's rule the first that gains.
std::optional<SimplexMethod::Entering> SimplexMethod::choose_entering(bool lowest_index) const {
  const std::vector<double> prices = duals();
  struct {
    double score;
    int rank;
  } best{0, constraints_.rows.rank()};
  Entering entering{.entries = std::vector<double>(rows_)};
  for (const Column& column : columns_) {
    if (column.basic || column.lower == column.upper) continue;
    double reduced = column.cost;
    for_each_entry(column.index, [&](std::size_t row, double entry) { reduced -= prices[row] * entry; });
    const double room = reduced < 0 ? column.upper - column.value : column.value - column.lower;
    if (std::abs(reduced) <= kSmallestGain || room <= 0) continue;
    const double score = lowest_index ? 1 : std::abs(reduced) * std::min(room, 1.0);
    if (score <= best.score) continue;
    best.score = score;
    entering.column = column;
    entering.direction = reduced < 0 ? 1 : -1;
  }
  MPI_Comm comm = constraints_.rows.comm();
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, &best, 1, MPI_DOUBLE_INT, MPI_MAXLOC, comm));
  if (best.score == 0) return std::nullopt;
  if (best.rank == constraints_.rows.rank()) {
    for_each_entry(entering.column.index, [&](std::size_t row, double entry) { entering.entries[row] = entry; });
  }
  broadcast_value(comm, entering.column, best.rank);
  broadcast_value(comm, entering.direction, best.rank);
  broadcast_bytes(comm, std::as_writable_bytes(std::span(entering.entries)), best.rank);
  return entering;
}

// Returns whether the point moved.
bool SimplexMethod::pivot(const Entering& entering, bool lowest_index) {
  std::vector<double> image(rows_);  // B⁻¹ a
  for (std::size_t j = 0; j < rows_; ++j) {
    if (entering.entries[j] == 0) continue;
    for (std::size_t k = 0; k < rows_; ++k) image[k] += inverse_[k][j] * entering.entries[j];
  }
  Column column = entering.column;
  double length = entering.direction > 0 ? column.upper - column.value : column.value - column.lower;
  std::optional<std::size_t> leaving;
  const auto bound_ahead = [&](std::size_t k) {
    return entering.direction * image[k] > 0 ? basis_[k].lower : basis_[k].upper;
  };
  const auto wins_tie = [&](std::size_t k, std::size_t other) {
    if (!lowest_index) return std::abs(image[k]) > std::abs(image[other]);
    return std::pair(basis_[k].owner, basis_[k].index) < std::pair(basis_[other].owner, basis_[other].index);
  };
  for (std::size_t k = 0; k < rows_; ++k) {
    if (std::abs(image[k]) < kSmallestPivot) continue;
    double reach = (basis_[k].value - bound_ahead(k)) / (entering.direction * image[k]);
    if (reach < 1e-15) reach = 0;
    if (reach < length || (reach == length && leaving && wins_tie(k, *leaving))) {
      length = reach;
      leaving = k;
    }
  }
  if (std::isinf(length)) throw Error("the linear program over the limits lost its accuracy");

  const auto store = [&](const Column& changed) {
    if (changed.owner == constraints_.rows.rank()) columns_[changed.index] = changed;
  };
  for (std::size_t k = 0; k < rows_; ++k) basis_[k].value -= entering.direction * length * image[k];
  column.basic = leaving.has_value();
  column.value = leaving                  ? column.value + entering.direction * length
                 : entering.direction > 0 ? column.upper
                                          : column.lower;
  store(column);
  if (leaving) {
    const std::size_t out = *leaving;
    basis_[out].value = bound_ahead(out);
    basis_[out].basic = false;
    store(std::exchange(basis_[out], column));
    for (double& entry : inverse_[out]) entry /= image[out];
    for (std::size_t k = 0; k < rows_; ++k) {
      if (k == out || image[k] == 0) continue;
      for (std::size_t j = 0; j < rows_; ++j) inverse_[k][j] -= image[k] * inverse_[out][j];
    }
  }
  return length > 0;
}

void SimplexMethod::optimise() {
  const Event event("SimplexMethod");
  const std::size_t most_pivots = 1000 + 100 * (rows_ + constraints_.rows.size());
  std::size_t stalled = 0;
  for (std::size_t pivots = 0; pivots < most_pivots; ++pivots) {
    // Bland's rule cannot cycle, but is slow, so it takes over only during a long stall.
    const bool lowest_index = stalled > 2 * rows_ + 20;
    const auto entering = choose_entering(lowest_index);
    if (!entering) {
      for (const Column& column : basis_) {
        if (column.owner == constraints_.rows.rank()) columns_[column.index] = column;
      }
      return;
    }
    stalled = pivot(*entering, lowest_index) ? 0 : stalled + 1;
  }
  throw Error("the linear program over the limits did not finish");
}

double SimplexMethod::minimise_excess() {
  optimise();
  double excess = 0;
  for (const Column& column : columns_) excess += column.cost * column.value;
  return sum_over(constraints_.rows.comm(), excess);
}

void SimplexMethod::minimise(std::span<const double> below, std::span<const double> above) {
  MPI_Comm comm = constraints_.rows.comm();
  double largest = std::numeric_limits<double>::min();
  for (std::size_t i = 0; i < below.size(); ++i) largest = std::max({largest, std::abs(below[i]), std::abs(above[i])});
  largest = max_over(comm, largest);
  for (std::size_t k = 0; k < columns_.size(); ++k) {
    Column& column = columns_[k];
    const bool is_asset = k < asset_columns_;
    if (!is_asset && (k - asset_columns_) % kSlackKinds != kWithin) column.upper = std::max(column.value, 0.0);
    column.cost = is_asset ? (k % 2 == 0 ? below : above)[k / 2] / largest : 0;
  }
  for (Column& column : basis_) {
    if (column.owner == constraints_.rows.rank()) column = columns_[column.index];
    broadcast_value(comm, column, column.owner);
  }
  optimise();
}

std::vector<double> SimplexMethod::weights() const {
  std::vector<double> x(asset_columns_ / 2);
  for (std::size_t i = 0; i < x.size(); ++i) {
    x[i] = std::clamp(columns_[2 * i].value + columns_[2 * i + 1].value, constraints_.lower[i], constraints_.upper[i]);
  }
  return x;
}

std::vector<double> SimplexMethod::prices() const {
  std::vector<double> result = duals();
  result.pop_back();
  for (double& price : result) price = std::abs(price) > kSmallestPivot ? -price : 0;
  return result;
}

}  // namespace cosaddle
