#include "models/problem/ladder.hpp"

#include <cmath>

#include "models/problem/round_off.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"
#include "qp/optimality.hpp"

namespace cosaddle {

// Lots with the same rates share a rung, and so does one that is worth only round-off.
Ladders::Ladders(const Taxes& taxes, const Partition& assets, std::span<const double> holdings, double horizon) {
  const std::vector<RatedLot> order = in_order_of_sale(taxes, assets);
  auto next = order.begin();
  std::vector<Rung> own;
  double miss = 0;
  for (std::size_t i = 0; i < holdings.size(); ++i) {
    own.clear();
    double left = holdings[i];
    for (; next != order.end() && next->asset == i; ++next) {
      const TaxLot& lot = taxes.lots[next->place];
      const double weight = lot.shares * lot.price / taxes.capital;
      const Rung rung{std::max(left - weight, 0.0), std::max(left, 0.0), next->tax / horizon, next->gain};
      left -= weight;
      const bool is_new =
          own.empty() || (weight > kLastDigits && (rung.tax != own.back().tax || rung.gain != own.back().gain));
      if (is_new) own.push_back(rung);
      own.back().low = rung.low;
    }
    if (!own.empty()) {
      own.back().low = 0;
      miss = std::max(miss, std::abs(left));
    }
    append(own);
  }
  miss = max_over(assets.comm(), miss);
  require(miss <= qp::kFeasibilityTolerance, "the largest gap between a holding and the weight of its lots", miss,
          "round-off");
}

void Ladders::append(std::span<const Rung> rungs) {
  rungs_.insert(rungs_.end(), rungs.begin(), rungs.end());
  starts_.push_back(rungs_.size());
}

}  // namespace cosaddle
