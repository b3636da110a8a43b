// Economic dispatch on a network with line limits, while the demand is learned from noisy meters.
//
// The buses form a grid that wraps around. Each has a generator, a line east and a line south, whose outputs and flows
// make x. Bx is the power that arrives at each bus, which must be its demand θ:
//
//   the least ½ Σ costⱼ xⱼ²   with   Bx = θ   and   lower ≤ x ≤ upper.
//
// Neighbours mostly have the same demand, so θ is the meters' readings m, smoothed by their total variation:
//
//   min over θ ≥ 0, max over |w| ≤ smoothing on the lines:   ½‖θ − m‖² + wᵀBᵀθ.
//
//   mpirun -np 2 build/bin/example_network -side 578     # A million variables. Also -smoothing and -tol.
//
// It prints one line of JSON, which scripts/scaling.py reads. network.py is the same problem as a saddle point.
#include <sys/resource.h>

#include <array>
#include <cstdint>
#include <functional>
#include <iostream>
#include <string>
#include <vector>

#include <cosaddle/cosaddle.hpp>

using cosaddle::check;

// Bus i's variables are 3i to 3i + 2.
constexpr PetscInt kKinds = 3;
constexpr PetscInt kGenerator = 0;
constexpr PetscInt kEastLine = 1;
constexpr PetscInt kSouthLine = 2;

constexpr PetscInt kDistrict = 8;  // The buses along the side of a square that has one true demand.
constexpr double kLineLimit = 1;
constexpr double kLineLoss = 0.1;
constexpr double kCapacity = 8;  // Above any demand, so that each bus could supply itself.

// From 0 to 1, and the same on any number of ranks.
double scatter(std::int64_t i, std::int64_t salt) {
  constexpr std::int64_t kPrime = 1000003;
  return static_cast<double>((i * i % kPrime * 48271 + (i + 1) * salt) % kPrime) / kPrime;
}

struct Network {
  PetscInt side = 100;
  cosaddle::Matrix incidence;  // B

  void connect() {
    const PetscInt buses = side * side;
    PetscInt mine = PETSC_DECIDE;
    PetscInt all = buses;
    check(PetscSplitOwnership(PETSC_COMM_WORLD, &mine, &all));
    check(MatCreateAIJ(PETSC_COMM_WORLD, mine, kKinds * mine, buses, kKinds * buses, 5, nullptr, 2, nullptr,
                       incidence.put()));
    PetscInt first = 0;
    check(MatGetOwnershipRange(incidence, &first, nullptr));
    for (PetscInt bus = first; bus < first + mine; ++bus) {
      const PetscInt west = bus - bus % side + (bus + side - 1) % side;
      const PetscInt north = (bus + buses - side) % buses;
      const std::array<PetscInt, 5> columns{kKinds * bus + kGenerator, kKinds * bus + kEastLine,
                                            kKinds * bus + kSouthLine, kKinds * west + kEastLine,
                                            kKinds * north + kSouthLine};
      const std::array<double, 5> signs{1, -1, -1, 1, 1};
      check(MatSetValues(incidence, 1, &bus, 5, columns.data(), signs.data(), ADD_VALUES));
    }
    check(MatAssemblyBegin(incidence, MAT_FINAL_ASSEMBLY));
    check(MatAssemblyEnd(incidence, MAT_FINAL_ASSEMBLY));
  }

  cosaddle::Vector by_bus(const std::function<double(PetscInt)>& value) const {
    cosaddle::Vector vector;
    check(MatCreateVecs(incidence, nullptr, vector.put()));
    return filled(std::move(vector), value);
  }

  cosaddle::Vector by_variable(const std::function<double(PetscInt)>& of_generator, double of_line) const {
    cosaddle::Vector vector;
    check(MatCreateVecs(incidence, vector.put(), nullptr));
    return filled(std::move(vector),
                  [&](PetscInt j) { return j % kKinds == kGenerator ? of_generator(j / kKinds) : of_line; });
  }

  cosaddle::Vector by_variable(double of_generator, double of_line) const {
    return by_variable([=](PetscInt) { return of_generator; }, of_line);
  }

  static cosaddle::Vector filled(cosaddle::Vector vector, const std::function<double(PetscInt)>& value) {
    PetscInt first = 0;
    PetscInt end = 0;
    check(VecGetOwnershipRange(vector, &first, &end));
    for (PetscInt i = first; i < end; ++i) check(VecSetValue(vector, i, value(i), INSERT_VALUES));
    check(VecAssemblyBegin(vector));
    check(VecAssemblyEnd(vector));
    return vector;
  }
};

