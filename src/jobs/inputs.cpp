#include "jobs/inputs.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>

#include <cosaddle/parallel/error.hpp>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/profile.hpp"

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

bool is_count(const std::string& text) {
  return !text.empty() && text.find_first_not_of("0123456789") == std::string::npos;
}

}  // namespace

void declare_synthetic(Flags& flags, Synthetic& synthetic) {
  flags.choice("--synthetic", synthetic.kind, {"banded", "factor"},
               "Made-up returns: the paper's, or a market with ten industries");
  flags.number("--assets", synthetic.assets, {1}, "How many synthetic assets");
  flags.number("--periods", synthetic.periods, {2}, "How many synthetic periods");
  flags.number("--seed", synthetic.seed, {0}, "Seed of the synthetic returns [default: 1]");
  flags.number("--gaps", synthetic.gaps, {0, 1}, "The share of synthetic assets that list late [default: 0]");
  hide_until_given(flags, "--synthetic", 5);
}

void Inputs::declare_data(Flags& flags) {
  flags.start_group("Data (one of --returns, --prices, --covariance and --synthetic)");
  flags.paths("--returns", request.returns, request.more_files,
              "Returns: a table, a file for each ticker, or a folder of those; - is standard input");
  flags.paths("--prices", request.prices, request.more_files, "Prices, likewise, from which simple returns are taken");
  flags.text("--covariance", "FILE", request.covariance, "A covariance matrix, with --mean for its means");
  flags.text("--mean", "FILE", request.mean, "asset,mean: expected returns, in place of the sample means");
  declare_synthetic(flags, synthetic_);
  flags.number("--periods-per-year", periods_per_year_, {1e-3}, "For yearly figures [default: from the dates]");

  flags.start_group("Reading files");
  flags.toggle("--percent", request.percent, "Returns and means are percentages");
  flags.choice("--missing", request.missing, {"pairwise", "drop-periods", "drop-assets", "error", "regress"},
               "What to do about gaps");
  flags.number("--min-history", request.min_history, {0},
               request.walk_forward ? "The returns that an asset needs in a window [default: a quarter of it]"
                                    : "Drop assets with fewer returns than this");
  if (request.walk_forward) hide_until_given(flags, "--min-history", 1);
  flags.toggle("--common-dates", request.common_dates,
               "Take returns between the dates on which nearly all listed assets have a price");
  read_.declare(flags);
  flags.text("--field", "NAME", request.field,
             "Which values to read, by heading or column number; none makes each column an asset");
  flags.text("--date-column", "NAME", request.date_column, "Which column has the dates, by heading or number");
  flags.text("--asset-column", "NAME", request.asset_column, "Which column names the assets, by heading or number");
  flags.text("--sheet", "NAME", request.format.sheet,
             "Which sheet of .xlsx files, by name or number; FILE:SHEET chooses for one");
  flags.text("--encoding", "NAME", request.format.encoding, "The text encoding [default: detected]");
  flags.text("--delimiter", "NAME", request.format.delimiter,
             "comma, semicolon, tab, space, pipe or one character [default: detected]");
  flags.choice("--decimal", request.format.decimal, {"auto", "point", "comma"}, "The decimal mark");
  flags.choice("--date-order", request.format.date_order, {"auto", "day-first", "month-first"},
               "How to read 01/02/2024");
}

void Inputs::declare_models(Flags& flags) {
  models_.declare(flags);
  request.needs_mean = false;
}

void Inputs::declare_measured(Flags& flags) {
  only_measures_ = true;
  limits.min_weight = -kNoLimit;
  limits.max_weight = kNoLimit;
  flags.start_group("Portfolio");
  flags.text("--holdings", "FILE", holdings_path_, "The portfolio: weights, percentages or market values");
  flags.text("--benchmark", "FILE", benchmark_path_, "asset,weight: adds the tracking error, and splits that");
  flags.number("--budget", limits.budget, {}, "What the weights should add up to; 0 is market-neutral");
  flags.toggle("--allow-unmatched", allow_unmatched_,
               "Go on though over 10% of the holdings or the benchmark is not in the data");
}

