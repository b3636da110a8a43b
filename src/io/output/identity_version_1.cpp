#include "io/output/identity_version_1.hpp"

#include <fmt/format.h>

#include "io/input/file/text.hpp"
#include "io/output/fingerprint.hpp"
#include "models/problem/terms/bounds.hpp"
#include "models/problem/terms/exposures.hpp"
#include "models/problem/terms/from_options.hpp"
#include "models/problem/terms/groups.hpp"
#include "models/teams/records.hpp"

namespace cosaddle {
namespace {

// As a solve takes them: bounds that cannot bind are all alike.
std::string of_limits(const Partition& rows, const Limits& limits) {
  const Problem linear{
      .terms = {Term(Bounds::of(limits)), Term(Groups{limits.groups}), Term(Exposures{limits.exposures})}};
  const CheckedLimits checked = Builder(rows, linear).mandate({rows, {}}).limits();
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

std::string of_goal(const Partition& rows, const Objective& goal) {
  if (const auto* parity = std::get_if<RiskParity>(&goal)) return "parity " + of_vector(rows, parity->budgets);
  if (const auto* target = std::get_if<TargetVolatility>(&goal)) return "volatility " + of_number(target->value);
  if (const auto* trade_off = std::get_if<TradeOff>(&goal)) return "kappa " + of_number(trade_off->kappa);
  if (const auto* target = std::get_if<TargetReturn>(&goal)) return "return " + of_number(target->value);
  const auto* sharpe = std::get_if<MaxSharpe>(&goal);
  return sharpe != nullptr ? "sharpe " + of_number(sharpe->risk_free) : "a later one";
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
    if (!account.amendment.values.empty() || account.amendment.bands) bytes += "amended";
  }
  return of_bytes(rows, bytes);
}

}  // namespace

Fingerprints unknown_to_version_1(Fingerprints fields) {
  constexpr std::string_view kKnown =
      "kappa TargetReturn MaxSharpe target_volatility risk_parity benchmark tracks_benchmark unexplained_variance "
      "unexplained_return budget min_weight max_weight lower upper groups exposures max_active max_group_active "
      "max_gross max_turnover cost buy sell impact borrow max_holdings min_position min_positions min_trade holdings "
      "capital prices lot lots held";
  std::erase_if(fields, [&](const auto& entry) {
    return input::is_among(entry.first.substr(1, entry.first.rfind('`') - 1), kKnown);
  });
  return fields;
}

Fingerprints version_1_of(const Partition& rows, const PortfolioOptions& options) {
  Fingerprints identity{
      {"limits are", of_limits(rows, options.limits)},
      {"goal is", of_goal(rows, problem_of(options).objective)},
      {"holdings are", of_vector(rows, options.trading.holdings)},
      {"trading cost is", of_number(options.trading.cost)},
  };
  const auto add_if = [&](bool unusual, const char* key, const std::string& text) {
    if (unusual) identity[key] = text;
  };
  add_if(options.limits.budget != 1, "budget is", of_number(options.limits.budget));
  add_if(options.limits.max_gross < kNoLimit, "greatest gross exposure is", of_number(options.limits.max_gross));
  add_if(options.trading.max_turnover < kNoLimit, "greatest turnover is", of_number(options.trading.max_turnover));
  add_if(options.benchmark != nullptr, "benchmark is", of_vector(rows, options.benchmark));
  const Limits& limits = options.limits;
  add_if(limits.max_active < kNoLimit, "greatest active weight is", of_number(limits.max_active));
  add_if(limits.max_group_active < kNoLimit, "greatest active weight of a sector is",
         of_number(limits.max_group_active));
  add_if(limits.max_holdings.has_value(), "greatest number of holdings is", of_number(limits.max_holdings));
  add_if(limits.min_position > 0 || limits.min_positions != nullptr, "least positions are",
         of_number(limits.min_position) + ' ' + of_vector(rows, limits.min_positions));
  add_if(options.trading.min_trade > 0, "least trade is", of_number(options.trading.min_trade));
  const auto& [buy, sell, impact, borrow] = options.trading.by_asset;
  std::string by_asset;
  for (Vec rates : {buy, sell, impact, borrow}) by_asset += of_vector(rows, rates);
  add_if(buy != nullptr || sell != nullptr || impact != nullptr || borrow != nullptr, "costs by asset are", by_asset);
  return identity;
}

Fingerprints version_1_of(const Partition& rows, const std::optional<WholeShares>& shares,
                          const std::vector<Account>& accounts) {
  Fingerprints identity{{"accounts are", of_accounts(rows, accounts)}};
  if (shares) {
    identity["whole shares are"] =
        fmt::format("{} {} {}", of_number(shares->capital), shares->lot, of_vector(rows, shares->prices));
  }
  return identity;
}

}  // namespace cosaddle
