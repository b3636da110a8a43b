#include <fmt/format.h>

#include <cmath>

#include "io/output/tables.hpp"
#include "io/output/text.hpp"
#include "jobs/commands.hpp"
#include "jobs/job.hpp"
#include "models/portfolio/thin_data.hpp"
#include "models/risk/risk_model.hpp"

namespace cosaddle {
namespace {

/// A risk, and each asset's part of it.
struct Parts {
  Vec contributions;
  double total;
  std::string name;
};

class RiskJob final : public Job {
 public:
  RiskJob()
      : Job("risk", "Measure the risk of a given portfolio, by asset, factor and sector",
            "--risk-model model --holdings holdings.csv --out risk") {
    inputs_.declare_data(flags);
    inputs_.declare_models(flags);
    inputs_.declare_measured(flags);
    goal_.declare_tail_risk(flags, true);
    model_.declare(flags);
    declare_run(true);
    shown_ = Shown::no_portfolio;
    reports_tail_ = true;
  }

 private:
  void validate() override {
    if (!flags.given("--holdings")) throw InputError("risk needs the portfolio; give --holdings");
  }

  PortfolioResult solve() override {
    for (const char* table : {"risk.csv", "factors.csv"}) folder_->require_no_input(table);
    if (inputs_.has("sectors")) folder_->require_no_input("sectors.csv");
    if (goal_.measure() != Measure::variance) return measure_tail();
    PortfolioResult result = learn();
    if (!result.risk_model) {
      add_model(result);
      result.warnings.emplace_back("the risk is not measured, since the model's learning did not finish");
      return result;
    }
    Vec weights = inputs_.trading().holdings;
    const PortfolioRisk risk = measure_risk(result.risk_model, weights, inputs_.benchmark());
    const RiskSplit& split = risk.active ? *risk.active : risk.total;
    const std::optional<double> active =
        risk.active ? std::optional(risk.active->variance() + inputs_.index_fit.unexplained_variance) : std::nullopt;
    summary_["risk"] = active.value_or(risk.total.variance());
    show_totals(risk.total.variance(), active);
    const char* against =
        inputs_.index_fit.unexplained_variance > 0 ? "index's fit, and not the index itself," : "benchmark";
    if (active)
      document_.tables.back().note = fmt::format("The beta against the {} is {}.", against, ratio_text(risk.beta));
    const Parts parts{split.contributions, split.variance(), active ? "active variance" : "total variance"};
    show_largest(parts, weights);
    add_tail_risk(weights);
    add_model(result);
    if (Vec means = model().model.mean()) summary_["expected_return"] = dot_of(means, weights);
    add_risk_split(risk, document_.tables);
    write_asset_table(*folder_, "risk.csv", inputs_.data.assets,
                      {{"weight", weights}, {"contribution", split.contributions}});
    write_factors(split, result.risk_model.factor_names());
    if (inputs_.has("sectors")) add_sectors(parts, weights);
    Portfolio held{.weights = copy_of(weights)};
    for (std::string& warning : review_thin_data(result.risk_model.parts().assets, ThinData::measured, held))
      result.warnings.push_back(std::move(warning));
    return result;
  }

  // No covariance is learned, so the variances are the sample's.
  PortfolioResult measure_tail() {
    if (inputs_.has_named_factors())
      throw InputError("--loadings split the variance by factor, and not --risk-measure; leave out one of them");
    Vec weights = inputs_.trading().holdings;
    const Sample sample(inputs_.market());
    const bool is_active = inputs_.benchmark() != nullptr;
    const TailRisk tail = *add_tail_risk(weights);
    const double variance = sample_variance(tail.returns);
    const auto total_variance = [&] {
      return sample_variance(measure_tail_risk({inputs_.data.returns}, weights, {model_.options()}).returns);
    };
    summary_["risk"] = tail.risk;
    summary_["expected_return"] = sum_over(folder_->comm(), dot(sample.assets().mean, Reading(weights)));
    show_totals(is_active ? total_variance() : variance, is_active ? std::optional(variance) : std::nullopt);
    const Parts parts{tail.contributions, tail.risk,
                      fmt::format("{}{}", is_active ? "active " : "", name_of(goal_.measure()))};
    show_largest(parts, weights);
    if (inputs_.has("sectors")) add_sectors(parts, weights);
    Portfolio held{.weights = copy_of(weights)};
    PortfolioResult result{.status = Status::converged,
                           .warnings = review_thin_data(sample.assets(), ThinData::measured, held)};
    for (std::string& warning : review_filled_gaps(sample.assets(), weights))
      result.warnings.push_back(std::move(warning));
    return result;
  }

  void show_totals(double total, std::optional<double> active) {
    const Calendar calendar{inputs_.data.periods_per_year};
    Table table{"Risk", {"", "per period"}};
    if (calendar.periods_per_year) table.header.emplace_back("per year");
    const auto add = [&](const char* label, const char* key, double variance) {
      const double volatility = std::sqrt(variance);
      auto& row = table.rows.emplace_back(std::vector<std::string>{label, fmt::format("{:.4g}%", 100 * volatility)});
      summary_[key] = volatility;
      if (!calendar.periods_per_year) return;
      row.push_back(fmt::format("{:.4g}%", 100 * volatility * calendar.factor(0.5)));
      summary_["annual"][key] = volatility * calendar.factor(0.5);
    };
    summary_["variance"] = total;
    add("Volatility", "volatility", total);
    if (active) add("Tracking error", "tracking_error", *active);
    document_.tables.push_back(std::move(table));
  }

  void show_largest(const Parts& split, Vec weights) {
    Table table{"Largest contributions", {"Asset", "Weight", "Share of " + split.name}, {}, "risk.csv has each."};
    if (inputs_.index_fit.unexplained_variance > 0) table.note += " The shares are against the index's fit.";
    for (const Position& p :
         largest_positions(inputs_.data, split.contributions, weights, split.contributions, kMostRows))
      table.rows.push_back({p.asset, percent(p.weight), percent(p.value / split.total)});
    summary_["assets_held"] = count_nonzero(weights);
    if (!table.rows.empty()) document_.tables.push_back(std::move(table));
  }

  void add_sectors(const Parts& split, Vec weights) {
    const std::vector<Group>& groups = inputs_.limits.groups;
    const std::vector<double> held = totals_by_group(groups, weights);
    const std::vector<double> parts = totals_by_group(groups, split.contributions);
    std::string text = "sector,weight,contribution\n";
    std::vector<Position> sectors;
    for (std::size_t j = 0; j < groups.size(); ++j) {
      text += fmt::format("{},{},{}\n", csv_field(groups[j].name), held[j] + 0.0, parts[j] + 0.0);
      summary_["sectors"].push_back({{"name", groups[j].name}, {"weight", held[j]}, {"contribution", parts[j]}});
      sectors.push_back({groups[j].name, held[j], parts[j] / split.total});
    }
    folder_->add("sectors.csv", text);
    if (split.total > 0) show_risk_by_sector(document_, std::move(sectors), split.name);
  }

  void write_factors(const RiskSplit& split, const std::vector<std::string>& names) {
    std::string text = "factor,exposure,contribution\n";
    for (std::size_t k = 0; k < names.size(); ++k)
      text += fmt::format("{},{},{}\n", csv_field(names[k]), split.factor_exposures[k] + 0.0,
                          split.factor_contributions[k] + 0.0);
    folder_->add("factors.csv", text);
  }
};

}  // namespace

std::unique_ptr<Job> risk_job() { return std::make_unique<RiskJob>(); }

}  // namespace cosaddle
