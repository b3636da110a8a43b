#pragma once
// The saved risk model; docs/file-formats.md has its layout. Everything here is collective.

#include "io/input/file/in_memory.hpp"
#include "io/output/result_folder.hpp"

namespace cosaddle {

/// The model must have names.
void write_model(ResultFolder& folder, const StoredModel& stored);

/// From its file or its folder, with the assets split evenly. Throws InputError if the file is damaged or newer.
StoredModel read_model(MPI_Comm comm, const std::filesystem::path& place);

}  // namespace cosaddle
