// Power dispatch with learned cost curves. Generator i costs ½ θᵢ xᵢ² to run at output xᵢ, and demand must be met:
//
//   min over 0 ≤ x ≤ capacity, max over the price y:   Σ ½ θᵢ xᵢ² + y (demand − Σ xᵢ).
//
// θ is unknown. It is fitted to noisy readings m, under the engineers' knowledge that its mean is at least 2:
//
//   min over θ ≥ 0.1, max over w ≥ 0:   ½‖θ − m‖² + w (2 − mean θ).
//
//   mpirun -np 2 build/bin/example_dispatch
#include <cmath>
#include <iostream>

#include <cosaddle/cosaddle.hpp>

using cosaddle::check;

constexpr PetscInt kGenerators = 6;
constexpr double kDemand = 9;
constexpr double kCapacity = 2.5;

cosaddle::Vector make_vector(PetscInt size, double value) {
  cosaddle::Vector vector;
  check(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, size, vector.put()));
  check(VecSet(vector, value));
  return vector;
}

double sum(Vec vector) {
  double total = 0;
  check(VecSum(vector, &total));
  return total;
}

cosaddle::Vector make_readings() {
  cosaddle::Vector readings = make_vector(kGenerators, 0);
  for (PetscInt i = 0; i < kGenerators; ++i) check(VecSetValue(readings, i, 0.5 + 0.5 * i, INSERT_VALUES));
  check(VecAssemblyBegin(readings));
  check(VecAssemblyEnd(readings));
  return readings;
}

cosaddle::LearningProblem fit_cost_curves(Vec readings) {
  cosaddle::LearningProblem problem;
  // θ − m − w/n
  problem.gradient_theta = [readings](Vec theta, Vec w, Vec out) {
    check(VecWAXPY(out, -1, readings, theta));
    check(VecShift(out, -sum(w) / kGenerators));
  };
  // 2 − mean θ
  problem.gradient_w = [](Vec theta, Vec, Vec out) { check(VecSet(out, 2 - sum(theta) / kGenerators)); };
  problem.f = cosaddle::box(0.1, INFINITY);
  problem.h = cosaddle::box(0, INFINITY);
  return problem;
}

cosaddle::SaddleProblem dispatch() {
  cosaddle::SaddleProblem problem;
  // θᵢ xᵢ − y
  problem.gradient_x = [](Vec x, Vec price, cosaddle::Parameter theta, Vec out) {
    check(VecPointwiseMult(out, theta.vector, x));
    check(VecShift(out, -sum(price)));
  };
  // demand − Σ xᵢ
  problem.gradient_y = [](Vec x, Vec, cosaddle::Parameter, Vec out) { check(VecSet(out, kDemand - sum(x))); };
  problem.f = cosaddle::box(0, kCapacity);
  problem.h = cosaddle::box(-INFINITY, INFINITY);
  problem.linear_in_y = true;
  return problem;
}

int main(int argc, char** argv) try {
  const cosaddle::Session session(argc, argv);
  const cosaddle::Vector readings = make_readings();
  const auto learner = cosaddle::make_primal_dual_learner(fit_cost_curves(readings), readings, make_vector(1, 0));
  const auto method =
      cosaddle::make_learning_aware(dispatch(), *learner, make_vector(kGenerators, 0), make_vector(1, 0));

  const cosaddle::Result result = cosaddle::run(*method, cosaddle::StopWhen{.tolerance = 1e-9});

  check(VecView(method->last().x, PETSC_VIEWER_STDOUT_WORLD));
  check(PetscPrintf(PETSC_COMM_WORLD, "%s: price %.6f\n", cosaddle::to_string(result.status), sum(method->last().y)));
  return result.status == cosaddle::Status::converged ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
