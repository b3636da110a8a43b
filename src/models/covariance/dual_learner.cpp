#include <cmath>

#include "models/covariance/covariance_learner.hpp"
#include "models/covariance/dual_pace.hpp"
#include "models/covariance/dual_step.hpp"

namespace cosaddle {
namespace {

// On two ranks, a tracked step of width n/5 costs about two thirds of a full decomposition, and grows faster than its
// width. It has some work on small matrices that more ranks do not share.
bool tracking_pays(const Partition& rows, std::ptrdiff_t width) {
  return static_cast<double>(width) <= 0.25 * rows.size() / std::cbrt(std::max(1.0, rows.ranks() / 4.0));
}

class DualLearner final : public CovarianceLearner {
 public:
  DualLearner(const Target& target, const std::shared_ptr<Covariance>& covariance, LearnerSettings settings,
              RunControl& control)
      : CovarianceLearner(target, covariance, std::move(settings), control),
        pace_(target.penalty > 0),
        size_(estimate_.threshold(0)) {
    tracker_.emplace(estimate_);
  }

 private:
  double step() override {
    const Partition& rows = estimate_.target().rows;
    if (tracker_ && !tracking_pays(rows, tracker_->width()) && estimate_.can_be_dense()) {
      tracker_.reset();
      if (estimate_.is_sparse()) estimate_.make_dense();
      estimate_.threshold(pace_.momentum());
    }

    const DualMove move = tracker_ ? tracker_->take(estimate_, pace_.momentum(), pace_.step())
                                   : exact_dual_step(estimate_, pace_.momentum(), pace_.step());
    const double residual = move.length / pace_.step() / size_;
    pace_.update(residual, move.alignment < 0);
    refresh_pattern(residual);
    size_ = estimate_.threshold(pace_.momentum());
    return residual;
  }

  // Screening again while W is still moving spares the iterations that a late correction of the pattern would cost.
  void refresh_pattern(double residual) {
    residual_at_screening_ = std::max(residual_at_screening_, residual);
    if (residual >= residual_at_screening_ / 100 && steps_ < 2 * screened_at_ + 100) return;
    screened_at_ = steps_;
    residual_at_screening_ = residual;
    if (!estimate_.pattern_suffices()) estimate_.rescreen();
  }

  // From random vectors, a few steps pass before any eigenvalue below the floor shows itself.
  bool warmed_up() const override { return !tracker_ || steps_ >= trusted_from_; }

  void resume(bool missed, const Dense& suspects) override {
    if (missed && tracker_) {
      tracker_->widen(estimate_, suspects);
      patience_ += patience_ / 2;
      trusted_from_ = steps_ + patience_;
      pace_ = DualPace(estimate_.target().penalty > 0);
    }
    size_ = estimate_.threshold(pace_.momentum());
  }

  std::optional<TrackedDualStep> tracker_;
  DualPace pace_;
  double size_;  // ‖Θ‖
  double residual_at_screening_ = 0;
  std::int64_t screened_at_ = 0;
  std::int64_t patience_ = 8;
  std::int64_t trusted_from_ = patience_;
};

}  // namespace

std::unique_ptr<CovarianceLearner> make_dual_learner(const Target& target,
                                                     const std::shared_ptr<Covariance>& covariance,
                                                     LearnerSettings settings, RunControl& control) {
  return std::make_unique<DualLearner>(target, covariance, std::move(settings), control);
}

}  // namespace cosaddle
