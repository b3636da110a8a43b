#include "io/input/table/value_table.hpp"

#include <algorithm>
#include <numeric>

#include "io/input/file/text.hpp"
#include "io/input/table/neighbours.hpp"
#include "io/input/table/value_reader.hpp"

namespace cosaddle::input {
namespace {

// Enough rows to see the layout, and no more than a few of a very wide table. They are put back.
template <class Next>
std::vector<Row> sample_of(RowSource& rows, const Next& next) {
  constexpr std::size_t kRows = 300;
  constexpr std::int64_t kBytes = 1 << 17;
  std::vector<Row> sample;
  std::int64_t bytes = 0;
  std::int64_t longest = 0;
  for (Row row; sample.size() < kRows && bytes < kBytes + 5 * longest && next(row);) {
    bytes += row.bytes() + row.size();
    longest = std::max(longest, row.bytes() + row.size());
    sample.push_back(row);
  }
  rows.put_back(sample);
  return sample;
}

}  // namespace

TableLabels plain_labels(std::int64_t assets, std::int64_t periods) {
  TableLabels table{.assets = numbered("S", assets), .periods = numbered("T", periods)};
  table.order.resize(periods);
  std::iota(table.order.begin(), table.order.end(), 0);
  return table;
}

bool looks_like_values(std::span<const Row> rows) {
  constexpr int kFewestRows = 2;
  const auto is_of_values = [](const Row& row) {
    const CellCounts counts = count_cells(row);
    return counts.numbers() > 0 && (counts.dates > 0 || counts.numbers() >= counts.words);
  };
  const auto count = std::count_if(rows.begin(), rows.end(), is_of_values);
  return count >= kFewestRows && 2 * count >= std::ssize(rows) - std::min<std::ptrdiff_t>(std::ssize(rows) / 2, 20);
}

ValueTables::ValueTables(RowSource& rows, const TableRequest& request, Remarks& found)
    : rows_(rows),
      request_(request),
      found_(found),
      date_parts_(sample_of(rows, [&](Row& row) { return rows.next(row); })) {
  while (passed_ + 1 < request.format.table) {
    const TableOpening opening = peek();
    if (const auto beside = find_neighbour(opening);
        beside && beside->is_table && passed_ + 2 == request.format.table) {
      hides_ = [origin = opening.origin, gap = beside->gap](int column) { return column > origin && column < gap; };
      return;
    }
    // Only its end is sought, so what was said of the columns is not for this one.
    const TableFormat plain{.role = request.format.role};
    const TableOpening unsaid{plain,           opening.delimiter, opening.header, opening.data_rows,
                              opening.columns, opening.origin};
    Remarks unheard;
    const Layout layout = find_columns(unsaid, request.quantity, unheard);
    RowClassifier classifier(unsaid, layout, request.quantity);
    follow(unsaid, classifier, [](const Row&) {});
    if (!has_further_)
      refuse("it has only {}; {}", count_of(passed_, "table"), request.format.offer("table", numbered("", passed_)));
  }
}

bool ValueTables::next(Row& row) {
  while (rows_.next(row)) {
    date_parts_.join(row);
    if (hides_) row.rewrite([&](std::string_view cell, int column) { return hides_(column) ? "" : cell; });
    if (!row.blank() && (!keeps_ || keeps_(row))) return true;
  }
  return false;
}

TableOpening ValueTables::peek() {
  const std::vector<Row> sample = sample_of(rows_, [&](Row& row) { return next(row); });
  return find_table(sample, request_.format, rows_.delimiter(), request_.format.header > 0 && passed_ == 0);
}

// Each step sets some cells aside, and looks at the rest afresh.
TableOpening ValueTables::open() {
  const TableFormat& format = request_.format;
  keeps_ = nullptr;
  const TableOpening whole = peek();
  if (format.header > 0 && passed_ == 0 && count_cells(whole.header.front()).decimals > 0)
    found_.warnings.push_back(
        fmt::format("line {} is taken as the header, though it looks like values", *format.header));
  if (const auto beside = hides_ ? std::nullopt : find_neighbour(whole)) {
    hides_ = [gap = beside->gap](int column) { return column >= gap; };
    const bool has_series =
        std::any_of(whole.columns.begin() + beside->gap, whole.columns.end(),
                    [&](const CellCounts& column) { return column.numbers() > std::ssize(whole.data_rows) / 2; });
    found_.notes.push_back(fmt::format("skipped what stands beside the table, from column {} on", beside->gap + 2));
    if (has_series && format.table == 0) {
      found_.warnings.push_back(
          fmt::format("the numbers from column {} on are not read; {}", beside->gap + 2,
                      beside->is_table ? format.offer("table", {"1", "2"}) : "head a column to have it read"));
    }
  }
  if (format.where.empty()) return hides_ ? peek() : whole;
  const RowFilter filter(whole.headings());
  const std::int64_t first = whole.data_rows.front().line;
  const auto is_data = [=](const Row& row) {
    const CellCounts counts = count_cells(row);
    return row.line >= first && counts.numbers() + counts.dates > 0;
  };
  keeps_ = [=](const Row& row) { return filter.keeps(row) || !is_data(row); };
  if (std::ranges::none_of(sample_of(rows_, [&](Row& row) { return next(row); }), is_data)) filter.refuse_all();
  return peek();
}

// What may head the next table is put back.
void ValueTables::follow(const TableOpening& opening, RowClassifier& classifier,
                         const std::function<void(const Row&)>& take) {
  constexpr std::size_t kMostAbove = 20;
  ++passed_;
  has_further_ = false;
  std::vector<Row> above;
  for (Row row; !has_further_ && next(row);) {
    if (row.line < opening.data_rows.front().line) continue;
    const RowClassifier::Verdict verdict = classifier.judge(row);
    has_further_ = verdict == RowClassifier::Verdict::end;
    if (verdict == RowClassifier::Verdict::data) {
      take(row);
      above.clear();
    } else if (has_further_ || count_cells(row).decimals == 0) {
      if (above.size() == kMostAbove) above.erase(above.begin());
      above.push_back(row);
    }
  }
  if (has_further_) rows_.put_back(above);
}

TableLabels ValueTables::read(const CellSink& sink) {
  const TableOpening opening = open();
  const Layout layout = find_layout(opening, request_, found_);
  RowClassifier classifier(opening, layout, request_.quantity);
  ValueReader reader(opening, layout, request_, sink, found_);
  follow(opening, classifier, [&](const Row& row) { reader.read(row); });
  classifier.report(found_);
  if (has_further_ && request_.format.table == 0) {
    std::vector<std::string> choices{"1", "2"};
    if (classifier.is_further_table_alike() && classifier.has_other_header() && layout.dated &&
        request_.format.role != "index")
      choices.emplace_back("all");
    (classifier.is_further_table_alike() ? found_.warnings : found_.notes)
        .push_back(fmt::format("used the first table, and skipped another from line {} on; {}",
                               classifier.further_table(), request_.format.offer("table", choices)));
  }
  return reader.finish();
}

}  // namespace cosaddle::input
