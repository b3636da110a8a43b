#include <cosaddle/models/covariance.hpp>

namespace cosaddle {

// docs/performance.md has the out-of-sample evidence for these values.
CovarianceOptions options_of(Model model) {
  if (model == Model::paper) return {.scale = Scale::covariance, .factors = 0, .penalty = 0.4};
  if (model == Model::classic) return {};
  const bool is_layered = model == Model::layered;
  const bool is_dynamic = model == Model::dynamic || is_layered;
  return {.shrinkage = is_layered ? 0.5 : 0.3,
          .clip = 3,
          .automatic_factors = true,
          .gaps = is_dynamic ? Gaps::damp : Gaps::regress,
          .automatic_half_life = !is_dynamic,
          .inactive = Inactive::skip,
          .decay = is_dynamic ? 0.6 : 0,
          .residual_clip = is_layered ? 2.5 : 0,
          .weak_factors = is_layered ? 20 : 0,
          .automatic_link = is_layered};
}

}  // namespace cosaddle
