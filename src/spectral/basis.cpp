#include "spectral/basis.hpp"

#include <array>
#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "parallel/random.hpp"

namespace cosaddle {
namespace {

// Columns are first scaled to unit length, because a residual's direction matters however short it is.
Dense transform_ignoring_lengths(Dense gram) {
  constexpr double kLeastSquare = 1e-280;  // Its inverse root can still be squared.
  constexpr double kDependent = 1e-12;     // Of a squared length. The Gram matrix is only good to a few times 1e-16.
  std::vector<double> scale(gram.rows());
  for (std::ptrdiff_t i = 0; i < gram.rows(); ++i) scale[i] = gram(i, i) > kLeastSquare ? 1 / std::sqrt(gram(i, i)) : 0;
  for (std::ptrdiff_t j = 0; j < gram.columns(); ++j) {
    for (std::ptrdiff_t i = 0; i < gram.rows(); ++i) gram(i, j) *= scale[i] * scale[j];
  }
  Dense transform = orthonormalising_transform(std::move(gram), kDependent);
  for (std::ptrdiff_t j = 0; j < transform.columns(); ++j) {
    for (std::ptrdiff_t i = 0; i < transform.rows(); ++i) transform(i, j) *= scale[i];
  }
  return transform;
}

}  // namespace

Dense random_columns(const Partition& rows, std::ptrdiff_t count, std::uint64_t seed) {
  constexpr std::uint64_t kPurpose = 0x5eed;
  Dense columns(rows.count(), count);
  for (PetscInt i = 0; i < rows.count(); ++i) {
    RandomStream stream(seed, kPurpose, rows.first() + i);
    for (std::ptrdiff_t j = 0; j < count; ++j) columns(i, j) = stream.uniform() - 0.5;
  }
  return columns;
}

void project_out(MPI_Comm comm, ConstView basis, View columns) {
  if (basis.columns > 0) multiply(Form::ab, -1, basis, inner_products(comm, basis, columns), 1, columns);
}

void project_out(MPI_Comm comm, ConstSingleView basis, SingleView columns) {
  if (basis.columns > 0) multiply(Form::ab, -1, basis, inner_products(comm, basis, columns), 1, columns);
}

// Two passes of Cholesky QR. The first may amplify round-off along the known basis. The second removes it, and drops
// any column that was mostly such round-off, so that errors in orthogonality cannot grow from step to step.
Dense orthonormal_basis(MPI_Comm comm, Dense columns, ConstView known) {
  constexpr double kMostlyRoundOff = 0.5;  // Of a squared length that the first pass made one.
  const Event event("Orthonormalise");
  for (const bool first_pass : {true, false}) {
    if (columns.columns() == 0) break;
    project_out(comm, known, columns);
    Dense gram = product(Form::at_b, columns, columns);
    sum_to_root(comm, gram.entries());
    const Dense transform = computed_on_root(comm, [&] {
      return first_pass ? transform_ignoring_lengths(gram) : orthonormalising_transform(gram, kMostlyRoundOff);
    });
    columns = product(Form::ab, columns, transform);
  }
  return columns;
}

Dense computed_on_root(MPI_Comm comm, const std::function<Dense()>& work) {
  Dense result;
  on_root(comm, [&] { result = work(); });
  std::array shape{result.rows(), result.columns()};
  broadcast_value(comm, shape);
  if (!is_root(comm)) result = Dense(shape[0], shape[1]);
  broadcast_bytes(comm, std::as_writable_bytes(result.entries()));
  return result;
}

}  // namespace cosaddle
