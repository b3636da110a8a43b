#include <fmt/format.h>

#include <array>
#include <utility>

#include <cosaddle/models/frontier.hpp>

#include "models/convex/feasibility.hpp"
#include "models/convex/frontier_search.hpp"
#include "models/portfolio/model_for_solves.hpp"
#include "models/portfolio/portfolio_run.hpp"
#include "models/portfolio/validation.hpp"
#include "models/problem/terms/from_options.hpp"
#include "models/teams/records.hpp"
#include "models/teams/single_solve.hpp"
#include "models/teams/team_copy.hpp"
#include "models/teams/team_needs.hpp"
#include "parallel/profile.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

/// The net returns of the points, which are evenly spaced.
struct Targets {
  int count;
  double lowest = 0;
  double highest = 0;

  double at(int point) const { return highest - (highest - lowest) * (count - 1 - point) / (count - 1); }
};

/// Some consecutive points.
struct FrontierStretch {
  Status status = Status::converged;  // Of the one after them, if they end too soon.
  std::vector<Portfolio> points;
  std::vector<std::string> warnings;  // The first point that leans on thin data speaks for them all.
  std::string stall_reason;
  std::int64_t iterations = 0;
  bool is_proved = true;          // Of the points that took a search over the holdings.
  std::vector<Nonzeros> vectors;  // Three for each point, while they travel.

  void add(Portfolio point, int index, const PortfolioRun& run) {
    const std::vector<std::string> found = run.review(point);
    const bool is_first = warnings.empty();
    for (std::size_t w = 0; is_first && w < found.size(); ++w)
      warnings.push_back(fmt::format("at point {}, {}", index + 1, found[w]));
    points.push_back(std::move(point));
  }

  void take_status(Status searched) {
    is_proved = is_proved && searched != Status::best_found;
    status = searched == Status::best_found ? Status::converged : searched;
  }
};

auto fields(FrontierStretch& s) {
  return std::tie(s.status, s.points, s.warnings, s.stall_reason, s.iterations, s.is_proved, s.vectors);
}

constexpr std::array kVectors{&Portfolio::weights, &Portfolio::bound_prices, &Portfolio::risk_contributions};

// Each point has a search of its own, so that none depends on which came before it. One that misses the greatest return
// takes the greatest that it finds.
void search_points(PortfolioRun& run, const Targets& targets, int first, int end, FrontierStretch& found) {
  const auto search_for = [&](double target) {
    Objective goal = TargetReturn{target};
    if (auto reason = find_unreachable(goal, run.mandate(), run.optimiser().control()))
      return GoalOutcome{.status = Status::infeasible, .infeasibility = std::move(*reason)};
    return run.solve(goal);
  };
  for (int k = first; k < end && found.status == Status::converged; ++k) {
    constexpr int kMostTries = 3;
    GoalOutcome outcome = search_for(targets.at(k));
    for (int tries = 1; tries < kMostTries && outcome.infeasibility.attainable_returns; ++tries)
      outcome = search_for(outcome.infeasibility.attainable_returns.value_or(std::pair(0.0, 0.0)).second);
    if (outcome.status == Status::infeasible) run.optimiser().control().stall(outcome.infeasibility.explanation);
    found.take_status(outcome.status == Status::infeasible ? Status::stalled : outcome.status);
    if (found.status == Status::converged) found.add(std::move(outcome.portfolio), k, run);
  }
}

PortfolioResult begin_search(PortfolioRun& run, const holdings::Choices& choices, const qp::Point& top,
                             Targets& targets, int end, FrontierStretch& found) {
  GoalOutcome least = run.solve(TradeOff{0});
  if (least.status == Status::infeasible) return run.refuse(std::move(least.infeasibility));
  if (!least.has_portfolio()) throw StoppedTooSoon();
  found.take_status(least.status);
  targets.lowest = targets.highest = least.portfolio.net_return;
  found.add(std::move(least.portfolio), 0, run);
  if (found.status != Status::converged) return run.conclude(found.status);
  Optimiser& optimiser = run.optimiser();
  const auto highest = holdings::greatest_return(run.mandate(), choices, optimiser.covariance(), optimiser.control(),
                                                 run.mandate().weights(top.x));
  targets.highest = std::max(targets.lowest, highest.value_or(targets.lowest));
  search_points(run, targets, 1, end, found);
  return run.conclude(found.status);
}

