#pragma once
// Reads the user's files; docs/input-files.md describes the layouts. Every function is collective, prints nothing, and
// refuses a file by throwing InputError on every rank. The path "-" is standard input, and "book.xlsx:Sheet" a sheet.

#include <array>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <cosaddle/models/accounts.hpp>
#include <cosaddle/models/benchmark.hpp>
#include <cosaddle/parallel/handle.hpp>

#include "io/input/file/format.hpp"
#include "io/input/file/in_memory.hpp"
#include "io/input/table/holdings_request.hpp"
#include "models/market_data.hpp"
#include "models/risk/named_loadings.hpp"

namespace cosaddle {

enum class MissingPolicy { pairwise, drop_periods, drop_assets, error, regress, damp };
inline bool keeps_gaps(MissingPolicy policy) {
  return policy == MissingPolicy::pairwise || policy == MissingPolicy::regress || policy == MissingPolicy::damp;
}

struct DataRequest {
  std::string returns;  ///< Exactly one of `returns`, `prices` and `covariance` is a path.
  std::string prices;
  std::string covariance;
  std::string mean;  ///< Required with `covariance`; otherwise optional forecasts.
  TableFormat format;
  MissingPolicy missing = MissingPolicy::pairwise;  ///< --missing
  int min_history = 0;                              ///< --min-history: assets with fewer returns are dropped.
  bool allow_unknown_covariances = false;           ///< Empty covariance cells become NaN instead of an error.
  bool walk_forward = false;  ///< No asset is dropped for its count of returns, which would tell of its future.
  std::vector<std::string> more_files;  ///< Or folders, to be joined by date with `returns` or `prices`.
  bool common_dates = false;            ///< --common-dates
  bool needs_mean = true;               ///< With `covariance`.
  std::string index;                    ///< --index: a file, or else a column of the returns or prices.
  bool fills_gaps = false;              ///< For scenarios, in place of a pairwise covariance.
  /// Is shown the prices, as its `returns`, before they become those. Collective.
  std::function<void(const MarketData&)> show_prices;
};

/// What the tables say of single accounts, and of a backtest's later rebalances. On rank 0.
struct Amendments {
  /// A table with a column of accounts.
  struct Source {
    std::string path;
    std::string role;
    std::vector<std::string> accounts;
    std::string ignore_words;     ///< For --read, to leave that column out.
    bool needs_own_rows = false;  ///< An account cannot do without such rows, and the table has none for all.
  };

