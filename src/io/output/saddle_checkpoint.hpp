#pragma once

#include <filesystem>
#include <map>

#include <cosaddle/saddle/run.hpp>

#include "io/output/claim.hpp"
#include "io/output/identity.hpp"

namespace cosaddle {

/// The iterate of a general problem in a file; docs/file-formats.md has its layout. Everything here is collective.
class SaddleCheckpoint {
 public:
  using Variables = std::map<std::string, Vec>;

  /// Throws InputError if the file could not be written, or another run is using it.
  SaddleCheckpoint(MPI_Comm comm, std::filesystem::path path, Identity identity);

  /// Overwrites the variables, and returns the counts of the run so far. Nothing if the file does not exist. Throws
  /// InputError, and leaves it alone, if it is damaged or of another problem.
  std::optional<Result> load(const Variables& variables) const;
  /// Replaces the file atomically.
  void save(const Variables& variables, const Result& counts) const;

 private:
  MPI_Comm comm_;
  std::filesystem::path path_;
  Identity identity_;
  std::unique_ptr<Claim> claim_;  // On rank 0.
};

}  // namespace cosaddle
