#pragma once

#include <functional>
#include <optional>
#include <string>

#include "spectral/symmetric_matrix.hpp"

namespace cosaddle {

struct FloorQuestion {
  double bound = 0;                ///< Is every eigenvalue above this?
  double factorisation_bytes = 0;  ///< What a factorisation may take on a rank. Without one, the answer is a search.
  ConstView resting;               ///< Columns that span the eigenvectors known to lie just above the bound.
  std::uint64_t seed = 0;          ///< For the search's random start.
  /// Collective. A search goes on until it settles, or until this, asked after each of its rounds, says to stop.
  std::function<bool()> give_up;
};

struct FloorAnswer {
  bool holds = false;   ///< False too for a search that was stopped before it settled.
  bool proved = false;  ///< False for a search, which can only fail to find a counterexample.
  std::string method;
  Dense suspects;  ///< When a search says no: vectors of the lowest eigenvalues that it met.
  /// A bound on the chance that `holds` is wrong, where one is known. Zero for a proof.
  std::optional<double> failure_probability;
};

/// An upper bound on the least eigenvalue, from the span of these columns and their residuals. Collective.
double lowest_ritz_value(const SymmetricMatrix& matrix, ConstView columns);

/// Tries Gershgorin's discs, then a sparse or a dense Cholesky factorisation, and last a search. Collective.
FloorAnswer check_floor(const SymmetricMatrix& matrix, const FloorQuestion& question);

}  // namespace cosaddle
