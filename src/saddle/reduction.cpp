#include "saddle/reduction.hpp"

#include <algorithm>

#include "parallel/entries.hpp"
#include "parallel/exchange.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {
namespace {

void merge(void* incoming, void* running, int* count, MPI_Datatype* /*type*/) {
  const auto* from = static_cast<const PartialReduction*>(incoming);
  auto* into = static_cast<PartialReduction*>(running);
  for (int k = 0; k < *count; ++k) into[k] = {into[k].sum + from[k].sum, std::max(into[k].largest, from[k].largest)};
}

}  // namespace

void complete_reductions(MPI_Comm comm, std::span<PartialReduction> parts) {
  const Record pair(2, MPI_DOUBLE);
  const int count = to_int(std::ssize(parts));
  MPI_Op operation = MPI_OP_NULL;
  check_mpi(MPI_Op_create(merge, 1, &operation));
  const int code = MPI_Allreduce(MPI_IN_PLACE, parts.data(), count, pair, operation, comm);
  check_mpi(MPI_Op_free(&operation));
  check_mpi(code);
}

double local_dot(Vec a, Vec b) { return dot(Reading(a), Reading(b)); }

double local_dot_of_differences(Vec a, Vec b, Vec c, Vec d) {
  const Reading first(a);
  const Reading second(b);
  const Reading third(c);
  const Reading fourth(d);
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t i = 0; i < first.size(); ++i) sum += (first[i] - second[i]) * (third[i] - fourth[i]);
  return sum;
}

PartialReduction squared_dual_distance(const ProximalMap& map, Vec a, Vec b) {
  check(VecAXPY(b, -1, a));
  return map.dual_norm_squared(b);
}

}  // namespace cosaddle
