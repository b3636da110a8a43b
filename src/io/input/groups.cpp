// Sectors and their limits.
#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "io/input/asset_join.hpp"
#include "io/input/file/headings.hpp"
#include "io/input/file/text.hpp"
#include "io/input/sector_fractions.hpp"
#include "io/input/table/ranges.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle::input {
namespace {

constexpr std::string_view kSectorHeadings =
    "sector sectors gicssector sectorname group groups industry category sektor branche secteur";

struct Membership {
  std::int64_t sector = 0;
  std::int64_t asset = 0;
  double fraction = 1;
};

/// Complete on rank 0 as it is read. Then each rank has the names, and its own assets' memberships.
struct Sectors {
  std::vector<std::string> names;
  std::vector<Membership> members;
  std::vector<std::string> unused;     // Sectors of the file that have no asset in the data.
  std::vector<std::string> strangers;  // Its assets that are not in the data.
};

Sectors consecutive_sectors(const Partition& rows, std::int64_t count) {
  const std::int64_t assets = rows.size();
  if (count > assets) refuse("--sectors {} asks for more groups than there are assets ({})", count, assets);
  Sectors sectors{numbered("G", count)};
  for (std::int64_t asset = rows.first(); asset < rows.first() + rows.count(); ++asset)
    sectors.members.push_back({asset * count / assets, asset});
  return sectors;
}

int sector_column(const KeyedTable& table) {
  std::vector<int> columns = table.value_columns();
  std::erase(columns, table.scope_of_accounts());
  if (columns.empty()) refuse("no column holds sectors; write each line as asset,sector");
  for (const int column : {table.stated_column(), table.column_headed(kSectorHeadings)}) {
    if (column != KeyedTable::kNone && column != table.key_column()) return column;
  }
  if (columns.size() > 1)
    refuse("it is unclear which column holds the sectors; {}", table.header().offer("value", columns));
  return columns.front();
}

void check_assigned(const Sectors& sectors, const std::vector<std::string>& assets, bool allowed, Remarks& found) {
  if (sectors.members.empty()) {
    refuse("no line gives a sector to an asset of the data, such as {}; write each as asset,sector{}", quote(assets[0]),
           nearest_among(assets[0], sectors.strangers));
  }
  std::vector<bool> assigned(assets.size());
  for (const Membership& member : sectors.members) assigned[member.asset] = true;
  std::vector<std::string> others;
  for (std::size_t i = 0; i < assets.size(); ++i) {
    if (!assigned[i]) others.push_back(assets[i]);
  }
  if (others.empty()) return;
  if (!allowed) {
    refuse(
        "no sector is given for {}{}; correct the names or add the missing lines, or give --allow-unassigned to leave "
        "such assets unlimited",
        quote_all(others), nearest_among(others[0], sectors.strangers));
  }
  found.notes.push_back(fmt::format("in no sector, and so unlimited: {}", quote_some(others)));
}

// A line that comes twice counts once, but the parts of an asset in one sector add up.
void merge_repeats(std::vector<Membership>& members, bool has_fractions) {
  std::ranges::stable_sort(members, {},
                           [](const Membership& member) { return std::pair(member.sector, member.asset); });
  std::vector<Membership> merged;
  for (const Membership& member : members) {
    if (merged.empty() || merged.back().sector != member.sector || merged.back().asset != member.asset) {
      merged.push_back(member);
    } else if (has_fractions) {
      merged.back().fraction = std::min(merged.back().fraction + member.fraction, 1.0);
    }
  }
  members = std::move(merged);
}

Sectors sectors_of_table(const KeyedTable& table, int column, Remarks& found) {
  const std::vector<double> fractions = read_sector_fractions(table, column, found);
  Sectors sectors;
  NameRegister names;
  std::unordered_map<std::string_view, std::int64_t> as_spelled;  // Spares working out a loose name for each row.
  std::vector<std::string>& strangers = sectors.strangers;
  for (const Row& row : table.rows()) {
    const std::string_view name = table.text(row, column);
    if (name == kUncalculated) refuse("line {} has no sector", row.line);
    // NA may be North America, and ND North Dakota.
    if (is_gap(name) && name != "NA" && name != "ND") continue;
    const auto asset = table.match(row);
    if (!asset) {
      strangers.emplace_back(table.key(row));
      sectors.unused.push_back(loose_name(name));
      continue;
    }
    const auto [entry, is_new] = as_spelled.try_emplace(name);
    if (is_new) entry->second = names.number_of(name);
    sectors.members.push_back({entry->second, *asset, fractions.empty() ? 1 : fractions[&row - table.rows().data()]});
  }
  sectors.names = names.names();
  merge_repeats(sectors.members, !fractions.empty());
  if (!strangers.empty()) found.notes.push_back(fmt::format("not in the data: {}", quote_some(strangers)));
  names.warn_of_spellings("sector", found);
  return sectors;
}

Sectors read_sectors(const MarketData& data, const GroupRequest& request, Remarks& remarks) {
  InputFile file(data.rows().comm(), request.sectors, request.format.of("sectors"));
  const AllAssets assets(data);
  const std::string headings = fmt::format("{} {}", kSectorHeadings, heading_key(file.format().value));
  Sectors sectors;
  std::string heading;
  assets.read(file, {assets.index, "", trim(headings), false}, [&](const KeyedTable& table) {
    const int column = sector_column(table);
    heading = table.headings_of({column}).front();
    sectors = sectors_of_table(table, column, file.found());
    check_assigned(sectors, assets.names, request.allow_unassigned, file.found());
  });
  file.report(fmt::format("{} from column {}", count_of(std::ssize(sectors.names), "sector"), quote(heading)), remarks);
  broadcast_strings(file.comm(), sectors.names);
  const Partition rows = data.rows();
  std::vector<std::vector<Membership>> outgoing(rows.ranks());
  for (const Membership& member : sectors.members) outgoing[rows.owner(to_int(member.asset))].push_back(member);
  sectors.members = std::move(exchange(file.comm(), std::move(outgoing)).front());
  return sectors;
}

constexpr const char* kFactorPrefix = "factor:";  // For a factor whose own name a sector or an attribute has.

// A typing error would silently lift a limit.
void refuse_unknown_names(const KeyedTable& table, const Sectors& sectors, const std::vector<std::string>& names,
                          const char* noun) {
  std::vector<std::string> faults;
  for (const Row& row : table.rows()) {
    if (table.match(row) || std::ranges::count(sectors.unused, loose_name(table.key(row))) > 0) continue;
    faults.push_back(fmt::format("line {}: there is no {} {}{}", row.line, noun, quote(table.key(row)),
                                 faults.size() < kMostQuoted ? nearest_among(table.key(row), names) : ""));
  }
  if (!faults.empty()) refuse("{}; the names are {}", list_all(faults, "; "), quote_some(names));
}

// `names` and `ranges` have the sectors, and then the attributes.
void read_limits(const MarketData& data, const Sectors& sectors, const std::vector<std::string>& names,
                 const GroupRequest& request, std::vector<Range>& ranges, Remarks& remarks) {
  InputFile file(data.rows().comm(), request.limits, request.format.of("limits"));
  const NameIndex index(names);
  const bool has_attributes = names.size() > sectors.names.size();
  const char* noun = !has_attributes ? "sector" : sectors.names.empty() ? "attribute" : "sector or attribute";
  std::vector<const Row*> row_of(names.size());
  std::int64_t limited = 0;
  std::vector<std::string> like_factors;
  file.read_keyed({index, kSectorHeadings, kRangeHeadings, true, false}, data, [&](KeyedTable& table) {
    if (table.rows().empty()) refuse("the table has no rows of data; write each as sector,min,max");
    const RangeColumns columns(table);
    refuse_unknown_names(table, sectors, names, noun);
    for (const Row& row : table.rows()) {
      const std::string name = quote(table.key(row));
      const auto found = index.find(table.key(row));
      const Range range =
          columns.read(row, request.rules.any_number() || (found && *found >= std::ssize(sectors.names)));
      if (!found) {
        if (range.min > 0 || range.max < 0) {
          refuse("line {}: the sector {} has a {} but no asset in the data; remove the line", row.line, name,
                 range.min > 0 ? "minimum" : "negative maximum");
        }
        file.found().notes.push_back(fmt::format("the sector {} has no asset in the data", name));
        continue;
      }
      if (const Row* earlier = row_of[*found])
        refuse("the {} {} appears twice, in lines {} and {}; remove one", noun, name, earlier->line, row.line);
      row_of[*found] = &row;
      if (std::count(names.begin(), names.end(), kFactorPrefix + names[*found]) > 0)
        like_factors.push_back(names[*found]);
      if (!std::isnan(range.min)) ranges[*found].min = range.min;
      if (!std::isnan(range.max)) ranges[*found].max = range.max;
      ++limited;
    }
  });
  if (!like_factors.empty()) {
    file.found().warnings.push_back(fmt::format(
        "these limit the sector or the attribute, and not the factor of that name: {}; for the factor, write {}",
        quote_some(like_factors), quote(kFactorPrefix + like_factors[0])));
  }
  file.report("limits on " + count_of(limited, has_attributes ? "name" : "sector"), remarks);
  broadcast(file.comm(), ranges);
}

}  // namespace
}  // namespace cosaddle::input

