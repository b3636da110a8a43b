#include "io/output/identity.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "io/output/fingerprint.hpp"
#include "models/backtest/walk.hpp"
#include "models/portfolio/goals.hpp"
#include "models/risk/risk_model.hpp"
#include "models/teams/records.hpp"
#include "models/teams/team_copy.hpp"

namespace cosaddle {
namespace {

// As a solve takes them: bounds that cannot bind are all alike.
std::string of_limits(const Partition& rows, const Limits& limits) {
  const CheckedLimits checked(rows, limits, {});
  Fingerprint print(rows);
  print.add(as_column<const double>(checked.lower), 0).add(as_column<const double>(checked.upper), 1);
  for (PetscInt i = 0; i < rows.count(); ++i) {
    for (const auto& [row, value] : checked.coefficients[i]) print.add(rows.first() + i, 2 + row, value);
  }
  for (std::size_t j = 0; rows.rank() == 0 && j < checked.linear.size(); ++j) {
    print.add(rows.size() + j, 0, checked.linear[j].min);
    print.add(rows.size() + j, 1, checked.linear[j].max);
  }
  return print.text();
}

std::string number(double value) { return fmt::format("{:.17g}", value); }

template <class Number>
std::string number(std::optional<Number> value) {
  return value ? number(static_cast<double>(*value)) : "default";
}

// As they were given. An account's own bounds can make one bind that could not before.
std::string of_raw_limits(const Partition& rows, const Limits& limits) {
  std::string bytes = Parcel::pack(limits.min_weight + 0.0, limits.max_weight + 0.0, of_vector(rows, limits.lower),
                                   of_vector(rows, limits.upper));
  for (const Group& group : limits.groups)
    bytes += Parcel::pack(group.min + 0.0, group.max + 0.0, group.zero_and_one_bind);
  return of_bytes(rows, bytes);
}

std::string of_goal(const PortfolioGoal& goal) {
  if (const auto* target = std::get_if<TargetVolatility>(&goal)) return "volatility " + number(target->value);
  if (const auto* trade_off = std::get_if<TradeOff>(&goal)) return "kappa " + number(trade_off->kappa);
  if (const auto* target = std::get_if<TargetReturn>(&goal)) return "return " + number(target->value);
  return "sharpe " + number(std::get<MaxSharpe>(goal).risk_free);
}

std::string of_model(const Partition& rows, const RiskModel& model) {
  const ModelContents& parts = model.parts();
  const Covariance& covariance = *parts.covariance;
  const std::vector<double> specific = covariance.specific_variances();
  const double entries = covariance.theta ? static_cast<double>(covariance.theta->off_diagonal_nonzeros()) : 0;
  const std::string factors = parts.given
                                  ? of_bytes(rows, Parcel::pack(std::vector(parts.given->covariance.entries().begin(),
                                                                            parts.given->covariance.entries().end())))
                                  : "";
  return fmt::format("model {} {} {} {}",
                     Fingerprint(rows)
                         .add(as_column<const double>(specific))
                         .add(as_column<const double>(parts.assets.mean), 1)
                         .add(parts.loadings(), 2)
                         .text(),
                     factors, sum_over(rows.comm(), entries), model.inactive == Inactive::skip);
}

// What of_model() leaves out: each entry of the specific covariance, and the assets' histories.
std::string of_model_entries(const Partition& rows, const RiskModel& model) {
  const ModelContents& parts = model.parts();
  const Assets& assets = parts.assets;
  const CovarianceRows specific(*parts.covariance, Part::specific);
  Fingerprint values(rows);
  Fingerprint histories(rows);
  RowEntries entries;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    specific.lower_row(i, entries);
    for (const auto& [column, value] : entries) values.add(rows.first() + i, column, value);
    histories.add(rows.first() + i, 0, assets.inactive[i] ? 1 : 0);
    if (assets.periods > 0) histories.add(rows.first() + i, 1, assets.counts[i]);
  }
  const std::string of_values = values.text();
  return fmt::format("{} {} {} {} {}", of_values, histories.text(), assets.periods, assets.has_means,
                     number(parts.shrinkage));
}

std::string of_whole_shares(const Partition& rows, const WholeShares& shares) {
  return fmt::format("{} {} {}", number(shares.capital), shares.lot, of_vector(rows, shares.prices));
}

// That, with the lots by asset and the counts that are held.
std::string of_share_details(const Partition& rows, const WholeShares& shares) {
  std::string text = of_whole_shares(rows, shares);
  if (shares.lots != nullptr) text += " lots " + of_vector(rows, shares.lots);
  if (shares.held != nullptr) text += " held " + of_vector(rows, shares.held);
  return text;
}

std::string of_counts(const Partition& rows, const std::vector<Account>& accounts) {
  std::string bytes;
  for (const Account& account : accounts) {
    bytes += Parcel::pack(std::uint64_t{account.shares.size()});
    for (const auto& [asset, count] : account.shares) bytes += Parcel::pack(to_int(asset), count);
  }
  return of_bytes(rows, bytes);
}

std::string of_accounts(const Partition& rows, const std::vector<Account>& accounts) {
  std::string bytes;
  for (const Account& account : accounts) {
    Nonzeros holdings;
    for (const auto& [asset, weight] : account.holdings) {
      holdings.places.push_back(to_int(asset));
      holdings.values.push_back(weight);
    }
    bytes += Parcel::pack(holdings, std::uint64_t{account.bounds.size()});
    for (const auto& [asset, min, max] : account.bounds) bytes += Parcel::pack(to_int(asset), min, max);
    bytes += Parcel::pack(account.sold);
    if (account.capital != 0) bytes += Parcel::pack(account.capital);
  }
  return of_bytes(rows, bytes);
}

// A task's stored explanations and warnings quote them. `others` are rank 0's.
std::string of_all_names(const Market& market, const Limits& limits, std::vector<std::string> others) {
  const Partition rows = rows_of(market);
  for (const Group& group : limits.groups) others.push_back(group.name);
  for (const Exposure& exposure : limits.exposures) others.push_back(exposure.name);
  const std::string assets =
      of_names(rows, market.risk_model != nullptr ? market.risk_model->parts().assets.names.mine() : market.names);
  return of_bytes(rows, Parcel::pack(assets, others));
}

Fingerprints core_of(const Market& market, const PortfolioOptions& options) {
  const bool from_returns = market.returns != nullptr;
  const Partition rows = rows_of(market);
  const std::string data = market.risk_model != nullptr ? of_model(rows, *market.risk_model)
                           : from_returns               ? "returns " + of_matrix(rows, market.returns)
                                                        : "covariance " + of_matrix(rows, market.covariance);
  const CovarianceOptions& model = options.covariance;
  Fingerprints identity{
      {"data are", data},
      {"means are", of_vector(rows, market.mean)},
      {"scale is", model.scale == Scale::correlation ? "correlation" : "covariance"},
      {"number of factors is",
       model.automatic_factors && !model.factors ? "auto" : number(model.factors.value_or(from_returns ? 1 : 0))},
      {"penalty is", model.cross_validate ? "cv" : number(model.penalty)},
      {"floor is", number(model.floor)},
      {"least overlap is", number(model.min_overlap)},
      {"limits are", of_limits(rows, options.limits)},
      {"goal is", of_goal(goal_of(options))},
      {"holdings are", of_vector(rows, options.trading.holdings)},
      {"trading cost is", number(options.trading.cost)},
  };
  // A checkpoint without one of these keys has the default.
  const auto add_if = [&](bool unusual, const char* key, const std::string& text) {
    if (unusual) identity[key] = text;
  };
  add_if(model.clip > 0, "clipping is", number(model.clip));
  add_if(model.gaps != Gaps::pairwise, "treatment of gaps is", model.gaps == Gaps::damp ? "damp" : "regress");
  add_if(model.decay > 0, "decay is", number(model.decay));
  add_if(model.shrinkage.has_value(), "shrinkage is", number(model.shrinkage));
  add_if(model.half_life || model.automatic_half_life, "half-life is",
         model.half_life ? number(model.half_life) : "auto");
  add_if(model.inactive == Inactive::skip, "treatment of inactive assets is", "skip");
  add_if(options.limits.budget != 1, "budget is", number(options.limits.budget));
  add_if(options.limits.max_gross < kNoLimit, "greatest gross exposure is", number(options.limits.max_gross));
  add_if(options.trading.max_turnover < kNoLimit, "greatest turnover is", number(options.trading.max_turnover));
  add_if(options.benchmark != nullptr, "benchmark is", of_vector(rows, options.benchmark));
  const Limits& limits = options.limits;
  add_if(limits.max_active < kNoLimit, "greatest active weight is", number(limits.max_active));
  add_if(limits.max_group_active < kNoLimit, "greatest active weight of a sector is", number(limits.max_group_active));
  add_if(limits.max_holdings.has_value(), "greatest number of holdings is", number(limits.max_holdings));
  add_if(limits.min_position > 0 || limits.min_positions != nullptr, "least positions are",
         number(limits.min_position) + ' ' + of_vector(rows, limits.min_positions));
  add_if(options.trading.min_trade > 0, "least trade is", number(options.trading.min_trade));
  const Costs& costs = options.trading.by_asset;
  std::string by_asset;
  for (Vec Costs::*kind : kKindsOfCost) by_asset += of_vector(rows, costs.*kind);
  add_if(std::ranges::any_of(kKindsOfCost, [&](Vec Costs::*kind) { return costs.*kind != nullptr; }),
         "costs by asset are", by_asset);
  if (options.risk_parity) identity["goal is"] = "parity " + of_vector(rows, options.risk_parity->budgets);
  return identity;
}

Fingerprints details_of(const Market& market, const PortfolioOptions& options) {
  const Partition rows = rows_of(market);
  return {
      {"data are", market.risk_model != nullptr ? of_model_entries(rows, *market.risk_model) : "none"},
      {"prices are", of_matrix(rows, market.prices)},
      {"limits are", of_raw_limits(rows, options.limits)},
      {"whole shares are", options.whole_shares ? of_share_details(rows, *options.whole_shares) : "none"},
  };
}

}  // namespace

