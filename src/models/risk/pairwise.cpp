// Sᵢⱼ = (Σ dᵢdⱼ − Σdᵢ Σdⱼ / m) / (m − 1), over the pair's m common periods.
//
// An asset's deviations add up to zero, so their sum over the common periods is minus that over the other asset's gaps.
// So only pairs in which both have gaps, usually few, need the second term.
#include "models/risk/pairwise.hpp"

#include <cmath>
#include <limits>

#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

// B Aᵀ, for all the rows of B and this rank's of A.
Dense sums_over_periods(const Dense& a, const Partition& rows_of_b, const Dense& b) {
  Dense sums;
  agree(rows_of_b.comm(), [&] { sums = Dense(rows_of_b.size(), a.rows()); });
  add_outer_product(rows_of_b, 1, a, b, 0, sums);
  return sums;
}

// For each asset with gaps, its place among those assets, and −1 for the others.
std::vector<std::ptrdiff_t> places_among_gappy(std::span<const double> gap_counts) {
  std::vector<std::ptrdiff_t> places;
  std::ptrdiff_t next = 0;
  for (const double count : gap_counts) places.push_back(count > 0 ? next++ : -1);
  return places;
}

}  // namespace

void pairwise_covariance(const Dense& deviations, ConstView returns, int min_overlap, DenseSymmetric& out) {
  const Partition& rows = out.rows();
  std::vector<double> my_gaps(rows.count());
  for (std::ptrdiff_t t = 0; t < returns.columns; ++t) {
    for (PetscInt i = 0; i < rows.count(); ++i) my_gaps[i] += std::isnan(returns(i, t)) ? 1 : 0;
  }
  const std::vector<std::ptrdiff_t> my_places = places_among_gappy(my_gaps);
  Dense absent(std::count_if(my_gaps.begin(), my_gaps.end(), [](double count) { return count > 0; }), returns.columns);
  Dense present(absent.rows(), absent.columns());
  for (std::ptrdiff_t t = 0; t < returns.columns; ++t) {
    for (PetscInt i = 0; i < rows.count(); ++i) {
      if (my_places[i] < 0) continue;
      absent(my_places[i], t) = std::isnan(returns(i, t)) ? 1 : 0;
      present(my_places[i], t) = deviations(i, t);
    }
  }
  const std::vector<double> gaps = gather_all(rows.comm(), my_gaps);
  const std::vector<std::ptrdiff_t> places = places_among_gappy(gaps);
  const auto gappy = Partition::from_local_size(rows.comm(), static_cast<PetscInt>(absent.rows()));
  const Dense mine_in_their_gaps = sums_over_periods(present, gappy, absent);
  const Dense theirs_in_my_gaps = sums_over_periods(absent, gappy, present);
  const Dense shared_gaps = sums_over_periods(absent, gappy, absent);

  const View s = out.block();
  add_outer_product(rows, 1, deviations, deviations, 0, s);
  for (PetscInt i = 0; i < rows.count(); ++i) {
    for (PetscInt j = 0; j < rows.size(); ++j) {
      double m = static_cast<double>(returns.columns) - my_gaps[i] - gaps[j];
      if (my_places[i] >= 0 && places[j] >= 0) {
        m += shared_gaps(places[j], my_places[i]);
        s(j, i) -= mine_in_their_gaps(places[j], my_places[i]) * theirs_in_my_gaps(places[j], my_places[i]) / m;
      }
      const bool known = m >= min_overlap || j == rows.first() + i;
      s(j, i) = known ? s(j, i) / (m - 1) : std::numeric_limits<double>::quiet_NaN();
    }
  }
}

}  // namespace cosaddle
