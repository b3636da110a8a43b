#pragma once

#include <petscvec.h>

#include <string_view>

namespace cosaddle {

/// Unless the rule holds, throws InputError: "<field> is <value>, but it must be <rule>".
void require(bool holds, std::string_view field, double value, std::string_view rule);

/// The same, for the rule "finite and at least 0".
void require_non_negative(std::string_view field, double value);

/// Unless `given`, throws InputError: "<field> must be set".
void require_set(bool given, std::string_view field);

/// Throws InputError, on every rank, unless each has as many entries of `given` as of `model`. Not collective.
void require_same_layout(Vec given, Vec model, std::string_view what);

}  // namespace cosaddle
