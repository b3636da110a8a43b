#pragma once
// Tasks side by side. Rank 0 hands them out in order, each to a team that is about to be free, and collects the
// results. It works too, and answers its letters whenever its task asks whether to stop.

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>

#include "parallel/team_split.hpp"

namespace cosaddle {

/// One task, as the ranks of its team see it.
struct Task {
  std::int64_t index;
  /// Whether any rank has asked to stop, as far as this one knows. Not collective. Ask it often.
  std::function<bool()> wants_to_stop;
  /// Waits for the task's input. Nothing if the run stops first. Collective on the team.
  std::function<std::optional<std::string>()> input;
};

/// The results so far, by task. On rank 0 alone.
struct Journal {
  std::map<std::int64_t, std::string> results;  ///< A task that has one at the start is not run.
  /// Optional, and not collective. Called after each interval, and at the end whatever has happened.
  std::function<void(const Journal&)> save;
  double interval_seconds = 60;
};

struct TaskList {
  std::int64_t count = 0;
  /// Collective on a team, and throws on all of it or none. Its first rank's result counts. Nothing if it has stopped.
  std::function<std::optional<std::string>(const Task&)> work;
  /// Polled on every rank.
  std::function<bool()> wants_to_stop;

  // The rest are optional, and called on rank 0 alone.
  std::function<void(std::int64_t done, std::int64_t count)> progress;
  /// Nothing while it waits for the result of an earlier task. It may be asked for again.
  std::function<std::optional<std::string>(std::int64_t task)> input;
  /// Whether the tasks after one with this result are not wanted.
  std::function<bool(const std::string& result)> is_last;

  int batch = 1;               ///< So many consecutive tasks go to one team together.
  bool always_begins = false;  ///< Each team begins its first task even if a rank already wants to stop.
  /// Each batch needs the one before. They then go round the teams in order, since a team that held two in a row would
  /// leave the next one waiting for both.
  bool batches_form_chain = false;
};

/// Runs the tasks that the journal lacks, until they are done or a rank wants to stop. The first go to the teams in
/// order. A failure in one team stops the others, and is thrown on every rank. Collective on all the ranks.
void run_tasks(const TeamSplit& teams, const TaskList& tasks, Journal& journal);

}  // namespace cosaddle
