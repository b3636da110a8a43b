#include "parallel/collective.hpp"

#include "parallel/memory.hpp"
#include "parallel/partition.hpp"
#include "support/catch.hpp"

using namespace cosaddle;

TEST_CASE("a failure on the last rank reaches every rank with its type and message") {
  const auto fail = [] {
    if (rank_of(PETSC_COMM_WORLD) == size_of(PETSC_COMM_WORLD) - 1) throw InputError("row 7");
  };
  CHECK_THROWS_AS(agree(PETSC_COMM_WORLD, fail), InputError);
  CHECK_THROWS_WITH(agree(PETSC_COMM_WORLD, fail), "row 7");
}

TEST_CASE("streamed pieces reach the root in rank order, and a failing writer hangs nobody") {
  int sent = 0;
  const auto produce = [&] { return sent++ < 2 ? std::to_string(rank_of(PETSC_COMM_WORLD)) : ""; };
  std::string received;
  stream_to_root(PETSC_COMM_WORLD, produce, [&](const std::string& piece) { received += piece; });
  std::string expected;
  for (int r = 0; r < size_of(PETSC_COMM_WORLD); ++r) expected += std::to_string(r) + std::to_string(r);
  CHECK(received == (is_root(PETSC_COMM_WORLD) ? expected : ""));

  sent = 0;
  CHECK_THROWS_WITH(stream_to_root(PETSC_COMM_WORLD, produce, [](const std::string&) { throw Error("full"); }), "full");
}

TEST_CASE("an even partition is PETSc's own, also with more ranks than rows") {
  const PetscInt size = GENERATE(1, 2, 7);
  const auto rows = Partition::even(PETSC_COMM_WORLD, size);
  Vector vector;
  check(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, size, vector.put()));
  CHECK(Partition::of(vector).first() == rows.first());
  CHECK(Partition::of(vector).count() == rows.count());
  for (PetscInt i = 0; i < size; ++i) CHECK((rows.owner(i) == rows.rank()) == rows.owns(i));
}

TEST_CASE("a PETSc failure becomes an exception with PETSc's words") {
  const Vector two = Partition::even(PETSC_COMM_SELF, 2).vector();
  const Vector three = Partition::even(PETSC_COMM_SELF, 3).vector();
  CHECK_THROWS_WITH(check(VecAXPY(two, 1, three)), mentions("Incompatible vector"));
}

TEST_CASE("a job that cannot fit is refused with its need and a remedy") {
  CHECK_THROWS_WITH(require_memory(PETSC_COMM_WORLD, 8e15, "the matrix", "Use more nodes."),
                    mentions("the matrix needs 8000.0 TB") && mentions("Use more nodes."));
  CHECK_THROWS_AS(to_int(std::int64_t{46341} * 46341), Error);
}
