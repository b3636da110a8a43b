#pragma once

#include <string>
#include <vector>

#include "io/input/input.hpp"

namespace cosaddle::input {

/// Like read_mean. When the data's names are `made_up` and the file has as many of its own, the assets take those.
Vector read_mean_naming(MarketData& data, bool made_up, const DataRequest& request, Remarks& remarks);

}  // namespace cosaddle::input
