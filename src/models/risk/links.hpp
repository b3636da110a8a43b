#pragma once
// Near twins, such as share classes. Each is modelled as its spread against a leader, so that shrinkage does not pull
// the two apart. Everything here is collective.

#include <functional>

#include "models/risk/sample.hpp"

namespace cosaddle {

/// The correlation above which the options link so many assets. Zero if they link none. Not collective.
double resolve_link(const CovarianceOptions& options, PetscInt assets);

/// Orders the assets by most periods, then by highest variance, and links each to the earlier one that it correlates
/// with most, if that is above the threshold. The links are in that order, on every rank, and still lack their betas.
/// There are none if `give_up` ends the search, on any rank.
std::vector<Link> find_links(const Sample& sample, double threshold, const std::function<bool()>& give_up);

/// Sets each link's beta by least squares. Returns the sample's returns, with rᵢ − beta · r_leader for a linked asset.
Matrix take_spreads(const Sample& sample, std::vector<Link>& links);

}  // namespace cosaddle
