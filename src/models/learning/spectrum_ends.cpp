#include "models/learning/spectrum_ends.hpp"

#include <algorithm>
#include <utility>

#include "spectral/basis.hpp"
#include "spectral/lanczos.hpp"

namespace cosaddle {
namespace {

Dense image_of(const SingleOperator& matrix, const Dense& columns) {
  SingleDense image(columns.rows(), columns.columns());
  matrix(SingleDense(columns), image);
  return Dense(image);
}

// The range of A's eigenvalues outside the span of `known`, a little too high at both ends.
Interval estimate_spectrum(const SymmetricMatrix& theta, double floor, const Dense& known, std::uint64_t seed) {
  constexpr int kSteps = 10;        // They bring a Ritz value within a few hundredths of the spectrum's width,
  constexpr double kSafety = 0.08;  // and this share of it covers the rest.
  MPI_Comm comm = theta.rows().comm();
  const BlockOperator deflated = [&](ConstView in, View out) {
    theta.multiply_vector(in.column(0), out.column(0));
    for (std::ptrdiff_t i = 0; i < in.rows; ++i) out(i, 0) -= floor * in(i, 0);
    project_out(comm, known, out);
  };
  std::vector<double> start = random_direction(theta.rows(), seed);
  project_out(comm, known, as_column<double>(start));
  Lanczos lanczos(comm, deflated, std::move(start));
  lanczos.advance(kSteps);
  const std::vector<double> values = lanczos.ritz_values();
  return {values.back(), values.front() + kSafety * (values.front() - std::min(values.back(), 0.0))};
}

}  // namespace

SpectrumEnds::SpectrumEnds(const Partition& rows)
    : rows_(rows), dominant_{{}, Dense(rows.count(), 0)}, guards_(rows.count(), 0) {}

Dense SpectrumEnds::with_random_columns(const Dense& columns, std::ptrdiff_t count) {
  const std::ptrdiff_t kept = std::min(columns.columns(), count);
  return side_by_side(columns.view().column_range(0, kept), random_columns(rows_, count - kept, ++draws_));
}

// Subspace iteration. It finds large negative eigenvalues too, which are dropped: they are for the guards to find.
void SpectrumEnds::refine_dominant(const SingleOperator& matrix) {
  constexpr std::ptrdiff_t kCount = 16;         // On real returns, Θ's spectrum has flattened out by then.
  constexpr std::ptrdiff_t kAssetsForEach = 8;  // Few assets have few such eigenvalues.
  constexpr int kFirstSteps = 3;  // From random vectors. They shrink the rest by the cube of its distance.
  const int steps = dominant_.values.empty() ? kFirstSteps : 1;
  Dense basis = with_random_columns(dominant_.vectors, std::min<std::ptrdiff_t>(kCount, rows_.size() / kAssetsForEach));
  for (int step = 0; step < steps; ++step) basis = orthonormal_basis(rows_.comm(), image_of(matrix, basis));
  Dense projected = inner_products(rows_.comm(), basis, image_of(matrix, basis));
  dominant_.values = diagonalise_everywhere(rows_.comm(), projected);
  std::erase_if(dominant_.values, [](double value) { return !(value > 0); });
  dominant_.vectors = product(Form::ab, basis, projected.view().column_range(0, std::ssize(dominant_.values)));
}

Dense SpectrumEnds::refine(const SymmetricMatrix& theta, double floor, const Dense& active, std::ptrdiff_t guard_count,
                           int degree) {
  // The share of the spectrum that the filter lets grow. It reaches to the highest guard, within these limits: with
  // less, nothing would grow much, and random vectors must grow a great deal.
  constexpr double kLeastSpared = 0.008;
  constexpr double kLeastSparedIfRandom = 0.05;
  constexpr double kMostSpared = 0.5;
  MPI_Comm comm = rows_.comm();
  const std::vector<float> values = theta.in_single(theta.values(), -floor);
  const SingleOperator matrix = [&](ConstSingleView in, SingleView out) { theta.multiply_block(values, in, out); };
  refine_dominant(matrix);

  const Dense known = side_by_side(active, orthonormal_basis(comm, dominant_.vectors, active));
  const Interval spectrum = estimate_spectrum(theta, floor, known, ++draws_);
  bulk_top_ = std::max(spectrum.highest, -spectrum.lowest);
  const double foot = std::max(spectrum.lowest, 0.0);
  const double width = bulk_top_ - foot;

  SingleDense guards(with_random_columns(guards_, guard_count));
  const SingleDense rounded(known);
  const SingleOperator deflated = [&](ConstSingleView in, SingleView out) {
    matrix(in, out);
    project_out(comm, rounded, out);
  };
  project_out(comm, rounded, guards);
  if (width > 0) {
    const double least = 2 * guards_.columns() < guard_count ? kLeastSparedIfRandom : kLeastSpared;
    const double spared = std::clamp(highest_guard_, foot + least * width, foot + kMostSpared * width);
    // What round-off leaves along the known vectors has the eigenvalue zero.
    guards = chebyshev_filter(deflated, std::move(guards), {spared, bulk_top_}, std::min(spectrum.lowest, 0.0), degree);
  }
  return orthonormal_basis(comm, Dense(guards), active);
}

void SpectrumEnds::set_guards(Dense guards, double highest) {
  guards_ = std::move(guards);
  highest_guard_ = highest;
}

void SpectrumEnds::add_guards(const Dense& suspects) { guards_ = side_by_side(suspects, guards_); }

}  // namespace cosaddle
