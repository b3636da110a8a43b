#include "io/input/limits.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <tuple>

#include "io/input/file/headings.hpp"
#include "io/input/file/text.hpp"
#include "io/input/scopes.hpp"
#include "io/input/table/ranges.hpp"
#include "models/problem/amendment.hpp"
#include "parallel/parcel.hpp"

namespace cosaddle::input {
namespace {

/// A line of the table. NaN stands for a blank bound.
struct Line {
  std::int64_t number;
  Range range;
  bool relative;
  std::optional<double> penalty;
};
/// By the place of their name, by whether they are relative, and by whether they are soft.
using Lines = std::map<std::tuple<std::size_t, bool, bool>, std::vector<Line>>;

bool is_plain(const Band& band) { return !band.relative && !band.penalty; }

class LimitsReader {
 public:
  LimitsReader(const LimitNames& names, const GroupRequest& request)
      : index(names.all), names_(names), request_(request) {}

  // A line changes the cells that it fills in of the one of its kind. Several soft ones replace those before them.
  void apply(KeyedTable& table, Lines& state, Remarks& found) {
    for (auto& [kind, lines] : read_lines(table, found)) {
      const std::size_t place = std::get<0>(kind);
      std::vector<Line>& before = state[kind];
      if (lines.size() == 1 && before.size() == 1) {
        Line& line = lines.front();
        if (std::isnan(line.range.min)) line.range.min = before[0].range.min;
        if (std::isnan(line.range.max)) line.range.max = before[0].range.max;
        if (line.range.min > line.range.max) {
          refuse("line {}, {}: with line {}, the minimum {} is above the maximum {}; give both here", line.number,
                 quote(names_.all[place]), before[0].number, line.range.min, line.range.max);
        }
      }
      before = std::move(lines);
      named.insert(names_.all[place]);
    }
  }

  std::vector<Band> rows_of(const Lines& state) const {
    std::vector<Band> rows;
    for (const auto& [kind, lines] : state) {
      for (const auto& [number, range, relative, penalty] : lines)
        rows.push_back({names_.all[std::get<0>(kind)], range.min, range.max, relative, penalty});
    }
    return rows;
  }

  // The cap is for each sector that has no plain maximum.
  std::vector<Band> with_caps(std::vector<Band> rows) const {
    std::set<std::string> capped;
    for (const Band& row : rows) {
      if (is_plain(row) && !std::isnan(row.max)) capped.insert(row.name);
    }
    for (std::size_t k = 0; request_.cap && k < names_.sectors; ++k) {
      if (!capped.contains(names_.all[k])) rows.push_back({.name = names_.all[k], .max = *request_.cap});
    }
    return rows;
  }

  NameIndex index;
  std::set<std::string> named;

 private:
  const char* noun() const {
    return names_.all.size() == names_.sectors ? "sector" : names_.sectors == 0 ? "attribute" : "sector or attribute";
  }

  // A typing error would silently lift a limit.
  void refuse_unknown_names(const KeyedTable& table) const {
    std::vector<std::string> faults;
    for (const Row& row : table.rows()) {
      if (table.match(row) || std::ranges::count(names_.unused, loose_name(table.key(row))) > 0) continue;
      faults.push_back(fmt::format("line {}: there is no {} {}{}", row.line, noun(), quote(table.key(row)),
                                   faults.size() < kMostQuoted ? nearest_among(table.key(row), names_.all) : ""));
    }
    if (!faults.empty()) refuse("{}; the names are {}", list_all(faults, "; "), quote_some(names_.all));
  }

  static bool read_relative(const Row& row, int column) {
    const std::string word = fold(row[column]);
    if (word.empty() || is_among(word, "yes true 1 1.0 no false 0 0.0")) return is_among(word, "yes true 1 1.0");
    refuse("line {}: relative is {}, but it must be yes, no or blank", row.line, quote(row[column]));
  }

  // A return for each unit of weight is the same in percent of both, so only a cell's own sign divides it.
  static std::optional<double> read_penalty(KeyedTable& table, const Row& row, int column) {
    const bool was_divided = table.format().is_percent() && row[column].find('%') == std::string_view::npos;
    const double penalty = table.number(row, column) * (was_divided ? 100 : 1);
    if (penalty < 0) refuse("line {}: a penalty is a loss of return; write it without the minus", row.line);
    return std::isnan(penalty) ? std::nullopt : std::optional(penalty);
  }

  static void require_active_share(const KeyedTable& table, const Row& row, const Range& range) {
    for (const double bound : {range.min, range.max}) {
      if (!std::isfinite(bound) || std::abs(bound) <= 1) continue;
      refuse("line {}, {}: {} is not from -1 to 1; write five points as 0.05 or 5%; or if all are percentages, {}",
             row.line, quote(table.key(row)), bound, table.format().offer("units", {"percent"}));
    }
  }

