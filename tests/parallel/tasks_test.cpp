#include "parallel/tasks.hpp"

#include <chrono>
#include <thread>

#include "parallel/mailbox.hpp"
#include "parallel/relocation.hpp"
#include "support/catch.hpp"

using namespace cosaddle;

namespace {

TeamShape teams_of(int size) { return choose_teams(PETSC_COMM_WORLD, size, {.tasks = 100}); }

TaskList tasks_of(std::int64_t count, decltype(TaskList::work) work) {
  return {count, std::move(work), [] { return false; }};
}

// As a solver does, it goes on asking until the team agrees to stop.
std::optional<std::string> work_until_stopped(const TeamSplit& teams, const Task& task) {
  while (!any_rank(teams.comm(), task.wants_to_stop())) std::this_thread::sleep_for(std::chrono::microseconds(100));
  return std::nullopt;
}

}  // namespace

TEST_CASE("a chain of tasks gets each input from the result before, and goes on from a journal") {
  const TeamSplit teams(PETSC_COMM_WORLD, teams_of(GENERATE(1, 2)));
  Journal journal{{{0, Parcel::pack(100.0)}}};
  TaskList tasks = tasks_of(30, [](const Task& task) {
    return Parcel::pack(Parcel::unpacked<double>(task.input().value_or("")) + static_cast<double>(task.index),
                        std::string(100000, 'x'));
  });
  tasks.batch = GENERATE(1, 4);
  tasks.input = [&](std::int64_t task) {
    return journal.results.contains(task - 1) ? std::optional(journal.results[task - 1]) : std::nullopt;
  };
  run_tasks(teams, tasks, journal);
  if (is_root(PETSC_COMM_WORLD)) CHECK(Parcel::unpacked<double>(journal.results.at(29)) == 100 + 29 * 15);
}

TEST_CASE("the other teams take the tasks that a slow one has not reached") {
  const TeamSplit teams(PETSC_COMM_WORLD, teams_of(1));
  Journal journal;
  run_tasks(teams,
            tasks_of(20,
                     [&](const Task& task) {
                       while (task.index == 0 && teams.shape().count > 1 && journal.results.size() < 19)
                         task.wants_to_stop();
                       return Parcel::pack(teams.team());
                     }),
            journal);
  for (const auto& [task, team] : journal.results)
    CHECK((Parcel::unpacked<int>(team) == 0) == (task == 0 || teams.shape().count == 1));
}

TEST_CASE("a failure in the last team stops the others, and what was finished is saved") {
  const TeamSplit teams(PETSC_COMM_WORLD, teams_of(GENERATE(1, 2)));
  std::size_t saved = 0;
  Journal journal{{{0, "done"}}, [&](const Journal& now) { saved = now.results.size(); }};
  const TaskList tasks = tasks_of(50, [&](const Task& task) {
    if (teams.team() + 1 == teams.shape().count) throw InputError("row 7");
    return work_until_stopped(teams, task);
  });
  CHECK_THROWS_MATCHES(run_tasks(teams, tasks, journal), InputError, Catch::Matchers::Message("row 7"));
  CHECK(saved == (is_root(PETSC_COMM_WORLD) ? 1 : 0));
}

TEST_CASE("the last rank's wish to stop reaches every team, even if it stands idle") {
  const TeamSplit teams(PETSC_COMM_WORLD, teams_of(GENERATE(1, 2)));
  TaskList tasks = tasks_of(50, [&](const Task& task) { return work_until_stopped(teams, task); });
  int polls = 0;
  tasks.wants_to_stop = [&] { return rank_of(PETSC_COMM_WORLD) + 1 == size_of(PETSC_COMM_WORLD) && ++polls > 20; };
  Journal journal;
  run_tasks(teams, tasks, journal);
  CHECK(journal.results.empty());
}

TEST_CASE("teams are as small as memory allows, and none is without work") {
  MPI_Comm all = PETSC_COMM_WORLD;
  const int ranks = size_of(all);
  const auto shape = [&](const TeamNeeds& needs) {
    const TeamShape chosen = choose_teams(all, 0, needs);
    return std::pair(chosen.size, chosen.count);
  };
  CHECK(shape({.tasks = 100, .useful_ranks = 100}) == std::pair(1, ranks));
  CHECK(shape({.tasks = 1, .useful_ranks = 100}) == std::pair(ranks, 1));
  CHECK(shape({.tasks = 1, .useful_ranks = 1}) == std::pair(1, 1));
  CHECK(shape({.tasks = 100, .bytes = 1.5 * available_bytes(all)}) == std::pair(std::min(ranks, 2), 1));

  const double alone = available_bytes(MPI_COMM_SELF);
  const TeamSplit teams(all, teams_of(1));
  CHECK(available_bytes(teams.comm()) == Approx(alone / ranks).epsilon(0.2));
}

TEST_CASE("what one team has allocated does not shrink another's share of the node") {
  constexpr std::size_t kBytes = 400'000'000;
  MPI_Comm all = PETSC_COMM_WORLD;
  if (size_of(all) == 1 || available_bytes(all) < 2.0 * kBytes) return;
  const TeamSplit teams(all, teams_of(1));
  const double before = available_bytes(teams.comm());
  check_mpi(MPI_Barrier(all));
  const std::string taken(is_root(all) ? kBytes : 0, 'x');
  check_mpi(MPI_Barrier(all));
  const double after = available_bytes(teams.comm());
  check_mpi(MPI_Barrier(all));
  // Sharing out what is left would take 1/ranks of it from each.
  if (taken.empty()) CHECK(before - after < 0.5 * kBytes / size_of(all));
}

TEST_CASE("a letter cannot be taken for one of PETSc's messages, whatever their tags") {
  MPI_Comm all = PETSC_COMM_WORLD;
  const Channel petsc(all);
  Mailbox mailbox(all);
  mailbox.send((rank_of(all) + 1) % size_of(all), "letter");
  int found = 0;
  for (int round = 0; round < 3 && found == 0; ++round) {
    check_mpi(MPI_Barrier(MPI_COMM_WORLD));
    check_mpi(MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, petsc.comm, &found, MPI_STATUS_IGNORE));
  }
  const std::vector<Mailbox::Letter> letters = mailbox.close();
  CHECK(found == 0);
  REQUIRE(letters.size() == 1);
  CHECK(letters[0].bytes == "letter");
}

TEST_CASE("every team gets all the rows, from however they lay") {
  MPI_Comm all = PETSC_COMM_WORLD;
  const Partition from = Partition::from_local_size(all, 5 * ((rank_of(all) + 1) % 2));
  std::vector<std::string> names(from.count());
  for (PetscInt i = 0; i < from.count(); ++i) names[i] = std::string(from.first() + i, 'a');
  const TeamSplit teams(all, teams_of(GENERATE(1, 2)));
  const std::vector<std::string> copied = Relocation::to_teams(from, teams).names(names);
  if (!teams.is_member()) return;
  const std::vector<std::string> whole = gather_all(teams.comm(), copied);
  REQUIRE(std::ssize(whole) == from.size());
  for (std::size_t i = 0; i < whole.size(); ++i) CHECK(whole[i].size() == i);
}
