#pragma once

#include <algorithm>

#include "models/covariance/target.hpp"
#include "models/run_control.hpp"

namespace cosaddle {

inline double soft_threshold(double value, double amount) { return value - std::min(std::max(value, -amount), amount); }

/// Θ = soft(T + W) for a multiplier W = U Uᵀ, with T and the last two W at the same stored positions as Θ.
///
/// Sparse storage holds the pairs that were within a margin of the penalty when T + W was last screened. Every other
/// entry of Θ is truly zero for as long as W has moved by less than that margin in its row or in its column. So where W
/// has moved in few rows, only the pairs among those need screening again. Everything here is collective.
class Estimate {
 public:
  /// Chooses the storage, refuses a job that cannot fit, and sets `covariance.theta` for this first multiplier.
  Estimate(const Target& target, Covariance& covariance, Storage storage, Dense factor, RunControl& control);

  const Target& target() const { return target_; }
  SymmetricMatrix& theta() const { return *covariance_.theta; }
  bool is_sparse() const { return theta().sparse() != nullptr; }
  const Dense& factor() const { return factor_; }
  std::span<const double> target_values() const { return target_values_; }
  std::span<const double> multiplier() const { return multiplier_; }
  std::span<const double> previous_multiplier() const { return previous_; }

  /// Makes U Uᵀ the multiplier, and the old one the previous.
  void push(Dense factor);
  /// Θ ← soft(T + W + momentum (W − W_previous)). Returns ‖Θ‖.
  double threshold(double momentum);

  /// Whether the pattern is proved to hold every nonzero of soft(T + W).
  bool pattern_suffices() const;
  /// Screens T + W for a new pattern. If the run is halted meanwhile, the old one stays.
  void rescreen();
  /// Whether dense storage is in use, or may be taken up.
  bool can_be_dense() const;
  void make_dense();

 private:
  std::vector<PetscInt> rows_to_screen() const;
  void release();
  void adopt(std::unique_ptr<SymmetricMatrix> with_target_values);

  const Target& target_;
  Covariance& covariance_;
  Storage storage_;
  RunControl& control_;
  Dense factor_;
  Dense previous_factor_;
  std::optional<Dense> screened_factor_;  // U at the last screening of all pairs.
  std::vector<PetscInt> moved_rows_;      // Local rows whose pairs have been screened since,
  Dense moved_factor_;                    // and U at that time.
  std::vector<double> target_values_;
  std::vector<double> multiplier_;
  std::vector<double> previous_;
};

}  // namespace cosaddle
