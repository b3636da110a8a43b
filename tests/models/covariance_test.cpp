#include <cmath>
#include <set>

#include "models/learning/covariance_learner.hpp"
#include "models/learning/cross_validation.hpp"
#include "models/learning/lbfgs.hpp"
#include "models/learning/screening.hpp"
#include "models/risk/decomposition.hpp"
#include "models/synthetic.hpp"
#include "support/catch.hpp"
#include "support/dense.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

constexpr double kTolerance = 1e-8;

Rows correlation(const Rows& returns) {
  Rows z = returns;
  for (Values& row : z) {
    const double mean = dot(row, Values(row.size(), 1)) / static_cast<double>(row.size());
    for (double& entry : row) entry -= mean;
    const double length = std::sqrt(dot(row, row));
    for (double& entry : row) entry /= length;
  }
  return product(z, transposed(z));
}

Rows outer_product(const Dense& factor) {
  Rows columns;
  for (int j = 0; j < factor.columns(); ++j) columns.push_back(gather_all(PETSC_COMM_WORLD, factor.view().column(j)));
  return product(transposed(columns), columns);
}

Rows entries_of(const SymmetricMatrix& matrix) {
  const auto n = static_cast<int>(matrix.rows().size());
  Rows columns;
  for (int j = 0; j < n; ++j) {
    const Vector unit = distribute(tabulate(1, n, [&](int, int i) { return i == j ? 1 : 0; })[0]);
    const Vector column = zeros_like(unit);
    matrix.multiply_vector(Reading(unit), Writing(column));
    columns.push_back(collect(column));
  }
  return columns;
}

// Checks the optimality conditions of the learning problem with plain loops and an eigensolver of its own.
void check_optimal(const Rows& target, const Covariance& learned, const Dense& factor, double penalty, double floor) {
  const int n = static_cast<int>(target.size());
  const Rows theta = entries_of(*learned.theta);
  REQUIRE(factor.columns() > 0);
  const Rows w = outer_product(factor);
  double square = 0;
  for (const Values& row : theta) square += dot(row, row);
  const double shift = kTolerance * std::sqrt(square / n);
  const Rows stationary = tabulate(n, n, [&](int i, int j) {
    const double sum = target[i][j] + w[i][j];
    return i == j ? sum + shift : std::copysign(std::max(std::abs(sum) - penalty, 0.0), sum);
  });
  CHECK(distance(theta, stationary) < 1e-12);
  CHECK(eigen(theta).values.front() >= floor);
  const Rows above_floor = tabulate(n, n, [&](int i, int j) { return theta[i][j] - (i == j ? floor : 0); });
  CHECK(distance(product(above_floor, w), Rows(n, Values(n))) < 1e-6);
}

void learn_and_check(const Rows& returns, double penalty, double floor, Storage storage, bool paper = false) {
  const Matrix table = distribute_rows(returns);
  const Decomposition model = decompose(Sample({table}), {.factors = 0, .penalty = penalty, .floor = floor});
  RunControl control(PETSC_COMM_WORLD, {});
  LearnerSettings settings{kTolerance, storage, 1e9, Dense(model.target.rows.count(), 0)};
  const auto learner = paper
                           ? make_paper_learner(model.target, model.covariance, settings, control, Schedule::restarted)
                           : make_dual_learner(model.target, model.covariance, settings, control);
  for (int step = 0; step < 3000 && !learner->converged(); ++step) learner->advance();
  REQUIRE(learner->converged());
  check_optimal(correlation(returns), *model.covariance, learner->factor(), penalty, floor);
}

Rows factor_returns(int assets, int periods) {
  return collect(Synthetic{SyntheticKind::factor, assets, periods, 3}.generate(PETSC_COMM_WORLD).returns);
}

}  // namespace

TEST_CASE("each learner and storage meets the optimality conditions where the floor binds") {
  const Rows returns = factor_returns(110, 15);
  const double floor = GENERATE(0.1, 0.6);
  learn_and_check(returns, 0.25, floor, Storage::sparse);
  learn_and_check(returns, 0.25, floor, Storage::dense);
  learn_and_check(returns, 0.25, floor, Storage::dense, true);
}

