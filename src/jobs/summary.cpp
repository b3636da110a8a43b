#include "jobs/summary.hpp"

#include <algorithm>
#include <cmath>

#include <cosaddle/parallel/session.hpp>

#include "parallel/memory.hpp"

namespace cosaddle {
namespace {

constexpr int kFormatVersion = 1;

template <class Value>
Json or_null(const std::optional<Value>& value) {
  return value ? Json(*value) : Json();
}

Json settings_of(const Flags& flags) {
  Json settings = Json::object();
  for (const Flag& flag : flags.all) {
    const auto as_json = [](const auto& value) {
      if constexpr (std::is_same_v<decltype(value), const std::monostate&>) {
        return Json();
      } else {
        return Json(value);
      }
    };
    const Setting setting = flag.setting();
    settings[flag.keyword()] = std::visit(as_json, setting);
  }
  return settings;
}

void summarise_tracking(Json& summary, const Portfolio& portfolio, const Calendar& calendar) {
  const auto add = [&](const char* key, double value, double power) {
    summary[key] = value;
    if (calendar.periods_per_year) summary["annual"][key] = value * calendar.factor(power);
  };
  add("tracking_error", portfolio.tracking_error, 0.5);
  add("active_return", portfolio.active_return, 1);
  add("information_ratio", portfolio.active_return / portfolio.tracking_error, 0.5);
}

// An infinite bound is written as null.
Json to_json(const LimitUse& limit, const char* value_key) {
  const std::string binds = limit.binds();
  return {{"name", limit.name},
          {value_key, limit.use.weight},
          {"min", limit.min},
          {"max", limit.max},
          {"binds", binds.empty() ? Json() : Json(binds)},
          {"shadow_price", limit.use.shadow_price}};
}

void summarise_limits(Json& summary, const Portfolio& portfolio, const Terms& terms) {
  summary["sectors"] = summary["exposures"] = Json::array();
  for (std::size_t j = 0; j < terms.limits.groups.size(); ++j) {
    const Group& group = terms.limits.groups[j];
    Json sector = to_json(use_of(group, portfolio.groups[j]), "weight");
    sector["min"] = group.min;
    sector["max"] = group.max;
    summary["sectors"].push_back(std::move(sector));
  }
  for (std::size_t j = 0; j < terms.limits.exposures.size(); ++j) {
    const Exposure& exposure = terms.limits.exposures[j];
    summary["exposures"].push_back(
        to_json({exposure.name, exposure.min, exposure.max, portfolio.exposures[j]}, "value"));
  }
  const auto [budget, gross, turnover] = whole_portfolio_limits(terms, portfolio);
  const LongOnlyBound long_only(portfolio);
  summary["long_only"] = {{"assets", long_only.assets}, {"shadow_price", long_only.shadow_price}};
  summary["net_exposure"] = budget.use.weight;
  summary["gross_exposure"] = gross.use.weight;
  summary["limits"] = {{"budget", to_json(budget, "value")}, {"gross", to_json(gross, "value")}};
  if (terms.trading.holdings != nullptr) summary["limits"]["turnover"] = to_json(turnover, "value");
  if (terms.limits.max_cvar < kNoLimit)
    summary["limits"]["cvar"] = to_json({"CVaR", -kNoLimit, terms.limits.max_cvar, portfolio.cvar}, "value");
  if (const std::optional<LimitUse> gain = gain_limit(terms, portfolio))
    summary["limits"]["gain"] = to_json(*gain, "value");
}

}  // namespace

Json begin_summary(const std::string& command, const MarketData& data, const Flags& flags) {
  Json summary{{"format_version", kFormatVersion}, {"cosaddle_version", version()}, {"command", command}};
  for (const char* key : {"status", "objective", "expected_return", "variance", "iterations", "seconds"})
    summary[key] = nullptr;
  summary["ranks"] = data.rows().ranks();
  summary["assets"] = data.rows().size();
  summary["periods"] = data.periods.size();
  summary["settings"] = settings_of(flags);
  summary["settings"]["periods_per_year"] = or_null(data.periods_per_year);
  return summary;
}

void summarise_portfolio(Json& summary, const Portfolio& portfolio, const MarketData& data, const Terms& terms) {
  const double volatility = std::sqrt(portfolio.variance);
  const double sharpe = terms.sharpe_ratio(portfolio);
  summary["objective"] = portfolio.objective;
  if (portfolio.lower_bound) summary["lower_bound"] = *portfolio.lower_bound;
  if (terms.trading.by_asset.borrow != nullptr) summary["borrowing_cost"] = portfolio.borrowing_cost;
  summary["expected_return"] = portfolio.expected_return;
  summary["variance"] = portfolio.variance;
  summary["volatility"] = volatility;
  summary["risk"] = portfolio.risk;
  summary["duality_gap"] = portfolio.duality_gap;
  summary["sharpe_ratio"] = sharpe;
  if (const Calendar calendar{data.periods_per_year}; data.periods_per_year) {
    summary["annual"] = {{"expected_return", portfolio.expected_return * calendar.factor(1)},
                         {"volatility", volatility * calendar.factor(0.5)},
                         {"sharpe_ratio", sharpe * calendar.factor(0.5)}};
  }
  if (summary["settings"].contains("kappa")) summary["settings"]["kappa"] = portfolio.kappa;
  summary["assets_held"] = count_nonzero(portfolio.weights);
  summary["residuals"] = {{"optimality", portfolio.residual},
                          {"infeasibility", portfolio.infeasibility},
                          {"duality_gap", portfolio.duality_gap}};
  summary["inactive_weight"] = portfolio.inactive_weight;
  summary["short_history_weight"] = portfolio.short_history_weight;
  if (terms.benchmark != nullptr) summarise_tracking(summary, portfolio, {data.periods_per_year});
  summarise_limits(summary, portfolio, terms);
}

void summarise_tax(Json& summary, const TaxBill& bill) {
  summary["tax"] = {{"short_term_gain", bill.short_term_gain},
                    {"long_term_gain", bill.long_term_gain},
                    {"disallowed_loss", bill.disallowed_loss},
                    {"total", bill.total}};
}

void summarise_learning(Json& summary, const CovarianceSummary& learning) {
  Json& settings = summary["settings"];
  settings["factors"] = learning.factors;
  settings["penalty"] = learning.penalty;
  settings["floor"] = learning.floor;
  settings["shrinkage"] = learning.shrinkage;
  settings["half_life"] = or_null(learning.half_life);
  settings["link"] = learning.link;
  settings["storage"] = learning.storage == Storage::sparse ? "sparse" : "dense";
  if (learning.min_overlap > 0) settings["min_overlap"] = learning.min_overlap;
  summary["learning"] = {{"iterations", learning.iterations},
                         {"residual", learning.residual},
                         {"relative_gap", learning.relative_gap},
                         {"eigenvalue_bound", learning.eigenvalue_bound},
                         {"floor_proved", learning.floor_proved},
                         {"floor_check", learning.floor_check},
                         {"floor_failure_probability", or_null(learning.floor_failure_probability)},
                         {"multiplier_rank", learning.multiplier_rank},
                         {"off_diagonal_nonzeros", learning.off_diagonal_nonzeros},
                         {"assets_left_out", learning.assets_left_out},
                         {"smallest_input_eigenvalue", or_null(learning.smallest_input_eigenvalue)},
                         {"weak_factors", learning.weak_factors},
                         {"links", learning.links.size()}};
  for (const auto& [penalty, loss] : learning.cross_validation)
    summary["cross_validation"].push_back({{"penalty", penalty}, {"loss", loss}});
}

void summarise_infeasibility(Json& summary, const Infeasibility& reason, const Limits& limits) {
  Json& part = summary["infeasibility"] = {
      {"explanation", reason.explanation}, {"excess", reason.excess}, {"conflicts", Json::array()}};
  for (std::size_t j = 0; j < reason.proof.size(); ++j) {
    if (reason.proof[j] != 0)
      part["conflicts"].push_back({{"sector", limits.groups[j].name}, {"multiplier", reason.proof[j]}});
  }
  for (const auto& [name, multiplier] : reason.other_conflicts)
    part["conflicts"].push_back({{"sector", nullptr}, {"limit", name}, {"multiplier", multiplier}});
  part["least_volatility"] = or_null(reason.least_volatility);
  part["attainable_returns"] = or_null(reason.attainable_returns);
}

void summarise_resources(Json& summary, MPI_Comm comm, const PhaseSeconds& before) {
  PhaseSeconds seconds = Stage::seconds();
  for (std::size_t k = 0; k < seconds.size(); ++k) seconds[k] -= before[k];
  reduce_all(comm, seconds, MPI_MAX);
  for (std::size_t k = 0; k < seconds.size(); ++k) summary["phase_seconds"][kPhaseNames[k]] = seconds[k];
  const double peak = peak_resident_bytes();
  summary["peak_bytes_by_rank"] = gather_all(comm, std::span(&peak, 1));
}

}  // namespace cosaddle
