#pragma once

#include <cosaddle/models/accounts.hpp>

#include "parallel/partition.hpp"
#include "parallel/tasks.hpp"

namespace cosaddle {

/// solve_accounts, which goes on from a journal and keeps it up.
AccountsResult solve_accounts(const Market& market, const std::vector<Account>& accounts,
                              const PortfolioOptions& options, Journal journal);

/// An account as bytes, which are the same for the same account.
std::string pack_account(const Account& account);

/// By the common limits, or by the bounds of any of rank 0's accounts. Collective.
bool allows_short_sales(const Partition& rows, const Limits& limits, const std::vector<Account>& accounts);

}  // namespace cosaddle
