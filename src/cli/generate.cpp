#include "cli/generate.hpp"

#include <fmt/format.h>

#include <cmath>
#include <cstring>

#include "cli/console.hpp"
#include "jobs/inputs.hpp"
#include "parallel/collective.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {
namespace {

class Generate final : public Command {
 public:
  Generate()
      : Command("generate", "Write synthetic returns as CSV to standard output",
                "--synthetic factor --assets 500 --periods 250 --seed 1 > returns.csv") {
    flags.start_group("Data");
    declare_synthetic(flags, synthetic_);
  }

  // The output is one stream, so rank 0 makes it alone, a few periods at a time.
  ExitStatus run(Host& host) override {
    for (const char* needed : {"--synthetic", "--assets", "--periods"}) {
      if (!flags.given(needed)) throw InputError(fmt::format("generate needs {}", needed));
    }
    on_root(host.comm(), [&] {
      constexpr PetscInt kBatch = 8;
      std::string header = "period";
      for (PetscInt i = 0; i < synthetic_.assets; ++i) header += fmt::format(",S{}", i + 1);
      print_line(header);
      for (std::int64_t first = 0; first < synthetic_.periods; first += kBatch) {
        Dense batch(synthetic_.assets, std::min<std::int64_t>(kBatch, synthetic_.periods - first));
        synthetic_.fill(0, static_cast<PetscInt>(first), batch);
        for (std::int64_t t = 0; t < batch.columns(); ++t) {
          std::string line = fmt::format("T{}", first + t + 1);
          for (const double value : batch.view().column(t)) line += std::isnan(value) ? "," : fmt::format(",{}", value);
          print_line(line);
        }
      }
    });
    return kSuccess;
  }

 private:
  static void print_line(const std::string& line) {
    if (!print_result(line + '\n'))
      throw Error(fmt::format("cannot write to standard output: {}", std::strerror(errno)));
  }

  Synthetic synthetic_;
};

}  // namespace

std::unique_ptr<Command> generate_command() { return std::make_unique<Generate>(); }

}  // namespace cosaddle
