#pragma once

#include <array>
#include <memory>

namespace cosaddle {

class Job;

std::unique_ptr<Job> solve_job();
std::unique_ptr<Job> learn_job();
std::unique_ptr<Job> risk_job();
std::unique_ptr<Job> frontier_job();
std::unique_ptr<Job> backtest_job();
std::unique_ptr<Job> accounts_job();
std::unique_ptr<Job> inspect_job();
std::unique_ptr<Job> compare_job();
std::unique_ptr<Job> robust_job();
std::unique_ptr<Job> worst_case_job();

inline constexpr std::array kJobMakers{solve_job,    learn_job,   risk_job,    frontier_job, backtest_job,
                                       accounts_job, inspect_job, compare_job, robust_job,   worst_case_job};

}  // namespace cosaddle
