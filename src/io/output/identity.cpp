#include "io/output/identity.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "models/accounts/accounts.hpp"
#include "models/backtest/walk.hpp"
#include "models/portfolio/goals.hpp"
#include "models/risk/risk_model.hpp"
#include "models/teams/team_copy.hpp"
#include "parallel/random.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {
namespace {

// A sum of scrambled (position, value) pairs, so the order of adding them does not matter.
class Fingerprint {
 public:
  explicit Fingerprint(const Partition& rows) : rows_(rows) {}

  void add(std::uint64_t row, std::uint64_t column, double value) {
    const std::uint64_t bits = std::isnan(value) ? 1 : std::bit_cast<std::uint64_t>(value + 0.0);
    sum_ += scramble(scramble(row << 32U | column) + bits);
  }
  Fingerprint& add(ConstView my_rows, std::uint64_t first_column = 0) {
    for (std::ptrdiff_t j = 0; j < my_rows.columns; ++j) {
      for (std::ptrdiff_t i = 0; i < my_rows.rows; ++i) add(rows_.first() + i, first_column + j, my_rows(i, j));
    }
    return *this;
  }
  std::string text() const {
    std::uint64_t total = 0;
    check_mpi(MPI_Allreduce(&sum_, &total, 1, MPI_UINT64_T, MPI_SUM, rows_.comm()));
    return fmt::format("{:016x}", total);
  }

 private:
  const Partition& rows_;
  std::uint64_t sum_ = 0;
};

std::string of_vector(const Partition& rows, Vec vector) {
  return vector != nullptr ? Fingerprint(rows).add(as_column<const double>(Reading(vector))).text() : "none";
}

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

std::string of_goal(const PortfolioGoal& goal) {
  if (const auto* target = std::get_if<TargetVolatility>(&goal)) return "volatility " + number(target->value);
  if (const auto* trade_off = std::get_if<TradeOff>(&goal)) return "kappa " + number(trade_off->kappa);
  if (const auto* target = std::get_if<TargetReturn>(&goal)) return "return " + number(target->value);
  return "sharpe " + number(std::get<MaxSharpe>(goal).risk_free);
}

std::string of_matrix(const Partition& rows, Mat matrix) {
  return matrix != nullptr ? Fingerprint(rows).add(ReadingRows(matrix)).text() : "none";
}

// Rank 0's.
std::string of_bytes(const Partition& rows, std::string_view bytes) {
  Fingerprint print(rows);
  for (std::size_t k = 0; rows.rank() == 0 && k < bytes.size(); ++k) print.add(k >> 32U, k & 0xffffffffU, bytes[k]);
  return print.text();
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

}  // namespace

Identity identify(const Market& market, const PortfolioOptions& options) {
  const bool from_returns = market.returns != nullptr;
  const Partition rows = rows_of(market);
  const std::string data = market.risk_model != nullptr ? of_model(rows, *market.risk_model)
                           : from_returns               ? "returns " + of_matrix(rows, market.returns)
                                                        : "covariance " + of_matrix(rows, market.covariance);
  const CovarianceOptions& model = options.covariance;
  Identity identity{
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

void identify_sources(const Partition& rows, const std::vector<double>& index, const std::vector<Views>& views,
                      Identity& identity) {
  if (!index.empty()) identity["benchmark is"] = "index " + of_bytes(rows, fmt::to_string(fmt::join(index, " ")));
  std::string text;
  for (const Views& known : views) {
    text += fmt::format("| {} {}", known.market_sharpe, known.risk_free);
    for (const InvestorView& view : known.views) {
      text += fmt::format("; {} {}", view.expected_return, view.confidence);
      for (const auto& [asset, coefficient] : view.assets) text += fmt::format(" {}:{}", asset, coefficient);
      for (const auto& [group, coefficient] : view.groups) text += fmt::format(" g{}:{}", group, coefficient);
    }
  }
  if (!views.empty()) identity["views are"] = of_bytes(rows, text);
}

Identity identify(const Market& market, const PortfolioOptions& options, const BacktestOptions& walk) {
  const Partition rows = rows_of(market);
  Identity identity = identify(market, options);
  identity["command is"] = "backtest";
  identity["tolerance is"] = number(options.solver.tolerance);
  identity["holdings are"] += ' ' + number(walk.sold);
  identity["prices are"] = of_matrix(rows, market.prices);
  identity["windows are"] = of_bytes(
      rows, fmt::format("{} {} {} {}", walk.window, least_history(walk), walk.drift, fmt::join(walk.starts, " ")));
  identity["strategies are"] = fmt::format("{}", fmt::join(walk.strategies, " "));
  std::string& by_date = identity["inputs by date are"] =
      of_matrix(rows, walk.means) + of_matrix(rows, walk.benchmarks);
  for (Mat exposure : walk.exposures) by_date += of_matrix(rows, exposure);
  identify_sources(rows, walk.index, walk.views, identity);
  return identity;
}

Identity identify(const Market& market, const PortfolioOptions& options, const std::vector<Account>& accounts) {
  Identity identity = identify(market, options);
  std::string bytes;
  for (const Account& account : accounts) bytes += pack_account(account);
  identity["command is"] = "accounts";
  identity["tolerance is"] = number(options.solver.tolerance);
  if (const auto& shares = options.whole_shares) {
    identity["whole shares are"] =
        fmt::format("{} {} {}", number(shares->capital), shares->lot, of_vector(rows_of(market), shares->prices));
  }
  identity["accounts are"] = of_bytes(rows_of(market), bytes);
  return identity;
}

}  // namespace cosaddle
