#include "io/input/table/value_table.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "io/input/file/number.hpp"
#include "io/input/file/text.hpp"
#include "io/input/table/date_parts.hpp"
#include "io/input/table/names.hpp"
#include "io/input/table/neighbours.hpp"
#include "io/input/table/row_classifier.hpp"
#include "io/input/table/timeline.hpp"
#include "io/input/table/units.hpp"

namespace cosaddle::input {
namespace {

// Enough rows to see the layout, and no more than a few of a very wide table.
std::vector<Row> read_sample(RowSource& rows) {
  constexpr std::size_t kRows = 300;
  constexpr std::int64_t kBytes = 1 << 17;
  std::vector<Row> sample;
  std::int64_t bytes = 0;
  std::int64_t longest = 0;
  for (Row row; sample.size() < kRows && bytes < kBytes + 5 * longest && rows.next(row);) {
    bytes += row.bytes() + row.size();
    longest = std::max(longest, row.bytes() + row.size());
    sample.push_back(row);
  }
  return sample;
}

/// Takes the values out of rows of data.
class ValueReader {
 public:
  ValueReader(const TableOpening& opening, const Layout& layout, const TableRequest& request, char delimiter,
              const CellSink& sink)
      : layout_(layout),
        request_(request),
        sink_(sink),
        numbers_(request.format.decimal, delimiter),
        units_(request.quantity, request.percent, layout.field),
        // A sheet leaves out empty cells, and a covariance may be a triangle.
        short_rows_allowed_(delimiter == 0 || request.quantity == Quantity::covariance) {
    for (const Row& row : opening.data_rows) {
      for (const int column : layout.values) numbers_.observe(row[column]);
    }
    for (const int column : layout.other_names) {
      NameColumn& other = other_names_.emplace_back(NameColumn{heading_of(opening, column)});
      for (const Row& row : opening.data_rows) {
        if (other.names.empty() || other.names.back() != row[column]) other.names.emplace_back(row[column]);
      }
    }
  }

  void read(const Row& row) {
    check_form(row);
    if (layout_.shape == Shape::long_form) {
      read_long(row);
    } else {
      read_wide(row);
    }
    ++rows_read_;
  }

  TableLabels finish(Remarks& found) {
    if (rows_read_ == 0 || (layout_.shape == Shape::long_form && assets_.names().empty()))
      refuse("the table has no rows of data");
    if (numbers_.decimal_comma()) found.notes.emplace_back("decimal commas");
    if (layout_.shape == Shape::long_form) found.notes.emplace_back("one row an asset and period");
    assets_.warn_of_spellings("asset", found);
    units_.report(found);
    if (signs_ > 0) found.notes.emplace_back("percent signs");
    if (signs_ > 0 && !first_unsigned_.empty() && !request_.percent) {
      found.warnings.push_back(first_unsigned_ +
                               " has no percent sign where others do, and is read as a fraction; see --percent");
    }
    if (const auto twice = first_repeat(layout_.names)) {
      refuse("the {} {} appears twice; rename or remove one{}", layout_.shape == Shape::wide ? "asset" : "period",
             quote(*twice),
             request_.quantity == Quantity::covariance
                 ? ""
                 : ", or if it is a field of each asset, give --field the one to read");
    }
    return request_.quantity == Quantity::covariance ? label_covariance() : label_series(found);
  }

 private:
  void check_form(const Row& row) const {
    if (!short_rows_allowed_ && row.size() <= std::max({layout_.values.back(), layout_.label, layout_.asset})) {
      refuse("line {} has {} where the table has {}; write NA for a gap, and see that the file is whole", row.line,
             count_of(row.size(), "cell"), layout_.width);
    }
    for (int column = layout_.width; column < row.size(); ++column) {
      if (!is_gap(row[column])) {
        refuse("line {} has {} where the table has {}; put a cell that holds the delimiter in quotation marks",
               row.line, count_of(row.size(), "cell"), layout_.width);
      }
    }
    for (const int column : layout_.ignored) {
      if (!is_number(row[column])) continue;
      refuse(
          "line {}: column {} holds a number below text or no heading; name the column and write its gaps as NA, or "
          "remove it; or {}",
          row.line, column + 1, kNameTheColumns);
    }
    for (const int column : layout_.repeated_dates) {
      if (row[column].empty() || row[column] == row[layout_.label]) continue;
      refuse(
          "line {}: column {} has the date {}, but the row is for {}; align the assets on one column of dates, or "
          "save a file for each; or {}",
          row.line, column + 1, quote(row[column]), quote(row[layout_.label]), kNameTheColumns);
    }
  }