TEST_CASE("the ascent on the factor meets them with either storage") {
  learn_and_check(factor_returns(240, 25), 0.42, 0.1, GENERATE(Storage::sparse, Storage::dense));
}

TEST_CASE("cross-validation fits that end early choose the penalty of whole ones") {
  const Matrix table = distribute_rows(factor_returns(260, 60));
  const Sample sample({table});
  const auto validated = [&](double costly) {
    Decomposition model = decompose(sample, {});
    RunControl control(PETSC_COMM_WORLD, {});
    REQUIRE(cross_validate(model, sample, {}, control, costly));
    return model.summary;
  };
  const CovarianceSummary whole = validated(kCostlyFit);
  const CovarianceSummary early = validated(0);
  CHECK(early.penalty == whole.penalty);
  REQUIRE(early.cross_validation.size() == whole.cross_validation.size());
  CHECK(early.cross_validation.back().loss != whole.cross_validation.back().loss);
  for (std::size_t k = 0; k < whole.cross_validation.size(); ++k)
    CHECK(early.cross_validation[k].loss ==
          near(whole.cross_validation[k].loss, 1e-3 * whole.cross_validation[k].loss));
}

TEST_CASE("L-BFGS directions are those of the dense BFGS update") {
  const int n = 7;
  const Rows root = random_rows(n, n, 4);
  const Rows hessian = product(root, transposed(root));
  const Rows points = random_rows(4, n, 5);
  const Rows gradients = product(points, hessian);
  const auto mine = [&](const std::function<double(int)>& entry) {
    return SingleDense(ReadingRows(distribute_rows(tabulate(n, 1, [&](int i, int) { return entry(i); }))));
  };
  const auto scale = [](int i) { return 1.0 / (i + 1); };
  const auto gradient = [&](int k) { return mine([&](int i) { return gradients[k][i]; }); };
  const auto preconditioned = [&](int k) { return mine([&](int i) { return scale(i) * gradients[k][i]; }); };
  Lbfgs search(PETSC_COMM_WORLD, 2, gradient(0), preconditioned(0));
  for (int k = 1; k < 4; ++k)
    search.update(mine([&](int i) { return points[k][i] - points[k - 1][i]; }), gradient(k), preconditioned(k));

  // H ← (I − s yᵀ / sᵀy) H (I − y sᵀ / sᵀy) + s sᵀ / sᵀy  for the last two steps, from γP
  const Rows s = tabulate(2, n, [&](int k, int i) { return points[k + 2][i] - points[k + 1][i]; });
  const Rows y = product(s, hessian);
  const double gamma = dot(s[1], y[1]) / dot(y[1], tabulate(1, n, [&](int, int i) { return scale(i) * y[1][i]; })[0]);
  Rows inverse = tabulate(n, n, [&](int i, int j) { return i == j ? gamma * scale(i) : 0; });
  for (int k = 0; k < 2; ++k) {
    const double curvature = dot(s[k], y[k]);
    const Rows left = tabulate(n, n, [&](int i, int j) { return (i == j ? 1 : 0) - s[k][i] * y[k][j] / curvature; });
    const Rows moved = product(product(left, inverse), transposed(left));
    inverse = tabulate(n, n, [&](int i, int j) { return moved[i][j] + s[k][i] * s[k][j] / curvature; });
  }
  const Values direction = gather_all(PETSC_COMM_WORLD, Dense(search.direction()).entries());
  for (int i = 0; i < n; ++i) CHECK(direction[i] == near(-dot(inverse[i], gradients[3]), 1e-4));
}

TEST_CASE("more repeated eigenvalues than the first subspace holds") {
  // Thirty uncorrelated copies of one triple of assets, so each eigenvalue of T occurs thirty times.
  const Rows triple{{1, 0.2}, {0.9, -0.3}, {0.8, 0.7}};
  const Rows returns = tabulate(
      90, 120, [&](int i, int t) { return t / 4 != i / 3 ? 0 : (t % 2 == 0 ? 1 : -1) * triple[i % 3][t % 4 / 2]; });
  learn_and_check(returns, 0.05, 0.2, GENERATE(Storage::sparse, Storage::automatic));
}

