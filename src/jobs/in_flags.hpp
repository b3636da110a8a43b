#pragma once

#include <string>

namespace cosaddle {

/// A message of the library, which names its own fields in backticks, in the words of the command line. Python's
/// package turns those into keywords.
std::string in_flags(std::string message);

}  // namespace cosaddle
