#pragma once

#include <cosaddle/models/benchmark.hpp>

namespace cosaddle {

/// Throws InputError for a number that makes no sense, or an index beyond so many assets or groups. Not collective.
void validate_views(const Views& views, PetscInt assets, std::size_t groups);

}  // namespace cosaddle
