#pragma once

#include <petscvec.h>

#include <limits>
#include <optional>
#include <string>
#include <vector>

namespace cosaddle {

/// As a maximum, or negated as a minimum.
inline constexpr double kNoLimit = std::numeric_limits<double>::infinity();

/// A limit on the total weight of some assets. Groups may overlap.
struct Group {
  std::string name;
  /// Global asset indices. A rank must list the members that it owns, and may list the others too.
  std::vector<PetscInt> members;
  double min = 0;
  double max = 1;
  /// A minimum of 0 and a maximum of 1 mean no limit unless this is set, which matters with short sales or leverage.
  bool zero_and_one_bind = false;
  /// The part of each member's weight that counts, above 0 and at most 1, as for a fund that spans several sectors.
  /// Empty if all of it does.
  std::vector<double> fractions;

  /// That of members[k].
  double fraction(std::size_t k) const { return fractions.empty() ? 1 : fractions[k]; }
};

/// A limit on Σ valuesᵢ xᵢ, for an attribute such as a beta, a score or a duration.
struct Exposure {
  std::string name;
  Vec values = nullptr;  ///< Laid out like the assets. Borrowed.
  double min = -kNoLimit;
  double max = kNoLimit;
};

/// A further limit on a group or an exposure, which may be relative to the benchmark, and may be soft.
struct Band {
  std::string name;  ///< Of the group or the exposure.
  double min = -kNoLimit;
  double max = kNoLimit;
  bool relative = false;          ///< It limits the portfolio's exposure less the benchmark's.
  std::optional<double> penalty;  ///< If set, it may be broken, and each unit of violation costs that much return.
};

/// What a portfolio must satisfy. By default it is long-only and fully invested.
struct Limits {
  std::vector<Group> groups;  ///< The same names and bounds, in the same order, on every rank.
  double max_weight = 1;      ///< For every asset.
  Vec lower = nullptr;        ///< Optional bounds on single assets, laid out like the assets. Borrowed.
  Vec upper = nullptr;
  double min_weight = 0;            ///< For every asset, unless `lower` is set. Below zero, either allows short sales.
  double budget = 1;                ///< The weights add up to this. Zero is market-neutral.
  double max_gross = kNoLimit;      ///< For ‖x‖₁.
  std::vector<Exposure> exposures;  ///< The same names and bounds, in the same order, on every rank.
  double max_active = kNoLimit;     ///< Each weight is within this of the benchmark's,
  double max_group_active = kNoLimit;  ///< and each group's within this.

  // These are not convex, and nor is Trading::min_trade. See Portfolio::lower_bound.
  std::optional<PetscInt> max_holdings;  ///< The most weights that are not zero.
  double min_position = 0;               ///< A weight is 0 or at least this in size, unless `min_positions` is set.
  Vec min_positions = nullptr;           ///< Laid out like the assets. Borrowed.

  std::vector<Band> bands;  ///< The same on every rank.
  /// The limits that may give way in a conflict, the first named first: groups and exposures by name, and the families
  /// "sectors" (all groups), "exposures", "active", "bounds", "turnover" and "gross".
  std::vector<std::string> relax;

  /// For the CVaR of the returns in the data's periods, less a tracked benchmark's. It takes neither `relax` nor the
  /// limits that are not convex.
  double max_cvar = kNoLimit;
};

}  // namespace cosaddle
