#include "jobs/inputs.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>

#include <cosaddle/parallel/error.hpp>

#include "io/input/file/stop_check.hpp"
#include "jobs/input_kinds.hpp"
#include "models/accounts/accounts.hpp"
#include "models/holdings/whole_shares.hpp"
#include "models/problem/amendment.hpp"
#include "models/teams/records.hpp"
#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/exchange.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {
namespace {

bool is_count(const std::string& text) {
  return !text.empty() && text.find_first_not_of("0123456789") == std::string::npos;
}

}  // namespace

Market Inputs::market() const {
  return {data.returns,  data.covariance, data.mean,
          data.assets,   data.prices,     data.risk_model ? &data.risk_model : nullptr,
          named_.factors};
}

Trading Inputs::trading() const {
  Trading result{holdings_, cost_, std::max(max_turnover_ - (schedule ? 0 : sold_), 0.0)};
  result.sides = bounds_.sides;
  orders_.add_to(result);
  result.taxes = tax.taxes();
  return result;
}

std::vector<std::string> Inputs::files() const {
  std::vector<std::string> paths;
  for (const InputKind& kind : input_kinds()) {
    const auto flag = std::ranges::find(flags_.all, kind.flag(), &Flag::name);
    const bool is_a_file = has(kind.role) && !(kind.role == "sectors" && is_count(sectors_)) &&
                           !(kind.role == "mean" && has_zero_means_) &&
                           (kind.role != "max-gain" || tax.has_gain_table());
    if (is_a_file) paths.push_back(std::get<std::string>(flag->setting()));
  }
  paths.insert(paths.end(), request.more_files.begin(), request.more_files.end());
  paths.push_back(models_.folder());
  std::erase(paths, "");
  return paths;
}

void Inputs::load_data(MPI_Comm comm, const Flags& flags, Remarks& remarks) {
  if (!models_.is_given() && !flags.given("--synthetic")) {
    DataRequest whole_history = request;
    if (request.walk_forward) whole_history.min_history = 0;
    if (has_zero_means_) std::tie(whole_history.mean, whole_history.needs_mean) = std::pair("", false);
    data = read_market_data(comm, whole_history, remarks);
  } else {
    data = models_.is_given() ? models_.load(comm, request.format, remarks)
                              : synthetic_.generate(comm, input::check_for_stop);
  }
  if (schedule) data.starts = schedule(data);
  if (schedule) models_by_date_ = models_.load_by_date(data, request.format, remarks);
  if (has_named_factors())
    named_ = read_named_factors(data, models_.named_factors(), request.format, groups_.allow_unassigned, remarks);
}

void Inputs::load_means(Remarks& remarks) {
  if (has_zero_means_) {
    if (schedule) means_by_date_ = data.rows().dense_matrix(to_int(std::ssize(data.starts)));
    if (!schedule) data.mean = data.rows().vector();
    return;
  }
  if (request.mean.empty()) return;
  if (!schedule) {
    if (data.mean == nullptr) data.mean = read_mean(data, request.mean, request.format, remarks);
    return resolve_means(Writing(data.mean), remarks);
  }
  means_by_date_ = read_means_by_date(data, request.mean, request.format, remarks);
  const WritingRows means(means_by_date_);
  resolve_means({means.data, static_cast<std::size_t>(means.rows * means.columns)}, remarks);
}

void Inputs::add_by_date(BacktestOptions& walk) const {
  walk.sold = sold_;
  walk.index = data.index;
  walk.means = means_by_date_;
  walk.benchmarks = benchmark_by_date_;
  walk.amendments = amendments.by_rebalance;
  walk.models = models_by_date_;
  for (const Attribute& attribute : attributes_) walk.exposures.push_back(attribute.by_date);
  for (const Attribute& factor : limited_factors_) walk.exposures.push_back(factor.by_date);
}

