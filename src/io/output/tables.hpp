#pragma once
// The result files that several commands write. Numbers have the digits to be read back exactly. Collective.

#include <cosaddle/models/portfolio.hpp>

#include "io/output/result_folder.hpp"
#include "models/risk/covariance.hpp"

namespace cosaddle {

struct AssetColumn {
  std::string name;
  Vec values;
};

/// `asset`, then the columns.
void write_asset_table(ResultFolder& folder, const std::string& name, const std::vector<std::string>& assets,
                       const std::vector<AssetColumn>& columns);

/// What that would have written, given the names of all the assets. Not collective.
std::string text_of(const ArrayCopy& table, const std::vector<std::string>& assets);

void write_history(ResultFolder& folder, const std::string& name, const std::vector<IterationRecord>& history);

/// Σ as symmetric Matrix Market coordinates. Throws Error first if there is no room for it. It is copied to memory
/// only if it has no folder to go to.
void write_covariance(ResultFolder& folder, const std::string& name, const Covariance& covariance);

}  // namespace cosaddle
