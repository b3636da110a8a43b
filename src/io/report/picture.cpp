#include "io/report/picture.hpp"

#include <algorithm>
#include <cmath>

#include "io/report/similarity.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

// The correlation matrix of one part of Σ, as an operator:  C = L Lᵀ + diag(s) ((1 − A) Θ + A diag(d)) diag(s), scaled.
class Correlations {
 public:
  Correlations(const Covariance& covariance, Part part)
      : source_(covariance),
        scaled_{covariance.rows, part == Part::whole ? covariance.loadings : Dense(covariance.rows.count(), 0),
                covariance.volatilities} {
    std::vector<double> scales = covariance.variances();
    for (PetscInt i = 0; i < covariance.rows.count(); ++i) {
      const double whole = scales[i];
      for (std::ptrdiff_t k = 0; part == Part::specific && k < covariance.loadings.columns(); ++k)
        scales[i] -= covariance.loadings(i, k) * covariance.loadings(i, k);
      scales[i] = scales[i] > kRoundOff * whole ? 1 / std::sqrt(scales[i]) : 0;
    }
    scaled_.scale_assets(scales);
  }

  void multiply(ConstView in, View out) const {
    Dense scaled(in);
    for (std::ptrdiff_t j = 0; j < in.columns; ++j) {
      for (std::ptrdiff_t i = 0; i < in.rows; ++i) scaled(i, j) *= scaled_.volatilities[i];
    }
    if (source_.theta) {
      source_.theta->multiply_block(scaled, out);
    } else {
      copy(scaled, out);
    }
    for (std::ptrdiff_t j = 0; j < in.columns; ++j) {
      for (std::ptrdiff_t i = 0; i < in.rows; ++i)
        out(i, j) =
            scaled_.volatilities[i] * ((1 - source_.shrinkage) * out(i, j) + source_.shrunk_diagonal(i) * scaled(i, j));
    }
    cosaddle::multiply(Form::ab, 1, scaled_.loadings, inner_products(source_.rows.comm(), scaled_.loadings, in), 1,
                       out);
  }

  /// EᵀCE, where column c of E averages over the `members[c]` assets of cell c. `cell` is for the local assets.
  Dense averages(const std::vector<PetscInt>& cell, const std::vector<double>& members) const {
    MPI_Comm comm = source_.rows.comm();
    const double learned = source_.theta ? 1 - source_.shrinkage : 0;
    Dense sums(std::ssize(members), std::ssize(members));
    Dense loadings(sums.rows(), scaled_.loadings.columns());
    Dense cells_and_weights(std::ssize(cell), 2);
    for (std::ptrdiff_t i = 0; i < std::ssize(cell); ++i) {
      const double weight = scaled_.volatilities[i] / members[cell[i]];
      cells_and_weights(i, 0) = cell[i];
      cells_and_weights(i, 1) = std::sqrt(learned) * weight;
      sums(cell[i], cell[i]) += (source_.theta ? source_.shrunk_diagonal(i) : 1) * weight * weight;
      for (std::ptrdiff_t k = 0; k < loadings.columns(); ++k)
        loadings(cell[i], k) += scaled_.loadings(i, k) / members[cell[i]];
    }
    if (source_.theta) source_.theta->add_to_cells(cells_and_weights, sums);
    sum_all(comm, sums.entries());
    sum_all(comm, loadings.entries());
    cosaddle::multiply(Form::a_bt, 1, loadings, loadings, 1, sums);
    return sums;
  }

 private:
  static constexpr double kRoundOff = 1e-12;

  const Covariance& source_;
  Covariance scaled_;  // Without Θ.
};

// Each local asset's place when all are sorted by sector, and then by key. A counting sort.
std::vector<double> places_of(const Partition& rows, const std::vector<Group>& groups, const std::vector<int>& keys,
                              int key_count, CorrelationPicture& picture) {
  std::vector<std::size_t> bucket(rows.count(), groups.size());
  for (std::size_t j = groups.size(); j-- > 0;) {
    for (const PetscInt member : groups[j].members) {
      if (rows.owns(member)) bucket[member - rows.first()] = j;
    }
  }
  for (PetscInt i = 0; i < rows.count(); ++i) bucket[i] = bucket[i] * key_count + keys[i];
  std::vector<double> counts((groups.size() + 1) * key_count);
  for (const std::size_t j : bucket) ++counts[j];
  std::vector<double> next(counts.size());
  const int length = to_int(std::ssize(counts));
  check_mpi(MPI_Exscan(counts.data(), next.data(), length, MPI_DOUBLE, MPI_SUM, rows.comm()));
  if (rows.rank() == 0) std::fill(next.begin(), next.end(), 0);
  sum_all(rows.comm(), counts);
  double start = 0;
  for (std::size_t j = 0; j <= groups.size(); ++j) {
    const double sector_start = start;
    for (std::size_t k = j * key_count; k < (j + 1) * key_count; ++k) {
      next[k] += start;
      start += counts[k];
    }
    if (j < groups.size() && start > sector_start) picture.sectors.emplace_back(groups[j].name, start / rows.size());
  }
  std::vector<double> places(rows.count());
  for (PetscInt i = 0; i < rows.count(); ++i) places[i] = next[bucket[i]]++;
  return places;
}

}  // namespace

CorrelationPicture picture_of(const Covariance& covariance, Part part, const std::vector<Group>& groups,
                              PetscInt most_cells, const std::vector<std::string>& names) {
  const Partition& rows = covariance.rows;
  const PetscInt side = std::min(most_cells, rows.size());
  CorrelationPicture picture;
  const Correlations correlations(covariance, part);
  // The order within a sector cannot be seen once sectors are only a cell or two wide.
  const bool by_similarity = 2 * std::ssize(groups) < most_cells;
  const std::vector<int> keys =
      by_similarity ? similarity_keys(rows, [&](ConstView in, View out) { correlations.multiply(in, out); })
                    : std::vector<int>(rows.count());
  std::vector<PetscInt> cell;
  std::vector<double> members(side);
  for (const double place : places_of(rows, groups, keys, by_similarity ? kSimilarityKeys : 1, picture)) {
    cell.push_back(static_cast<PetscInt>(place * side / rows.size()));
    ++members[cell.back()];
  }
  sum_all(rows.comm(), members);

  if (!names.empty()) {
    const std::vector<double> places =
        gather_all(rows.comm(), std::span<const double>(std::vector<double>(cell.begin(), cell.end())));
    picture.assets.resize(names.size());
    for (std::size_t i = 0; i < names.size(); ++i) picture.assets[static_cast<std::size_t>(places[i])] = names[i];
  }
  picture.cells = correlations.averages(cell, members);
  return picture;
}

}  // namespace cosaddle
