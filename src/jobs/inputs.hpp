#pragma once

#include <cosaddle/models/backtest.hpp>

#include "io/input/input.hpp"
#include "jobs/factor_limits.hpp"
#include "jobs/flags.hpp"
#include "jobs/goal_inputs.hpp"
#include "jobs/model_source.hpp"
#include "jobs/order_flags.hpp"
#include "jobs/read_flags.hpp"
#include "jobs/tax_flags.hpp"
#include "models/synthetic.hpp"

namespace cosaddle {

/// Declares --synthetic, --assets, --periods, --seed and --gaps.
void declare_synthetic(Flags& flags, Synthetic& synthetic);

/// The flags that name the data and the limits, and what they load.
class Inputs {
 public:
  /// It borrows the flags of its job.
  explicit Inputs(const Flags& flags) : flags_(flags) {}

  void declare_data(Flags& flags);
  /// A saved risk model or the user's factors may then stand in for the data, and means may be left out. In a
  /// backtest, factors by date may stand beside it.
  void declare_models(Flags& flags);
  void declare_limits(Flags& flags);
  /// Holdings and a benchmark that are only measured, in place of the limits and the trading.
  void declare_measured(Flags& flags);
  /// In the current group.
  void declare_index(Flags& flags);
  void declare_unassigned(Flags& flags);
  void declare_start(Flags& flags);
  /// Holdings and turnover, and unless `limits_only`, the costs, the benchmark and the limits that are not convex.
  void declare_trading(Flags& flags, bool limits_only = false);
  /// After those: whole shares, and taxes.
  void declare_shares(Flags& flags);

  /// Before those: the holdings are then those of many accounts.
  void take_accounts() { has_accounts_ = true; }

  /// Throws InputError for flags that do not fit together.
  void validate(const Flags& flags) const;
  /// Collective.
  Remarks load(MPI_Comm comm, const Flags& flags, const InMemory* in_memory);

  Market market() const;
  Vec start() const { return start_; }
  Trading trading() const;
  std::optional<WholeShares> whole_shares() const { return orders_.whole_shares(); }
  /// An index's fitted weights, once there are any.
  Vec benchmark() const { return index_fit.weights != nullptr ? index_fit.weights : benchmark_; }
  /// Adds a backtest's inputs by date, and what its first rebalance must sell.
  void add_by_date(BacktestOptions& walk) const;
  const std::vector<Attribute>& attributes() const { return attributes_; }
  /// Those of the holdings that are not for assets of the data, and the value of all, if they were money.
  const OtherPositions& other_positions() const { return others_; }
  double capital() const { return capital_; }
  /// Null unless the holdings are counts of shares.
  Vec shares_held() const { return orders_.shares_held(); }
  bool has_named_factors() const { return !models_.named_factors().empty(); }
  bool has(std::string_view role) const { return flags_.given("--" + std::string(role)); }
  /// The paths that were given.
  std::vector<std::string> files() const;

  DataRequest request;
  MarketData data;
  Limits limits;
  GoalInputs goal;
  TaxFlags tax;
  IndexFit index_fit;             ///< The job makes it. In a backtest it is the last window's.
  std::vector<Account> accounts;  ///< On rank 0.
  std::map<std::string, std::vector<std::string>> doubts_by_account;  ///< Likewise.
  Amendments amendments;  ///< On rank 0. Those of the accounts go on to them.
  /// In a backtest: gives the starts of the rebalances, once the data has been read.
  std::function<std::vector<PetscInt>(const MarketData&)> schedule;

 private:
  void resolve_means(std::span<double> means, Remarks& remarks);
  void validate_relax(const Flags& flags) const;
  void refuse_idle_limits(const Flags& flags) const;
  void load_means(Remarks& remarks);
  void amend_accounts();
  void load_accounts(const HoldingsRequest& wanted, Remarks& remarks);
  void add_taxed_accounts(const HoldingsRequest& wanted, Remarks& remarks);
  Holdings load_lots(const HoldingsRequest& wanted, Remarks& remarks);
  const std::string& holdings_source() const { return tax.has_lots() ? tax.lots_path() : holdings_path_; }
  void load_data(MPI_Comm comm, const Flags& flags, Remarks& remarks);
  void limit_factors(const std::vector<Exposure>& factors, LimitableFactors& source);
  void load_holdings(HoldingsRequest wanted, Remarks& remarks);
  void refuse_files_of_one_account(const Remarks& remarks) const;
  bool has_limit(const Exposure& exposure) const;
  void warn_of_other_prices(Remarks& remarks) const;
  void hint_at_short_sales(Remarks& remarks) const;
  void load_limits(const Flags& flags, Remarks& remarks);
  void drop_flawed_attributes(Remarks& remarks);

  const Flags& flags_;
  Synthetic synthetic_;
  ModelSource models_;
  ReadFlags read_;
  OrderFlags orders_;
  std::optional<double> periods_per_year_;
  std::string sectors_;
  GroupRequest groups_;
  std::string bounds_path_;
  std::string holdings_path_;
  std::string exposures_path_;
  std::string benchmark_path_;
  double cost_ = 0;
  double max_turnover_ = kNoLimit;
  double sold_ = 0;     // Holdings that are not in the data.
  double capital_ = 0;  // The holdings' value, if they are in money.
  bool allow_unmatched_ = false;
  std::vector<Attribute> attributes_;
  Vector benchmark_;
  AssetBounds bounds_;
  FurtherLimits further_;
  std::vector<std::string> empty_accounts_;
  std::vector<RiskModel> models_by_date_;
  Vector holdings_;
  OtherPositions others_;
  OwnedFactors named_;
  std::vector<Attribute> limited_factors_;
  std::string start_path_;
  Vector start_;
  Matrix means_by_date_;
  Matrix benchmark_by_date_;
  bool only_measures_ = false;
  bool has_accounts_ = false;
  bool has_zero_means_ = false;  // --mean none
};

}  // namespace cosaddle
