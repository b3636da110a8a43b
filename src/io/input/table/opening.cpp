#include "io/input/table/opening.hpp"

#include <algorithm>
#include <utility>

#include "io/input/file/date.hpp"
#include "io/input/file/headings.hpp"
#include "io/input/file/number.hpp"
#include "io/input/file/text.hpp"
#include "io/input/table/names.hpp"

namespace cosaddle::input {
namespace {

constexpr std::size_t kMostHeaderRows = 6;
constexpr int kMostDatesInRow = 2;

/// A run of rows with numbers that no heading interrupts.
struct Block {
  std::size_t begin = 0;
  std::size_t end = 0;
  int rows = 0;
  int numbers = 0;  // The most in one row.
  int words = 0;    // In its first row.
  bool dated = false;
};

bool is_heading_or_title(const Row& row, const CellCounts& counts) {
  if (counts.dates > 0) return counts.dates > kMostDatesInRow;
  return counts.text() > 0 && (row.size() == 1 || count_cells(row, 1).text() > 0);
}

std::vector<Block> find_blocks(std::span<const Row> sample, std::size_t first) {
  std::vector<Block> blocks;
  bool open = false;
  bool titled = false;
  for (std::size_t i = first; i < sample.size(); ++i) {
    const Row& row = sample[i];
    if (row.comment) continue;
    const CellCounts counts = count_cells(row);
    if (counts.numbers() == 0) {
      const bool is_title = row.filled() == 1 && open && blocks.back().dated;
      titled = titled || (is_title && is_heading_or_title(row, counts));
      open = open && (is_title || !is_heading_or_title(row, counts));
      continue;
    }
    // A title may part one asset's rows from the next one's.
    if (std::exchange(titled, false))
      open = open && counts.dates > 0 && sample[blocks.back().begin].size() == row.size();
    // Details such as "Assets,5" above a header that itself holds numbers.
    const bool follows_details = open && row.after_blank && row.filled() > 2 && !blocks.back().dated &&
                                 blocks.back().numbers == 1 && sample[blocks.back().begin].size() != row.size();
    if (!open || follows_details) blocks.push_back({.begin = i, .words = counts.words});
    open = true;
    Block& block = blocks.back();
    block.end = i + 1;
    ++block.rows;
    block.numbers = std::max(block.numbers, counts.numbers());
    block.dated = block.dated || counts.dates > 0;
  }
  return blocks;
}

// Export details, statistics and prose with figures in it all come before the table, and are smaller.
bool is_preamble(const Block& block, const Block& later) {
  constexpr int kLongestPreamble = 12;
  if (block.rows > kLongestPreamble || (block.dated && (block.rows > 1 || block.words == 0))) return false;
  if (block.words > block.numbers + 1 && later.words <= 1) return true;
  return later.rows > block.rows && (later.numbers > block.numbers || (later.dated && block.words > 0));
}

// Of the rows from `first` on. Directly below a header that was named, nothing is a preamble.
Block first_table(std::span<const Row> sample, const TableFormat& format, char delimiter, std::size_t first) {
  const std::vector<Block> blocks = find_blocks(sample, first);
  if (first > 0 && !blocks.empty()) return blocks.front();
  for (auto block = blocks.begin(); block != blocks.end(); ++block) {
    if (std::none_of(block + 1, blocks.end(), [&](const Block& later) { return is_preamble(*block, later); })) {
      return *block;
    }
  }
  if (sample.empty()) refuse("the file is empty");
  refuse("there is no row of numbers in lines 1 to {}; {}", sample.back().line, other_reading(format, delimiter));
}

std::vector<CellCounts> count_by_column(std::span<const Row> rows) {
  std::vector<CellCounts> columns;
  for (const Row& row : rows) {
    if (row.comment) continue;
    columns.resize(std::max<std::size_t>(columns.size(), row.size()));
    for (int column = 0; column < row.size(); ++column) columns[column].add(row[column]);
  }
  return columns;
}

int first_where(const std::vector<CellCounts>& columns, bool (*test)(const CellCounts&)) {
  const auto found = std::find_if(columns.begin(), columns.end(), test);
  return found == columns.end() ? -1 : static_cast<int>(found - columns.begin());
}

bool counts_columns(const Row& row, int origin) {
  const int first = row[origin].empty() ? origin + 1 : origin;
  const std::int64_t start = parse_count(row[first]).value_or(2);
  for (int column = first; column < row.size(); ++column) {
    if (parse_count(row[column]) != start + column - first) return false;
  }
  return start <= 1 && row.size() - origin > 1;
}

/// Tells header rows from data where the two meet. Assets may be named by numbers, and the first data may be gaps.
class Boundary {
 public:
  explicit Boundary(std::span<const Row> block)
      : columns_(count_by_column(block.subspan(block.size() > 1 ? 1 : 0))),
        origin_(std::max(0, first_where(columns_, [](const CellCounts& c) { return c.values() > 0; }))),
        dates_(first_where(columns_, [](const CellCounts& c) { return c.mostly_dates(); })) {}

