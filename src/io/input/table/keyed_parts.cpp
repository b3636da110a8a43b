// The part of a keyed table that holds several: one for each date, or for each account.
#include <algorithm>

#include "io/input/file/date.hpp"
#include "io/input/file/text.hpp"
#include "io/input/table/headings.hpp"
#include "io/input/table/keyed_table.hpp"

namespace cosaddle::input {

bool KeyedTable::keep_wide(const KeyedRequest& request) {
  constexpr std::ptrdiff_t kMostTitles = 10;
  const auto known_in = [&](const Row& row) {
    int known = 0;
    for (int column = 1; column < row.size(); ++column) known += request.key_named(row[column]) ? 1 : 0;
    return known;
  };
  for (std::ptrdiff_t k = 0; request.fewest_dates > 0 && k < kMostTitles; ++k) {
    if (std::ssize(rows_) - k - 1 < request.fewest_dates) break;
    const Row& first = rows_[k + 1];
    const bool has_dates =
        is_period_heading(rows_[k][0]) || (parse_date(first[0]) && !is_number(first[0])) || rows_[k][0].empty();
    if (!has_dates || request.key_named(first[0]) || 2 * known_in(first) >= known_in(rows_[k])) continue;
    header_ = rows_[k];
    rows_.erase(rows_.begin(), rows_.begin() + k + 1);
    std::erase_if(rows_, [](const Row& row) { return row.filled() == 1 && row.after_blank; });
    for (const Row& row : rows_) {
      if (row.filled() > header_.size())
        refuse("line {} has more cells than the header; name each column's asset in the first line", row.line);
      for (int column = 1; column < row.size(); ++column) numbers_.observe(row[column]);
    }
    width_ = header_.size();
    for (const Row& row : rows_) width_ = std::max(width_, row.size());
    is_wide_ = true;
    return true;
  }
  return false;
}

int KeyedTable::account_column() const {
  const int known = column_headed("account accountid accountnumber accountname portfolio portfolioid client konto");
  for (int column = 0; known == kNone && column < width(); ++column) {
    const std::string key = heading_key(header_[column]);
    const bool is_a_figure = key.ends_with("value") || key.ends_with("weight") || key.ends_with("type");
    if ((key.starts_with("account") || key.starts_with("acct")) && !is_a_figure) return column;
  }
  return known;
}

std::vector<KeyedTable::Part> KeyedTable::split(int column) {
  split_by_ = column;
  total_.clear();
  std::vector<Part> parts;
  std::unordered_map<std::string, std::size_t> places;
  std::size_t place = 0;
  for (Row& row : rows_) {
    if (parts.empty() || row[column] != parts[place].label) {
      place = places.try_emplace(std::string(row[column]), parts.size()).first->second;
      if (place == parts.size()) parts.push_back({std::string(row[column])});
    }
    if (is_wide_ && !parts[place].rows.empty())
      refuse("the date {} appears twice; remove one of its rows", quote(row[0]));
    parts[place].rows.push_back(std::move(row));
  }
  rows_.clear();
  return parts;
}

KeyedTable::KeyedTable(const KeyedTable& whole, std::vector<Row> rows) : KeyedTable(whole) { rows_ = std::move(rows); }

KeyedTable KeyedTable::table_of(Part part, std::string_view heading, Remarks& found) const {
  // A ticker's spelling may change from one part to the next.
  if (!is_wide_) {
    KeyedTable table(*this, std::move(part.rows));
    table.match_tickers(found);
    return table;
  }
  const Row& values = part.rows.front();
  KeyedTable table(*this, {});
  for (int column = 1; column < header_.size(); ++column) {
    if (is_gap(values[column])) continue;
    Row& row = table.rows_.emplace_back();
    row.line = values.line;
    row.add(header_[column]);
    row.add(values[column]);
  }
  table.header_.clear();
  table.header_.add("asset");
  table.header_.add(heading);
  table.key_ = 0;
  table.width_ = 2;
  table.split_by_ = kNone;
  table.is_wide_ = false;
  table.match_tickers(found);
  return table;
}

}  // namespace cosaddle::input
