#include "io/input/table/keyed_table.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>
#include <utility>

#include "io/input/file/headings.hpp"
#include "io/input/file/stop_check.hpp"
#include "io/input/file/text.hpp"
#include "io/input/table/opening.hpp"

namespace cosaddle::input {
namespace {

// A row of names above a single row of values, or a single row of numbers, is turned into columns.
void stand_upright(std::vector<Row>& rows, const KeyedRequest& request) {
  const Row& last = rows.back();
  const bool bare = rows.size() == 1 && count_cells(last).text() == 0 && request.keys_in(last) == 0;
  const bool named =
      rows.size() > 1 && last.size() > 2 && request.keys_in(rows.end()[-2]) > 2 && request.keys_in(last) == 0;
  if (!bare && !named) return;
  std::vector<Row> upright(last.size());
  for (int column = 0; column < last.size(); ++column) {
    upright[column].line = last.line;
    if (named) upright[column].add(rows.end()[-2][column]);
    upright[column].add(last[column]);
  }
  rows = std::move(upright);
}

// "DL." is London's ticker, but "Alfa Inc." is "Alfa Inc".
bool differs_by_a_full_stop(std::string_view a, std::string_view b) {
  return a.ends_with('.') != b.ends_with('.') && is_like_ticker(a) && a.find(' ') == std::string_view::npos;
}

}  // namespace

std::optional<std::int64_t> KeyedRequest::key_named(std::string_view cell) const {
  const auto key = keys.find(cell);
  return key || !tickers ? key : keys.find_ticker(cell);
}

int KeyedRequest::keys_in(const Row& row) const {
  int known = 0;
  for (int column = 0; column < row.size(); ++column) known += key_named(row[column]) ? 1 : 0;
  return known;
}

bool KeyedRequest::is_header(const Row& row) const {
  if (row.filled() < 2 && row[0].empty() == (row.size() == 1)) return false;
  for (int column = 0; column < row.size(); ++column) {
    const std::string key = heading_key(row[column]);
    if (is_among(key, value_headings) || is_among(key, key_headings) || is_asset_heading(key))
      return count_cells(row).decimals == 0;
  }
  return false;
}

KeyedTable::KeyedTable(std::vector<Row> rows, char delimiter, bool starts_at_header, const KeyedRequest& request,
                       const TableFormat& format, Remarks& found)
    : keys_(request.keys),
      format_(&format),
      rows_(std::move(rows)),
      numbers_(format, delimiter),
      numeric_(request.numeric) {
  if (format.asset.empty() && format.value.empty()) {
    if (keep_wide(request, found)) return;
    if (!starts_at_header || rows_.size() == 2) stand_upright(rows_, request);
  }
  starts_at_header = starts_at_header && rows_.front().line == format.header;
  find_key(request, found);
  keep_body(request, starts_at_header, found);
  width_ = header_.size();
  for (const Row& row : rows_) width_ = std::max(width_, row.size());
  keep_stated_cells();
  if (request.tickers) match_tickers(found);
  for (const Row& row : rows_) {
    check_for_stop();
    if (key(row) == kUncalculated) refuse("line {} has no name", row.line);
    for (int column = 0; numeric_ && column < row.size(); ++column) {
      if (column != key_) numbers_.observe(row[column]);
    }
    for (int column = header_.size(); has_header() && column < row.size(); ++column) {
      if (row[column].empty()) continue;
      refuse("line {} has more cells than the header; put a cell that holds the delimiter in quotation marks",
             row.line);
    }
  }
  if (numeric_) numbers_.report(found);
}

KeyedTable::KeyedTable(const TableInMemory& table, const std::vector<std::string>& assets, const KeyedRequest& request,
                       const TableFormat& format, Remarks& found)
    : keys_(request.keys),
      format_(&format),
      numbers_(format, ','),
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
    if (!format.where.empty()) refuse("where is for a table with labels; give just the rows that are meant");
    keep_stated_cells();
    return;
  }
  for (const auto& cells : table.rows) {
    Row& row = rows_.emplace_back();
    row.line = std::ssize(rows_);
    for (const std::string& cell : cells) row.add(cell);
  }
  keep_stated_cells();
  if (request.tickers) match_tickers(found);
}

