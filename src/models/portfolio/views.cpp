// Black and Litterman's means,  π + Σ Pᵀ (P Σ Pᵀ + Ω)⁻¹ (q − P π),  by one product with Σ for each view, and two more.
#include "models/portfolio/views.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "models/convex/describe.hpp"
#include "models/problem/builder.hpp"
#include "models/risk/risk_model.hpp"
#include "parallel/collective.hpp"
#include "parallel/memory.hpp"
#include "parallel/profile.hpp"
#include "parallel/validate.hpp"
#include "spectral/cholesky.hpp"

namespace cosaddle {
namespace {

/// A row of P, on this rank's assets. An asset may stand in it twice.
using Pick = std::vector<std::pair<PetscInt, double>>;

void validate_view(const InvestorView& view, PetscInt assets, std::size_t groups) {
  const auto of_view = [&](const char* part) { return fmt::format("{} of the view \"{}\"", part, view.name); };
  require(view.confidence >= 0 && view.confidence <= 1, of_view("the confidence"), view.confidence, "from 0 to 1");
  require(std::isfinite(view.expected_return), of_view("the return"), view.expected_return, "finite");
  for (const auto& [asset, coefficient] : view.assets) {
    require(asset >= 0 && asset < assets, of_view("an asset"), asset, "an asset's index");
    require(std::isfinite(coefficient), of_view("a coefficient"), coefficient, "finite");
  }
  for (const auto& [group, coefficient] : view.groups) {
    require(group < groups, of_view("a group"), static_cast<double>(group), "a group's index");
    require(std::isfinite(coefficient), of_view("a coefficient"), coefficient, "finite");
  }
}

Pick pick_of(const InvestorView& view, const Partition& rows, std::span<const double> benchmark,
             const std::vector<Group>& groups) {
  Pick pick;
  for (const auto& [asset, coefficient] : view.assets) {
    if (rows.owns(asset)) pick.emplace_back(asset - rows.first(), coefficient);
  }
  for (const auto& [group, coefficient] : view.groups) {
    const Group& named = groups[group];
    std::vector<Holding> members;
    agree(rows.comm(), [&] { members = local_members(named, rows); });
    double weight = 0;
    for (const auto& [i, fraction] : members) weight += fraction * benchmark[i];
    weight = sum_over(rows.comm(), weight);
    if (std::abs(weight) <= qp::kFeasibilityTolerance) {
      throw InputError(
          fmt::format("the view \"{}\" names the sector \"{}\", which has no weight in the benchmark; name its assets",
                      view.name, named.name));
    }
    for (const auto& [i, fraction] : members) pick.emplace_back(i, coefficient * fraction * benchmark[i] / weight);
  }
  return pick;
}

// This rank's part of the sum.
double product_of(const Pick& pick, std::span<const double> values) {
  double sum = 0;
  for (const auto& [i, coefficient] : pick) sum += coefficient * values[i];
  return sum;
}

std::vector<double> prior_of(const Covariance& covariance, std::span<const double> benchmark, const Views& views) {
  std::vector<double> prior(benchmark.size());
  covariance.multiply(benchmark, prior);
  const double variance = sum_over(covariance.rows.comm(), dot(benchmark, prior));
  if (variance <= round_off_risk(covariance, benchmark))
    throw InputError("the benchmark has no risk, so it implies no means; give one with risky assets, or `mean`");
  const double aversion = views.market_sharpe / std::sqrt(variance);  // δ
  for (double& mean : prior) mean = views.risk_free + aversion * mean;
  return prior;
}

/// (P Σ Pᵀ + Ω) w = q − P π,  scaled to a unit diagonal. It is the same on every rank.
struct ViewSystem {
  std::vector<const InvestorView*> views;
  std::vector<Pick> picks;
  Dense matrix;
  std::vector<double> surprises;
  std::vector<double> scales;

  /// False if it gave up. Collective.
  bool assemble(const Covariance& covariance, std::span<const double> prior, const qp::GiveUp& give_up) {
    MPI_Comm comm = covariance.rows.comm();
    const std::ptrdiff_t count = std::ssize(views);
    require_memory(comm, 16.0 * static_cast<double>(count * count), "the views", "Give fewer, or use `mean`.");
    matrix = Dense(count, count);
    std::vector<double> image(prior.size());
    for (std::ptrdiff_t k = 0; k < count; ++k) {
      if (any_rank(comm, give_up())) return false;
      std::vector<double> portfolio(prior.size());
      for (const auto& [i, coefficient] : picks[k]) portfolio[i] += coefficient;
      covariance.multiply(portfolio, image);
      for (std::ptrdiff_t j = 0; j < count; ++j) matrix(j, k) = product_of(picks[j], image);
      sum_all(comm, matrix.view().column(k));
      if (matrix(k, k) <= round_off_risk(covariance, portfolio)) {
        throw InputError(fmt::format(
            "the view \"{}\" is of a portfolio with no risk, whose return is the risk-free rate; remove it, or correct "
            "its coefficients",
            views[k]->name));
      }
      scales.push_back(std::sqrt(views[k]->confidence / matrix(k, k)));
      surprises.push_back(scales[k] * (views[k]->expected_return - sum_over(comm, product_of(picks[k], prior))));
    }
    for (std::ptrdiff_t k = 0; k < count; ++k) {
      for (std::ptrdiff_t j = 0; j < count; ++j) matrix(j, k) = j == k ? 1 : matrix(j, k) * scales[j] * scales[k];
    }
    return true;
  }

