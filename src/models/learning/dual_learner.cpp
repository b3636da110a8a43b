#include <cmath>

#include "models/learning/covariance_learner.hpp"
#include "models/learning/exact_ascent.hpp"
#include "models/learning/factored_ascent.hpp"

namespace cosaddle {
namespace {

// A review works on small matrices of the rank's size, which more ranks do not share, and every rank holds them.
bool factors_pay(const Partition& rows, std::ptrdiff_t rank) {
  constexpr double kMostRank = 0.35;    // Of the assets, on up to four ranks.
  constexpr double kExtraVectors = 40;  // The guards and the dominant vectors.
  return static_cast<double>(rank) + kExtraVectors <=
         kMostRank * rows.size() / std::cbrt(std::max(1.0, rows.ranks() / 4.0));
}

class DualLearner final : public CovarianceLearner {
 public:
  DualLearner(const Target& target, const std::shared_ptr<Covariance>& covariance, LearnerSettings settings,
              RunControl& control)
      : CovarianceLearner(target, covariance, std::move(settings), control), factored_(point_) {}

  StepKind last_step() const override { return factored_ ? factored_->last_step() : StepKind::trusted; }

 private:
  double step() override {
    if (factored_ && !factors_pay(point_.target().rows, factor().columns()) && point_.can_be_dense()) {
      factored_.reset();
      exact_.emplace(point_);
    }
    return factored_ ? factored_->step(aim()) : exact_->step();
  }

  void resume(bool missed, const Dense& suspects) override {
    if (exact_) exact_->restore_theta();
    if (factored_ && missed) factored_->widen(suspects);
  }

  std::optional<FactoredAscent> factored_;
  std::optional<ExactAscent> exact_;
};

}  // namespace

std::unique_ptr<CovarianceLearner> make_dual_learner(const Target& target,
                                                     const std::shared_ptr<Covariance>& covariance,
                                                     LearnerSettings settings, RunControl& control) {
  return std::make_unique<DualLearner>(target, covariance, std::move(settings), control);
}

}  // namespace cosaddle