// Each point starts from the one before, and the last of all from the greatest return, which it nearly is.
void trace(PortfolioRun& run, const Targets& targets, int first, int end, std::optional<qp::Point> top,
           FrontierStretch& found) {
  Optimiser& optimiser = run.optimiser();
  for (int k = first; k < end && found.status == Status::converged; ++k) {
    if (k + 1 == targets.count) {
      if (!top) top = extreme_return(run.mandate(), 1, optimiser.control()).point;
      optimiser.start_from({top->x, optimiser.point().y});
    }
    found.status = optimiser.solve_for_return(targets.at(k));
    if (found.status != Status::converged) break;
    // Each point is described as the solution for its κ.
    Portfolio point = optimiser.portfolio();
    point.objective -= point.kappa * optimiser.net_return();
    found.add(std::move(point), k, run);
  }
}

// Learns the model if need be, sets the targets, and finds the first so many points.
PortfolioResult begin_frontier(const Market& market, const Problem& problem, Targets& targets, int end,
                               FrontierStretch& found) {
  PortfolioRun run(market, problem);
  run.require_means("a frontier", "");
  Objective least_risk = TradeOff{0};
  if (auto reason = run.find_obstacle(least_risk)) return run.refuse(std::move(*reason));
  const Mandate& mandate = run.mandate();
  Optimiser& optimiser = run.optimiser();
  const qp::Solution top = extreme_return(mandate, 1, optimiser.control());
  if (is_unbounded(mandate, top.point.x)) return run.refuse(unbounded_weights());
  if (const auto& choices = run.choices()) return begin_search(run, *choices, top.point, targets, end, found);
  targets.highest = highest_target(mandate, top);

  found.status = solve_for_least_risk(optimiser);
  targets.lowest = std::min(optimiser.net_return(), targets.highest);
  found.add(optimiser.portfolio(), 0, run);
  trace(run, targets, 1, end, top.point, found);
  return found.status == Status::infeasible ? run.refuse(unbounded_weights()) : run.conclude(found.status);
}

// One task: a stretch of points, from the minimum-variance portfolio as a start.
std::string trace_stretch(const Market& market, const Problem& problem, const Targets& targets, int first, int end) {
  PortfolioRun run(market, problem);
  FrontierStretch stretch;
  Objective least_risk = TradeOff{0};
  static_cast<void>(run.find_obstacle(least_risk));  // It widens the limits as it did for the first point.
  if (run.choices()) search_points(run, targets, first, end, stretch);
  if (!run.choices()) trace(run, targets, first, end, std::nullopt, stretch);
  stretch.stall_reason = run.optimiser().control().stall_reason();
  stretch.iterations = run.optimiser().control().iterations();
  for (const Portfolio& point : stretch.points) {
    for (const auto vector : kVectors) stretch.vectors.push_back(Nonzeros::of(point.*vector));
  }
  return Parcel::pack(stretch);
}

