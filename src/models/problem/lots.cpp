#include "models/problem/lots.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "models/problem/round_off.hpp"
#include "models/problem/share_arithmetic.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

void validate(const Taxes& taxes, PetscInt assets) {
  for (const double rate : {taxes.short_term_rate, taxes.long_term_rate})
    require(rate >= 0 && rate <= 1, "a tax rate", rate, "from 0 to 1");
  require_non_negative("`long_term_days`", taxes.long_term_days);
  require_non_negative("`wash_days`", taxes.wash_days);
  require(taxes.max_gain > -kNoLimit, "`max_gain`", taxes.max_gain, "finite, or kNoLimit");
  const auto require_positive = [](const char* what, double value) {
    require(value > 0 && std::isfinite(value), what, value, "finite and above 0");
  };
  if (!taxes.lots.empty()) require_positive("the capital of the taxes", taxes.capital);
  for (const auto& [asset, shares, price, basis, age] : taxes.lots) {
    require(asset >= 0 && asset < assets, "a lot's asset", asset, "an asset's index");
    require_positive("a lot's number of shares", shares);
    require_positive("a lot's price", price);
    require_non_negative("a lot's basis", basis);
    require_non_negative("a lot's age", age);
  }
}

// Among lots with the same tax the least gain goes first. Of wash sales that is the least loss, since it is forfeited.
std::vector<RatedLot> in_order_of_sale(const Taxes& taxes, const Partition& assets) {
  const auto is_recent = [&](const TaxLot& lot) { return lot.age <= taxes.wash_days; };
  std::vector<int> recent(assets.count());
  for (const TaxLot& lot : taxes.lots) {
    if (assets.owns(lot.asset) && is_recent(lot)) ++recent[lot.asset - assets.first()];
  }
  std::vector<RatedLot> order;
  for (std::size_t place = 0; place < taxes.lots.size(); ++place) {
    const TaxLot& lot = taxes.lots[place];
    if (!assets.owns(lot.asset)) continue;
    const auto asset = static_cast<std::size_t>(lot.asset - assets.first());
    const bool is_long_term = lot.age > taxes.long_term_days;
    const bool is_washed = lot.basis > lot.price && recent[asset] > (is_recent(lot) ? 1 : 0);
    const double gain = is_washed ? 0 : (lot.price - lot.basis) / lot.price;
    const double rate = is_long_term ? taxes.long_term_rate : taxes.short_term_rate;
    order.push_back({asset, place, rate * gain, gain, is_long_term, is_washed});
  }
  const auto key = [&](const RatedLot& lot) {
    return std::tuple(lot.asset, lot.tax, lot.gain, taxes.lots[lot.place].basis, lot.place);
  };
  std::sort(order.begin(), order.end(), [&](const RatedLot& a, const RatedLot& b) { return key(a) < key(b); });
  return order;
}

TaxBill bill_for_shares(const Taxes& taxes, const Partition& assets, std::vector<double> sold) {
  constexpr std::size_t kFields = 4;  // Of a LotSale, which travels as numbers.
  std::vector<double> sales;
  std::array<double, 4> sums{};
  auto& [short_term, long_term, disallowed, total] = sums;
  for (const RatedLot& rated : in_order_of_sale(taxes, assets)) {
    const TaxLot& lot = taxes.lots[rated.place];
    const double dust = kLastDigits * taxes.capital / lot.price;
    const double shares = std::min(snapped(sold[rated.asset], {lot.shares, 0}, dust), lot.shares);
    if (shares <= 0) continue;
    sold[rated.asset] = holdings::add_shares(sold[rated.asset], -shares);
    const double gain = shares * (lot.price - lot.basis);
    const double rate = rated.is_long_term ? taxes.long_term_rate : taxes.short_term_rate;
    const double tax = rated.is_washed ? 0 : rate * gain + 0.0;
    (rated.is_long_term ? long_term : short_term) += gain;
    disallowed += rated.is_washed ? gain : 0;
    total += tax;
    sales.insert(sales.end(), {static_cast<double>(rated.place), shares, gain, tax});
  }
  sum_all(assets.comm(), sums);
  sales = gather_all(assets.comm(), std::span<const double>(sales));
  TaxBill bill{short_term, long_term, disallowed, total};
  for (std::size_t k = 0; k < sales.size(); k += kFields)
    bill.sales.push_back({static_cast<std::int64_t>(sales[k]), sales[k + 1], sales[k + 2], sales[k + 3]});
  return bill;
}

TaxBill bill_for_weights(const Taxes& taxes, const Partition& assets, std::span<const double> holdings,
                         std::span<const double> weights) {
  std::vector<double> sold(assets.count());
  for (const TaxLot& lot : taxes.lots) {
    if (assets.owns(lot.asset)) sold[lot.asset - assets.first()] += lot.shares;
  }
  for (std::size_t i = 0; i < sold.size(); ++i) sold[i] *= holdings[i] > 0 ? 1 - weights[i] / holdings[i] : 0;
  return bill_for_shares(taxes, assets, std::move(sold));
}

}  // namespace cosaddle
