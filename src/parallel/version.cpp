#include "parallel/version.hpp"

// Only PETSc 3.22 and later declare these in public headers.
#include <petsc/private/petscimpl.h>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {
namespace {

Version version_of_object(PetscObject object) {
  Version version;
  if (object == nullptr) return version;
  check(PetscObjectGetId(object, &version.object));
  check(PetscObjectStateGet(object, &version.state));
  return version;
}

}  // namespace

Version version_of(Vec vector) { return version_of_object(reinterpret_cast<PetscObject>(vector)); }
Version version_of(Mat matrix) { return version_of_object(reinterpret_cast<PetscObject>(matrix)); }

void mark_changed(Mat shell) { check(PetscObjectStateIncrease(reinterpret_cast<PetscObject>(shell))); }

}  // namespace cosaddle
