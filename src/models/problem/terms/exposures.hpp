#pragma once

#include <fmt/format.h>

#include "models/problem/builder.hpp"
#include "models/problem/round_off.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

/// A row Σ aᵢ xᵢ for each attribute a, such as a beta or a factor's loadings.
struct Exposures {
  std::vector<Exposure> exposures;

  TermTraits traits() const { return {.name = "exposures", .is_set = !exposures.empty(), .is_plain = true}; }
  void visit(FieldVisitor& fields) { fields.exposures(exposures); }

  void add_to(Builder& builder) const {
    for (const auto& [name, given, min, max] : exposures) {
      require_set(given != nullptr, fmt::format("the values of '{}'", name));
      const std::vector<double> values = asset_values(builder.assets(), given, fmt::format("'{}'", name));
      std::vector<Holding> nonzeros;
      for (PetscInt i = 0; i < std::ssize(values); ++i) {
        if (values[i] != 0) nonzeros.push_back({i, values[i]});
      }
      const std::size_t row = builder.add_row(Family::exposures, name, nonzeros);
      builder.tighten(RowBounds{Family::exposures, row, uncrossed(min, max), max});
    }
  }
};

}  // namespace cosaddle
