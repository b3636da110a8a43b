#pragma once

#include <vector>

#include "io/input/file/zipped_xml.hpp"

namespace cosaddle::input {

/// For each of a workbook's cell styles, whether it shows a number as a date.
std::vector<bool> date_styles(const Archive& archive);

}  // namespace cosaddle::input
