#include "io/input/matrix_file.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "io/input/file/binary_array.hpp"
#include "io/input/file/text.hpp"
#include "io/input/joined_files.hpp"
#include "io/input/matrix_in_memory.hpp"
#include "io/input/quick_scans.hpp"
#include "io/input/scatter.hpp"
#include "io/input/table/units.hpp"
#include "parallel/entries.hpp"
#include "parallel/exchange.hpp"
#include "parallel/memory.hpp"

namespace cosaddle::input {
namespace {

// Its square, summed over the periods, is still finite.
constexpr double kLargestValue = 1e100;
constexpr double kGap = std::numeric_limits<double>::quiet_NaN();

void broadcast_labels(MPI_Comm comm, TableLabels& labels) {
  broadcast_strings(comm, labels.periods);
  broadcast(comm, labels.order);
  broadcast(comm, labels.lines);
  broadcast_value(comm, labels.named);
  broadcast_value(comm, labels.in_percent);
  broadcast_value(comm, labels.periods_per_year);
}

LabelledMatrix read_streamed(MPI_Comm comm, double absent, const std::function<TableLabels(const CellSink&)>& read) {
  LabelledMatrix table;
  TableLabels& labels = table.labels;
  const ScatteredValues scattered(comm, [&](const CellSink& sink) { labels = read(sink); });
  broadcast_labels(comm, labels);
  std::vector<double> repeated;
  if (const auto& cell = scattered.repeated())
    repeated = {static_cast<double>(cell->asset), static_cast<double>(cell->period)};
  repeated = gather_to_root(comm, repeated);
  on_root(comm, [&] {
    if (repeated.empty()) return;
    const auto period = std::find(labels.order.begin(), labels.order.end(), repeated[1]);
    refuse("{} appears twice; remove one of the two lines",
           place_of(labels, labels.assets[static_cast<std::size_t>(repeated[0])], period - labels.order.begin()));
  });
  std::int64_t assets = std::ssize(labels.assets);
  broadcast_value(comm, assets);
  table.values = scattered.matrix(assets, labels.order, absent);
  labels.assets = scatter_from_root(table.rows(), labels.assets);
  return table;
}

LabelledMatrix read_matrix_market(InputFile& file) {
  std::optional<MatrixMarket> matrix;
  double bytes = 0;
  on_root(file.comm(), [&] {
    matrix.emplace(file.bytes(), file.format(), file.found());
    bytes = 2.0 * sizeof(double) * static_cast<double>(matrix->rows() * matrix->columns()) / size_of(file.comm());
  });
  broadcast_value(file.comm(), bytes);
  require_memory(file.comm(), bytes, "the matrix in " + file.path(), "check the size in its header, or use more nodes");
  return read_streamed(file.comm(), 0, [&](const CellSink& sink) {
    matrix->read(sink);
    return plain_labels(matrix->columns(), matrix->rows());
  });
}

// A sparse file cannot be cut by columns without reading all its indices. So each rank reads its share of the rows,
// and sends each entry to the rank that owns its column.
void read_sparse(const BinaryArray& array, const Partition& assets, View part) {
  constexpr std::int64_t kBatchEntries = 1 << 20;  // Keeps a rank's buffers near 50 MB.
  const auto shares = Partition::even(assets.comm(), to_int(array.rows()));
  const std::int64_t batch = 1 + kBatchEntries / array.columns();
  for (std::int64_t done = 0; done < shares.largest_count(); done += batch) {
    const auto row_after = [&](std::int64_t count) {
      return shares.first() + std::min<std::int64_t>(count, shares.count());
    };
    std::vector<std::vector<BinaryArray::StoredEntry>> outgoing(assets.ranks());
    agree(assets.comm(), [&] {
      for (const auto& entry : array.read_rows(row_after(done), row_after(done + batch)))
        outgoing[assets.owner(entry.column)].push_back(entry);
    });
    for (const auto& received : exchange(assets.comm(), std::move(outgoing))) {
      for (const auto& entry : received) part(entry.column - assets.first(), entry.row) = entry.value;
    }
  }
}

LabelledMatrix read_binary(const InputFile& file) {
  std::optional<BinaryArray> array;
  agree(file.comm(), [&] { array.emplace(open_file(file.path()), file.kind(), file.format().limits); });
  const auto cells = static_cast<double>(array->rows() * array->columns());
  if (min_over(file.comm(), cells) != max_over(file.comm(), cells))
    refuse("the ranks see different files at this path");
  const auto rows = Partition::even(file.comm(), to_int(array->columns()));
  LabelledMatrix table{empty_rows(rows, array->rows()), plain_labels(0, array->rows())};
  table.labels.assets = numbered("S", rows.count(), rows.first());
  const WritingRows entries(table.values);
  if (array->is_sparse()) {
    read_sparse(*array, rows, entries);
  } else {
    agree(file.comm(), [&] { array->read_columns(rows.first(), entries); });
  }
  return table;
}

void convert_and_check(const LabelledMatrix& table, std::optional<Units> units) {
  const auto rows = Partition::of_rows(table.values);
  const WritingRows entries(table.values);
  agree(rows.comm(), [&] {
    for (std::int64_t j = 0; j < entries.columns; ++j) {
      if ((!units || units->keeps_fractions()) && largest_size(entries.column(j)) <= 1) continue;
      for (std::int64_t i = 0; i < entries.rows; ++i) {
        if (units) entries(i, j) = units->convert(entries(i, j));
        if (std::abs(entries(i, j)) > kLargestValue) {
          refuse("{}: {} is too large to use; correct it, or make it a gap", table.place(rows.first() + i, j),
                 entries(i, j));
        }
      }
    }
  });
}

template <class Item>
void keep_flagged(std::vector<Item>& items, const std::vector<bool>& flags) {
  std::vector<Item> kept;
  for (std::size_t i = 0; i < items.size(); ++i) {
    if (flags[i]) kept.push_back(std::move(items[i]));
  }
  items = std::move(kept);
}

}  // namespace

std::string place_of(const TableLabels& labels, std::string_view asset, std::int64_t period) {
  const std::string row = quote(labels.periods[period]);
  return fmt::format("{}, asset {}",
                     labels.lines.empty() ? "row " + row : fmt::format("line {} ({})", labels.lines[period], row),
                     quote(asset));
}

std::string LabelledMatrix::place(std::int64_t asset, std::int64_t period) const {
  PetscInt first = 0;
  check(MatGetOwnershipRange(values, &first, nullptr));
  return place_of(labels, labels.assets[asset - first], period);
}

NamedAssets LabelledMatrix::name(const std::vector<bool>& assets) const {
  MPI_Comm comm = rows().comm();
  std::vector<std::string> names;
  for (std::size_t i = 0; i < assets.size() && names.size() < kMostQuoted; ++i) {
    if (assets[i]) names.push_back(labels.assets[i]);
  }
  const auto count =
      static_cast<std::size_t>(sum_over(comm, static_cast<double>(std::count(assets.begin(), assets.end(), true))));
  if (count > 0) names = gather_all(comm, names);
  return {static_cast<std::int64_t>(count), quote_some(names, count - names.size())};
}

void LabelledMatrix::keep(const std::vector<bool>& assets, const std::vector<bool>& periods) {
  const Partition before_rows = rows();
  MPI_Comm comm = before_rows.comm();
  const auto staying =
      Partition::from_local_size(comm, static_cast<PetscInt>(std::count(assets.begin(), assets.end(), true)));
  if (staying.size() == before_rows.size() && std::find(periods.begin(), periods.end(), false) == periods.end()) return;
  const auto after_rows = Partition::even(comm, staying.size());
  std::vector<std::int64_t> targets(assets.size(), -1);
  std::vector<std::vector<std::string>> names(after_rows.ranks());
  PetscInt next = staying.first();
  for (std::size_t i = 0; i < assets.size(); ++i) {
    if (!assets[i]) continue;
    names[after_rows.owner(next)].push_back(std::move(labels.assets[i]));
    targets[i] = next++;
  }
  std::vector<std::int64_t> sources;
  for (std::int64_t period = 0; period < std::ssize(periods); ++period) {
    if (periods[period]) sources.push_back(period);
  }
  for (Matrix* matrix : {&values, &prices, &last_prices}) {
    if (*matrix == nullptr) continue;
    if (matrix == &last_prices) sources = {0};
    const Matrix before = std::move(*matrix);
    const ReadingRows entries(before);
    *matrix = collect_rows(comm, staying.size(), std::ssize(sources), targets,
                           [&](std::int64_t i, std::int64_t first, std::span<double> row) {
                             for (std::int64_t j = 0; j < std::ssize(row); ++j) row[j] = entries(i, sources[first + j]);
                           });
  }
  labels.assets = exchange_strings(comm, names);
  keep_flagged(labels.periods, periods);
  keep_flagged(labels.order, periods);
  keep_flagged(labels.lines, periods);
  keep_flagged(labels.days, periods);
  keep_flagged(index, periods);
}

LabelledMatrix read_matrix(InputFile& file, Quantity quantity, bool is_one_series) {
  const TableRequest request{quantity, file.format(), is_one_series};
  LabelledMatrix table;
  file.named([&] {
    if (file.is_matrix_in_memory() || file.kind() == FileKind::matrix_market || file.is_binary()) {
      table = file.is_matrix_in_memory() ? copy_matrix(file.comm(), *file.format().in_memory, request, file.found())
              : file.is_binary()         ? read_binary(file)
                                         : read_matrix_market(file);
      table.labels.in_percent = request.format.is_percent();
      convert_and_check(table, Units(request.quantity, table.labels.in_percent));
      return;
    }
    table = read_streamed(file.comm(), kGap, [&](const CellSink& sink) {
      TableLabels labels;
      file.read_cells([&](RowSource& rows) { labels = ValueTables(rows, request, file.found()).read(sink); },
                      looks_like_values);
      return labels;
    });
    convert_and_check(table, std::nullopt);
  });
  return table;
}

LabelledMatrix read_matrix(InputFile& files, const std::vector<std::string>& paths, const TableRequest& request) {
  LabelledMatrix table = read_streamed(
      files.comm(), kGap, [&](const CellSink& sink) { return read_joined_files(paths, request, sink, files.found()); });
  files.named([&] { convert_and_check(table, std::nullopt); });
  return table;
}

}  // namespace cosaddle::input
