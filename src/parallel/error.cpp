#include <fmt/core.h>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {

void check(PetscErrorCode code, const char* caller) {
  if (code == 0) return;
  const char* kind = nullptr;
  char* detail = nullptr;
  if (PetscErrorMessage(code, &kind, &detail) != 0 || kind == nullptr) kind = "unknown error";
  throw Error(fmt::format("PETSc failed in {} (code {}, {}): {}", caller, static_cast<int>(code), kind,
                          detail != nullptr ? detail : ""));
}

}  // namespace cosaddle
