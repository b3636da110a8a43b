#include "parallel/profile.hpp"

#include <utility>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {
namespace {

struct Ledger {
  PhaseSeconds seconds{};
  int open = -1;
  double since = 0;

  int switch_to(int phase) {
    const double now = MPI_Wtime();
    if (open >= 0) seconds[open] += now - since;
    since = now;
    return std::exchange(open, phase);
  }
};

Ledger ledger;

}  // namespace

// Stages and events are looked up by name each time, because a program may finalise PETSc and start it again.
Stage::Stage(Phase phase) {
  const char* name = kPhaseNames[static_cast<int>(phase)];
  PetscLogStage stage = -1;
  check(PetscLogStageGetId(name, &stage));
  if (stage < 0) check(PetscLogStageRegister(name, &stage));
  check(PetscLogStagePush(stage));
  outer_ = ledger.switch_to(static_cast<int>(phase));
}

Stage::~Stage() {
  ledger.switch_to(outer_);
  static_cast<void>(PetscLogStagePop());
}

PhaseSeconds Stage::seconds() {
  ledger.switch_to(ledger.open);
  return ledger.seconds;
}

const char* Stage::current() { return ledger.open >= 0 ? kPhaseNames[ledger.open] : "run"; }

Event::Event(const char* name, double flops) {
  check(PetscLogEventGetId(name, &event_));
  if (event_ < 0) check(PetscLogEventRegister(name, PETSC_OBJECT_CLASSID, &event_));
  check(PetscLogEventBegin(event_, nullptr, nullptr, nullptr, nullptr));
  check(PetscLogFlops(flops));
}

Event::~Event() { static_cast<void>(PetscLogEventEnd(event_, nullptr, nullptr, nullptr, nullptr)); }

}  // namespace cosaddle
