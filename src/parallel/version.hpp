#pragma once

#include <petscmat.h>

namespace cosaddle {

/// Names a PETSc object together with its contents. Collective calls change it on all ranks alike, so they can agree
/// that a result is still good without communicating.
struct Version {
  PetscObjectId object = -1;
  PetscObjectState state = -1;

  bool operator==(const Version&) const = default;
};

Version version_of(Vec vector);
/// Takes null too.
Version version_of(Mat matrix);

/// Tells PETSc that what stands behind a shell matrix has changed.
void mark_changed(Mat shell);

}  // namespace cosaddle
