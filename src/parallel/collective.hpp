#pragma once
// Reductions, broadcasts and agreement on failure. Everything that takes a communicator is collective on it.

#include <petscsys.h>

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {

void check_mpi(int code, const char* caller = __builtin_FUNCTION());

/// MPI, BLAS and LAPACK count in 32 bits. Throws rather than truncate.
int to_int(std::int64_t count);

int rank_of(MPI_Comm comm);
int size_of(MPI_Comm comm);
inline bool is_root(MPI_Comm comm) { return rank_of(comm) == 0; }

template <class Raw>
MPI_Comm comm_of(Raw object) {
  MPI_Comm comm = MPI_COMM_NULL;
  check(PetscObjectGetComm(reinterpret_cast<PetscObject>(object), &comm));
  return comm;
}

void reduce_all(MPI_Comm comm, std::span<double> values, MPI_Op operation);
inline void sum_all(MPI_Comm comm, std::span<double> values) { reduce_all(comm, values, MPI_SUM); }
void sum_all(MPI_Comm comm, std::span<float> values);
/// Only rank 0 gets the sums.
void sum_to_root(MPI_Comm comm, std::span<double> values);
double sum_over(MPI_Comm comm, double value);
/// The sum of every rank's entries.
double sum_entries(MPI_Comm comm, std::span<const double> entries);
double max_over(MPI_Comm comm, double value);
double min_over(MPI_Comm comm, double value);
bool any_rank(MPI_Comm comm, bool value);

void broadcast_bytes(MPI_Comm comm, std::span<std::byte> bytes, int root = 0);

template <class Plain>
void broadcast_value(MPI_Comm comm, Plain& value, int root = 0) {
  broadcast_bytes(comm, std::as_writable_bytes(std::span(&value, 1)), root);
}

/// Copies the root's string, or vector of plain values, to every rank.
template <class Container>
void broadcast(MPI_Comm comm, Container& items, int root = 0) {
  std::uint64_t count = items.size();
  broadcast_value(comm, count, root);
  items.resize(count);
  broadcast_bytes(comm, std::as_writable_bytes(std::span(items)), root);
}

/// Every rank's items in rank order, on every rank. For short lists only.
std::vector<double> gather_all(MPI_Comm comm, std::span<const double> items);
std::vector<std::string> gather_all(MPI_Comm comm, const std::vector<std::string>& items);

/// Runs work that makes no collective call. If it throws on any rank, every rank throws the lowest such rank's error.
void agree(MPI_Comm comm, const std::function<void()>& local_work);

/// Runs work on rank 0 alone. If it throws, every rank throws that error.
void on_root(MPI_Comm comm, const std::function<void()>& work);

/// Hands every rank's bytes to `consume` on rank 0, in rank order and a piece at a time. `produce` is called until it
/// returns an empty piece. If either throws, every rank throws.
void stream_to_root(MPI_Comm comm, const std::function<std::string()>& produce,
                    const std::function<void(const std::string&)>& consume);

/// The ranks of `comm` that share this rank's memory.
class NodeCommunicator {
 public:
  explicit NodeCommunicator(MPI_Comm comm);
  NodeCommunicator(const NodeCommunicator&) = delete;
  NodeCommunicator& operator=(const NodeCommunicator&) = delete;
  ~NodeCommunicator();
  operator MPI_Comm() const { return node_; }

 private:
  MPI_Comm node_ = MPI_COMM_NULL;
};

/// A tag and communicator for point-to-point messages that cannot meet the calling program's own.
struct Channel {
  explicit Channel(MPI_Comm outer);
  Channel(const Channel&) = delete;
  Channel& operator=(const Channel&) = delete;
  ~Channel();
  MPI_Comm comm = MPI_COMM_NULL;
  int tag = 0;
};

}  // namespace cosaddle
