#include "parallel/shell.hpp"

#include <memory>

#include "parallel/entries.hpp"

namespace cosaddle {
namespace {

ShellOperations& operations_of(Mat shell) {
  ShellOperations* operations = nullptr;
  check(MatShellGetContext(shell, &operations));
  return *operations;
}

// An exception must not pass through PETSc's C frames.
template <class Work>
PetscErrorCode guarded(const Work& work) {
  try {
    work();
    return PetscErrorCode{};
  } catch (const std::exception& error) {
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_LIB, "%s", error.what());
  }
}

PetscErrorCode multiply(Mat shell, Vec in, Vec out) {
  return guarded([&] { operations_of(shell).multiply(Reading(in), Writing(out)); });
}

PetscErrorCode diagonal(Mat shell, Vec out) {
  return guarded([&] { operations_of(shell).diagonal(Writing(out)); });
}

PetscErrorCode destroy(Mat shell) {
  return guarded([&] { delete &operations_of(shell); });
}

}  // namespace

Matrix make_shell(const Partition& rows, ShellOperations operations) {
  auto owned = std::make_unique<ShellOperations>(std::move(operations));
  Matrix shell;
  check(MatCreateShell(rows.comm(), rows.count(), rows.count(), rows.size(), rows.size(), owned.get(), shell.put()));
  const auto set = [&](MatOperation name, auto* function) {
    check(MatShellSetOperation(shell, name, reinterpret_cast<void (*)()>(function)));
  };
  set(MATOP_DESTROY, destroy);
  if (owned.release()->diagonal) set(MATOP_GET_DIAGONAL, diagonal);
  set(MATOP_MULT, multiply);
  set(MATOP_MULT_TRANSPOSE, multiply);
  check(MatSetOption(shell, MAT_SYMMETRIC, PETSC_TRUE));
  return shell;
}

const std::any* shell_context(Mat matrix) {
  PetscBool is_shell = PETSC_FALSE;
  check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(matrix), MATSHELL, &is_shell));
  if (is_shell == PETSC_FALSE) return nullptr;
  void (*product)() = nullptr;
  check(MatShellGetOperation(matrix, MATOP_MULT, &product));
  return product == reinterpret_cast<void (*)()>(multiply) ? &operations_of(matrix).context : nullptr;
}

}  // namespace cosaddle
