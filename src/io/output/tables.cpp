#include "io/output/tables.hpp"

#include <fmt/format.h>

#include "io/output/text.hpp"
#include "parallel/memory.hpp"

namespace cosaddle {

namespace {

std::string header_of(const std::vector<std::string>& headings) {
  std::string header = "asset";
  for (const std::string& heading : headings) header += ',' + csv_field(heading);
  return header + '\n';
}

template <class Columns>
void append_row(const std::string& asset, const Columns& columns, std::size_t i, std::string& text) {
  text += csv_field(asset);
  for (const auto& column : columns) text += fmt::format(",{}", column[i] + 0.0);
  text += '\n';
}

}  // namespace

void write_asset_table(ResultFolder& folder, const std::string& name, const std::vector<std::string>& assets,
                       const std::vector<AssetColumn>& columns) {
  ArrayCopy table{name};
  std::list<Reading> entries;
  for (const AssetColumn& column : columns) {
    table.headings.push_back(column.name);
    entries.emplace_back(column.values);
  }
  const bool keeps_copy = folder.keep_copies(false);
  folder.add_lines(name, header_of(table.headings), std::ssize(assets),
                   [&](std::int64_t i, std::string& text) { append_row(assets[i], entries, i, text); });
  folder.keep_copies(keeps_copy);
  if (!keeps_copy) return;
  for (const Reading& column : entries) table.columns.push_back(gather_all(folder.comm(), column));
  folder.keep(std::move(table));
}

std::string text_of(const ArrayCopy& table, const std::vector<std::string>& assets) {
  std::string text = header_of(table.headings);
  for (std::size_t i = 0; i < assets.size(); ++i) append_row(assets[i], table.columns, i, text);
  return text;
}

void write_history(ResultFolder& folder, const std::string& name, const std::vector<IterationRecord>& history) {
  std::string text = "iteration,seconds,objective,infeasibility,residual,learning_residual\n";
  for (const IterationRecord& r : history) {
    text += fmt::format("{},{:.6g},{},{},{},{}\n", r.iteration, r.seconds, r.objective, r.infeasibility, r.residual,
                        r.learning_residual);
  }
  folder.add(name, text);
}

void write_covariance(ResultFolder& folder, const std::string& name, const Covariance& covariance) {
  constexpr double kLeastBytesAnEntry = 20;
  const Partition& rows = covariance.rows;
  const CovarianceRows source(covariance);
  RowEntries entries;
  double count = 0;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    source.lower_row(i, entries);
    count += static_cast<double>(entries.size());
  }
  count = sum_over(rows.comm(), count);
  const bool in_memory = folder.path().empty();
  if (in_memory) {
    constexpr double kBytesAnEntry = 128;  // About 32 of text, which is copied as it grows and as it is handed over.
    require_memory(rows.comm(), count * kBytesAnEntry, name, "Give --out a folder to write it to.");
  }
  on_root(rows.comm(), [&] {
    if (in_memory) return;
    const auto room = static_cast<double>(std::filesystem::space(folder.path()).available);
    if (count * kLeastBytesAnEntry <= room) return;
    throw Error(fmt::format("cannot write {}: it needs at least {}, and the disk has {} free", name,
                            format_bytes(count * kLeastBytesAnEntry), format_bytes(room)));
  });
  const std::string header =
      fmt::format("%%MatrixMarket matrix coordinate real symmetric\n{0} {0} {1:.0f}\n", rows.size(), count);
  const bool kept_copies = folder.keep_copies(in_memory);
  folder.add_lines(name, header, rows.count(), [&](std::int64_t i, std::string& text) {
    source.lower_row(static_cast<PetscInt>(i), entries);
    for (const auto& [column, value] : entries)
      text += fmt::format("{} {} {}\n", rows.first() + i + 1, column + 1, value);
  });
  folder.keep_copies(kept_copies);
}

}  // namespace cosaddle
