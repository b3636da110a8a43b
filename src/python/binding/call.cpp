#include "python/binding/call.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "io/output/tables.hpp"
#include "jobs/commands.hpp"
#include "jobs/progress_pace.hpp"
#include "parallel/failure.hpp"
#include "python/binding/covariance_job.hpp"
#include "python/binding/runtime.hpp"

namespace cosaddle::python {
namespace {

class PythonHost final : public Host {
 public:
  PythonHost(MPI_Comm comm, const Call& call) : comm_(comm), call_(call) {}

  MPI_Comm comm() const override { return comm_; }
  const InMemory* in_memory() const override { return &call_.data; }
  void begin(bool quiet) override {
    if (is_root(comm_) && !quiet) pace_.start(false);
  }
  // The result tells of infeasibility.
  void say(std::string_view kind, std::string_view text) override {
    if (kind == "warning") warnings.emplace_back(text);
    if (kind.empty() && is_root(comm_)) call_.print(std::string(text));
  }
  void show_result(std::string_view /*text*/) override {}
  bool progress_is_due() const override { return pace_.is_due(); }
  void show_progress(std::string_view text) override {
    call_.print(fmt::format("{:.1f} s  {}", pace_.advance(), text));
  }
  bool stop_requested() override { return call_.interrupted(); }

  std::vector<std::string> warnings;

 private:
  MPI_Comm comm_;
  const Call& call_;
  ProgressPace pace_;
};

std::unique_ptr<Job> make_job(const std::string& command) {
  for (const auto make : kJobMakers) {
    if (auto job = make(); job->name == command) return job;
  }
  if (command == "covariance") return std::make_unique<CovarianceJob>();
  throw InputError(fmt::format("there is no command {}", command));
}

void give(Flag& flag, const Argument& argument) {
  const bool* on = std::get_if<bool>(&argument);
  if (flag.value_name.empty()) {
    if (on == nullptr) throw InputError(fmt::format("{} is a switch; give it True or False", flag.name));
    if (*on) flag.take("");
    return;
  }
  if (on != nullptr) throw InputError(fmt::format("{} is not a switch; give it a value, or None", flag.name));
  const auto& words = std::get<std::vector<std::string>>(argument);
  if (words.empty() || (words.size() > 1 && !flag.takes_several))
    throw InputError(fmt::format("{} has {} values; give it one", flag.name, words.size()));
  for (const std::string& word : words) flag.take(word);
}

// What must be the same on all ranks. Paths need not be, since rank 0 reads and writes them.
std::string shared_settings(const Call& call, const Flags& flags) {
  std::string text =
      fmt::format("{} {} {} {}", call.command, call.data.matrix_name, call.data.model_name, call.data.distributed);
  for (const auto& table : call.data.tables) text += ' ' + table.first;
  for (const Flag& flag : flags.all) {
    if (!flag.given || flag.name == "--quiet") continue;
    const auto* words = std::get_if<1>(&call.keywords.at(flag.keyword()));
    const bool is_path = flag.value_name == "FILE" || flag.value_name == "DIR";
    text += flag.name + (words == nullptr || is_path ? "" : fmt::format(" {}", fmt::join(*words, " ")));
  }
  return text;
}

void set_flags(MPI_Comm comm, const Call& call, Flags& flags) {
  agree(comm, [&] {
    for (Flag& flag : flags.all) {
      const auto argument = call.keywords.find(flag.keyword());
      if (argument != call.keywords.end()) give(flag, argument->second);
    }
  });
  const std::string mine = shared_settings(call, flags);
  std::string of_root = mine;
  broadcast(comm, of_root);
  if (any_rank(comm, mine != of_root))
    throw InputError("the ranks gave different keywords; make the same call on all, or give each its own comm");
}

Outcome share_outcome(MPI_Comm comm, Job& job) {
  const MarketData& data = job.inputs().data;
  Outcome outcome{.summary = job.summary().dump(-1, ' ', false, Json::error_handler_t::replace),
                  .tables = job.tables(),
                  .arrays = job.take_arrays(),
                  .document = job.take_document(),
                  .assets = size_of(comm) > 1 ? gather_all(comm, data.assets) : data.assets,
                  .periods = data.periods,
                  .model = job.model()};
  if (const RiskModel& model = outcome.model.model; model && model.mean() != nullptr)
    outcome.mean = gather_all(comm, Reading(model.mean()));
  for (const std::string& path : job.inputs().files()) outcome.inputs.push_back(std::filesystem::absolute(path));
  broadcast(comm, outcome.summary);
  std::size_t count = outcome.tables.size();
  broadcast_value(comm, count);
  outcome.tables.resize(count);
  for (FileCopy& table : outcome.tables) {
    broadcast(comm, table.name);
    broadcast(comm, table.text);
  }
  return outcome;
}

Outcome run_job(MPI_Comm comm, Call& call) {
  const std::unique_ptr<Job> job = make_job(call.command);
  set_flags(comm, call, job->flags);
  assemble_tables(comm, call.data);
  PythonHost host(comm, call);
  job->run(host);
  Outcome outcome = share_outcome(comm, *job);
  outcome.warnings = std::move(host.warnings);
  if (auto* learned = dynamic_cast<CovarianceJob*>(job.get())) {
    outcome.covariance = std::move(learned->matrix);
    outcome.mean = std::move(learned->mean);
  }
  return outcome;
}

}  // namespace

std::vector<std::array<std::string, 3>> describe_keywords(const std::string& command) {
  const std::unique_ptr<Job> job = make_job(command);
  std::vector<std::array<std::string, 3>> keywords;
  for (const Flag& flag : job->flags.all)
    keywords.push_back({flag.keyword(), flag.value_name, flag.help_with_default()});
  return keywords;
}

Outcome run(MPI_Comm comm, Call call) {
  const QuietPetsc quiet;
  pin_inner_communicator(comm);
  const FailureBarrier barrier(comm);
  try {
    return run_job(comm, call);
  } catch (const std::exception& error) {
    if (barrier.all_failed()) throw;
    call.print(fmt::format("error: {}", error.what()));
    check_mpi(MPI_Abort(comm, kFailure));
    throw;
  }
}

Rendered Outcome::render() {
  const QuietPetsc quiet;
  draw_figures(document);
  Rendered rendered{to_html(document), to_terminal(document)};
  for (const ArrayCopy& table : arrays) rendered.tables.push_back({table.name, text_of(table, assets)});
  return rendered;
}

bool save(const Folder& result, const std::string& folder) {
  const QuietPetsc quiet;
  ResultFolder files(MPI_COMM_SELF, folder, result.inputs, Tenure::brief);
  Json summary = Json::parse(result.summary);
  if (summary["command"] == "backtest") files.require_no_input("returns.csv");
  for (const FileCopy& table : result.tables) files.add(table.name, table.text);
  return files.commit(summary, result.report);
}

}  // namespace cosaddle::python
