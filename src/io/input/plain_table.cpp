#include "io/input/plain_table.hpp"

#include <algorithm>

#include "io/input/file/date.hpp"
#include "io/input/file/headings.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

constexpr std::size_t kOpeningRows = 50;  // Enough to see the layout.

}  // namespace

PlainTable::PlainTable(RowSource& source, const TableFormat& format, Remarks& found)
    : source_(source), format_(format), numbers_(format, source.delimiter()) {
  for (Row row; opening_.size() < kOpeningRows && source.next(row);) {
    if (!row.comment) opening_.push_back(row);
  }
  if (opening_.empty()) refuse("the file is empty");
  // A title has one cell, or is set apart by a blank line. A header stands right above the numbers.
  std::int64_t titles = 0;
  while (!format.header && opening_.size() > 2 &&
         ((opening_[0].filled() == 1 && !opening_[0][0].empty() && !opening_[0].has_number()) ||
          (opening_[1].after_blank && opening_[0].filled() < opening_[1].filled()) ||
          (!opening_[0].has_number() && !opening_[1].has_number()))) {
    opening_.pop_front();
    ++titles;
  }
  if (titles > 0) found.notes.push_back(fmt::format("skipped {} above the table", count_of(titles, "line")));
  header_ = opening_.front();
  if (!format.where.empty()) keep_stated_rows();
  ignored_ = header().ignored_columns();
  blank_out(ignored_, header_);
  for (Row& row : opening_) blank_out(ignored_, row);
  find_scopes();
  for (const Row& row : opening_) {
    for (int column = 0; column < row.size(); ++column) numbers_.observe(row[column]);
  }
  numbers_.report(found);
}

void PlainTable::keep_stated_rows() {
  filter_.emplace(header());
  if (has_header()) opening_.pop_front();
  std::deque<Row> kept;
  for (Row row; kept.size() < kOpeningRows && next(row);) kept.push_back(row);
  if (kept.empty()) filter_->refuse_all();
  if (has_header()) kept.push_front(header_);
  opening_ = std::move(kept);
  is_filtered_ = true;
}

void PlainTable::find_scopes() {
  if (!has_header() || header_.size() <= 2 || opening_.size() < 2) return;
  const std::optional<int> account = header().account_column();
  if (account && (heads_account_numbers(header_[*account]) || is_text(*account))) accounts_.emplace(*account);
  for (int column = 0; column < header_.size(); ++column) {
    const std::string_view cell = opening_[1][column];
    const bool is_headed = is_period_heading(header_[column]) || heading_key(header_[column]).ends_with("date");
    if (parse_date(cell) ? is_headed || !is_number(cell) : is_headed && is_text(column)) dates_.emplace_back(column);
  }
}

bool PlainTable::has_dates_in(int column) const { return std::ranges::count(dates_, column, &ScopeColumn::column) > 0; }

bool PlainTable::is_scope(int column) const {
  return (accounts_ && accounts_->column() == column) || has_dates_in(column);
}

void PlainTable::require_one_date(int key) { key_ = key; }

bool PlainTable::next(Row& row) {
  for (bool is_new = opening_.empty(); !is_new || source_.next(row); is_new = opening_.empty()) {
    if (!is_new) {
      row = std::move(opening_.front());
      opening_.pop_front();
    }
    const bool is_footer = row.filled() == 1 && !row.has_number() && (row.after_blank || row[0].starts_with('['));
    const bool is_header = row.line == header_.line && has_header();
    // The opening has passed the conditions, which may be on a column that is blank by now.
    const bool is_wanted = !filter_ || is_header || (!is_new && is_filtered_) || filter_->keeps(row);
    if (row.comment || is_footer || !is_wanted) continue;
    blank_out(ignored_, row);
    if (is_header) return true;
    if (accounts_) accounts_->observe(row, row[key_.value_or(-1)]);
    for (ScopeColumn& dates : key_ ? std::span(dates_) : std::span<ScopeColumn>()) dates.observe(row, row[*key_]);
    return true;
  }
  return false;
}

void PlainTable::check_scopes(Remarks& found) {
  if (!accounts_ && (!key_ || dates_.empty())) return;
  for (Row row; next(row);) continue;
  if (accounts_) accounts_->require_one_account(header(), found);
  for (const ScopeColumn& dates : dates_) dates.require_one_moment(header(), MarketData());
}

void PlainTable::name_all_but(const std::vector<int>& used, Remarks& found) const {
  std::vector<std::string> headings;
  for (int column = 0; column < header_.size(); ++column) {
    const bool is_picked_by = filter_ && std::ranges::count(filter_->columns(), column) > 0;
    if (!header_[column].empty() && !is_picked_by && std::ranges::count(used, column) == 0)
      headings.emplace_back(header_[column]);
  }
  name_unused(headings, found);
}

double PlainTable::number(const Row& row, int column) {
  const auto number = numbers_.read(row[column]);
  if (!number) refuse("line {}, column {}: {}", row.line, column + 1, numbers_.fault(row[column]));
  return number->percent ? number->value / 100 : number->value;
}

bool PlainTable::is_text(int column) const {
  int balance = 0;
  for (std::size_t r = 1; r < opening_.size(); ++r) {
    if (!is_gap(opening_[r][column])) balance += is_number(opening_[r][column]) ? -1 : 1;
  }
  return balance > 0;
}

void read_plain_table(InputFile& file, const std::function<void(PlainTable&)>& use, const NameTest& is_name) {
  const auto read = [&](RowSource& rows) {
    PlainTable table(rows, file.format(), file.found());
    try {
      use(table);
    } catch (const InputError&) {
      table.check_scopes(file.found());  // A name that comes twice is then only the symptom.
      throw;
    }
    table.check_scopes(file.found());
  };
  file.read_cells(read, nullptr, is_name);
}

void require_names(const InputFile& file) {
  file.named([&] {
    if (file.is_binary() || file.kind() == FileKind::matrix_market)
      refuse("a factor model's tables are joined by name, which this kind of file lacks; save it as CSV");
  });
}

}  // namespace cosaddle::input
