// The part of a job that reports tail risk, and the two goals that have a picture or a ratio of their own.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "io/output/tables.hpp"
#include "io/report/tail_exhibits.hpp"
#include "jobs/job.hpp"
#include "models/problem/terms/from_options.hpp"
#include "models/risk/hierarchy.hpp"
#include "models/run_control.hpp"

namespace cosaddle {

std::optional<TailRisk> Job::add_tail_risk(Vec weights) {
  if (inputs_.data.returns == nullptr) return std::nullopt;
  const PortfolioOptions settings = options();
  TailRisk tail = measure_tail_risk({.returns = inputs_.data.returns}, weights, settings);
  summary_["value_at_risk"] = tail.value_at_risk;
  summary_["cvar"] = tail.cvar;
  summary_["max_drawdown"] = tail.max_drawdown;
  const bool is_active = settings.benchmark != nullptr && problem_of(settings).risk.tracks_benchmark;
  Table table = tail_table(tail, terms(), is_active);
  if (!goal_.has_tail_risk() && !flags.given("--confidence")) {
    document_.appendix.push_back(std::move(table));
    return tail;
  }
  const auto place = static_cast<std::ptrdiff_t>(std::min(headline_ + 1, document_.tables.size()));
  document_.tables.insert(document_.tables.begin() + place, std::move(table));
  std::vector<Figure> figures{distribution_figure(tail, terms(), is_active),
                              contributions_figure(inputs_.data, weights, tail, terms())};
  std::erase_if(figures, [](const Figure& figure) { return figure.svg.empty(); });
  document_.figures.insert(document_.figures.begin(), figures.begin(), figures.end());
  if (goal_.measure() != Measure::variance)
    write_asset_table(*folder_, "risk.csv", inputs_.data.assets,
                      {{"weight", weights}, {"contribution", tail.contributions}});
  return tail;
}

void Job::remark_on_tail_risk(const PortfolioResult& result) {
  if (shown_ == Shown::portfolios && !validates_) {
    document_.remarks.push_back(fmt::format(
        "The {} is in-sample, and too low for optimised weights; --validate{} checks it on held-out periods.",
        name_of(goal_.measure() == Measure::variance ? Measure::cvar : goal_.measure()),
        takes_validation_ ? "" : " in a solve"));
  }
  if (goal_.measure() == Measure::variance || result.covariance != nullptr) return;
  // The others decide which assets may trade, and how gaps are filled.
  std::vector<std::string> idle;
  for (const Flag& flag : flags.all) {
    const bool still_counts = flag.name == "--model" || flag.name == "--factors" || flag.name == "--inactive";
    const bool is_of_learning = flag.group == kModelGroup || flag.name == "--method" ||
                                (flag.name == "--checkpoint" && kept_ == Kept::learning);
    if (flag.given && is_of_learning && !still_counts) idle.push_back(flag.name);
  }
  if (idle.empty()) return;
  warn(fmt::format("the {} needs no covariance, so these have no effect on it: {}", name_of(goal_.measure()),
                   fmt::join(idle, ", ")));
}

void Job::add_allocation(const PortfolioResult& result) {
  constexpr PetscInt kMostLeaves = 60;  // More names would not fit down a page.
  const Covariance& covariance = covariance_of(result.covariance);
  if (flags.given("--max-diversification")) {
    const double weighted =
        sum_over(folder_->comm(), dot(volatilities_of(covariance), Reading(result.portfolio.weights)));
    const double ratio = weighted / std::sqrt(result.portfolio.variance);
    summary_["diversification_ratio"] = ratio;
    std::vector<std::string>& row =
        document_.tables[headline_].rows.emplace_back(document_.tables[headline_].header.size(), ratio_text(ratio));
    row[0] = "Diversification ratio";
  }
  if (!flags.given("--hierarchical") || covariance.rows.size() > kMostLeaves || !is_finished(result.status)) return;
  const std::optional<Hierarchy> hierarchy = single_linkage(covariance, [] { return false; });
  const std::vector<std::string> names = gather_all(folder_->comm(), inputs_.data.assets);
  const std::vector<double> weights =
      gather_all(folder_->comm(), std::span<const double>(Reading(result.portfolio.weights)));
  if (hierarchy && !hierarchy->merges.empty())
    document_.figures.insert(document_.figures.begin(), dendrogram(*hierarchy, names, weights));
}

}  // namespace cosaddle