// The column that names the most assets; failing any, the first that holds text.
void KeyedTable::find_key(const KeyedRequest& request, Remarks& found) {
  constexpr std::size_t kPlenty = 1000;  // Of rows with known names. A long table may have millions.
  std::vector<std::vector<std::int64_t>> named;
  std::vector<CellCounts> counts;
  std::vector<Row> above;  // The first of those, and so the header.
  std::size_t seen = 0;
  for (auto row = rows_.begin(); row != rows_.end() && seen < kPlenty; ++row) {
    named.resize(std::max<std::size_t>(named.size(), row->size()));
    counts.resize(named.size());
    for (int column = 0; column < row->size(); ++column) {
      if (const auto key = request.key_named((*row)[column])) named[column].push_back(*key);
      if (row->filled() > 1) counts[column].add((*row)[column]);
      seen = std::max(seen, named[column].size());
    }
    if (above.empty() || (seen == 0 && above.size() < kPlenty)) above.insert(above.begin(), *row);
  }
  const HeaderRows header{above, static_cast<int>(named.size()), *format_};
  if (!format_->asset.empty()) {
    key_ = header.column_for("asset", format_->asset);
    return;
  }
  std::vector<std::size_t> distinct(named.size());
  std::ranges::transform(named, distinct.begin(),
                         [](const auto& keys) { return std::set(keys.begin(), keys.end()).size(); });
  const std::size_t most = std::ranges::max(distinct);
  std::vector<int> rivals;
  for (int column = 0; column < std::ssize(named); ++column) {
    if (most > 0 ? distinct[column] == most : counts[column].text() > counts[column].numbers())
      rivals.push_back(column);
  }
  if (rivals.empty()) return;
  // Where assets are numbered, a column of row numbers may match them as well as the column that is headed as theirs.
  const auto headed = std::ranges::find_if(rivals, [&](int column) { return is_asset_heading(rows_[0][column]); });
  const bool is_told = rows_[0][rivals[0]].empty() && headed != rivals.end();
  key_ = is_told ? *headed : rivals[0];
  std::erase_if(rivals, [&](int column) {
    return column != key_ && (named[column] == named[key_] || counts[column].mostly_numbers());
  });
  // As of a second table beside the first.
  for (int column = key_ + 1; column < std::ssize(named); ++column) {
    const bool is_alike =
        distinct[column] > 0 && distinct[column] < most && header.heading_of(column) == header.heading_of(key_);
    if (is_alike) rivals.push_back(column);
  }
  if (rivals.size() > 1 && !is_told)
    found.warnings.push_back("the first of the columns that name assets is read; " + header.offer("asset", rivals));
}

void KeyedTable::keep_body(const KeyedRequest& request, bool starts_at_header, Remarks& found) {
  const auto is_known = [&](const Row& row) { return request.key_named(key(row)).has_value(); };
  const auto has_values = [&](const Row& row) {
    return numeric_ ? count_cells(row).numbers() > (is_number(key(row)) ? 1 : 0) : row.filled() > 1;
  };
  // A name that is not known may still be the first row of data, so the header is sought above the first known one.
  auto first = std::find_if(rows_.begin(), rows_.end(), is_known);
  if (first == rows_.end())
    first = std::find_if(rows_.begin(), rows_.end(), [&](const Row& row) {
      return has_values(row) && !request.is_header(row) && !(keyed() && key(row).empty());
    });
  // pandas heads a series ",0". A line for cash has no ticker either, but it has words beside its amounts.
  const auto may_be_header = [&](const Row& row) {
    if (first == rows_.end() || row.size() != first->size() || row.size() < 2) return false;
    const CellCounts counts = count_cells(row);
    const bool is_like_cash = counts.decimals > 0 || (counts.integers > 0 && counts.words > 0 && &row != rows_.data());
    return (keyed() && key(row).empty() && !is_like_cash) || (numeric_ && !has_values(row));
  };
  const auto above = std::make_reverse_iterator(first);
  auto header = std::find_if(above, rows_.rend(), [&](const Row& row) { return request.is_header(row); });
  if (header == rows_.rend()) header = std::find_if(above, rows_.rend(), may_be_header);
  if (format_->header == 0 || starts_at_header) header = rows_.rend() - (starts_at_header ? 1 : 0);
  if (header != rows_.rend()) header_ = *header;

  std::vector<Row> body;
  std::int64_t skipped = std::max<std::int64_t>(rows_.rend() - header - 1, 0);
  const bool lists_positions = request.shows_amounts != nullptr;
  const auto has_figure = [&](const Row& row) {
    bool found_one = false;
    for (int column = 0; column < row.size(); ++column)
      found_one = found_one || (column != key_ && has_digit(row[column]));
    return lists_positions && found_one && has_header() && !key(row).empty() && row.size() >= header_.size();
  };
  for (auto row = header != rows_.rend() ? header.base() : rows_.begin(); row != rows_.end(); ++row) {
    check_for_stop();
    // SUM is a ticker too, and a position with no name is a total only if it adds up.
    const auto is_total = [&] {
      if (key(*row).empty()) return keyed() && !lists_positions && row + 1 == rows_.end();
      return is_summary_label(key(*row)) && !(lists_positions && is_like_ticker(key(*row)) && key(*row) != "TOTAL");
    };
    const bool bare_entry = !keyed() && row >= first && !row->after_blank;
    if (!row->same_cells(header_) &&
        (is_known(*row) || bare_entry || ((has_values(*row) || has_figure(*row)) && !is_total()))) {
      body.push_back(std::move(*row));
    } else {
      if (lists_positions && heading_key(key(*row)).ends_with("total")) total_ = *row;
      ++skipped;
    }
  }
  if (skipped > 0) found.notes.push_back(fmt::format("skipped {} of text or totals", count_of(skipped, "line")));
  rows_ = std::move(body);
}

