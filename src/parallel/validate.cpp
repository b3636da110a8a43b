#include "parallel/validate.hpp"

#include <fmt/format.h>

#include <cmath>

#include <cosaddle/parallel/error.hpp>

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

}  // namespace cosaddle
