#include "io/input/file/stop_check.hpp"

#include <fmt/format.h>

#include <utility>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle::input {
namespace {

constexpr std::chrono::milliseconds kBetweenQuestions{50};  // In Python a question takes the interpreter's lock.
// Most files are read in far less, and the run then ends with a portfolio that meets the limits.
constexpr std::chrono::seconds kGrace{2};

thread_local StopCheck* current = nullptr;

}  // namespace

StopCheck::StopCheck(std::function<std::string_view()> cause)
    : cause_(std::move(cause)), outer_(std::exchange(current, this)) {}

StopCheck::~StopCheck() { current = outer_; }

void StopCheck::check() {
  const Clock::time_point now = Clock::now();
  if (now < next_question_) return;
  if (!known_cause_.empty())
    throw Error(fmt::format("the run was stopped {} while its inputs were being read", known_cause_));
  known_cause_ = cause_();
  next_question_ = known_cause_.empty() ? now + kBetweenQuestions : now + kGrace;
}

void check_for_stop() {
  if (current != nullptr) current->check();
}

}  // namespace cosaddle::input
