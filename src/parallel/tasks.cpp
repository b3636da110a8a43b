#include "parallel/tasks.hpp"

#include <chrono>
#include <set>
#include <thread>
#include <utility>

#include "parallel/dispatcher.hpp"
#include "parallel/failure.hpp"
#include "parallel/parcel.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {
namespace {

constexpr double kPollSeconds = 5e-5;  // A poll takes about a hundredth of this.

/// One rank's part in run_tasks(). A team's leader reads the letters, and tells the others what is next.
class Worker {
 public:
  Worker(const TeamSplit& teams, const TaskList& tasks, Journal& journal)
      : teams_(teams), tasks_(tasks), journal_(journal), mailbox_(teams.all()) {
    if (is_root(teams.all())) dispatcher_.emplace(teams, tasks, journal, mailbox_);
  }

  void run() {
    if (dispatcher_) attempt([&] { dispatcher_->start(); });
    if (teams_.is_member()) work();
    wait_for_the_others();
    is_halted_ = true;  // Nothing more may be sent.
    for (const auto& [sender, bytes] : mailbox_.close()) {
      Notice notice = Parcel::unpacked<Notice>(bytes);
      if (notice.kind == Notice::result) journal_.results[notice.index] = std::move(notice.bytes);
    }
    agree(teams_.all(), [&] {
      if (dispatcher_ && journal_.save) journal_.save(journal_);
      if (failure_) std::rethrow_exception(failure_);
    });
  }

 private:
  void work() {
    const FailureBarrier barrier(teams_.comm());
    try {
      while (const std::optional<std::int64_t> index = next_task()) {
        const auto result = tasks_.work({*index, [this] { return wants_to_stop(); }, [&] { return input_of(*index); }});
        if (!result) halt();
        if (result && is_root(teams_.comm())) mailbox_.send(0, Parcel::pack(Notice{Notice::result, *index, *result}));
      }
    } catch (const std::exception&) {
      // A rank that has failed alone has left its team waiting, which only an abort can end.
      if (!barrier.all_failed()) throw;
      fail();
    }
  }

  template <class Work>
  void attempt(const Work& local_work) {
    try {
      local_work();
    } catch (const std::exception&) {
      fail();
    }
  }

  void fail() {
    if (!failure_) failure_ = std::current_exception();
    halt();
  }

  void halt() {
    if (!is_halted_ && !dispatcher_) mailbox_.send(0, Parcel::pack(Notice{Notice::halt}));
    if (dispatcher_) dispatcher_->halt();
    is_halted_ = true;
  }

  void read_letters() {
    polled_at_ = MPI_Wtime();
    for (const Mailbox::Letter& letter : mailbox_.poll()) {
      Notice notice = Parcel::unpacked<Notice>(letter.bytes);
      if (notice.kind == Notice::task) queue_.insert(notice.index);
      if (notice.kind == Notice::input) inputs_[notice.index] = notice.bytes;
      if (notice.kind == Notice::no_more) is_dismissed_ = true;
      if (notice.kind == Notice::halt) halt();
      if (notice.kind == Notice::result) attempt([&] { dispatcher_->receive(letter.sender, std::move(notice)); });
    }
  }

  bool wants_to_stop() {
    if (MPI_Wtime() - polled_at_ >= kPollSeconds) read_letters();
    if (!is_halted_ && tasks_.wants_to_stop()) halt();
    return is_halted_;
  }

  // It sleeps between polls, since a rank that works may share its core.
  template <class Condition>
  void wait_until(const Condition& holds) {
    constexpr int kEagerPolls = 3;  // Rank 0's letters to itself take two.
    const Stage stage(Phase::wait);
    for (int polls = 1;; ++polls) {
      read_letters();
      wants_to_stop();
      if (holds()) return;
      if (polls >= kEagerPolls) std::this_thread::sleep_for(std::chrono::duration<double>(kPollSeconds));
    }
  }

  std::optional<std::int64_t> next_task() {
    std::optional<std::int64_t> next;
    if (is_root(teams_.comm())) {
      const bool must_begin = std::exchange(must_begin_, false);
      const auto is_over = [&] { return is_dismissed_ || (is_halted_ && !must_begin); };
      wait_until([&] { return is_over() || !queue_.empty(); });
      if (!is_over()) next = queue_.extract(queue_.begin()).value();
    }
    broadcast_parcel(teams_.comm(), 0, next);
    return next;
  }

  std::optional<std::string> input_of(std::int64_t index) {
    std::optional<std::string> input;
    if (is_root(teams_.comm())) {
      wait_until([&] { return is_halted_ || inputs_.contains(index); });
      if (!is_halted_) input = std::move(inputs_.extract(index).mapped());
    }
    broadcast_parcel(teams_.comm(), 0, input);
    return input;
  }

  void wait_for_the_others() {
    MPI_Request everyone = MPI_REQUEST_NULL;
    check_mpi(MPI_Ibarrier(teams_.all(), &everyone));
    wait_until([&] {
      int together = 0;
      check_mpi(MPI_Test(&everyone, &together, MPI_STATUS_IGNORE));
      return together != 0;
    });
  }

  const TeamSplit& teams_;
  const TaskList& tasks_;
  Journal& journal_;
  Mailbox mailbox_;
  std::optional<Dispatcher> dispatcher_;
  std::set<std::int64_t> queue_;
  std::map<std::int64_t, std::string> inputs_;
  bool must_begin_ = tasks_.always_begins;
  bool is_dismissed_ = false;
  bool is_halted_ = false;
  std::exception_ptr failure_;
  double polled_at_ = 0;
};

}  // namespace

void run_tasks(const TeamSplit& teams, const TaskList& tasks, Journal& journal) { Worker(teams, tasks, journal).run(); }

}  // namespace cosaddle
