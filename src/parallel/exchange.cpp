#include "parallel/exchange.hpp"

namespace cosaddle {
namespace {

void gather_records(const Partition& rows, const void* mine, MPI_Datatype row, void* all) {
  std::vector<int> counts;
  std::vector<int> offsets;
  for (int r = 0; r < rows.ranks(); ++r) {
    counts.push_back(to_int(rows.count(r)));
    offsets.push_back(to_int(rows.first(r)));
  }
  check_mpi(MPI_Allgatherv(mine, counts[rows.rank()], row, all, counts.data(), offsets.data(), row, rows.comm()));
}

}  // namespace

Record::Record(std::int64_t count, MPI_Datatype element) {
  check_mpi(MPI_Type_contiguous(to_int(count), element, &type_));
  check_mpi(MPI_Type_commit(&type_));
}

Record::~Record() { static_cast<void>(MPI_Type_free(&type_)); }

void gather_rows(const Partition& rows, const double* mine, std::int64_t width, double* all) {
  if (width > 0) gather_records(rows, mine, Record(width, MPI_DOUBLE), all);
}

void gather_rows(const Partition& rows, const float* mine, std::int64_t width, float* all) {
  if (width > 0) gather_records(rows, mine, Record(width, MPI_FLOAT), all);
}

void transfer_rows(MPI_Comm comm, std::ptrdiff_t row_bytes, const void* from, std::span<const Transfer> sends, void* to,
                   std::span<const Transfer> receives) {
  if (row_bytes == 0) return;
  const Channel channel(comm);
  const Record row(row_bytes, MPI_BYTE);
  std::vector<MPI_Request> requests;
  for (const auto& [rank, first, count] : receives) {
    check_mpi(MPI_Irecv(static_cast<std::byte*>(to) + first * row_bytes, to_int(count), row, rank, channel.tag,
                        channel.comm, &requests.emplace_back()));
  }
  for (const auto& [rank, first, count] : sends) {
    check_mpi(MPI_Isend(static_cast<const std::byte*>(from) + first * row_bytes, to_int(count), row, rank, channel.tag,
                        channel.comm, &requests.emplace_back()));
  }
  check_mpi(MPI_Waitall(to_int(std::ssize(requests)), requests.data(), MPI_STATUSES_IGNORE));
}

void sum_to_owners(const Partition& rows, std::span<const double> whole, std::span<double> mine) {
  std::vector<int> counts(rows.ranks());
  for (int r = 0; r < rows.ranks(); ++r) counts[r] = to_int(rows.count(r));
  check_mpi(MPI_Reduce_scatter(whole.data(), mine.data(), counts.data(), MPI_DOUBLE, MPI_SUM, rows.comm()));
}

}  // namespace cosaddle
