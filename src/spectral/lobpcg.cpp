#include "spectral/lobpcg.hpp"

#include <algorithm>
#include <cmath>

#include "spectral/basis.hpp"

namespace cosaddle {

Lobpcg::Lobpcg(MPI_Comm comm, BlockOperator matrix, Dense start, std::ptrdiff_t opposite)
    : comm_(comm),
      matrix_(std::move(matrix)),
      basis_(orthonormal_basis(comm, std::move(start))),
      image_(image_of(basis_)),
      width_(basis_.columns()),
      opposite_(opposite) {}

Dense Lobpcg::image_of(ConstView columns) const {
  Dense image(columns.rows, columns.columns);
  matrix_(columns, image);
  return image;
}

Lobpcg::Step Lobpcg::step() {
  // R spans what A X adds to the basis.
  Dense residuals(image_.view().column_range(0, width_));
  project_out(comm_, basis_, residuals);
  residuals = orthonormal_basis(comm_, std::move(residuals), basis_);

  // Rayleigh-Ritz: the eigenpairs of SᵀAS, for S = [basis | R]
  const Dense span = side_by_side(basis_, residuals);
  const Dense image = side_by_side(image_, image_of(residuals));
  Dense projected = inner_products(comm_, span, image);
  const auto coupling = projected.view().column(0).subspan(1);
  Step result{projected(0, 0), std::sqrt(dot(coupling, coupling))};
  result.value = diagonalise_everywhere(comm_, projected).front();
  // The rotation is orthonormal, so the image that follows it loses no accuracy.
  const Dense rotation = next_basis(projected);
  basis_ = product(Form::ab, span, rotation);
  image_ = product(Form::ab, image, rotation);
  return result;
}

// In the coordinates of S. Row i of the discarded Ritz vectors is what the new X misses of the old column i.
Dense Lobpcg::next_basis(const Dense& ritz_vectors) const {
  const ConstView all = ritz_vectors;
  const std::ptrdiff_t opposite = std::min(opposite_, all.columns - width_);
  const ConstView discarded = all.column_range(width_, all.columns - width_ - opposite);
  const Dense directions = computed_on_root(comm_, [&] {
    return product(Form::ab, discarded, orthonormal_span(transposed(discarded.row_range(0, width_))));
  });
  return side_by_side(side_by_side(all.column_range(0, width_), directions),
                      all.column_range(all.columns - opposite, opposite));
}

}  // namespace cosaddle
