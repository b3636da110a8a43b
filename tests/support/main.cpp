// Runs the same tests on every rank. Rank 0 reports; the others speak only when they fail.
#define CATCH_CONFIG_RUNNER
#include <iostream>
#include <sstream>

#include <cosaddle/parallel/session.hpp>

#include "parallel/collective.hpp"
#include "support/catch.hpp"

int main(int argc, char** argv) try {
  const cosaddle::Session session(1, argv);
  const bool quiet = !cosaddle::is_root(PETSC_COMM_WORLD);
  const std::ostringstream held;
  std::streambuf* const terminal = quiet ? std::cout.rdbuf(held.rdbuf()) : std::cout.rdbuf();
  Catch::Session tests;
  tests.configData().rngSeed = 1;  // Newer versions shuffle the tests, and all ranks must do so alike.
  const int failures = tests.run(argc, argv);
  std::cout.rdbuf(terminal);
  if (quiet && failures != 0) std::cout << "On rank " << cosaddle::rank_of(PETSC_COMM_WORLD) << ":\n" << held.str();
  return failures != 0 ? 1 : 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
