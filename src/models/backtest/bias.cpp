#include "models/backtest/bias.hpp"

#include <cmath>

namespace cosaddle {
namespace {

/// Of the values that are finite, and NaN without any.
class RootMeanSquare {
 public:
  void add(double value) {
    if (!std::isfinite(value)) return;
    squares_ += value * value;
    count_ += 1;
  }
  double value() const { return count_ > 0 ? std::sqrt(squares_ / count_) : std::nan(""); }

 private:
  double squares_ = 0;
  double count_ = 0;
};

// NaN for a forecast that is only round-off, as for cash or for a copy of the benchmark.
double standardised(double gain, double forecast) {
  constexpr double kRoundOff = 1e-10;  // Of a return, from weights that are exact to about 1e-9.
  return forecast > kRoundOff ? gain / forecast : std::nan("");
}

}  // namespace

void score_forecasts(Strategy& strategy, const std::vector<double>& benchmark_returns) {
  std::vector<Spell>& spells = strategy.spells;
  RootMeanSquare bias;
  RootMeanSquare held_out_bias;
  for (std::size_t k = 0; k < spells.size(); ++k) {
    const std::size_t end = k + 1 < spells.size() ? spells[k + 1].start - spells[0].start : strategy.returns.size();
    RootMeanSquare realised;
    for (std::size_t t = spells[k].start - spells[0].start; t < end; ++t) {
      const double gain = strategy.returns[t] - (benchmark_returns.empty() ? 0 : benchmark_returns[t]);
      realised.add(gain);
      bias.add(standardised(gain, spells[k].predicted));
      held_out_bias.add(standardised(gain, spells[k].held_out));
    }
    spells[k].realised = realised.value();
  }
  strategy.bias = bias.value();
  strategy.held_out_bias = held_out_bias.value();
}

}  // namespace cosaddle