void Inputs::declare_start(Flags& flags) {
  flags.text("--start", "FILE", start_path_, "An earlier result's weights.csv or folder, to start from");
}

Market Inputs::market() const {
  return {data.returns, data.covariance, data.mean,
          data.assets,  data.prices,     data.risk_model ? &data.risk_model : nullptr};
}

void Inputs::declare_limits(Flags& flags) {
  flags.start_group("Limits (as fractions of the portfolio)");
  flags.text("--sectors", "FILE|N", sectors_, "asset,sector; or N groups of consecutive assets");
  flags.text("--sector-column", "NAME", groups_.sector_column, "Which column of the sector file, by name or number");
  flags.number("--sector-cap", groups_.cap, {}, "The most in any one sector");
  flags.text("--limits", "FILE", groups_.limits, "sector,min,max; a row may also name an attribute");
  flags.toggle("--allow-unassigned", groups_.allow_unassigned,
               "Leave assets in no sector unlimited, and take a missing attribute as 0");
  flags.number("--max-weight", limits.max_weight, {-kNoLimit, kNoLimit}, "The most in any one asset");
  flags.number("--min-weight", limits.min_weight, {-kNoLimit, kNoLimit},
               "The least in any one asset; below 0 allows short sales");
  flags.text("--bounds", "FILE", bounds_path_, "asset,min,max");
  flags.number("--budget", limits.budget, {}, "What the weights add up to; 0 is market-neutral");
  flags.number("--max-gross", limits.max_gross, {0}, "The most in long and short positions together; 130/30 is 1.6");
  flags.text("--exposures", "FILE", exposures_path_, "asset, then a column for each attribute that --limits may name");
}

void Inputs::declare_trading(Flags& flags, bool limits_only) {
  flags.start_group("Trading");
  flags.text("--holdings", "FILE", holdings_path_, "The current portfolio: weights, percentages or market values");
  flags.toggle("--allow-unmatched", allow_unmatched_,
               "Go on though over 10% of the holdings or the benchmark is not in the data");
  flags.number("--max-turnover", max_turnover_, {0}, "The most weight bought and sold, added together");
  if (limits_only) return;
  flags.number("--cost", cost_, {0, 1}, "The return lost for each unit of weight bought or sold");
  flags.text("--benchmark", "FILE", benchmark_path_, "asset,weight: risk becomes tracking error against it");
}

void Inputs::validate(const Flags& flags) const {
  flags.at_most_one({"--returns", "--prices", "--covariance", "--synthetic", "--risk-model", "--loadings"});
  models_.validate(flags);
  if (request.returns.empty() && request.prices.empty() && request.covariance.empty() && !flags.given("--synthetic") &&
      !models_.is_given()) {
    throw InputError(fmt::format("name the data with --returns, --prices, --covariance or --synthetic{}",
                                 models_.is_declared() ? ", or a model with --risk-model or --loadings" : ""));
  }
  if (request.needs_mean) flags.needs("--covariance", "--mean");
  for (const char* name : {"--covariance", "--synthetic"}) flags.at_most_one({name, "--common-dates"});
  read_.validate(flags);
  for (const char* name : {"--assets", "--periods"}) flags.needs("--synthetic", name);
  for (const char* name : {"--assets", "--periods", "--seed", "--gaps"}) flags.needs(name, "--synthetic");
  for (const char* name : {"--sector-cap", "--sector-column"}) flags.needs(name, "--sectors");
  if (flags.given("--limits") && models_.is_declared() && !models_.is_given() && exposures_path_.empty() &&
      sectors_.empty())
    throw InputError("--limits needs --sectors or --exposures as well, or for a factor, a --risk-model from `learn`");
  for (const char* name : {"--limits", "--allow-unassigned"}) {
    if (exposures_path_.empty() && !models_.is_given()) flags.needs(name, "--sectors");
  }
  for (const char* name : {"--cost", "--max-turnover"}) {
    if (!request.walk_forward) flags.needs(name, "--holdings");
  }
  if (flags.given("--min-weight") && limits.min_weight > limits.max_weight) {
    throw InputError(fmt::format("--min-weight is {:g}, above --max-weight, which is {:g}; correct one",
                                 limits.min_weight, limits.max_weight));
  }
  if (synthetic_.gaps > 0 && !keeps_gaps(request.missing))
    throw InputError("--gaps needs --missing pairwise or regress");
  const auto paths = files();
  if (std::count(paths.begin(), paths.end(), "-") > 1)
    throw InputError("only one file can come from standard input (-)");
}

