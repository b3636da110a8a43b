#include <cosaddle/models/covariance.hpp>

namespace cosaddle {

// docs/performance.md has the out-of-sample evidence for the forecast model's values.
CovarianceOptions options_of(Model model) {
  if (model == Model::paper) return {.scale = Scale::covariance, .factors = 0, .penalty = 0.4};
  if (model == Model::classic) return {};
  return {.shrinkage = 0.3,
          .clip = 3,
          .automatic_factors = true,
          .gaps = Gaps::regress,
          .automatic_half_life = true,
          .inactive = Inactive::skip};
}

}  // namespace cosaddle