  std::string place_of(const Row& row, std::size_t k) const {
    const bool transposed = layout_.shape == Shape::transposed;
    const std::string heading = layout_.names.empty() ? fmt::format("S{}", k + 1) : layout_.names[k];
    const std::string_view label = transposed ? heading : row[layout_.label];
    const std::string_view asset = transposed                     ? row[layout_.label]
                                   : layout_.shape == Shape::wide ? heading
                                                                  : row[layout_.asset];
    return fmt::format("line {}{}, asset {}", row.line, label.empty() ? "" : " (" + quote(label) + ")", quote(asset));
  }

  double value_at(const Row& row, std::size_t k) {
    const std::string_view cell = row[layout_.values[k]];
    const auto number = numbers_.read(cell);
    if (const auto coded = number ? std::nullopt : units_.decode(cell)) return *coded;
    if (!number) {
      refuse("{}: {}{}", place_of(row, k), numbers_.fault(cell),
             is_number(cell) ? "" : ", or leave the cell empty if it has no value");
    }
    if (number->percent && request_.quantity == Quantity::prices) {
      refuse(
          "{}: {} is not a price; if the file holds returns, give it as --returns, or else give --field the column of "
          "prices",
          place_of(row, k), quote(cell));
    }
    const double value = units_.convert(number->value, number->percent);
    signs_ += number->percent ? 1 : 0;
    if (first_unsigned_.empty() && !number->percent && std::abs(value) > 0) first_unsigned_ = place_of(row, k);
    return value;
  }

  void read_wide(const Row& row) {
    const bool transposed = layout_.shape == Shape::transposed;
    check_size(transposed ? rows_read_ + 1 : std::ssize(layout_.values), rows_read_ + 1);
    if (layout_.label != Layout::kNone) row_labels_.emplace_back(row[layout_.label]);
    lines_.push_back(row.line);
    for (std::int64_t k = 0; k < std::ssize(layout_.values); ++k) {
      sink_(transposed ? rows_read_ : k, transposed ? k : rows_read_, value_at(row, k));
    }
  }

  void read_long(const Row& row) {
    if (row[layout_.asset].empty()) {
      // Vendors give a row before the listing, with neither a ticker nor a value.
      if (std::isnan(value_at(row, 0))) return;
      refuse("line {} names no asset in column {}; fill it in, or give --asset-column one that is complete", row.line,
             layout_.asset + 1);
    }
    const std::int64_t asset = assets_.number_of(row[layout_.asset]);
    const std::int64_t period = periods_.number_of(row[layout_.label]);
    check_size(std::ssize(assets_.names()), std::ssize(periods_.names()));
    // The rows fill a dense matrix, which must not grow as the square of the file.
    constexpr std::int64_t kHarmlessCells = 1 << 24;
    constexpr std::int64_t kMostCellsPerValue = 200;
    const std::int64_t cells = std::ssize(assets_.names()) * std::ssize(periods_.names());
    if (cells > kHarmlessCells && cells > kMostCellsPerValue * rows_read_) {
      refuse("line {}: the assets have almost no dates in common; round the times to whole periods", row.line);
    }
    sink_(asset, period, value_at(row, 0));
  }

  void check_size(std::int64_t assets, std::int64_t periods) const {
    const SizeLimits& limits = request_.format.limits;
    if (assets > limits.columns) refuse("the table is past the limit of {} assets", limits.columns);
    if (periods > limits.periods) refuse("the table is past the limit of {} periods", limits.periods);
  }

