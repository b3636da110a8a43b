#pragma once

#include <cosaddle/parallel/handle.hpp>
#include <cosaddle/saddle/constrained.hpp>

namespace cosaddle {

/// The rows lower ≤ A x ≤ upper. Everything here is collective.
class Constraints {
 public:
  /// Throws InputError for an entry that is not finite, or a layout that differs.
  Constraints(const ConstrainedProblem& problem, Vec x, Parameter theta);

  /// Takes the bounds for this θ. They may cross while it is learned.
  void follow(Parameter theta);
  bool are_ordered() const;
  /// Throws InputError, naming the first row whose bounds leave no value.
  void require_ordered() const;
  /// Moves each row's value into its bounds, or to the upper one where they cross.
  void project(Vec values) const;

  Vec lower() const { return lower_; }
  Vec upper() const { return upper_; }
  /// A, with sparse rows.
  Mat matrix() const { return matrix_; }
  /// |A|, entry by entry.
  Mat magnitudes() const { return magnitudes_; }
  /// Zeros, laid out like the rows.
  Vector by_row() const;

 private:
  Matrix matrix_;
  Matrix magnitudes_;
  RowBound given_lower_;
  RowBound given_upper_;
  Vector lower_;
  Vector upper_;
};

/// How many entries each row stores. Collective.
Vector entry_counts(Mat sparse);

/// Scales of the rows and the columns, r and c, for which diag(r) A diag(c) has about 1 as the largest entry of each.
struct Equilibration {
  Vector rows;
  Vector columns;
};

/// Ruiz's method, with one scale for the columns that must share a step under f. Collective.
Equilibration equilibrate(const Constraints& constraints, const ProximalMap& f);

}  // namespace cosaddle
