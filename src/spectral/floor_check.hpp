#pragma once

#include <functional>
#include <string>

#include "spectral/symmetric_matrix.hpp"

namespace cosaddle {

struct FloorQuestion {
  double bound = 0;                ///< Is every eigenvalue above this?
  double factorisation_bytes = 0;  ///< What a factorisation may take on a rank. Without one, the answer is a search.
  ConstView resting;               ///< Columns that span the eigenvectors known to lie just above the bound.
  std::uint64_t seed = 0;          ///< For the search's random start.
  std::function<bool()> give_up;   ///< Collective; asked at each step of the search.
};

/// The method of a search that found nothing below the bound, but ran out of steps while still near it.
constexpr const char* kUnresolvedSearch = "unresolved block search";

struct FloorAnswer {
  bool holds = false;
  bool proved = false;  ///< False for the search, which can only fail to find a counterexample.
  std::string method;
  Dense suspects;  ///< When the search says no: vectors of the lowest eigenvalues that it met.
};

/// An upper bound on the least eigenvalue, from the span of these columns and their residuals. Collective.
double lowest_ritz_value(const SymmetricMatrix& matrix, ConstView columns);

/// Tries Gershgorin's discs, then a sparse or a dense Cholesky factorisation, and last a block search. Collective.
FloorAnswer check_floor(const SymmetricMatrix& matrix, const FloorQuestion& question);

}  // namespace cosaddle
