#pragma once

#include <filesystem>

#include "io/output/identity.hpp"
#include "parallel/tasks.hpp"

namespace cosaddle {

struct OpenedJournal {
  Journal journal;
  bool is_version_1 = false;          ///< Its identity tells fewer problems apart.
  bool had_fewer_iterations = false;  ///< Its results were found under a lower iteration limit.
};

/// The checkpoint of a job that is made of tasks: the results in this file if it exists, and a way to save to it.
/// Throws InputError if the file is damaged, is another problem's, is in use, or could not be written. Collective.
OpenedJournal open_journal(MPI_Comm comm, const std::filesystem::path& path, const Identity& identity,
                           std::int64_t max_iterations);

}  // namespace cosaddle
