#pragma once

#include "qp/program.hpp"

namespace cosaddle::tail {

/// The variables that a model may move: those between their bounds, and those whose reduced costs are the most
/// promising. The others stay at their bounds. Its functions are collective, apart from the accessors.
class FreeVariables {
 public:
  /// It borrows the constraints.
  explicit FreeVariables(const qp::Constraints& constraints) : constraints_(constraints) {}

  /// Unless it `keeps_all`, it lets go of those that are at a bound of the centre.
  void choose(std::span<const double> centre, std::span<const double> reduced_costs, bool keeps_all);
  /// How many of the others would gain more than this by moving.
  double count_entering(std::span<const double> x, std::span<const double> reduced_costs, double least_gain) const;

  /// This rank's, ascending.
  const std::vector<std::size_t>& mine() const { return mine_; }
  /// Over all the ranks.
  std::size_t count() const { return count_; }

 private:
  double gain_of(std::size_t k, double x, double reduced_cost) const;

  const qp::Constraints& constraints_;
  std::vector<std::size_t> mine_;
  std::size_t count_ = 0;
};

}  // namespace cosaddle::tail
