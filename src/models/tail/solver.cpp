// Row and column generation. Each round solves a small dense model, on a band of scenarios about the threshold and on
// the variables that may be off their bounds. One pass over the data then gives the duality gap, the scenarios that the
// model got wrong and the variables that it should have had. A cold start first solves on every 4ᵏ-th scenario, as
// Portnoy and Koenker (1997) do for quantile regression.
#include "models/tail/solver.hpp"

#include <algorithm>
#include <cmath>

#include "models/tail/certificate.hpp"
#include "models/tail/free_variables.hpp"
#include "parallel/collective.hpp"

namespace cosaddle::tail {
namespace {

constexpr double kFullAccuracy = 1e-12;  // Of a model's objective: all that an interior point can give.
constexpr double kRoughAccuracy = 1e-4;  // For a subsample, whose answer is further off than that anyway.
// Until this round, what has stopped mattering is dropped. From then on the model only grows, so it cannot cycle.
constexpr int kRoundsOfDropping = 10;
constexpr std::ptrdiff_t kThinning = 4;  // Between subsamples. All of them together then cost a third of the whole.

// A start that meets them is left as it is, since a projection could lift every variable off its bound.
std::vector<double> onto_linear_limits(const Mandate& mandate, std::vector<double> x, const qp::GiveUp& give_up) {
  constexpr double kRoundOff = 1e-13;
  const qp::Constraints& constraints = mandate.constraints();
  bool is_outside = false;
  for (std::size_t k = 0; k < x.size(); ++k)
    is_outside = is_outside || x[k] < constraints.lower[k] || x[k] > constraints.upper[k];
  const bool breaks_a_row = constraints.excess(constraints.columns().multiply(x)) > kRoundOff;
  if (!any_rank(constraints.comm(), is_outside || breaks_a_row)) return x;
  return qp::nearest_feasible(constraints, x, give_up).value_or(*mandate.feasible_point());
}

std::vector<Losses> losses_of(const Program& program, const ScenarioRisk& risk, std::span<const double> returns) {
  std::vector<Losses> losses;
  losses.reserve(program.terms.size());
  for (const Term& term : program.terms) losses.emplace_back(term.measure, risk.confidence, returns);
  return losses;
}

// Of the Lagrangian at the centre, with a subgradient for each term.
std::vector<double> reduced_costs_at(const Program& program, const ScenarioRisk& risk, const Centre& centre) {
  const Prices prices = subgradients(risk, centre.losses, centre.prices);
  return qp::assess(prices.tangent(program.base, program.mandate), centre.point).reduced_costs;
}

Centre centre_at(const Program& program, const ScenarioRisk& risk, qp::Point point, std::vector<double> prices) {
  Centre centre{std::move(point), std::move(prices)};
  centre.returns = risk.active_returns(program.mandate.weights(centre.point.x));
  centre.losses = losses_of(program, risk, centre.returns);
  return centre;
}

// A long projected gradient step from equal weights, which leaves few variables off their bounds. A benchmark is
// nearer.
std::vector<double> cold_start(const Program& program, const ScenarioRisk& risk, const std::vector<double>& prices) {
  constexpr double kSpread = 0.1;  // Of the step, as a weight. Long-only, it keeps about thirty assets.
  const Mandate& mandate = program.mandate;
  if (mandate.benchmark() != nullptr) return mandate.variables(*mandate.benchmark());
  std::vector<double> step = reduced_costs_at(program, risk, centre_at(program, risk, mandate.even_start(), prices));
  const auto of_assets = std::span(step).first(mandate.segments().all().size());
  std::array sums{static_cast<double>(of_assets.size()), 0.0, 0.0};
  for (const double entry : of_assets) sums = {sums[0], sums[1] + entry, sums[2] + entry * entry};
  sum_all(mandate.assets().comm(), sums);
  const double mean = sums[1] / sums[0];
  const double deviation = std::sqrt(std::max(sums[2] / sums[0] - mean * mean, 0.0));
  // With short sales nearly all the weights are free whatever the start, and a wild one would only mislead the band.
  if (mandate.limits().short_sales || !(deviation > 0)) return mandate.even_start().x;
  for (double& entry : step) entry = kSpread * (mean - entry) / deviation;
  return step;
}

/// The rounds on one set of scenarios.
class Rounds {
 public:
  Rounds(const Program& program, const ScenarioRisk& risk, const Settings& settings, FreeVariables& variables,
         Centre centre)
      : program_(program),
        risk_(risk),
        settings_(settings),
        variables_(variables),
        centre_(std::move(centre)),
        bands_(program.terms.size()) {
    if (variables_.count() == 0) variables_.choose(centre_.point.x, first_reduced_costs(), false);
    for (const Losses& losses : centre_.losses) sizes_.push_back(first_size(losses));
    for (std::size_t k = 0; k < bands_.size(); ++k) bands_[k].choose(centre_.losses[k], sizes_[k], {});
  }

