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
  PartialReduction dual_norm_squared(Vec gradient) const override { return plain_.dual_norm_squared(gradient); }

 private:
  std::vector<Coordinate> coordinates_;
  BudgetMap plain_;
  double curvature_;
};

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
  require_memory(assets_.comm(), double{sizeof(double)} * periods_.size() * assets_.count(), "a copy of the returns",
                 "Use more nodes.");
  points_ = transposed(ReadingRows(sample.table()));
  // Each asset's median is a middle that no outlier can move far.
  for (PetscInt i = 0; i < assets_.count(); ++i)
    origin_.push_back(median({points_.view().column(i).begin(), points_.view().column(i).end()}));
  normalise();
  parameter_ = Partition::from_local_size(assets_.comm(), assets_.count() + 1).vector();
  // The α add up to one, so each moves far less than the centre. Restarts adapt it.
  constexpr double kDualRatio = 0.01;
  algorithm_.emplace(problem(), assets_.vector(), periods_.vector(1.0 / periods_.size()),
                     Backtracking{.dual_ratio = kDualRatio,
                                  .shrink = kStepShrink,
                                  .growth = kStepGrowth,
                                  .quadratic_in_x = true,
                                  .restart = true});
  publish();
}

void BallLearner::normalise() {
  const std::vector<double> squares = all_squared_distances(origin_);
  scale_ = std::sqrt(median(squares));
  if (scale_ == 0) scale_ = std::sqrt(*std::max_element(squares.begin(), squares.end()));
  if (scale_ == 0) scale_ = 1;
  for (PetscInt i = 0; i < assets_.count(); ++i) {
    for (double& entry : points_.view().column(i)) entry = (entry - origin_[i]) / scale_;
  }
}

std::vector<double> BallLearner::my_part_of_squared_distances(std::span<const double> my_centre) const {
  std::vector<double> squares(periods_.size());
  for (PetscInt i = 0; i < assets_.count(); ++i) {
    const auto returns = points_.view().column(i);
    const double centre = my_centre[i];
#pragma omp simd
    for (std::size_t t = 0; t < squares.size(); ++t) squares[t] += (returns[t] - centre) * (returns[t] - centre);
  }
  return squares;
}

std::vector<double> BallLearner::all_squared_distances(std::span<const double> my_centre) const {
  std::vector<double> squares = my_part_of_squared_distances(my_centre);
  sum_all(assets_.comm(), squares);
  return squares;
}

LearningProblem BallLearner::problem() const {
  const double m = periods_.size();
  const bool linear = options_.slack == Slack::linear;
  const std::vector<double> squared_lengths = all_squared_distances(std::vector<double>(assets_.count()));
  std::vector<Coordinate> coordinates(periods_.count());
  for (PetscInt t = 0; t < periods_.count(); ++t) {
    // Weighting each α by its point's squared length keeps one far point from shortening every step.
    coordinates[t] = {0, linear ? std::min(1.0, 1 / (options_.outlier_fraction * m)) : 1,
                      std::max(1.0, squared_lengths[periods_.first() + t])};
  }
  LearningProblem problem{
      .f = box(-kInfinity, kInfinity),
      .h = std::make_shared<SlackDual>(std::move(coordinates), linear ? 0 : m / options_.slack_weight)};
  problem.gradient_theta = [this](Vec centre, Vec alpha, Vec out) {
    gradient(Reading(centre), all_weights(alpha), Writing(out));
  };
  problem.gradient_w = [this](Vec centre, Vec, Vec out) {
    sum_to_owners(periods_, my_part_of_squared_distances(Reading(centre)), Writing(out));
  };
  return problem;
}

std::vector<double> BallLearner::all_weights(Vec alpha) const {
  std::vector<double> weights(periods_.size());
  gather_rows(periods_, Reading(alpha).data(), 1, weights.data());
  return weights;
}

// 2 Σ αᵢ (c − uᵢ)
void BallLearner::gradient(std::span<const double> my_centre, std::span<const double> alpha,
                           std::span<double> out) const {
  std::copy(my_centre.begin(), my_centre.end(), out.begin());
  multiply(Form::at_b, -2, points_, as_column(alpha), 2 * std::accumulate(alpha.begin(), alpha.end(), 0.0),
           as_column(out));
}

// The best r² for a given centre: where the slack's cost falls as fast as r² rises.
double BallLearner::squared_radius(std::vector<double> squares) const {
  constexpr double kRoundOff = 1e-9;  // Keeps a whole νm, such as 0.29 · 100, from being rounded down.
  std::sort(squares.begin(), squares.end(), std::greater<>());
  const auto m = static_cast<double>(squares.size());
  if (options_.slack == Slack::linear)
    return squares[static_cast<std::size_t>(std::min(options_.outlier_fraction * m + kRoundOff, m - 1))];
  // With k periods outside, Σ (dᵢ² − r²) = m / weight gives r². The right k gives the greatest.
  double best = 0;
  double sum = -m / options_.slack_weight;
  for (std::size_t k = 0; k < squares.size(); ++k) {
    sum += squares[k];
    best = std::max(best, sum / static_cast<double>(k + 1));
  }
  return best;
}

// The primal value is r² plus the slack's cost. The dual one is min_c Σ αᵢ‖uᵢ − c‖² − h(α), and that minimum lies
// ‖∇‖² / (4 Σα) below the sum at the present centre.
double BallLearner::relative_gap() const {
  const double m = periods_.size();
  const bool linear = options_.slack == Slack::linear;
  Vec centre = algorithm_->parameter().vector;
  const std::vector<double> squares = all_squared_distances(Reading(centre));
  const std::vector<double> alpha = all_weights(algorithm_->multiplier());
  const double radius_squared = squared_radius(squares);
  double primal = radius_squared;
  double dual = dot(alpha, squares) - (linear ? 0 : m / options_.slack_weight * dot(alpha, alpha) / 2);
  for (const double square : squares) {
    const double slack = std::max(square - radius_squared, 0.0);
    primal += linear ? slack / (options_.outlier_fraction * m) : options_.slack_weight * slack * slack / (2 * m);
  }
  std::vector<double> slope(assets_.count());
  gradient(Reading(centre), alpha, slope);
  const double steepness = sum_over(assets_.comm(), dot(slope, slope));
  if (steepness > 0) dual -= steepness / (4 * std::accumulate(alpha.begin(), alpha.end(), 0.0));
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
  // The points that rest on the sphere scatter around it by about the residual, and are no anomalies.
  constexpr double kResiduals = 100;
  constexpr double kWidestMargin = 1e-3;
  const double margin = std::min(kResiduals * tolerance_, kWidestMargin);
  const Reading published(parameter_);
  Ball result{assets_.vector(published.first(assets_.count())), scale_ * published.back(), scale_};
  check(VecScale(result.centre, scale_));
  for (const double square : all_squared_distances(Reading(algorithm_->parameter().vector))) {
    if (std::sqrt(square) > published.back() + margin) result.anomalies.push_back(std::ssize(result.distances));
    result.distances.push_back(scale_ * std::sqrt(square));
  }
  return result;
}

}  // namespace cosaddle
