// The paper's learning problem:  min_Θ max_{W ⪰ 0}  ½‖Θ − T‖² + v Σ_{i≠j}|Θᵢⱼ| − ⟨W, Θ − εI⟩.
#include <array>
#include <cmath>
#include <utility>

#include "models/learning/covariance_learner.hpp"
#include "models/learning/flat_matrix.hpp"
#include "parallel/collective.hpp"
#include "saddle/primal_dual_learner.hpp"

namespace cosaddle {
namespace {

constexpr int kRestartPeriod = 20;  // By then the accelerated step has shrunk to where a new start gains more.

// ½‖Θ − T‖² stays in the proximal term, which takes about half the iterations of keeping it in ℓ.
class FitMap final : public ProximalMap {
 public:
  explicit FitMap(const DualPoint& point) : point_(point) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    const Reading from(centre);
    const Reading slope(gradient);
    const Writing to(out);
    const auto target = point_.target_values();
    const auto pulled = [&](std::size_t k) { return (from[k] + step * (target[k] - slope[k])) / (1 + step); };
    const double amount = step * point_.target().penalty / (1 + step);
    for (std::size_t k = 0; k < to.size(); ++k) to[k] = soft_threshold(pulled(k), amount);
    for (const std::int64_t k : point_.theta().diagonal_positions()) to[k] = pulled(k);
  }

 private:
  const DualPoint& point_;
};

class PaperLearner final : public CovarianceLearner {
 public:
  PaperLearner(const Target& target, const std::shared_ptr<Covariance>& covariance, LearnerSettings settings,
               RunControl& control, Schedule schedule)
      : CovarianceLearner(target, covariance, std::move(settings), control),
        schedule_(schedule),
        cone_(std::make_shared<PsdMap>(target.rows, std::numeric_limits<double>::infinity())) {
    problem_.gradient_theta = [](Vec, Vec w, Vec out) { check(VecAXPBY(out, -1, 0, w)); };
    problem_.gradient_w = [this](Vec theta, Vec, Vec out) {
      check(VecAXPBY(out, -1, 0, theta));
      const Writing entries(out);
      for (const std::int64_t k : point_.theta().diagonal_positions()) entries[k] += point_.target().floor;
    };
    problem_.f = std::make_shared<FitMap>(point_);
    problem_.h = cone_;
    problem_.strong_convexity = 1;
    multiplier_ = point_.multiplier_values();
    if (schedule == Schedule::as_printed) copy(as_column(point_.target_values()), as_column(point_.theta().values()));
    restart();
  }

 private:
  void restart() {
    const Vector theta = flatten(comm_, point_.theta().values());
    algorithm_.emplace(problem_, theta, flatten(comm_, multiplier_), Backtracking{});
  }

  double step() override {
    algorithm_->advance();
    point_.set_factor(cone_->last_factor());
    const std::vector<double> before = std::exchange(multiplier_, point_.multiplier_values());
    const auto square = [](double value) { return value * value; };
    std::array<double, 2> sums{};
    auto& [change, size] = sums;
    {
      const Reading next(algorithm_->parameter().vector);
      const auto theta = point_.theta().values();
      for (std::size_t k = 0; k < theta.size(); ++k) {
        change += square(next[k] - theta[k]) + square(multiplier_[k] - before[k]);
        size += square(next[k]);
        theta[k] = next[k];
      }
    }
    sum_all(comm_, sums);
    if (schedule_ == Schedule::restarted && steps_ % kRestartPeriod == 0) restart();
    return std::sqrt(change / size);
  }

  void resume(bool /*missed*/, const Dense& /*suspects*/) override {
    const Reading theta(algorithm_->parameter().vector);
    std::copy(theta.begin(), theta.end(), point_.theta().values().begin());
  }

  Schedule schedule_;
  std::shared_ptr<PsdMap> cone_;
  std::vector<double> multiplier_;  // W
  LearningProblem problem_;
  std::optional<PrimalDualLearner> algorithm_;
};

}  // namespace

std::unique_ptr<CovarianceLearner> make_paper_learner(const Target& target,
                                                      const std::shared_ptr<Covariance>& covariance,
                                                      LearnerSettings settings, RunControl& control,
                                                      Schedule schedule) {
  if (settings.storage == Storage::sparse) throw InputError("only the fast method has sparse storage");
  require_room_for_flat_matrices(target.rows, 23, "the paper's learner");
  settings.storage = Storage::dense;
  return std::make_unique<PaperLearner>(target, covariance, std::move(settings), control, schedule);
}

}  // namespace cosaddle