  const Centre& centre() const { return centre_; }
  bool was_stopped() const { return was_stopped_; }

  /// Until the answer is as good as these scenarios can make it for the next set.
  void run_roughly(int most) {
    constexpr double kFewEntering = 0.1;  // Of the free variables.
    for (int round = 0; round < most && !was_stopped_; ++round) {
      const Outcome outcome = solve_model(kRoughAccuracy);
      move_on(outcome, round);
      if (outcome.is_trusted && outcome.entering <= kFewEntering * static_cast<double>(variables_.count())) return;
    }
  }

  Solution run() {
    constexpr int kMostIdleRounds = 6;  // With nothing to add. Each starts from the last, and so refines it.
    constexpr int kMostRounds = 1000;
    constexpr std::size_t kWide = 3;
    std::optional<Solution> best;
    for (int round = 0, idle = 0; round < kMostRounds && idle < kMostIdleRounds && !was_stopped_; ++round) {
      // A wide first band is seldom the last, and the digits cost less on the narrow one that follows it.
      const bool is_rough =
          round == 0 && sizes_.back() > kWide * least_size() && sizes_.back() < centre_.returns.size();
      const Outcome outcome = solve_model(is_rough ? kRoughAccuracy : kFullAccuracy);
      const Solution& solution = outcome.candidate.solution;
      const auto rank = [](const Solution& s) {
        return std::pair(!s.assessment.is_feasible(), s.assessment.gap - s.assessment.round_off);
      };
      if (!best || rank(solution) < rank(*best)) best = solution;
      best->optimal = best->assessment.is_optimal(settings_.tolerance);
      const bool is_complete = !is_rough && outcome.entering == 0 && outcome.missed_count == 0;
      if ((!is_rough && best->assessment.is_optimal(qp::kAim * settings_.tolerance)) || (is_complete && best->optimal))
        break;
      if (is_complete) scale_to_multipliers(solution);
      idle += is_complete ? 1 : 0;
      move_on(outcome, round);
    }
    if (best) return std::move(*best);
    return {{centre_.point}};
  }

 private:
  struct Outcome {
    ModelSolution model;
    Candidate candidate;
    std::vector<std::vector<Stretch>> missed;  // For each term.
    std::size_t missed_count = 0;
    double entering = 0;
    bool is_exact = false;
    bool is_trusted = true;  // The model missed so little that its solution is the next centre.
  };

  // The start has no price for the budget, which the variables that are between their bounds must all break even at.
  std::vector<double> first_reduced_costs() {
    std::vector<double> reduced = reduced_costs_at(program_, risk_, centre_);
    const qp::Constraints& constraints = program_.base.constraints;
    const std::size_t segments = program_.mandate.segments().all().size();
    std::array<double, 2> sums{};
    for (std::size_t k = 0; k < segments; ++k) {
      const double x = centre_.point.x[k];
      if (x > constraints.lower[k] && x < constraints.upper[k]) sums = {sums[0] + 1, sums[1] + reduced[k]};
    }
    sum_all(constraints.comm(), sums);
    const double mean = sums[0] > 0 ? sums[1] / sums[0] : 0;
    centre_.point.y[Mandate::kBudgetRow] -= mean;
    for (std::size_t k = 0; k < segments; ++k) reduced[k] -= mean;
    return reduced;
  }

  // A model that lacked nothing and still fell short has multipliers far above the objective's gradient, as near the
  // greatest return. Scaling to those also raises the penalty for a broken limit.
  void scale_to_multipliers(const Solution& solution) {
    constexpr double kHeadroom = 30;  // A step's regularisation lets only small multipliers grow quickly.
    least_gradient_ = 0;
    for (const double multiplier : solution.point.y) least_gradient_ = std::max(least_gradient_, std::abs(multiplier));
    for (std::size_t k = 0; k < bands_.size(); ++k) {
      if (program_.terms[k].is_limit())
        least_gradient_ = std::max(least_gradient_, solution.prices.of_terms[k] * risk_.scenarios.unit());
    }
    least_gradient_ *= kHeadroom;
  }

