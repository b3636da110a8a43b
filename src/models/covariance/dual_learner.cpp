#include <cmath>

#include "models/covariance/covariance_learner.hpp"
#include "models/covariance/dual_step.hpp"

namespace cosaddle {
namespace {

double knob(const char* name, double value) { return getenv(name) ? atof(getenv(name)) : value; }

// A tracked step solves an eigenproblem of three times the width on one rank; a full one is shared by all the ranks.
bool tracking_pays(const Partition& rows, PetscInt width) {
  constexpr double kWidestShare = 0.22;
  return width <= knob("SHARE", kWidestShare) * rows.size() / std::cbrt(std::max(1.0, rows.ranks() / 4.0));
}

class DualLearner final : public CovarianceLearner {
 public:
  DualLearner(const Target& target, const std::shared_ptr<Covariance>& covariance, LearnerSettings settings, RunControl& control)
      : CovarianceLearner(target, covariance, std::move(settings), control) {
    tracker_.emplace(estimate_);
    size_ = estimate_.threshold(0);
  }

 private:
  double step() override {
    if (tracker_ && !tracking_pays(estimate_.target().rows, tracker_->width()) && estimate_.can_be_dense()) {
      tracker_.reset();
      if (estimate_.is_sparse()) estimate_.make_dense();
      estimate_.threshold(momentum_);
    }
    const double t = knob("STEP", 1);
    const DualMove move = tracker_ ? tracker_->take(estimate_, momentum_, t) : exact_dual_step(estimate_, momentum_, t);
    const double residual = move.length / t / size_;
    if (getenv("TRACE") && estimate_.target().rows.rank() == 0) printf("%ld res %.2e rank %ld width %d mom %.2f nnz %zu t %.3f\n", steps_, residual, factor().columns(), tracker_ ? tracker_->width() : 0, momentum_, estimate_.theta().values().size(), MPI_Wtime());

    // Nesterov's sequence, started again when the momentum overshoots (O'Donoghue and Candès, 2015).
    if (move.alignment < 0) pace_ = 1;
    const double next_pace = (1 + std::sqrt(1 + 4 * pace_ * pace_)) / 2;
    momentum_ = (pace_ - 1) / next_pace;
    pace_ = next_pace;
    refresh_pattern(residual);
    size_ = estimate_.threshold(momentum_);
    return residual;
  }

  // Screening again while W is still moving spares the iterations that a late correction of the pattern would cost.
  void refresh_pattern(double residual) {
    residual_at_screening_ = std::max(residual_at_screening_, residual);
    if (residual >= knob("RESCREEN", 0.03) * residual_at_screening_) return;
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
      momentum_ = 0;
      pace_ = 1;
    }
    size_ = estimate_.threshold(momentum_);
  }

  std::optional<TrackedDualStep> tracker_;
  double size_;
  double momentum_ = 0;
  double pace_ = 1;
  double residual_at_screening_ = 0;
  std::int64_t patience_ = 8;
  std::int64_t trusted_from_ = patience_;
};

}  // namespace

std::unique_ptr<CovarianceLearner> make_dual_learner(const Target& target, const std::shared_ptr<Covariance>& covariance,
                                                     LearnerSettings settings, RunControl& control) {
  return std::make_unique<DualLearner>(target, covariance, std::move(settings), control);
}

}  // namespace cosaddle
