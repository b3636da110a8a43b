#pragma once
// The one rule for the columns of a table that is joined by name. A column is used, or is named as unused. One that
// could change what the rows mean is honoured by the table's reader, or is refused unless it is constant. For rank 0.

#include <unordered_map>

#include "io/input/table/header_rows.hpp"
#include "models/market_data.hpp"

namespace cosaddle::input {

class KeyedTable;
struct KeyedRequest;

/// Follows a column that says whom or when each row is for, in a table whose reader takes no account of it.
class ScopeColumn {
 public:
  explicit ScopeColumn(int column) : column_(column) {}

  int column() const { return column_; }
  /// Rows with the same key are about the same thing, such as an asset.
  void observe(const Row& row, std::string_view key);

  /// Refuses several accounts. A single one is put in `found`, since only a run of `accounts` can tell if that will do.
  void require_one_account(const HeaderRows& header, Remarks& found) const;
  /// Refuses a key under two dates, and a date that the first decision could not know. With `may_repeat`, the table
  /// could have a key twice if the column were ignored.
  void require_one_moment(const HeaderRows& header, const MarketData& data, bool may_repeat = false) const;

 private:
  int column_;
  std::vector<std::string> labels_;  // Each once, and none blank.
  std::unordered_map<std::string, std::size_t> places_;
  std::unordered_map<std::string, std::size_t> place_of_key_;
  bool has_blank_ = false;
  bool has_a_key_twice_ = false;
};

/// Hands the table to its reader, and applies the rule to the columns that it leaves.
void read_under_column_rule(KeyedTable& table, const KeyedRequest& request, const MarketData& data, Remarks& found,
                            const std::function<void(KeyedTable&)>& read);

}  // namespace cosaddle::input
