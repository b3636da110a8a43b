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
  Fingerprints current;
  Fingerprints version_1;  ///< The fewer that a file of that version has, which are only compared.

  void add(const std::string& what, const std::string& text) { current[what] = version_1[what] = text; }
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
