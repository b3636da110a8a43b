#include "models/holdings/ranking.hpp"

#include <algorithm>
#include <bit>
#include <cstdint>

namespace cosaddle::holdings {
namespace {

void keep_least(std::vector<Ranked>& entries, std::size_t count) {
  if (count < entries.size()) {
    std::nth_element(entries.begin(), entries.begin() + static_cast<std::ptrdiff_t>(count), entries.end());
    entries.resize(count);
  }
  std::sort(entries.begin(), entries.end());
}

}  // namespace

double coarsened(double value) {
  constexpr std::uint64_t kLastKeptBit = std::uint64_t{1} << 32U;  // That leaves 20 of the 52.
  return std::bit_cast<double>((std::bit_cast<std::uint64_t>(value) + kLastKeptBit / 2) & ~(kLastKeptBit - 1));
}

std::vector<Ranked> least_of_all(const Partition& assets, std::vector<Ranked> mine, std::size_t count) {
  keep_least(mine, count);
  if (assets.ranks() == 1) return mine;
  std::vector<double> flat;
  for (const auto& [key, asset] : mine) flat.insert(flat.end(), {key, static_cast<double>(asset)});
  flat = gather_all(assets.comm(), flat);
  std::vector<Ranked> all(flat.size() / 2);
  for (std::size_t k = 0; k < all.size(); ++k) all[k] = {flat[2 * k], static_cast<PetscInt>(flat[2 * k + 1])};
  keep_least(all, count);
  return all;
}

std::vector<std::size_t> mine_among(const Partition& assets, std::span<const Ranked> entries) {
  std::vector<std::size_t> mine;
  for (const Ranked& entry : entries) {
    if (assets.owns(entry.asset)) mine.push_back(entry.asset - assets.first());
  }
  return mine;
}

}  // namespace cosaddle::holdings
