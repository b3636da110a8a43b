#pragma once

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

/// The fields mean what they do in PortfolioResult.
struct LearningResult {
  Status status = Status::iteration_limit;
  RiskModel risk_model;  ///< Empty unless the run converged.
  CovarianceSummary learning;
  std::vector<std::string> warnings;
  std::int64_t iterations = 0;
  double seconds = 0;
  std::string stall_reason;
};

/// Learns a risk model, for any number of later solves. Its shrinkage is then fixed, so set that if they may sell
/// short. Called like solve_portfolio, and throws what that throws.
LearningResult learn_risk_model(const Market& market, const CovarianceOptions& options = {},
                                const SolverOptions& solver = {});

}  // namespace cosaddle
