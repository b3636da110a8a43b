#include <cosaddle/models/covariance.hpp>

namespace cosaddle {

// docs/performance.md has the out-of-sample evidence for these values.
CovarianceOptions options_of(Model model) {
  if (model == Model::paper) return {.scale = Scale::covariance, .factors = 0, .penalty = 0.4};
  if (model == Model::classic) return {};
  const bool is_dynamic = model == Model::dynamic;
  return {.shrinkage = 0.3,
          .clip = 3,
          .automatic_factors = true,
          .gaps = is_dynamic ? Gaps::damp : Gaps::regress,
          .automatic_half_life = !is_dynamic,
          .inactive = Inactive::skip,
          .decay = is_dynamic ? 0.6 : 0};
}

}  // namespace cosaddle
