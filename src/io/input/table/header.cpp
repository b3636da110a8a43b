// Reads the header rows: which of them names the assets, and which field to take where each asset has several.
#include <algorithm>
#include <optional>
#include <tuple>
#include <unordered_set>

#include "io/input/file/number.hpp"
#include "io/input/file/text.hpp"
#include "io/input/table/one_asset.hpp"

namespace cosaddle::input {
namespace {

using Cells = std::vector<std::string>;

Cells cells_above(const Row& row, const std::vector<int>& columns) {
  Cells cells;
  for (const int column : columns) cells.emplace_back(row[column]);
  return cells;
}

// A merged cell is stored in its first column alone.
Cells spread(Cells cells) {
  for (std::size_t i = 1; i < cells.size(); ++i) {
    if (cells[i].empty()) cells[i] = cells[i - 1];
  }
  return cells;
}

Cells distinct(const Cells& cells) {
  Cells result;
  std::unordered_set<std::string_view> seen;
  for (const std::string& cell : cells) {
    if (seen.insert(cell).second) result.push_back(cell);
  }
  return result;
}

class Fields {
 public:
  Fields(const std::string& wanted, const TableRequest& request)
      : given_(wanted), wanted_(heading_key(wanted)), quantity_(request.quantity), format_(request.format) {}

  bool is_wanted(std::string_view heading) const { return !wanted_.empty() && heading_key(heading) == wanted_; }
  bool is_known(std::string_view heading) const { return is_wanted(heading) || is_field(heading); }

  // LOW and OPEN are also tickers, so one or two such words among others do not make a row of fields.
  bool fill(const Cells& cells) const {
    constexpr std::size_t kMostFields = 100;
    const Cells kinds = distinct(cells);
    if (kinds.size() > kMostFields || cells.front().empty()) return false;
    const auto known = std::count_if(kinds.begin(), kinds.end(), [&](const auto& cell) { return is_known(cell); });
    const auto has_merit = [&](const std::string& cell) { return field_merit(cell, quantity_) > 0; };
    if (kinds.size() <= 2 && std::none_of(kinds.begin(), kinds.end(), has_merit) && kinds.size() == cells.size())
      return false;
    // Names do not come twice, so a row in which a close does is one of fields, in whatever language the others are.
    if (2 * kinds.size() <= cells.size() && std::any_of(kinds.begin(), kinds.end(), has_merit)) return true;
    return known == std::ssize(kinds) || (known > 2 && 2 * known >= std::ssize(kinds));
  }

  bool offer_wanted(const Cells& cells) const {
    return std::any_of(cells.begin(), cells.end(), [&](const auto& cell) { return is_wanted(cell); });
  }

  // With `may_be_assets`, the cells are the table's only names.
  std::string choose(const Cells& cells, bool may_be_assets, Remarks& found) const {
    const Cells kinds = distinct(cells);
    const auto merit = [&](const std::string& cell) {
      return wanted_.empty() ? field_merit(cell, quantity_)
                             : static_cast<int>(is_wanted(cell)) + static_cast<int>(cell == given_);
    };
    const auto best = std::ranges::max_element(kinds, {}, merit);
    Cells choices;
    for (const std::string& kind : kinds) {
      if (merit(kind) == merit(*best)) choices.push_back(as_word(kind));
    }
    if (merit(*best) == 0 && (kinds.size() > 1 || !wanted_.empty())) {
      if (may_be_assets) choices.emplace(choices.begin(), kNoField);
      refuse("{}; {}", wanted_.empty() ? "it is unclear which values to read" : "there is no field " + quote(given_),
             format_.offer("value", choices));
    }
    if (choices.size() > 1 && wanted_.empty())
      found.warnings.push_back(fmt::format("the field {} is read, but another fits as well; {}", quote(*best),
                                           format_.offer("value", choices)));
    if (kinds.size() > 1) found.notes.push_back(field_note(*best, kinds));
    return *best;
  }

