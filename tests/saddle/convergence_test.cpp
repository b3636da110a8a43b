// Limits, and the rates of the paper's theorems.
#include "saddle/toy.hpp"
#include "support/catch.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

enum Kind { kNaive, kAware, kRestarted, kIpalm, kGrowingIpalm, kExtragradient };

std::unique_ptr<Method> make(Kind kind, const SaddleProblem& problem, Learner& learner, Vec x, Vec y, Lipschitz l) {
  if (kind == kNaive) return make_naive(problem, learner, x, y, {l, 0.3});
  if (kind == kAware) return make_learning_aware(problem, learner, x, y);
  if (kind == kRestarted) return make_learning_aware(problem, learner, x, y, {.growth = 1.05, .restart = true}, 3);
  if (kind == kExtragradient) return make_extragradient(problem, learner, x, y, {l, 0.3});
  return make_ipalm(problem, learner, x, y, {l, 0.5, kind == kIpalm ? 1 : 1.1, 5});
}

}  // namespace

TEST_CASE("every method reaches a saddle point of the true parameter") {
  const Kind kind = GENERATE(kNaive, kAware, kRestarted, kIpalm, kGrowingIpalm, kExtragradient);
  const Toy toy{.c = kind == kIpalm || kind == kGrowingIpalm ? 0 : 0.8};
  ScriptedLearner learner(toy.true_theta, geometric);
  const auto method = make(kind, toy.problem(), learner, distribute({0, 0, 0}), distribute({0, 0}), toy.lipschitz());
  std::int64_t watched = 0;
  const Result result = run(*method, StopWhen{1e-10}, [&](const Progress& progress) { watched = progress.iteration; });
  CHECK(result.status == Status::converged);
  CHECK(watched == result.iterations);
  CHECK(toy.gap(collect(method->last().x), collect(method->last().y)) < 1e-8);
}

TEST_CASE("the stopping test gives the same x at any scale of the problem") {
  // The least variance on a simplex has weights in proportion to 1 / variance.
  const double scale = GENERATE(1e-12, 1e-6, 1.0, 1e12);
  const auto gradient = [&](Vec x, Vec, Parameter, Vec out) {
    check(VecPointwiseMult(out, x, distribute({scale, 2 * scale, 4 * scale})));
  };
  const SaddleProblem problem{gradient, [](Vec, Vec, Parameter, Vec) {}, simplex(), unconstrained(), true};
  KnownParameter nothing;
  const Vector start = distribute({0, 0, 1});
  const auto method = make_naive(problem, nothing, start, distribute({}), {{4 * scale}});
  REQUIRE(run(*method).status == Status::converged);
  CHECK(collect(method->last().x)[0] == Approx(4.0 / 7).margin(1e-5));

  const auto too_slow = make_learning_aware(problem, nothing, start, distribute({}), {.initial_step = 1e-7 / scale});
  CHECK(run(*too_slow, StopWhen{.max_iterations = 20}).status == Status::iteration_limit);
}

TEST_CASE("every method solves a matrix game in the entropy distance") {
  // Rock, paper, scissors, where one win counts θ = 2 times: both play (1, 2, 1)/4.
  const auto payoff = [](Parameter t) {
    const double s = collect(t.vector)[0];
    return Rows{{0, 1, -s}, {-1, 0, 1}, {s, -1, 0}};
  };
  const SaddleProblem game{
      [&](Vec, Vec y, Parameter t, Vec out) { assign(product(payoff(t), collect(y)), out); },
      [&](Vec x, Vec, Parameter t, Vec out) { assign(product(transposed(payoff(t)), collect(x)), out); },
      entropy_simplex(), entropy_simplex(), true};
  const Kind kind = GENERATE(kNaive, kAware, kRestarted, kGrowingIpalm, kExtragradient);
  ScriptedLearner learner({2}, geometric);
  // From ℓ₁ to ℓ∞, a matrix's norm is its largest entry.
  const auto method = make(kind, game, learner, distribute({0.6, 0.3, 0.1}), distribute({0.2, 0.2, 0.6}), {0, 3, 0});
  REQUIRE(run(*method, StopWhen{1e-5}).status == Status::converged);
  CHECK(distance(collect(method->last().x), {0.25, 0.5, 0.25}) < 1e-4);
  CHECK(distance(collect(method->last().y), {0.25, 0.5, 0.25}) < 1e-4);
}

TEST_CASE("the entropy distance does not mistake the wrong vertex for a solution") {
  const SaddleProblem problem{[](Vec, Vec, Parameter, Vec out) {
                                assign({1, 0}, out);
                              },
                              [](Vec, Vec, Parameter, Vec out) { assign({0}, out); }, entropy_simplex(), box(0, 0),
                              true};
  KnownParameter nothing;
  const auto method = make_learning_aware(problem, nothing, distribute({1 - 1e-14, 1e-14}), distribute({0}));
  REQUIRE(run(*method).status == Status::converged);
  CHECK(collect(method->last().x)[0] < 1e-5);
}

