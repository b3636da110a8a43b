#pragma once
// Moves values to the ranks that will own them, a bounded batch at a time. Collective.

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include <cosaddle/parallel/handle.hpp>

#include "io/input/file/matrix_market.hpp"
#include "parallel/partition.hpp"

namespace cosaddle::input {

/// A dense matrix of zeros, or an Error on every rank if it cannot fit.
Matrix empty_rows(const Partition& rows, std::int64_t columns);

/// Builds a dense matrix, split by Partition::even, out of rows that lie on any ranks. This rank's row i becomes row
/// `targets[i]`, or is left out where that is negative; targets must ascend.
/// `copy(i, first, values)` gives its columns from `first` on.
Matrix collect_rows(MPI_Comm comm, std::int64_t rows, std::int64_t columns, const std::vector<std::int64_t>& targets,
                    const std::function<void(std::int64_t, std::int64_t, std::span<double>)>& copy);

/// The values that rank 0 reads from a stream. Their shape is known only at its end, so until then the assets are
/// given to the ranks in turn.
class ScatteredValues {
 public:
  struct Cell {
    std::int64_t asset = 0;
    std::int64_t period = 0;
  };

  /// Runs `read` on rank 0. If it throws, every rank throws.
  ScatteredValues(MPI_Comm comm, const std::function<void(const CellSink&)>& read);

  /// A cell of this rank that was given twice.
  const std::optional<Cell>& repeated() const { return repeated_; }
  /// Assets by periods, with the periods in `order` and `absent` where no value was given.
  Matrix matrix(std::int64_t assets, const std::vector<std::int64_t>& order, double absent) const;

 private:
  struct Entry {
    std::int32_t series;
    std::int32_t period;
    double value;
  };

  /// Hands out what rank 0 has read so far, and tells every rank whether it has `more`.
  bool exchange(bool more);
  void store(const std::vector<Entry>& entries);

  MPI_Comm comm_;
  int ranks_;
  int rank_;
  std::vector<std::vector<Entry>> outgoing_;
  std::vector<std::vector<double>> series_;
  std::optional<Cell> repeated_;
};

}  // namespace cosaddle::input
