#pragma once

#include "io/input/input.hpp"

namespace cosaddle::input {

constexpr std::string_view kSectorHeadings =
    "sector sectors gicssector sectorname group groups industry category sektor branche secteur";

constexpr const char* kFactorPrefix = "factor:";  // For a factor whose own name a sector or an attribute has.

/// What a row of --limits may name.
struct LimitNames {
  std::vector<std::string> all;  ///< The sectors, and then the attributes.
  std::size_t sectors = 0;
  std::vector<std::string> unused;  ///< On rank 0: the loose names of sectors that have no asset in the data.
};

/// Reads sector,min,max, relative and penalty. Returns the hard, absolute rows, with NaN for a blank, and leaves the
/// others in `further`. If the table differs by account or by rebalance, all its rows go there, with the sectors' cap,
/// and it returns nothing. Collective.
std::optional<std::vector<Band>> read_limits(const MarketData& data, const LimitNames& names,
                                             const GroupRequest& request, FurtherLimits& further, Remarks& remarks);

}  // namespace cosaddle::input
