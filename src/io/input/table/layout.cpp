#include "io/input/table/layout.hpp"

#include <algorithm>
#include <set>

#include "io/input/file/date.hpp"
#include "io/input/file/number.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

constexpr int kNone = Layout::kNone;

std::vector<std::string_view> cells_of(const Outline& outline, int column) {
  std::vector<std::string_view> cells;
  for (const Row& row : outline.body) {
    if (!row.comment && !row[column].empty()) cells.push_back(row[column]);
  }
  return cells;
}

// Allows for one slip or footer, which the reading of the rows then deals with.
bool holds_dates(const Outline& outline, int column) {
  const auto cells = cells_of(outline, column);
  const auto dates = std::count_if(cells.begin(), cells.end(), [](auto cell) { return parse_date(cell).has_value(); });
  return 4 * dates > 3 * std::ssize(cells) || (dates > 1 && dates + 1 == std::ssize(cells));
}

bool repeats(const Outline& outline, int column) {
  const auto cells = cells_of(outline, column);
  return 4 * std::set(cells.begin(), cells.end()).size() <= 3 * cells.size();
}

// Whole numbers that run one way, as row numbers, years and dates do and neither returns nor real prices do.
bool is_running_number(const Outline& outline, int column) {
  std::vector<std::int64_t> numbers;
  for (const std::string_view cell : cells_of(outline, column)) {
    if (const auto number = parse_count(cell)) numbers.push_back(*number);
  }
  if (outline.columns[column].decimals > 0 || numbers.size() < 3) return false;
  if (numbers.front() > numbers.back()) std::reverse(numbers.begin(), numbers.end());
  if (std::adjacent_find(numbers.begin(), numbers.end(), std::greater_equal<>()) != numbers.end()) return false;
  const bool consecutive = numbers.back() - numbers.front() + 1 == std::ssize(numbers);
  if (consecutive && numbers.front() <= 1) return true;
  const bool long_run = numbers.size() >= 8 || (outline.header.empty() && (consecutive || numbers.front() > 99999));
  return long_run && holds_dates(outline, column);
}

// A heading such as T or DAY may also be a ticker, so decimals need a heading that cannot be.
bool is_headed_as_period(const Outline& outline, int column) {
  if (!outline.headed(column, is_period_heading) || outline.columns[column].values() == 0) return false;
  const bool after_asset = outline.headed(column - 1, is_asset_heading);
  if (outline.columns[column].decimals == 0)
    return column == outline.origin || after_asset || holds_dates(outline, column);
  return outline.headed(column,
                        [](std::string_view cell) { return is_among(heading_key(cell), "date datum timestamp"); });
}

bool is_text(const Census& column) { return column.words + column.dates > column.garbled + column.numbers(); }

bool is_row_number(const Outline& outline, int column) {
  const Census& census = outline.columns[column];
  if (column != outline.origin || census.integers == 0 || census.decimals > 0) return false;
  return (!outline.header.empty() && outline.unheaded(column)) || is_running_number(outline, column);
}

template <class Test>
int first_column(const Outline& outline, Test test) {
  for (int column = outline.origin; column < outline.width(); ++column) {
    if (test(column)) return column;
  }
  return kNone;
}

// Whole numbers under a heading such as Stock may be prices, unless the other headings are dates.
bool has_row_names(const Outline& outline, Quantity quantity) {
  const int origin = outline.origin;
  const Census& first = outline.columns[origin];
  if (first.text() > first.numbers()) return true;
  if (first.decimals > 0 || first.integers == 0 || outline.header.empty()) return false;
  const bool across = quantity == Quantity::covariance ||
                      outline.headed(origin + 1, [](std::string_view cell) { return parse_date(cell).has_value(); });
  return outline.unheaded(origin) || (across && outline.headed(origin, is_asset_heading));
}

int find_label(const Outline& outline, Quantity quantity) {
  const int origin = outline.origin;
  const int text = first_column(outline, [&](int c) { return is_text(outline.columns[c]); });
  if (quantity == Quantity::covariance) return has_row_names(outline, quantity) ? origin : text;
  const auto dates = [&](int c) { return outline.columns[c].mostly_dates(); };
  int label = first_column(outline, [&](int c) { return dates(c) && outline.headed(c, is_period_heading); });
  if (label == kNone) label = first_column(outline, dates);
  if (label == kNone) label = first_column(outline, [&](int c) { return is_headed_as_period(outline, c); });
  if (label == kNone && (has_row_names(outline, quantity) || is_running_number(outline, origin))) label = origin;
  return label != kNone ? label : text;
}

