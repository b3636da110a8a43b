#include "parallel/profile.hpp"

#include <petscsf.h>
#include <slepceps.h>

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

// The name of every Event in the library.
constexpr std::array kEventNames{
    "BlockCyclicCopy",  "ChebyshevFilter",   "Cholesky",      "DenseBlockMult", "DenseEigen",      "DenseOuterProd",
    "DenseThresholded", "FactorNewton",      "InteriorStart", "Factors",        "Finish",          "FloorSearch",
    "HoldingsSearch",   "InteriorPoint",     "Linkage",       "Orthonormalise", "Precondition",    "Preconditioner",
    "Regression",       "ScenarioPass",      "ScreenTiles",   "SparseAssemble", "SparseBlockMult", "SparseCholesky",
    "SparseOuterProd",  "SparseThresholded", "SubspaceStep",  "Threshold"};

PetscLogStage stage_named(const char* name) {
  PetscLogStage stage = -1;
  check(PetscLogStageGetId(name, &stage));
  if (stage < 0) check(PetscLogStageRegister(name, &stage));
  return stage;
}

PetscLogEvent event_named(const char* name) {
  PetscLogEvent event = -1;
  check(PetscLogEventGetId(name, &event));
  if (event < 0) check(PetscLogEventRegister(name, PETSC_OBJECT_CLASSID, &event));
  return event;
}

// Before 3.20, PETSc's report adds up the ranks' stages and events by number, under rank 0's names, and has none for a
// stage that rank 0 never entered. Teams meet them in different orders, so all are numbered and entered at the start.
// That includes PETSc's own events, which a package registers when it is first used. Whether this has been done is
// asked of PETSc, because a program may finalise it and start it again.
void register_all_once() {
  PetscLogStage known = -1;
  check(PetscLogStageGetId("certify", &known));  // A name that the calling program is unlikely to have used.
  if (known >= 0) return;
  for (const char* name : kPhaseNames) {
    check(PetscLogStagePush(stage_named(name)));
    check(PetscLogStagePop());
  }
  for (const auto initialise :
       {PetscRandomInitializePackage, ISInitializePackage, PetscSFInitializePackage, VecInitializePackage,
        MatInitializePackage, PCInitializePackage, KSPInitializePackage, STInitializePackage, BVInitializePackage,
        DSInitializePackage, RGInitializePackage, EPSInitializePackage})
    check(initialise());
  for (const char* name : kEventNames) event_named(name);
}

}  // namespace

Stage::Stage(Phase phase) {
  register_all_once();
  check(PetscLogStagePush(stage_named(kPhaseNames[static_cast<int>(phase)])));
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

Event::Event(const char* name, double flops) : event_(event_named(name)) {
  check(PetscLogEventBegin(event_, nullptr, nullptr, nullptr, nullptr));
  check(PetscLogFlops(flops));
}

Event::~Event() { static_cast<void>(PetscLogEventEnd(event_, nullptr, nullptr, nullptr, nullptr)); }

}  // namespace cosaddle
