#include "models/portfolio/least_gain.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "models/convex/feasibility.hpp"
#include "models/holdings/contradictions.hpp"
#include "models/holdings/tradable.hpp"
#include "models/problem/terms/bands.hpp"
#include "models/problem/terms/tax.hpp"

namespace cosaddle {
namespace {

// The greatest return where a gain is taxed whole, and nothing else counts.
std::optional<double> least_gain(const Mandate& unlimited, RunControl& control) {
  const Partition& assets = unlimited.assets();
  const NetReturn& own = unlimited.returns();
  Ladders ladders;
  for (PetscInt i = 0; i < assets.count(); ++i) {
    std::vector<Rung> rungs(own.ladder(i).rungs.begin(), own.ladder(i).rungs.end());
    for (Rung& rung : rungs) rung.tax = rung.gain;
    ladders.append(rungs);
  }
  NetReturn returns(assets, std::vector<double>(assets.count()), std::vector<Rates>(assets.count()),
                    assets.vector(own.holdings));
  returns.charge_tax(std::move(ladders));
  Mandate mandate = unlimited.restated(std::move(returns), {});
  if (reconcile_limits(mandate, control)) return std::nullopt;
  const holdings::Choices choices(mandate);
  if (holdings::find_contradiction(mandate, choices)) return std::nullopt;
  const Covariance identity{assets, Dense(assets.count(), 0), std::vector(assets.count(), 1.0)};
  const std::optional<double> best = holdings::greatest_return(mandate, choices, identity, control, own.holdings);
  return best ? std::optional(-*best) : std::nullopt;
}

}  // namespace

void explain_in_money(const Assets& assets, const Problem& problem, Inactive inactive, RunControl& control,
                      Infeasibility& conflict) {
  if (conflict.excess == 0 || !problem.relax.empty() || problem.uses_scenarios()) return;
  const Taxes& taxes = *problem.term<Tax>().taxes;
  const Selection is_waived = [](Family family, std::string_view /*name*/) { return family == Family::gain; };
  Problem hard = problem;
  hard.replace(problem.term<Bands>().without_soft_ones());
  const Mandate unlimited = Builder(assets.rows, hard).mandate(assets, inactive, is_waived);
  const std::optional<double> least = least_gain(unlimited, control);
  if (!least || *least * taxes.capital <= taxes.max_gain) return;
  std::vector<std::string> others;
  for (std::size_t j = 0; j < conflict.proof.size(); ++j) {
    if (conflict.proof[j] != 0) others.push_back(unlimited.limits().linear[j].name);
  }
  for (const auto& [name, multiplier] : conflict.other_conflicts) {
    if (name.find("`max_gain`") == std::string::npos) others.push_back(name);
  }
  conflict.explanation = fmt::format(
      "`max_gain` is {:.2f}, but the least net gain that was found under the other limits is {:.2f}; raise it to "
      "{:.0f}{}{}",
      taxes.max_gain, *least * taxes.capital + 0.0, std::ceil(*least * taxes.capital) + 0.0,
      others.empty() ? "" : ", or loosen ", fmt::join(others, ", "));
}

}  // namespace cosaddle
