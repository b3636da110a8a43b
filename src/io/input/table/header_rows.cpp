#include "io/input/table/header_rows.hpp"

#include <algorithm>

#include "io/input/file/headings.hpp"
#include "io/input/file/number.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle::input {

std::string HeaderRows::heading_of(int column) const {
  for (const Row& row : rows) {
    if ((row.filled() > 1 || rows.size() == 1) && !row[column].empty()) return std::string(row[column]);
  }
  return std::to_string(column + 1);
}

std::optional<int> HeaderRows::find(std::string_view name) const {
  const std::string key = heading_key(name);
  for (const bool exactly : {true, false}) {
    for (int column = 0; column < width; ++column) {
      const auto heads = [&](const Row& row) {
        return exactly ? row[column] == name : !key.empty() && heading_key(row[column]) == key;
      };
      if (std::ranges::any_of(rows, heads)) return column;
    }
  }
  if (key == "account") return account_column();
  const std::int64_t number = parse_count(name).value_or(0);
  return number >= 1 && number <= width ? std::optional(static_cast<int>(number - 1)) : std::nullopt;
}

std::optional<int> HeaderRows::account_column(int other) const {
  std::optional<int> best;
  int best_merit = 0;
  for (int column = 0; column < width; ++column) {
    const int merit = column != other ? account_merit(heading_of(column)) : 0;
    if (merit <= best_merit) continue;
    best = column;
    best_merit = merit;
  }
  return best;
}

std::vector<int> HeaderRows::ignored_columns() const {
  std::vector<int> columns(format.ignore.size());
  std::ranges::transform(format.ignore, columns.begin(),
                         [&](const std::string& name) { return column_for("ignore", name); });
  return columns;
}

void blank_out(const std::vector<int>& columns, Row& row) {
  if (columns.empty()) return;
  row.rewrite([&](std::string_view cell, int column) { return std::ranges::count(columns, column) > 0 ? "" : cell; });
}

int HeaderRows::column_for(std::string_view key, const std::string& name) const {
  if (const auto column = find(name)) return *column;
  std::vector<std::string> headings(width);
  for (int column = 0; column < width; ++column) headings[column] = heading_of(column);
  refuse("there is no column {} for {}; name one by its number from 1, or as one of {}", quote(name), key,
         quote_all(headings));
}

std::string HeaderRows::name_of(int column) const {
  for (const std::string& name : {as_word(heading_of(column)), std::to_string(column + 1)}) {
    if (!name.empty() && find(name) == column) return name;
  }
  return heading_of(column);
}

std::string HeaderRows::offer(std::string_view key, const std::vector<int>& columns) const {
  std::vector<std::string> names(std::min(columns.size(), kMostQuoted + 1));
  for (std::size_t k = 0; k < names.size(); ++k) names[k] = name_of(columns[k]);
  return format.offer(key, names);
}

void name_unused(const std::vector<std::string>& headings, Remarks& found) {
  if (!headings.empty()) found.notes.push_back("columns not used: " + quote_all(headings));
}

std::string as_word(std::string_view heading) {
  std::string word;
  for (const char c : heading) {
    const bool is_plain = !is_ascii(c) || is_letter(c) || is_digit(c);
    if (is_plain || (!word.empty() && word.back() != '_')) word += is_plain ? c : '_';
  }
  if (word.ends_with('_')) word.pop_back();
  return word;
}

RowFilter::RowFilter(const HeaderRows& header) : format_(header.format) {
  for (const RowCondition& condition : format_.where) columns_.push_back(header.column_for("where", condition.column));
}

bool RowFilter::keeps(const Row& row, std::optional<int> optional) const {
  const auto has_text = [&](std::size_t k) { return fold(row[columns_[k]]) == fold(format_.where[k].text); };
  for (std::size_t k = 0; k < columns_.size(); ++k) {
    bool passes = has_text(k) != format_.where[k].is_negated;
    for (std::size_t other = 0; other < columns_.size() && !format_.where[k].is_negated; ++other)
      passes = passes || (columns_[other] == columns_[k] && !format_.where[other].is_negated && has_text(other));
    const bool is_for_all = columns_[k] == optional && !format_.where[k].is_negated && row[columns_[k]].empty();
    if (!passes && !is_for_all) return false;
  }
  return true;
}

void RowFilter::refuse_all() const {
  refuse("no row is left by --read {}:where; spell its text as the cells of column {} do", format_.role,
         columns_.front() + 1);
}

}  // namespace cosaddle::input
