#pragma once

#include <array>

#include "models/risk/target.hpp"
#include "models/run_control.hpp"
#include "parallel/relocation.hpp"

namespace cosaddle {

inline constexpr int kFolds = 5;

struct FoldScore {
  double loss = 0;  ///< ‖Θ − T_held_out‖²
  bool finished = false;
};
inline auto fields(FoldScore& score) { return std::tie(score.loss, score.finished); }

struct Fold {
  Target training;
  Dense held_out;  ///< Local assets × periods, scaled so that T_held_out = held_out held_outᵀ.
  Dense scored;    ///< One for each local asset that is in T and has returns in both parts, and otherwise zero.
  /// Of held_out held_outᵀ, and of T_held_out itself, which differs from that there if the data is damped.
  struct Diagonal {
    double damped = 0;
    double whole = 0;
  };
  std::vector<Diagonal> diagonals;
};

/// The folds of cross-validation, on one team's ranks. They are consecutive periods, because neighbouring periods are
/// not independent. It borrows the model.
class Folds {
 public:
  /// With a relocation the team gets a copy, and without one it is all the ranks. Collective on all.
  Folds(const Decomposition& model, const Sample& sample, const CovarianceOptions& options, const Relocation* move);

  /// Learns Θ without one fold, at this multiple of the automatic penalty and from that fold's last fit. A fit above
  /// `costly` may end early, against the best penalty's loss. Collective on the team.
  FoldScore fit(int index, double multiple, double best_loss, double costly, RunControl& control);
  /// This rank's rows of that fit's U.
  const Dense& factor(int fold) const { return factors_[fold]; }

 private:
  Fold make_fold(int index) const;

  const CovarianceOptions& options_;
  double assets_;  // Those that are in T.
  double floor_;
  const std::vector<double>& weights_;  // Of the periods.
  std::optional<Partition> rows_;
  std::vector<double> copied_data_;
  ConstView data_;  // Periods × local assets.
  // For each local asset: the weight of its returns in each fold and in all, whether it is in T, T's diagonal, and its
  // damping.
  Dense facts_;
  std::array<Dense, kFolds> factors_;
};

}  // namespace cosaddle