// The column that makes a table long, if there is one. Symbols are preferred to company names.
int find_asset_column(const Outline& outline, int label) {
  const auto text = [&](int c) {
    const Census& census = outline.columns[c];
    return c != label && !census.mostly_dates() && census.words + census.garbled > census.numbers();
  };
  // Assets may have numbers for names, but Fund above numbers is itself an asset unless dates repeat or fields follow.
  const auto fields = [&] {
    return first_column(outline, [&](int c) { return outline.headed(c, is_field); }) != kNone;
  };
  const auto headed = [&](int c) {
    if (c == label || !outline.headed(c, is_asset_heading)) return false;
    return text(c) ||
           (outline.columns[c].decimals == 0 && (repeats(outline, label) || (repeats(outline, c) && fields())));
  };
  const auto is_name = [](std::string_view cell) { return heading_key(cell) == "name"; };
  int asset = first_column(outline, [&](int c) { return headed(c) && !outline.headed(c, is_name); });
  if (asset == kNone) asset = first_column(outline, headed);
  if (asset != kNone) return asset;
  asset = first_column(outline, text);
  if (asset == kNone || repeats(outline, label)) return asset;
  // Sorted by asset, the sample may show a single name. A column of remarks would come after the values.
  const auto numbers = [&](int c) {
    return c != label && outline.columns[c].mostly_numbers() && !is_row_number(outline, c);
  };
  const int value = first_column(outline, numbers);
  const bool one_value = first_column(outline, [&](int c) { return c > value && numbers(c); }) == kNone;
  return asset < value && is_text(outline.columns[asset]) && (one_value || outline.headed(value, is_field)) ? asset
                                                                                                            : kNone;
}

void assign_columns(const Outline& outline, Layout& layout, Remarks& found) {
  std::vector<std::string> skipped;
  std::vector<int> dates;
  for (int column = 0; column < outline.width(); ++column) {
    if (column == layout.label || column == layout.asset) continue;
    if (layout.label != kNone && is_row_number(outline, column)) continue;
    const Census& census = outline.columns[column];
    const bool text = is_text(census) && census.numbers() == 0;
    const bool spacer = census.values() == 0 && !outline.header.empty() && outline.unheaded(column);
    if (column >= outline.origin && !text && !spacer) {
      layout.values.push_back(column);
      if (layout.values.size() > 1)
        layout.repeated_dates.insert(layout.repeated_dates.end(), dates.begin(), dates.end());
      dates.clear();
    } else if (census.mostly_dates()) {
      dates.push_back(column);
    } else {
      layout.ignored.push_back(column);
      const std::string_view heading = outline.header.empty() ? "" : outline.header.back()[column];
      if (text) skipped.push_back(heading.empty() ? fmt::format("column {}", column + 1) : std::string(heading));
    }
  }
  if (layout.values.empty()) refuse("no column holds numbers; if the cells are split wrongly, give --delimiter");
  if (layout.shape == Shape::long_form) {
    layout.ignored.clear();
    layout.repeated_dates.clear();
  } else if (!skipped.empty()) {
    found.warnings.push_back(fmt::format("skipped the text in {}", quote_some(skipped)));
  }
}

bool has_assets_in_rows(const Outline& outline, const Layout& layout) {
  if (layout.dated || layout.label == kNone || layout.names.size() < 2) return false;
  const auto is_date = [](const std::string& name) {
    return parse_date(name) && (!is_number(name) || name.starts_with("19") || name.starts_with("20"));
  };
  if (std::all_of(layout.names.begin(), layout.names.end(), is_date)) return true;
  return outline.header.size() == 1 && outline.headed(layout.label, is_asset_heading);
}

}  // namespace

Layout find_layout(const Outline& outline, const TableRequest& request, Remarks& found) {
  const bool series = request.quantity != Quantity::covariance;
  Layout layout;
  layout.width = outline.width();
  layout.label = find_label(outline, request.quantity);
  if (series && layout.label != kNone) {
    const Census& labels = outline.columns[layout.label];
    const bool codes =
        outline.headed(layout.label, is_asset_heading) && !outline.headed(layout.label, is_period_heading);
    layout.dated = labels.mostly_dates() || (!codes && holds_dates(outline, layout.label));
    layout.asset = find_asset_column(outline, layout.label);
  }
  if (layout.asset != kNone) layout.shape = Shape::long_form;
  assign_columns(outline, layout, found);
  name_columns(outline, request, layout, found);
  if (series && layout.shape == Shape::wide && has_assets_in_rows(outline, layout)) {
    layout.shape = Shape::transposed;
    found.notes.emplace_back("one row an asset");
  }
  return layout;
}

}  // namespace cosaddle::input
