#pragma once

#include <petscmat.h>

#include <utility>

namespace cosaddle {

/// Owns one reference to a PETSc or SLEPc object, and converts to the raw handle for PETSc calls.
/// Destruction is collective where PETSc's is, and must come before PETSc is finalised. Throws nothing.
template <class Raw, PetscErrorCode (*Destroy)(Raw*)>
class Handle {
 public:
  Handle() = default;
  Handle(Handle&& other) noexcept : raw_(std::exchange(other.raw_, nullptr)) {}
  Handle& operator=(Handle&& other) noexcept {
    std::swap(raw_, other.raw_);
    return *this;
  }
  ~Handle() { reset(); }

  /// Borrowed: valid only while this handle lives, so do not keep one from a temporary.
  operator Raw() const { return raw_; }

  /// Releases the object and gives the address for a PETSc constructor: `VecDuplicate(x, copy.put())`.
  Raw* put() {
    reset();
    return &raw_;
  }

 private:
  // A destructor has no way to report a failure, and PETSc's error handler has already seen it.
  void reset() noexcept {
    if (raw_ != nullptr) static_cast<void>(Destroy(&raw_));
    raw_ = nullptr;
  }

  Raw raw_ = nullptr;
};

using Vector = Handle<Vec, VecDestroy>;
using Matrix = Handle<Mat, MatDestroy>;

}  // namespace cosaddle