  bool is_header(const Row& row, const Row& next, bool under_header) const {
    const CellCounts counts = count_cells(row);
    if (dates_ >= 0)
      return !has_digit(row[dates_]) && (counts.decimals == 0 || (!under_header && !row[dates_].empty()));
    const std::string_view label = row[origin_];
    if (counts.numbers() == 0) return !has_digit(label);
    if (under_header) return counts.decimals == 0 && is_asset_heading(label) && !columns_[origin_].mostly_numbers();
    int misfits = 0;
    for (int column = 0; column < std::ssize(columns_); ++column) {
      if (columns_[column].mostly_numbers() && !is_gap(row[column]) && !is_number(row[column])) ++misfits;
    }
    if (counts.decimals > 0) return misfits > counts.numbers();
    if (misfits > 0 || is_period_heading(label) || is_asset_heading(label)) return true;
    if (count_cells(next).decimals == 0) return false;
    const bool labelled_below = columns_[origin_].decimals == 0 && !next[origin_].empty();
    const bool corner = label.empty() || (!has_digit(label) && has_digit(next[origin_]));
    return (labelled_below && corner) || counts_columns(row, origin_);
  }

  // For a row without numbers, directly above `next`.
  bool is_data(const Row& row, const Row& next) const {
    if (row.comment || row.size() != next.size()) return false;
    if (dates_ >= 0) return parse_date(row[dates_]).has_value();
    const std::string_view label = row[origin_];
    const bool like_next = has_digit(label) && !is_number(next[origin_]) && next[origin_].starts_with(label[0]);
    return like_next || (count_cells(row).text() == 0 && is_number(next[origin_]) && columns_[origin_].decimals > 0);
  }

