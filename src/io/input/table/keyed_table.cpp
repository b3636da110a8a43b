#include "io/input/table/keyed_table.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>
#include <set>
#include <utility>

#include "io/input/file/text.hpp"
#include "io/input/table/headings.hpp"
#include "io/input/table/opening.hpp"

namespace cosaddle::input {
namespace {

std::vector<Row> read_all(RowSource& source, const SizeLimits& limits) {
  constexpr std::int64_t kBytesOfCell = 8;
  std::vector<Row> rows;
  std::int64_t bytes = 0;
  for (Row row; source.next(row);) {
    bytes += row.bytes() + kBytesOfCell * row.size() + std::int64_t{sizeof(Row)};
    if (bytes > limits.list_bytes)
      refuse("the table is past the limit of {} bytes in memory; is it the right file?", limits.list_bytes);
    if (!row.comment) rows.push_back(row);
  }
  if (rows.empty()) refuse("the file is empty");
  return rows;
}

int known_in(const Row& row, const KeyedRequest& request) {
  int known = 0;
  for (int column = 0; column < row.size(); ++column) known += request.may_name_a_key(row[column]) ? 1 : 0;
  return known;
}

// A row of names above a single row of values, or a single row of numbers, is turned into columns.
void stand_upright(std::vector<Row>& rows, const KeyedRequest& request) {
  const Row& last = rows.back();
  const bool bare = rows.size() == 1 && count_cells(last).text() == 0 && known_in(last, request) == 0;
  const bool named =
      rows.size() > 1 && last.size() > 2 && known_in(rows.end()[-2], request) > 2 && known_in(last, request) == 0;
  if (!bare && !named) return;
  std::vector<Row> upright(last.size());
  for (int column = 0; column < last.size(); ++column) {
    upright[column].line = last.line;
    if (named) upright[column].add(rows.end()[-2][column]);
    upright[column].add(last[column]);
  }
  rows = std::move(upright);
}

bool is_header(const Row& row, const KeyedRequest& request) {
  if (row.filled() < 2 && row[0].empty() == (row.size() == 1)) return false;
  for (int column = 0; column < row.size(); ++column) {
    const std::string key = heading_key(row[column]);
    if (is_among(key, request.value_headings) || is_among(key, request.key_headings) || is_asset_heading(key)) {
      return count_cells(row).decimals == 0;
    }
  }
  return false;
}

}  // namespace

KeyedTable::KeyedTable(RowSource& source, const KeyedRequest& request, const TableFormat& format, Remarks& found)
    : keys_(request.keys),
      rows_(read_all(source, format.limits)),
      numbers_(format.decimal, source.delimiter()),
      numeric_(request.numeric) {
  if (keep_wide(request)) return;
  stand_upright(rows_, request);
  find_key(request);
  keep_body(request, found);
  if (request.tickers) match_tickers(found);
  for (const Row& row : rows_) {
    width_ = std::max(width_, row.size());
    if (key(row) == kUncalculated) refuse("line {} has no name", row.line);
    for (int column = 0; numeric_ && column < row.size(); ++column) {
      if (column != key_) numbers_.observe(row[column]);
    }
    if (!has_header()) continue;
    for (int column = header_.size(); column < row.size(); ++column) {
      if (row[column].empty()) continue;
      refuse("line {} has more cells than the header; put a cell that holds the delimiter in quotation marks",
             row.line);
    }
  }
  width_ = std::max(width_, header_.size());
}

KeyedTable::KeyedTable(const TableInMemory& table, const std::vector<std::string>& assets, const KeyedRequest& request,
                       Remarks& found)
    : keys_(request.keys),
      numbers_(DecimalMark::point, ','),
      numeric_(request.numeric),
      key_(0),
      width_(static_cast<int>(table.header.size())) {
  for (const std::string& cell : table.header) header_.add(cell);
  if (!table.columns.empty()) {
    if (table.columns.front().size() != assets.size()) refuse("it does not have a row for each asset");
    arrays_ = &table;
    array_names_ = &assets;
    rows_.resize(assets.size());
    for (std::int64_t i = 0; i < std::ssize(rows_); ++i) rows_[i].line = i + 1;
    return;
  }
  for (const auto& cells : table.rows) {
    Row& row = rows_.emplace_back();
    row.line = std::ssize(rows_);
    for (const std::string& cell : cells) row.add(cell);
  }
  if (request.tickers) match_tickers(found);
}

// The column with the most known names; failing any, the first that holds text.
void KeyedTable::find_key(const KeyedRequest& request) {
  std::vector<int> known;
  std::vector<CellCounts> counts;
  constexpr int kPlenty = 1000;  // Of known names in one column. A long table may have millions of rows.
  for (const Row& row : rows_) {
    if (!known.empty() && *std::max_element(known.begin(), known.end()) >= kPlenty) break;
    known.resize(std::max<std::size_t>(known.size(), row.size()));
    counts.resize(known.size());
    for (int column = 0; column < row.size(); ++column) {
      known[column] += request.may_name_a_key(row[column]) ? 1 : 0;
      if (row.filled() > 1) counts[column].add(row[column]);
    }
  }
  // Where assets are numbered, a column of row numbers may match them as well as the column that is headed as theirs.
  const int most = *std::max_element(known.begin(), known.end());
  for (int column = 0; column < std::ssize(known); ++column) {
    const bool fits = most > 0 ? known[column] == most : counts[column].text() > counts[column].numbers();
    if (fits && (key_ == kNone || (rows_[0][key_].empty() && is_asset_heading(rows_[0][column])))) key_ = column;
  }
}

void KeyedTable::keep_body(const KeyedRequest& request, Remarks& found) {
  const auto is_known = [&](const Row& row) { return request.may_name_a_key(key(row)); };
  const auto has_values = [&](const Row& row) {
    return numeric_ ? count_cells(row).numbers() > (is_number(key(row)) ? 1 : 0) : row.filled() > 1;
  };
  // A name that is not known may still be the first row of data, so the header is sought above the first known one.
  auto first = std::find_if(rows_.begin(), rows_.end(), is_known);
  if (first == rows_.end())
    first = std::find_if(rows_.begin(), rows_.end(), [&](const Row& row) {
      return has_values(row) && !is_header(row, request) && !(keyed() && key(row).empty());
    });
  const auto above = std::make_reverse_iterator(first);
  auto header = std::find_if(above, rows_.rend(), [&](const Row& row) { return is_header(row, request); });
  if (header == rows_.rend()) {
    // pandas heads a series ",0".
    header = std::find_if(above, rows_.rend(), [&](const Row& row) {
      return first != rows_.end() && row.size() == first->size() && row.size() > 1 &&
             ((keyed() && key(row).empty()) || (numeric_ && !has_values(row)));
    });
  }
  if (header != rows_.rend()) header_ = *header;

  std::vector<Row> body;
  std::int64_t skipped = std::max<std::int64_t>(rows_.rend() - header - 1, 0);
  const auto start = header != rows_.rend() ? header.base() : rows_.begin();
  bool follows_title = false;
  for (auto row = start; row != rows_.end(); ++row) {
    if (is_known(*row)) {
      body.push_back(std::move(*row));
      follows_title = body.back().filled() == 1;
      continue;
    }
    const bool after_title = std::exchange(follows_title, row->filled() == 1);
    const bool headings = (row->same_cells(header_) || is_header(*row, request));
    if (headings && row > first && (row->after_blank || after_title)) {
      found.notes.push_back(fmt::format("used the first table, and skipped another from line {} on", row->line));
      break;
    }
    const bool bare_entry = !keyed() && row >= first && !row->after_blank;
    const bool total =
        keyed() && (key(*row).empty() ? row + 1 == rows_.end() && !request.nameless_rows : is_summary_label(key(*row)));
    if (bare_entry || (has_values(*row) && !total && !row->same_cells(header_))) {
      body.push_back(*row);
    } else {
      ++skipped;
    }
  }
  if (skipped > 0) found.notes.push_back(fmt::format("skipped {} of text or totals", count_of(skipped, "line")));
  rows_ = std::move(body);
}

// Another spelling counts only for an asset that the table spells in no better way, and in just one other.
void KeyedTable::match_tickers(Remarks& found) {
  respelled_.clear();
  std::vector<bool> spelled_alike(keys_.size());
  std::map<std::int64_t, std::set<std::string>> spellings;
  for (const Row& row : rows_) {
    if (const auto asset = keys_.find(key(row))) {
      spelled_alike[*asset] = true;
    } else if (const auto other = keys_.find_ticker(key(row))) {
      spellings[*other].emplace(key(row));
    }
  }
  std::vector<std::string> names;
  for (const auto& [asset, its_names] : spellings) {
    if (spelled_alike[asset] || its_names.size() > 1) continue;
    respelled_.emplace(*its_names.begin(), asset);
    names.push_back(*its_names.begin());
  }
  if (!names.empty())
    found.notes.push_back(
        fmt::format("joined to the data's tickers despite their punctuation or market: {}", quote_some(names)));
}

std::optional<std::int64_t> KeyedTable::match(const Row& row) const {
  // Unless some were dropped, the assets are still in the order in which they were given.
  if (arrays_ != nullptr && rows_.size() == keys_.size()) return row.line - 1;
  if (respelled_.empty()) return keys_.find(key(row));
  const auto respelled = respelled_.find(std::string(key(row)));
  return respelled != respelled_.end() ? respelled->second : keys_.find(key(row));
}

int KeyedTable::column_headed(std::string_view headings) const {
  int best = kNone;
  std::size_t best_position = std::string::npos;
  const std::string padded = fmt::format(" {} ", headings);
  for (int column = 0; column < header_.size(); ++column) {
    const std::size_t position = padded.find(fmt::format(" {} ", heading_key(header_[column])));
    if (column == key_ || column == split_by_ || position >= best_position) continue;
    best = column;
    best_position = position;
  }
  return best;
}

std::vector<int> KeyedTable::value_columns() const {
  if (arrays_ != nullptr) {
    std::vector<int> all(arrays_->columns.size());
    std::iota(all.begin(), all.end(), 1);
    return all;
  }
  std::vector<CellCounts> counts(width_);
  for (const Row& row : rows_) {
    for (int column = 0; column < row.size(); ++column) counts[column].add(row[column]);
  }
  std::vector<int> columns;
  for (int column = 0; column < width_; ++column) {
    const bool text = counts[column].words > 0 && counts[column].numbers() == 0 && width_ > 2;
    const bool row_numbers = column < key_ && has_header() && header_[column].empty() && counts[column].decimals == 0;
    if (column != key_ && column != split_by_ && counts[column].values() > 0 && !(numeric_ && text) && !row_numbers)
      columns.push_back(column);
  }
  return columns;
}

std::vector<std::string> KeyedTable::headings_of(const std::vector<int>& columns) const {
  std::vector<std::string> headings;
  headings.reserve(columns.size());
  for (const int column : columns)
    headings.emplace_back(header_[column].empty() ? std::to_string(column + 1) : header_[column]);
  return headings;
}

std::string_view KeyedTable::text(const Row& row, int column) const {
  if (arrays_ == nullptr) return row[column];
  return arrays_->categories.at(static_cast<std::size_t>(arrays_->columns[column - 1][row.line - 1]));
}

double KeyedTable::array_entry(const Row& row, int column, bool percent) const {
  if (column == kNone) return std::numeric_limits<double>::quiet_NaN();
  const double value = arrays_->columns[column - 1][row.line - 1];
  return percent || header_[column].find('%') != std::string_view::npos ? value / 100 : value;
}

double KeyedTable::number_or_gap(const Row& row, int column) const {
  if (arrays_ != nullptr) return array_entry(row, column, false);
  const auto number = parse_number(row[column], numbers_.decimal_comma() ? ',' : '.');
  if (!number) return std::numeric_limits<double>::quiet_NaN();
  return number->percent || header_[column].find('%') != std::string_view::npos ? number->value / 100 : number->value;
}

double KeyedTable::number(const Row& row, int column, bool percent) {
  if (arrays_ != nullptr) return array_entry(row, column, percent);
  const auto number = numbers_.read(row[column]);
  if (!number) refuse("line {}{}: {}", row.line, keyed() ? ", " + quote(key(row)) : "", numbers_.fault(row[column]));
  const bool hundredths = percent || number->percent || header_[column].find('%') != std::string_view::npos;
  return hundredths ? number->value / 100 : number->value;
}

}  // namespace cosaddle::input
