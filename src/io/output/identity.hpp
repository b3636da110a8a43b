#pragma once

#include <map>
#include <string>

#include <cosaddle/models/accounts.hpp>
#include <cosaddle/models/backtest.hpp>

#include "parallel/partition.hpp"

namespace cosaddle {

/// By what a message calls each.
using Fingerprints = std::map<std::string, std::string>;

/// All that decides a problem's answer, or a stored task's result. It does not depend on the ranks, the teams, the
/// method or the storage. Stored files hold these texts, so none may change, and a new key is left out at its default.
struct Identity {
  Fingerprints core;     ///< Every file has these, and every release compares them.
  Fingerprints details;  ///< A file of version 1 has none of these.
};

// Each is collective.
Identity identify(const Market& market, const PortfolioOptions& options);
Identity identify(const Market& market, const PortfolioOptions& options, const BacktestOptions& walk);
Identity identify(const Market& market, const PortfolioOptions& options, const std::vector<Account>& accounts);
/// Adds an index and views, if there are any. The weights and means that come of those differ in their last digits with
/// the ranks.
void identify_sources(const Partition& rows, const std::vector<double>& index, const std::vector<Views>& views,
                      Identity& identity);

}  // namespace cosaddle
