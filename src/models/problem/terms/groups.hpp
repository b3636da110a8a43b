#pragma once

#include <fmt/format.h>

#include "models/problem/builder.hpp"
#include "models/problem/round_off.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

/// A row for the total weight of each group, such as a sector.
struct Groups {
  std::vector<Group> groups;

  TermTraits traits() const { return {.name = "groups", .is_set = !groups.empty(), .is_plain = true}; }
  void visit(FieldVisitor& fields) { fields.groups(groups); }

  void add_to(Builder& builder) const {
    const bool is_long_only = !builder.limits().short_sales;
    agree(builder.assets().comm(), [&] {
      for (const Group& group : groups) {
        const std::size_t row = builder.add_row(Family::sectors, group.name, local_members(group, builder.assets()));
        require(!is_long_only || !(group.max < 0), fmt::format("the maximum of '{}'", group.name), group.max,
                "at least 0");
        // A bound that says no more than x ≥ 0 and the budget do is left out.
        const bool has_no_min = (group.min == 0 && !group.zero_and_one_bind) || (group.min <= 0 && is_long_only);
        const bool has_no_max =
            (group.max == 1 && !group.zero_and_one_bind) || (group.max >= builder.limits().budget && is_long_only);
        builder.tighten(RowBounds{Family::sectors, row, has_no_min ? -kNoLimit : uncrossed(group.min, group.max),
                                  has_no_max ? kNoLimit : group.max});
      }
    });
  }
};

}  // namespace cosaddle