std::vector<std::string> Inputs::files() const {
  std::vector paths{
      request.returns, request.prices, request.covariance, request.mean,    is_count(sectors_) ? "" : sectors_,
      groups_.limits,  bounds_path_,   holdings_path_,     exposures_path_, benchmark_path_};
  paths.insert(paths.end(), request.more_files.begin(), request.more_files.end());
  for (std::string& path : models_.files()) paths.push_back(std::move(path));
  paths.push_back(start_path_);
  std::erase(paths, "");
  return paths;
}

void Inputs::load_data(MPI_Comm comm, const Flags& flags, Remarks& remarks) {
  if (!models_.is_given() && !flags.given("--synthetic")) {
    DataRequest whole_history = request;
    if (request.walk_forward) whole_history.min_history = 0;
    data = read_market_data(comm, whole_history, remarks);
    return;
  }
  data = models_.is_given() ? models_.load(comm, request.format, request.percent, remarks) : synthetic_.generate(comm);
  if (!request.mean.empty()) data.mean = read_mean(data, request.mean, request.format, request.percent, remarks);
}

Remarks Inputs::load(MPI_Comm comm, const Flags& flags) {
  const Stage stage(Phase::read);
  Remarks remarks;
  load_data(comm, flags, remarks);
  if (periods_per_year_) data.periods_per_year = periods_per_year_;
  if (data.mean != nullptr) resolve_means(remarks);
  load_limits(flags, remarks);
  hint_at_short_sales(remarks);
  if (!holdings_path_.empty()) load_holdings(remarks);
  if (!benchmark_path_.empty()) {
    // An index is fully invested whatever the fund's budget is, but a market-neutral fund's benchmark is not.
    const ShareRules rules{groups_.rules.any_number(), limits.budget == 0 ? 0.0 : 1.0};
    benchmark_ =
        read_holdings(data,
                      {benchmark_path_, request.format, rules, true, allow_unmatched_, read_.units_of("benchmark")},
                      remarks)
            .weights;
  }
  if (!start_path_.empty()) {
    std::error_code unseen;
    const bool is_folder = any_rank(comm, is_root(comm) && std::filesystem::is_directory(start_path_, unseen));
    start_ = read_start(data, is_folder ? start_path_ + "/weights.csv" : start_path_, request.format, remarks);
  }
  return remarks;
}

void Inputs::resolve_means(Remarks& remarks) {
  constexpr double kPlausible = 0.5;  // A year's expected return for the middle asset. Few markets promise more.
  const double periods = data.periods_per_year.value_or(1);
  if (read_.units_of("mean") == StatedUnits::yearly) {
    if (!data.periods_per_year)
      throw InputError("--read mean:units=yearly needs to know the data's frequency; give --periods-per-year");
    for (double& mean : Writing(data.mean)) mean /= periods;
    return;
  }
  const Reading means(data.mean);
  std::array<double, 2> counts{};
  auto& [nonzero, large] = counts;
  for (const double mean : means) {
    nonzero += mean != 0 ? 1 : 0;
    large += std::abs(mean) * periods > kPlausible ? 1 : 0;
  }
  sum_all(data.rows().comm(), counts);
  if (periods <= 1 || 2 * large <= nonzero) return;
  remarks.warnings.push_back(
      fmt::format("{}: means are per period, and most of these then make over {:.0f}% a year; if they are for a year, "
                  "give --read mean:units=yearly",
                  request.mean, 100 * kPlausible));
}

void Inputs::hint_at_short_sales(Remarks& remarks) const {
  if (groups_.rules.short_sales) return;
  const char* remedy = "give a negative --min-weight to allow them";
  if (limits.budget <= 0) {
    remarks.warnings.push_back(fmt::format("without short sales, a --budget of {:g} {}; {}", limits.budget,
                                           limits.budget == 0 ? "holds nothing" : "cannot be met", remedy));
  } else if (limits.max_gross < kNoLimit && limits.max_gross >= limits.budget) {
    remarks.warnings.push_back(fmt::format("without short sales, --max-gross has no effect; {}", remedy));
  }
}

