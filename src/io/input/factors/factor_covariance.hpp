#pragma once

#include "io/input/input_file.hpp"

namespace cosaddle::input {

/// The covariance of these factors, row by row, from a table that is square, one triangle, or long. Collective.
std::vector<double> read_factor_covariance(InputFile& file, const std::vector<std::string>& factors);

}  // namespace cosaddle::input
