#include "models/risk/sample.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "models/risk/history.hpp"
#include "models/risk/pairwise.hpp"
#include "parallel/collective.hpp"
#include "parallel/memory.hpp"
#include "parallel/profile.hpp"
#include "parallel/validate.hpp"
#include "spectral/basis.hpp"
#include "spectral/vectorised.hpp"

namespace cosaddle {
namespace {

Matrix dense_table(const Market& market) {
  if (market.risk_model != nullptr)
    throw InputError("this needs returns or a covariance, and cannot take a risk model");
  require_set((market.returns != nullptr) != (market.covariance != nullptr), "exactly one of returns and covariance");
  return as_dense(market.returns != nullptr ? market.returns : market.covariance);
}

constexpr double kLargestEntry = 1e100;  // Its square is far from overflow.

void require_usable(double entry) {
  if (std::abs(entry) > kLargestEntry) require(false, "an entry of the data", entry, "below 1e100 in size");
}

// Each row's count, sum and extremes, without its gaps, in one pass. Every comparison with NaN is false.
COSADDLE_VECTORISED void add_up(ConstView table, double* counts, double* sums, double* lowest, double* highest) {
  for (std::ptrdiff_t t = 0; t < table.columns; ++t) {
    const double* values = table.column(t).data();
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < table.rows; ++i) {
      const double value = values[i];
      counts[i] += std::isnan(value) ? 0.0 : 1.0;
      sums[i] += std::isnan(value) ? 0.0 : value;
      lowest[i] = value < lowest[i] ? value : lowest[i];
      highest[i] = value > highest[i] ? value : highest[i];
    }
  }
}

// Of each row, without its gaps.
std::vector<double> ranges_of(ConstView table) {
  std::vector<double> lowest(table.rows, std::numeric_limits<double>::infinity());
  std::vector<double> highest(table.rows, -std::numeric_limits<double>::infinity());
  for (std::ptrdiff_t t = 0; t < table.columns; ++t) {
    for (std::ptrdiff_t i = 0; i < table.rows; ++i) {
      if (std::isnan(table(i, t))) continue;
      lowest[i] = std::min(lowest[i], table(i, t));
      highest[i] = std::max(highest[i], table(i, t));
    }
  }
  for (std::ptrdiff_t i = 0; i < table.rows; ++i) highest[i] -= lowest[i];
  return highest;
}

}  // namespace

void clear_round_off(View left, ConstView returns) {
  const std::vector<double> ranges = ranges_of(left);
  const std::vector<double> whole = ranges_of(returns);
  for (std::ptrdiff_t i = 0; i < left.rows; ++i) {
    for (std::ptrdiff_t t = 0; ranges[i] <= kLastDigitsOfReturns * whole[i] && t < left.columns; ++t) left(i, t) *= 0;
  }
}

Matrix as_dense(Mat table) {
  PetscBool is_dense = PETSC_FALSE;
  check(PetscObjectTypeCompareAny(reinterpret_cast<PetscObject>(table), &is_dense, MATSEQDENSE, MATMPIDENSE, ""));
  if (is_dense == PETSC_TRUE) return share(table);
  Matrix converted;
  check(MatConvert(table, MATDENSE, MAT_INITIAL_MATRIX, converted.put()));
  return converted;
}

Sample::Sample(const Market& market)
    : table_(dense_table(market)),
      assets_(Partition::of_rows(table_), market.names),
      named_factors_(market.named_factors) {
  require(rows().size() >= 1, "the number of assets", rows().size(), "at least 1");
  const Stage stage(Phase::prepare);
  if (market.returns != nullptr) {
    check(MatGetSize(table_, nullptr, &assets_.periods));
    summarise_returns();
    assets_.mean = sample_mean_;
    assets_.has_means = true;
    assets_.inactive = HistoryReader(table_, market.prices).all().find_inactive();
  } else {
    check_covariance();
  }
  assets_.take_means(market.mean);
}

void Sample::summarise_returns() {
  require(periods() >= 2, "the number of periods", periods(), "at least 2");
  const ReadingRows returns(table_);
  assets_.counts.resize(rows().count());
  std::vector<double> lowest(rows().count(), std::numeric_limits<double>::infinity());
  std::vector<double> highest(rows().count(), -std::numeric_limits<double>::infinity());
  sample_mean_.resize(rows().count());
  add_up(returns, assets_.counts.data(), sample_mean_.data(), lowest.data(), highest.data());
  has_gaps_ = any_rank(rows().comm(), std::ranges::any_of(counts(), [&](double count) { return count < periods(); }));
  agree(rows().comm(), [&] {
    for (PetscInt i = 0; i < rows().count(); ++i) {
      if (assets_.counts[i] < 2)
        require(false, fmt::format("the number of returns of asset {}", assets_.names.quoted(i)), assets_.counts[i],
                "at least 2");
      require_usable(lowest[i]);
      require_usable(highest[i]);
      sample_mean_[i] /= assets_.counts[i];
      constant_.push_back(highest[i] - lowest[i] <= kLastDigitsOfReturns * std::abs(sample_mean_[i]));
    }
  });
}

