#pragma once

#include <petscmat.h>

namespace cosaddle {

/// The unknown θ, as a vector, a matrix or an operator. Borrowed from the learner, and valid until it next advances.
struct Parameter {
  Vec vector = nullptr;
  Mat matrix = nullptr;
};

/// Anything that improves an estimate of θ a step at a time. Any learner pairs with any method.
class Learner {
 public:
  virtual ~Learner() = default;

  /// Takes one step. Collective.
  virtual void advance() = 0;
  /// Not collective.
  virtual Parameter parameter() const = 0;
  /// Zero when θ is exact, and the same on every rank. Collective.
  virtual double residual() const = 0;
};

/// The learner for a θ that is known. It borrows the parameter. Not collective; throws nothing.
class KnownParameter final : public Learner {
 public:
  explicit KnownParameter(Parameter value = {}) : value_(value) {}
  void advance() override {}
  Parameter parameter() const override { return value_; }
  double residual() const override { return 0; }

 private:
  Parameter value_;
};

}  // namespace cosaddle
