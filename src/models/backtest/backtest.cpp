// The teams make the decisions side by side, each at its Rebalancer. The first team then enters them in the Books, in
// order.
#include "models/backtest/backtest.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "models/backtest/books.hpp"
#include "models/convex/risk_parity.hpp"
#include "models/portfolio/views.hpp"
#include "models/problem/amendment.hpp"
#include "models/problem/terms/exposures.hpp"
#include "models/problem/terms/from_options.hpp"
#include "models/problem/terms/groups.hpp"
#include "models/risk/named_loadings.hpp"
#include "models/risk/risk_model.hpp"
#include "models/teams/team_copy.hpp"
#include "models/teams/team_needs.hpp"
#include "parallel/profile.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

auto fields(Spell& s) { return std::tie(s.start, s.predicted, s.held_out, s.realised, s.traded); }
auto fields(Strategy& s) {
  return std::tie(s.name, s.returns, s.turnover, s.unfinished, s.spells, s.bias, s.held_out_bias);
}
auto fields(IndexFit& f) {
  return std::tie(f.unexplained_variance, f.explained, f.periods, f.warnings, f.unexplained_return);
}
auto fields(Rebalance& r) { return std::tie(r.start, r.groups, r.traded, r.predicted_volatility, r.relaxed); }

namespace {

bool goes_on(const std::string& decision) { return Parcel::unpacked<Status>(decision) == Status::converged; }

// The rivals that estimate a covariance keep to the variance, so a goal in a tail measure's units is none for them.
void validate_strategies(std::vector<std::string>& names, const PortfolioOptions& options) {
  const bool has_tail_measure = options.risk_measure != Measure::variance;
  const auto* trade_off = std::get_if<TradeOff>(&options.goal);
  const bool is_in_its_units =
      has_tail_measure && (options.target_risk || (trade_off != nullptr && trade_off->kappa > 0));
  if (names.empty() && has_tail_measure) names = {kContenderNames[kOurs], kContenderNames[kEqual]};
  if (names.empty()) names.assign(kContenderNames.begin(), kContenderNames.end());
  for (const std::string& name : names) {
    if (const Contender contender = contender_named(name);
        is_in_its_units && contender != kOurs && contender != kEqual) {
      throw InputError(
          fmt::format("the strategy {} takes the variance, and this goal is in units of the {}; leave it out, or give "
                      "`kappa` 0, `TargetReturn` or `MaxSharpe`",
                      name, name_of(options.risk_measure)));
    }
    if (std::count(names.begin(), names.end(), name) > 1)
      throw InputError(fmt::format("the strategy {} is named twice; name it once", name));
  }
}

// Among all the assets, before any window selects from them.
void validate_problem(const Partition& assets, Problem problem, const BacktestOptions& walk) {
  const bool has_weights = problem.risk.benchmark != nullptr || walk.benchmarks != nullptr;
  if (problem.holdings == nullptr) problem.holdings = problem.keep(assets.vector());
  if (problem.risk.benchmark == nullptr && (has_weights || !walk.index.empty()))
    problem.risk.benchmark = problem.keep(assets.vector());
  validate_allocation(problem.objective, Builder(assets, problem).mandate({assets, {}}));
  if (!problem.risk.index.empty()) throw InputError("a backtest takes its index in its own options; give it there");
  if (problem.risk.measure != Measure::variance && !walk.models.empty() && walk.views.empty())
    throw InputError("under a tail measure only views use a backtest's models; leave those out");
  if (has_weights && !walk.index.empty()) throw InputError("give a benchmark or an index, not both");
  if (!walk.views.empty()) {
    for (std::size_t k = 0; !has_weights && walk.index.empty() && k < walk.views.size(); ++k)
      require_no_benchmark_needed(walk.views[k], walk.means != nullptr);
    require(walk.views.size() == walk.starts.size(), "the number of sets of views",
            static_cast<double>(walk.views.size()), "0, or that of the rebalances");
  }
  for (const Views& known : walk.views) validate_views(known, assets.size(), problem.term<Groups>().groups.size());
  std::vector<Mat> by_date = walk.exposures;
  require(by_date.empty() || by_date.size() == problem.term<Exposures>().exposures.size(),
          "the number of exposures by date", static_cast<double>(by_date.size()), "0, or that of the limits");
  by_date.insert(by_date.end(), {walk.means, walk.benchmarks});
  for (Mat matrix : by_date) {
    PetscInt columns = to_int(std::ssize(walk.starts));
    if (matrix != nullptr) check(MatGetSize(matrix, nullptr, &columns));
    require(columns == std::ssize(walk.starts), "the number of columns by date", columns, "that of the rebalances");
  }
}

void validate_dated(const Partition& assets, const Problem& problem, const BacktestOptions& walk) {
  std::vector<std::string> amendable = fields_by_asset(problem);
  std::erase_if(amendable, [](const std::string& field) { return field == "holdings" || field == "benchmark"; });
  on_root(assets.comm(), [&] {
    for (const auto& [rebalance, amendment] : walk.amendments)
      validate(amendment, amendable, assets.size(), fmt::format("rebalance {}", rebalance));
  });
  require(walk.models.empty() || walk.models.size() == walk.starts.size(), "the number of models",
          static_cast<double>(walk.models.size()), "0, or that of the rebalances");
  for (const RiskModel& model : walk.models) {
    const Covariance& covariance = *model.parts().covariance;
    if (any_rank(assets.comm(), covariance.theta || covariance.rows.count() != assets.count()))
      throw InputError("a backtest's models must be made from factors, and be laid out like the returns");
  }
}

void validate_named_factors(const NamedFactors& factors, Mat returns, const BacktestOptions& walk) {
  if (factors.empty()) return;
  if (!walk.models.empty()) throw InputError("give a backtest named factors or finished models, not both");
  const NamedLoadings checked(factors, Partition::of_rows(returns), ReadingRows(returns));
  require(factors.tables.front().start <= walk.starts.front(), "the start of the first loadings",
          factors.tables.front().start, "at most that of the first rebalance");
}

Checked checks_of(const PortfolioOptions& options, const BacktestOptions& walk) {
  if (!asks_for_validation(options)) return Checked::nothing;
  if (!walk.models.empty() || std::ranges::count(walk.strategies, kContenderNames[kOurs]) == 0) {
    throw InputError(
        "`validate` and `calibrate` learn the model of the strategy cosaddle again, and this backtest learns none; "
        "leave them out");
  }
  return options.calibrate ? Checked::calibrated_target : Checked::held_out_risk;
}

// Only whole rebalances are taken up. Not the very last either, whose covariance the result needs.
void keep_finished_rebalances(Journal& journal, const BacktestOptions& walk) {
  const std::int64_t strategies = std::ssize(walk.strategies);
  const std::int64_t most = (std::ssize(walk.starts) - 1) * strategies;
  std::int64_t done = 0;
  while (done < most && journal.results.contains(done) && goes_on(journal.results[done])) ++done;
  journal.results.erase(journal.results.lower_bound(done - done % strategies), journal.results.end());
  journal.results.erase(journal.results.begin(), journal.results.lower_bound(0));
}

LastFit decide_in_teams(const TeamSplit& teams, const std::optional<Walk>& walk, const BacktestOptions& schedule,
                        const RunControl& control, Journal& journal) {
  const std::int64_t strategies = std::ssize(schedule.strategies);
  std::optional<Rebalancer> rebalancer;
  if (walk) rebalancer.emplace(*walk, control);
  TaskList tasks = control.tasks(strategies * std::ssize(schedule.starts), [&](const Task& task) {
    const std::optional<Decision> decision = rebalancer->decide(task);
    return decision ? std::optional(Parcel::pack(*decision)) : std::nullopt;
  });
  // A team that has a whole rebalance copies its window once, but the teams need several each to end together.
  constexpr int kFewestForEachTeam = 4;
  if (std::ssize(schedule.starts) >= kFewestForEachTeam * std::int64_t{teams.shape().count})
    tasks.batch = to_int(strategies);
  tasks.is_last = std::not_fn(goes_on);
  const auto input = [&](std::int64_t task) -> std::optional<std::string> {
    const auto before = journal.results.find(task - strategies);
    if (task >= strategies && before == journal.results.end()) return std::nullopt;
    return Parcel::pack(amendment_at(schedule.amendments, static_cast<int>(task / strategies)),
                        task >= strategies ? before->second : std::string());
  };
  if (any_rank(teams.all(), walk && walk->is_chained())) tasks.input = input;
  tasks.batches_form_chain = tasks.input && tasks.batch == strategies;
  run_tasks(teams, tasks, journal);
  return rebalancer ? rebalancer->take_last_fit() : LastFit();
}

/// How the decisions ended.
struct Ending {
  Decision last;  // The one that cut them short, if any did.
  std::vector<IterationRecord> records;
  std::int64_t iterations = 0;
  bool is_proved = true;  // Whether all our searches over the holdings were.
};

// On the first team.
BacktestResult keep_books(const Walk& walk, Journal& journal, Ending& ending) {
  Books books(walk);
  std::vector<Decision> decisions(walk.schedule().strategies.size());
  std::int64_t task = 0;
  for (std::size_t rebalance = 0; rebalance < walk.schedule().starts.size(); ++rebalance) {
    std::vector<std::string> packed(decisions.size());
    for (std::string& bytes : packed) {
      auto entry = journal.results.extract(task++);
      bytes = entry ? std::move(entry.mapped()) : Parcel::pack(Decision{Status::interrupted});
    }
    broadcast_parcel(walk.assets().comm(), 0, packed);
    std::ranges::transform(packed, decisions.begin(), Parcel::unpacked<Decision>);
    IterationRecord record;
    for (std::size_t k = 0; k < decisions.size() && ending.last.status == Status::converged; ++k) {
      ending.iterations += decisions[k].iterations;
      if (decisions[k].status != Status::converged) ending.last = decisions[k];
      if (contender_named(walk.schedule().strategies[k]) != kOurs) continue;
      record = decisions[k].record;
      ending.is_proved = ending.is_proved && (decisions[k].concessions & Decision::kUnproved) == 0;
    }
    if (ending.last.status != Status::converged) break;
    record.iteration = ending.iterations;
    ending.records.push_back(record);
    books.enter(decisions);
  }
  return books.close();
}

// The latest of the teams' fits, and if possible one that is in the books.
void bring_back_last_fit(const TeamSplit& teams, const Partition& assets, const std::optional<Walk>& walk, LastFit fit,
                         BacktestResult& result) {
  const int merit = fit.rebalance < 0 ? 0 : fit.rebalance < result.rebalances ? fit.rebalance + 2 : 1;
  const double best = max_over(teams.all(), merit);
  if (best == 0) return;
  const int team = static_cast<int>(min_over(teams.all(), merit == best ? teams.team() : teams.shape().count));
  if (!teams.is_whole()) {
    const bool has_it = teams.team() == team;
    if (!has_it) fit = {};
    const Relocation back = Relocation::back_to(assets, has_it ? walk->assets().count() : 0, teams.leader_of(team));
    std::vector<std::uint8_t> is_member(has_it ? walk->assets().count() : 0);
    for (const PetscInt member : fit.members) is_member[member - walk->assets().first()] = 1;
    is_member = back.rows<std::uint8_t>(is_member);
    std::vector<PetscInt> members;
    for (PetscInt i = 0; i < assets.count(); ++i) {
      if (is_member[i] != 0) members.push_back(assets.first() + i);
    }
    const Relocation model_back =
        Relocation::back_to(Universe(assets, members).rows(), to_int(std::ssize(fit.members)), teams.leader_of(team));
    back.share(fit.rebalance, fit.index);
    fit.result = bring_back(std::move(fit.result), back, model_back);
    fit.members = std::move(members);
    fit.index.weights = back.vector(fit.index.weights);
  }
  std::vector<std::string> warnings = std::move(result.run.warnings);
  result.run = std::move(fit.result);
  for (std::string& warning : result.run.warnings) warning.insert(0, "in the last window, ");
  result.run.warnings.insert(result.run.warnings.end(), warnings.begin(), warnings.end());
  if (fit.rebalance < result.rebalances) result.run.portfolio.traded = result.history[fit.rebalance].traded;
  result.last_universe = std::move(fit.members);
  result.last_index_fit = std::move(fit.index);
}

}  // namespace