  std::map<std::string, Amendment> by_account;
  std::map<int, Amendment> by_rebalance;
  std::vector<Source> sources;
};

/// Checks that the ranks' tables fit together, and completes them on rank 0, which reads them.
void assemble_tables(MPI_Comm comm, InMemory& data);

MarketData read_market_data(MPI_Comm comm, const DataRequest& request, Remarks& remarks);

/// The user's own model, B F Bᵀ + D.
struct FactorRequest {
  std::string loadings;
  std::string factor_covariance;  ///< Empty for the identity.
  std::string specific_variance;  ///< Exactly one of these two is a path.
  std::string specific_volatility;
  TableFormat format;
};

RiskModel read_factor_model(MPI_Comm comm, const FactorRequest& request, Remarks& remarks);
/// The same from tables that may be by date, as of their last.
RiskModel read_latest_factor_model(MPI_Comm comm, const FactorRequest& request, Remarks& remarks);
/// For each rebalance of a backtest, laid out like the data's assets. Those that a model lacks are inactive in it.
std::vector<RiskModel> read_factor_models(const MarketData& data, const FactorRequest& request, Remarks& remarks);

/// Reads the loadings that stand beside returns. With `allow_missing`, an asset may have no line.
OwnedFactors read_named_factors(const MarketData& data, const std::string& path, const TableFormat& format,
                                bool allow_missing, Remarks& remarks);

struct GroupRequest {
  std::string sectors;            ///< --sectors FILE: asset,sector.
  std::string limits;             ///< --limits FILE: sector,min,max. An empty cell is no bound.
  std::optional<double> cap;      ///< --sector-cap: the maximum of every sector that `limits` gives none.
  int consecutive = 0;            ///< --sectors N: groups G1 to GN of consecutive assets.
  bool allow_unassigned = false;  ///< --allow-unassigned: an asset may be in no sector.
  TableFormat format;
  ShareRules rules;
};

/// The rows of the limits that are not simply the bounds of a group or an exposure.
struct FurtherLimits {
  std::vector<Band> bands;
  std::vector<std::string> names;  ///< That any of those has, for any account or date.
  bool has_relative = false;
};

/// Each rank lists only the members that it owns, with fractions if the file has them. Empty when no sectors are asked
/// for. A row of the limits that names one of the exposures sets its bounds. So does one that names a factor, which is
/// renamed if that name is taken.
std::vector<Group> read_groups(const MarketData& data, const GroupRequest& request, Remarks& remarks,
                               std::span<Exposure> exposures = {}, std::span<Exposure> factors = {},
                               FurtherLimits* further = nullptr);

struct Attribute {
  std::string name;
  Vector values;
  std::string flaw;  ///< Says which values are missing, unless none is, or that is allowed.
  /// In a backtest, if the file has dates: a column for each rebalance, with NaN where one is missing.
  Matrix by_date;
  std::string fault;  ///< Why it cannot be read, with the remedy. Empty if it can.
};

/// Reads a column of numbers for each attribute of the assets. A missing one is taken as zero.
std::vector<Attribute> read_attributes(const MarketData& data, const std::string& path, const TableFormat& format,
                                       bool allow_missing, Remarks& remarks);

/// In the order of Side.
inline constexpr std::array kSideNames{"any", "buy", "sell", "none"};

struct AssetBounds {
  Vector lower;
  Vector upper;
  Vector min_positions;      ///< Null unless any differs from the default,
  Vector sides;              ///< and so is this.
  bool short_sales = false;  ///< Whether any lower bound is negative, for any account or date.
};

/// Reads asset,min,max, min_position and side. What is not listed is taken from the defaults.
AssetBounds read_asset_bounds(const MarketData& data, const std::string& path, const TableFormat& format,
                              Remarks& remarks, const Limits& defaults = {}, Side default_side = Side::any);

/// As in Costs. Each is null unless the file has it.
struct CostTable {
  Vector buy;
  Vector sell;
  Vector impact;
  Vector borrow;
};

/// Reads the asset and any of cost, buy, sell, borrow and impact. `cost` is for trades that the file has no rate for.
CostTable read_costs(const MarketData& data, const std::string& path, const TableFormat& format, double cost,
                     Remarks& remarks);

/// Reads asset,price and lot. For orders every asset needs a price, unless the data has it.
LastPrices read_last_prices(const MarketData& data, const std::string& path, const TableFormat& format,
                            bool gives_orders, Remarks& remarks);

/// Reads asset,budget, in any unit. Every asset needs one.
Vector read_risk_budgets(const MarketData& data, const std::string& path, const TableFormat& format, Remarks& remarks);

/// Reads view,asset,coefficient,return,confidence, with the returns as they are written. It gives the views of each
/// decision: a backtest's rebalances, for which they need dates, or the one of a solve.
std::vector<std::vector<InvestorView>> read_views(const MarketData& data, const std::string& path,
                                                  const TableFormat& format, const std::vector<Group>& groups,
                                                  Remarks& remarks);

/// The lines of a portfolio that are not for assets of the data, as fractions.
struct OtherPositions {
  std::vector<std::pair<std::string, double>> unmatched;
  std::optional<double> cash;
};

struct Holdings {
  Vector weights;
  double sold = 0;        ///< The sum of the sizes of the weights that are not in the data, less the cash that is kept.
  Matrix by_date;         ///< As in Attribute, for a benchmark.
  double capital = 0;     ///< If they were amounts of money.
  OtherPositions others;  ///< On rank 0.
  Vector shares;          ///< Null unless the weights are those of counts of shares,
  Vector prices;          ///< at these prices.
};

struct AccountsHoldings {
  std::vector<Account> accounts;                           ///< On rank 0, as are
  std::vector<std::string> empty;                          ///< those that were left out for having no capital.
  Vector prices;                                           ///< As in Holdings.
  std::map<std::string, std::vector<std::string>> doubts;  ///< Of an account's lots, for its owner. On rank 0.
};

/// Reads weights, percentages or market values, or for holdings counts of shares. An asset that is not listed is not
/// held.
Holdings read_holdings(const MarketData& data, const HoldingsRequest& request, Remarks& remarks);

/// Reads account,asset,weight or value, with each account's lines as those holdings.
AccountsHoldings read_accounts(const MarketData& data, const HoldingsRequest& request, Remarks& remarks);

struct LotsRequest {
  double as_of = 0;  ///< In days since 1970.
  bool by_account = false;
};

/// Reads asset,shares,basis,date, by account or as one account with no name. Each has its capital and its counts.
AccountsHoldings read_lots(const MarketData& data, const HoldingsRequest& request, LotsRequest lots, Remarks& remarks);

/// Reads account,max_gain into the accounts, which are on rank 0. A line with no account is for all the others.
void read_gain_limits(MPI_Comm comm, const std::string& path, const TableFormat& format, std::vector<Account>& accounts,
                      Remarks& remarks);

/// Reads asset,weight as a start for the solver. It need not fit the data: what is missing is 0.
Vector read_start(const MarketData& data, const std::string& path, const TableFormat& format, Remarks& remarks);

/// Reads asset,mean, or a matrix file in the order of the assets. Every asset needs a mean. Like a benchmark or
/// attributes, they may be by date, and the latest that the data's end may know are then taken.
Vector read_mean(const MarketData& data, const std::string& path, const TableFormat& format, Remarks& remarks);

/// For a backtest: a column for each rebalance, with NaN where there is none yet. Refuses a file without dates.
Matrix read_means_by_date(const MarketData& data, const std::string& path, const TableFormat& format, Remarks& remarks);

}  // namespace cosaddle
