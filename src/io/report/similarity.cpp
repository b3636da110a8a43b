// Spectral clustering: each asset becomes its row of the leading eigenvectors, and k-means groups those rows by their
// directions. Alike clusters stand together, and within one the assets that it explains best come first.
#include "io/report/similarity.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"
#include "spectral/basis.hpp"
#include "spectral/lobpcg.hpp"

namespace cosaddle {
namespace {

constexpr int kDimensions = 12;  // About as many as a market has sectors.
constexpr int kClusters = 2 * kDimensions;
constexpr int kLevels = kSimilarityKeys / kClusters;
constexpr int kEigenSteps = 5;  // Of LOBPCG. Rough vectors cluster well enough.
constexpr int kMeansSteps = 6;

// Dimensions × local assets.
Dense embed(const Partition& rows, const BlockOperator& correlations) {
  Lobpcg search(rows.comm(), correlations, random_columns(rows, kDimensions, 1));
  for (int step = 0; step < kEigenSteps; ++step) search.step();
  return transposed(search.vectors());
}

// Centres of unit length, or zero for an empty cluster.
Dense centres_of(MPI_Comm comm, const Dense& points, const std::vector<int>& clusters) {
  Dense centres(points.rows(), kClusters);
  for (std::ptrdiff_t i = 0; i < points.columns(); ++i) {
    for (std::ptrdiff_t k = 0; k < points.rows(); ++k) centres(k, clusters[i]) += points(k, i);
  }
  sum_all(comm, centres.entries());
  for (int c = 0; c < kClusters; ++c) {
    const auto centre = centres.view().column(c);
    const double length = std::sqrt(dot(centre, centre));
    for (double& entry : centre) entry = length > 0 ? entry / length : 0;
  }
  return centres;
}

// Each cluster's place on a chain that always goes on to the most similar one left.
std::vector<int> chain(MPI_Comm comm, const Dense& centres) {
  const Dense similarity = product(Form::at_b, centres, centres);
  std::vector<int> places(kClusters, -1);
  for (int place = 0, last = 0; place < kClusters; ++place) {
    int next = -1;
    for (int c = 0; c < kClusters; ++c) {
      if (places[c] < 0 && (next < 0 || similarity(c, last) > similarity(next, last))) next = c;
    }
    places[next] = place;
    if (similarity(next, next) > 0) last = next;
  }
  broadcast(comm, places);
  return places;
}

}  // namespace

std::vector<int> similarity_keys(const Partition& rows, const BlockOperator& correlations) {
  const Dense points = embed(rows, correlations);
  // The first centres are both ends of each axis.
  Dense centres(points.rows(), kClusters);
  for (std::ptrdiff_t c = 0; c < 2 * points.rows(); ++c) centres(c / 2, c) = c % 2 == 0 ? 1 : -1;
  std::vector<int> clusters(rows.count());
  std::vector<double> fits(rows.count());
  for (int step = 0; step < kMeansSteps; ++step) {
    const Dense all_fits = product(Form::at_b, centres, points);
    for (PetscInt i = 0; i < rows.count(); ++i) {
      const auto mine = all_fits.view().column(i);
      clusters[i] = static_cast<int>(std::max_element(mine.begin(), mine.end()) - mine.begin());
      fits[i] = std::max(mine[clusters[i]], 0.0);
    }
    centres = centres_of(rows.comm(), points, clusters);
  }

  std::vector<double> best_fits(kClusters, std::numeric_limits<double>::min());
  for (PetscInt i = 0; i < rows.count(); ++i) best_fits[clusters[i]] = std::max(best_fits[clusters[i]], fits[i]);
  reduce_all(rows.comm(), best_fits, MPI_MAX);
  const std::vector<int> places = chain(rows.comm(), centres);
  std::vector<int> keys(rows.count());
  for (PetscInt i = 0; i < rows.count(); ++i) {
    const auto level = static_cast<int>(kLevels * (1 - fits[i] / best_fits[clusters[i]]));
    keys[i] = kLevels * places[clusters[i]] + std::min(level, kLevels - 1);
  }
  return keys;
}

}  // namespace cosaddle
