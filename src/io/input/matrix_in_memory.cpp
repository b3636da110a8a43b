#include "io/input/matrix_in_memory.hpp"

#include <algorithm>
#include <numeric>

#include "io/input/file/date.hpp"
#include "io/input/file/text.hpp"
#include "io/input/scatter.hpp"
#include "io/input/table/timeline.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle::input {
namespace {

void order_periods(const std::vector<std::string>& periods, const TableFormat& format, TableLabels& labels,
                   Remarks& found) {
  const auto is_date = [](const std::string& label) { return parse_date(label).has_value(); };
  Timeline timeline = std::all_of(periods.begin(), periods.end(), is_date) ? order_dates(periods, format, found)
                                                                           : order_labels(periods, false, found);
  labels.order = std::move(timeline.order);
  labels.periods_per_year = timeline.periods_per_year;
  labels.days = std::move(timeline.days);
  for (std::size_t t = 0; t < periods.size(); ++t) labels.periods[t] = periods[labels.order[t]];
}

// In tiles, which stay in the cache whichever way the array is laid out.
void copy_own_assets(const MatrixInMemory& given, std::ptrdiff_t first, std::span<const std::int64_t> order, View out) {
  constexpr std::ptrdiff_t kTile = 64;  // Assets, each of which keeps one line in the first-level cache.
  const std::ptrdiff_t tile = given.column_stride == 1 ? out.rows : kTile;
  for (std::ptrdiff_t begin = 0; begin < out.rows; begin += tile) {
    const std::ptrdiff_t end = std::min(begin + tile, out.rows);
    for (std::ptrdiff_t t = 0; t < out.columns; ++t) {
      const double* row = given.values + order[t] * given.row_stride + first * given.column_stride;
      for (std::ptrdiff_t i = begin; i < end; ++i) out(i, t) = row[i * given.column_stride];
    }
  }
}

}  // namespace

LabelledMatrix copy_matrix(MPI_Comm comm, const InMemory& data, const TableRequest& request, Remarks& found) {
  const MatrixInMemory& given = data.matrix;
  // The columns that this rank hands in are those from `first` on.
  const Partition mine = data.distributed ? Partition::from_local_size(comm, to_int(given.columns))
                                          : Partition::even(comm, to_int(given.columns));
  const std::ptrdiff_t first = data.distributed ? 0 : mine.first();
  if (mine.size() == 0 || given.rows == 0) refuse("the table has no data; give it a column for each asset");

  LabelledMatrix table{{}, plain_labels(0, given.rows)};
  TableLabels& labels = table.labels;
  labels.named = any_rank(comm, !given.assets.empty());
  const Partition owners = Partition::even(comm, mine.size());
  std::vector<std::vector<std::string>> names(owners.ranks());
  for (PetscInt i = 0; i < mine.count(); ++i) {
    const PetscInt asset = mine.first() + i;
    names[owners.owner(asset)].push_back(labels.named ? given.assets[first + i]
                                                      : std::to_string(asset + 1).insert(0, 1, 'S'));
  }
  labels.assets = exchange_strings(comm, names);

  if (!given.row_labels.empty() && request.quantity != Quantity::covariance)
    order_periods(given.row_labels, request.format, labels, found);
  if (!given.row_labels.empty() && request.quantity == Quantity::covariance && given.rows == mine.size()) {
    labels.periods = gather_all(comm, labels.assets);
    labels.order = rows_of_columns(given.row_labels, labels.periods);
  }

  if (!data.distributed) {
    table.values = empty_rows(owners, given.rows);
    copy_own_assets(given, first, labels.order, WritingRows(table.values));
    return table;
  }
  std::vector<std::int64_t> targets(mine.count());
  std::iota(targets.begin(), targets.end(), mine.first());
  table.values =
      collect_rows(comm, mine.size(), given.rows, targets, [&](std::int64_t i, std::int64_t t, std::span<double> row) {
        for (double& value : row) value = given(labels.order[t++], first + i);
      });
  return table;
}

}  // namespace cosaddle::input
