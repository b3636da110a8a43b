#pragma once

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

struct AssetRange {
  PetscInt asset = 0;  ///< A global index.
  double min = 0;
  double max = 1;
};

struct Account {
  std::string name;
  std::vector<Holding> holdings;
  std::vector<AssetRange> bounds;  ///< In place of the mandate's for these assets. Its `max_weight` still caps them.
  double sold = 0;                 ///< The weight held in assets outside the market, whose sale uses up turnover.
  double capital = 0;              ///< Unless 0, in place of that of the options' whole shares and taxes.
  std::vector<Holding> shares;     ///< Unless it is empty, the numbers of shares held, as in WholeShares::held.
  Amendment amendment;
  std::vector<TaxLot> lots;        ///< In place of those of the options' taxes. Without any, the account is untaxed.
  std::optional<double> max_gain;  ///< In place of theirs too.
};

/// The fields mean what they do in Portfolio. They are NaN if the account is infeasible, or the run stopped first.
struct AccountResult {
  Status status = Status::infeasible;
  std::vector<Holding> weights;  ///< On rank 0 alone.
  double objective = std::numeric_limits<double>::quiet_NaN();
  double expected_return = objective;
  double variance = objective;
  double tracking_error = objective;
  double traded = objective;
  std::string explanation;         ///< Why it is infeasible, or has stalled.
  double lower_bound = objective;  ///< NaN too under convex limits.
  std::vector<Holding> shares;     ///< Their numbers, on rank 0 alone.
  Rounding rounding;
  std::vector<RelaxedLimit> relaxed;  ///< On rank 0 alone.
  double risk = objective;            ///< NaN too if the measure is the variance.
  TaxBill tax;                        ///< Its sales are on rank 0 alone.
  std::vector<std::string> warnings;  ///< On rank 0 alone. The run's own quote one account for each kind.
};

struct AccountsResult {
  /// Its portfolio is not set. Its status is that of a stop, if there was one, or else `infeasible` if any account is,
  /// or else that of the first account which ended early, or else `relaxed` or `best_found` if any is.
  PortfolioResult run;
  std::vector<AccountResult> accounts;
};

/// Solves one mandate from each account's own holdings, on one risk model, which is learned first unless the market
/// has it. Only rank 0's accounts are read, and the options' holdings are not. The iteration limit applies to each.
/// Called like solve_portfolio, and throws what that throws.
AccountsResult solve_accounts(const Market& market, const std::vector<Account>& accounts,
                              const PortfolioOptions& options = {});

}  // namespace cosaddle