  /// w, or no entries if it gave up. Not collective.
  std::vector<double> solve(const qp::GiveUp& give_up) const {
    constexpr double kLeastPivot = 1e-5;  // Its square is the share of a view's variance that those before it leave.
    Dense factor = matrix;
    const std::optional<std::ptrdiff_t> independent = factorise_leading_block(factor, kLeastPivot, give_up);
    if (!independent) return {};
    const ConstView leading = factor.view().row_range(0, *independent).column_range(0, *independent);
    if (*independent < factor.rows()) throw InputError(explain_dependence(leading));
    std::vector<double> weights = surprises;
    solve_by_cholesky(factor, weights);
    for (std::size_t k = 0; k < weights.size(); ++k) weights[k] *= scales[k];
    return weights;
  }

  // The view after those in this factor, less its regression on them, has no risk. They agree if it has no surprise
  // either.
  std::string explain_dependence(ConstView factor) const {
    constexpr double kNegligible = 1e-6;  // Of that view's coefficient, and of the terms in a sum.
    const auto covariances = matrix.view().column(factor.rows).first(factor.rows);
    std::vector<double> parts(covariances.begin(), covariances.end());
    solve_by_cholesky(factor, parts);
    parts.push_back(-1);
    std::vector<std::string> names;
    double sum = 0;
    double size = 0;
    for (std::size_t k = 0; k < parts.size(); ++k) {
      if (std::abs(parts[k]) <= kNegligible) continue;
      names.push_back(fmt::format("\"{}\"", views[k]->name));
      sum += parts[k] * surprises[k];
      size += std::abs(parts[k] * surprises[k]);
    }
    return fmt::format("the views {} {} each other at full confidence; remove one, or give it a confidence below 1",
                       fmt::join(names, ", "), std::abs(sum) <= kNegligible * size ? "repeat" : "contradict");
  }
};

}  // namespace

void validate_views(const Views& views, PetscInt assets, std::size_t groups) {
  require(views.market_sharpe >= 0 && std::isfinite(views.market_sharpe), "the market's Sharpe ratio",
          views.market_sharpe, "finite and at least 0");
  require(std::isfinite(views.risk_free), "the risk-free rate", views.risk_free, "finite");
  for (const InvestorView& view : views.views) validate_view(view, assets, groups);
}

void require_no_benchmark_needed(const Views& views, bool has_prior) {
  require_set(has_prior, "with views and no prior, the benchmark");
  for (const InvestorView& view : views.views) {
    if (view.groups.empty()) continue;
    throw InputError(
        fmt::format("the view \"{}\" names a sector, whose members count by their weights in the benchmark; give "
                    "`benchmark`, or name its assets",
                    view.name));
  }
}

std::optional<ViewMeans> means_from_views(const RiskModel& model, Vec benchmark, const Views& views,
                                          const std::vector<Group>& groups, Vec own_prior, RunControl& control) {
  const Covariance& covariance = *model.parts().covariance;
  const Partition& rows = covariance.rows;
  if (benchmark == nullptr) require_no_benchmark_needed(views, own_prior != nullptr);
  validate_views(views, rows.size(), groups.size());
  const Stage stage(Phase::prepare);
  const std::vector<double> weights =
      benchmark != nullptr ? asset_values(rows, benchmark, "the benchmark") : std::vector<double>();
  const std::vector<double> prior =
      own_prior != nullptr ? asset_values(rows, own_prior, "the prior") : prior_of(covariance, weights, views);
  ViewSystem system;
  for (const InvestorView& view : views.views) {
    if (view.confidence == 0) continue;
    system.views.push_back(&view);
    system.picks.push_back(pick_of(view, rows, weights, groups));
  }
  if (system.views.empty()) return ViewMeans{rows.vector(prior), rows.vector(prior)};

  const qp::GiveUp give_up = control.after_grace(kShortGrace);
  std::vector<double> sizes;
  if (system.assemble(covariance, prior, give_up)) agree(rows.comm(), [&] { sizes = system.solve(give_up); });
  if (any_rank(rows.comm(), sizes.empty()) && control.halted()) return std::nullopt;
  std::vector<double> tilt(rows.count());  // Pᵀ w
  for (std::size_t k = 0; k < sizes.size(); ++k) {
    for (const auto& [i, coefficient] : system.picks[k]) tilt[i] += coefficient * sizes[k];
  }
  std::vector<double> mean(rows.count());
  covariance.multiply(tilt, mean);
  for (std::size_t i = 0; i < mean.size(); ++i) mean[i] += prior[i];
  return ViewMeans{rows.vector(prior), rows.vector(mean)};
}

ViewMeans means_from_views(const RiskModel& model, Vec benchmark, const Views& views, const std::vector<Group>& groups,
                           Vec prior) {
  RunControl unlimited(model.parts().covariance->rows.comm(), {});
  return means_from_views(model, benchmark, views, groups, prior, unlimited).value_or(ViewMeans());
}

}  // namespace cosaddle
