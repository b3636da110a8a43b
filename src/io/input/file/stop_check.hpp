#pragma once
// Lets a signal or the time limit end the reading of files, which rank 0 does while the others wait.

#include <chrono>
#include <functional>
#include <string_view>

namespace cosaddle::input {

/// While one exists, `check_for_stop` asks it on this thread.
class StopCheck {
 public:
  /// `cause` gives words such as "by a signal", or none to go on. It must not communicate.
  explicit StopCheck(std::function<std::string_view()> cause);
  StopCheck(const StopCheck&) = delete;
  StopCheck& operator=(const StopCheck&) = delete;
  ~StopCheck();

  void check();

 private:
  using Clock = std::chrono::steady_clock;

  std::function<std::string_view()> cause_;
  StopCheck* outer_;
  Clock::time_point next_question_ = Clock::now();
  std::string_view known_cause_;
};

/// Throws Error once a stop has been wanted for a short while. It is cheap enough for each row, and is for local
/// work whose failure reaches the others.
void check_for_stop();

}  // namespace cosaddle::input