  // Such a column would leave its rows hard and absolute.
  static void warn_of_near_headings(const KeyedTable& table, Remarks& found) {
    for (const int column : table.filled_columns()) {
      const std::string heading = table.header().heading_of(column);
      const std::string key = heading_key(heading);
      const bool is_near = key.starts_with("relativ") || key.starts_with("penalt") || is_among(key, "active soft");
      if (is_near && !table.is_used(column)) {
        found.warnings.push_back(fmt::format(
            "its column {} has no effect; head it \"relative\" or \"penalty\" if that is meant", quote(heading)));
      }
    }
  }

  Lines read_lines(KeyedTable& table, Remarks& found) const {
    const int relative = table.column_headed("relative");
    const int penalty = table.column_headed("penalty");
    for (const int column : {relative, penalty}) table.mark_used(column);
    const RangeColumns columns(table);
    refuse_unknown_names(table);
    warn_of_near_headings(table, found);
    Lines lines;
    for (const Row& row : table.rows()) {
      const std::string name = quote(table.key(row));
      const auto place = index.find(table.key(row));
      Line line{
          .number = row.line, .relative = read_relative(row, relative), .penalty = read_penalty(table, row, penalty)};
      const bool is_a_share =
          !request_.rules.any_number() && !(place && static_cast<std::size_t>(*place) >= names_.sectors);
      line.range = columns.read(row, !is_a_share || line.relative);
      if (is_a_share && line.relative) require_active_share(table, row, line.range);
      if (!place && (line.range.min > 0 || line.range.max < 0)) {
        refuse("line {}: the sector {} has a {} but no asset in the data; remove the line", row.line, name,
               line.range.min > 0 ? "minimum" : "negative maximum");
      }
      if (!place) found.notes.push_back(fmt::format("the sector {} has no asset in the data", name));
      if (!place) continue;
      std::vector<Line>& of_its_kind = lines[{*place, line.relative, line.penalty.has_value()}];
      for (const Line& earlier : of_its_kind) {
        if (earlier.penalty == line.penalty)
          refuse("the {} {} appears twice, in lines {} and {}; remove one", noun(), name, earlier.number, row.line);
      }
      of_its_kind.push_back(line);
    }
    return lines;
  }

  const LimitNames& names_;
  const GroupRequest& request_;
};

std::vector<Band> without_blanks(std::vector<Band> bands) {
  for (Band& band : bands) {
    band.min = std::isnan(band.min) ? -kNoLimit : band.min;
    band.max = std::isnan(band.max) ? kNoLimit : band.max;
  }
  return bands;
}

void warn_of_factors(const std::set<std::string>& named, const LimitNames& names, Remarks& found) {
  std::vector<std::string> like_factors;
  for (const std::string& name : named) {
    if (std::ranges::count(names.all, kFactorPrefix + name) > 0) like_factors.push_back(name);
  }
  if (like_factors.empty()) return;
  found.warnings.push_back(fmt::format(
      "these limit the sector or the attribute, and not the factor of that name: {}; for the factor, write {}",
      quote_some(like_factors), quote(kFactorPrefix + like_factors[0])));
}

}  // namespace

std::optional<std::vector<Band>> read_limits(const MarketData& data, const LimitNames& names,
                                             const GroupRequest& request, FurtherLimits& further, Remarks& remarks) {
  InputFile file(data.rows().comm(), request.limits, request.format.of("limits"));
  LimitsReader reader(names, request);
  std::vector<Band> rows;
  bool is_amended = false;
  const ScopedReader<Lines> scoped{
      [&](KeyedTable& table, Lines& state, Remarks& found) { reader.apply(table, state, found); },
      [&](const Lines& own, const Lines& /*common*/, Amendment& amendment) {
        amendment.bands = without_blanks(reader.with_caps(reader.rows_of(own)));
        is_amended = true;
        for (const Band& band : *amendment.bands) further.has_relative = further.has_relative || band.relative;
      }};
  const KeyedRequest wanted{.keys = reader.index,
                            .key_headings = kSectorHeadings,
                            .value_headings = kRangeHeadings,
                            .tickers = false,
                            .honours_accounts = request.format.is_for_accounts,
                            .honours_dates = true};
  file.read_keyed(wanted, data, [&](KeyedTable& table) {
    if (table.rows().empty()) refuse("the table has no rows of data; write each as sector,min,max");
    set_scopes_aside(table, data);
    rows = reader.rows_of(scoped.read(table, file, data, {}));
  });
  warn_of_factors(reader.named, names, file.found());
  file.report("limits on " + count_of(std::ssize(reader.named), names.all.size() > names.sectors ? "name" : "sector"),
              remarks);
  further.names.assign(reader.named.begin(), reader.named.end());
  broadcast_parcel(file.comm(), 0, rows, is_amended, further.names, further.has_relative);
  further.has_relative = further.has_relative || std::ranges::any_of(rows, &Band::relative);
  if (is_amended) {
    further.bands = without_blanks(reader.with_caps(std::move(rows)));
    return std::nullopt;
  }
  const auto others = std::stable_partition(rows.begin(), rows.end(), is_plain);
  further.bands = without_blanks({others, rows.end()});
  rows.erase(others, rows.end());
  std::erase_if(further.names,
                [&](const std::string& name) { return std::ranges::count(further.bands, name, &Band::name) == 0; });
  return rows;
}

}  // namespace cosaddle::input
