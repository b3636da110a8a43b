#include "models/teams/single_solve.hpp"

#include "models/risk/risk_model.hpp"
#include "models/run_control.hpp"
#include "models/teams/records.hpp"
#include "models/teams/team_copy.hpp"
#include "models/teams/team_needs.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {

PortfolioResult solve_on_one_team(const Market& market, const Problem& problem, const Solve& solve) {
  const bool has_folds = problem.risk.covariance.cross_validate && market.risk_model == nullptr;
  if (!problem.solver.team_size || has_folds) return solve(market, problem);
  const Partition rows = rows_of(market);
  const TeamShape shape = choose_teams(rows.comm(), problem.solver.team_size, needs_to_solve(market, problem));
  if (shape.size == rows.ranks()) return solve(market, problem);

  const Stage stage(Phase::prepare);
  RunControl control(rows.comm(), problem.solver);
  const TeamSplit teams(rows.comm(), shape);
  const TeamCopy copy(teams, market, problem);
  PortfolioResult result;
  std::vector<IterationRecord> records;
  const auto work = [&](const Task& task) {
    Problem its_problem = copy.problem();
    its_problem.solver = control.options_for(task);
    its_problem.solver.monitor = [&](const IterationRecord& record) {
      records.push_back(record);
      if (problem.solver.monitor) problem.solver.monitor(record);
    };
    result = solve(copy.market(), its_problem);
    return std::optional(std::string());
  };
  // Even a run that is stopped at once has weights, so the task begins whatever the ranks want.
  Journal journal;
  run_tasks(teams,
            {.count = 1, .work = work, .wants_to_stop = [&] { return control.wants_to_stop(); }, .always_begins = true},
            journal);

  const Relocation back = Relocation::back_to(rows, teams.is_member() ? rows_of(copy.market()).count() : 0);
  back.share(records);
  for (const IterationRecord& record : records) {
    if (!teams.is_member() && problem.solver.monitor) problem.solver.monitor(record);
  }
  // The caller's own model need not travel back.
  if (market.risk_model != nullptr) {
    result.risk_model = {};
    result.covariance = {};
  }
  result = bring_back(std::move(result), back, back);
  if (market.risk_model != nullptr && result.status != Status::infeasible) {
    result.risk_model = without_scenarios(*market.risk_model);
    result.covariance = share(market.risk_model->covariance());
  }
  if (result.status == Status::interrupted) result.status = control.halted().value_or(result.status);
  result.seconds = control.seconds();
  result.team_size = shape.size;
  return result;
}

}  // namespace cosaddle
