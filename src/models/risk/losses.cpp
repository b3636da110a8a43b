#include "models/risk/losses.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace cosaddle {
namespace {

constexpr double kTie = 1e-9;  // Of a typical loss. An optimiser's ties are exact to a few digits more.

// (1 − α) S, without the round-off that would make 5% of 100 a little more than 5.
double tail_size(double confidence, std::size_t scenarios) {
  const double size = (1 - confidence) * static_cast<double>(scenarios);
  return std::abs(size - std::round(size)) <= kTie * size ? std::round(size) : size;
}

double mean_size(std::span<const double> values) {
  double total = 0;
  for (const double value : values) total += std::abs(value);
  return total / static_cast<double>(values.size());
}

}  // namespace

Losses::Losses(Measure measure, double confidence, std::span<const double> returns)
    : measure_(measure), values_(returns.size()) {
  const auto count = static_cast<double>(returns.size());
  const double origin = is_squared() ? std::accumulate(returns.begin(), returns.end(), 0.0) / count : 0;
  for (std::size_t t = 0; t < returns.size(); ++t) values_[t] = origin - returns[t];
  if (is_squared()) {
    divisor_ = count - 1;
    tail_count_ = std::ranges::count_if(values_, [](double loss) { return loss > 0; });
    for (const double loss : values_) risk_ += loss > 0 ? loss * loss : 0;
    risk_ /= divisor_;
    return;
  }
  if (measure == Measure::cdar) find_drawdowns(returns);
  divisor_ = tail_size(confidence, returns.size());
  tail_count_ = static_cast<std::ptrdiff_t>(std::ceil(divisor_));
  std::vector<double> ranked = values_;
  const auto edge = ranked.begin() + (tail_count_ - 1);
  std::nth_element(ranked.begin(), edge, ranked.end(), std::greater());
  threshold_ = measure == Measure::cdar ? std::max(*edge, 0.0) : *edge;
  double beyond = 0;
  for (auto loss = ranked.begin(); loss != edge; ++loss) beyond += std::max(*loss - threshold_, 0.0);
  risk_ = threshold_ + beyond / divisor_;
}

// A new peak has a negative value here, and no drawdown, since the threshold is never below zero.
void Losses::find_drawdowns(std::span<const double> returns) {
  sums_.resize(returns.size() + 1);
  std::partial_sum(returns.begin(), returns.end(), sums_.begin() + 1);
  firsts_.resize(returns.size());
  std::ptrdiff_t peak = 0;
  for (std::ptrdiff_t t = 0; t < std::ssize(returns); ++t) {
    if (sums_[t] > sums_[peak]) peak = t;
    firsts_[t] = peak;
    values_[t] = sums_[peak] - sums_[t + 1];
  }
}

std::vector<WeightedStretch> Losses::tail() const {
  const double tie = is_squared() ? 0 : kTie * mean_size(values_);
  std::vector<WeightedStretch> stretches;
  std::vector<std::ptrdiff_t> tied;
  for (std::ptrdiff_t t = 0; t < std::ssize(values_); ++t) {
    if (values_[t] > threshold_ + tie) {
      stretches.push_back({stretch_of(t), (is_squared() ? values_[t] : 1) / divisor_});
    } else if (values_[t] >= threshold_ - tie) {
      tied.push_back(t);
    }
  }
  if (is_squared() || (measure_ == Measure::cdar && threshold_ == 0)) return stretches;
  const double left = 1 - static_cast<double>(stretches.size()) / divisor_;
  for (const std::ptrdiff_t t : tied) stretches.push_back({stretch_of(t), left / static_cast<double>(tied.size())});
  return stretches;
}

std::vector<double> Losses::by_scenario(std::span<const WeightedStretch> stretches) const {
  std::vector<double> weights(values_.size());
  if (firsts_.empty()) {
    double total = 0;
    for (const auto& [stretch, weight] : stretches) {
      weights[stretch.last] += weight;
      total += weight;
    }
    for (std::size_t t = 0; is_squared() && t < weights.size(); ++t) weights[t] -= total / std::ssize(weights);
    return weights;
  }
  // Each scenario has the weight of the stretches that are open at it. Their count makes that exactly zero in between.
  std::vector<double> changes(weights.size() + 1);
  std::vector<int> openings(weights.size() + 1);
  for (const auto& [stretch, weight] : stretches) {
    changes[stretch.first] += weight;
    changes[stretch.last + 1] -= weight;
    ++openings[stretch.first];
    --openings[stretch.last + 1];
  }
  int open = 0;
  for (std::size_t t = 0; t < weights.size(); ++t) {
    open += openings[t];
    if (open > 0) weights[t] = (t > 0 ? weights[t - 1] : 0) + changes[t];
  }
  return weights;
}

double sample_variance(std::span<const double> returns) {
  const double mean = std::accumulate(returns.begin(), returns.end(), 0.0) / static_cast<double>(returns.size());
  double squares = 0;
  for (const double value : returns) squares += (value - mean) * (value - mean);
  return squares / static_cast<double>(returns.size() - 1);
}

const char* name_of(Measure measure) {
  constexpr std::array kNames{"variance", "CVaR", "CDaR", "semivariance"};
  return kNames[static_cast<std::size_t>(measure)];
}

}  // namespace cosaddle
