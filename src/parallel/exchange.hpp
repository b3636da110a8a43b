#pragma once
// Moving rows between ranks. Everything here is collective.

#include <cstdint>
#include <span>
#include <vector>

#include "parallel/collective.hpp"
#include "parallel/partition.hpp"

namespace cosaddle {

/// An MPI datatype of consecutive bytes or doubles, so that counts stay far below 2³¹. Not collective.
class Record {
 public:
  Record(std::int64_t count, MPI_Datatype element);
  Record(const Record&) = delete;
  Record& operator=(const Record&) = delete;
  ~Record();
  operator MPI_Datatype() const { return type_; }

 private:
  MPI_Datatype type_ = MPI_DATATYPE_NULL;
};

/// Every rank's rows, of `width` consecutive numbers each, on every rank.
void gather_rows(const Partition& rows, const double* mine, std::int64_t width, double* all);
void gather_rows(const Partition& rows, const float* mine, std::int64_t width, float* all);

/// Adds up every rank's whole-length vector, and leaves each rank its own entries of the total.
void sum_to_owners(const Partition& rows, std::span<const double> whole, std::span<double> mine);

/// Consecutive rows of a buffer, and the rank that they come from or go to.
struct Transfer {
  int rank;
  std::ptrdiff_t first;
  std::ptrdiff_t count;
};

/// Sends and receives rows where both sides know their counts.
void transfer_rows(MPI_Comm comm, std::ptrdiff_t row_bytes, const void* from, std::span<const Transfer> sends, void* to,
                   std::span<const Transfer> receives);

/// Sends `outgoing[r]` to rank r, and returns what each rank sent here.
template <class Plain>
std::vector<std::vector<Plain>> exchange(MPI_Comm comm, std::vector<std::vector<Plain>> outgoing) {
  const int ranks = size_of(comm);
  const int rank = rank_of(comm);
  std::vector<std::int64_t> sizes(ranks);
  std::vector<std::int64_t> counts(ranks);
  for (int r = 0; r < ranks; ++r) sizes[r] = std::ssize(outgoing[r]);
  // In place, Open MPI would send P messages where log P do.
  check_mpi(MPI_Alltoall(sizes.data(), 1, MPI_INT64_T, counts.data(), 1, MPI_INT64_T, comm));
  std::vector<std::vector<Plain>> incoming(ranks);
  agree(comm, [&] {
    for (int r = 0; r < ranks; ++r) {
      if (r != rank) incoming[r].resize(to_int(counts[r]));
    }
  });
  const Channel channel(comm);
  const Record record(sizeof(Plain), MPI_BYTE);
  std::vector<MPI_Request> requests;
  for (int r = 0; r < ranks; ++r) {
    if (r == rank || incoming[r].empty()) continue;
    check_mpi(MPI_Irecv(incoming[r].data(), to_int(counts[r]), record, r, channel.tag, channel.comm,
                        &requests.emplace_back()));
  }
  for (int r = 0; r < ranks; ++r) {
    if (r == rank || outgoing[r].empty()) continue;
    const int count = to_int(std::ssize(outgoing[r]));
    check_mpi(MPI_Isend(outgoing[r].data(), count, record, r, channel.tag, channel.comm, &requests.emplace_back()));
  }
  const int pending = static_cast<int>(requests.size());
  check_mpi(MPI_Waitall(pending, requests.data(), MPI_STATUSES_IGNORE));
  incoming[rank] = std::move(outgoing[rank]);
  return incoming;
}

/// The same for strings, which arrive as one list, in the order of their senders.
std::vector<std::string> exchange_strings(MPI_Comm comm, const std::vector<std::vector<std::string>>& outgoing);

/// Every rank's items in rank order, on rank 0 alone.
std::vector<double> gather_to_root(MPI_Comm comm, std::span<const double> items);
std::vector<std::string> gather_to_root(MPI_Comm comm, const std::vector<std::string>& items);

/// This rank's part of a list that rank 0 has, with an item for each row.
std::vector<double> scatter_from_root(const Partition& rows, const std::vector<double>& items);
std::vector<std::string> scatter_from_root(const Partition& rows, const std::vector<std::string>& items);

}  // namespace cosaddle
