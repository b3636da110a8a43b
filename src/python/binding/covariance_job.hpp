#pragma once

#include <vector>

#include "jobs/job.hpp"

namespace cosaddle::python {

/// Learns Σ and gives every rank the whole of it, even if it is unfinished, for other optimisers.
class CovarianceJob final : public Job {
 public:
  CovarianceJob();

  std::vector<double> matrix;  ///< After run(): n × n,
  std::vector<double> mean;    ///< and n.

 private:
  PortfolioResult solve() override;
};

}  // namespace cosaddle::python