Remarks Inputs::load(MPI_Comm comm, const Flags& flags, const InMemory* in_memory) {
  const Stage stage(Phase::read);
  std::error_code no_such_file;
  has_zero_means_ = any_rank(
      comm, is_root(comm) && request.mean == "none" && !std::filesystem::is_regular_file(request.mean, no_such_file));
  const std::vector<std::string> paths = files();
  const auto is_folder = [&](const std::string& path) {
    std::error_code unseen;
    return any_rank(comm, is_root(comm) && std::filesystem::is_directory(path, unseen));
  };
  request.format = read_.resolve(flags, paths.size() > 1 || (!paths.empty() && is_folder(paths[0])), has_accounts_,
                                 in_memory, &amendments);
  Remarks remarks;
  load_data(comm, flags, remarks);
  if (periods_per_year_) data.periods_per_year = periods_per_year_;
  load_means(remarks);
  load_limits(flags, remarks);
  goal.load(data, request, limits.groups, remarks);
  hint_at_short_sales(remarks);
  HoldingsRequest holdings{holdings_path_, request.format, groups_.rules};
  orders_.load_prices(data, request.format, holdings, remarks);
  if (has_holdings(flags)) load_holdings(std::move(holdings), remarks);
  orders_.load_costs(data, request.format, cost_, schedule || has_holdings(flags), remarks);
  warn_of_other_prices(remarks);
  if (!benchmark_path_.empty()) {
    // An index is fully invested whatever the fund's budget is, but a market-neutral fund's benchmark is not.
    const ShareRules rules{groups_.rules.any_number(), limits.budget == 0 ? 0.0 : 1.0};
    Holdings read = read_holdings(data, {benchmark_path_, request.format, rules, true, allow_unmatched_}, remarks);
    benchmark_ = std::move(read.weights);
    benchmark_by_date_ = std::move(read.by_date);
  }
  if (!start_path_.empty())
    start_ =
        read_start(data, is_folder(start_path_) ? start_path_ + "/weights.csv" : start_path_, request.format, remarks);
  if (has_accounts_) refuse_files_of_one_account(remarks);
  if (has_accounts_) amend_accounts();
  return remarks;
}

