#pragma once

#include <cosaddle/models/backtest.hpp>
#include <cosaddle/parallel/error.hpp>

#include "models/asset_names.hpp"
#include "models/backtest/rivals.hpp"
#include "models/backtest/universe.hpp"
#include "models/problem/problem.hpp"
#include "models/risk/history.hpp"
#include "models/risk/named_loadings.hpp"

namespace cosaddle {

/// The returns that an asset needs within a window. Not collective.
PetscInt least_history(const BacktestOptions& options);
/// The last period that a rebalance knows, for a message. Not collective.
std::string date_of(const BacktestOptions& schedule, int rebalance);

/// What our strategy's risk is checked against at each rebalance.
enum class Checked { nothing, held_out_risk, calibrated_target };

/// A backtest's data and its schedule, on one team. It borrows its arguments, whose `starts` and `strategies` have been
/// filled in. What gives a universe or a vector is collective.
class Walk {
 public:
  Walk(const Market& market, const Problem& problem, const BacktestOptions& schedule, bool is_amended,
       bool amends_short_sales, Checked checked);

  const Partition& assets() const { return assets_; }
  const AssetNames& names() const { return names_; }
  const Problem& problem() const { return problem_; }
  const BacktestOptions& schedule() const { return schedule_; }
  bool has_benchmark() const { return problem_.risk.benchmark != nullptr || schedule_.benchmarks != nullptr; }
  bool has_named_factors() const { return !named_factors_.empty(); }
  /// Whether the last of their tables needs a factor of ones. No decision may ask, since that looks ahead. Collective.
  bool ends_with_intercept() const;
  Checked checked() const { return checked_; }

  /// Whether some rebalance has an amendment, and whether one of those allows short sales.
  bool is_amended() const { return is_amended_; }
  bool amends_short_sales() const { return amends_short_sales_; }
  /// Whether a choice depends on what is held, or on what rank 0 alone knows. A task then has an input.
  bool is_chained() const { return is_amended_ || problem_.counts_trades(); }

  /// Names a rebalance's window in a message.
  std::string where(int rebalance) const { return "in the window that ends at " + date_of(schedule_, rebalance); }
  /// Does the work, and says in any InputError which window it concerns.
  template <class Work>
  auto in_window(int rebalance, const Work& work) const {
    try {
      return work();
    } catch (const InputError& error) {
      throw InputError(where(rebalance) + ", " + error.what());
    }
  }
  /// The window before a rebalance.
  History past(int rebalance) const;
  /// What holding each local asset earns until the next one.
  Dense future(int rebalance) const;
  /// The assets that are not inactive then, have enough returns, and are in any given model.
  Universe universe(int rebalance, const std::vector<bool>& inactive) const;
  /// The assets outside it that have no price then. Only prices can show what such a one fetches later.
  std::vector<bool> suspended(int rebalance, const Universe& universe) const;

  /// Among the universe: what was known then, of a matrix with a column for each rebalance, or else of a vector for
  /// all. Null if both are. Throws InputError, naming what it is, if a member has no value.
  Vector known(int rebalance, const Universe& universe, Mat by_date, Vec always, std::string_view what) const;
  /// Its listed assets take the place of the others.
  Vector benchmark(int rebalance, const Universe& universe) const;
  /// The loadings for the window and for the period after it, or for so many periods after it. Their starts count from
  /// the window's.
  OwnedFactors named_factors(int rebalance, const Universe& universe, PetscInt ahead = 1) const;

 private:
  Partition assets_;
  AssetNames names_;
  HistoryReader reader_;
  History history_;
  const Problem& problem_;
  const BacktestOptions& schedule_;
  bool is_amended_;
  bool amends_short_sales_;
  NamedFactors named_factors_;
  Checked checked_;
};

/// Throws InputError for a name that is not a strategy's.
Contender contender_named(const std::string& name);

}  // namespace cosaddle
