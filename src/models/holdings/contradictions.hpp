#pragma once

#include "models/holdings/choices.hpp"

namespace cosaddle::holdings {

/// Conflicts between the choices and the mandate that counting shows. Others may remain. The excess is the
/// least total weight by which the limits that are named must be missed. Collective.
std::optional<Infeasibility> find_contradiction(const Mandate& mandate, const Choices& choices);

}  // namespace cosaddle::holdings
