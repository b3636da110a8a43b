#include <fmt/format.h>

#include "io/output/checkpoint.hpp"
#include "io/output/tables.hpp"
#include "jobs/commands.hpp"
#include "jobs/job.hpp"

namespace cosaddle {
namespace {

class Solve final : public Job {
 public:
  Solve()
      : Job("solve", "Learn the covariance and solve for one portfolio",
            "--returns returns.csv --model forecast --sectors sectors.csv --sector-cap 0.3 --out result") {
    inputs_.declare_data(flags);
    inputs_.declare_limits(flags);
    goal_.declare(flags);
    inputs_.declare_trading(flags);
    model_.declare(flags);
    declare_run(true);
    flags.toggle("--save-covariance", save_covariance_, "Also write covariance.mtx");
    flags.text("--checkpoint", "FILE", checkpoint_path_, "Save progress here, and resume from it if it exists");
    flags.number("--checkpoint-interval", checkpointing_.interval_seconds, {0}, "Seconds between checkpoints");
  }

 private:
  void validate() override { flags.needs("--checkpoint-interval", "--checkpoint"); }

  PortfolioResult solve() override {
    const PortfolioOptions settings = options();
    std::optional<Checkpoint> checkpoint;
    if (!checkpoint_path_.empty()) {
      checkpointing_.resume = checkpoint.emplace(checkpoint_path_, inputs_.market(), settings).load();
      checkpointing_.save = [&](const Snapshot& snapshot) { checkpoint->save(snapshot); };
    }
    if (checkpointing_.resume) {
      summary_["resumed_at_iteration"] = checkpointing_.resume->iterations;
      note(fmt::format("resuming from {} at iteration {}", checkpoint_path_, checkpointing_.resume->iterations));
    }
    PortfolioResult result = solve_portfolio(inputs_.market(), settings, std::move(checkpointing_));
    if (result.status == Status::infeasible) return result;
    add_portfolio(result.portfolio);
    add_learning(result);
    // After a signal there may be only a second left, which the weights need.
    if (save_covariance_ && result.status == Status::interrupted) {
      result.warnings.emplace_back("covariance.mtx is not written after a signal");
    } else if (save_covariance_) {
      write_covariance(*folder_, "covariance.mtx", covariance_of(result.covariance));
    }
    return result;
  }

  bool save_covariance_ = false;
  std::string checkpoint_path_;
  Checkpointing checkpointing_;
};

}  // namespace

std::unique_ptr<Job> solve_job() { return std::make_unique<Solve>(); }

}  // namespace cosaddle
