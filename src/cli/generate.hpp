#pragma once

#include <memory>

#include "jobs/command.hpp"

namespace cosaddle {

std::unique_ptr<Command> generate_command();

}  // namespace cosaddle
