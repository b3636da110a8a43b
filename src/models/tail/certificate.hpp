#pragma once

#include "models/tail/restriction.hpp"

namespace cosaddle::tail {

/// A model's solution, as it stands on all the scenarios and all the variables.
struct Candidate {
  Solution solution;  ///< It is not yet marked optimal.
  std::vector<double> returns;
  std::vector<Losses> losses;
};

/// With these multipliers, and a subgradient of each term at its losses. Not collective.
Prices subgradients(const ScenarioRisk& risk, const std::vector<Losses>& losses, std::vector<double> of_terms);

/// Moves the solution onto the rows, and finds its duality gap. That rests only on the data and on weak duality, and so
/// holds whatever the model was. Collective.
Candidate examine(const Program& program, const ScenarioRisk& risk, const std::vector<ScenarioBand>& bands,
                  const ModelSolution& found);

}  // namespace cosaddle::tail
