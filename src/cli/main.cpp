#include <cosaddle/parallel/session.hpp>

#include "cli/command_line.hpp"
#include "cli/console.hpp"
#include "cli/process.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

ExitStatus run(CommandLine& line) {
  const FailureExit failure;
  try {
    std::string reply;
    if (const auto command = line.parse(reply)) return command->run();
    return !is_root(PETSC_COMM_WORLD) || print_result(reply) ? kSuccess : kFailure;
  } catch (const InputError& error) {
    return failure.report(error.what(), kBadInput);
  } catch (const std::bad_alloc&) {
    return failure.report("out of memory; use more nodes or raise the memory limit", kFailure);
  } catch (const std::exception& error) {
    return failure.report(error.what(), kFailure);
  }
}

}  // namespace
}  // namespace cosaddle

int main(int argc, char** argv) try {
  cosaddle::CommandLine line(argc, argv);
  const cosaddle::Session session(static_cast<int>(line.for_petsc().size()) - 1, line.for_petsc().data());
  return cosaddle::run(line);
} catch (const std::exception& error) {
  cosaddle::print_message("error", error.what());
  return cosaddle::kFailure;
}
