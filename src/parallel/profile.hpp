#pragma once
// Scopes that -log_view reports. Not collective.

#include <petscsys.h>

#include <array>
#include <cstddef>

namespace cosaddle {

enum class Phase { read, prepare, screen, learn, certify, optimize, write, wait };
inline constexpr std::array kPhaseNames{"read", "prepare", "screen", "learn", "certify", "optimize", "write", "wait"};
using PhaseSeconds = std::array<double, kPhaseNames.size()>;

/// A PETSc log stage. Time in a nested stage is charged to that stage alone.
class Stage {
 public:
  explicit Stage(Phase phase);
  Stage(const Stage&) = delete;
  Stage& operator=(const Stage&) = delete;
  ~Stage();

  /// What this process has spent in each phase so far, in the order of kPhaseNames.
  static PhaseSeconds seconds();
  /// The name of the innermost open phase.
  static const char* current();

 private:
  int outer_;
};

/// A PETSc log event.
class Event {
 public:
  explicit Event(const char* name, double flops = 0);
  Event(const Event&) = delete;
  Event& operator=(const Event&) = delete;
  ~Event();

 private:
  PetscLogEvent event_ = -1;
};

}  // namespace cosaddle
