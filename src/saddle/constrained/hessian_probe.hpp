#pragma once

#include <cosaddle/parallel/handle.hpp>
#include <cosaddle/saddle/constrained.hpp>

namespace cosaddle {

/// The nearest point of f's domain. Collective.
Vector projected_on_domain(const ProximalMap& f, Vec x);

/// Measures g's Hessian H at a point, by short moves of each entry in proportion to its size. Everything here is
/// collective. It borrows its arguments.
class HessianProbe {
 public:
  using Gradient = std::function<void(Vec x, Vec out)>;

  /// `irregular` numbers the first direction, and should differ from one probe to the next.
  HessianProbe(const ProximalMap& f, Gradient gradient, Vec x, Vec gradient_at_x, std::int64_t irregular);

  /// Takes one more gradient. A single direction may happen to cancel in some entries.
  void add_direction();
  /// For each entry, about the size of the terms of (H x)ⱼ.
  Vec terms() const { return terms_; }
  /// For each entry, at least about Hⱼⱼ. Infinite if it has not moved.
  Vec diagonal_bound() const { return bound_; }

 private:
  const ProximalMap& f_;
  Gradient gradient_;
  Vec x_;
  Vec gradient_at_x_;
  std::int64_t irregular_;
  Vector terms_;
  Vector bound_;
};

}  // namespace cosaddle
