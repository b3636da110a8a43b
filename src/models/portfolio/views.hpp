#pragma once

#include <cosaddle/models/benchmark.hpp>

#include "models/run_control.hpp"

namespace cosaddle {

/// Throws InputError for a number that makes no sense, or an index beyond so many assets or groups. Not collective.
void validate_views(const Views& views, PetscInt assets, std::size_t groups);

/// Throws InputError if the views need a benchmark for their prior, or to weigh a group's members. Not collective.
void require_no_benchmark_needed(const Views& views, bool has_prior);

/// The public means_from_views(), within a run. Nothing if that is stopped, and a short grace does not finish them. The
/// run has then halted. Collective.
std::optional<ViewMeans> means_from_views(const RiskModel& model, Vec benchmark, const Views& views,
                                          const std::vector<Group>& groups, Vec prior, RunControl& control);

}  // namespace cosaddle