void Sample::check_covariance() {
  const ReadingRows given(table_);
  agree(rows().comm(), [&] {
    for (std::ptrdiff_t j = 0; j < given.columns; ++j) {
      if (sum_of_sizes(given.column(j)) <= kLargestEntry) continue;  // Then no entry is a gap, or too large.
      for (const double entry : given.column(j)) {
        has_gaps_ = has_gaps_ || std::isnan(entry);
        require_usable(entry);
      }
    }
  });
  has_gaps_ = any_rank(rows().comm(), has_gaps_);
  require(given.columns == rows().size(), "the covariance's column count", static_cast<double>(given.columns),
          "its row count");
  agree(rows().comm(), [&] {
    for (PetscInt i = 0; i < rows().count(); ++i) {
      const double variance = given(i, rows().first() + i);
      if (!(variance >= 0))
        require(false, fmt::format("the variance of asset {}", assets_.names.quoted(i)), variance, "at least 0");
    }
  });
  if (has_gaps_) return;
  // aᵀSb = bᵀSa for random a and b, which needs no transpose.
  constexpr double kRoundOff = 1e-9;  // Far above that of the products, and far below a missing triangle.
  const Dense probes = random_columns(Partition::even(PETSC_COMM_SELF, rows().size()), 2, 1);
  const Dense image = product(Form::ab, given, probes);
  const Dense forms = inner_products(rows().comm(), probes.view().row_range(rows().first(), rows().count()), image);
  const double size = std::sqrt(sum_over(rows().comm(), dot(image.entries(), image.entries())));
  if (any_rank(rows().comm(), std::abs(forms(0, 1) - forms(1, 0)) > kRoundOff * size)) {
    throw InputError("the covariance is not symmetric; store both of its triangles");
  }
}

void Sample::require_complete_returns(std::string_view purpose) const {
  if (periods() == 0) throw InputError(fmt::format("{} needs returns or prices, not a covariance", purpose));
  if (has_gaps_) {
    throw InputError(
        fmt::format("{} needs returns without gaps; drop the periods or the assets that have them", purpose));
  }
}

Dense Sample::centred(double clip) const {
  require_memory(rows().comm(), 8.0 * periods() * rows().count(), "the centred returns", "Use more nodes.");
  const ReadingRows returns(table_);
  Dense data = transposed(returns);
  for (PetscInt i = 0; i < rows().count(); ++i) {
    const double scale = constant_[i] ? 0 : 1 / std::sqrt(counts()[i] - 1);
    for (double& entry : data.view().column(i)) entry = std::isnan(entry) ? 0 : (entry - sample_mean_[i]) * scale;
    if (clip > 0) clip_deviations(i, clip, returns, data.view().column(i));
  }
  return data;
}

void Sample::clip_deviations(PetscInt asset, double limit, ConstView returns, std::span<double> scaled) const {
  const double variance = dot(scaled, scaled);
  const double most = limit * std::sqrt(variance / (counts()[asset] - 1));
  if (std::none_of(scaled.begin(), scaled.end(), [&](double entry) { return std::abs(entry) > most; })) return;
  double mean = 0;
  for (double& entry : scaled) {
    entry = std::clamp(entry, -most, most);
    mean += entry / counts()[asset];
  }
  const bool complete = counts()[asset] == periods();
  for (PetscInt t = 0; t < periods(); ++t) scaled[t] -= complete || !std::isnan(returns(asset, t)) ? mean : 0;
  const double restoring = std::sqrt(variance / dot(scaled, scaled));
  for (double& entry : scaled) entry *= restoring;
}

int Sample::resolve_overlap(std::optional<int> min_overlap) const {
  constexpr int kEnough = 10;  // A correlation from fewer periods is mostly noise, but a short history has no more.
  const int overlap = min_overlap.value_or(std::clamp<int>(periods() / 4, 2, kEnough));
  require(overlap >= 2, "the least overlap", overlap, "at least 2");
  return overlap;
}

std::unique_ptr<DenseSymmetric> Sample::covariance(int min_overlap, double clip) const {
  require_memory(rows().comm(), (periods() > 0 ? 4 : 1) * dense_bytes(rows()), "a dense sample covariance",
                 periods() > 0 ? "Use more nodes, or `gaps` damp or regress in a solve, which needs no dense matrix."
                               : "Use more nodes.");
  auto result = std::make_unique<DenseSymmetric>(rows());
  const ReadingRows table(table_);
  if (periods() == 0) {
    const bool is_whole = rows().count() == rows().size();
    is_whole ? copy(table, result->block()) : copy_transposed(table, result->block());
    return result;
  }
  Dense deviations = transposed(centred(clip));
  for (PetscInt t = 0; t < periods(); ++t) {
    for (PetscInt i = 0; i < rows().count(); ++i) deviations(i, t) *= std::sqrt(counts()[i] - 1);
  }
  pairwise_covariance(deviations, table, min_overlap, *result);
  return result;
}

}  // namespace cosaddle
