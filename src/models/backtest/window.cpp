#include "models/backtest/window.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/problem/terms/bounds.hpp"
#include "models/problem/terms/groups.hpp"
#include "models/risk/risk_model.hpp"
#include "parallel/collective.hpp"
#include "qp/optimality.hpp"

namespace cosaddle {
namespace {

// Assets with no names go by their numbers among all of them, which those in the universe would not be.
std::vector<std::string> names_in(const Universe& universe, const Walk& walk) {
  std::vector<std::string> names = universe.select(walk.names().mine());
  if (!names.empty() || universe.rows().size() == walk.assets().size()) return names;
  for (const PetscInt member : universe.members()) names.push_back(fmt::format("number {}", member + 1));
  return names;
}

double gross_of(Vec vector) {
  double gross = 0;
  check(VecNorm(vector, NORM_1, &gross));
  return gross;
}

/// Keeps the universe's part of each field, and takes the exposures that were known then.
class Cutter final : public FieldVisitor {
 public:
  Cutter(Problem& problem, const Walk& walk, int rebalance, const Universe& universe)
      : problem_(problem), walk_(walk), rebalance_(rebalance), universe_(universe) {}

  void by_asset(std::string_view /*field*/, Vec& values, double /*otherwise*/) override {
    if (values != nullptr) values = problem_.keep(universe_.select(values));
  }
  void groups(std::vector<Group>& groups) override { groups = universe_.select(std::move(groups)); }
  void exposures(std::vector<Exposure>& exposures) override {
    const std::vector<Mat>& by_date = walk_.schedule().exposures;
    for (std::size_t k = 0; k < exposures.size(); ++k) {
      const std::string what = fmt::format("the exposure to \"{}\"", exposures[k].name);
      exposures[k].values = problem_.keep(
          walk_.known(rebalance_, universe_, by_date.empty() ? nullptr : by_date[k], exposures[k].values, what));
    }
  }

 private:
  Problem& problem_;
  const Walk& walk_;
  int rebalance_;
  const Universe& universe_;
};

}  // namespace

Window::Window(const Walk& walk, int rebalance, Universe universe, const SolverOptions& solver)
    : walk_(walk),
      rebalance_(rebalance),
      universe_(std::move(universe)),
      returns_(universe_.copy_of(walk.past(rebalance).returns)),
      prices_(walk.past(rebalance).prices ? universe_.copy_of(*walk.past(rebalance).prices) : Matrix()),
      means_(walk.known(rebalance, universe_, walk.schedule().means, nullptr, "the mean")),
      loadings_(walk.named_factors(rebalance, universe_)),
      market_{.returns = returns_,
              .mean = means_,
              .names = names_in(universe_, walk),
              .prices = prices_,
              .named_factors = loadings_.factors},
      sample_(market_),
      benchmark_(walk.benchmark(rebalance, universe_)) {
  if (!walk.schedule().index.empty()) fit_index(solver);
}

bool Window::allows_short_sales() const {
  Bounds bounds = walk_.problem().term<Bounds>();
  const Vector lower = universe_.select(bounds.lower);
  bounds.lower = lower;
  return bounds.allow_short_sales(universe_.rows()) || walk_.amends_short_sales();
}

bool Window::lacks_loadings() const {
  if (loadings_.matrices.empty()) return false;
  const Dense latest{ConstView(ReadingRows(loadings_.matrices.back()))};
  return any_rank(universe_.rows().comm(),
                  std::ranges::any_of(latest.entries(), [](double value) { return std::isnan(value); }));
}

RiskModel Window::given_model() const {
  const RiskModel::Parts& whole = walk_.schedule().models[rebalance_].parts();
  const Dense volatilities = universe_.select(as_column<const double>(whole.covariance->volatilities));
  auto covariance =
      std::make_shared<Covariance>(Covariance{universe_.rows(),
                                              universe_.select(whole.covariance->loadings),
                                              {volatilities.entries().begin(), volatilities.entries().end()}});
  covariance->finalise();
  return make_risk_model({std::move(covariance), sample_.assets()});
}

std::vector<double> Window::index() const {
  const BacktestOptions& schedule = walk_.schedule();
  if (schedule.index.empty()) return {};
  const auto end = schedule.index.begin() + schedule.starts[rebalance_];
  return {end - schedule.window, end};
}

void Window::fit_index(const SolverOptions& solver) {
  const BacktestOptions& schedule = walk_.schedule();
  const Limits freedom{.min_weight = allows_short_sales() ? -kNoLimit : 0,
                       .budget = walk_.problem().term<Bounds>().budget};
  index_ = walk_.in_window(rebalance_, [&] { return fit_index_for(freedom, market_, index(), solver); });
  // Forecasts replace every past mean, and that of the fit's residual too.
  if (schedule.means != nullptr || !schedule.views.empty()) index_.unexplained_return = 0;
}

Problem Window::problem_for(Problem whole, Vec holdings) const {
  Problem problem = std::move(whole);
  problem.holdings = holdings;
  problem.start = nullptr;
  Cutter cutter(problem, walk_, rebalance_, universe_);
  problem.visit(cutter);

  problem.risk.benchmark = index_.weights != nullptr ? index_.weights : benchmark_;
  if (index_.weights != nullptr) {
    problem.risk.unexplained_variance = index_.unexplained_variance;
    problem.risk.unexplained_return = index_.unexplained_return;
    problem.risk.index = index();
  }
  if (holdings == nullptr) {
    std::erase_if(problem.terms, [](const Term& term) { return term.traits().needs_holdings; });
    return problem;
  }
  problem.sold =
      std::max(gross_of(holdings) - gross_of(problem.holdings), 0.0) + (rebalance_ == 0 ? walk_.schedule().sold : 0);
  return problem;
}

// Renumbers their assets.
Views Window::views_for(const Problem& problem) const {
  const Partition& rows = universe_.rows();
  const std::vector<PetscInt>& members = universe_.members();
  std::optional<Reading> benchmark;  // Only a view of a group needs one.
  if (problem.risk.benchmark != nullptr) benchmark.emplace(problem.risk.benchmark);
  Views views = walk_.schedule().views[rebalance_];
  std::vector<InvestorView> kept;
  for (InvestorView& view : views.views) {
    // For each asset, its new index + 1; and for each group, its weight. Zero if it is absent.
    std::vector<double> found;
    for (const Holding& term : view.assets) {
      const auto place = std::lower_bound(members.begin(), members.end(), term.asset);
      const bool is_mine = walk_.assets().owns(term.asset) && place != members.end() && *place == term.asset;
      found.push_back(is_mine ? static_cast<double>(rows.first() + (place - members.begin()) + 1) : 0);
    }
    for (const auto& [group, coefficient] : view.groups) {
      found.push_back(0);
      const Group& sector = problem.term<Groups>().groups[group];
      for (std::size_t k = 0; k < sector.members.size(); ++k)
        found.back() += sector.fraction(k) * (*benchmark)[sector.members[k] - rows.first()];
    }
    sum_all(rows.comm(), found);
    if (std::ranges::any_of(found, [](double value) { return std::abs(value) <= qp::kFeasibilityTolerance; })) continue;
    for (std::size_t k = 0; k < view.assets.size(); ++k) view.assets[k].asset = static_cast<PetscInt>(found[k]) - 1;
    kept.push_back(std::move(view));
  }
  views.views = std::move(kept);
  return views;
}

}  // namespace cosaddle
