#include <fmt/format.h>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {

namespace {

// PETSc 3.25 made the last argument const, so its type is taken from the function itself.
template <class Detail>
const char* describe(PetscErrorCode (*message_of)(PetscErrorCode, const char**, Detail**), PetscErrorCode code,
                     const char** kind) {
  Detail* detail = nullptr;
  const PetscErrorCode failure = message_of(code, kind, &detail);
  return failure == 0 && detail != nullptr ? detail : "";
}

}  // namespace

void check(PetscErrorCode code, const char* caller) {
  if (code == 0) return;
  const char* kind = nullptr;
  const char* detail = describe(PetscErrorMessage, code, &kind);
  throw Error(fmt::format("PETSc failed in {} (code {}, {}): {}", caller, static_cast<int>(code),
                          kind != nullptr ? kind : "unknown error", detail));
}

}  // namespace cosaddle
