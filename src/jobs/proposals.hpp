#pragma once

#include "io/report/proposal.hpp"
#include "models/problem/problem.hpp"
#include "models/risk/scenarios.hpp"

namespace cosaddle {

/// An account's move from its holdings to a portfolio. The vectors are borrowed.
struct Reallocation {
  const Problem& problem;  ///< With the account's holdings, benchmark, sectors, costs and whole shares.
  Vec mean;                ///< Null if returns are not expected of the assets.
  Vec weights;
  Vec shares;  ///< Null without whole shares.
  double capital;
};

/// Measures both portfolios alike: by the covariance, or under a tail measure in the scenarios. Collective.
class Proposer {
 public:
  /// It borrows the data.
  Proposer(const MarketData& data, const Problem& problem, Mat covariance);

  /// All of it but the tax.
  Proposal propose(const Reallocation& move) const;

 private:
  Standing standing_of(const Reallocation& move, Vec weights) const;

  const MarketData& data_;
  Mat covariance_;
  std::optional<Scenarios> scenarios_;
};

/// With the names of all the assets, and the as-of date in days since 1970. Not collective.
std::vector<SoldLot> sold_lots(const TaxBill& bill, const std::vector<TaxLot>& lots, double long_term_days,
                               const std::vector<std::string>& assets, double as_of);

/// Appends the lines of lot_sales.csv, each after the prefix.
void append_sales(std::string& text, const std::vector<SoldLot>& sold, std::string_view prefix = {});

}  // namespace cosaddle
