#include "parallel/exchange.hpp"

#include <algorithm>
#include <array>
#include <bit>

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

template <class Item>
std::vector<std::vector<Item>> addressed_to_root(MPI_Comm comm, std::span<const Item> items) {
  std::vector<std::vector<Item>> outgoing(size_of(comm));
  outgoing[0].assign(items.begin(), items.end());
  return outgoing;
}

template <class Item>
std::vector<std::vector<Item>> addressed_to_owners(const Partition& rows, const std::vector<Item>& items) {
  std::vector<std::vector<Item>> outgoing(rows.ranks());
  for (int r = 0; rows.rank() == 0 && r < rows.ranks(); ++r)
    outgoing[r].assign(items.begin() + rows.first(r), items.begin() + rows.first(r + 1));
  return outgoing;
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

// Each string travels after its length.
std::vector<std::string> exchange_strings(MPI_Comm comm, const std::vector<std::vector<std::string>>& outgoing) {
  using Length = std::array<char, sizeof(std::size_t)>;
  std::vector<std::vector<char>> packed(outgoing.size());
  for (std::size_t r = 0; r < outgoing.size(); ++r) {
    for (const std::string& item : outgoing[r]) {
      const auto length = std::bit_cast<Length>(item.size());
      packed[r].insert(packed[r].end(), length.begin(), length.end());
      packed[r].insert(packed[r].end(), item.begin(), item.end());
    }
  }
  std::vector<std::string> items;
  for (const std::vector<char>& bytes : exchange(comm, std::move(packed))) {
    for (std::size_t start = 0; start < bytes.size(); start += sizeof(Length) + items.back().size()) {
      Length length{};
      std::copy_n(bytes.data() + start, sizeof(Length), length.begin());
      items.emplace_back(bytes.data() + start + sizeof(Length), std::bit_cast<std::size_t>(length));
    }
  }
  return items;
}

std::vector<double> gather_to_root(MPI_Comm comm, std::span<const double> items) {
  if (size_of(comm) == 1) return {items.begin(), items.end()};
  std::vector<double> all;
  for (const auto& part : exchange(comm, addressed_to_root(comm, items)))
    all.insert(all.end(), part.begin(), part.end());
  return all;
}

std::vector<std::string> gather_to_root(MPI_Comm comm, const std::vector<std::string>& items) {
  if (size_of(comm) == 1) return items;
  return exchange_strings(comm, addressed_to_root(comm, std::span(items)));
}

std::vector<double> scatter_from_root(const Partition& rows, const std::vector<double>& items) {
  return std::move(exchange(rows.comm(), addressed_to_owners(rows, items)).front());
}

std::vector<std::string> scatter_from_root(const Partition& rows, const std::vector<std::string>& items) {
  return exchange_strings(rows.comm(), addressed_to_owners(rows, items));
}

}  // namespace cosaddle