void Inputs::load_holdings(Remarks& remarks) {
  HoldingsRequest wanted{
      holdings_path_,    request.format,   groups_.rules, false, allow_unmatched_, read_.units_of("holdings"),
      limits.min_weight, limits.max_weight};
  if (limits.lower != nullptr) check(VecMin(limits.lower, nullptr, &wanted.lowest_bound));
  if (limits.upper != nullptr) check(VecMax(limits.upper, nullptr, &wanted.highest_bound));
  wanted.lowest_bound = std::min(wanted.lowest_bound, 0.0);
  wanted.is_only_measured = only_measures_;
  Holdings holdings = read_holdings(data, wanted, remarks);
  holdings_ = std::move(holdings.weights);
  sold_ = holdings.sold;
  if (sold_ > max_turnover_) {
    throw InputError(
        fmt::format("{}: selling what is not in the data is a turnover of {:.4g}, above --max-turnover; raise that",
                    holdings_path_, sold_));
  }
  if (sold_ > 0 && max_turnover_ < kNoLimit)
    remarks.notes.push_back(
        fmt::format("{}: those sales leave {:.6g} of --max-turnover", holdings_path_, max_turnover_ - sold_));
}

// The bounds come first, since they may allow short sales, which decides what the other numbers may be.
void Inputs::load_limits(const Flags& flags, Remarks& remarks) {
  if (!bounds_path_.empty()) bounds_ = read_asset_bounds(data, bounds_path_, request.format, remarks, limits);
  limits.lower = bounds_.lower;
  limits.upper = bounds_.upper;
  groups_.rules = {limits.min_weight < 0 || bounds_.short_sales, limits.budget};
  const auto require_share = [&](const char* flag, double value) {
    if (flags.given(flag) && !groups_.rules.any_number()) require_number(flag, value, fmt::to_string(value), {0, 1});
  };
  require_share("--sector-cap", groups_.cap.value_or(0));
  require_share("--max-weight", limits.max_weight);
  if (!exposures_path_.empty())
    attributes_ = read_attributes(data, exposures_path_, request.format, groups_.allow_unassigned, remarks);
  for (const Attribute& attribute : attributes_) limits.exposures.push_back({attribute.name, attribute.values});

  groups_.format = request.format;
  if (is_count(sectors_)) {
    groups_.consecutive =
        static_cast<int>(parse_number("--sectors", sectors_, {1, static_cast<double>(data.rows().size())}, true));
  } else {
    groups_.sectors = sectors_;
  }
  std::vector<Exposure> factors;
  if (data.risk_model && !groups_.limits.empty()) {
    for (const std::string& name : data.risk_model.factor_names()) factors.push_back({name});
  }
  limits.groups = read_groups(data, groups_, remarks, limits.exposures, factors);
  drop_flawed_attributes(remarks);
  limit_factors(factors);
}

// Each is a dense row of the programme, so only those with a limit become one.
void Inputs::limit_factors(const std::vector<Exposure>& factors) {
  for (std::size_t k = 0; k < factors.size(); ++k) {
    if (factors[k].min == -kNoLimit && factors[k].max == kNoLimit) continue;
    limits.exposures.push_back(factors[k]);
    limits.exposures.back().values = factor_loadings_.emplace_back(data.risk_model.loadings(k));
  }
}

// A file of attributes often has columns that are not complete. Only a limit on one makes that matter.
void Inputs::drop_flawed_attributes(Remarks& remarks) {
  for (auto k = std::ssize(attributes_) - 1; k >= 0; --k) {
    const std::string& flaw = attributes_[k].flaw;
    if (flaw.empty()) continue;
    if (limits.exposures[k].min > -kNoLimit || limits.exposures[k].max < kNoLimit)
      throw InputError(flaw + "; fill it in, or give --allow-unassigned to take it as 0");
    remarks.notes.push_back(flaw + "; it has no limit, and is left out");
    limits.exposures.erase(limits.exposures.begin() + k);
  }
}

}  // namespace cosaddle
