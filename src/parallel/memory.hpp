#pragma once

#include <petscsys.h>

#include <string>
#include <string_view>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {

class NotEnoughMemory : public Error {
 public:
  using Error::Error;
};

/// A need below this is met without asking what is free.
inline constexpr double kNegligibleBytes = 32e6;

/// While one lasts, a node's memory is shared among all its ranks that work, whichever communicator asks.
class SharedNode {
 public:
  /// Collective.
  SharedNode(MPI_Comm all, bool works);
  SharedNode(const SharedNode&) = delete;
  SharedNode& operator=(const SharedNode&) = delete;
  ~SharedNode();

 private:
  int before_;
};

/// The bytes that every rank can still allocate: its share of the node's free memory and of its control group's
/// allowance, within its address-space limit. Collective; the same on all ranks.
double available_bytes(MPI_Comm comm);

/// Throws NotEnoughMemory on every rank, with the need and the remedy, unless each has room for its `bytes`.
/// Collective.
void require_memory(MPI_Comm comm, double bytes, std::string_view purpose, std::string_view remedy);

/// This rank's peak resident memory so far.
double peak_resident_bytes();

/// For example "1.6 GB".
std::string format_bytes(double bytes);

}  // namespace cosaddle
