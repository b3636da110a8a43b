#pragma once

#include <cosaddle/models/accounts.hpp>

#include "parallel/partition.hpp"
#include "parallel/tasks.hpp"

namespace cosaddle {

/// solve_accounts, which goes on from a journal and keeps it up.
AccountsResult solve_accounts(const Market& market, const std::vector<Account>& accounts,
                              const PortfolioOptions& options, Journal journal);

/// All that an account's task is told of it, as bytes. Not collective.
std::string packed_input(const Account& account);

/// Why holdings cannot be traded that have so much in cash, or outside the market.
std::string too_much_sold(double sold);

/// By the common limits, or by the bounds of any of rank 0's accounts. Collective.
bool allows_short_sales(const Partition& rows, const Limits& limits, const std::vector<Account>& accounts);

}  // namespace cosaddle
