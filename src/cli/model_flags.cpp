#include "cli/model_flags.hpp"

#include <fmt/format.h>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {

const std::vector<std::string>& method_names() {
  static const std::vector<std::string> names{"fast", "learning-aware", "naive", "ipalm", "extragradient"};
  return names;
}

void declare_scale(Flags& flags, Scale& scale, std::optional<int>& min_overlap) {
  flags.start_group("Covariance model");
  flags.choice("--scale", scale, {"correlation", "covariance"}, "The units in which the matrix is learned");
  flags.number("--min-overlap", min_overlap, {2},
               "Pairs with fewer common periods have no covariance [default: p/4, from 2 to 10]");
}

void declare_covariance(Flags& flags, CovarianceOptions& options) {
  declare_scale(flags, options.scale, options.min_overlap);
  flags.number("--factors", options.factors, {0}, "Leading factors kept whole [default: 1; with --covariance, 0]");
  const auto parse_penalty = [&options](const std::string& word) {
    options.cross_validate = word == "cv";
    if (word == "cv" || word == "auto") return;
    try {
      options.penalty = parse_number("--penalty", word, {0});
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}, auto or cv", error.what()));
    }
  };
  flags.add({{},
             "--penalty",
             "X|auto|cv",
             "Sparsity; cv cross-validates [default: auto; with --covariance, 0]",
             parse_penalty,
             [&options] { return options.penalty ? Setting(*options.penalty) : Setting(); }});
  flags.number("--floor", options.floor, {0}, "The least eigenvalue [default: 1% of the mean; with --covariance, 0]");
  flags.choice("--storage", options.storage, {"auto", "dense", "sparse"}, "How the learned matrix is held");
  flags.number("--proof-bytes", options.factorisation_bytes, {0},
               "Memory a rank may use to prove the floor of a sparse matrix");
}

void GoalFlags::declare(Flags& flags) {
  flags.start_group("Goal (per period; one of --kappa, --target-return and --max-sharpe)");
  flags.number("--kappa", kappa_, {0}, "Minimise half the variance less this times the return");
  flags.number("--target-return", target_, {}, "The least variance with at least this return");
  flags.toggle("--max-sharpe", max_sharpe_, "The greatest Sharpe ratio");
  flags.number("--risk-free", risk_free_, {}, "The risk-free rate in Sharpe ratios");
}

Goal GoalFlags::goal(const Flags& flags) const {
  flags.at_most_one({"--kappa", "--target-return", "--max-sharpe"});
  if (max_sharpe_) return MaxSharpe{risk_free_};
  if (target_) return TargetReturn{*target_};
  return TradeOff{kappa_};
}

}  // namespace cosaddle
