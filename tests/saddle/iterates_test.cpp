// The first iterates of each algorithm, against the paper's formulas written out on plain arrays.
#include "saddle/toy.hpp"
#include "support/catch.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

const Values kX{1, -1, 0.5};
const Values kY{0.5, -0.25};

Values momentum(double eta, const Values& now, const Values& before) { return add(now, eta, add(now, -1, before)); }

}  // namespace

TEST_CASE("Algorithm 1 takes both momentum gradients at the current parameter") {
  const Toy toy;
  ScriptedLearner learner(toy.true_theta, harmonic);
  const auto method = make_naive(toy.problem(), learner, distribute(kX), distribute(kY), {{2, 3, 1}, 0.5});
  const double tau = 1 / (9 / 2.0 + 2);
  const double sigma = 1 / (2 + std::sqrt(2) + 2 / std::sqrt(2));
  Rows x{kX, kX};
  Rows y{kY, kY};
  Values sum(3);
  for (int k = 0; k < 5; ++k) {
    const Values theta = learner.at(k);
    y.push_back(clamped(add(
        y[k + 1], sigma, momentum(1, toy.gradient_y(x[k + 1], y[k + 1], theta), toy.gradient_y(x[k], y[k], theta)))));
    x.push_back(clamped(add(x[k + 1], -tau, toy.gradient_x(x[k + 1], y.back(), theta))));
    sum = add(sum, 0.2, x.back());
    method->step();
    CHECK(distance(collect(method->last().x), x.back()) < 1e-14);
    CHECK(distance(collect(method->last().y), y.back()) < 1e-14);
  }
  CHECK(distance(collect(method->average().x), sum) < 1e-14);
}

TEST_CASE("Algorithm 3 follows the parameter's change, and backtracks on the whole of E_k") {
  const Toy toy{.c = GENERATE(0.8, 4.0)};
  ScriptedLearner learner(toy.true_theta, harmonic);
  const auto method =
      make_learning_aware(toy.problem(), learner, distribute(kX), distribute(kY),
                          {.initial_step = 2, .dual_ratio = 1.5, .shrink = 0.9, .c_alpha = 0.4, .c_beta = 0.3});
  Values x = kX;
  Values y = kY;
  Values before = toy.gradient_y(x, y, learner.at(0));
  Values weighted(3);
  double tau = 2;
  double old_sigma = 3;
  double weights = 0;
  for (int k = 0; k < 6; ++k) {
    const Values theta = learner.at(k);
    const Values next = learner.at(k + 1);
    const Values now = toy.gradient_y(x, y, theta);
    for (;; tau *= 0.9) {
      const double sigma = 1.5 * tau;
      const double eta = old_sigma / sigma;
      const Values v = clamped(add(y, sigma, momentum(eta, now, before)));
      const Values u = clamped(add(x, -tau, toy.gradient_x(x, v, next)));
      const double test = dot(add(toy.gradient_x(u, v, next), -1, toy.gradient_x(x, v, next)), add(u, -1, x)) +
                          squared_distance(toy.gradient_y(u, v, next), toy.gradient_y(x, v, next)) / (2 * 0.4 / sigma) +
                          squared_distance(toy.gradient_y(x, v, theta), now) / (0.3 / sigma) -
                          (1 / sigma - eta * (0.4 + 0.3) / old_sigma) * squared_distance(v, y) / 2 -
                          squared_distance(u, x) / (2 * tau);
      if (test > 0) continue;
      std::tie(x, y, before, old_sigma) = std::tuple(u, v, now, sigma);
      break;
    }
    weighted = add(weighted, old_sigma, x);
    weights += old_sigma;
    method->step();
    CHECK(distance(collect(method->last().x), x) < 1e-13);
    CHECK(distance(collect(method->last().y), y) < 1e-13);
  }
  CHECK(tau < 0.5);
  CHECK(learner.steps == 6);
  CHECK(distance(collect(method->average().x), add(Values(3), 1 / weights, weighted)) < 1e-13);
}

TEST_CASE("Algorithm 2 tests with the Bregman distance, and accelerates") {
  const HalfSpace half;
  const auto learner = make_primal_dual_learner(half.problem(), distribute({3, 0, 0}), distribute({0}));
  Values theta{3, 0, 0};
  double w = 0;
  double before = 2;
  double tau = 1;
  double gamma = 1;
  double old_sigma = 1;
  for (int k = 0; k < 6; ++k) {
    const double now = dot(theta, {1, 1, 1}) - 1;
    for (;; tau *= 0.7) {
      const double sigma = gamma * tau;
      const double v = std::max(0.0, w + sigma * (now + old_sigma / sigma * (now - before)));
      const Values next = HalfSpace::Fit(half.target).step(theta, Values(3, v), tau);
      if (sigma / 2 * std::pow(dot(next, {1, 1, 1}) - 1 - now, 2) > squared_distance(next, theta) / (2 * tau)) continue;
      std::tie(theta, w, before, old_sigma) = std::tuple(next, v, now, sigma);
      break;
    }
    gamma *= 1 + tau;
    tau /= std::sqrt(1 + tau);
    learner->advance();
    CHECK(distance(collect(learner->parameter().vector), theta) < 1e-14);
  }
}

