#include "io/input/table/long_rows.hpp"

#include <algorithm>

#include "io/input/file/text.hpp"

namespace cosaddle::input {

std::optional<std::pair<std::int64_t, std::int64_t>> LongRows::enter(const Row& row) {
  const std::int64_t number = assets.number_of(row[layout_.asset]);
  const std::int64_t period = periods.number_of(row[layout_.label]);
  // The rows fill a dense matrix, which must not grow as the square of the file.
  constexpr std::int64_t kHarmlessCells = 1 << 24;
  constexpr std::int64_t kMostCellsPerValue = 200;
  ++rows_;
  if (std::ssize(assets.names()) * std::ssize(periods.names()) > std::max(kHarmlessCells, kMostCellsPerValue * rows_))
    refuse("line {}: the assets have almost no dates in common; round the times to whole periods", row.line);
  const std::vector<int>& others = layout_.other_names;
  if (number == std::ssize(seen_)) seen_.push_back({row, {}, std::vector<bool>(others.size())});
  Asset& asset = seen_[number];
  for (std::size_t k = 0; k < others.size(); ++k)
    asset.varies[k] = asset.varies[k] || row[others[k]] != asset.first_row[others[k]];
  if (period >= std::ssize(asset.has_period)) asset.has_period.resize(period + 1);
  if (!asset.has_period[period]) {
    asset.has_period[period] = true;
    return std::pair(number, period);
  }
  asset.is_repeated = true;
  if (first_repeat_.empty())
    first_repeat_ =
        fmt::format("line {}: {}, asset {}", row.line, quote(row[layout_.label]), quote(row[layout_.asset]));
  return std::nullopt;
}

// A column that most assets share, such as a series or a market, picks rows. Any other may name the assets.
void LongRows::refuse_repeats() const {
  if (first_repeat_.empty()) return;
  const HeaderRows header = opening_.headings();
  std::vector<std::string> names;
  for (std::size_t i = 0; i < seen_.size(); ++i) {
    if (seen_[i].is_repeated) names.push_back(assets.names()[i]);
  }
  std::string remedies;
  for (std::size_t k = 0; k < layout_.other_names.size(); ++k) {
    if (!std::ranges::all_of(seen_, [&](const Asset& asset) { return asset.varies[k] || !asset.is_repeated; }))
      continue;
    const int column = layout_.other_names[k];
    std::map<std::string_view, std::size_t> counts;
    for (const Asset& asset : seen_) ++counts[asset.first_row[column]];
    const auto commonest = *std::ranges::max_element(counts, {}, [](const auto& count) { return count.second; });
    const bool is_shared = commonest.second > 1 || seen_.size() == 1;
    remedies += ", or " + (is_shared ? header.format.offer(
                                           "where", {fmt::format("{}={}", header.name_of(column), commonest.first)})
                                     : header.offer("asset", {column}));
  }
  refuse("{} appears twice{}; remove one of the two lines{}", first_repeat_,
         names.size() > 1 ? ", and in all these have two rows for a date: " + quote_all(names) : "",
         remedies.empty() ? "; or " + name_the_columns(header.format) : remedies);
}

}  // namespace cosaddle::input
