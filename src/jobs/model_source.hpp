#pragma once

#include "io/input/input.hpp"
#include "jobs/flags.hpp"

namespace cosaddle {

/// The flags that give a finished risk model in place of the data: a saved one, or the user's own factors. Loadings
/// without their specific risk are named factors, beside the data.
class ModelSource {
 public:
  void declare(Flags& flags);
  /// For a backtest: the user's own factors alone, by date and beside the data.
  void declare_by_date(Flags& flags);
  bool is_declared() const { return declared_; }
  bool is_given() const { return declared_ && (!saved_.empty() || has_own_factors()); }
  /// The path of those loadings, or empty.
  std::string named_factors() const { return has_own_factors() ? "" : factors_.loadings; }

  /// Throws InputError for flags that do not fit together, such as those of a learning that will not take place.
  void validate(const Flags& flags, bool has_tasks) const;  ///< A checkpoint is then for those.
  /// Without the means of --mean. Collective.
  MarketData load(MPI_Comm comm, const TableFormat& format, Remarks& remarks) const;
  /// One for each rebalance, or none. Collective.
  std::vector<RiskModel> load_by_date(const MarketData& data, const TableFormat& format, Remarks& remarks) const;
  /// Empty unless it is a saved one.
  const std::string& folder() const { return saved_; }

 private:
  void declare_factors(Flags& flags);
  void validate_named_factors(const Flags& flags) const;
  bool has_own_factors() const { return !factors_.specific_variance.empty() || !factors_.specific_volatility.empty(); }

  bool declared_ = false;
  std::string saved_;
  FactorRequest factors_;
};

}  // namespace cosaddle
