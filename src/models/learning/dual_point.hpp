#pragma once

#include "models/risk/target.hpp"
#include "models/run_control.hpp"
#include "spectral/sparse_block.hpp"

namespace cosaddle {

/// A multiplier W = U Uᵀ of the floor, with the Θ = soft(T + W) that minimises the Lagrangian for it.
///
/// Sparse storage holds the pairs that were within a margin of the penalty when T + W was last screened. Every other
/// entry of Θ is truly zero for as long as W has moved by less than that margin in its row or in its column. So where W
/// has moved in few rows, only the pairs among those need screening again. Everything here is collective.
class DualPoint {
 public:
  /// Chooses the storage, refuses a job that cannot fit, and sets `covariance.theta` for this first multiplier.
  DualPoint(const Target& target, Covariance& covariance, Storage storage, Dense factor, RunControl& control,
            std::unique_ptr<DenseSymmetric>* valid_target = nullptr);

  const Target& target() const { return target_; }
  SymmetricMatrix& theta() const { return *covariance_.theta; }
  const Dense& factor() const { return factor_; }
  /// T at Θ's stored positions.
  std::span<const double> target_values() const { return target_values_; }
  /// W at Θ's stored positions.
  std::vector<double> multiplier_values() const;

  /// Leaves Θ as it was.
  void set_factor(Dense factor) { factor_ = std::move(factor); }
  /// Θ ← soft(T + W). Returns ‖Θ‖.
  double threshold();
  /// The same for another multiplier, whose entries have been put in Θ's place.
  double threshold_in_place();

  /// Whether the pattern is proved to hold every nonzero of soft(T + W).
  bool pattern_suffices() const;
  /// Screens T + W for a new pattern, and leaves Θ to threshold(). If the run is halted meanwhile, the old one stays.
  void rescreen();

  /// Whether the job is one that takes the memory of dense matrices anyway, or saves only part of it.
  bool is_nearly_dense() const { return nearly_dense_; }
  /// Whether dense storage is in use, or may be taken up.
  bool can_be_dense() const;
  /// Leaves Θ to threshold().
  void make_dense();

 private:
  bool choose_sparse();
  std::vector<PetscInt> rows_to_screen() const;
  std::optional<std::vector<Entry>> screen_moved(std::span<const PetscInt> moved) const;
  void release();
  void adopt(std::unique_ptr<SymmetricMatrix> with_target_values);

  const Target& target_;
  Covariance& covariance_;
  Storage storage_;
  RunControl& control_;
  bool nearly_dense_ = false;
  Dense factor_;
  std::optional<Dense> screened_factor_;  // U at the last screening of all pairs.
  std::vector<PetscInt> moved_rows_;      // Local rows whose pairs have been screened since,
  Dense moved_factor_;                    // and U at that time.
  std::vector<double> target_values_;
};

}  // namespace cosaddle
