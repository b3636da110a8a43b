// A portfolio from a PETSc matrix of returns: learns the covariance Σ, and minimises ½ xᵀΣx − κ μᵀx under two caps.
//
//   mpirun -np 2 build/bin/example_portfolio
#include <cmath>
#include <iostream>

#include <cosaddle/cosaddle.hpp>

using cosaddle::check;

// Made-up returns: a row for each of 8 assets, and a column for each of 60 periods.
cosaddle::Matrix make_returns() {
  cosaddle::Matrix returns;
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 8, 60, nullptr, returns.put()));
  check(MatGetOwnershipRange(returns, &first, &end));
  for (PetscInt i = first; i < end; ++i) {
    for (PetscInt t = 0; t < 60; ++t) {
      const double value = 0.0005 * i + 0.01 * std::sin(1.3 * t) + 0.02 * std::sin((0.37 + 0.29 * i) * t * t);
      check(MatSetValue(returns, i, t, value, INSERT_VALUES));
    }
  }
  check(MatAssemblyBegin(returns, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(returns, MAT_FINAL_ASSEMBLY));
  return returns;
}

int main(int argc, char** argv) try {
  const cosaddle::Session session(argc, argv);
  const cosaddle::Matrix returns = make_returns();

  cosaddle::PortfolioOptions options;
  options.limits.groups = {{.name = "Energy", .members = {0, 1, 2, 3}, .max = 0.6},
                           {.name = "Technology", .members = {4, 5, 6, 7}, .max = 0.6}};
  options.goal = cosaddle::TradeOff{.kappa = 0.05};
  const cosaddle::PortfolioResult result = cosaddle::solve_portfolio({.returns = returns}, options);
  if (result.status != cosaddle::Status::converged) return 1;

  check(VecView(result.portfolio.weights, PETSC_VIEWER_STDOUT_WORLD));
  check(PetscPrintf(PETSC_COMM_WORLD, "converged: variance %.8e\n", result.portfolio.variance));
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
