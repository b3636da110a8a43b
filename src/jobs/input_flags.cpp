// The part of the inputs that declares their flags, and checks that those fit together.
#include <fmt/format.h>

#include <algorithm>

#include <cosaddle/parallel/error.hpp>

#include "jobs/input_kinds.hpp"
#include "jobs/inputs.hpp"
#include "models/problem/round_off.hpp"

namespace cosaddle {
namespace {

// These flags have no default, so they count as unset until they are given.
void hide_until_given(Flags& flags, const std::string& trigger, std::size_t count) {
  for (std::size_t k = flags.all.size() - count; k < flags.all.size(); ++k) {
    flags.all[k].setting = [&flags, trigger, inner = flags.all[k].setting] {
      return flags.given(trigger) ? inner() : Setting();
    };
  }
}

}  // namespace

void declare_synthetic(Flags& flags, Synthetic& synthetic) {
  flags.choice("--synthetic", synthetic.kind, {"banded", "factor"},
               "Made-up returns: the paper's, or a market with ten industries");
  flags.number("--assets", synthetic.assets, {1}, "How many synthetic assets");
  flags.number("--periods", synthetic.periods, {2}, "How many synthetic periods");
  flags.number("--seed", synthetic.seed, {0}, "Seed of the synthetic returns [default: 1]");
  flags.number("--gaps", synthetic.gaps, {0, 1}, "The share of synthetic assets that list late [default: 0]");
  flags.number("--listing-span", synthetic.listing_span, {0, 1},
               "The share of the periods in which they list [default: 0.5]");
  hide_until_given(flags, "--synthetic", 6);
}

void Inputs::declare_data(Flags& flags) {
  flags.start_group("Data (one of --returns, --prices, --covariance and --synthetic)");
  declare_input(flags, "returns", request.returns, &request.more_files);
  declare_input(flags, "prices", request.prices, &request.more_files);
  declare_input(flags, "covariance", request.covariance);
  declare_input(flags, "mean", request.mean);
  declare_synthetic(flags, synthetic_);
  flags.number("--periods-per-year", periods_per_year_, {1e-3}, "For yearly figures [default: from the dates]");

  flags.start_group("Reading files");
  flags.choice("--missing", request.missing, {"pairwise", "drop-periods", "drop-assets", "error", "regress", "damp"},
               "What to do about gaps");
  flags.number("--min-history", request.min_history, {0},
               request.walk_forward ? "The returns that an asset needs in a window [default: a quarter of it]"
                                    : "Drop assets with fewer returns than this");
  if (request.walk_forward) hide_until_given(flags, "--min-history", 1);
  flags.toggle("--common-dates", request.common_dates,
               "Take returns between the dates on which nearly all listed assets have a price");
  read_.declare(flags);
}

void Inputs::declare_models(Flags& flags) {
  if (request.walk_forward) return models_.declare_by_date(flags);
  models_.declare(flags);
  request.needs_mean = false;
}

void Inputs::declare_measured(Flags& flags) {
  only_measures_ = true;
  limits.min_weight = -kNoLimit;
  limits.max_weight = kNoLimit;
  flags.start_group("Portfolio");
  declare_input(flags, "holdings", holdings_path_);
  orders_.declare_last_prices(flags);
  declare_input(flags, "benchmark", benchmark_path_);
  declare_index(flags);
  flags.number("--budget", limits.budget, {}, "What the weights should add up to; 0 is market-neutral");
  flags.toggle("--allow-unmatched", allow_unmatched_,
               "Go on though over 10% of the holdings or the benchmark is not in the data");
  declare_input(flags, "sectors", sectors_);
  read_.declare_sector_column(flags);
  declare_unassigned(flags);
}

void Inputs::declare_unassigned(Flags& flags) {
  flags.toggle("--allow-unassigned", groups_.allow_unassigned,
               "Let an asset be in no sector, and take a missing attribute or loading as 0");
}

void Inputs::declare_index(Flags& flags) { declare_input(flags, "index", request.index); }

void Inputs::declare_start(Flags& flags) {
  if (has_accounts_) return;
  declare_input(flags, "start", start_path_);
}

void Inputs::declare_limits(Flags& flags) {
  flags.start_group("Limits (as fractions of the portfolio)");
  declare_input(flags, "sectors", sectors_);
  read_.declare_sector_column(flags);
  flags.number("--sector-cap", groups_.cap, {}, "The most in any one sector");
  declare_input(flags, "limits", groups_.limits);
  declare_unassigned(flags);
  flags.number("--max-weight", limits.max_weight, {-kNoLimit, kNoLimit}, "The most in any one asset");
  flags.number("--min-weight", limits.min_weight, {-kNoLimit, kNoLimit},
               "The least in any one asset; below 0 allows short sales");
  declare_input(flags, "bounds", bounds_path_);
  flags.number("--budget", limits.budget, {}, "What the weights add up to; 0 is market-neutral");
  flags.number("--max-gross", limits.max_gross, {0}, "The most in long and short positions together; 130/30 is 1.6");
  declare_input(flags, "exposures", exposures_path_);
}

void Inputs::declare_trading(Flags& flags, bool limits_only) {
  flags.start_group("Trading");
  declare_input(flags, "holdings", holdings_path_);
  orders_.declare_last_prices(flags);
  flags.toggle("--allow-unmatched", allow_unmatched_,
               "Go on though over 10% of the holdings or the benchmark is not in the data");
  flags.number("--max-turnover", max_turnover_, {0}, "The most weight bought and sold, added together");
  if (limits_only) return;
  flags.number("--cost", cost_, {0, 1}, "The return lost for each unit of weight bought or sold");
  declare_input(flags, "benchmark", benchmark_path_);
  declare_index(flags);
  orders_.declare(flags, limits);
}

void Inputs::declare_shares(Flags& flags) {
  orders_.declare_shares(flags);
  tax.declare(flags);
}

// Naming a family that the run does not have is more likely a slip than a wish.
void Inputs::validate_relax(const Flags& flags) const {
  const std::map<std::string, std::vector<std::string>> sources{{"sectors", {"--sectors"}},
                                                                {"exposures", {"--limits"}},
                                                                {"active", {"--max-active", "--max-sector-active"}},
                                                                {"turnover", {"--max-turnover"}},
                                                                {"gross", {"--max-gross"}}};
  for (const std::string& name : limits.relax) {
    const auto family = sources.find(name);
    const auto is_given = [&](const std::string& flag) { return flags.given(flag); };
    if (family != sources.end() && std::ranges::none_of(family->second, is_given))
      throw InputError(fmt::format("--relax names {}, but there is no such limit; give {}, or leave that name out",
                                   name, family->second[0]));
  }
}

// There is nothing for a limit to name.
void Inputs::refuse_idle_limits(const Flags& flags) const {
  if (flags.given("--limits") && models_.is_declared()) {
    throw InputError(
        "--limits needs --sectors or --exposures as well, or for a factor, --loadings or a --risk-model from `learn`");
  }
  if (flags.given("--limits") && flags.given("--loadings")) {
    throw InputError(
        "--limits needs --sectors or --exposures as well; to limit a factor, give its loadings as the latter");
  }
  flags.needs("--limits", "--sectors");
  const bool takes_sectors = std::ranges::count(flags.all, "--sectors", &Flag::name) > 0;
  flags.needs("--allow-unassigned", takes_sectors ? "--sectors" : "--loadings");
}

void Inputs::validate(const Flags& flags) const {
  flags.at_most_one({"--returns", "--prices", "--covariance", "--synthetic", "--risk-model",
                     request.walk_forward || has_named_factors() ? "" : "--loadings"});
  models_.validate(flags, has_accounts_);
  if (request.returns.empty() && request.prices.empty() && request.covariance.empty() && !flags.given("--synthetic") &&
      !models_.is_given()) {
    throw InputError(fmt::format("name the data with --returns, --prices, --covariance or --synthetic{}",
                                 models_.is_declared() ? ", or a model with --risk-model or --loadings" : ""));
  }
  if (request.needs_mean) flags.needs("--covariance", "--mean");
  for (const char* name : {"--covariance", "--synthetic"}) flags.at_most_one({name, "--common-dates"});
  flags.at_most_one({"--benchmark", "--index"});
  if (flags.given("--index") && request.returns.empty() && request.prices.empty()) {
    throw InputError(
        "--index is fitted to --returns or --prices; with a model, give --benchmark the index_weights.csv that "
        "a run with --index writes");
  }
  GoalInputs::validate(flags);
  read_.validate(flags);
  tax.validate(flags, has_accounts_);
  orders_.validate(flags, request.walk_forward);
  for (const char* name : {"--assets", "--periods"}) flags.needs("--synthetic", name);
  for (const char* name : {"--assets", "--periods", "--seed", "--gaps"}) flags.needs(name, "--synthetic");
  flags.needs("--listing-span", "--gaps");
  for (const char* name : {"--sector-cap", "--sector-column"}) flags.needs(name, "--sectors");
  if (exposures_path_.empty() && sectors_.empty() && !models_.is_given() && !has_named_factors())
    refuse_idle_limits(flags);
  for (const char* name : {"--cost", "--max-turnover"}) {
    if (!request.walk_forward && !tax.has_lots()) flags.needs(name, "--holdings");
  }
  if (flags.given("--min-weight") && limits.min_weight > limits.max_weight + kLastDigits) {
    throw InputError(fmt::format("--min-weight is {:g}, above --max-weight, which is {:g}; correct one",
                                 limits.min_weight, limits.max_weight));
  }
  validate_relax(flags);
  if (synthetic_.gaps > 0 && !keeps_gaps(request.missing))
    throw InputError("--gaps needs --missing pairwise, regress or damp");
  const auto paths = files();
  if (std::count(paths.begin(), paths.end(), "-") > 1)
    throw InputError("only one file can come from standard input (-)");
}

}  // namespace cosaddle
