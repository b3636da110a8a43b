#pragma once
// Sample moments. Everything here is collective.

#include <memory>

#include <cosaddle/models/covariance.hpp>

#include "models/risk/assets.hpp"
#include "spectral/dense_symmetric.hpp"

namespace cosaddle {

/// Of a return. Cash whose returns come from prices varies by less, which scaling would blow up to unit variance.
inline constexpr double kLastDigitsOfReturns = 1e-9;

/// A market that has been checked, in dense storage.
class Sample {
 public:
  /// Throws InputError if the market's parts do not fit together, or hold an infinity.
  explicit Sample(const Market& market);

  /// The means are the forecasts if there are any, and otherwise each asset's over its own periods.
  const Assets& assets() const { return assets_; }
  const Partition& rows() const { return assets_.rows; }
  /// Zero for a given covariance.
  PetscInt periods() const { return assets_.periods; }
  /// Whether a return or a covariance is NaN.
  bool has_gaps() const { return has_gaps_; }
  /// The returns, or the given covariance.
  Mat table() const { return table_; }
  const NamedFactors& named_factors() const { return named_factors_; }

  /// Each local asset's over its own periods, whatever the forecasts are. Not collective.
  const std::vector<double>& means() const { return sample_mean_; }
  /// How many returns each local asset has. Not collective.
  const std::vector<double>& counts() const { return assets_.counts; }

  /// Throws InputError, naming the purpose, for a given covariance or returns with gaps.
  void require_complete_returns(std::string_view purpose) const;

  /// Periods × local assets: the deviations from each asset's mean, with zeros in the gaps, over √(its returns − 1).
  /// Without gaps, S = ZᵀZ. A `clip` above zero pulls in those beyond so many standard deviations, and then restores
  /// the asset's mean and variance.
  Dense centred(double clip = 0) const;
  /// S itself: as given, or over each pair's common periods. It is NaN for pairs with fewer than `min_overlap`.
  std::unique_ptr<DenseSymmetric> covariance(int min_overlap, double clip = 0) const;
  /// The option's value or its default.
  int resolve_overlap(std::optional<int> min_overlap) const;

 private:
  void summarise_returns();
  void check_covariance();
  void clip_deviations(PetscInt asset, double limit, ConstView returns, std::span<double> scaled) const;

  Matrix table_;
  Assets assets_;
  NamedFactors named_factors_;
  bool has_gaps_ = false;
  std::vector<double> sample_mean_;
  std::vector<bool> constant_;
};

/// The matrix itself if it is dense, and otherwise a dense copy.
Matrix as_dense(Mat table);

/// Zeroes each row of what is left of some returns, if it varies only in their last digits. Not collective.
void clear_round_off(View left, ConstView returns);

}  // namespace cosaddle
