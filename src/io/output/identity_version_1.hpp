#pragma once
// How release 1.2 and those before it told one problem from another. Their files hold these texts, so none may change.

#include "io/output/identity.hpp"

namespace cosaddle {

/// Of these fingerprints of fields, the ones that those releases did not have, and so none of their files.
Fingerprints unknown_to_version_1(Fingerprints fields);

// Each is collective.
Fingerprints version_1_of(const Partition& rows, const PortfolioOptions& options);
Fingerprints version_1_of(const Partition& rows, const std::optional<WholeShares>& shares,
                          const std::vector<Account>& accounts);

}  // namespace cosaddle
