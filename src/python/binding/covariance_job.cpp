#include "python/binding/covariance_job.hpp"

#include "models/risk/sample.hpp"
#include "python/binding/whole_matrix.hpp"

namespace cosaddle::python {

CovarianceJob::CovarianceJob() : Job("covariance", "Learn the covariance", "") {
  inputs_.declare_data(flags);
  model_.declare(flags);
  declare_run(false);
}

PortfolioResult CovarianceJob::solve() {
  require_room(inputs_.data.rows());
  PortfolioResult result = learn();
  summarise_learning(summary_, result.learning);
  if (result.status == Status::interrupted) return result;
  matrix = whole_matrix(covariance_of(result.covariance));
  mean = gather_all(inputs_.data.rows().comm(), Sample(inputs_.market()).assets().mean);
  return result;
}

}  // namespace cosaddle::python