  // A vertex has as many scenarios at the threshold as it has free variables.
  std::size_t least_size() const {
    constexpr std::size_t kForEachVariable = 3;
    constexpr std::size_t kSpare = 32;
    return kForEachVariable * variables_.count() + kSpare;
  }

  // The answer for a quarter of the scenarios misplaces a few √(variables · tail) of them.
  std::size_t first_size(const Losses& losses) const {
    constexpr double kWidth = 8;
    const double doubt = std::sqrt(static_cast<double>(variables_.count()) * static_cast<double>(losses.tail_count()));
    return std::max(least_size(), static_cast<std::size_t>(kWidth * doubt));
  }

  Outcome solve_model(double accuracy) {
    constexpr double kFewMissed = 0.05;  // Of the band.
    constexpr double kNoGain = 1e-11;    // Of the gradient: what the model's own reduced costs are right to.
    const Restriction restriction(program_, risk_, centre_, variables_.mine(), bands_, least_gradient_);
    Outcome outcome{restriction.solve(accuracy, settings_.give_up)};
    outcome.is_exact = accuracy == kFullAccuracy;
    outcome.candidate = examine(program_, risk_, bands_, outcome.model);
    const Solution& solution = outcome.candidate.solution;
    for (std::size_t k = 0; k < bands_.size(); ++k) {
      const Losses& losses = outcome.candidate.losses[k];
      // A limit that holds with room to spare needs no exact model.
      const bool is_idle = outcome.model.prices[k] == 0 && losses.risk() <= program_.terms[k].max;
      outcome.missed.push_back(is_idle ? std::vector<Stretch>()
                                       : bands_[k].missed(losses, outcome.model.thresholds[k], risk_.round_off() / 10));
      outcome.missed_count += outcome.missed[k].size();
      const auto allowed = static_cast<std::size_t>(
          kFewMissed * static_cast<double>(std::min(sizes_[k], 2 * static_cast<std::size_t>(losses.tail_count()))));
      outcome.is_trusted = outcome.is_trusted && outcome.missed[k].size() <= allowed;
    }
    outcome.entering = variables_.count_entering(solution.point.x, solution.assessment.reduced_costs,
                                                 kNoGain * solution.assessment.largest_term);
    const bool is_told_to_end = settings_.after_round && settings_.after_round(solution);
    was_stopped_ = any_rank(risk_.scenarios.assets().comm(), is_told_to_end || settings_.give_up());
    return outcome;
  }

  // Backtracks from the model's solution towards the centre, while the Lagrangian of the elastic limits falls. The
  // returns are linear along the way, so this needs no pass over the data. Returns the share of the way that it goes.
  double search_line(const Outcome& outcome) {
    constexpr double kShortest = 1e-9;
    const Solution& found = outcome.candidate.solution;
    const qp::Program& base = program_.base;
    const std::size_t last = program_.mandate.return_row();
    std::vector<double> prices(found.point.y.size());
    prices[last] = found.point.y[last];
    const std::vector<double> gradient = base.quadratic_gradient(centre_.point.x);
    double slope = 0;
    for (std::size_t k = 0; k < gradient.size(); ++k) {
      slope += (gradient[k] + base.linear[k] + base.constraints.columns().transposed_entry(k, prices)) *
               (found.point.x[k] - centre_.point.x[k]);
    }
    slope = sum_over(base.constraints.comm(), slope);
    const auto merit = [&](double share, const std::vector<Losses>& losses) {
      double value = share * slope;
      for (std::size_t k = 0; k < losses.size(); ++k)
        value += outcome.model.prices[k] * losses[k].risk() / (losses[k].is_squared() ? 2 : 1);
      return value;
    };
    double share = 1;
    std::vector<double> returns = outcome.candidate.returns;
    std::vector<Losses> losses = outcome.candidate.losses;
    while (!outcome.is_trusted && share > kShortest) {
      std::vector<double> nearer(returns.size());
      for (std::size_t t = 0; t < nearer.size(); ++t) nearer[t] = (centre_.returns[t] + returns[t]) / 2;
      std::vector<Losses> there = losses_of(program_, risk_, nearer);
      if (merit(share / 2, there) >= merit(share, losses)) break;
      share /= 2;
      returns = std::move(nearer);
      losses = std::move(there);
    }
    qp::Point point = share < 1 ? qp::blend(centre_.point, found.point, share) : found.point;
    centre_ = {{std::move(point.x), found.point.y}, outcome.model.prices, std::move(returns), std::move(losses)};
    return share;
  }

