#pragma once

#include <mpi.h>

#include <string_view>

#include "io/input/file/in_memory.hpp"

namespace cosaddle {

/// What a job needs from whoever runs it: the program, or Python. Every rank has one, and makes the same calls to it.
class Host {
 public:
  Host() = default;
  Host(const Host&) = delete;
  Host& operator=(const Host&) = delete;
  virtual ~Host() = default;

  virtual MPI_Comm comm() const = 0;
  /// The tables that stand in for files. A host that has them gets its results in memory too, and a folder only if it
  /// names one.
  virtual const InMemory* in_memory() const { return nullptr; }

  /// Before anything else.
  virtual void begin(bool quiet) = 0;
  /// `kind` is "warning" or "infeasible", or empty for a note.
  virtual void say(std::string_view kind, std::string_view text) = 0;
  virtual void show_result(std::string_view text) = 0;

  // Each rank polls these by itself, so they must not communicate or throw.
  virtual bool progress_is_due() const = 0;
  virtual void show_progress(std::string_view text) = 0;
  virtual bool stop_requested() = 0;
};

}  // namespace cosaddle
