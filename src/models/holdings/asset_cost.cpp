#include "models/holdings/asset_cost.hpp"

#include <algorithm>
#include <cmath>

namespace cosaddle::holdings {

TaxPrices tax_prices_of(const Mandate& mandate, double kappa, std::span<const double> multipliers) {
  const auto price_of = [&](std::optional<std::size_t> row) {
    return row ? multipliers[*row] / mandate.rows()[*row].scale : 0;
  };
  return {kappa - price_of(mandate.return_row()), price_of(mandate.gain_row()), price_of(mandate.turnover_row())};
}

// It climbs from kink to kink while the value falls. Between two the trade is ±u², and the slope vanishes where
// curvature u² + 1.5 impact u = push.
double AssetCost::minimiser_on(Piece piece, double curvature, double centre) const {
  double x = piece.low;
  const auto climb_to = [&](double kink, double tax_slope) {
    const double end = std::min(kink, piece.high);
    if (end <= x) return true;
    const int weight_sign = x < 0 ? -1 : 1;
    const int trade_sign = x < holding ? -1 : 1;
    const double linear = slope + weight_sign * gross + rates.slope(weight_sign, trade_sign) + tax_slope;
    const double push = -trade_sign * (curvature * (holding - centre) + linear);
    const double a = 1.5 * rates.impact;
    const double root = push > 0 ? 2 * push / (a + std::sqrt(a * a + 4 * curvature * push)) : 0;
    x = std::clamp(holding + trade_sign * root * root, x, end);
    return x == end;
  };
  bool is_falling = climb_to(std::min(holding, 0.0), 0);
  for (auto rung = ladder.rungs.rbegin(); is_falling && rung != ladder.rungs.rend(); ++rung)
    is_falling = climb_to(rung->high, -prices.on_return * rung->tax - prices.on_gain * rung->gain);
  for (const double kink : {std::max(holding, 0.0), piece.high}) {
    if (is_falling) is_falling = climb_to(kink, 0);
  }
  return x;
}

std::vector<AssetCost> asset_costs_of(const Mandate& mandate, double kappa, std::span<const double> multipliers,
                                      std::span<const double> gradient) {
  std::vector<double> prices(multipliers.size());
  for (std::size_t j = 0; j < prices.size(); ++j) prices[j] = multipliers[j] / mandate.rows()[j].scale;
  const auto price_of = [&](std::optional<std::size_t> row) { return row ? prices[*row] : 0; };
  const TaxPrices tax_prices = tax_prices_of(mandate, kappa, multipliers);
  const double on_return = tax_prices.on_return;
  const double on_turnover = tax_prices.on_turnover;
  const auto linear_prices = std::span(prices).subspan(Mandate::kFirstLinearRow);
  const NetReturn& returns = mandate.returns();
  std::vector<AssetCost> terms(gradient.size());
  for (std::size_t i = 0; i < terms.size(); ++i) {
    const auto [buy, sell, impact, borrow] = returns.rates[i];
    terms[i] = {gradient[i] + prices[Mandate::kBudgetRow] +
                    mandate.limits().coefficients.transposed_entry(i, linear_prices) - on_return * returns.mean[i],
                price_of(mandate.gross_row()),
                returns.holdings[i],
                {on_return * buy + on_turnover, on_return * sell + on_turnover, on_return * impact, on_return * borrow},
                returns.ladder(i),
                tax_prices};
  }
  return terms;
}

}  // namespace cosaddle::holdings
