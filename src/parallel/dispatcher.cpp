#include "parallel/dispatcher.hpp"

#include "parallel/parcel.hpp"

namespace cosaddle {

Dispatcher::Dispatcher(const TeamSplit& teams, const TaskList& tasks, Journal& journal, Mailbox& mailbox)
    : teams_(teams),
      tasks_(tasks),
      journal_(journal),
      mailbox_(mailbox),
      waiting_(tasks.count - std::ssize(journal.results)),
      in_hand_(teams.shape().count) {}

void Dispatcher::tell(int team, const Notice& notice) { mailbox_.send(teams_.leader_of(team), Parcel::pack(notice)); }

void Dispatcher::start() {
  takes_turns_ = tasks_.batches_form_chain && journal_.results.empty();
  next_.resize(takes_turns_ ? in_hand_.size() : 1);
  for (std::size_t team = 0; team < next_.size(); ++team) next_[team] = tasks_.batch * static_cast<std::int64_t>(team);
  for (int team = 0; team < std::ssize(in_hand_); ++team) hand_out(team);
  for (int team = 0; team < std::ssize(in_hand_); ++team) top_up(team);
  send_inputs();
  if (tasks_.progress) tasks_.progress(std::ssize(journal_.results), tasks_.count);
}

void Dispatcher::hand_out(int team) {
  std::int64_t& next = next_[takes_turns_ ? team : 0];
  for (int k = 0; k < tasks_.batch && waiting_ > 0 && next < tasks_.count; ++k) {
    while (journal_.results.contains(next)) ++next;
    tell(team, {Notice::task, next});
    if (tasks_.input) lack_input_[next] = team;
    ++next;
    --waiting_;
    ++in_hand_[team];
  }
  if (takes_turns_) next += tasks_.batch * (std::ssize(in_hand_) - 1);
}

// Rank 0 may be slow to answer, so the other teams keep a batch in reserve. Near the end that would leave some idle.
void Dispatcher::top_up(int team) {
  if (in_hand_[team] == 0) hand_out(team);
  const bool has_spare = takes_turns_ || waiting_ > tasks_.batch * std::ssize(in_hand_);
  if (in_hand_[team] <= tasks_.batch && team > 0 && has_spare) hand_out(team);
  if (in_hand_[team] == 0) tell(team, {Notice::no_more});
}

void Dispatcher::send_inputs() {
  for (auto lacking = lack_input_.begin(); lacking != lack_input_.end();) {
    const auto [task, team] = *lacking;
    const std::optional<std::string> bytes = tasks_.input(task);
    if (bytes) tell(team, {Notice::input, task, *bytes});
    lacking = bytes ? lack_input_.erase(lacking) : std::next(lacking);
  }
}

void Dispatcher::receive(int sender, Notice result) {
  const int team = sender / teams_.shape().size;
  if (tasks_.is_last && tasks_.is_last(result.bytes)) waiting_ = 0;
  journal_.results[result.index] = std::move(result.bytes);
  --in_hand_[team];
  if (is_halted_) return;
  top_up(team);
  send_inputs();
  if (tasks_.progress) tasks_.progress(std::ssize(journal_.results), tasks_.count);
  if (!journal_.save || MPI_Wtime() - saved_at_ < journal_.interval_seconds) return;
  journal_.save(journal_);
  saved_at_ = MPI_Wtime();
}

void Dispatcher::halt() {
  for (int team = 1; !is_halted_ && team < std::ssize(in_hand_); ++team) tell(team, {Notice::halt});
  is_halted_ = true;
}

}  // namespace cosaddle