namespace cosaddle {

std::vector<Group> read_groups(const MarketData& data, const GroupRequest& request, Remarks& remarks,
                               std::span<Exposure> exposures, std::span<Exposure> factors) {
  using namespace input;
  const bool has_sectors = !request.sectors.empty() || request.consecutive > 0;
  if (!has_sectors && (request.cap || (!request.limits.empty() && exposures.empty() && factors.empty())))
    refuse("--sector-cap and --limits need --sectors to say which assets are in each sector");
  const Partition rows = data.rows();
  const Sectors sectors = !has_sectors              ? Sectors()
                          : request.sectors.empty() ? consecutive_sectors(rows, request.consecutive)
                                                    : read_sectors(data, request, remarks);
  const bool any_number = request.rules.any_number();
  std::vector<Range> ranges(sectors.names.size(),
                            {any_number ? -kNoLimit : 0, request.cap.value_or(any_number ? kNoLimit : 1)});
  std::vector<std::string> names = sectors.names;
  for (const Exposure& exposure : exposures) {
    if (std::count(sectors.names.begin(), sectors.names.end(), exposure.name) > 0)
      refuse("{} is both a sector and a column of --exposures; rename one", quote(exposure.name));
    names.push_back(exposure.name);
    ranges.push_back({exposure.min, exposure.max});
  }
  std::vector<Exposure*> limitable;
  for (Exposure& exposure : exposures) limitable.push_back(&exposure);
  const std::vector<std::string> taken = factors.empty() ? std::vector<std::string>() : names;
  const NameIndex index(taken);
  for (Exposure& factor : factors) {
    if (index.find(factor.name)) factor.name.insert(0, kFactorPrefix);
    limitable.push_back(&factor);
    names.push_back(factor.name);
    ranges.push_back({factor.min, factor.max});
  }
  if (!request.limits.empty()) read_limits(data, sectors, names, request, ranges, remarks);
  for (std::size_t k = 0; k < limitable.size(); ++k) {
    limitable[k]->min = ranges[sectors.names.size() + k].min;
    limitable[k]->max = ranges[sectors.names.size() + k].max;
  }
  std::vector<Group> groups;
  for (std::size_t k = 0; k < sectors.names.size(); ++k)
    groups.push_back({sectors.names[k], {}, ranges[k].min, ranges[k].max, any_number});
  const auto is_a_part = [](const Membership& member) { return member.fraction != 1; };
  const bool has_fractions = any_rank(rows.comm(), std::ranges::any_of(sectors.members, is_a_part));
  for (const auto& [sector, asset, fraction] : sectors.members) {
    if (fraction == 0) continue;
    groups[sector].members.push_back(to_int(asset));
    if (has_fractions) groups[sector].fractions.push_back(fraction);
  }
  return groups;
}

}  // namespace cosaddle
