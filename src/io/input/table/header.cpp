// Reads the header rows: which of them names the assets, and which field to take where each asset has several.
#include <algorithm>
#include <optional>
#include <tuple>
#include <unordered_set>

#include "io/input/file/text.hpp"
#include "io/input/table/layout.hpp"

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
  explicit Fields(const TableRequest& request) : request_(request), wanted_(heading_key(request.field)) {}

  bool is_wanted(std::string_view heading) const { return !wanted_.empty() && heading_key(heading) == wanted_; }
  bool is_known(std::string_view heading) const { return is_wanted(heading) || is_field(heading); }

  // LOW and OPEN are also tickers, so one or two such words among others do not make a row of fields.
  bool fill(const Cells& cells) const {
    constexpr std::size_t kMostFields = 100;
    const Cells kinds = distinct(cells);
    if (kinds.size() > kMostFields || cells.front().empty()) return false;
    const auto known = std::count_if(kinds.begin(), kinds.end(), [&](const auto& cell) { return is_known(cell); });
    const auto has_merit = [&](const std::string& cell) { return field_merit(cell, request_.quantity) > 0; };
    if (kinds.size() <= 2 && std::none_of(kinds.begin(), kinds.end(), has_merit) && kinds.size() == cells.size())
      return false;
    return known == std::ssize(kinds) || (known > 2 && 2 * known >= std::ssize(kinds));
  }

  bool offer_wanted(const Cells& cells) const {
    return std::any_of(cells.begin(), cells.end(), [&](const auto& cell) { return is_wanted(cell); });
  }

  std::string choose(const Cells& cells) const {
    const Cells kinds = distinct(cells);
    const auto merit = [&](const std::string& cell) {
      return wanted_.empty() ? field_merit(cell, request_.quantity) : static_cast<int>(is_wanted(cell));
    };
    const auto best =
        std::max_element(kinds.begin(), kinds.end(), [&](auto& a, auto& b) { return merit(a) < merit(b); });
    if (merit(*best) > 0 || (kinds.size() == 1 && wanted_.empty())) return *best;
    refuse("{}; give --field one of {}",
           wanted_.empty() ? "it is unclear which values to read" : "there is no field " + quote(request_.field),
           quote_some(kinds));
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
  const TableRequest& request_;
  std::string wanted_;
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

Cells fields_of_long_table(const Outline& outline, const Layout& layout) {
  std::vector<const Row*> rows;
  for (const Row& row : outline.header) rows.push_back(&row);
  if (const Row* row = row_of_names(rows, layout)) return cells_above(*row, layout.values);
  Cells positions;
  for (const int column : layout.values) positions.push_back(std::to_string(column + 1));
  return positions;
}

// Sets the names, and gives each column's field, if the header has fields.
Cells read_wide_header(const Outline& outline, const Fields& known, bool series, Layout& layout) {
  Cells fields;
  std::vector<const Row*> rows;
  for (auto row = outline.header.rbegin(); row != outline.header.rend(); ++row) {
    Cells cells = spread(cells_above(*row, layout.values));
    if (series && fields.empty() && (known.fill(cells) || known.offer_wanted(cells))) {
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
  if (series && fields.empty()) split_joined_names(known, layout.names, fields);
  return fields;
}

void check_all_named(const Outline& outline, const Layout& layout) {
  const auto unnamed = std::find(layout.names.begin(), layout.names.end(), "");
  if (unnamed == layout.names.end()) return;
  const int column = layout.values[unnamed - layout.names.begin()];
  const auto row =
      std::find_if(outline.body.begin(), outline.body.end(), [&](const Row& r) { return !r[column].empty(); });
  refuse(
      "line {} has a value in column {}, which has no name; name the column, or put cells that hold the delimiter in "
      "quotation marks",
      (row != outline.body.end() ? *row : outline.body.front()).line, column + 1);
}

}  // namespace

void name_columns(const Outline& outline, const TableRequest& request, Layout& layout, Remarks& found) {
  const Fields known(request);
  const bool series = request.quantity != Quantity::covariance;
  const Cells fields = layout.shape == Shape::long_form ? fields_of_long_table(outline, layout)
                                                        : read_wide_header(outline, known, series, layout);
  if (!fields.empty()) {
    const std::string chosen = known.choose(fields);
    keep_field(fields, chosen, layout);
    if (distinct(fields).size() > 1)
      found.notes.push_back(fmt::format("field {} (--field chooses another)", quote(chosen)));
  } else if (series && !request.field.empty()) {
    refuse("no heading reads {}; correct --field or leave it out", quote(request.field));
  }
  if (layout.shape == Shape::long_form && layout.values.size() > 1) {
    refuse("two columns are headed {}; remove or rename one", quote(known.choose(fields)));
  }
  check_all_named(outline, layout);
}

}  // namespace cosaddle::input