void KeyedTable::keep_stated_cells() {
  used_ = std::make_shared<std::vector<bool>>(width_);
  const RowFilter filter(header());
  for (const int column : filter.columns()) mark_used(column);
  std::erase_if(rows_, [&](const Row& row) { return !filter.keeps(row); });
  if (rows_.empty() && !format_->where.empty()) filter.refuse_all();
  const std::vector<int> ignored = header().ignored_columns();
  if (std::ranges::count(ignored, key_) > 0)
    refuse("the column {} has the names, and cannot be ignored", quote(header().heading_of(key_)));
  blank_out(ignored, header_);
  for (Row& row : rows_) blank_out(ignored, row);
}

// Another spelling counts only for an asset that the table spells in no better way, and in just one other. Where the
// two files agree on the other tickers, one that differs in its market may well be another firm's.
void KeyedTable::match_tickers(Remarks& found) {
  respelled_.clear();
  std::vector<bool> spelled_alike(keys_.size());
  std::map<std::int64_t, std::set<std::string>> spellings;
  for (const Row& row : rows_) {
    check_for_stop();
    const auto asset = keys_.find(key(row));
    if (asset && !differs_by_a_full_stop(key(row), keys_[*asset])) {
      spelled_alike[*asset] = true;
    } else if (const auto other = asset ? asset : keys_.find_ticker(key(row))) {
      spellings[*other].emplace(key(row));
      respelled_.emplace(key(row), std::nullopt);
    }
  }
  const bool some_agree = std::ranges::count(spelled_alike, true) > 0;
  std::vector<std::string> sure;
  std::vector<std::string> doubtful;
  for (const auto& [asset, its_names] : spellings) {
    if (spelled_alike[asset] || its_names.size() > 1 || format_->names == NameMatching::exact) continue;
    const std::string& name = *its_names.begin();
    respelled_[name] = asset;
    const bool may_be_another =
        differs_by_a_full_stop(name, keys_[asset]) || (some_agree && !is_same_symbol(name, keys_[asset]));
    const bool is_doubtful = may_be_another && format_->names == NameMatching::unstated;
    (is_doubtful ? doubtful : sure).push_back(is_doubtful ? quote(name) + " as " + quote(keys_[asset]) : name);
  }
  if (!sure.empty())
    found.notes.push_back("joined to the data's tickers despite their punctuation or market: " + quote_some(sure));
  if (doubtful.empty()) return;
  found.warnings.push_back(fmt::format("takes {}, though that may be another firm, in another market; if it is, {}",
                                       list_all(doubtful), format_->offer("names", {"exact"})));
}

std::optional<std::int64_t> KeyedTable::match(const Row& row) const {
  // Unless some were dropped, the assets are still in the order in which they were given.
  if (arrays_ != nullptr && rows_.size() == keys_.size()) return row.line - 1;
  if (respelled_.empty()) return keys_.find(key(row));
  const auto respelled = respelled_.find(std::string(key(row)));
  return respelled != respelled_.end() ? respelled->second : keys_.find(key(row));
}

