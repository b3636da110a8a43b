#pragma once

#include "spectral/chebyshev.hpp"

namespace cosaddle {

/// Follows both ends of the spectrum of A = Θ − εI as it changes, beside the multiplier's eigenvectors V. They are
/// needed only roughly, so the products are in single precision. Everything here is collective.
///
/// The guards X are the next eigenvectors above the floor: one that sinks below it must join V. The dominant ones Q,
/// such as sectors, are so far above the rest that any iteration is several times faster once they are set apart.
class SpectrumEnds {
 public:
  explicit SpectrumEnds(const Partition& rows);

  /// Improves Q by a power step, and X by a Chebyshev filter of this degree. Random vectors make up X's count. Returns
  /// X, orthonormal to V.
  Dense refine(const SymmetricMatrix& theta, double floor, const Dense& active, std::ptrdiff_t guard_count, int degree);
  /// Replaces X by better vectors, whose highest Ritz value is given.
  void set_guards(Dense guards, double highest);
  void add_guards(const Dense& suspects);

  const Eigenpairs& dominant() const { return dominant_; }
  /// An estimate, from above, of A's largest eigenvalue apart from Q's.
  double bulk_top() const { return bulk_top_; }

 private:
  void refine_dominant(const SingleOperator& matrix);
  Dense with_random_columns(const Dense& columns, std::ptrdiff_t count);

  Partition rows_;
  Eigenpairs dominant_;
  Dense guards_;
  double highest_guard_ = 0;
  double bulk_top_ = 1;
  std::uint64_t draws_ = 0;
};

}  // namespace cosaddle
