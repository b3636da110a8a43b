// Let θ be an asset's row of Θ = soft(T) without its diagonal. On the span of that asset and θ, Θ is the 2 × 2 matrix
// [Θᵢᵢ, ‖θ‖; ‖θ‖, q], with q = θᵀΘθ / ‖θ‖². So an eigenvalue lies below ε if (Θᵢᵢ − ε)(q − ε) < ‖θ‖².
#include "models/learning/hubs.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

// Those whose returns are most concentrated in a few periods, by the sum of their fourth powers. Global indices.
std::vector<PetscInt> likeliest_hubs(const Target& target, std::ptrdiff_t count) {
  const Partition& rows = target.rows;
  using Ranked = std::vector<std::pair<double, PetscInt>>;
  const auto keep_first = [](Ranked& assets, std::ptrdiff_t most) {
    std::ranges::sort(assets, std::greater());
    assets.resize(std::min(std::ssize(assets), most));
  };
  Ranked ranked(rows.count());
  for (PetscInt i = 0; i < rows.count(); ++i) {
    ranked[i].second = rows.first() + i;
    for (const double u : target.data.view().column(i)) ranked[i].first += u * u * u * u;
  }
  keep_first(ranked, 2 * count / rows.ranks() + 1);
  std::vector<double> flat;
  for (const auto& [score, asset] : ranked) flat.insert(flat.end(), {score, static_cast<double>(asset)});
  flat = gather_all(rows.comm(), flat);
  ranked.clear();
  for (std::size_t k = 0; k < flat.size(); k += 2) ranked.emplace_back(flat[k], static_cast<PetscInt>(flat[k + 1]));
  keep_first(ranked, count);
  std::vector<PetscInt> assets;
  for (const auto& [score, asset] : ranked) assets.push_back(asset);
  return assets;
}

enum Sum { kNeighbours, kSquares, kDiagonalPart, kPairs, kPairsPart, kOwnDiagonal, kSums };

// This rank's part of those sums, given the asset's entries of T. θᵀΘθ is estimated from some pairs of its neighbours.
void add_neighbourhood(const Target& target, PetscInt asset, std::span<const double> entries, std::span<double> sums) {
  constexpr std::ptrdiff_t kSampled = 192;  // Their 18,000 pairs give q to about a tenth.
  const Partition& rows = target.rows;
  std::vector<std::ptrdiff_t> neighbours;
  for (PetscInt j = 0; j < rows.count(); ++j) {
    const double theta = soft_threshold(entries[j], target.penalty);
    if (theta == 0 || rows.first() + j == asset) continue;
    neighbours.push_back(j);
    sums[kSquares] += theta * theta;
    sums[kDiagonalPart] += theta * theta * target.diagonal[j];
  }
  sums[kNeighbours] = static_cast<double>(neighbours.size());
  if (rows.owns(asset)) sums[kOwnDiagonal] = target.diagonal[asset - rows.first()];

  const std::ptrdiff_t count = std::min(kSampled, std::ssize(neighbours));
  Dense data(target.data.rows(), count);
  std::vector<double> thetas(count);
  for (std::ptrdiff_t k = 0; k < count; ++k) {
    const std::ptrdiff_t j = neighbours[k * std::ssize(neighbours) / count];
    copy(target.data.view().column_range(j, 1), data.view().column_range(k, 1));
    thetas[k] = soft_threshold(entries[j], target.penalty);
  }
  Dense gram(count, count);
  add_gram(1, data, gram);
  for (std::ptrdiff_t b = 0; b < count; ++b) {
    for (std::ptrdiff_t a = b + 1; a < count; ++a) {
      sums[kPairs] += 1;
      sums[kPairsPart] += thetas[a] * soft_threshold(gram(a, b), target.penalty) * thetas[b];
    }
  }
}

bool is_a_hub(std::span<const double> sums, double floor) {
  if (sums[kPairs] == 0) return false;
  const double pairs_part = sums[kNeighbours] * (sums[kNeighbours] - 1) * sums[kPairsPart] / sums[kPairs];
  const double q = (sums[kDiagonalPart] + pairs_part) / sums[kSquares];
  return (sums[kOwnDiagonal] - floor) * (q - floor) < sums[kSquares];
}

std::ptrdiff_t hubs_among(const Target& target, std::span<const PetscInt> assets) {
  const Partition& rows = target.rows;
  Dense chosen(target.data.rows(), std::ssize(assets));
  for (std::ptrdiff_t k = 0; k < chosen.columns(); ++k) {
    if (rows.owns(assets[k]))
      copy(target.data.view().column_range(assets[k] - rows.first(), 1), chosen.view().column_range(k, 1));
  }
  sum_all(rows.comm(), chosen.entries());
  const Dense entries = product(Form::at_b, target.data, chosen);
  Dense sums(kSums, chosen.columns());
  for (std::ptrdiff_t k = 0; k < chosen.columns(); ++k)
    add_neighbourhood(target, assets[k], entries.view().column(k), sums.view().column(k));
  sum_all(rows.comm(), sums.entries());
  std::ptrdiff_t hubs = 0;
  for (std::ptrdiff_t k = 0; k < chosen.columns(); ++k) hubs += is_a_hub(sums.view().column(k), target.floor) ? 1 : 0;
  return hubs;
}

}  // namespace

std::ptrdiff_t count_hubs(const Target& target, std::ptrdiff_t examined, std::ptrdiff_t enough) {
  constexpr std::ptrdiff_t kBatch = 64;  // Enough for dgemm, while their entries take less room than the data.
  const std::vector<PetscInt> assets = likeliest_hubs(target, examined);
  std::ptrdiff_t hubs = 0;
  for (std::ptrdiff_t first = 0; first < std::ssize(assets) && hubs < enough; first += kBatch) {
    const std::ptrdiff_t found =
        hubs_among(target, std::span(assets).subspan(first, std::min(kBatch, std::ssize(assets) - first)));
    if (found == 0) break;
    hubs += found;
  }
  return hubs;
}

}  // namespace cosaddle