TEST_CASE("the averages of Algorithms 1 and 3 close the gap like log K / K") {
  const Toy toy{.c = GENERATE(0.0, 0.8)};
  ScriptedLearner learner(toy.true_theta, harmonic);
  const auto method = make(GENERATE(kNaive, kAware), toy.problem(), learner, distribute({2, 2, 2}), distribute({2, -2}),
                           toy.lipschitz());
  const auto over_rate = [&](int from, int to) {
    for (int k = from; k < to; ++k) method->step();
    return toy.gap(collect(method->average().x), collect(method->average().y)) * to / std::log(to);
  };
  // The gap over its rate must not grow. For a rate of 1/√K it would, four-fold by the end.
  const double early = over_rate(0, 40);
  CHECK(over_rate(40, 300) <= early);
  CHECK(over_rate(300, 2500) <= early);
}

TEST_CASE("Algorithm 2's error falls like 1/K") {
  const HalfSpace half;
  const auto learner =
      make_primal_dual_learner(half.problem(), distribute({3, 0, 0}), distribute({0}), {.initial_step = 0.5});
  // γ_K ‖θ_K − θ*‖² ≤ ‖θ₀ − θ*‖² + ‖w₀ − w*‖², and √γ_K grows by at least μτ₀/3 a step, as τ₀σ₀ ‖A‖² < 1.
  const double start = std::sqrt(squared_distance({3, 0, 0}, half.solution) + 0.25);
  for (int k = 1; k <= 1000; ++k) {
    learner->advance();
    if (k % 50 == 1)
      CHECK(std::sqrt(squared_distance(collect(learner->parameter().vector), half.solution)) <= 6 * start / k);
  }
}

TEST_CASE("Algorithm 4's average is within a constant over the root of K of the pessimistic solution") {
  const Blind blind;
  const int iterations = GENERATE(100, 900, 3600);
  const double epsilon = 1 / std::sqrt(iterations);
  const auto method =
      make_pessimistic(blind.problem(), distribute({0.1, 0.9}), distribute({0}), distribute({-0.9, 0}), epsilon);
  for (int k = 0; k < iterations; ++k) method->step();
  // The relaxed problem has x = (0.8, 0.2) and θ = (0.2 + √(2ε), 1).
  const Values x = collect(method->average().x);
  const Values theta = collect(method->average().theta);
  const Values worst{0.2 + std::sqrt(2 * epsilon), 1};
  CHECK(std::abs(dot(x, worst) - dot({0.8, 0.2}, worst)) <= epsilon);
  CHECK(x[0] - 0.8 <= epsilon);
  CHECK(Blind::loss(theta) - 1 <= 2 * epsilon);
  CHECK(std::abs(dot(x, theta) - dot(x, worst)) <= 2 * epsilon);
}

TEST_CASE("round-off at the solution does not shrink the step for ever") {
  const Toy toy;
  ScriptedLearner learner(toy.true_theta, [](int k) { return k < 1500 ? 0.0 : 0.5; });
  const auto method = make_learning_aware(toy.problem(), learner, distribute({0, 0, 0}), distribute({0, 0}));
  run(*method,
      [](const Progress& p) { return p.iteration < 1499 ? std::nullopt : std::optional(Status::iteration_limit); });
  CHECK(method->residual() < 1e-13);
  for (int k = 0; k < 500; ++k) method->step();
  CHECK(method->residual() < 1e-8);
}

TEST_CASE("limits are statuses, and bad options and gradients are errors") {
  const Toy toy;
  ScriptedLearner learner(toy.true_theta, harmonic);
  const Vector x = distribute({0, 0, 0});
  const Vector y = distribute({0, 0});
  const auto method = make_learning_aware(toy.problem(), learner, x, y);
  CHECK(run(*method, StopWhen{.max_iterations = 3}).status == Status::iteration_limit);
  CHECK(run(*method, StopWhen{.time_limit = 0}).status == Status::time_limit);
  CHECK_THROWS_WITH(make_learning_aware(toy.problem(), learner, x, y, {.shrink = 1.5}),
                    "shrink is 1.5, but it must be between 0 and 1");
  CHECK_THROWS_AS(make_learning_aware(toy.problem(), learner, x, y, {.c_beta = 0}), InputError);
  CHECK_THROWS_AS(make_ipalm(toy.problem(), learner, x, y, {toy.lipschitz()}), InputError);
  SaddleProblem broken = toy.problem();
  broken.gradient_x = [](Vec, Vec, Parameter, Vec out) { assign(Values(3, std::nan("")), out); };
  CHECK_THROWS_WITH(make_learning_aware(broken, learner, x, y)->step(), mentions("backtracking found no step"));
}
