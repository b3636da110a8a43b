#include "models/portfolio/feasibility.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "models/covariance/moments.hpp"
#include "models/portfolio/simplex_method.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

constexpr double kBudgetTolerance = 5e-10;

// Raises or lowers the weights in order, each as far as its bound, until they add up to one.
void meet_budget(const Constraints& constraints, std::span<double> x, bool held_only) {
  MPI_Comm comm = constraints.rows.comm();
  const double missing = 1 - sum_entries(comm, x);
  std::vector<double> room(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (!held_only || x[i] > 0) room[i] = missing > 0 ? constraints.upper[i] - x[i] : x[i] - constraints.lower[i];
  }
  const double mine = std::accumulate(room.begin(), room.end(), 0.0);
  double earlier = 0;
  check_mpi(MPI_Exscan(&mine, &earlier, 1, MPI_DOUBLE, MPI_SUM, comm));
  double left = std::abs(missing) - (is_root(comm) ? 0 : earlier);
  for (std::size_t i = 0; i < x.size() && left > 1e-14; left -= room[i++]) {
    x[i] =
        std::clamp(x[i] + std::copysign(std::min(room[i], left), missing), constraints.lower[i], constraints.upper[i]);
  }
}

std::vector<double> first_vertex(const Constraints& constraints) {
  std::vector<double> x = constraints.lower;
  meet_budget(constraints, x, false);
  return x;
}

std::optional<Infeasibility> conflict_in_bounds(const Constraints& c) {
  MPI_Comm comm = c.rows.comm();
  const auto conflict = [&](double excess, const std::string& what) {
    return Infeasibility{what, excess, std::vector<double>(c.group_count())};
  };
  std::vector<double> crossed;
  for (PetscInt i = 0; i < c.rows.count() && crossed.empty(); ++i) {
    if (c.lower[i] > c.upper[i]) crossed = {c.rows.first() + i + 1.0, c.lower[i], c.upper[i]};
  }
  crossed = gather_all(comm, crossed);
  if (!crossed.empty()) {
    return conflict(crossed[1] - crossed[2],
                    fmt::format("asset number {:.0f} has a minimum weight of {:g}, above its maximum of {:g}",
                                crossed[0], crossed[1], crossed[2]));
  }
  if (const double most = sum_entries(comm, c.upper); most < 1 - kBudgetTolerance) {
    return conflict(1 - most, fmt::format("the maximum weights of the {} assets add up to {:.10g}, which is {:.6g} "
                                          "short of a fully invested portfolio; raise them",
                                          c.rows.size(), most, 1 - most));
  }
  if (const double least = sum_entries(comm, c.lower); least > 1 + kBudgetTolerance) {
    return conflict(least - 1, fmt::format("the minimum weights of the assets add up to {:.10g}, which is {:.6g} more "
                                           "than the whole portfolio; lower them",
                                           least, least - 1));
  }
  for (std::size_t j = 0; j < c.group_count(); ++j) {
    if (c.min[j] <= c.max[j]) continue;
    return conflict(c.min[j] - c.max[j], fmt::format("'{}' has a minimum of {:g}, above its maximum of {:g}",
                                                     c.names[j], c.min[j], c.max[j]));
  }
  return std::nullopt;
}

std::string list_limits(const Constraints& c, const std::vector<double>& proof) {
  constexpr int kMostNamed = 20;
  std::string list;
  int count = 0;
  for (std::size_t j = 0; j < proof.size(); ++j) {
    if (proof[j] == 0 || ++count > kMostNamed) continue;
    list += fmt::format("{}{} at {} {:g}", count > 1 ? ", " : "", c.names[j], proof[j] > 0 ? "most" : "least",
                        proof[j] > 0 ? c.max[j] : c.min[j]);
  }
  return count > kMostNamed ? fmt::format("{} and {} more", list, count - kMostNamed) : list;
}

}  // namespace

Earnings::Earnings(const Partition& assets, std::vector<double> means, const Trading& trading)
    : comm(assets.comm()), mean(std::move(means)), holdings(assets.count()), cost(trading.cost), scale(0) {
  require(cost >= 0 && std::isfinite(cost), "the trading cost", cost, "finite and at least 0");
  require_set(cost == 0 || trading.holdings != nullptr, "with a trading cost, the holdings");
  if (trading.holdings != nullptr) holdings = asset_values(assets, trading.holdings, "the holdings");
  for (const double value : mean) scale = std::max(scale, std::abs(value));
  scale = max_over(comm, scale) + cost;
}

double Earnings::gross(std::span<const double> x) const { return sum_over(comm, dot(mean, x)); }

double Earnings::traded(std::span<const double> x) const {
  double sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i) sum += std::abs(x[i] - holdings[i]);
  return sum_over(comm, sum);
}

std::optional<Infeasibility> find_conflict(const Constraints& constraints) {
  if (auto conflict = conflict_in_bounds(constraints)) return conflict;
  SimplexMethod program(constraints, first_vertex(constraints), constraints.lower);
  const double excess = program.minimise_excess();
  if (excess <= kFeasibilityTolerance) return std::nullopt;
  const std::vector<double> proof = program.prices();
  bool bounded = false;
  for (PetscInt i = 0; i < constraints.rows.count(); ++i)
    bounded = bounded || constraints.lower[i] > 0 || constraints.upper[i] < 1;
  return Infeasibility{
      fmt::format("these limits cannot all hold in a fully invested portfolio{}: {}. Loosen them by {:.6g} in total",
                  any_rank(constraints.rows.comm(), bounded) ? " within the bounds on single assets" : "",
                  list_limits(constraints, proof), excess),
      excess, proof};
}

void restore_feasibility(const Constraints& constraints, std::span<double> x) {
  meet_budget(constraints, x, true);
  meet_budget(constraints, x, false);
  if (constraints.excess(constraints.totals(x)) <= 1e-14) return;
  SimplexMethod program(constraints, x, constraints.lower);
  program.minimise_excess();
  const std::vector<double> weights = program.weights();
  std::copy(weights.begin(), weights.end(), x.begin());
}

std::pair<double, double> attainable_returns(const Constraints& constraints, const Earnings& earnings) {
  SimplexMethod program(constraints, first_vertex(constraints), earnings.holdings);
  program.minimise_excess();
  program.minimise(earnings.mean, earnings.mean);
  const double least = earnings.net(program.weights());
  std::vector<double> below;
  std::vector<double> above;
  for (const double mean : earnings.mean) {
    below.push_back(-mean - earnings.cost);
    above.push_back(-mean + earnings.cost);
  }
  program.minimise(below, above);
  return {least, earnings.net(program.weights())};
}

}  // namespace cosaddle
