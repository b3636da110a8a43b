#pragma once
// The tail measures of one series of returns. Nothing here is collective.

#include <compare>
#include <span>
#include <vector>

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

/// Consecutive scenarios, whose loss together is linear in the returns. Only a drawdown spans more than one.
struct Stretch {
  std::ptrdiff_t last = 0;
  std::ptrdiff_t first = 0;

  bool operator==(const Stretch&) const = default;
  bool operator<(const Stretch& other) const { return last != other.last ? last < other.last : first < other.first; }
};

/// A stretch, and how much its loss counts.
struct WeightedStretch {
  Stretch stretch;
  double weight = 0;
};

/// Each scenario's loss, and the measure that they add up to:
///   CVaR and CDaR:  threshold + Σ max(loss − threshold, 0) / divisor
///   semivariance:   Σ max(loss, 0)² / divisor
/// A loss is minus the return; or the fall from the highest earlier sum of returns; or the shortfall from the mean.
class Losses {
 public:
  /// For any measure but the variance.
  Losses(Measure measure, double confidence, std::span<const double> returns);

  Measure measure() const { return measure_; }
  bool is_squared() const { return measure_ == Measure::semivariance; }
  const std::vector<double>& values() const { return values_; }
  /// The value at risk, or the drawdown at risk. Zero for the semivariance.
  double threshold() const { return threshold_; }
  double divisor() const { return divisor_; }
  /// How many scenarios the measure rests on.
  std::ptrdiff_t tail_count() const { return tail_count_; }
  double risk() const { return risk_; }

  /// The one that gives a scenario its loss.
  Stretch stretch_of(std::ptrdiff_t scenario) const {
    return {scenario, firsts_.empty() ? scenario : firsts_[scenario]};
  }
  double of(Stretch stretch) const {
    return firsts_.empty() ? values_[stretch.last] : sums_[stretch.first] - sums_[stretch.last + 1];
  }
  /// Stretches whose weighted losses add up to the risk. Those that tie at the threshold share equally.
  std::vector<WeightedStretch> tail() const;
  /// A weight for each scenario's return, such that those add up to minus the stretches' weighted losses.
  std::vector<double> by_scenario(std::span<const WeightedStretch> stretches) const;

 private:
  void find_drawdowns(std::span<const double> returns);

  Measure measure_;
  std::vector<double> values_;
  std::vector<std::ptrdiff_t> firsts_;  // For drawdowns: the scenario after each one's peak,
  std::vector<double> sums_;            // and the running sum of the returns, from 0.
  double threshold_ = 0;
  double divisor_ = 0;
  std::ptrdiff_t tail_count_ = 0;
  double risk_ = 0;
};

/// With the divisor S − 1.
double sample_variance(std::span<const double> returns);

/// "variance", "CVaR", "CDaR" or "semivariance".
const char* name_of(Measure measure);
/// Whether the measure is in the units of a return, and not of its square.
constexpr bool is_linear(Measure measure) { return measure == Measure::cvar || measure == Measure::cdar; }

}  // namespace cosaddle