 private:
  std::vector<CellCounts> columns_;
  int origin_;
  int dates_;
};

// R writes no heading above its row names.
Row shifted(const Row& row) {
  Row result = row;
  result.clear();
  result.add("");
  for (int column = 0; column < row.size(); ++column) result.add(row[column]);
  return result;
}

bool has_repeats(const Row& row) {
  std::vector<std::string> cells;
  for (int column = 1; column < row.size(); ++column) cells.emplace_back(row[column]);
  return !repeats_in(cells).empty();
}

void collect_header(std::span<const Row> above, char delimiter, TableOpening& opening) {
  int used = opening.width();
  while (used > 1 && opening.columns[used - 1].values() == 0) --used;
  const bool row_names = opening.columns[0].values() > 0 && opening.columns[0].decimals == 0;
  for (auto row = above.rbegin(); row != above.rend() && opening.header.size() < kMostHeaderRows; ++row) {
    const bool lacks_corner = row_names && row->size() + 1 == used && !(*row)[0].empty() &&
                              !is_period_heading((*row)[0]) && !is_asset_heading((*row)[0]);
    // Prose splits at spaces into any number of cells, and a title fills one.
    const bool fits = delimiter == ' ' || row->comment ? row->size() == opening.width() || lacks_corner
                                                       : row->size() > 1 || used == 1 || lacks_corner;
    if (!fits && opening.header.empty() && !row->comment && row->size() > 1 && heading_key((*row)[0]) == "date") {
      refuse("line {} has {} for {}; give each column one name, in quotation marks if it holds a space", row->line,
             count_of(row->size(), "heading"), count_of(opening.width(), "column"));
    }
    // Titles of sections may stand between a full header and the first data.
    if (!fits && opening.header.empty() && row->size() == 1) continue;
    const bool above_title = opening.header.empty() && row != above.rbegin();
    if (above_title && (row->size() != opening.width() || row->filled() < used || row->has_number())) break;
    if (!fits || (row->comment && !opening.header.empty())) break;
    opening.header.insert(opening.header.begin(), lacks_corner ? shifted(*row) : *row);
    if (row->after_blank) break;
  }
}

}  // namespace

void CellCounts::add(std::string_view cell) {
  if (is_number(cell)) {
    ++(all_digits(cell) ? integers : decimals);
  } else if (parse_date(cell)) {
    ++dates;
  } else if (!is_gap(cell)) {
    const bool is_error = cell[0] == '#' && !(cell.size() > 1 && is_digit(cell[1]));  // #4471 is a name.
    const bool numeric = is_digit(cell[0]) || cell[0] == '-' || is_error || is_among(fold(cell), "inf +inf infinity");
    errors += is_error ? 1 : 0;
    ++(numeric && cell.find(':') == std::string_view::npos ? garbled : words);
  }
}

CellCounts count_cells(const Row& row, int first) {
  CellCounts counts;
  for (int column = first; column < row.size(); ++column) counts.add(row[column]);
  return counts;
}

bool TableOpening::headed(int column, bool (*test)(std::string_view)) const {
  return std::any_of(header.begin(), header.end(), [&](const Row& row) { return test(row[column]); });
}

// pandas calls an index that it once saved "Unnamed: 0".
bool TableOpening::unheaded(int column) const {
  return !headed(column, [](std::string_view cell) { return !cell.empty() && !cell.starts_with("Unnamed: "); });
}

std::string other_reading(const TableFormat& format, char delimiter) {
  if (delimiter == 0) return "if the table is on another sheet, name that, as in " + format.words("sheet", "NAME");
  return "if the cells are split wrongly, " + format.offer("delimiter", {"comma", "semicolon", "tab", "space"});
}

TableOpening find_table(std::span<const Row> sample, const TableFormat& format, char delimiter, bool starts_at_header) {
  const std::size_t first = starts_at_header ? 1 : 0;
  const Block block = first_table(sample, format, delimiter, first);
  const Boundary boundary(sample.subspan(block.begin, block.end - block.begin));
  const auto under_header = [&](std::size_t i) {
    return i > 0 && !sample[i - 1].comment && sample[i - 1].filled() > 1 &&
           sample[i - 1].filled() + 1 >= sample[i].filled() && !is_field(sample[i - 1][1]);
  };
  std::size_t begin = block.begin;
  while (format.header != 0 && begin + 1 < block.end &&
         boundary.is_header(sample[begin], sample[begin + 1], under_header(begin)))
    ++begin;
  if (begin == block.begin) {
    while (begin > first && boundary.is_data(sample[begin - 1], sample[block.begin])) --begin;
  }

  TableOpening opening{format, delimiter};
  const auto is_data = [&](const Row& row) {
    return !row.comment && !(block.dated && row.filled() == 1 && count_cells(row).words == 1);
  };
  std::ranges::copy_if(sample.subspan(begin, block.end - begin), std::back_inserter(opening.data_rows), is_data);
  opening.columns = count_by_column(opening.data_rows);
  // A header that was named stands alone, unless it is a row of fields that the names follow.
  if (format.header != 0)
    collect_header(sample.first(starts_at_header && !has_repeats(sample[0]) ? 1 : begin), delimiter, opening);
  if (starts_at_header && opening.header.empty()) opening.header = {sample[0]};
  for (const Row& row : opening.header) opening.columns.resize(std::max(opening.width(), row.size()));
  const auto unused = [&](int column) { return opening.columns[column].values() == 0 && opening.unheaded(column); };
  while (opening.width() > 1 && unused(opening.width() - 1)) opening.columns.pop_back();
  // Without a header, a first column of gaps may be an asset that starts late; only a sheet has margins.
  const bool margins = delimiter == 0 || !opening.header.empty();
  while (margins && opening.origin + 1 < opening.width() && unused(opening.origin)) ++opening.origin;
  return opening;
}

}  // namespace cosaddle::input