cosaddle::LearningProblem smooth_demand(const Network& network, Vec meters, double smoothing) {
  Mat incidence = network.incidence;
  cosaddle::LearningProblem problem;
  // θ − m + Bw
  problem.gradient_theta = [=](Vec theta, Vec w, Vec out) {
    check(VecWAXPY(out, -1, meters, theta));
    check(MatMultAdd(incidence, w, out, out));
  };
  problem.gradient_w = [=](Vec theta, Vec, Vec out) { check(MatMultTranspose(incidence, theta, out)); };
  problem.f = cosaddle::box(0, kCapacity);
  problem.h = cosaddle::entrywise_box(network.by_variable(0, -smoothing), network.by_variable(0, smoothing));
  return problem;
}

cosaddle::ConstrainedProblem dispatch(const Network& network, Vec costs) {
  const auto demand = [](cosaddle::Parameter theta, Vec out) { check(VecCopy(theta.vector, out)); };
  return {.gradient = [=](Vec x, cosaddle::Parameter, Vec out) { check(VecPointwiseMult(out, costs, x)); },
          .matrix = network.incidence,
          .lower = demand,
          .upper = demand,
          .f = cosaddle::entrywise_box(network.by_variable(0, -kLineLimit), network.by_variable(kCapacity, kLineLimit)),
          .curvature = costs};
}

std::string peak_bytes_by_rank(int ranks) {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  const std::int64_t mine = std::int64_t{1024} * usage.ru_maxrss;
  std::vector<std::int64_t> all(ranks);
  check(
      static_cast<PetscErrorCode>(MPI_Allgather(&mine, 1, MPI_INT64_T, all.data(), 1, MPI_INT64_T, PETSC_COMM_WORLD)));
  std::string list;
  for (const std::int64_t bytes : all) list += (list.empty() ? "" : ", ") + std::to_string(bytes);
  return list;
}

void report(const cosaddle::Result& result, const Network& network, Vec costs, Vec x) {
  const cosaddle::Vector marginal = network.by_variable(0, 0);
  check(VecPointwiseMult(marginal, costs, x));
  double twice_the_cost = 0;
  check(VecDot(marginal, x, &twice_the_cost));
  int ranks = 0;
  check(static_cast<PetscErrorCode>(MPI_Comm_size(PETSC_COMM_WORLD, &ranks)));
  const auto buses = static_cast<double>(network.side) * network.side;
  check(PetscPrintf(PETSC_COMM_WORLD,
                    R"({"status": "%s", "variables": %.0f, "cost_per_bus": %.12f, "iterations": %d, "seconds": %.4f, )"
                    R"("ranks": %d, "peak_bytes_by_rank": [%s]})"
                    "\n",
                    cosaddle::to_string(result.status), kKinds * buses, twice_the_cost / 2 / buses,
                    static_cast<int>(result.iterations), result.seconds, ranks, peak_bytes_by_rank(ranks).c_str()));
}

int main(int argc, char** argv) try {
  const cosaddle::Session session(argc, argv);
  Network network;
  double smoothing = 0.5;
  double tolerance = 1e-6;  // For the root mean square over the buses.
  check(PetscOptionsGetInt(nullptr, nullptr, "-side", &network.side, nullptr));
  check(PetscOptionsGetReal(nullptr, nullptr, "-smoothing", &smoothing, nullptr));
  check(PetscOptionsGetReal(nullptr, nullptr, "-tol", &tolerance, nullptr));
  const PetscInt side = network.side;
  if (side < 1 || side > PETSC_MAX_INT / kKinds / side)
    throw cosaddle::InputError("-side is below 1, or too large for PETSc's indices");
  network.connect();

  // One bus in eight has a cheap plant. A district's demand is from 1 to 3, and a meter errs by up to 1.
  const cosaddle::Vector costs =
      network.by_variable([](PetscInt bus) { return scatter(bus, 7919) < 0.125 ? 0.1 : 1; }, kLineLoss);
  const cosaddle::Vector meters = network.by_bus([&](PetscInt bus) {
    const PetscInt district = bus / side / kDistrict * side + bus % side / kDistrict;
    return 2 * scatter(district, 604171) + 2 * scatter(bus, 104729);
  });

  const cosaddle::Backtracking steps{.shrink = 0.5, .growth = 1.05, .quadratic_in_x = true, .restart = true};
  const auto learner = cosaddle::make_primal_dual_learner(smooth_demand(network, meters, smoothing), meters,
                                                          network.by_variable(0, 0), steps);
  const auto method = cosaddle::make_constrained(dispatch(network, costs), *learner, network.by_variable(0, 0));
  // The residuals cost about half a step, so they are taken at every tenth.
  const cosaddle::StopWhen stop{.tolerance = tolerance * side};
  const cosaddle::Result result = cosaddle::run(*method, [&](const cosaddle::Progress& progress) {
    return progress.iteration % 10 == 0 ? stop(progress) : std::nullopt;
  });

  report(result, network, costs, method->last().x);
  return result.status == cosaddle::Status::converged ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
