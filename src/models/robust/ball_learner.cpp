#include "models/robust/ball_learner.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "parallel/exchange.hpp"
#include "parallel/memory.hpp"
#include "parallel/profile.hpp"
#include "parallel/validate.hpp"
#include "saddle/budget_map.hpp"

namespace cosaddle {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// h(α) = ½ curvature ‖α‖² on {0 ≤ α ≤ upper, Σα ≤ 1}. The budget is an inequality because r² cannot be negative.
class SlackDual final : public ProximalMap {
 public:
  SlackDual(std::vector<Coordinate> coordinates, double curvature)
      : coordinates_(std::move(coordinates)), plain_(coordinates_), curvature_(curvature) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    const Reading from(centre);
    const Reading given(gradient);
    std::vector<Coordinate> stiffened = coordinates_;
    std::vector<double> slope(from.size());
    for (std::size_t i = 0; i < from.size(); ++i) {
      stiffened[i].metric += step * curvature_;
      slope[i] = given[i] + curvature_ * from[i];
    }
    BudgetMap(std::move(stiffened), 1, true).apply(comm_of(out), from, slope, step, Writing(out));
  }
  double distance(Vec a, Vec b) const override { return plain_.distance(a, b); }
  Share dual_norm_squared(Vec gradient) const override { return plain_.dual_norm_squared(gradient); }

 private:
  std::vector<Coordinate> coordinates_;
  BudgetMap plain_;
  double curvature_;
};

Dense split_by_period(const Sample& sample, const Partition& periods) {
  const Partition& assets = sample.rows();
  require_memory(assets.comm(), 24.0 * assets.size() * periods.largest_count(), "the returns split by period",
                 "Use more nodes.");
  const ReadingRows table(sample.table());
  std::vector<std::vector<double>> outgoing(assets.ranks());
  for (PetscInt t = 0; t < periods.size(); ++t) {
    auto& piece = outgoing[periods.owner(t)];
    piece.insert(piece.end(), table.column(t).begin(), table.column(t).end());
  }
  const auto incoming = exchange(assets.comm(), std::move(outgoing));
  Dense points(assets.size(), periods.count());
  for (int r = 0; r < assets.ranks(); ++r) {
    copy({incoming[r].data(), assets.count(r), periods.count(), assets.count(r)},
         points.view().row_range(assets.first(r), assets.count(r)));
  }
  return points;
}

double median(std::vector<double> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

}  // namespace

BallLearner::BallLearner(const Sample& sample, const BallOptions& options, double tolerance)
    : options_(options),
      tolerance_(tolerance),
      assets_(sample.rows()),
      periods_(Partition::even(assets_.comm(), sample.periods())),
      residual_(kInfinity) {
  require(options.outlier_fraction > 0 && options.outlier_fraction < 1, "the outlier fraction",
          options.outlier_fraction, "between 0 and 1");
  require(options.slack_weight > 0, "the slack weight", options.slack_weight, "positive");
  points_ = split_by_period(sample, periods_);
  // Each asset's median is a middle that no outlier can move far.
  const Dense by_asset = transposed(ReadingRows(sample.table()));
  for (PetscInt i = 0; i < assets_.count(); ++i)
    origin_.push_back(median({by_asset.view().column(i).begin(), by_asset.view().column(i).end()}));
  normalise();
  parameter_ = Partition::from_local_size(assets_.comm(), assets_.count() + 1).vector();
  algorithm_.emplace(
      problem(), assets_.vector(), periods_.vector(1.0 / periods_.size()),
      Backtracking{.dual_ratio = 0.01, .shrink = 0.5, .growth = 1.05, .quadratic_in_x = true, .restart = true});
  publish();
}

void BallLearner::normalise() {
  const std::vector<double> squares = all_squared_distances(origin_);
  scale_ = std::sqrt(median(squares));
  if (scale_ == 0) scale_ = std::sqrt(*std::max_element(squares.begin(), squares.end()));
  if (scale_ == 0) scale_ = 1;
  const std::vector<double> origin = gather_all(assets_.comm(), origin_);
  for (PetscInt t = 0; t < periods_.count(); ++t) {
    for (PetscInt i = 0; i < assets_.size(); ++i) points_(i, t) = (points_(i, t) - origin[i]) / scale_;
  }
}

void BallLearner::squared_distances(std::span<const double> my_centre, std::span<double> out) const {
  std::vector<double> centre(assets_.size());
  gather_rows(assets_, my_centre.data(), 1, centre.data());
  for (PetscInt t = 0; t < periods_.count(); ++t) {
    const double* point = points_.view().column(t).data();
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t i = 0; i < centre.size(); ++i) sum += (point[i] - centre[i]) * (point[i] - centre[i]);
    out[t] = sum;
  }
}

std::vector<double> BallLearner::all_squared_distances(std::span<const double> my_centre) const {
  std::vector<double> mine(periods_.count());
  squared_distances(my_centre, mine);
  return gather_all(assets_.comm(), mine);
}