std::vector<PetscInt> rebalance_starts(const BacktestOptions& walk, PetscInt periods) {
  require(walk.window >= 2 && walk.window < periods, "the window", walk.window,
          fmt::format("at least 2, and less than the data's {} periods", periods));
  require(walk.step >= 1, "the step", walk.step, "at least 1");
  std::vector<PetscInt> starts = walk.starts;
  for (std::int64_t start = walk.window; walk.starts.empty() && start < periods; start += walk.step)
    starts.push_back(static_cast<PetscInt>(start));
  for (std::size_t k = 0; k < starts.size(); ++k) {
    require(starts[k] >= (k > 0 ? starts[k - 1] + 1 : walk.window) && starts[k] < periods, "a rebalance's start",
            starts[k], "a period after the first window, and after the start before it");
  }
  return starts;
}

BacktestResult run_backtest(const Market& market, const PortfolioOptions& options, BacktestOptions walk,
                            Journal journal) {
  if (market.returns == nullptr)
    throw InputError("a backtest needs returns or prices, not a covariance or a risk model");
  if (market.mean != nullptr) {
    throw InputError(
        "one forecast for all dates would look ahead; give `mean` by date, or leave it out to take the means from "
        "each window");
  }
  if (options.whole_shares) throw InputError("a backtest has no whole shares; leave them out");
  if (options.explain) throw InputError("a backtest does not take `explain`; solve for one of its dates");
  const Stage stage(Phase::prepare);
  const Matrix returns = as_dense(market.returns);
  const Market dense{
      .returns = returns, .names = market.names, .prices = market.prices, .named_factors = market.named_factors};
  const Partition assets = Partition::of_rows(returns);
  const auto periods = static_cast<PetscInt>(ReadingRows(returns).columns);
  walk.starts = rebalance_starts(walk, periods);
  require(walk.period_names.empty() || std::ssize(walk.period_names) == periods, "the number of periods' names",
          static_cast<double>(walk.period_names.size()), "0, or that of the periods");
  require(walk.index.empty() || std::ssize(walk.index) == periods, "the number of the index's returns",
          static_cast<double>(walk.index.size()), "0, or that of the periods");
  validate_strategies(walk.strategies, options);
  if (options.trading.taxes) throw InputError("a backtest does not take `taxes`; give `holdings`");
  const Problem problem = problem_of(options);
  validate_problem(assets, problem, walk);
  validate_dated(assets, problem, walk);
  validate_named_factors(market.named_factors, returns, walk);
  const Checked checked = checks_of(options, walk);
  RunControl control(assets.comm(), options.solver);
  on_root(assets.comm(), [&] { keep_finished_rebalances(journal, walk); });

  TeamNeeds needs = needs_to_solve(dense, problem, walk.window);
  needs.tasks = std::ssize(walk.starts) * std::ssize(walk.strategies);
  const TeamSplit teams(assets.comm(), choose_teams(assets.comm(), options.solver.team_size, needs));
  control.note_teams(teams.shape());
  TeamCopy copy(teams, dense, problem);
  for (Mat* by_date : {&walk.means, &walk.benchmarks}) *by_date = copy.add(*by_date);
  for (Mat& by_date : walk.exposures) by_date = copy.add(by_date);
  walk.models = copy.add(walk.models);
  if (assets.rank() != 0) walk.amendments.clear();
  const bool is_amended = any_rank(assets.comm(), !walk.amendments.empty());
  const auto sells_short = [](const auto& entry) { return allows_short_sales(entry.second); };
  const bool amends_short_sales = any_rank(assets.comm(), std::ranges::any_of(walk.amendments, sells_short));
  std::optional<Walk> on_team;
  if (teams.is_member()) on_team.emplace(copy.market(), copy.problem(), walk, is_amended, amends_short_sales, checked);
  LastFit last_fit = decide_in_teams(teams, on_team, walk, control, journal);

  Ending ending;
  BacktestResult result = teams.team() == 0 ? keep_books(*on_team, journal, ending) : BacktestResult();
  broadcast_parcel(assets.comm(), 0, result.strategies, result.rebalances, result.universe_sizes,
                   result.benchmark_returns, result.history, result.run.warnings, ending.records, ending.iterations,
                   ending.is_proved, result.factor_returns, result.attribution, ending.last);
  Status status = ending.last.status;
  if (status == Status::infeasible) {
    result = {{.infeasibility = std::move(ending.last.refusal)}};
    control.sign(result.run, status);
    return result;
  }
  bring_back_last_fit(teams, assets, on_team, std::move(last_fit), result);
  const double seconds = control.seconds();
  for (IterationRecord& record : ending.records) {
    record.seconds = seconds;
    if (options.solver.monitor) options.solver.monitor(record);
  }
  control.resume_from(ending.iterations);
  if (status == Status::stalled) {
    control.stall(fmt::format("at rebalance {}, after {}, {}", result.rebalances + 1, date_of(walk, result.rebalances),
                              ending.last.stall_reason));
  }
  if (status != Status::converged) status = control.halted().value_or(status);
  if (status == Status::converged && !ending.is_proved) status = Status::best_found;
  const auto was_relaxed = [](const Rebalance& entry) { return !entry.relaxed.empty(); };
  if (is_finished(status) && std::ranges::any_of(result.history, was_relaxed)) status = Status::relaxed;
  control.sign(result.run, status);
  return result;
}

BacktestResult run_backtest(const Market& market, const PortfolioOptions& options, const BacktestOptions& walk) {
  return run_backtest(market, options, walk, {});
}

}  // namespace cosaddle