int KeyedTable::best_headed(std::string_view headings, const std::vector<int>& columns) const {
  int best = kNone;
  std::size_t best_position = std::string::npos;
  const std::string padded = fmt::format(" {} ", headings);
  for (const int column : columns) {
    const std::size_t position = padded.find(fmt::format(" {} ", heading_key(header_[column])));
    if (column == key_ || column == split_by_ || position == std::string::npos) continue;
    // Of two with one heading, that after the names is theirs.
    if (position > best_position || (position == best_position && !(best < key_ && column > key_))) continue;
    best = column;
    best_position = position;
  }
  return best;
}

int KeyedTable::column_headed(std::string_view headings) const {
  std::vector<int> all(header_.size());
  std::iota(all.begin(), all.end(), 0);
  return best_headed(headings, all);
}

// The usual table shows in its first row that the heading is above numbers.
int KeyedTable::numbers_headed(std::string_view headings) const {
  const int headed = column_headed(headings);
  if (headed == kNone || arrays_ != nullptr || rows_.empty() || is_number(rows_.front()[headed])) return headed;
  return best_headed(headings, value_columns());
}

int KeyedTable::stated_column() const {
  if (format_->value.empty()) return kNone;
  const int column = header().column_for("value", format_->value);
  if (arrays_ != nullptr && column == key_) refuse("its first column has the names, and no values; name another");
  return column;
}

std::vector<int> KeyedTable::value_columns() const {
  if (arrays_ != nullptr) {
    std::vector<int> all(arrays_->columns.size());
    std::iota(all.begin(), all.end(), 1);
    std::erase_if(all, [&](int column) { return header_[column].empty(); });
    return all;
  }
  std::vector<CellCounts> counts(width_);
  for (const Row& row : rows_) {
    check_for_stop();
    for (int column = 0; column < row.size(); ++column) counts[column].add(row[column]);
  }
  std::vector<int> columns;
  for (int column = 0; column < width_; ++column) {
    const bool text = counts[column].only_text() && width_ > 2;
    const bool row_numbers = column < key_ && has_header() && header_[column].empty() && counts[column].decimals == 0;
    if (column != key_ && column != split_by_ && counts[column].values() > 0 && !(numeric_ && text) && !row_numbers)
      columns.push_back(column);
  }
  return columns;
}

std::vector<std::string> KeyedTable::headings_of(const std::vector<int>& columns) const {
  std::vector<std::string> headings(columns.size());
  std::ranges::transform(columns, headings.begin(), [&](int column) { return header().heading_of(column); });
  return headings;
}

std::vector<int> KeyedTable::filled_columns() const {
  if (arrays_ != nullptr) return value_columns();
  std::vector<int> columns;
  for (int column = 0; column < width_; ++column) {
    if (column != key_ && std::ranges::any_of(rows_, [&](const Row& row) { return !row[column].empty(); }))
      columns.push_back(column);
  }
  return columns;
}

bool KeyedTable::is_constant(int column) const {
  if (arrays_ != nullptr) {
    const std::vector<double>& values = arrays_->columns[column - 1];
    return std::ranges::adjacent_find(values, std::not_equal_to()) == values.end();
  }
  return std::ranges::all_of(rows_, [&](const Row& row) { return row[column] == rows_.front()[column]; });
}

std::string_view KeyedTable::text(const Row& row, int column) const {
  mark_used(column);
  if (arrays_ == nullptr) return row[column];
  return arrays_->categories.at(static_cast<std::size_t>(arrays_->columns[column - 1][row.line - 1]));
}

bool KeyedTable::is_in_percent(int column) const {
  return format_->units == StatedUnits::unstated ? header_[column].find('%') != std::string_view::npos
                                                 : format_->is_percent();
}

double KeyedTable::number_or_gap(const Row& row, int column) const {
  if (column == kNone) return std::nan("");
  const auto number = arrays_ != nullptr ? Number{arrays_->columns[column - 1][row.line - 1]}
                                         : parse_number(row[column], numbers_.decimal_comma() ? ',' : '.');
  return !number ? std::nan("") : number->value / (number->percent || is_in_percent(column) ? 100 : 1);
}

double KeyedTable::number(const Row& row, int column) {
  mark_used(column);
  if (arrays_ != nullptr) return number_or_gap(row, column);
  const auto number = numbers_.read(row[column]);
  if (!number) refuse("line {}{}: {}", row.line, keyed() ? ", " + quote(key(row)) : "", numbers_.fault(row[column]));
  return number->value / (number->percent || is_in_percent(column) ? 100 : 1);
}

}  // namespace cosaddle::input