Identity identify(const Market& market, const PortfolioOptions& options) {
  return {core_of(market, options), details_of(market, options)};
}

void identify_sources(const Partition& rows, const std::vector<double>& index, const std::vector<Views>& views,
                      Identity& identity) {
  if (!index.empty()) identity.core["benchmark is"] = "index " + of_bytes(rows, fmt::to_string(fmt::join(index, " ")));
  std::string text;
  for (const Views& known : views) {
    text += fmt::format("| {} {}", known.market_sharpe, known.risk_free);
    for (const InvestorView& view : known.views) {
      text += fmt::format("; {} {}", view.expected_return, view.confidence);
      for (const auto& [asset, coefficient] : view.assets) text += fmt::format(" {}:{}", asset, coefficient);
      for (const auto& [group, coefficient] : view.groups) text += fmt::format(" g{}:{}", group, coefficient);
    }
  }
  if (!views.empty()) identity.core["views are"] = of_bytes(rows, text);
}

Identity identify(const Market& market, const PortfolioOptions& options, const BacktestOptions& walk) {
  const Partition rows = rows_of(market);
  Identity identity = identify(market, options);
  identity.core["command is"] = "backtest";
  identity.core["tolerance is"] = number(options.solver.tolerance);
  identity.core["holdings are"] += ' ' + number(walk.sold);
  identity.core["prices are"] = of_matrix(rows, market.prices);
  identity.core["windows are"] = of_bytes(
      rows, fmt::format("{} {} {} {}", walk.window, least_history(walk), walk.drift, fmt::join(walk.starts, " ")));
  identity.core["strategies are"] = fmt::format("{}", fmt::join(walk.strategies, " "));
  std::string& by_date = identity.core["inputs by date are"] =
      of_matrix(rows, walk.means) + of_matrix(rows, walk.benchmarks);
  for (Mat exposure : walk.exposures) by_date += of_matrix(rows, exposure);
  identity.details["names are"] = of_all_names(market, options.limits, walk.period_names);
  identify_sources(rows, walk.index, walk.views, identity);
  return identity;
}

Identity identify(const Market& market, const PortfolioOptions& options, const std::vector<Account>& accounts) {
  const Partition rows = rows_of(market);
  Identity identity = identify(market, options);
  identity.core["command is"] = "accounts";
  identity.core["tolerance is"] = number(options.solver.tolerance);
  if (options.whole_shares) identity.core["whole shares are"] = of_whole_shares(rows, *options.whole_shares);
  identity.core["accounts are"] = of_accounts(rows, accounts);
  identity.details["counts of shares are"] = of_counts(rows, accounts);
  std::vector<std::string> names(accounts.size());
  std::ranges::transform(accounts, names.begin(), &Account::name);
  identity.details["names are"] = of_all_names(market, options.limits, std::move(names));
  return identity;
}

}  // namespace cosaddle
