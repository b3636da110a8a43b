#include "models/risk/target.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/risk/factors.hpp"
#include "models/risk/recency.hpp"
#include "parallel/exchange.hpp"
#include "parallel/validate.hpp"
#include "spectral/eigenpairs.hpp"
#include "spectral/floor_check.hpp"

namespace cosaddle {
namespace {

std::vector<double> diagonal_of(const Target& m) {
  std::vector<double> diagonal(m.rows.count());
  for (PetscInt i = 0; i < m.rows.count(); ++i) {
    diagonal[i] =
        m.whole ? m.whole->block()(m.rows.first() + i, i) : dot(m.data.view().column(i), m.data.view().column(i));
  }
  return diagonal;
}

// M ← diag(d)⁻¹ M diag(d)⁻¹, where a zero in d empties the row.
void divide_both_sides(Target& m, const std::vector<double>& divisors) {
  std::vector<double> mine(divisors.size());
  std::transform(divisors.begin(), divisors.end(), mine.begin(), [](double d) { return d > 0 ? 1 / d : 0; });
  const std::vector<double> all = m.whole ? gather_all(m.rows.comm(), mine) : std::vector(m.data.rows(), 1.0);
  const View columns = m.whole ? m.whole->block() : m.data.view();
  for (PetscInt i = 0; i < m.rows.count(); ++i) {
    const double own = mine[i];
    const std::span<double> column = columns.column(i);
#pragma omp simd
    for (std::size_t j = 0; j < column.size(); ++j) column[j] *= own * all[j];
  }
}

// The residual variance that E is made from: zero for an asset that is left out. An indefinite C can leave a residual
// variance that is tiny or negative only because of its errors, which dividing by it would magnify.
double usable_residual(double residual, double whole, bool pairwise) {
  constexpr double kRoundOff = 1e-11;
  constexpr double kLeastShare = 0.01;  // Of the variance: errors are then magnified at most tenfold in E.
  if (pairwise || residual < -kRoundOff * whole) return whole > 0 ? std::max(residual, kLeastShare * whole) : 0;
  return residual > kRoundOff * whole && whole > 0 ? residual : 0;
}

void load_whole(const Sample& sample, const CovarianceOptions& options, Decomposition& result) {
  if (sample.periods() == 0 && sample.has_gaps()) throw InputError("the covariance has unknown entries");
  const int overlap = sample.resolve_overlap(options.min_overlap);
  auto whole = sample.covariance(overlap, options.clip);
  double unknown = 0;
  for (double& entry : sample.has_gaps() ? whole->values() : std::span<double>()) {
    if (!std::isnan(entry)) continue;
    entry = 0;
    unknown += 0.5;  // A pair stands in both triangles.
  }
  unknown = sum_over(sample.rows().comm(), unknown);
  if (unknown > 0) {
    result.warnings.push_back(fmt::format(
        "{:.0f} pair(s) of assets share fewer than {} periods, and their sample covariance is taken as zero; "
        "`cosaddle worst-case` guards against any value instead",
        unknown, overlap));
  }
  if (sample.has_gaps()) result.summary.min_overlap = overlap;
  result.target.whole = std::move(whole);
}

constexpr double kSlack = 1e-8;  // So that the digits lost in writing a singular matrix to a file raise no alarm.

// Tests S + slack · diag(S). Returns how that was shown to be definite, if it was.
std::optional<std::string> record_if_indefinite(Decomposition& result) {
  DenseSymmetric& s = *result.target.whole;
  const std::vector<double> variances = diagonal_of(result.target);
  const double unit = sum_entries(s.rows().comm(), variances) / s.rows().size();
  const auto set_diagonal = [&](double slack) {
    for (std::size_t i = 0; i < variances.size(); ++i) {
      s.values()[s.diagonal_positions()[i]] = variances[i] + slack * (variances[i] > 0 ? variances[i] : unit);
    }
  };
  set_diagonal(kSlack);
  const FloorAnswer answer = unit > 0 ? check_floor(s, {0, std::numeric_limits<double>::infinity()}) : FloorAnswer();
  set_diagonal(0);
  if (answer.holds) return answer.method;
  if (unit > 0) result.summary.smallest_input_eigenvalue = lowest_eigenvalue(s, unit);
  return std::nullopt;
}

void resolve_learning_settings(const Sample& sample, const CovarianceOptions& options, Decomposition& result) {
  const bool from_returns = sample.periods() > 0;
  CovarianceSummary& summary = result.summary;
  const auto kept = static_cast<double>(sample.rows().size() - summary.assets_left_out);
  summary.penalty = options.penalty.value_or(
      from_returns ? result.unit * automatic_penalty(kept, result.weights.effective_periods) : 0);
  // Of the mean eigenvalue: no mix of assets seems to lose over 90% of its own risk.
  constexpr double kUsualFloor = 0.01;
  summary.floor = options.floor.value_or(from_returns ? kUsualFloor * result.unit : 0);
  require(summary.penalty >= 0 && std::isfinite(summary.penalty), "the penalty", summary.penalty,
          "finite and at least 0");
  require(summary.floor >= 0 && std::isfinite(summary.floor), "the floor", summary.floor, "finite and at least 0");
  Target& target = result.target;
  target.penalty = summary.penalty / result.unit;
  target.floor = summary.floor / result.unit;
  target.diagonal = diagonal_of(target);
  for (PetscInt i = 0; i < target.rows.count(); ++i) {
    if (result.covariance->volatilities[i] == 0) target.diagonal[i] = 1 + target.floor;
  }
}

// Two short histories agree by chance more than two whole ones do. The factors qᵢ^¼ qⱼ^¼ take that noise down to a
// whole history's at most, and leave T a product of the data off its diagonal.
void damp_short_histories(Decomposition& result) {
  for (std::size_t i = 0; i < result.damping.size(); ++i) {
    result.damping[i] = std::pow(result.weights.coverage[i], 0.25);
    for (double& entry : result.target.data.view().column(i)) entry *= result.damping[i];
  }
}

std::vector<double> recent_volatilities(const Sample& sample, const Decomposition& result) {
  if (result.summary.half_life) return recent_over_whole(sample, *result.summary.half_life);
  if (result.weights.decay > 0) return decayed_over_whole(sample, result.weights.of_period);
  return std::vector<double>(sample.rows().count(), 1);
}

double count_positive(MPI_Comm comm, const std::vector<double>& values) {
  return sum_over(comm,
                  static_cast<double>(std::count_if(values.begin(), values.end(), [](double v) { return v > 0; })));
}

// M ← M − F. `diagonal` is C's. Returns F's loadings.
Dense split_off_factors(const Sample& sample, const CovarianceOptions& options, const std::vector<double>& diagonal,
                        const std::function<bool()>& give_up, Decomposition& result) {
  constexpr PetscInt kMostAutomaticFactors = 50;  // More would cost more in each product than they gain.
  Target& m = result.target;
  const bool regress = !m.whole && sample.has_gaps();
  for (PetscInt i = 0; regress && i < m.rows.count(); ++i) {
    const double to_all_periods = std::sqrt(result.weights.freedom[i] / (sample.periods() - 1));
    for (double& entry : m.data.view().column(i)) entry *= to_all_periods;
  }
  // Beyond the data's rank there is nothing left for a factor to take. Weighted deviations do not add up to zero.
  const PetscInt rank =
      m.whole ? m.rows.size() : std::min(m.rows.size(), sample.periods() - (options.decay > 0 ? 0 : 1));
  Eigenpairs factors;
  if (options.automatic_factors && !options.factors) {
    const double varying = std::max(count_positive(m.rows.comm(), diagonal), 1.0);
    factors = significant_factors(m, varying, result.weights.effective_periods,
                                  sum_entries(m.rows.comm(), diagonal) / varying, std::min(rank, kMostAutomaticFactors),
                                  give_up);
    result.summary.factors = static_cast<int>(factors.values.size());
  } else {
    result.summary.factors = options.factors.value_or(sample.periods() > 0 ? 1 : 0);
    factors = leading_factors(m, std::min<PetscInt>(result.summary.factors, rank), give_up);
  }
  if (!m.whole) result.leading_returns = returns_of(m, factors);
  return regress ? regress_on_factors(m, result.leading_returns, sample, result.weights) : remove_factors(m, factors);
}

// Assets with one wild day in common would otherwise correlate, and become hubs of Θ that push eigenvalues through the
// floor. Each column had a length of one, so a typical entry is 1/√p.
void clip_residuals(double limit, Decomposition& result) {
  const double most = limit / std::sqrt(result.weights.effective_periods);
  for (std::size_t i = 0; i < result.damping.size(); ++i) {
    const std::span<double> u = result.target.data.view().column(i);
    for (double& entry : u) entry = std::clamp(entry, -most, most);
    if (const double square = dot(u, u); square > 0) result.damping[i] = std::sqrt(square);
  }
}

// Shrinkage then adds A (G Gᵀ + diag(1 − ‖gᵢ‖²)) in place of A I. The first part joins the loadings.
void add_weak_factors(int most, const std::function<bool()>& give_up, Decomposition& result) {
  Covariance& covariance = *result.covariance;
  const auto assets = static_cast<double>(covariance.rows.size() - result.summary.assets_left_out);
  Dense weak = weak_loadings(result.target, most, assets, result.weights.effective_periods, give_up);
  covariance.shrinkage_target.assign(weak.rows(), 1);
  for (std::ptrdiff_t k = 0; k < weak.columns(); ++k) {
    for (std::ptrdiff_t i = 0; i < weak.rows(); ++i) {
      covariance.shrinkage_target[i] -= weak(i, k) * weak(i, k);
      weak(i, k) *= std::sqrt(covariance.shrinkage) * covariance.volatilities[i];
    }
    result.factor_names.push_back(fmt::format("W{}", k + 1));
  }
  covariance.loadings = side_by_side(covariance.loadings, weak);
  result.summary.weak_factors = static_cast<int>(weak.columns());
}

}  // namespace

double automatic_penalty(double assets, double periods) { return std::sqrt(std::log(std::max(assets, 1.0)) / periods); }

Decomposition decompose_series(const Sample& sample, const CovarianceOptions& options, bool short_sales,
                               const std::function<bool()>& give_up) {
  // Short sales would exploit the eigenvalues at the floor, which are the least reliable.
  constexpr double kShrinkageForShortSales = 0.3;
  const Partition& rows = sample.rows();
  const bool correlation = options.scale == Scale::correlation;
  Decomposition result{{rows}, {sample, options.decay}, std::vector<double>(rows.count(), 1)};
  result.summary.shrinkage =
      options.shrinkage.value_or(short_sales && sample.periods() > 0 ? kShrinkageForShortSales : 0);
  result.summary.half_life = resolve_half_life(options, sample.periods());
  const std::vector<double> recent = recent_volatilities(sample, result);
  Target& m = result.target;
  std::optional<std::string> definite_by;
  if (sample.periods() > 0 && (!sample.has_gaps() || options.gaps != Gaps::pairwise)) {
    m.data = sample.centred(options.clip);
    result.weights.apply_to(m.data);
  } else {
    load_whole(sample, options, result);
    definite_by = record_if_indefinite(result);
  }

  // C = D⁻¹ S D⁻¹. Under the covariance scale D is one number, which cancels in u, and keeps C near unit size.
  std::vector<double> outer = diagonal_of(m);
  const double mean_variance = sum_entries(rows.comm(), outer) / rows.size();
  for (double& entry : outer) entry = std::sqrt(correlation || entry == 0 ? entry : mean_variance);
  divide_both_sides(m, outer);

  // R = C − F
  const std::vector<double> whole = diagonal_of(m);
  Dense loadings = split_off_factors(sample, options, whole, give_up, result);

  // T = E⁻¹ R E⁻¹ / u
  std::vector<double> inner = diagonal_of(m);
  for (PetscInt i = 0; i < rows.count(); ++i)
    inner[i] = usable_residual(inner[i], whole[i], m.whole && sample.has_gaps());
  const double kept = count_positive(rows.comm(), inner);
  const double mean_residual = kept > 0 ? sum_entries(rows.comm(), inner) / kept : 1;
  for (double& entry : inner) entry = std::sqrt(correlation || entry == 0 ? entry : mean_residual);
  divide_both_sides(m, inner);
  result.unit = correlation || kept == 0 ? 1 : mean_residual * mean_variance;
  result.summary.assets_left_out = rows.size() - static_cast<PetscInt>(kept);

  result.covariance = std::make_shared<Covariance>(Covariance{rows, std::move(loadings), std::move(inner)});
  result.covariance->shrinkage = result.summary.shrinkage;
  result.covariance->scale_assets(outer);
  result.covariance->scale_assets(recent);
  for (std::ptrdiff_t k = 0; k < result.covariance->loadings.columns(); ++k)
    result.factor_names.push_back(fmt::format("F{}", k + 1));
  resolve_learning_settings(sample, options, result);
  result.covariance->theta_floor = m.floor;
  if (definite_by && sample.periods() == 0 && result.summary.factors == 0) {
    // T is then S with its rows and columns scaled.
    const double largest = max_over(rows.comm(), m.diagonal.empty() ? 0 : std::ranges::max(m.diagonal));
    m.proof = {-kSlack * largest, *definite_by};
  }
  if (options.gaps == Gaps::damp && sample.has_gaps()) damp_short_histories(result);
  if (options.residual_clip > 0) clip_residuals(options.residual_clip, result);
  if (options.weak_factors > 0 && result.summary.shrinkage > 0) add_weak_factors(options.weak_factors, give_up, result);
  orient(rows.comm(), result.covariance->loadings, result.leading_returns);
  return result;
}

}  // namespace cosaddle
