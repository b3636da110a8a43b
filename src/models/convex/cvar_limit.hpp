#pragma once
// A mandate's limit on CVaR, which the programmes leave out. Everything here is collective, and does nothing if there
// is no such limit.

#include "models/run_control.hpp"
#include "models/tail/solver.hpp"

namespace cosaddle {

/// A limit on a tail measure may be this share below the least, which a refusal quotes to eight digits.
inline constexpr double kTargetDigits = 5e-8;

/// The limit as a term, or no terms. Not collective.
std::vector<tail::Term> cvar_terms(const Mandate& mandate);

bool breaks_cvar_limit(const Mandate& mandate, std::span<const double> variables);

/// After reconcile_limits(), and like it. The mandate's feasible point then meets this limit too.
std::optional<Infeasibility> reconcile_cvar_limit(Mandate& mandate, const RunControl& control);

/// For a stopped run: moves variables that meet the linear limits towards that point, until they meet this one.
std::vector<double> onto_cvar_limit(const Mandate& mandate, std::vector<double> variables);

}  // namespace cosaddle
