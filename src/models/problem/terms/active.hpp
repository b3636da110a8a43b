#pragma once

#include "models/problem/builder.hpp"
#include "models/problem/round_off.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

/// Limits on active weights: |xᵢ − bᵢ| for each asset, and the same for each group's total.
struct ActiveWeights {
  double max_active;
  double max_group_active;

  TermTraits traits() const {
    return {.name = "a limit on active weights", .is_set = max_active != kNoLimit || max_group_active != kNoLimit};
  }

  void visit(FieldVisitor& fields) {
    fields.number("max_active", max_active);
    fields.number("max_group_active", max_group_active);
  }

  void add_to(Builder& builder) const {
    require(max_active >= 0, "the greatest active weight", max_active, "at least 0");
    require(max_group_active >= 0, "the greatest active weight of a group", max_group_active, "at least 0");
    const CheckedLimits& limits = builder.limits();
    const std::vector<double> benchmark = builder.benchmark_for(traits().name);
    WeightBounds bounds{Family::active, benchmark, benchmark};
    for (std::size_t i = 0; i < benchmark.size(); ++i) {
      std::tie(bounds.lower[i], bounds.upper[i]) =
          snapped_band(benchmark[i] - max_active, benchmark[i] + max_active, limits.lower[i], limits.upper[i]);
    }
    builder.tighten(std::move(bounds));
    builder.note_origin("These bounds include those that `max_active` or `max_group_active` sets around the benchmark");

    const std::vector<double> totals = builder.row_values(benchmark);
    for (std::size_t j = 0; j < limits.group_count; ++j) {
      const auto [min, max] = snapped_band(totals[j] - max_group_active, totals[j] + max_group_active,
                                           limits.linear[j].min, limits.linear[j].max);
      builder.tighten(RowBounds{Family::active, j, min <= 0 && !limits.short_sales ? -kNoLimit : min, max});
    }
  }
};

}  // namespace cosaddle
