#pragma once
// Joins the small tables to the assets by name.

#include "io/input/input_file.hpp"

namespace cosaddle::input {

/// The names of all the assets, on rank 0 alone, which reads the files that refer to them. Collective.
struct AllAssets {
  explicit AllAssets(const MarketData& its_data);

  bool has_plain_names() const;
  /// Splits rank 0's values like the assets.
  Vector distribute(const std::vector<double>& values) const;
  /// Reads a table and hands it to `use` on rank 0. One that fits another column of the data's file instead is refused.
  void read(InputFile& file, const KeyedRequest& request, const std::function<void(KeyedTable&)>& use) const;

  Partition rows;
  std::vector<std::string> names;
  NameIndex index;
  const MarketData& data;
};

/// Each asset's row, or null, and the rows of assets that are not in the data. Refuses a row with no name, and an asset
/// twice.
struct Join {
  Join(const KeyedTable& table, const AllAssets& assets);

  /// For a note.
  std::string describe_strangers() const;

  std::vector<const Row*> row_of;
  std::vector<const Row*> strangers;
  std::vector<std::string> strangers_names;
};

/// Names every asset that has two rows.
void refuse_repeated_assets(const KeyedTable& table, std::string_view remedy);

/// The column that the user has named, or that with the first of these headings, or else the only one with numbers.
/// Those of `labels`, such as dates, do not count.
int value_column(const KeyedTable& table, std::string_view headings, Remarks& found,
                 const std::vector<int>& labels = {});

}  // namespace cosaddle::input
