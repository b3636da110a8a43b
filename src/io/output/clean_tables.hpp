#pragma once
// The inputs of a run as the plainest tables that mean the same. Numbers have the digits to be read back exactly.

#include <cosaddle/models/benchmark.hpp>
#include <cosaddle/models/limits.hpp>

#include "io/input/input.hpp"
#include "io/output/tables.hpp"

namespace cosaddle {

/// Adds ROLE.csv to a folder for each input. Everything here is collective.
class CleanTables {
 public:
  struct Written {
    std::string role;
    std::string contents;   ///< In a few words.
    std::string statement;  ///< For --read, in the rare case that the table needs one to be read back.
  };

  explicit CleanTables(ResultFolder& folder) : folder_(folder) {}
  const std::vector<Written>& written() const { return written_; }

  /// The data's returns, which may also be prices, or its covariance.
  void add_matrix(const std::string& role, const MarketData& data, const TableFormat& format);
  void add_index(const MarketData& data);
  void add_factor_model(const MarketData& data);
  /// Leaves out the null columns, and the table if all are. NaN and infinities become empty cells.
  void add_columns(const std::string& role, const MarketData& data, std::vector<AssetColumn> columns);
  /// With a capital, it has the amounts of money too.
  void add_portfolio(const std::string& role, const MarketData& data, Vec weights, const OtherPositions& others = {},
                     double capital = 0, Vec shares = nullptr);
  void add_lots(const MarketData& data, const Taxes& taxes, Vec holdings, double as_of);
  void add_sectors(const MarketData& data, const std::vector<Group>& groups);
  void add_limits(const Limits& limits);
  void add_views(const MarketData& data, const std::vector<InvestorView>& views, const std::vector<Group>& groups);

 private:
  std::string begin(const std::string& role, std::string contents);

  ResultFolder& folder_;
  std::vector<Written> written_;
};

}  // namespace cosaddle
