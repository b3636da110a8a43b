#include "spectral/subspace.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "parallel/random.hpp"

namespace cosaddle {
namespace {

// Work on a small replicated matrix is done on rank 0, so that all ranks continue from the very same numbers.
Dense from_root(MPI_Comm comm, const std::function<Dense()>& work) {
  Dense result;
  on_root(comm, [&] { result = work(); });
  std::array shape{result.rows(), result.columns()};
  broadcast_value(comm, shape);
  if (!is_root(comm)) result = Dense(shape[0], shape[1]);
  broadcast_bytes(comm, std::as_writable_bytes(result.entries()));
  return result;
}

// Columns are first scaled to unit length, because a residual's direction matters however short it is.
Dense transform_ignoring_lengths(Dense gram) {
  std::vector<double> scale(gram.rows());
  for (std::ptrdiff_t i = 0; i < gram.rows(); ++i) scale[i] = gram(i, i) > 1e-280 ? 1 / std::sqrt(gram(i, i)) : 0;
  for (std::ptrdiff_t j = 0; j < gram.columns(); ++j) {
    for (std::ptrdiff_t i = 0; i < gram.rows(); ++i) gram(i, j) *= scale[i] * scale[j];
  }
  Dense transform = orthonormalising_transform(std::move(gram), 1e-12);
  for (std::ptrdiff_t j = 0; j < transform.columns(); ++j) {
    for (std::ptrdiff_t i = 0; i < transform.rows(); ++i) transform(i, j) *= scale[i];
  }
  return transform;
}

}  // namespace

Dense random_columns(const Partition& rows, PetscInt count, std::uint64_t seed) {
  constexpr std::uint64_t kPurpose = 0x5eed;
  Dense columns(rows.count(), count);
  for (PetscInt i = 0; i < rows.count(); ++i) {
    RandomStream stream(seed, kPurpose, rows.first() + i);
    for (PetscInt j = 0; j < count; ++j) columns(i, j) = stream.uniform() - 0.5;
  }
  return columns;
}

Subspace::Subspace(const Partition& rows)
    : comm_(rows.comm()), basis_(rows), residuals_(rows), image_(rows), spare_(rows) {
  basis_.resize(0);
}

// Two passes of Cholesky QR. The first may amplify round-off along the basis. The second removes it, and drops any
// column that was mostly such round-off, so that errors in orthogonality cannot grow from step to step.
void Subspace::orthonormalise_residuals() {
  const Event event("Orthonormalise");
  for (const bool first_pass : {true, false}) {
    residuals_.add_product(-1, basis_, basis_.inner_products(residuals_), 1);
    const Dense gram = residuals_.inner_products(residuals_);
    const Dense transform = from_root(
        comm_, [&] { return first_pass ? transform_ignoring_lengths(gram) : orthonormalising_transform(gram, 0.5); });
    spare_.add_product(1, residuals_, transform, 0);
    std::swap(spare_, residuals_);
  }
}

void Subspace::append(ConstView columns) {
  basis_.resize(width_);
  residuals_.resize(columns.columns);
  copy(columns, Block::Entries(residuals_));
  residuals_.add_product(-1, basis_, basis_.inner_products(residuals_), 1);
  orthonormalise_residuals();
  spare_.resize(width_ + residuals_.columns());
  copy(Block::Entries(basis_), Block::Entries(spare_));
  copy(Block::Entries(residuals_), Block::Entries(spare_).column_range(width_, residuals_.columns()));
  std::swap(spare_, basis_);
  width_ = basis_.columns();
}

Dense Subspace::expand(const BlockOperator& matrix) {
  const PetscInt known = basis_.columns();
  image_.resize(known);
  matrix(Block::Entries(basis_), Block::Entries(image_));
  const Dense corner = basis_.inner_products(image_);

  // R = AX − B Bᵀ AX, for B = [X | P]
  residuals_.resize(width_);
  copy(Block::Entries(image_).column_range(0, width_), Block::Entries(residuals_));
  residuals_.add_product(-1, basis_, corner.view().column_range(0, width_), 1);
  orthonormalise_residuals();

  const PetscInt added = residuals_.columns();
  Dense projected(known + added, known + added);
  const View left = projected.view().column_range(0, known);
  const View right = projected.view().column_range(known, added);
  const Dense coupling = residuals_.inner_products(image_);
  copy(corner, left);
  copy(coupling, left.row_range(known, added));
  copy_transposed(coupling, right);
  image_.resize(added);
  matrix(Block::Entries(residuals_), Block::Entries(image_));
  copy(residuals_.inner_products(image_), right.row_range(known, added));
  return projected;
}

Dense Subspace::contract(const Dense& eigenvectors, PetscInt width, PetscInt remembered, PetscInt opposite) {
  const Event event("Contract");
  const std::ptrdiff_t size = eigenvectors.rows();
  width_ = std::min<PetscInt>(width, size);
  opposite = std::min<PetscInt>(opposite, size - width_);
  // Row i of the discarded eigenvectors is what the new X misses of the old column i.
  const ConstView discarded = eigenvectors.view().column_range(width_, size - width_ - opposite);
  const Dense directions = from_root(comm_, [&] {
    return product(Form::ab, discarded, orthonormal_span(transposed(discarded.row_range(0, remembered))));
  });
  Dense rotation(size, width_ + directions.columns() + opposite);
  copy(eigenvectors.view().column_range(size - opposite, opposite),
       rotation.view().column_range(rotation.columns() - opposite, opposite));
  copy(eigenvectors.view().column_range(0, width_), rotation);
  copy(directions, rotation.view().column_range(width_, directions.columns()));

  spare_.add_product(1, basis_, rotation.view().row_range(0, basis_.columns()), 0);
  spare_.add_product(1, residuals_, rotation.view().row_range(basis_.columns(), residuals_.columns()), 1);
  std::swap(spare_, basis_);
  return rotation;
}

Dense Subspace::combine(ConstView coordinates) const {
  return product(Form::ab, Block::Entries(basis_).column_range(0, coordinates.rows), coordinates);
}

Dense Subspace::coordinates_of(ConstView columns) const {
  return inner_products(comm_, Block::Entries(basis_), columns);
}

}  // namespace cosaddle
