#include "io/input/factors/factor_covariance.hpp"

#include <algorithm>
#include <cmath>

#include "io/input/file/text.hpp"
#include "io/input/plain_table.hpp"
#include "parallel/collective.hpp"
#include "spectral/dense.hpp"

namespace cosaddle::input {
namespace {

/// The entries that have been read, in the order of the loadings' factors. NaN where there is none.
class Entries {
 public:
  Entries(const std::vector<std::string>& factors, bool percent)
      : factors_(factors), index_(factors), percent_(percent), values_(std::ssize(factors), std::ssize(factors)) {
    std::fill(values_.entries().begin(), values_.entries().end(), std::nan(""));
  }

  void read(PlainTable& table, const Row& row, int column, std::string_view first, std::string_view second) {
    const double value = table.number(row, column);
    const auto i = find(first);
    const auto j = find(second);
    if (!i || !j || std::isnan(value)) return;
    if (!std::isnan(values_(*i, *j)))
      refuse("line {}: the pair {} and {} appears twice; remove one", row.line, quote(first), quote(second));
    const bool has_own_sign = row[column].find('%') != std::string_view::npos;
    values_(*i, *j) = percent_ && !has_own_sign ? value / (100 * 100) : value;
  }

  /// A pair that a long table leaves out is 0.
  std::vector<double> complete(bool is_long, const TableFormat& of_loadings, Remarks& found) {
    std::vector<std::string> lacking;
    for (std::ptrdiff_t k = 0; k < values_.rows(); ++k) {
      if (std::isnan(values_(k, k))) lacking.push_back(factors_[k]);
    }
    if (!lacking.empty()) {
      std::vector<std::string> words(lacking.size());
      std::ranges::transform(lacking, words.begin(),
                             [&](const std::string& name) { return of_loadings.words("ignore", name); });
      refuse(
          "there is no variance for the factor {}; give it one under that name, or if it is no factor, remove it from "
          "the loadings, which for a column {} does{}",
          quote_all(lacking), list_all(words, " "), nearest_among(lacking[0], strangers_));
    }
    if (!strangers_.empty())
      found.warnings.push_back("skipped the factors that have no loadings: " + quote_some(strangers_));
    for (std::ptrdiff_t j = 0; j < values_.rows(); ++j) {
      for (std::ptrdiff_t i = 0; i < values_.rows(); ++i) {
        if (!std::isnan(values_(i, j))) continue;
        if (std::isnan(values_(j, i)) && !is_long)
          refuse("the covariance of {} and {} is missing; give it, or 0", quote(factors_[j]), quote(factors_[i]));
        values_(i, j) = std::isnan(values_(j, i)) ? 0 : values_(j, i);
      }
    }
    return {values_.entries().begin(), values_.entries().end()};
  }

  bool knows(std::string_view name) const { return index_.find(name).has_value(); }

 private:
  std::optional<std::int64_t> find(std::string_view name) {
    const auto found = index_.find(name);
    if (!found && std::find(strangers_.begin(), strangers_.end(), name) == strangers_.end())
      strangers_.emplace_back(name);
    return found;
  }

  const std::vector<std::string>& factors_;
  NameIndex index_;
  bool percent_;
  Dense values_;
  std::vector<std::string> strangers_;
};

// The first of the two columns of factors, after any date. The value follows them. A square or a triangle has numbers
// in every column but its first.
std::optional<int> long_column(const PlainTable& table, const Entries& entries) {
  const auto& rows = table.opening();
  const bool is_square_of_two = rows.size() == 3 && rows[0][2] == rows[2][0] && rows[0][1] == rows[1][0];
  for (int first = 0; !is_square_of_two && first < 2; ++first) {
    const auto is_entry = [&](const Row& row) {
      return entries.knows(row[first]) && entries.knows(row[first + 1]) && is_number(row[first + 2]);
    };
    const bool has_two_names = first == 0 && rows[0].size() == 3 && table.is_text(1);
    if (has_two_names || std::any_of(rows.begin() + (rows.size() > 1 ? 1 : 0), rows.end(), is_entry)) return first;
  }
  return std::nullopt;
}

void read_long(PlainTable& table, int first, Entries& entries, Remarks& found) {
  const int value = table.stated("value", table.format().value).value_or(first + 2);
  table.require_one_date(first);
  Row row;
  if (!is_number(table.opening()[0][value])) {
    table.next(row);
    table.name_all_but({first, first + 1, value}, found);
  }
  while (table.next(row)) entries.read(table, row, value, row[first], row[first + 1]);
}

void read_square(PlainTable& table, Entries& entries, Remarks& found) {
  int widest = 0;
  for (const Row& row : table.opening()) widest = std::max(widest, row.size());
  const Row header = table.opening().front();
  // R leaves the corner's cell out.
  const int shift = widest > header.size() || entries.knows(header[0]) ? 1 : 0;
  const Row first = table.opening().size() > 1 ? table.opening()[1] : Row();
  const int names = shift == 0 && !entries.knows(first[0]) && entries.knows(first[1]) ? 1 : 0;  // After any date.
  std::vector<int> columns;
  for (int column = names + 1; column < header.size() + shift; ++column) {
    const bool is_label = !entries.knows(header[column - shift]) && (table.is_text(column) || table.is_scope(column));
    if (!is_label) columns.push_back(column);
  }
  table.require_one_date(names);
  Row row;
  table.next(row);
  while (table.next(row)) {
    if (row.size() > header.size() + shift && !row[header.size() + shift].empty())
      refuse("line {} has more cells than the header; name each column's factor in the first line", row.line);
    for (const int column : columns) {
      if (!row[column].empty()) entries.read(table, row, column, row[names], header[column - shift]);
    }
  }
  for (int& column : columns) column -= shift;
  columns.push_back(names);
  table.name_all_but(columns, found);
}

}  // namespace

std::vector<double> read_factor_covariance(InputFile& file, const std::vector<std::string>& factors) {
  require_names(file);
  std::vector<double> values;
  if (const TableInMemory* square = file.table_in_memory(); square != nullptr && !square->columns.empty()) {
    for (const std::vector<double>& column : square->columns) {
      for (const double value : column) values.push_back(file.format().is_percent() ? value / (100 * 100) : value);
    }
    return values;
  }
  file.named([&] {
    on_root(file.comm(), [&] {
      Entries entries(factors, file.format().is_percent());
      const auto read = [&](PlainTable& table) {
        const std::optional<int> first = long_column(table, entries);
        if (first) read_long(table, *first, entries, file.found());
        if (!first) read_square(table, entries, file.found());
        values = entries.complete(first.has_value(), file.format().of("loadings"), file.found());
      };
      read_plain_table(file, read, [&](std::string_view name) { return entries.knows(name); });
    });
  });
  broadcast(file.comm(), values);
  return values;
}

}  // namespace cosaddle::input
