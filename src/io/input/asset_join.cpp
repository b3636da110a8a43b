#include "io/input/asset_join.hpp"

#include <algorithm>
#include <utility>

#include "io/input/file/text.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle::input {

AllAssets::AllAssets(const MarketData& its_data)
    : rows(its_data.rows()), names(gather_to_root(rows.comm(), its_data.assets)), index(names), data(its_data) {}

bool AllAssets::has_plain_names() const { return names == numbered("S", std::ssize(names)); }

Vector AllAssets::distribute(const std::vector<double>& values) const {
  return rows.vector(scatter_from_root(rows, values));
}

void AllAssets::read(InputFile& file, const KeyedRequest& request, const std::function<void(KeyedTable&)>& use) const {
  file.read_keyed(request, [&](KeyedTable& table) {
    const bool matches = table.is_wide() || std::any_of(table.rows().begin(), table.rows().end(),
                                                        [&](const Row& row) { return table.match(row); });
    for (const NameColumn& column : matches ? std::span<const NameColumn>() : data.other_names) {
      const NameIndex others(column.names);
      const auto is_among_others = [&](const Row& row) {
        for (int k = 0; k < row.size(); ++k) {
          if (!row[k].empty() && (k == table.key_column() || request.numeric) &&
              (others.find(row[k]) || others.find_ticker(row[k])))
            return true;
        }
        return false;
      };
      if (std::none_of(table.rows().begin(), table.rows().end(), is_among_others)) continue;
      refuse("no line names an asset of the data, such as {}, but the names fit its column {}; give --asset-column {}",
             quote(names[0]), quote(column.heading),
             column.heading.find(' ') == std::string::npos ? column.heading : quote(column.heading));
    }
    use(table);
  });
}

Join::Join(const KeyedTable& table, const AllAssets& assets) : row_of(assets.names.size()) {
  if (!table.keyed() && !table.rows().empty())
    refuse("no column names the assets; start each line with an asset's name");
  for (const Row& row : table.rows()) {
    if (table.key(row).empty()) refuse("line {} names no asset; add the name, or remove the line", row.line);
    const auto asset = table.match(row);
    if (!asset) {
      strangers.push_back(&row);
      strangers_names.emplace_back(table.key(row));
    } else if (const Row* earlier = row_of[*asset]) {
      refuse("the asset {} appears twice, in lines {} and {}; remove one", quote(table.key(row)), earlier->line,
             row.line);
    } else {
      row_of[*asset] = &row;
    }
  }
}

std::string Join::describe_strangers() const {
  return fmt::format("skipped {} not in the data: {}", count_of(std::ssize(strangers), "asset"),
                     quote_some(strangers_names));
}

int value_column(const KeyedTable& table, std::string_view headings) {
  const int headed = table.column_headed(headings);
  if (headed != KeyedTable::kNone) return headed;
  const std::vector<int> columns = table.value_columns();
  const std::string_view name = headings.substr(0, headings.find(' '));
  if (columns.empty()) refuse("no column holds numbers; write each line as asset,{}", name);
  if (columns.size() > 1)
    refuse("the columns {} all hold numbers; head the right one \"{}\"", quote_some(table.headings_of(columns)), name);
  return columns.front();
}

}  // namespace cosaddle::input
