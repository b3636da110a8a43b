#pragma once

#include "io/output/saddle_checkpoint.hpp"
#include "python/binding/saddle_call.hpp"
#include "saddle/named_methods.hpp"

namespace cosaddle::python {

/// One call of cosaddle.saddle.solve. Everything here is collective, and borrows the call.
class SaddleRun {
 public:
  SaddleRun(MPI_Comm comm, const SaddleCall& call);

  /// Its counts include those of a checkpoint that it resumed.
  Result run();
  /// This rank's part of each variable, the history, and for a problem with constraints its infeasibility.
  std::map<std::string, Doubles> arrays() const;

 private:
  using Starts = std::map<std::string, Vector>;

  Vector vector(const char* name) const { return bridge_.vector(call_.arrays.at(name)); }
  Proximal map(const char* name) { return bridge_.map(call_.maps.at(name)); }
  std::function<void(Vec, Vec, Vec)> of_two(const char* name);
  Vec theta() const { return learner_ ? learner_->parameter().vector : method_->last().theta; }
  SaddleCheckpoint::Variables variables() const;
  Result counts_at(double iteration) const;

  void resume(MPI_Comm comm, const Starts& starts);
  SaddleProblem saddle_problem();
  void start_learner(const Starts& starts);
  void start_pessimistic(const Starts& starts);
  void start_constrained(const Starts& starts);

  const SaddleCall& call_;
  Bridge bridge_;
  std::optional<SaddleCheckpoint> checkpoint_;
  Result resumed_{};
  std::unique_ptr<Learner> learner_;
  std::unique_ptr<Method> method_;
  std::vector<Check> history_;
};

}  // namespace cosaddle::python