TEST_CASE("Algorithm 4 backtracks on the whole of its test, while it estimates the least loss") {
  const Blind blind{0.5};
  const auto method = make_pessimistic(blind.problem(), distribute({0.5, 0.5}), distribute({1}),
                                       distribute({0.9, -0.5}), 0.01, {.initial_step = 3, .shrink = 0.9});
  struct State {
    Values x, y, theta;
    double w;
    Values ascent() const { return add(x, -w, Blind::loss_gradient(theta)); }
  };
  State z{{0.5, 0.5}, {1}, {0.9, -0.5}, 0};
  State old = z;
  Rows tilde{z.theta, z.theta};
  double step = 3;
  double old_step = 3;
  for (int k = 0; k < 12; ++k) {
    const Values ahead = momentum(std::max(0.0, (k - 2.0) / (k + 1)), tilde[k + 1], tilde[k]);
    tilde.push_back(clamped(add(ahead, -0.5, Blind::loss_gradient(ahead)), -1, 1));
    for (;; step *= 0.9) {
      const double eta = old_step / step;
      State n;
      n.y = clamped(add(z.y, step, momentum(eta, blind.gradient_y(z.x, z.y), blind.gradient_y(old.x, old.y))), 0, 5);
      n.theta = clamped(add(z.theta, step, momentum(eta, z.ascent(), old.ascent())), -1, 1);
      const Values moved = add(z.x, -step, Blind::gradient_x(n.y, n.theta));
      const double first = std::clamp((moved[0] - moved[1] + 1) / 2, 0.0, 1.0);
      n.x = {first, 1 - first};
      n.w = std::clamp(z.w + step * (Blind::loss(n.theta) - Blind::loss(tilde.back()) - 0.01), 0.0, 201.0);
      const Values slope = Blind::loss_gradient(n.theta);
      const double alpha_terms = std::pow(n.x[0] - z.x[0], 2) / 2 + squared_distance(n.x, z.x);
      const double beta_terms = std::pow(0.5 * (n.y[0] - z.y[0]), 2) + std::pow((n.w - z.w) * slope[0], 2) +
                                z.w * z.w * squared_distance(slope, Blind::loss_gradient(z.theta));
      const double allowed = 0.25 * (squared_distance(n.y, z.y) + squared_distance(n.theta, z.theta)) +
                             squared_distance(n.x, z.x) + std::pow(n.w - z.w, 2);
      if (step * (alpha_terms / 0.5 + beta_terms / 0.25) > allowed / (2 * step)) continue;
      old = std::exchange(z, n);
      old_step = step;
      break;
    }
    method->step();
    CHECK(distance(collect(method->last().x), z.x) < 1e-13);
    CHECK(distance(collect(method->last().theta), z.theta) < 1e-13);
    CHECK(collect(method->last().w)[0] == near(z.w, 1e-13));
    CHECK(collect(method->learner().parameter().vector)[0] == near(Blind::loss(tilde.back()), 1e-14));
  }
  CHECK(step < 1);
}

TEST_CASE("extragradient steps from the old point with the look-ahead's gradients") {
  const Toy toy{.c = 0};
  ScriptedLearner learner(toy.true_theta, harmonic);
  const auto method = make_extragradient(toy.problem(), learner, distribute(kX), distribute(kY), {{2, 3, 0}, 0.2});
  const double tau = 0.95 / (2 + 0.2 * 9 / 0.95);
  const Values theta = learner.at(0);
  const Values u = clamped(add(kX, -tau, toy.gradient_x(kX, kY, theta)));
  const Values v = clamped(add(kY, 0.2, toy.gradient_y(kX, kY, theta)));
  method->step();
  CHECK(distance(collect(method->last().x), clamped(add(kX, -tau, toy.gradient_x(u, v, theta)))) < 1e-14);
  CHECK(distance(collect(method->last().y), clamped(add(kY, 0.2, toy.gradient_y(u, v, theta)))) < 1e-14);
}

TEST_CASE("IPALM with one inner step descends the augmented Lagrangian, then moves the multiplier") {
  const Toy toy{.c = 0};
  ScriptedLearner learner(toy.true_theta, harmonic);
  const auto method = make_ipalm(toy.problem(), learner, distribute(kX), distribute(kY),
                                 {.lipschitz = {2, 3, 0}, .penalty = 0.5, .max_inner_steps = 1});
  const Values theta = learner.at(0);
  const auto multiplier = [&](const Values& x) { return clamped(add(kY, 0.5, toy.gradient_y(x, kY, theta))); };
  const Values x = clamped(add(kX, -1 / 6.5, toy.gradient_x(kX, multiplier(kX), theta)));
  method->step();
  CHECK(distance(collect(method->last().x), x) < 1e-14);
  CHECK(distance(collect(method->last().y), multiplier(x)) < 1e-14);
}
