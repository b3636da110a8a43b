#include "jobs/proposals.hpp"

#include <fmt/format.h>

#include <cmath>

#include "io/input/file/date.hpp"
#include "io/output/text.hpp"
#include "models/holdings/whole_shares.hpp"
#include "models/problem/round_off.hpp"
#include "models/problem/terms/costs.hpp"
#include "models/problem/terms/groups.hpp"
#include "models/risk/sample.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

double variance_of(Mat covariance, Vec x) {
  const Vector image = copy_of(x);
  check(MatMult(covariance, x, image));
  return std::max(dot_of(x, image), 0.0);
}

double cost_of(const Partition& rows, const Problem& problem, std::span<const double> trades) {
  const Problem costs_alone{.terms = {Term(problem.term<TransactionCosts>())}};
  const Builder builder(rows, costs_alone);
  double cost = 0;
  for (std::size_t i = 0; i < trades.size(); ++i) cost += builder.rates[i].of_trade(trades[i]);
  return sum_over(rows.comm(), cost);
}

}  // namespace

Proposer::Proposer(const MarketData& data, const Problem& problem, Mat covariance)
    : data_(data), covariance_(covariance) {
  if (problem.risk.measure != Measure::variance)
    scenarios_.emplace(Sample({.returns = data.returns}), problem.risk.covariance);
}

Standing Proposer::standing_of(const Reallocation& move, Vec weights) const {
  const RiskMeasure& risk = move.problem.risk;
  const double unknown = std::nan("");
  Standing standing{.expected_return = move.mean != nullptr ? dot_of(move.mean, weights) : unknown,
                    .tracking_error = unknown,
                    .tail_risk = unknown,
                    .assets_held = count_nonzero(weights),
                    .sectors = totals_by_group(move.problem.term<Groups>().groups, weights)};
  check(VecSum(weights, &standing.invested));
  const auto variance = [&](Vec x) {
    return scenarios_ ? sample_variance(scenarios_->returns_of(Reading(x))) : variance_of(covariance_, x);
  };
  standing.volatility = std::sqrt(variance(weights));
  if (risk.benchmark != nullptr)
    standing.tracking_error = std::sqrt(variance(difference(weights, risk.benchmark)) + risk.unexplained_variance);
  if (!scenarios_) return standing;
  const double value = scenario_risk_of(risk, *scenarios_)->losses(risk.measure, Reading(weights)).risk();
  standing.tail_risk = is_linear(risk.measure) ? value : std::sqrt(value);
  return standing;
}

Proposal Proposer::propose(const Reallocation& move) const {
  const Problem& problem = move.problem;
  const Partition rows = data_.rows();
  const Vector before = problem.holdings != nullptr ? copy_of(problem.holdings) : rows.vector();
  const Vector after = copy_of(move.weights);
  const Vector trades = difference(after, before);
  const Vector orders = rows.vector();
  if (move.shares != nullptr) {
    const std::vector<double> held = holdings::starting_shares(rows, *problem.whole_shares, Reading(before));
    const Reading shares(move.shares);
    const Reading prices(problem.whole_shares->prices);
    const Writing counts(orders), weights(after), moves(trades);
    for (std::size_t i = 0; i < held.size(); ++i) {
      counts[i] = holdings::add_shares(shares[i], -held[i]);
      weights[i] = shares[i] * prices[i] / move.capital;
      moves[i] = counts[i] * prices[i] / move.capital;
    }
  }
  for (double& trade : Writing(trades)) trade = snapped(trade, {0});

  const std::vector<Group>& groups = problem.term<Groups>().groups;
  const Measure measure = problem.risk.measure;
  Proposal proposal{
      .proposed = standing_of(move, after),
      .tail_label = is_linear(measure) ? measure_label(measure, problem.risk.confidence) : "Semideviation",
      .capital = move.capital,
      .is_rounded = move.shares != nullptr,
      .order_count = count_nonzero(trades)};
  for (const Group& group : groups) proposal.sectors.push_back(group.name);
  if (problem.risk.benchmark != nullptr) proposal.benchmark_sectors = totals_by_group(groups, problem.risk.benchmark);
  if (problem.holdings != nullptr) {
    proposal.present = standing_of(move, before);
    proposal.cost = cost_of(rows, problem, Reading(trades));
    check(VecNorm(trades, NORM_1, &proposal.traded));
  }
  const std::vector<Position> moves = largest_positions(data_, trades, after, trades, kMostOrders);
  const std::vector<Position> counts =
      proposal.is_rounded ? largest_positions(data_, trades, after, orders, kMostOrders) : std::vector<Position>();
  for (std::size_t k = 0; k < moves.size(); ++k)
    proposal.orders.push_back({moves[k].asset, moves[k].weight - moves[k].value, moves[k].weight,
                               proposal.is_rounded ? counts[k].value : std::nan("")});
  return proposal;
}

std::vector<SoldLot> sold_lots(const TaxBill& bill, const std::vector<TaxLot>& lots, double long_term_days,
                               const std::vector<std::string>& assets, double as_of) {
  std::vector<SoldLot> sold;
  sold.reserve(bill.sales.size());
  for (const LotSale& sale : bill.sales) {
    const TaxLot& lot = lots.at(sale.lot);
    sold.push_back({assets[lot.asset], input::format_day(as_of - lot.age), lot.age > long_term_days, lot.basis, sale});
  }
  return sold;
}

void append_sales(std::string& text, const std::vector<SoldLot>& sold, std::string_view prefix) {
  for (const auto& [asset, bought, is_long_term, basis, sale] : sold)
    fmt::format_to(std::back_inserter(text), "{}{},{},{},{},{}\n", prefix, csv_field(asset), bought, sale.shares,
                   sale.gain, sale.tax);
}

}  // namespace cosaddle