TEST_CASE("fewer assets than ranks, and a floor above every eigenvalue") {
  learn_and_check(factor_returns(2, 10), 0.1, 3, GENERATE(Storage::sparse, Storage::dense));
}

TEST_CASE("screening in single precision misses no entry, even one just above the threshold", "[grid]") {
  const int n = 700;
  const Rows data = random_rows(n, 6, 1);
  const Rows factor = random_rows(n, 2, 2);
  const Matrix distributed = distribute_rows(data);
  const Matrix distributed_factor = distribute_rows(factor);
  const Target target{Partition::of_rows(distributed), transposed(ReadingRows(distributed))};
  const auto sum = [&](int i, int j) { return std::abs(dot(data[i], data[j]) + dot(factor[i], factor[j])); };
  double largest = 0;
  for (int j = 0; j < 20; ++j) largest = std::max(largest, sum(n - 1, j));
  const double threshold = largest * (1 - 1e-12);

  const auto entries = screen(target, ReadingRows(distributed_factor), threshold, [] { return false; }).value();
  Values pairs;
  double error = 0;
  for (const Entry& e : entries) {
    error = std::max(error, std::abs(e.value - dot(data[e.row], data[e.column])));
    pairs.push_back(std::max(e.row, e.column) * n + std::min(e.row, e.column));
  }
  CHECK(error < 1e-13);
  pairs = gather_all(PETSC_COMM_WORLD, pairs);
  const std::set<double> found(pairs.begin(), pairs.end());
  CHECK(found.size() == pairs.size());
  int wrong = 0;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < i; ++j)
      wrong += (found.contains(i * n + j) ? sum(i, j) < threshold - 0.01 : sum(i, j) > threshold) ? 1 : 0;
  }
  CHECK(wrong == 0);
  CHECK_FALSE(screen(target, ReadingRows(distributed_factor), threshold, [] { return is_root(PETSC_COMM_WORLD); }));
}

TEST_CASE("the bound on the multiplier's change covers every entry") {
  const int seed = GENERATE(1, 2, 3);
  const Matrix u = distribute_rows(random_rows(20, 3, seed));
  const Matrix v = distribute_rows(random_rows(20, 2, seed + 10));
  const Rows before = outer_product(Dense(ReadingRows(u)));
  const Rows after = outer_product(Dense(ReadingRows(v)));
  const Values bounds = gather_all(PETSC_COMM_WORLD, row_changes(PETSC_COMM_WORLD, ReadingRows(u), ReadingRows(v)));
  for (int i = 0; i < 20; ++i) CHECK(bounds[i] >= distance(before[i], after[i]));
  for (const double bound : row_changes(PETSC_COMM_WORLD, ReadingRows(u), ReadingRows(u))) CHECK(bound < 1e-4);
}

TEST_CASE("a pattern that is renewed only where the multiplier moved misses no entry", "[grid]") {
  const int n = 120;
  const double penalty = 0.4;
  const Rows returns = factor_returns(n, 30);
  const Rows target = correlation(returns);
  const Matrix table = distribute_rows(returns);
  const Decomposition model = decompose(Sample({table}), {.factors = 0, .penalty = penalty});
  RunControl control(PETSC_COMM_WORLD, {});
  DualPoint point(model.target, *model.covariance, Storage::sparse, Dense(model.target.rows.count(), 0), control);
  // Every so-many-th row moves: few, then others too, then none, then all of them, and few again.
  for (const int stride : {11, 13, 11, n, 1, 1, 17}) {
    const Matrix factor =
        distribute_rows(tabulate(n, 2, [&](int i, int k) { return i % stride == 0 ? 0.5 * std::sin(i + k) : 1e-4; }));
    point.set_factor(Dense(ReadingRows(factor)));
    if (!point.pattern_suffices()) point.rescreen();
    CHECK(point.pattern_suffices());
    point.threshold();
    const Rows w = outer_product(point.factor());
    const Rows expected = tabulate(n, n, [&](int i, int j) {
      const double sum = target[i][j] + w[i][j];
      return i == j ? sum : std::copysign(std::max(std::abs(sum) - penalty, 0.0), sum);
    });
    CHECK(distance(entries_of(point.theta()), expected) < 1e-12);
  }
}
