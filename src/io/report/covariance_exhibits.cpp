// The pictures and the table of a covariance.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "io/report/charts.hpp"
#include "io/report/exhibits.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {

void show_covariance(Document& document, Mat covariance, const std::vector<Group>& groups,
                     const std::vector<std::string>& names, const std::string& title,
                     const std::string& learned_title) {
  static constexpr PetscInt kMostCells = 100;  // Each way. Keeps the page near 100 kB.
  constexpr PetscInt kMostNamed = 30;          // More lines of text would not fit beside it.
  const Covariance& sigma = covariance_of(covariance);
  const std::vector<std::string> labels =
      sigma.rows.size() <= kMostNamed ? gather_all(sigma.rows.comm(), names) : std::vector<std::string>();
  const auto kept = std::make_shared<Matrix>(share(covariance));
  const auto show = [&](Part part, const std::string& its_title, std::string caption) {
    if (const double assets_per_cell = static_cast<double>(sigma.rows.size()) / kMostCells; assets_per_cell > 1)
      caption += fmt::format(" Each cell is the mean over about {:.4g} assets each way.", assets_per_cell);
    const auto draw = [kept, part, groups, labels] {
      return heat_map(picture_of(covariance_of(*kept), part, groups, kMostCells, labels));
    };
    document.figures.push_back({its_title, "", caption, draw, part == Part::whole ? Place::body : Place::details});
  };
  show(Part::whole, title, "Shown as correlations.");
  if (!learned_title.empty() && sigma.loadings.columns() > 0)
    show(Part::specific, learned_title, "The correlations that remain once the factors are removed.");
}

void show_learning(Document& document, const CovarianceSummary& learning, PetscInt assets) {
  const double pairs = std::max(1.0, assets * (assets - 1.0));
  const std::string bound =
      fmt::format("{:.4g}, {} by {}", learning.eigenvalue_bound,
                  learning.floor_proved ? "proved" : "checked, not proved,", learning.floor_check);
  const double chance = learning.floor_failure_probability.value_or(0);
  document.tables.push_back(
      {"Covariance",
       {},
       {{"Factors", std::to_string(learning.factors)},
        {"Penalty",
         fmt::format("{:.4g}{}", learning.penalty, learning.cross_validation.empty() ? "" : ", by cross-validation")},
        {"Shrinkage", fmt::format("{:g}", learning.shrinkage)},
        {"Pairs kept", percent(static_cast<double>(learning.off_diagonal_nonzeros) / pairs)},
        {"Eigenvalues held up by the floor", std::to_string(learning.multiplier_rank)},
        {"No eigenvalue below", std::isnan(learning.eigenvalue_bound) ? "not checked" : bound}},
       chance > 0 ? fmt::format("The chance that the search missed an eigenvalue is below {:g}.", chance) : "",
       Place::details});
  const auto add_count = [&](const char* label, std::ptrdiff_t count) {
    auto& rows = document.tables.back().rows;
    if (count > 0) rows.insert(rows.begin() + 1, {label, std::to_string(count)});
  };
  add_count("Assets linked to a near twin", std::ssize(learning.links));
  add_count("Named factors", std::ssize(learning.factor_returns));
  add_count("Weak factors", learning.weak_factors);
  if (learning.cross_validation.empty()) return;
  Series curve{"Held-out loss", {}, Series::Style::both};
  Series chosen{"Chosen"};
  for (const auto& [penalty, loss] : learning.cross_validation) {
    curve.points.emplace_back(penalty, loss);
    if (penalty == learning.penalty) chosen.points.emplace_back(penalty, loss);
  }
  document.figures.push_back({"Cross-validation",
                              line_chart({"Penalty (in the units of the target matrix)", Axis::logarithmic},
                                         {"Squared error per asset (no unit)"}, {curve, chosen}),
                              "The mean over five folds of consecutive periods.", nullptr, Place::details});
}

}  // namespace cosaddle
