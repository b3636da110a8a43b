#pragma once

#include <cstdint>

#include "spectral/eigenpairs.hpp"

namespace cosaddle {

/// The Lanczos recurrence  β_k q_{k+1} = A q_k − α_k q_k − β_{k−1} q_{k−1}.  Lost orthogonality only repeats Ritz
/// values that have converged, so just two vectors are kept. Everything here is collective, but for the first two
/// accessors.
class Lanczos {
 public:
  Lanczos(MPI_Comm comm, BlockOperator matrix, std::vector<double> start);

  int steps() const { return static_cast<int>(alpha_.size()); }
  /// Whether the Krylov space is invariant, so that the Ritz values are eigenvalues.
  bool exhausted() const { return !beta_.empty() && beta_.back() == 0; }

  /// Takes this many steps, or fewer if the space is exhausted.
  void advance(int steps);
  bool ritz_values_above(double shift) const;
  /// A number just above every Ritz value, given one below them and one above.
  double ritz_ceiling(double lowest, double highest) const;
  /// Largest first.
  std::vector<double> ritz_values() const;

 private:
  double take_next();
  bool is_definite(double sign, double shift) const;

  MPI_Comm comm_;
  BlockOperator matrix_;
  std::vector<double> next_;
  std::vector<double> current_;
  std::vector<double> previous_;
  std::vector<double> alpha_;
  std::vector<double> beta_;
};

/// This rank's part of a vector whose direction is uniform on the sphere, and does not depend on the rank count.
std::vector<double> random_direction(const Partition& rows, std::uint64_t seed);

}  // namespace cosaddle
