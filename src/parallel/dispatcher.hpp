#pragma once

#include <tuple>

#include "parallel/mailbox.hpp"
#include "parallel/tasks.hpp"

namespace cosaddle {

/// What rank 0 and a team's leader tell each other.
struct Notice {
  enum Kind : std::uint8_t { task, input, no_more, result, halt };
  Kind kind = halt;
  std::int64_t index = 0;
  std::string bytes;
};
inline auto fields(Notice& notice) { return std::tie(notice.kind, notice.index, notice.bytes); }

/// Rank 0's part in run_tasks(). It borrows its arguments.
class Dispatcher {
 public:
  Dispatcher(const TeamSplit& teams, const TaskList& tasks, Journal& journal, Mailbox& mailbox);

  /// Gives every team its first task.
  void start();
  /// Records a result, and keeps that team busy.
  void receive(int sender, Notice result);
  /// Tells every team to stop, once.
  void halt();

 private:
  void hand_out(int team);
  void top_up(int team);
  void send_inputs();
  void tell(int team, const Notice& notice);

  const TeamSplit& teams_;
  const TaskList& tasks_;
  Journal& journal_;
  Mailbox& mailbox_;
  bool takes_turns_ = false;                // Whether the batches go round the teams in order.
  std::vector<std::int64_t> next_;          // The next task for any team, or if they take turns, for each.
  std::int64_t waiting_;                    // The tasks that have yet to be handed out.
  std::vector<int> in_hand_;                // How many each team has not finished.
  std::map<std::int64_t, int> lack_input_;  // Tasks, and their teams.
  bool is_halted_ = false;
  double saved_at_ = MPI_Wtime();
};

}  // namespace cosaddle
