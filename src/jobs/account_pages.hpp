#pragma once

#include <cosaddle/models/accounts.hpp>

#include "jobs/proposals.hpp"

namespace cosaddle {

/// A file's name for each account's page, such as report-Smith.html. No two differ only in case. Not collective.
std::vector<std::string> page_names(const std::vector<std::string>& accounts);

/// Makes the page of one account after another. It borrows its parts. Collective.
class AccountPages {
 public:
  /// The covariance is null under a tail measure, and the as-of date is that of any lots.
  AccountPages(const MarketData& data, const PortfolioOptions& options, Mat covariance, Vec mean, double as_of);

  /// Adds rank 0's account and its result to the document, and gives that rank the HTML.
  std::string page(Document document, Account account, AccountResult result) const;

 private:
  void add_proposal(Document& document, const Account& account, const AccountResult& result) const;

  const MarketData& data_;
  const PortfolioOptions& options_;
  Problem problem_;
  Proposer proposer_;
  Vec mean_;
  double as_of_;
  std::vector<std::string> assets_;  // All of them, on rank 0.
};

}  // namespace cosaddle