  // "AAPL.Adj.Close" or "Close_AAPL" as the asset and the field. The longest field wins.
  std::optional<std::pair<std::string, std::string>> split(std::string_view name) const {
    constexpr std::string_view kJoints = " ._:";
    if (name.size() > 100) return std::nullopt;
    for (auto at = name.find_first_of(kJoints, 1); at < name.size(); at = name.find_first_of(kJoints, at + 1)) {
      if (is_known(name.substr(at))) return {{std::string(trim(name.substr(0, at))), std::string(name.substr(at + 1))}};
    }
    for (auto at = name.find_last_of(kJoints); at > 0 && at < name.size(); at = name.find_last_of(kJoints, at - 1)) {
      if (is_known(name.substr(0, at)))
        return {{std::string(trim(name.substr(at + 1))), std::string(name.substr(0, at))}};
    }
    return std::nullopt;
  }

 private:
  std::string given_;
  std::string wanted_;
  Quantity quantity_;
  const TableFormat& format_;
};

// The row with the most different names. The heading of the label column settles a tie, and then the lower row.
const Row* row_of_names(const std::vector<const Row*>& rows, const Layout& layout) {
  const Row* best = nullptr;
  std::tuple<std::size_t, bool, bool, bool> best_merit;
  for (const Row* row : rows) {
    std::unordered_set<std::string_view> names;
    for (const int column : layout.values) {
      if (!heading_key((*row)[column]).empty()) names.insert((*row)[column]);
    }
    const std::string_view corner = (*row)[layout.label];
    const std::tuple merit{names.size(), is_among(heading_key(corner), "ticker symbol"), is_period_heading(corner),
                           is_asset_heading(corner)};
    if (names.empty() || merit < best_merit) continue;
    best = row;
    best_merit = merit;
  }
  return best;
}

// Two rows in one, as a flattened header has them. Changes nothing unless every name splits, into several fields.
void split_joined_names(const Fields& known, Cells& names, Cells& fields) {
  Cells assets;
  Cells kinds;
  for (const std::string& name : names) {
    auto parts = known.split(name);
    if (!parts) return;
    assets.push_back(std::move(parts->first));
    kinds.push_back(std::move(parts->second));
  }
  if (distinct(kinds).size() < 2 || distinct(assets).size() == assets.size()) return;
  names = std::move(assets);
  fields = std::move(kinds);
}

void keep_field(const Cells& fields, const std::string& chosen, Layout& layout) {
  Layout all = layout;
  layout.values.clear();
  layout.names.clear();
  for (std::size_t i = 0; i < fields.size(); ++i) {
    if (fields[i] != chosen) continue;
    layout.values.push_back(all.values[i]);
    if (!all.names.empty()) layout.names.push_back(std::move(all.names[i]));
  }
}

Cells column_numbers(const Layout& layout) {
  Cells numbers;
  for (const int column : layout.values) numbers.push_back(std::to_string(column + 1));
  return numbers;
}

// Some vendors repeat the headings in a second language, and add a row of units.
Cells fields_of_long_table(const TableOpening& opening, const Fields& known, const Layout& layout) {
  std::vector<const Row*> rows;
  for (const Row& row : opening.header) {
    if (known.offer_wanted(cells_above(row, layout.values))) return cells_above(row, layout.values);
    rows.push_back(&row);
  }
  const Row* row = row_of_names(rows, layout);
  Cells fields = column_numbers(layout);
  for (std::size_t k = 0; row != nullptr && k < fields.size(); ++k) {
    if (!(*row)[layout.values[k]].empty()) fields[k] = (*row)[layout.values[k]];
  }
  return fields;
}

// The column of values that the user gives by its number, unless that is a heading.
std::optional<std::size_t> numbered_field(const TableOpening& opening, const Layout& layout, const std::string& field) {
  const auto number = parse_count(field);
  const auto has_heading = [&](const Row& row) {
    return std::any_of(layout.values.begin(), layout.values.end(), [&](int column) { return row[column] == field; });
  };
  if (!number || std::any_of(opening.header.begin(), opening.header.end(), has_heading)) return std::nullopt;
  const auto place = std::find(layout.values.begin(), layout.values.end(), *number - 1);
  if (place == layout.values.end())
    refuse("column {} holds no values; {}", field, opening.headings().offer("value", layout.values));
  return place - layout.values.begin();
}

// Where each asset has its own column of dates, its name may stand above that.
std::vector<Row> with_names_above_values(const std::vector<Row>& header, const Layout& layout) {
  std::vector<Row> rows = header;
  const auto has_dates = [&](int column) {
    return column == layout.label ||
           std::binary_search(layout.repeated_dates.begin(), layout.repeated_dates.end(), column);
  };
  for (std::size_t k = 0; k + 1 < header.size() && !layout.repeated_dates.empty(); ++k) {
    rows[k].clear();
    for (int column = 0; column < layout.width; ++column)
      rows[k].add(header[k][header[k][column].empty() && has_dates(column - 1) ? column - 1 : column]);
  }
  return rows;
}

// Sets the names, and gives each column's field, if the header has fields.
Cells read_wide_header(const TableOpening& opening, const Fields& known, bool has_fields, Layout& layout) {
  Cells fields;
  std::vector<const Row*> rows;
  const std::vector<Row> header = with_names_above_values(opening.header, layout);
  for (auto row = header.rbegin(); row != header.rend(); ++row) {
    Cells cells = spread(cells_above(*row, layout.values));
    if (has_fields && fields.empty() && (known.fill(cells) || known.offer_wanted(cells))) {
      fields = std::move(cells);
    } else {
      rows.insert(rows.begin(), &*row);
    }
  }
  const Row* row = row_of_names(rows, layout);
  if (row == nullptr) {
    if (fields.size() != 1) return fields;
    layout.names = fields;
    return fields;
  }
  layout.names = cells_above(*row, layout.values);
  if (distinct(fields).size() > 1) layout.names = spread(layout.names);
  if (has_fields && fields.empty()) split_joined_names(known, layout.names, fields);
  return fields;
}

void check_all_named(const TableOpening& opening, const Layout& layout) {
  const auto unnamed = std::find(layout.names.begin(), layout.names.end(), "");
  if (unnamed == layout.names.end()) return;
  const int column = layout.values[unnamed - layout.names.begin()];
  const auto row = std::find_if(opening.data_rows.begin(), opening.data_rows.end(),
                                [&](const Row& r) { return !r[column].empty(); });
  refuse("line {} has a value in column {}, which has no name; name the column{}",
         (row != opening.data_rows.end() ? *row : opening.data_rows.front()).line, column + 1,
         opening.delimiter == 0 ? ", or clear it" : ", or put cells that hold the delimiter in quotation marks");
}

}  // namespace

std::string field_note(const std::string& chosen, std::vector<std::string> fields) {
  std::erase(fields, chosen);
  return fmt::format("field {}, and not {}", quote(chosen), quote_all(fields));
}

void name_columns(const TableOpening& opening, const TableRequest& request, Layout& layout, Remarks& found) {
  const std::string& stated = request.format.value;
  const bool has_fields = request.quantity != Quantity::covariance && stated != kNoField;
  const bool long_form = layout.shape == Shape::long_form;
  const auto numbered = numbered_field(opening, layout, has_fields ? stated : "");
  const Fields known(has_fields && !numbered ? stated : "", request);
  const Cells fields =
      long_form ? fields_of_long_table(opening, known, layout) : read_wide_header(opening, known, has_fields, layout);
  const bool may_be_prices = request.quantity == Quantity::prices || request.is_one_series;
  if (numbered && (fields.empty() || long_form)) {
    layout.field = long_form ? fields[*numbered] : opening.headings().heading_of(layout.values[*numbered]);
    layout.values = {layout.values[*numbered]};
    layout.names.clear();
  } else if (!fields.empty()) {
    const bool is_one_asset = !long_form && layout.names.empty();
    layout.field = numbered ? fields[*numbered] : known.choose(fields, is_one_asset, found);
    if (is_one_asset && stated.empty() && request.quantity == Quantity::prices)
      warn_of_other_assets(opening, layout, fields, found);
    keep_field(fields, layout.field, layout);
  } else if (has_fields && !stated.empty()) {
    refuse("no heading reads {}; leave it out, or {}", quote(stated), opening.headings().offer("value", layout.values));
  } else if (has_fields && may_be_prices && (layout.dated || !opening.headed(layout.label, is_asset_heading))) {
    keep_close_of_one_asset(opening, layout, found);
  }
  if (long_form && layout.values.size() > 1)
    refuse("two columns are headed {}; {}", quote(layout.field), opening.format.offer("value", column_numbers(layout)));
  check_all_named(opening, layout);
}

}  // namespace cosaddle::input
