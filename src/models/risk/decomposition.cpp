#include "models/risk/decomposition.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/risk/links.hpp"
#include "models/risk/named_factors.hpp"
#include "models/risk/recency.hpp"
#include "parallel/profile.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

void validate_numbers(const Sample& sample, const CovarianceOptions& options) {
  const int factors = options.factors.value_or(0);
  require(factors >= 0 && factors <= sample.rows().size(), "the number of factors", factors,
          fmt::format("from 0 to the {} assets", sample.rows().size()));
  constexpr double kLeastClip = 1e-6;  // This already leaves nothing of a deviation but its sign.
  require(options.clip == 0 || options.clip >= kLeastClip, "the clipping limit", options.clip, "0, or at least 1e-6");
  require(options.residual_clip == 0 || options.residual_clip >= kLeastClip, "the residuals' clipping limit",
          options.residual_clip, "0, or at least 1e-6");
  const double shrinkage = options.shrinkage.value_or(0);
  require(shrinkage >= 0 && shrinkage <= 1, "the shrinkage", shrinkage, "from 0 to 1");
  require(options.half_life.value_or(1) > 0, "the half-life", options.half_life.value_or(1), "positive");
  require(options.decay >= 0 && options.decay <= kSteepestDecay, "the decay", options.decay, "from 0 to 3");
  require(options.weak_factors >= 0, "the number of weak factors", options.weak_factors, "at least 0");
  const double link = options.link.value_or(0);
  require(link >= 0 && link <= 1, "the correlation for a link", link, "from 0 to 1");
}

void validate_combination(const Sample& sample, const CovarianceOptions& options) {
  const bool has_named_factors = !sample.named_factors().empty();
  if (options.decay > 0 && options.gaps == Gaps::pairwise)
    throw InputError("a decay cannot use pairwise covariances; give `gaps` regress or damp");
  if ((needs_history(options) || has_named_factors) && sample.periods() == 0) {
    throw InputError(
        "clipping, automatic, weak or named factors, regression, links, a half-life and skipping inactive assets all "
        "need returns, not a covariance");
  }
  if (has_named_factors && options.gaps == Gaps::pairwise)
    throw InputError("named factors cannot use pairwise covariances; give `gaps` regress or damp");
  if (options.residual_clip == 0 && options.weak_factors == 0) return;
  if (options.gaps == Gaps::pairwise)
    throw InputError("`residual_clip` and `weak_factors` cannot use pairwise covariances; give `gaps` regress or damp");
  if (options.scale != Scale::correlation) {
    throw InputError(
        "`residual_clip` and `weak_factors` work on correlations; give `scale` correlation, or `residual_clip` 0 "
        "`weak_factors` 0");
  }
}

std::unique_ptr<Sample> sample_of(Mat series, const Sample& original) {
  return std::make_unique<Sample>(Market{.returns = series, .names = original.assets().names.mine()});
}

}  // namespace

bool needs_history(const CovarianceOptions& options) {
  return options.clip > 0 || (options.automatic_factors && !options.factors) || options.gaps != Gaps::pairwise ||
         resolve_half_life(options, 1) || options.inactive == Inactive::skip || options.residual_clip > 0 ||
         options.weak_factors > 0 || resolve_link(options, 1) > 0;
}

Decomposition decompose(const Sample& sample, const CovarianceOptions& options, bool short_sales,
                        const std::function<bool()>& give_up) {
  const Stage stage(Phase::prepare);
  validate_numbers(sample, options);
  validate_combination(sample, options);
  const auto stops = [&] { return give_up && give_up(); };
  std::unique_ptr<Sample> derived;
  const auto series = [&]() -> const Sample& { return derived ? *derived : sample; };

  std::optional<NamedLayer> named;
  if (!sample.named_factors().empty()) {
    named.emplace(sample, stops);
    derived = sample_of(named->residuals(), sample);
  }

  const double threshold = resolve_link(options, sample.rows().size());
  std::vector<Link> links =
      threshold > 0 && threshold < 1 ? find_links(series(), threshold, stops) : std::vector<Link>();
  if (!links.empty()) derived = sample_of(take_spreads(series(), links), sample);

  Decomposition result = decompose_series(series(), options, short_sales, give_up);
  if (!links.empty()) result.covariance->link(links);
  std::ranges::sort(links, {}, &Link::asset);
  result.summary.link = threshold;
  result.summary.links = std::move(links);
  if (named) named->add_to(result);
  if (options.cross_validate) result.series = std::move(derived);
  return result;
}

}  // namespace cosaddle
