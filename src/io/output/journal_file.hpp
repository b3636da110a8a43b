#pragma once

#include <filesystem>

#include "io/output/identity.hpp"
#include "parallel/tasks.hpp"

namespace cosaddle {

/// The checkpoint of a job that is made of tasks: the results in this file if it exists, and a way to save to it.
/// Throws InputError if the file is damaged, is another problem's, or could not be written. Collective.
Journal open_journal(MPI_Comm comm, const std::filesystem::path& path, const Identity& identity);

}  // namespace cosaddle
