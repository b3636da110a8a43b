#include "spectral/block_cyclic.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "parallel/exchange.hpp"
#include "parallel/profile.hpp"
#include "spectral/fortran.hpp"

namespace cosaddle {
namespace {

constexpr int kOne = 1;

// The squarest grid that leaves at most an eighth of the ranks idle.
std::pair<int, int> grid_shape(int ranks, std::int64_t blocks) {
  int down = static_cast<int>(std::sqrt(ranks));
  while (8 * (ranks % down) > ranks) --down;
  return {std::min<std::int64_t>(down, blocks), std::min<std::int64_t>(ranks / down, blocks)};
}

}  // namespace

std::int64_t BlockCyclic::Axis::count(std::int64_t end, int rank) const {
  const std::int64_t cycle = std::int64_t{block} * ranks;
  return end / cycle * block + std::clamp<std::int64_t>(end % cycle - std::int64_t{rank} * block, 0, block);
}

BlockCyclic::BlockCyclic(const SymmetricMatrix& matrix, double shift, int block_size) : rows_(matrix.rows()) {
  const std::int64_t n = rows_.size();
  const auto [down, across] = grid_shape(rows_.ranks(), (n + block_size - 1) / block_size);
  down_ = {block_size, down};
  across_ = {block_size, across};
  grid_row_ = rows_.rank() / across;
  grid_column_ = rows_.rank() % across;
  agree(rows_.comm(), [&] {
    if (!on_grid()) return;
    to_int(down_.count(n, grid_row_) * across_.count(n, grid_column_));
    local_ = Dense(down_.count(n, grid_row_), across_.count(n, grid_column_));
  });
  scatter(matrix, shift);
  if (alone()) return;
  context_ = system_ = Csys2blacs_handle(rows_.comm());
  Cblacs_gridinit(&context_, "Row", down, across);
}

BlockCyclic::~BlockCyclic() {
  if (alone()) return;
  if (on_grid()) Cblacs_gridexit(context_);
  Cfree_blacs_system_handle(system_);
}

// By symmetry a row is also a column, which is contiguous here. Rows travel in batches to keep the buffers small.
void BlockCyclic::scatter(const SymmetricMatrix& matrix, double shift) {
  const Event event("BlockCyclicCopy");
  const PetscInt n = rows_.size();
  constexpr PetscInt kBatchEntries = 500000;  // 4 MB
  const PetscInt batch = std::max<PetscInt>(1, kBatchEntries / n);
  const RowReader read_row = matrix.row_reader();
  RowEntries entries;
  std::vector<double> line(n);
  for (PetscInt done = 0; done < rows_.largest_count(); done += batch) {
    std::vector<std::vector<double>> outgoing(rows_.ranks());
    for (PetscInt i = done; i < std::min(done + batch, rows_.count()); ++i) {
      const PetscInt column = rows_.first() + i;
      if (matrix.is_sparse()) {
        read_row(i, entries);
        std::fill(line.begin(), line.end(), 0);
        for (const auto& [row, value] : entries) line[row] = value;
      } else {
        std::ranges::copy(matrix.values().subspan(std::int64_t{i} * n, n), line.begin());
      }
      line[column] += shift;
      for (PetscInt k = 0; k < n; k += down_.block) {
        const int receiver = rank_at(down_.owner(k), across_.owner(column));
        const std::span piece(&line[k], std::min<PetscInt>(down_.block, n - k));
        if (receiver == rows_.rank()) {
          std::copy(piece.begin(), piece.end(), &local_(down_.local(k), across_.local(column)));
        } else {
          outgoing[receiver].insert(outgoing[receiver].end(), piece.begin(), piece.end());
        }
      }
    }
    const auto incoming = exchange(rows_.comm(), std::move(outgoing));
    // A sender's rows are consecutive, so those that come here fill consecutive local columns.
    for (int sender = 0; sender < rows_.ranks(); ++sender) {
      if (incoming[sender].empty()) continue;
      const std::int64_t first = across_.count(rows_.first(sender) + done, grid_column_);
      std::copy(incoming[sender].begin(), incoming[sender].end(), &local_(0, first));
    }
  }
}

std::array<int, 9> BlockCyclic::descriptor() const {
  const int n = to_int(rows_.size());
  return {1, context_, n, n, down_.block, across_.block, 0, 0, to_int(local_.rows())};
}

bool BlockCyclic::is_positive_definite() {
  const double n = rows_.size();
  const Event event("Cholesky", n * n * n / 3 / rows_.ranks());
  bool failed = false;
  agree(rows_.comm(), [&] {
    if (!on_grid()) return;
    if (alone()) {
      failed = !cosaddle::is_positive_definite(local_);
      return;
    }
    const auto layout = descriptor();
    int info = 0;
    pdpotrf_("L", &layout[2], local_.entries().data(), &kOne, &kOne, layout.data(), &info, 1);
    if (info < 0) throw Error(fmt::format("ScaLAPACK's pdpotrf failed (info {})", info));
    failed = info > 0;
  });
  return !any_rank(rows_.comm(), failed);
}

std::vector<double> BlockCyclic::diagonalise() {
  const Event event("DenseEigen");
  std::vector<double> values;
  if (alone()) {
    on_root(rows_.comm(), [&] { values = cosaddle::diagonalise(local_); });
  } else {
    values = diagonalise_on_grid();
  }
  broadcast(rows_.comm(), values);
  return values;
}

std::vector<double> BlockCyclic::diagonalise_on_grid() {
  const auto layout = descriptor();
  const std::int64_t n = rows_.size();
  std::vector<double> values(n);
  Dense vectors;
  std::vector<double> work;
  std::vector<int> integer_work;
  agree(rows_.comm(), [&] {
    if (!on_grid()) return;
    // The documented sizes, for the largest local block. pdsyevd's own query leaves out what pdormtr needs.
    const std::int64_t block = down_.block;
    const std::int64_t height = down_.count(n, 0);
    const std::int64_t width = across_.count(n, 0);
    const std::int64_t panels = 2 * (height + width + block) * block;
    work.resize(to_int(1 + 8 * n + 2 * height * width + panels));
    integer_work.resize(7 * n + 8 * std::int64_t{across_.ranks} + 2);
    vectors = Dense(local_.rows(), local_.columns());
  });
  const double local_square = dot(local_.entries(), local_.entries());
  // ScaLAPACK puts the smallest eigenvalue first, so it is given −A.
  for (double& entry : local_.entries()) entry = -entry;
  agree(rows_.comm(), [&] {
    if (!on_grid()) return;
    const int room = to_int(std::ssize(work));
    const int integer_room = to_int(std::ssize(integer_work));
    int info = 0;
    pdsyevd_("V", "L", &layout[2], local_.entries().data(), &kOne, &kOne, layout.data(), values.data(),
             vectors.entries().data(), &kOne, &kOne, layout.data(), work.data(), &room, integer_work.data(),
             &integer_room, &info, 1, 1);
    if (info != 0) throw Error(fmt::format("ScaLAPACK's pdsyevd failed (info {})", info));
  });
  // pdsyevd overwrites the code with which its inner solver reports a failure, so the spectrum is checked instead:
  // Σλ² = ‖A‖².
  constexpr double kRoundOff = 1e-9;  // Far above n ε, and far below one wrong eigenvalue.
  const double lost = sum_over(rows_.comm(), local_square - (rows_.rank() == 0 ? dot(values, values) : 0));
  if (!(std::abs(lost) <= kRoundOff * sum_over(rows_.comm(), local_square)))
    throw Error("ScaLAPACK's pdsyevd did not converge");
  local_ = std::move(vectors);
  for (double& value : values) value = -value;
  return values;
}

Dense BlockCyclic::leading_vectors(PetscInt count) const {
  std::vector<std::vector<double>> outgoing(rows_.ranks());
  for (int receiver = 0; on_grid() && receiver < rows_.ranks(); ++receiver) {
    const std::int64_t begin = down_.count(rows_.first(receiver), grid_row_);
    const std::int64_t end = down_.count(rows_.first(receiver) + rows_.count(receiver), grid_row_);
    for (std::int64_t j = 0; j < across_.count(count, grid_column_); ++j) {
      const auto column = local_.view().column(j);
      outgoing[receiver].insert(outgoing[receiver].end(), column.begin() + begin, column.begin() + end);
    }
  }
  const auto incoming = exchange(rows_.comm(), std::move(outgoing));
  std::vector<std::size_t> used(rows_.ranks());
  Dense vectors(rows_.count(), count);
  for (PetscInt j = 0; j < count; ++j) {
    for (PetscInt i = 0; i < rows_.count(); ++i) {
      const int sender = rank_at(down_.owner(rows_.first() + i), across_.owner(j));
      vectors(i, j) = incoming[sender][used[sender]++];
    }
  }
  return vectors;
}

}  // namespace cosaddle