// Adds the points after the first, up to the first that was not finished.
void finish_in_teams(const Market& market, Problem problem, const Targets& targets, RunControl& control,
                     FrontierStretch& found) {
  constexpr int kStretchesForEachTeam = 2;  // More would balance better, but each begins far from its first point.
  const Stage stage(Phase::prepare);
  const Partition rows = rows_of(market);
  const int rest = targets.count - 1;
  TeamNeeds needs = needs_to_solve(market, problem);
  needs.tasks = rest;
  const TeamSplit teams(rows.comm(), choose_teams(rows.comm(), problem.solver.team_size, needs));
  control.note_teams(teams.shape());
  problem.start = found.points[0].weights;
  const TeamCopy copy(teams, market, problem);
  const int count = teams.shape().count == 1 ? 1 : std::min(rest, kStretchesForEachTeam * teams.shape().count);
  const auto first_of = [&](std::int64_t stretch) { return 1 + static_cast<int>(stretch * rest / count); };
  TaskList tasks = control.tasks(count, [&](const Task& task) {
    Problem its_problem = copy.problem();
    its_problem.solver = control.options_for(task);
    return trace_stretch(copy.market(), its_problem, targets, first_of(task.index), first_of(task.index + 1));
  });
  Journal journal;
  run_tasks(teams, tasks, journal);

  for (int k = 0; k < count && found.status == Status::converged; ++k) {
    FrontierStretch stretch{Status::interrupted};
    if (journal.results.contains(k)) Parcel::unpack(journal.results.extract(k).mapped(), stretch);
    broadcast_parcel(rows.comm(), 0, stretch);
    auto next = stretch.vectors.begin();
    for (Portfolio& point : stretch.points) {
      for (const auto vector : kVectors) point.*vector = rows.vector((next++)->part_in(rows));
      found.points.push_back(std::move(point));
    }
    if (found.warnings.empty()) found.warnings = stretch.warnings;
    found.is_proved = found.is_proved && stretch.is_proved;
    control.resume_from(control.iterations() + stretch.iterations);
    if (stretch.status == Status::stalled) control.stall(stretch.stall_reason);
    const bool halts = stretch.status == Status::stalled || stretch.status == Status::interrupted;
    found.status = halts ? control.halted().value_or(stretch.status) : stretch.status;
  }
}

// The minimum-variance portfolio is a single solve. The other points need only its model.
PortfolioResult trace_in_teams(const Market& market, const Problem& problem, Targets& targets, FrontierStretch& found) {
  RunControl control(rows_of(market).comm(), problem.solver);
  PortfolioResult result = solve_on_one_team(market, problem, [&](const Market& its_market, const auto& its_problem) {
    PortfolioResult begun = begin_frontier(its_market, its_problem, targets, 1, found);
    if (!found.points.empty()) begun.portfolio = std::move(found.points[0]);
    found.points.clear();
    return begun;
  });
  if (result.status == Status::infeasible) return result;
  broadcast_parcel(rows_of(market).comm(), 0, targets.lowest, targets.highest, found.warnings, found.is_proved);
  found.points.push_back(std::exchange(result.portfolio, {}));
  if (result.status != Status::converged) return result;
  control.resume_from(result.iterations);
  const RiskModel model = model_for_solves(market, problem, result.risk_model);
  finish_in_teams({.mean = market.mean, .risk_model = &model}, problem, targets, control, found);
  if (found.status == Status::infeasible) result = {.infeasibility = unbounded_weights()};
  control.sign(result, found.status);
  return result;
}

}  // namespace

FrontierResult solve_frontier(const Market& market, const PortfolioOptions& options, int points) {
  require(points >= 2, "the number of points", points, "at least 2");
  if (options.whole_shares)
    throw InputError("a frontier has no whole shares; solve for the point that is to be traded");
  if (options.risk_parity) throw InputError("a frontier has no risk parity; solve for that portfolio by itself");
  if (options.explain) throw InputError("a frontier does not take `explain`; solve for one of its points");
  refuse_validation(options, "a frontier");
  if (options.trading.taxes) throw InputError("a frontier does not take `taxes`; solve for each of its points");
  const Problem problem = problem_of(options);
  if (const char* allocation = allocation_of(problem.objective))
    throw InputError(fmt::format("a frontier does not take {}; solve for that portfolio by itself", allocation));
  Targets targets{points};
  FrontierStretch found;
  const int ranks = rows_of(market).ranks();
  const bool is_one_team = ranks == 1 || options.solver.team_size.value_or(ranks) >= ranks;
  PortfolioResult result = is_one_team ? begin_frontier(market, problem, targets, points, found)
                                       : trace_in_teams(market, problem, targets, found);
  if (result.status == Status::infeasible) return {std::move(result)};
  if (result.status == Status::converged && !found.is_proved) result.status = Status::best_found;
  if (is_finished(result.status) && !result.relaxed.empty()) result.status = Status::relaxed;
  result.warnings.insert(result.warnings.end(), found.warnings.begin(), found.warnings.end());
  return {std::move(result), std::move(found.points)};
}

}  // namespace cosaddle
