#pragma once
// How release 1.2 and those before it told one problem from another. Their files hold these texts, so none may change.

#include "io/output/identity.hpp"

namespace cosaddle {

// Each is collective.
Fingerprints version_1_of(const Partition& rows, const PortfolioOptions& options);
Fingerprints version_1_of(const Partition& rows, const std::optional<WholeShares>& shares,
                          const std::vector<Account>& accounts);

}  // namespace cosaddle
