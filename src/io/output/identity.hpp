#pragma once

#include <map>
#include <string>

#include <cosaddle/models/accounts.hpp>
#include <cosaddle/models/backtest.hpp>

#include "parallel/partition.hpp"

namespace cosaddle {

/// Fingerprints of all that decides a problem's answer, by what a message calls each. They do not depend on the ranks.
using Identity = std::map<std::string, std::string>;

// Each is collective.
Identity identify(const Market& market, const PortfolioOptions& options);
Identity identify(const Market& market, const PortfolioOptions& options, const BacktestOptions& walk);
Identity identify(const Market& market, const PortfolioOptions& options, const std::vector<Account>& accounts);
/// Adds an index and views, if there are any. The weights and means that come of those differ in their last digits with
/// the ranks.
void identify_sources(const Partition& rows, const std::vector<double>& index, const std::vector<Views>& views,
                      Identity& identity);

}  // namespace cosaddle
