#pragma once

#include <any>
#include <functional>
#include <span>

#include "parallel/partition.hpp"

namespace cosaddle {

/// What a symmetric matrix without entries can do, on this rank's part of each vector.
struct ShellOperations {
  std::function<void(std::span<const double> in, std::span<double> out)> multiply;
  std::function<void(std::span<double> out)> diagonal;  ///< Optional.
  std::any context;                                     ///< Lives as long as the matrix.
};

/// A PETSc matrix that calls these operations. Their exceptions become PETSc errors. Collective.
Matrix make_shell(const Partition& rows, ShellOperations operations);

/// The context of a matrix from make_shell, and null for any other.
const std::any* shell_context(Mat matrix);

}  // namespace cosaddle
