#pragma once

#include <fmt/format.h>

#include "models/problem/builder.hpp"
#include "models/problem/round_off.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

/// Relative and soft limits on the groups and the exposures. A relative one is shifted by the benchmark's own
/// exposure. A hard one narrows the row of its name, and a soft one gets a copy of that row, with a penalty.
struct Bands {
  std::vector<Band> bands;

  TermTraits traits() const { return {.name = "relative or soft limits", .is_set = !bands.empty()}; }
  void visit(FieldVisitor& fields) { fields.bands(bands); }

  Bands without_soft_ones() const {
    Bands hard = *this;
    std::erase_if(hard.bands, [](const Band& band) { return band.penalty.has_value(); });
    return hard;
  }

  void add_to(Builder& builder) const {
    const std::vector<LinearLimit> rows = builder.limits().linear;
    const bool has_relative = std::ranges::any_of(bands, &Band::relative);
    const std::vector<double> of_benchmark =
        has_relative ? builder.row_values(builder.benchmark_for("a relative limit")) : std::vector<double>();
    for (const auto& [name, min, max, relative, penalty] : bands) {
      const std::size_t row = std::ranges::find(rows, name, &LinearLimit::name) - rows.begin();
      if (row == rows.size()) throw InputError(fmt::format("the band '{}' names no group and no exposure", name));
      require(min <= max + kLastDigits, fmt::format("the minimum of '{}'", name), min, "at most its maximum");
      const Family family = row < builder.limits().group_count ? Family::sectors : Family::exposures;
      const double shift = relative ? of_benchmark[row] : 0;
      const double low = shift + uncrossed(min, max);
      if (penalty) {
        require_non_negative(fmt::format("the penalty of '{}'", name), *penalty);
        builder.tighten(RowBounds{family, builder.add_soft_copy(row, *penalty), low, shift + max});
        continue;
      }
      const LinearLimit& now = builder.limits().linear[row];
      const auto [least, most] = snapped_band(low, shift + max, now.min, now.max);
      builder.tighten(RowBounds{family, row, least, most});
    }
    if (has_relative) builder.note_origin("A relative limit is quoted with the benchmark's exposure added");
  }
};

}  // namespace cosaddle
