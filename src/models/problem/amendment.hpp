#pragma once

#include <map>
#include <tuple>

#include "models/problem/problem.hpp"
#include "parallel/partition.hpp"

namespace cosaddle {

/// New values for some assets, by the name of their field. Those of a portfolio replace it whole.
struct Amendment {
  std::map<std::string, std::vector<Holding>> values;
};
inline auto fields(Holding& holding) { return std::tie(holding.asset, holding.weight); }
inline auto fields(Amendment& amendment) { return std::tie(amendment.values); }

/// The problem of one account. The amendment is the same on every rank. Collective.
Problem amended(Problem problem, const Partition& assets, const Amendment& amendment);

}  // namespace cosaddle
