#pragma once

#include <cstdint>
#include <limits>

namespace cosaddle {

/// The rule of PDLP (Applegate et al., 2021): restart on a large fall in the residual, on a small fall that has begun
/// to reverse, or when the current run has become a large part of the whole.
class RestartRule {
 public:
  static constexpr std::int64_t kInterval = 10;  ///< The steps between checks, each of which costs about two.

  /// A run may take one in `longest_part` of all the steps.
  explicit RestartRule(std::int64_t longest_part) : longest_part_(longest_part) {}

  bool is_due(double residual, std::int64_t run_length, std::int64_t all_steps) {
    constexpr double kSufficientDecay = 0.2;  // Both are PDLP's.
    constexpr double kNecessaryDecay = 0.8;
    const bool fell = residual <= kSufficientDecay * at_restart_;
    const bool is_reversing = residual <= kNecessaryDecay * at_restart_ && residual > before_;
    before_ = residual;
    return fell || is_reversing || longest_part_ * run_length >= all_steps;
  }
  void restarted_at(double residual) { at_restart_ = residual; }

 private:
  std::int64_t longest_part_;
  double at_restart_ = std::numeric_limits<double>::infinity();
  double before_ = std::numeric_limits<double>::infinity();
};

}  // namespace cosaddle
