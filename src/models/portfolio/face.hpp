#pragma once

#include "models/portfolio/program.hpp"

namespace cosaddle {

/// A guess at which constraints hold with equality.
struct Face {
  std::vector<int> side;   ///< For each local asset: 0 if it is pinned; if free, +1 above its holding and −1 below.
  std::vector<int> limit;  ///< For each group: +1 at its maximum, −1 at its minimum, otherwise 0.
};

/// Minimises the scaled objective on a face, by conjugate gradients projected onto its equalities. The free weights
/// ignore their bounds. `multipliers` has an entry for each group and a last one for the budget; where the face leaves
/// them undetermined they change as little as possible. Returns the Lagrangian's gradient, without the trading cost.
/// Collective.
std::vector<double> minimise_on_face(const Program& program, const Face& face, std::span<double> x,
                                     std::vector<double>& multipliers, const std::function<bool()>& give_up);

}  // namespace cosaddle
