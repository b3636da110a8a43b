#pragma once

#include <array>
#include <span>

#include <cosaddle/saddle/proximal.hpp>

namespace cosaddle {

/// Combines every rank's shares in one reduction. Collective.
void combine_shares(MPI_Comm comm, std::span<Share> shares);

/// The numbers behind these shares, from one reduction. Collective.
template <class... Shares>
std::array<double, sizeof...(Shares)> totals(MPI_Comm comm, Shares... parts) {
  std::array shares{Share{parts}...};
  combine_shares(comm, shares);
  std::array<double, sizeof...(Shares)> numbers{};
  for (std::size_t k = 0; k < shares.size(); ++k) numbers[k] = shares[k].sum + shares[k].largest;
  return numbers;
}

/// This rank's part of ⟨a, b⟩.
double local_dot(Vec a, Vec b);
/// This rank's part of ⟨a − b, c − d⟩.
double local_dot_of_differences(Vec a, Vec b, Vec c, Vec d);
/// This rank's share of ‖a − b‖²_* in the map's norm. Overwrites b.
Share squared_dual_distance(const ProximalMap& map, Vec a, Vec b);

}  // namespace cosaddle
