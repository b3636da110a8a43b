#pragma once

#include <petscmat.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace cosaddle {

class RiskModel;

/// A column of loadings: one factor, or with categories, such as industries, a factor for each of those.
struct Characteristic {
  std::string name;
  std::vector<std::string> categories;  ///< If there are any, an entry is the number of one, from 0.
};

struct DatedLoadings {
  /// Laid out like the returns, with a column for each characteristic. NaN takes the asset's next known value, or
  /// failing that is no exposure. Borrowed.
  Mat values = nullptr;
  PetscInt start = 0;  ///< The first period that it explains. The first table also serves for those before.
};

/// Your own exposures. Their returns are found by regression, and the model is learned on what they leave.
struct NamedFactors {
  std::vector<Characteristic> columns;  ///< The same on every rank.
  std::vector<DatedLoadings> tables;    ///< Oldest first. Σ takes the last.
  std::optional<bool> intercept;        ///< Adds a factor "Market" of ones. Default: unless the others span it.

  bool empty() const { return columns.empty() && tables.empty(); }
};

/// The data, with assets as rows in any partition. Borrowed, and never changed. Set one of `returns`, `covariance` and
/// `risk_model`. A goal that counts returns also needs means, from those or from `mean`.
struct Market {
  Mat returns = nullptr;           ///< Assets × periods. NaN marks a gap.
  Mat covariance = nullptr;        ///< Assets × assets, symmetric.
  Vec mean = nullptr;              ///< Laid out like the rows. It replaces the sample's means, or the model's.
  std::vector<std::string> names;  ///< Optional: of this rank's assets, for the warnings.
  /// Optional, and laid out like `returns`: the price at the end of each period, or NaN. A price that follows a blank
  /// one has no return, but it shows that the asset trades, and a backtest is paid the move across the blank.
  Mat prices = nullptr;
  /// Nothing is then learned, and the covariance options are not used. Only solve_portfolio and solve_frontier take it.
  const RiskModel* risk_model = nullptr;
  NamedFactors named_factors;  ///< Optional, beside `returns`. Gaps must then not be pairwise.
};

enum class Scale { correlation, covariance };
enum class Storage { automatic, dense, sparse };
/// With gaps: use each pair's common periods, which needs a dense matrix, or regress each asset on the factors.
/// `damp` regresses too, and then weakens the correlations of short histories.
enum class Gaps { pairwise, regress, damp };
/// An asset is inactive if it has neither a return nor a price in the last 3 periods, beyond its usual weekend, or has
/// moved before and stood still in each of the last 10. `skip` fixes it at its holding, or at zero.
enum class Inactive { warn, skip };

/// Σ = D (F + E Θ E) D, where F holds the leading factors and Θ minimises ½‖Θ − T‖² + penalty Σ_{i≠j}|Θᵢⱼ| subject to
/// Θ ⪰ floor · I. With u the mean of T's diagonal, the defaults for returns are given below; for a covariance they are
/// all zero, so that a valid matrix is used as it stands.
struct CovarianceOptions {
  Scale scale = Scale::correlation;
  std::optional<int> factors;      ///< Default: 1.
  std::optional<double> penalty;   ///< Default: u √(ln n / p).
  std::optional<double> floor;     ///< Default: 0.01 u.
  bool cross_validate = false;     ///< Chooses the penalty instead. Gaps must not be pairwise.
  std::optional<int> min_overlap;  ///< A pair with fewer common periods has no covariance. Default: p/4 within [2, 10].
  Storage storage = Storage::automatic;
  /// What the proof of the floor may take on a rank with sparse storage. Beyond it, a search stands in for the proof.
  double factorisation_bytes = 512e6;
  /// Σ takes (1 − shrinkage) Θ + shrinkage · u I. Default: 0, but 0.3 for returns once an asset may be sold short.
  std::optional<double> shrinkage;

  // The rest need returns.
  double clip = 0;                 ///< Deviations are clipped to this many standard deviations. Zero is off.
  bool automatic_factors = false;  ///< Unless `factors` is set, counts the eigenvalues that stand clear of the noise.
  Gaps gaps = Gaps::pairwise;
  std::optional<double> half_life;  ///< Rescales Σ to recent volatilities, with weights that halve in so many periods.
  bool automatic_half_life = false;  ///< Unless `half_life` is set, takes a quarter of the periods.
  Inactive inactive = Inactive::warn;
  /// A period of age a counts for (a + 10)^−decay, and without a half-life so do the volatilities, doubly. Zero is off.
  /// Otherwise `gaps` must not be pairwise.
  double decay = 0;

  // These two need the correlation scale, and `gaps` must not be pairwise. Zero is off.
  double residual_clip = 0;  ///< Residual returns are clipped to this many standard deviations before they correlate.
  int weak_factors = 0;  ///< Shrinkage moves Θ towards the correlations of so many more factors, and not towards I.
  /// An asset that correlates with another by more than this is modelled as its spread against that one. Zero is off.
  std::optional<double> link;
  bool automatic_link = false;  ///< Unless `link` is set, takes 0.95 for up to 50,000 assets.
};

/// The defaults above; one for real data; the paper's; one for long or ragged histories; and that one with residual
/// clipping, weak factors and links, which predicts best.
enum class Model { classic, forecast, paper, dynamic, layered };
/// That model's options, to be changed as you wish. Not collective; throws nothing.
CovarianceOptions options_of(Model model);

struct CrossValidationPoint {
  double penalty;
  double loss;  ///< The mean over folds of ‖Θ − T_held_out‖² / (n u²).
};

/// An asset's return is its spread's, plus beta times its leader's. They go by their global indices.
struct Link {
  PetscInt asset = 0;
  PetscInt leader = 0;
  double beta = 0;
  double correlation = 0;
};

struct NamedReturns {
  std::string name;
  std::vector<double> returns;  ///< One for each period.
};

/// What was learned, and the evidence. The same on every rank. The bounds are NaN unless the run converged.
struct CovarianceSummary {
  int factors = 0;
  double penalty = 0;
  double floor = 0;
  int min_overlap = 0;  ///< Zero when there are no gaps.
  Storage storage = Storage::dense;
  std::int64_t iterations = 0;
  std::int64_t off_diagonal_nonzeros = 0;
  std::int64_t multiplier_rank = 0;  ///< How many eigenvalues the floor holds up.
  std::int64_t assets_left_out = 0;  ///< Those with no variance, or none beyond the factors.
  double residual = 0;               ///< The last step's length, over ‖Θ‖.
  double relative_gap = 0;           ///< The duality gap, over ‖Θ‖² + 2 ‖Θ‖ tr W / √n.
  double eigenvalue_bound = 0;       ///< No eigenvalue of Θ is below this.
  bool floor_proved = false;         ///< False when the bound rests on a search from a random start.
  std::string floor_check;           ///< The method behind the bound.
  /// Of a given or a pairwise covariance, when it was indefinite.
  std::optional<double> smallest_input_eigenvalue;
  std::vector<CrossValidationPoint> cross_validation;
  /// A bound on the chance that `eigenvalue_bound` is wrong: zero after a proof, and unknown after a block search.
  std::optional<double> floor_failure_probability;
  double shrinkage = 0;
  std::optional<double> half_life;
  int weak_factors = 0;  ///< Those that stood above the noise.
  double link = 0;
  std::vector<Link> links;
  std::vector<NamedReturns> factor_returns;  ///< Of the named factors.
};

}  // namespace cosaddle
