#include "models/backtest/books.hpp"

#include <fmt/format.h>

#include <cmath>

#include "models/backtest/bias.hpp"
#include "models/backtest/hindsight.hpp"
#include "models/problem/amendment.hpp"
#include "models/problem/terms/groups.hpp"
#include "models/problem/terms/turnover.hpp"
#include "qp/optimality.hpp"

namespace cosaddle {

Books::Books(const Walk& walk)
    : walk_(walk),
      index_("benchmark", walk.assets(), nullptr, walk.schedule().drift),
      left_out_(walk.assets().count()),
      concessions_(walk.schedule().strategies.size()),
      spells_(concessions_.size()),
      attribution_(walk) {
  for (const std::string& name : walk.schedule().strategies)
    funds_.emplace_back(name, walk.assets(), walk.problem().holdings, walk.schedule().drift);
}

void Books::enter(const std::vector<Decision>& decisions) {
  constexpr double kRoundOff = 10 * qp::kFeasibilityTolerance;
  const Partition& assets = walk_.assets();
  const int rebalance = result_.rebalances;
  const History past = walk_.past(rebalance);
  const std::vector<bool> inactive = past.find_inactive();
  const Universe universe = walk_.universe(rebalance, inactive);
  const Dense future = walk_.future(rebalance);
  const std::vector<bool> suspended = walk_.suspended(rebalance, universe);
  Amendment amendment = amendment_at(walk_.schedule().amendments, rebalance);
  if (walk_.is_amended()) broadcast_parcel(assets.comm(), 0, amendment);
  const Problem problem = amended(walk_.problem(), assets, amendment);
  const std::vector<Rates> rates = rates_of(assets, problem);
  const bool may_trade_more = std::ranges::count(problem.relax, "turnover") > 0;
  std::optional<HeldWeights> ours;

  for (std::size_t k = 0; k < funds_.size(); ++k) {
    const Decision& decision = decisions[k];
    const bool is_ours = contender_named(walk_.schedule().strategies[k]) == kOurs;
    const Vector weights = decision.weights ? assets.vector(decision.weights->part_in(assets)) : Vector();
    const Vector kept =
        weights == nullptr && funds_[k].holdings() != nullptr ? copy_of(funds_[k].holdings()) : Vector();
    HeldWeights* held = is_ours && walk_.has_named_factors() ? &ours.emplace() : nullptr;
    const double traded = funds_[k].rebalance(weights, rates, future, suspended, held);
    spells_[k].push_back(spell_of(decision, traded));
    ConcessionCounts& counts = concessions_[k];
    for (int kind = 0; kind < kConcessions; ++kind) counts[kind] += (decision.concessions & 1U << kind) != 0 ? 1 : 0;
    counts[kMoreTurnover] += !may_trade_more && traded > problem.term<Turnover>().max_turnover + kRoundOff ? 1 : 0;
    counts[kNoTrade] += weights == nullptr ? 1 : 0;
    if (first_conflict_.empty() && !decision.refusal.explanation.empty()) {
      first_conflict_ = fmt::format("{} first traded nothing {}, because {}", walk_.schedule().strategies[k],
                                    walk_.where(rebalance), decision.refusal.explanation);
    }
    if (is_ours) record_ours(decision, problem.term<Groups>().groups, weights != nullptr ? weights : kept, traded);
  }
  HeldWeights of_benchmark;
  if (walk_.has_benchmark()) {
    const bool is_empty = universe.rows().size() == 0;
    index_.rebalance(is_empty ? Vector() : universe.embed(walk_.benchmark(rebalance, universe)),
                     std::vector<Rates>(assets.count()), future, suspended, ours ? &of_benchmark : nullptr);
  }
  if (ours) attribution_.enter(rebalance, universe, future, *ours, walk_.has_benchmark() ? &of_benchmark : nullptr);
  note_left_out(past, inactive);
  result_.universe_sizes.push_back(universe.rows().size());
  ++result_.rebalances;
}

// An older journal has only our variance.
Spell Books::spell_of(const Decision& decision, double traded) {
  const bool is_plain = decision.variance > 0 && !walk_.has_benchmark() && walk_.schedule().index.empty();
  const Forecast forecast =
      decision.forecast.value.value_or(Forecast{is_plain ? std::sqrt(decision.variance) : std::nan(""), std::nan("")});
  lacks_forecasts_ = lacks_forecasts_ || (decision.weights && std::isnan(forecast.predicted));
  return {.start = walk_.schedule().starts[result_.rebalances],
          .predicted = forecast.predicted,
          .held_out = forecast.held_out,
          .traded = traded};
}

void Books::record_ours(const Decision& decision, const std::vector<Group>& groups, Vec held, double traded) {
  const Partition& assets = walk_.assets();
  Rebalance& entry = result_.history.emplace_back(
      Rebalance{.start = walk_.schedule().starts[result_.rebalances],
                .groups = std::vector<double>(groups.size()),
                .traded = traded,
                .predicted_volatility = decision.weights ? std::sqrt(decision.variance) : std::nan("")});
  if (decision.relaxed.value) entry.relaxed = *decision.relaxed.value;
  if (held == nullptr) return;
  entry.weights = Nonzeros::of(held).holdings();
  const Reading weights(held);
  for (std::size_t j = 0; j < groups.size(); ++j) {
    for (std::size_t k = 0; k < groups[j].members.size(); ++k) {
      const PetscInt member = groups[j].members[k];
      entry.groups[j] += assets.owns(member) ? groups[j].fraction(k) * weights[member - assets.first()] : 0;
    }
  }
  sum_all(assets.comm(), entry.groups);
}

// One that has yet to list has not been left out.
void Books::note_left_out(const History& past, const std::vector<bool>& inactive) {
  for (PetscInt i = 0; i < walk_.assets().count(); ++i) {
    for (PetscInt t = 0; inactive[i] && !left_out_[i] && t < past.returns.columns; ++t)
      left_out_[i] = past.is_quoted(i, t);
  }
}

BacktestResult Books::close() {
  for (std::size_t k = 0; k < funds_.size(); ++k) {
    result_.strategies.push_back(funds_[k].strategy());
    result_.strategies.back().unfinished = concessions_[k][kIterationLimit] + concessions_[k][kStalled];
  }
  result_.benchmark_returns = index_.strategy().returns;
  if (const BacktestOptions& schedule = walk_.schedule(); !schedule.index.empty()) {
    const auto first = schedule.index.begin() + schedule.starts.front();
    result_.benchmark_returns.assign(first, first + std::ssize(result_.strategies.front().returns));
  }
  for (std::size_t k = 0; k < funds_.size(); ++k) {
    Strategy& strategy = result_.strategies[k];
    strategy.spells = std::move(spells_[k]);
    score_forecasts(strategy, result_.benchmark_returns);
    if (contender_named(strategy.name) == kOurs && walk_.has_named_factors()) attribution_.close(strategy, result_);
  }
  std::vector<std::string>& warnings = result_.run.warnings;
  warnings = concession_warnings(concessions_, walk_.schedule().strategies);
  if (lacks_forecasts_)
    warnings.emplace_back(
        "the checkpoint is from a release that kept fewer forecasts, so the bias statistics leave some out");
  if (!first_conflict_.empty()) warnings.push_back(first_conflict_);
  for (std::string& warning : hindsight_warnings(walk_.problem(), walk_.schedule()))
    warnings.push_back(std::move(warning));
  if (const std::string names = walk_.names().some(left_out_); !names.empty())
    warnings.push_back("assets whose prices had stopped or frozen were left out at some rebalances: " + names);
  for (const Strategy& strategy : result_.strategies) {
    if (strategy.max_drawdown() < 1) continue;
    warnings.push_back(fmt::format(
        "the strategy {} lost all its wealth in one period, so its later wealth and its drawdown mean nothing",
        strategy.name));
  }
  return std::move(result_);
}

}  // namespace cosaddle
