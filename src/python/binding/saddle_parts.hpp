#pragma once
// Python's arrays, callbacks and descriptions of maps as the library's vectors, functions and proximal maps.

#include <cosaddle/saddle/problem.hpp>

#include "parallel/partition.hpp"
#include "python/binding/buffers.hpp"
#include "python/binding/lockstep.hpp"

namespace cosaddle::python {

/// A cosaddle.saddle._maps.Layout: a map for this rank's part of one variable. It is read with the interpreter's lock.
struct MapLayout {
  explicit MapLayout(const py::handle& given);

  std::string kind;
  std::vector<double> numbers;
  std::vector<std::vector<double>> arrays;
  std::vector<MapLayout> blocks;
  PetscInt size;
  py::handle function;  ///< Borrowed from the layout.
};

std::vector<double> copy_entries(const py::handle& array);
Doubles doubles_of(Vec vector);
/// From this rank's columns, compressed as SciPy has them. Collective.
Matrix sparse_matrix(const Partition& rows, const Partition& columns, std::span<const double> column_starts,
                     std::span<const double> row_indices, std::span<const double> entries);

/// Lasts for one turn, on the ranks of one communicator. Everything here is collective, and borrows the functions.
class Bridge {
 public:
  explicit Bridge(MPI_Comm comm) : comm_(comm), lockstep_(comm) {}

  Vector vector(const std::vector<double>& mine) const;
  Proximal map(const MapLayout& layout);
  /// out ← function(vectors…, numbers…). A null vector is passed as None.
  void call(py::handle function, const std::vector<Vec>& vectors, Vec out, const std::vector<double>& numbers = {});
  /// For a function that gives a number: the largest that any rank's does.
  double number_from(py::handle function, const std::vector<Vec>& vectors, const std::vector<double>& numbers = {});

 private:
  MPI_Comm comm_;
  Lockstep lockstep_;
};

/// A learner that is written in Python. `advance` returns the new θ.
class PythonLearner final : public Learner {
 public:
  PythonLearner(Bridge& bridge, py::handle advance, py::handle residual, Vector theta)
      : bridge_(bridge), advance_(advance), residual_(residual), theta_(std::move(theta)) {}

  void advance() override { bridge_.call(advance_, {}, theta_); }
  Parameter parameter() const override { return {theta_}; }
  double residual() const override { return bridge_.number_from(residual_, {}); }

 private:
  Bridge& bridge_;
  py::handle advance_;
  py::handle residual_;
  Vector theta_;
};

}  // namespace cosaddle::python
