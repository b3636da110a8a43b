#include "parallel/collective.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <exception>
#include <limits>
#include <numeric>

namespace cosaddle {
namespace {

constexpr std::size_t kLargestMessage = std::size_t{1} << 27;

double reduce_one(MPI_Comm comm, double value, MPI_Op operation) {
  reduce_all(comm, {&value, 1}, operation);
  return value;
}

template <class Container>
Container concatenate(MPI_Comm comm, std::span<const typename Container::value_type> mine, MPI_Datatype type) {
  const int count = to_int(std::ssize(mine));
  std::vector<int> counts(size_of(comm));
  check_mpi(MPI_Allgather(&count, 1, MPI_INT, counts.data(), 1, MPI_INT, comm));
  Container all(to_int(std::accumulate(counts.begin(), counts.end(), std::int64_t{0})), 0);
  std::vector<int> offsets(counts.size());
  std::exclusive_scan(counts.begin(), counts.end(), offsets.begin(), 0);
  check_mpi(MPI_Allgatherv(mine.data(), count, type, all.data(), counts.data(), offsets.data(), type, comm));
  return all;
}

}  // namespace

void check_mpi(int code, const char* caller) {
  if (code != MPI_SUCCESS) throw Error(fmt::format("MPI failed in {} (code {})", caller, code));
}

int to_int(std::int64_t count) {
  if (count > std::numeric_limits<int>::max()) {
    throw Error(fmt::format("{} entries on one rank are more than MPI and LAPACK can count; use more ranks", count));
  }
  return static_cast<int>(count);
}

int rank_of(MPI_Comm comm) {
  int rank = 0;
  check_mpi(MPI_Comm_rank(comm, &rank));
  return rank;
}

int size_of(MPI_Comm comm) {
  int size = 0;
  check_mpi(MPI_Comm_size(comm, &size));
  return size;
}

void reduce_all(MPI_Comm comm, std::span<double> values, MPI_Op operation) {
  for (std::size_t done = 0; done < values.size(); done += kLargestMessage) {
    const auto count = static_cast<int>(std::min(kLargestMessage, values.size() - done));
    check_mpi(MPI_Allreduce(MPI_IN_PLACE, values.data() + done, count, MPI_DOUBLE, operation, comm));
  }
}

void sum_all(MPI_Comm comm, std::span<float> values) {
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, values.data(), to_int(std::ssize(values)), MPI_FLOAT, MPI_SUM, comm));
}

void sum_to_root(MPI_Comm comm, std::span<double> values) {
  const int count = to_int(std::ssize(values));
  check_mpi(
      MPI_Reduce(is_root(comm) ? MPI_IN_PLACE : values.data(), values.data(), count, MPI_DOUBLE, MPI_SUM, 0, comm));
}

double sum_over(MPI_Comm comm, double value) { return reduce_one(comm, value, MPI_SUM); }
double sum_entries(MPI_Comm comm, std::span<const double> entries) {
  return sum_over(comm, std::accumulate(entries.begin(), entries.end(), 0.0));
}
double max_over(MPI_Comm comm, double value) { return reduce_one(comm, value, MPI_MAX); }
double min_over(MPI_Comm comm, double value) { return reduce_one(comm, value, MPI_MIN); }
bool any_rank(MPI_Comm comm, bool value) { return max_over(comm, value ? 1 : 0) > 0; }

void broadcast_bytes(MPI_Comm comm, std::span<std::byte> bytes, int root) {
  for (std::size_t done = 0; done < bytes.size(); done += kLargestMessage) {
    const auto count = static_cast<int>(std::min(kLargestMessage, bytes.size() - done));
    check_mpi(MPI_Bcast(bytes.data() + done, count, MPI_BYTE, root, comm));
  }
}

std::vector<double> gather_all(MPI_Comm comm, std::span<const double> items) {
  return concatenate<std::vector<double>>(comm, items, MPI_DOUBLE);
}

std::vector<std::string> gather_all(MPI_Comm comm, const std::vector<std::string>& items) {
  std::string packed;
  std::vector<double> lengths;
  for (const std::string& item : items) {
    packed += item;
    lengths.push_back(static_cast<double>(item.size()));
  }
  const auto text = concatenate<std::string>(comm, packed, MPI_CHAR);
  std::vector<std::string> all;
  std::size_t start = 0;
  for (const double length : gather_all(comm, lengths)) {
    all.push_back(text.substr(start, static_cast<std::size_t>(length)));
    start += all.back().size();
  }
  return all;
}

void agree(MPI_Comm comm, const std::function<void()>& local_work) {
  std::string message;
  bool failed = true;
  bool bad_input = false;
  try {
    local_work();
    failed = false;
  } catch (const InputError& error) {
    message = error.what();
    bad_input = true;
  } catch (const std::bad_alloc&) {
    message = fmt::format("rank {} ran out of memory; use more nodes or raise the memory limit", rank_of(comm));
  } catch (const std::exception& error) {
    message = error.what();
  }
  const int culprit = static_cast<int>(min_over(comm, failed ? rank_of(comm) : size_of(comm)));
  if (culprit == size_of(comm)) return;
  broadcast(comm, message, culprit);
  broadcast_value(comm, bad_input, culprit);
  if (bad_input) throw InputError(message);
  throw Error(message);
}

void on_root(MPI_Comm comm, const std::function<void()>& work) {
  agree(comm, [&] {
    if (is_root(comm)) work();
  });
}

void stream_to_root(MPI_Comm comm, const std::function<std::string()>& produce,
                    const std::function<void(const std::string&)>& consume) {
  const Channel channel(comm);
  // After a failure the exchange still runs to its end, so that no rank is left waiting.
  std::exception_ptr failure;
  const auto attempt = [&](const auto& work) {
    try {
      if (!failure) work();
    } catch (...) {
      failure = std::current_exception();
    }
  };
  const auto next_piece = [&](int source) {
    std::string piece;
    if (source == rank_of(comm)) {
      attempt([&] { piece = produce(); });
      return piece;
    }
    MPI_Status status;
    int length = 0;
    check_mpi(MPI_Probe(source, channel.tag, channel.comm, &status));
    check_mpi(MPI_Get_count(&status, MPI_CHAR, &length));
    piece.resize(length);
    check_mpi(MPI_Recv(piece.data(), length, MPI_CHAR, source, channel.tag, channel.comm, MPI_STATUS_IGNORE));
    return piece;
  };
  if (is_root(comm)) {
    for (int source = 0; source < size_of(comm); ++source) {
      for (auto piece = next_piece(source); !piece.empty(); piece = next_piece(source)) {
        attempt([&] { consume(piece); });
      }
    }
  } else {
    // Synchronous sends keep the pieces of waiting ranks from piling up on rank 0.
    for (bool more = true; more;) {
      const std::string piece = next_piece(rank_of(comm));
      check_mpi(MPI_Ssend(piece.data(), to_int(std::ssize(piece)), MPI_CHAR, 0, channel.tag, channel.comm));
      more = !piece.empty();
    }
  }
  agree(comm, [&] {
    if (failure) std::rethrow_exception(failure);
  });
}

NodeCommunicator::NodeCommunicator(MPI_Comm comm) {
  check_mpi(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node_));
}

NodeCommunicator::~NodeCommunicator() { static_cast<void>(MPI_Comm_free(&node_)); }

Channel::Channel(MPI_Comm outer) { check(PetscCommDuplicate(outer, &comm, &tag)); }

Channel::~Channel() { static_cast<void>(PetscCommDestroy(&comm)); }

}  // namespace cosaddle
