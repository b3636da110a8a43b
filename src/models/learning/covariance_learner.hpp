#pragma once

#include <cosaddle/saddle/learner.hpp>

#include "models/learning/dual_point.hpp"
#include "models/learning/step_kind.hpp"
#include "models/stall_watch.hpp"
#include "spectral/floor_check.hpp"

namespace cosaddle {

struct LearnerSettings {
  double tolerance = 1e-6;
  Storage storage = Storage::automatic;
  double factorisation_bytes = 0;
  Dense factor;                        ///< The first multiplier is U Uᵀ. Needs a row for each local asset.
  std::function<void()> on_certified;  ///< Optional, and collective. The learner then reads Θ no more.
  /// Set if Θ = T is known to be the answer, to Target::whole, which a dense Θ then takes over.
  std::unique_ptr<DenseSymmetric>* valid_target = nullptr;
};

/// Whether Θ = T is known to be the answer: nothing is to be thresholded, and T's proof meets the floor.
inline bool is_valid_as_given(const Target& target, double tolerance) {
  return target.proof && target.penalty == 0 && target.proof->bound >= target.floor - tolerance;
}

/// Learns Θ inside a Covariance, which is its parameter as an operator. It stops once it has certified Θ:
///   its own step is short, W ⪰ 0 and Θ = soft(T + W) by construction, no entry outside the pattern is needed,
///   Θ ⪰ (ε − δ) I, and the duality gap of (Θ + δI, W) is small.
/// Then, if the floor binds, it adds δI, so that the floor holds exactly.
class CovarianceLearner : public Learner {
 public:
  void advance() final;
  Parameter parameter() const final { return {.matrix = operator_}; }
  double residual() const final { return residual_; }

  /// Certifies Θ = T with no steps, if the settings had a valid target. Collective.
  void accept_target();

  bool converged() const { return converged_; }
  /// Of the residual, until it has converged.
  const StallWatch& progress() const { return progress_; }
  std::string stall_reason() const;
  const Dense& factor() const { return point_.factor(); }
  /// What the last step did.
  virtual StepKind last_step() const { return StepKind::trusted; }
  /// Adds what was learned, in the data's units. Collective.
  void summarise(double unit, CovarianceSummary& summary) const;

 protected:
  CovarianceLearner(const Target& target, const std::shared_ptr<Covariance>& covariance, LearnerSettings settings,
                    RunControl& control);

  /// Improves the estimate, and returns the step's length over ‖Θ‖.
  virtual double step() = 0;
  /// The certificate failed after overwriting Θ. With `missed`, W lacks a direction, perhaps among the suspects.
  virtual void resume(bool missed, const Dense& suspects) = 0;

  /// The residual at which the certificate is tried next.
  double aim() const { return aim_; }

  DualPoint point_;
  MPI_Comm comm_;
  std::int64_t steps_ = 0;

 private:
  /// The first test of the certificate that failed, in the order of their cost.
  enum class Verdict { pattern_too_small, ritz_value_too_low, gap_too_wide, floor_broken, certified };

  void watch_progress();
  void certify();
  Verdict examine();
  bool floor_binds() const { return factor().columns() > 0; }
  double slack_for(double size) const;
  bool ritz_value_clears_floor() const;
  void lower_aim(double fall);
  FloorAnswer examine_floor(double bound);
  double relative_gap(double shift) const;

  RunControl& control_;
  std::function<void()> on_certified_;
  Matrix operator_;
  double tolerance_;
  double factorisation_bytes_;
  double aim_;
  double residual_ = std::numeric_limits<double>::infinity();
  bool converged_ = false;
  double slack_ = 0;  // δ
  double gap_ = 0;
  double bound_ = 0;
  FloorAnswer floor_;
  StallWatch progress_;
  std::ptrdiff_t highest_rank_ = 0;
};

/// Ascent on the dual: on W's factor while its rank is low, and otherwise with exact projections.
std::unique_ptr<CovarianceLearner> make_dual_learner(const Target& target,
                                                     const std::shared_ptr<Covariance>& covariance,
                                                     LearnerSettings settings, RunControl& control);

enum class Schedule {
  as_printed,  ///< From Θ = T, without restarts.
  restarted,   ///< From Θ = soft(T + W). Restarts turn the method's 1/k rate into a linear one.
};

/// Algorithm 2 on dense matrices, with exact projections.
std::unique_ptr<CovarianceLearner> make_paper_learner(const Target& target,
                                                      const std::shared_ptr<Covariance>& covariance,
                                                      LearnerSettings settings, RunControl& control, Schedule schedule);

}  // namespace cosaddle