  // The band is the trust region: it widens after a step that had to be cut short, and narrows as the misses get few.
  void move_on(const Outcome& outcome, int round) {
    constexpr double kUndecided = 1e-3;  // A share that is further from 0 and from 1.
    constexpr std::size_t kForEachMiss = 8;
    const bool keeps_all = round >= kRoundsOfDropping;
    const double share = search_line(outcome);
    variables_.choose(centre_.point.x, outcome.candidate.solution.assessment.reduced_costs, keeps_all);
    for (std::size_t k = 0; k < bands_.size(); ++k) {
      const std::vector<Stretch>& missed = outcome.missed[k];
      const auto for_entering = static_cast<std::size_t>(
          static_cast<double>(first_size(centre_.losses[k])) *
          std::min(1.0, std::sqrt(outcome.entering / static_cast<double>(variables_.count()))));
      const std::size_t needed = std::min(sizes_[k], std::max(kForEachMiss * missed.size(), for_entering));
      sizes_[k] = std::min(std::max(least_size(), share < 1 ? 2 * sizes_[k] : needed), centre_.returns.size());
      std::vector<Stretch> also(missed.begin(),
                                missed.begin() + static_cast<std::ptrdiff_t>(std::min(missed.size(), sizes_[k] / 2)));
      const std::vector<Stretch>& pieces = bands_[k].pieces();
      for (std::size_t p = 0; p < pieces.size(); ++p) {
        const double its_share = outcome.model.shares[k][p];
        const bool is_tied =
            outcome.is_exact && !centre_.losses[k].is_squared() && its_share > kUndecided && its_share < 1 - kUndecided;
        if (keeps_all || is_tied) also.push_back(pieces[p]);
      }
      bands_[k].choose(centre_.losses[k], sizes_[k], std::move(also));
    }
  }

  const Program& program_;
  const ScenarioRisk& risk_;
  const Settings& settings_;
  FreeVariables& variables_;
  Centre centre_;
  std::vector<ScenarioBand> bands_;
  std::vector<std::size_t> sizes_;
  double least_gradient_ = 0;
  bool was_stopped_ = false;
};

// The stride of the first subsample. Drawdowns need every period.
std::ptrdiff_t first_step(const Program& program, const ScenarioRisk& risk) {
  constexpr double kFewestInTail = 30;
  constexpr double kForEachFreeWeight = 6;
  if (std::ranges::count(program.terms, Measure::cdar, &Term::measure) > 0) return 1;
  const Mandate& mandate = program.mandate;
  const bool has_many_free = mandate.limits().short_sales || mandate.benchmark() != nullptr;
  const double fewest =
      std::max(kFewestInTail / (1 - risk.confidence), has_many_free ? kForEachFreeWeight * mandate.assets().size() : 0);
  std::ptrdiff_t step = 1;
  while (static_cast<double>(risk.scenarios.count()) >= fewest * kThinning * static_cast<double>(step))
    step *= kThinning;
  return step;
}

}  // namespace

Solution solve(const Program& program, const qp::Point* start, const Settings& settings) {
  constexpr int kRoundsAtFirst = 6;
  constexpr int kRoundsLater = 2;
  const Mandate& mandate = program.mandate;
  const ScenarioRisk& risk = *mandate.scenario_risk();
  const std::ptrdiff_t coarsest = start != nullptr ? 1 : first_step(program, risk);
  std::vector<double> prices;
  prices.reserve(program.terms.size());
  for (const Term& term : program.terms) prices.push_back(term.is_limit() ? 0 : 1);
  qp::Point point = start != nullptr ? *start
                                     : qp::Point{cold_start(program, risk.thinned(coarsest), prices),
                                                 std::vector<double>(mandate.rows().size())};
  if (std::isinf(program.base.constraints.row_min.back())) point.y.back() = 0;
  point.x = onto_linear_limits(mandate, std::move(point.x), settings.give_up);

  FreeVariables variables(program.base.constraints);
  for (std::ptrdiff_t step = coarsest; step > 1; step /= kThinning) {
    const ScenarioRisk fewer = risk.thinned(step);
    Rounds rounds(program, fewer, settings, variables, centre_at(program, fewer, std::move(point), std::move(prices)));
    rounds.run_roughly(step == coarsest ? kRoundsAtFirst : kRoundsLater);
    point = rounds.centre().point;
    prices = rounds.centre().prices;
    if (rounds.was_stopped()) return {{std::move(point)}};
  }
  return Rounds(program, risk, settings, variables, centre_at(program, risk, std::move(point), std::move(prices)))
      .run();
}

}  // namespace cosaddle::tail