void Inputs::resolve_means(std::span<double> means, Remarks& remarks) {
  constexpr double kPlausible = 0.5;  // A year's expected return for the middle asset. Few markets promise more.
  const double periods = data.periods_per_year.value_or(1);
  if (request.format.of("mean").yearly) {
    if (!data.periods_per_year)
      throw InputError("--read mean:units=yearly needs to know the data's frequency; give --periods-per-year");
    for (double& mean : means) mean /= periods;
    for (auto& [account, own] : amendments.by_account) {
      if (!own.values.contains("mean")) continue;
      for (Holding& mean : own.values["mean"]) mean.weight /= periods;
    }
    return;
  }
  std::array<double, 2> counts{};
  auto& [nonzero, large] = counts;
  for (const double mean : means) {
    nonzero += std::abs(mean) > 0 ? 1 : 0;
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

void Inputs::load_holdings(HoldingsRequest wanted, Remarks& remarks) {
  wanted.allow_unmatched = allow_unmatched_;
  wanted.lowest_bound = limits.min_weight;
  wanted.highest_bound = limits.max_weight;
  if (limits.lower != nullptr) check(VecMin(limits.lower, nullptr, &wanted.lowest_bound));
  if (limits.upper != nullptr) check(VecMax(limits.upper, nullptr, &wanted.highest_bound));
  wanted.lowest_bound = std::min(wanted.lowest_bound, 0.0);
  wanted.is_only_measured = only_measures_;
  wanted.is_walked_from = request.walk_forward;
  wanted.expects_cash = has_accounts_;
  if (has_accounts_) return load_accounts(wanted, remarks);
  Holdings holdings = tax.has_lots() ? load_lots(wanted, remarks) : read_holdings(data, wanted, remarks);
  holdings_ = std::move(holdings.weights);
  sold_ = holdings.sold;
  capital_ = holdings.capital;
  others_ = std::move(holdings.others);
  orders_.take_holdings(capital_, std::move(holdings.shares), std::move(holdings.prices));
  if (std::ranges::count(limits.relax, "turnover") > 0) return;
  if (sold_ > max_turnover_ + qp::kFeasibilityTolerance) {
    throw InputError(fmt::format("{}: {}; the trades that it brings are as large again, so raise that to {:g} or more",
                                 holdings_source(), too_much_sold(sold_),
                                 std::ceil(200 * sold_ - qp::kFeasibilityTolerance) / 100));
  }
  if (sold_ > 0 && max_turnover_ < kNoLimit)
    remarks.notes.push_back(
        fmt::format("{}: those sales leave {:.6g} of --max-turnover", holdings_source(), max_turnover_ - sold_));
}

Holdings Inputs::load_lots(const HoldingsRequest& wanted, Remarks& remarks) {
  AccountsHoldings read = tax.load(data, wanted, false, remarks);
  const Partition rows = data.rows();
  Account account = read.accounts.empty() ? Account() : std::move(read.accounts.front());
  broadcast_parcel(rows.comm(), 0, account.holdings, account.shares, account.lots, account.sold, account.capital);
  tax.take_account(account);
  return {.weights = with_changes(rows, nullptr, 0, account.holdings),
          .sold = account.sold,
          .capital = account.capital,
          .shares = with_changes(rows, nullptr, 0, account.shares),
          .prices = std::move(read.prices)};
}

// Without counts, the shares that are held are known only as a value over a price.
void Inputs::warn_of_other_prices(Remarks& remarks) const {
  const std::optional<WholeShares> shares = whole_shares();
  if (!shares || !orders_.takes_capital() || orders_.has_counts()) return;
  MPI_Comm comm = data.rows().comm();
  const std::vector<double> prices = gather_to_root(comm, Reading(shares->prices));
  const std::vector<double> lots = gather_to_root(comm, holdings::lots_of(data.rows(), *shares));
  const std::vector<Holding> alone = has_accounts_ ? std::vector<Holding>() : Nonzeros::of(holdings_).holdings();
  double broken = 0;
  const auto count = [&](const std::vector<Holding>& positions, double capital) {
    for (const auto& [asset, weight] : positions)
      broken += holdings::is_whole_shares(weight, capital, prices[asset], lots[asset]) ? 0 : 1;
  };
  count(alone, capital_);
  for (const Account& account : accounts) count(account.holdings, account.capital);
  broken = sum_over(comm, broken);
  if (broken == 0) return;
  remarks.warnings.push_back(
      fmt::format("{}: {:.0f} position(s) are no whole number of shares at the last prices, so their trades start from "
                  "a count that may be wrong; add a column \"shares\", or value the holdings at those prices",
                  holdings_path_, broken));
}

// The bounds come first, since they may allow short sales, which decides what the other numbers may be.
void Inputs::load_limits(const Flags& flags, Remarks& remarks) {
  if (!bounds_path_.empty())
    bounds_ = read_asset_bounds(data, bounds_path_, request.format, remarks, limits, orders_.side());
  limits.lower = bounds_.lower;
  limits.upper = bounds_.upper;
  limits.min_positions = bounds_.min_positions;
  groups_.rules = {limits.min_weight < 0 || bounds_.short_sales, limits.budget};
  const auto require_share = [&](const char* flag, double value) {
    if (flags.given(flag) && !groups_.rules.any_number()) require_number(flag, value, fmt::to_string(value), {0, 1});
  };
  require_share("--sector-cap", groups_.cap.value_or(0));
  require_share("--max-weight", limits.max_weight);
  require_share("--min-position", limits.min_position);
  require_share("--min-trade", trading().min_trade);
  require_share("--max-active", limits.max_active);
  require_share("--max-sector-active", limits.max_group_active);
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
  std::optional<LimitableFactors> limitable;
  if (!groups_.limits.empty()) {
    for (const std::string& name : limitable.emplace(data, named_.factors).names()) factors.push_back({name});
  }
  limits.groups = read_groups(data, groups_, remarks, limits.exposures, factors, &further_);
  limits.bands = further_.bands;
  if (further_.has_relative && std::ranges::count(flags.all, "--benchmark", &Flag::name) == 0)
    throw InputError(fmt::format("{}: this command takes no relative limit; give absolute ones", groups_.limits));
  if (further_.has_relative && !has("benchmark") && !has("index"))
    throw InputError(fmt::format("{}: a relative limit needs --benchmark or --index as well", groups_.limits));
  drop_flawed_attributes(remarks);
  if (limitable) limit_factors(factors, *limitable);
}

bool Inputs::has_limit(const Exposure& exposure) const {
  return exposure.min > -kNoLimit || exposure.max < kNoLimit || std::ranges::count(further_.names, exposure.name) > 0;
}

// Each is a dense row of the programme, so only those with a limit become one.
void Inputs::limit_factors(const std::vector<Exposure>& factors, LimitableFactors& source) {
  for (std::size_t k = 0; k < factors.size(); ++k) {
    if (!has_limit(factors[k])) continue;
    limits.exposures.push_back(factors[k]);
    limited_factors_.push_back({.values = source.loadings(k), .by_date = source.loadings_by_date(k)});
    limits.exposures.back().values = limited_factors_.back().values;
  }
}

// A file of attributes often has columns that are not complete. Only a limit on one makes that matter.
void Inputs::drop_flawed_attributes(Remarks& remarks) {
  for (auto k = std::ssize(attributes_) - 1; k >= 0; --k) {
    const std::string& fault = attributes_[k].fault;
    const std::string& flaw = fault.empty() ? attributes_[k].flaw : fault;
    if (flaw.empty()) continue;
    const bool is_limited = has_limit(limits.exposures[k]);
    if (is_limited && !fault.empty()) throw InputError(fault);
    if (is_limited && attributes_[k].by_date != nullptr) continue;
    if (is_limited) throw InputError(flaw + "; fill it in, or give --allow-unassigned to take it as 0");
    remarks.notes.push_back(flaw + "; it has no limit, and is left out");
    for (auto& [account, own] : amendments.by_account) own.values.erase("exposures." + attributes_[k].name);
    limits.exposures.erase(limits.exposures.begin() + k);
    attributes_.erase(attributes_.begin() + k);
  }
}

}  // namespace cosaddle
