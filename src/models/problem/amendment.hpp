#pragma once

#include <tuple>

#include "models/problem/problem.hpp"
#include "parallel/partition.hpp"

namespace cosaddle {

inline auto fields(Holding& holding) { return std::tie(holding.asset, holding.weight); }
inline auto fields(Band& b) { return std::tie(b.name, b.min, b.max, b.relative, b.penalty); }
inline auto fields(Amendment& amendment) { return std::tie(amendment.values, amendment.bands); }

/// The problem of one account, or of one date. The amendment is the same on every rank. Collective.
Problem amended(Problem problem, const Partition& assets, const Amendment& amendment);

/// A copy of the vector with new values for some assets. Null stands for `otherwise` at each. Collective.
Vector with_changes(const Partition& assets, Vec values, double otherwise, const std::vector<Holding>& changes);

/// The fields of a problem that have a value for each asset.
std::vector<std::string> fields_by_asset(Problem problem);

/// Throws InputError, naming its owner, unless it has only these fields, and finite values for assets that exist.
void validate(const Amendment& amendment, const std::vector<std::string>& fields, PetscInt assets,
              std::string_view owner);

/// What a backtest's amendments come to at one rebalance.
Amendment amendment_at(const std::map<int, Amendment>& amendments, int rebalance);

bool allows_short_sales(const Amendment& amendment);

}  // namespace cosaddle
