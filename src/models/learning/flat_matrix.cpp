#include "models/learning/flat_matrix.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "parallel/memory.hpp"
#include "spectral/eigenpairs.hpp"
#include "spectral/floor_check.hpp"

namespace cosaddle {

void require_room_for_flat_matrices(const Partition& rows, double copies, std::string_view purpose) {
  require_memory(rows.comm(), copies * dense_bytes(rows), purpose, "Use more nodes, or solve with the fast method.");
  if (static_cast<double>(rows.size()) * rows.size() > static_cast<double>(std::numeric_limits<PetscInt>::max())) {
    throw Error(fmt::format("{} holds {} × {} entries in one vector, which needs a PETSc with 64-bit indices", purpose,
                            rows.size(), rows.size()));
  }
}

Vector flatten(MPI_Comm comm, std::span<const double> values) {
  return Partition::from_local_size(comm, values.size()).vector(values);
}

void PsdMap::apply(Vec centre, Vec gradient, double step, Vec out) const {
  check(VecWAXPY(out, -step, gradient, centre));
  const Writing entries(out);
  // While the projection stays zero, a Cholesky factorisation of the negated matrix shows so at a tenth of the cost.
  bool stays_zero = factor_.columns() == 0;
  if (stays_zero) {
    std::transform(entries.begin(), entries.end(), scratch_.values().begin(), std::negate<>());
    stays_zero = check_floor(scratch_, {0, std::numeric_limits<double>::infinity()}).holds;
  }
  if (!stays_zero) {
    std::copy(entries.begin(), entries.end(), scratch_.values().begin());
    factor_ = project_psd(scratch_, max_trace_);
  }
  scratch_.sample_outer_product(factor_, entries);
}

}  // namespace cosaddle
