#pragma once

#include "io/input/input_file.hpp"

namespace cosaddle::input {

struct Loadings {
  Matrix values;                     ///< Assets × factors, split by Partition::even.
  std::vector<std::string> assets;   ///< All of them, on rank 0.
  std::vector<std::string> factors;  ///< On every rank.
};

/// Reads assets × factors, factors × assets, or asset,factor,exposure. `known` has, on rank 0, the assets of the
/// specific risk, whose names decide which it is. A long table also gets those of them that it has no row for.
/// Where one file has both, the column of the specific risk is no factor. Collective.
Loadings read_loadings(InputFile& file, const std::vector<std::string>& known, const std::string& specific_heading);

}  // namespace cosaddle::input
