#pragma once

#include <array>
#include <span>

#include <cosaddle/saddle/proximal.hpp>

namespace cosaddle {

/// A rank's part of a norm or an inner product. A step's parts travel together, in one reduction.
using PartialReduction = Share;

/// Combines every rank's parts in one reduction. Collective.
void complete_reductions(MPI_Comm comm, std::span<PartialReduction> parts);

/// The numbers behind these parts, from one reduction. Collective.
template <class... Parts>
std::array<double, sizeof...(Parts)> totals(MPI_Comm comm, Parts... mine) {
  std::array parts{PartialReduction{mine}...};
  complete_reductions(comm, parts);
  std::array<double, sizeof...(Parts)> numbers{};
  for (std::size_t k = 0; k < parts.size(); ++k) numbers[k] = parts[k].sum + parts[k].largest;
  return numbers;
}

/// This rank's part of ⟨a, b⟩.
double local_dot(Vec a, Vec b);
/// This rank's part of ⟨a − b, c − d⟩.
double local_dot_of_differences(Vec a, Vec b, Vec c, Vec d);
/// This rank's part of ‖a − b‖²_* in the map's norm. Overwrites b.
PartialReduction squared_dual_distance(const ProximalMap& map, Vec a, Vec b);

}  // namespace cosaddle
