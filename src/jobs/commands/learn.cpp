#include "jobs/commands.hpp"
#include "jobs/job.hpp"

namespace cosaddle {
namespace {

class Learn final : public Job {
 public:
  Learn()
      : Job("learn", "Learn a risk model, or convert your own, and save it for many solves",
            "--returns returns.csv --model layered --out model") {
    inputs_.declare_data(flags);
    inputs_.declare_index(flags);
    inputs_.declare_models(flags);
    inputs_.declare_unassigned(flags);
    model_.declare(flags);
    declare_run(true);
    declare_checkpoint();
    shown_ = Shown::no_portfolio;
  }

 private:
  PortfolioResult solve() override {
    PortfolioResult result = learn();
    if (result.risk_model) {
      const bool has_means = inputs_.data.mean != nullptr || result.risk_model.mean() != nullptr;
      document_.tables.push_back({"Risk model",
                                  {},
                                  {{"Assets", std::to_string(inputs_.data.rows().size())},
                                   {"Factors", std::to_string(result.risk_model.factor_names().size())},
                                   {"Means", has_means ? "yes" : "none"}},
                                  "Give its folder as --risk-model to solve, frontier, accounts or risk."});
    }
    add_model(result);
    if (inputs_.data.risk_model) show_covariance(document_, result.covariance, {}, inputs_.data.assets, "Covariance");
    save_model(result);
    return result;
  }
};

}  // namespace

std::unique_ptr<Job> learn_job() { return std::make_unique<Learn>(); }

}  // namespace cosaddle
