#include "io/input/scatter.hpp"

#include <algorithm>
#include <array>
#include <exception>
#include <limits>
#include <numeric>

#include "io/input/file/text.hpp"
#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/memory.hpp"
#include "parallel/partition.hpp"

namespace cosaddle::input {
namespace {

constexpr std::int64_t kBatchValues = 1 << 17;
// No reader lets an infinity through.
constexpr double kUnset = std::numeric_limits<double>::infinity();

/// How many items go to or come from each rank.
struct MessageSizes {
  std::vector<int> counts;
  std::vector<int> offsets;

  MessageSizes(std::vector<int> rows, std::int64_t width) : counts(std::move(rows)), offsets(counts.size()) {
    for (int& count : counts) count = to_int(count * width);
    std::exclusive_scan(counts.begin(), counts.end(), offsets.begin(), 0);
  }
  int total() const { return offsets.back() + counts.back(); }
};

void all_to_all(MPI_Comm comm, const std::vector<double>& sent, const MessageSizes& to, std::vector<double>& received,
                const MessageSizes& from) {
  received.resize(from.total());
  check_mpi(MPI_Alltoallv(sent.data(), to.counts.data(), to.offsets.data(), MPI_DOUBLE, received.data(),
                          from.counts.data(), from.offsets.data(), MPI_DOUBLE, comm));
}

}  // namespace

Matrix collect_rows(MPI_Comm comm, std::int64_t rows, std::int64_t columns, const std::vector<std::int64_t>& targets,
                    const std::function<void(std::int64_t, std::int64_t, std::span<double>)>& copy) {
  const auto partition = Partition::even(comm, to_int(rows));
  Matrix result = empty_rows(partition, columns);
  // Targets ascend on each rank, so the rows are already grouped by their new owner.
  std::vector<std::int64_t> leaving;
  std::vector<double> sent;
  std::vector<int> rows_to(partition.ranks());
  for (std::int64_t i = 0; i < std::ssize(targets); ++i) {
    if (targets[i] < 0) continue;
    leaving.push_back(i);
    sent.push_back(static_cast<double>(targets[i]));
    ++rows_to[partition.owner(to_int(targets[i]))];
  }
  std::vector<int> rows_from(partition.ranks());
  check_mpi(MPI_Alltoall(rows_to.data(), 1, MPI_INT, rows_from.data(), 1, MPI_INT, comm));
  std::vector<double> arriving;
  all_to_all(comm, sent, {rows_to, 1}, arriving, {rows_from, 1});

  const WritingRows entries(result);
  std::vector<double> received;
  const std::int64_t batch = std::max<std::int64_t>(kBatchValues / partition.largest_count(), 8);
  for (std::int64_t first = 0; first < columns; first += batch) {
    const std::int64_t width = std::min(batch, columns - first);
    sent.resize(leaving.size() * width);
    for (std::int64_t k = 0; k < std::ssize(leaving); ++k)
      copy(leaving[k], first, std::span(sent).subspan(k * width, width));
    all_to_all(comm, sent, {rows_to, width}, received, {rows_from, width});
    for (std::int64_t k = 0; k < std::ssize(arriving); ++k) {
      const auto row = static_cast<std::int64_t>(arriving[k]) - partition.first();
      for (std::int64_t j = 0; j < width; ++j) entries(row, first + j) = received[k * width + j];
    }
  }
  return result;
}

Matrix empty_rows(const Partition& rows, std::int64_t columns) {
  const double bytes = static_cast<double>(sizeof(double)) * rows.count() * static_cast<double>(columns);
  require_memory(rows.comm(), bytes, fmt::format("a table of {} by {} values", rows.size(), columns), "use more nodes");
  return rows.dense_matrix(to_int(columns));
}

ScatteredValues::ScatteredValues(MPI_Comm comm, const std::function<void(const CellSink&)>& read)
    : comm_(comm), ranks_(size_of(comm)), rank_(rank_of(comm)), outgoing_(ranks_) {
  // The other ranks wait in `exchange`. An error from there has reached them all; one from `read` must still do so.
  if (rank_ != 0) {
    while (exchange(false)) continue;
    agree(comm, [] {});
    return;
  }
  std::int64_t waiting = 0;
  bool exchanging = false;
  std::exception_ptr failure;
  try {
    read([&](std::int64_t asset, std::int64_t period, double value) {
      const auto number = static_cast<std::int32_t>(asset);
      outgoing_[number % ranks_].push_back({number / ranks_, static_cast<std::int32_t>(period), value});
      if (++waiting % kBatchValues != 0) return;
      exchanging = true;
      exchange(true);
      exchanging = false;
    });
  } catch (...) {
    if (exchanging) throw;
    failure = std::current_exception();
  }
  exchange(false);
  agree(comm, [&] {
    if (failure) std::rethrow_exception(failure);
  });
}

bool ScatteredValues::exchange(bool more) {
  const Channel channel(comm_);
  std::vector<Entry>& mine = outgoing_[rank_];
  std::vector<std::array<int, 2>> headers;
  for (const auto& entries : outgoing_) headers.push_back({to_int(std::ssize(entries)), more ? 1 : 0});
  std::array<int, 2> header{};
  check_mpi(MPI_Scatter(headers.data(), 2, MPI_INT, header.data(), 2, MPI_INT, 0, comm_));
  constexpr int kEntryBytes = sizeof(Entry);
  for (int rank = 1; rank_ == 0 && rank < ranks_; ++rank) {
    check_mpi(
        MPI_Send(outgoing_[rank].data(), headers[rank][0] * kEntryBytes, MPI_BYTE, rank, channel.tag, channel.comm));
  }
  if (rank_ != 0) {
    mine.resize(header[0]);
    check_mpi(
        MPI_Recv(mine.data(), header[0] * kEntryBytes, MPI_BYTE, 0, channel.tag, channel.comm, MPI_STATUS_IGNORE));
  }
  agree(comm_, [&] { store(mine); });
  for (auto& entries : outgoing_) entries.clear();
  return header[1] != 0;
}

void ScatteredValues::store(const std::vector<Entry>& entries) {
  for (const Entry& entry : entries) {
    if (entry.series >= std::ssize(series_)) series_.resize(entry.series + 1);
    std::vector<double>& series = series_[entry.series];
    if (entry.period >= std::ssize(series)) series.resize(entry.period + 1, kUnset);
    if (series[entry.period] != kUnset && !repeated_)
      repeated_ = {std::int64_t{entry.series} * ranks_ + rank_, entry.period};
    series[entry.period] = entry.value;
  }
}

Matrix ScatteredValues::matrix(std::int64_t assets, const std::vector<std::int64_t>& order, double absent) const {
  std::vector<std::int64_t> targets;
  for (std::int64_t asset = rank_; asset < assets; asset += ranks_) targets.push_back(asset);
  const std::vector<double> none;
  return collect_rows(comm_, assets, std::ssize(order), targets,
                      [&](std::int64_t i, std::int64_t first, std::span<double> values) {
                        const std::vector<double>& series = i < std::ssize(series_) ? series_[i] : none;
                        for (std::int64_t j = 0; j < std::ssize(values); ++j) {
                          const std::int64_t period = order[first + j];
                          values[j] = period < std::ssize(series) && series[period] != kUnset ? series[period] : absent;
                        }
                      });
}

}  // namespace cosaddle::input
