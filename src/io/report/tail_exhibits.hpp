#pragma once
// What a report shows of tail risk, and of a hierarchy of assets. A figure with nothing to draw has no SVG.

#include <cosaddle/models/tail_risk.hpp>

#include "io/report/exhibits.hpp"
#include "models/risk/hierarchy.hpp"

namespace cosaddle {

Table tail_table(const TailRisk& tail, const Terms& terms, bool is_active);
/// A histogram of the returns, with the tail in another colour.
Figure distribution_figure(const TailRisk& tail, const Terms& terms, bool is_active);
/// The largest contributions to the measure. Collective.
Figure contributions_figure(const MarketData& data, Vec weights, const TailRisk& tail, const Terms& terms);

/// The names and the weights are those of all the assets.
Figure dendrogram(const Hierarchy& hierarchy, const std::vector<std::string>& names,
                  const std::vector<double>& weights);

}  // namespace cosaddle
