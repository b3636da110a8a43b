#include "io/output/tables.hpp"
#include "jobs/commands.hpp"
#include "jobs/job.hpp"
#include "models/accounts/accounts.hpp"
#include "models/portfolio/portfolio_run.hpp"

namespace cosaddle {
namespace {

class Solve final : public Job {
 public:
  Solve()
      : Job("solve", "Learn the covariance and solve for one portfolio",
            "--returns returns.csv --model layered --sectors sectors.csv --sector-cap 0.3 --out result") {
    declare_solve();
    flags.toggle("--save-covariance", save_covariance_, "Also write covariance.mtx");
    flags.toggle("--save-model", save_model_, "Also save the risk model, for --risk-model");
    flags.toggle("--explain", explain_, "Also solve without each family of limits, and write what each costs");
    declare_checkpoint();
    declare_validation();
    reports_tail_ = true;
  }

 private:
  PortfolioResult solve() override {
    PortfolioOptions settings = options();
    settings.explain = explain_;
    if (explain_) folder_->require_no_input("limit_costs.csv");
    if (settings.risk_parity) folder_->require_no_input("risk_shares.csv");
    if (settings.risk_measure != Measure::variance) folder_->require_no_input("risk.csv");
    if (settings.trading.taxes) folder_->require_no_input("lot_sales.csv");
    Sources sources{inputs_.market(), inputs_.data.index};
    if (!views().empty()) sources.views = views().front();
    const bool learns = settings.risk_measure == Measure::variance;
    PortfolioResult result =
        solve_portfolio(market(), settings, learns ? checkpointing(settings) : Checkpointing(), std::move(sources));
    if (result.status == Status::infeasible) return result;
    add_portfolio(result.portfolio);
    add_proposal(result);
    if (result.validation) add_validation(*result.validation, result.portfolio);
    // After a signal there may be only a second left, which the weights need.
    if (result.status != Status::interrupted || goal_.has_tail_risk()) add_tail_risk(result.portfolio.weights);
    if (settings.hierarchical || settings.max_diversification) add_allocation(result);
    if (result.covariance == nullptr && (save_model_ || save_covariance_ || inputs_.has_named_factors()))
      learn_afterwards(result);
    add_relaxed({{"", result.relaxed}});
    if (!result.limit_costs.empty()) add_limit_costs(result.limit_costs);
    add_model(result);
    if (result.risk_model)
      add_risk_split(measure_risk(result.risk_model, result.portfolio.weights, settings.benchmark), document_.appendix);
    if (save_model_) save_model(result);
    if (save_covariance_ && result.status == Status::interrupted) {
      result.warnings.emplace_back("covariance.mtx is not written after a signal");
    } else if (save_covariance_) {
      write_covariance(*folder_, "covariance.mtx", covariance_of(result.covariance));
    }
    return result;
  }

  // Under a tail measure, for the flags that need a model all the same.
  void learn_afterwards(PortfolioResult& result) {
    PortfolioResult learned = learn(allows_short_sales(inputs_.data.rows(), inputs_.limits, {}));
    result.covariance = std::move(learned.covariance);
    result.risk_model = std::move(learned.risk_model);
    result.learning = std::move(learned.learning);
    result.iterations += learned.iterations;
    result.warnings.insert(result.warnings.end(), learned.warnings.begin(), learned.warnings.end());
    if (learned.status == Status::converged || !is_finished(result.status)) return;
    result.status = learned.status;
    result.stall_reason = learned.stall_reason;
  }

  bool save_covariance_ = false;
  bool save_model_ = false;
  bool explain_ = false;
};

}  // namespace

std::unique_ptr<Job> solve_job() { return std::make_unique<Solve>(); }

}  // namespace cosaddle