  TableLabels label_series(Remarks& found) {
    const bool long_form = layout_.shape == Shape::long_form;
    const bool transposed = layout_.shape == Shape::transposed;
    const auto& assets = long_form ? assets_.names() : transposed ? row_labels_ : layout_.names;
    const auto& periods = long_form ? periods_.names() : transposed ? layout_.names : row_labels_;
    TableLabels table = plain_labels(assets.empty() ? std::ssize(layout_.values) : 0, periods.empty() ? rows_read_ : 0);
    table.named = !assets.empty();
    if (table.named) table.assets = assets;
    table.other_names = other_names_;
    if (!periods.empty()) {
      const auto is_date = [](const std::string& label) { return parse_date(label).has_value(); };
      const bool dated = layout_.dated || (transposed && std::all_of(periods.begin(), periods.end(), is_date));
      Timeline timeline =
          dated ? order_dates(periods, request_.format.date_order, found) : order_labels(periods, long_form, found);
      table.order = std::move(timeline.order);
      table.periods_per_year = timeline.periods_per_year;
      table.days = std::move(timeline.days);
      for (const std::int64_t period : table.order) table.periods.push_back(periods[period]);
    }
    if (layout_.shape == Shape::wide) {
      for (const std::int64_t period : table.order) table.lines.push_back(lines_[period]);
    }
    return table;
  }

  // The rows are matched to the columns by name.
  TableLabels label_covariance() const {
    const std::int64_t size = std::ssize(layout_.values);
    if (rows_read_ != size) {
      refuse("a covariance must be square, but this has {} and {}; give a history as --returns or --prices",
             count_of(rows_read_, "row"), count_of(size, "column"));
    }
    TableLabels table = plain_labels(size, size);
    table.named = !layout_.names.empty() || !row_labels_.empty();
    if (table.named) table.assets = layout_.names.empty() ? row_labels_ : layout_.names;
    table.periods = table.assets;
    const NameIndex rows(row_labels_);
    const auto is_count = [](const std::string& label) { return all_digits(label); };
    const bool numbered_rows =
        std::all_of(row_labels_.begin(), row_labels_.end(), is_count) && !rows.find(table.assets[0]);
    for (std::int64_t k = 0; k < size; ++k) {
      const auto row = numbered_rows ? k : rows.find(table.assets[k]);
      if (!row)
        refuse("the asset {} has a column but no row; spell its name the same way in both", quote(table.assets[k]));
      table.order[k] = *row;
      table.lines.push_back(lines_[*row]);
    }
    return table;
  }

  const Layout& layout_;
  const TableRequest& request_;
  const CellSink& sink_;
  NumberReader numbers_;
  Units units_;
  bool short_rows_allowed_;
  std::int64_t rows_read_ = 0;
  std::vector<std::string> row_labels_;
  std::vector<std::int64_t> lines_;
  std::vector<NameColumn> other_names_;
  NameRegister assets_;
  NameRegister periods_;
  std::int64_t signs_ = 0;
  std::string first_unsigned_;
};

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

TableLabels read_value_table(RowSource& rows, const TableRequest& request, const CellSink& sink, Remarks& found) {
  std::vector<Row> sample = read_sample(rows);
  const DateParts date_parts(sample);
  for (Row& row : sample) date_parts.join(row);
  TableOpening opening = find_table(sample, rows.delimiter());
  const int used = column_before_neighbour(opening).value_or(std::numeric_limits<int>::max());
  if (used < opening.width()) {
    found.notes.push_back(fmt::format("skipped what stands beside the table, from column {} on", used + 2));
    for (Row& row : sample) row.truncate(used);
    std::erase_if(sample, [](const Row& row) { return row.blank(); });
    opening = find_table(sample, rows.delimiter());
  }
  const Layout layout = find_layout(opening, request, found);
  RowClassifier classifier(opening, layout, request.quantity);
  ValueReader reader(opening, layout, request, rows.delimiter(), sink);
  const auto take = [&](const Row& row) {
    const RowClassifier::Verdict verdict = classifier.judge(row);
    if (verdict == RowClassifier::Verdict::data) reader.read(row);
    return verdict != RowClassifier::Verdict::end;
  };
  bool more = std::all_of(sample.begin() + (opening.data_rows.data() - sample.data()), sample.end(), take);
  for (Row row; more && rows.next(row);) {
    date_parts.join(row);
    row.truncate(used);
    more = row.blank() || take(row);
  }
  classifier.report(found);
  return reader.finish(found);
}

}  // namespace cosaddle::input