LearningProblem BallLearner::problem() const {
  const double m = periods_.size();
  const bool linear = options_.slack == Slack::linear;
  std::vector<Coordinate> coordinates(periods_.count());
  for (PetscInt t = 0; t < periods_.count(); ++t) {
    // Weighting each α by its point's squared length keeps one far point from shortening every step.
    const auto point = points_.view().column(t);
    coordinates[t] = {0, linear ? std::min(1.0, 1 / (options_.outlier_fraction * m)) : 1,
                      std::max(1.0, dot(point, point))};
  }
  LearningProblem problem{
      .f = box(-kInfinity, kInfinity),
      .h = std::make_shared<SlackDual>(std::move(coordinates), linear ? 0 : m / options_.slack_weight)};
  // 2 Σ αᵢ (c − uᵢ)
  problem.gradient_theta = [this](Vec centre, Vec alpha, Vec out) {
    const Dense weighted = product(Form::ab, points_, as_column<const double>(Reading(alpha)));
    sum_to_owners(assets_, weighted.entries(), Writing(out));
    double total = 0;
    check(VecSum(alpha, &total));
    check(VecAXPBY(out, 2 * total, -2, centre));
  };
  problem.gradient_w = [this](Vec centre, Vec, Vec out) { squared_distances(Reading(centre), Writing(out)); };
  return problem;
}

// The best r² for a given centre: where the slack's cost falls as fast as r² rises.
double BallLearner::squared_radius(std::vector<double> squares) const {
  std::sort(squares.begin(), squares.end(), std::greater<>());
  const auto m = static_cast<double>(squares.size());
  if (options_.slack == Slack::linear)
    return squares[static_cast<std::size_t>(std::min(options_.outlier_fraction * m + 1e-9, m - 1))];
  double best = 0;
  double sum = -m / options_.slack_weight;
  for (std::size_t k = 0; k < squares.size(); ++k)
    best = std::max(best, (sum += squares[k]) / static_cast<double>(k + 1));
  return best;
}

// The primal value is r² plus the slack's cost. The dual one is min_c Σ αᵢ‖uᵢ − c‖² − h(α), and that minimum lies
// ‖∇‖² / (4 Σα) below the sum at the present centre.
double BallLearner::relative_gap() const {
  const double m = periods_.size();
  const bool linear = options_.slack == Slack::linear;
  Vec centre = algorithm_->parameter().vector;
  const std::vector<double> squares = all_squared_distances(Reading(centre));
  const std::vector<double> alpha = gather_all(assets_.comm(), Reading(algorithm_->multiplier()));
  const double radius_squared = squared_radius(squares);
  double primal = radius_squared;
  double dual = dot(alpha, squares) - (linear ? 0 : m / options_.slack_weight * dot(alpha, alpha) / 2);
  for (const double square : squares) {
    const double slack = std::max(square - radius_squared, 0.0);
    primal += linear ? slack / (options_.outlier_fraction * m) : options_.slack_weight * slack * slack / (2 * m);
  }
  const Vector gradient = zeros_like(centre);
  problem().gradient_theta(centre, algorithm_->multiplier(), gradient);
  double length = 0;
  check(VecNorm(gradient, NORM_2, &length));
  if (length > 0) dual -= length * length / (4 * std::accumulate(alpha.begin(), alpha.end(), 0.0));
  return max_over(assets_.comm(), primal > 0 ? (primal - dual) / primal : 0);
}

void BallLearner::publish() {
  const Reading centre(algorithm_->parameter().vector);
  const Writing out(parameter_);
  for (std::size_t i = 0; i < centre.size(); ++i) out[i] = centre[i] + origin_[i] / scale_;
  out.back() = std::sqrt(squared_radius(all_squared_distances(centre)));
}

void BallLearner::advance() {
  constexpr int kMeasureEvery = 5;  // A residual costs as much as a step.
  if (residual_ <= tolerance_) return;
  const Stage stage(Phase::learn);
  algorithm_->advance();
  if (steps_ % kMeasureEvery == 0) {
    residual_ = algorithm_->residual();
    if (residual_ <= tolerance_) residual_ = std::max(residual_, relative_gap());
  }
  ++steps_;
  publish();
}

Ball BallLearner::ball() const {
  const Reading published(parameter_);
  Ball result{assets_.vector(published.first(assets_.count())), scale_ * published.back(), scale_};
  check(VecScale(result.centre, scale_));
  for (const double square : all_squared_distances(Reading(algorithm_->parameter().vector))) {
    // The points that rest on the sphere scatter around it by about the residual.
    if (std::sqrt(square) > published.back() + std::min(100 * tolerance_, 1e-3))
      result.anomalies.push_back(std::ssize(result.distances));
    result.distances.push_back(scale_ * std::sqrt(square));
  }
  return result;
}

}  // namespace cosaddle
