// A program that owns MPI and PETSc, and solves a different problem on each half of its ranks.
#include <cmath>
#include <iostream>

#include <cosaddle/cosaddle.hpp>

using cosaddle::check;

namespace {

void solve(MPI_Comm comm, int half) {
  cosaddle::Matrix returns;
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatCreateDense(comm, PETSC_DECIDE, PETSC_DECIDE, 70 + half, 12, nullptr, returns.put()));
  check(MatGetOwnershipRange(returns, &first, &end));
  for (PetscInt i = first; i < end; ++i) {
    for (PetscInt t = 0; t < 12; ++t)
      check(MatSetValue(returns, i, t, 0.02 * std::sin((i + 1.0) * (t + 2) * (t + i)), INSERT_VALUES));
  }
  check(MatAssemblyBegin(returns, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(returns, MAT_FINAL_ASSEMBLY));
  const auto result = cosaddle::solve_portfolio({returns}, {.covariance = {.penalty = 0.1, .floor = 0.2}});
  check(PetscPrintf(comm, "%d %s %.12e\n", half, cosaddle::to_string(result.status), result.portfolio.objective));
}

}  // namespace

int main(int argc, char** argv) try {
  int rank = 0;
  MPI_Comm half = MPI_COMM_NULL;
  check(MPI_Init(&argc, &argv));
  check(PetscInitialize(&argc, &argv, nullptr, nullptr));
  check(MPI_Comm_rank(MPI_COMM_WORLD, &rank));
  check(MPI_Comm_split(MPI_COMM_WORLD, rank % 2, rank, &half));
  solve(half, rank % 2);
  check(MPI_Comm_free(&half));
  check(PetscFinalize());
  return MPI_Finalize();
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
