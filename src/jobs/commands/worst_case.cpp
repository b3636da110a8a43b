#include <fmt/format.h>

#include <cosaddle/models/robust.hpp>

#include "io/output/tables.hpp"
#include "jobs/commands.hpp"
#include "jobs/job.hpp"

namespace cosaddle {
namespace {

class WorstCase final : public Job {
 public:
  WorstCase()
      : Job("worst-case", "Guard against the worst covariance that fits the known entries",
            "--returns returns-with-gaps.csv --epsilon 0.03 --out worst-case") {
    solver_ = problem_.solver;
    inputs_.request.allow_unknown_covariances = true;
    inputs_.declare_data(flags);
    inputs_.declare_limits(flags);
    inputs_.declare_trading(flags, true);
    flags.start_group("Goal (per period)");
    flags.number("--kappa", problem_.kappa, {0}, "Minimise half the worst variance less this times the return");
    flags.start_group("Covariance model");
    declare_scale(flags, problem_.scale, problem_.min_overlap);
    flags.number("--epsilon", problem_.epsilon, {1e-12},
                 "The misfit allowed beyond the least [default: 1/sqrt(--max-iterations)]");
    flags.number("--trace-bound", problem_.trace_bound, {1}, "The greatest trace, as a multiple of the sample's");
    declare_run(false);
    flags.toggle("--save-covariance", save_covariance_, "Also write the worst covariance as covariance.mtx");
  }

 private:
  PortfolioResult solve() override {
    problem_.limits = inputs_.limits;
    problem_.trading = inputs_.trading();
    problem_.solver = options().solver;
    WorstCaseResult result = solve_worst_case(inputs_.market(), problem_);
    if (result.run.status == Status::infeasible) return std::move(result.run);
    const double variance = result.run.portfolio.variance;
    document_.tables.push_back(
        {"The worst case",
         {},
         {{"Worst-case variance per period", fmt::format("{:.8g}", variance)},
          {"Pairs with an unknown covariance", std::to_string(result.unknown_pairs)},
          {"Misfit allowed beyond the least (epsilon)", fmt::format("{:.6g}", result.epsilon)},
          {"Misfit of the worst covariance beyond the least", fmt::format("{:.6g}", result.excess_loss)}}});
    add_portfolio(result.run.portfolio);
    show_covariance(document_, result.run.covariance, inputs_.limits.groups, inputs_.data.assets, "Worst covariance");
    if (save_covariance_) write_covariance(*folder_, "covariance.mtx", covariance_of(result.run.covariance));
    summary_["worst_case_variance"] = variance;
    summary_["epsilon"] = summary_["settings"]["epsilon"] = result.epsilon;
    summary_["excess_loss"] = result.excess_loss;
    summary_["unknown_pairs"] = result.unknown_pairs;
    summary_["learning"] = {{"residual", result.run.learning.residual},
                            {"least_loss", result.least_loss},
                            {"multiplier", result.multiplier}};
    if (result.run.learning.min_overlap > 0) summary_["settings"]["min_overlap"] = result.run.learning.min_overlap;
    return std::move(result.run);
  }

  WorstCaseOptions problem_;
  bool save_covariance_ = false;
};

}  // namespace

std::unique_ptr<Job> worst_case_job() { return std::make_unique<WorstCase>(); }

}  // namespace cosaddle
