#include "parallel/validate.hpp"

#include <fmt/format.h>

#include <cmath>

#include <cosaddle/parallel/error.hpp>

#include "parallel/collective.hpp"

namespace cosaddle {

void require(bool holds, std::string_view field, double value, std::string_view rule) {
  if (!holds) throw InputError(fmt::format("{} is {:g}, but it must be {}", field, value, rule));
}

void require_non_negative(std::string_view field, double value) {
  require(value >= 0 && std::isfinite(value), field, value, "finite and at least 0");
}

void require_set(bool given, std::string_view field) {
  if (!given) throw InputError(fmt::format("{} must be set", field));
}

// PETSc knows every rank's part of a vector, so all the ranks agree on this without a message.
void require_same_layout(Vec given, Vec model, std::string_view what) {
  const PetscInt* own = nullptr;
  const PetscInt* wanted = nullptr;
  check(VecGetOwnershipRanges(given, &own));
  check(VecGetOwnershipRanges(model, &wanted));
  const int ranks = size_of(comm_of(model));
  if (size_of(comm_of(given)) != ranks || !std::equal(own, own + ranks + 1, wanted))
    throw InputError(std::string(what) + " must be laid out like the vector that they are for");
}

}  // namespace cosaddle
