#pragma once

#include <array>

#include "spectral/symmetric_matrix.hpp"

namespace cosaddle {

/// A copy of a symmetric matrix in ScaLAPACK's layout, to be factorised once. Everything here is collective.
///
/// The process grid has no more rows or columns than the matrix has blocks, so every rank on it owns something.
/// A grid of one rank calls LAPACK instead.
class BlockCyclic {
 public:
  /// Copies A + shift I.
  BlockCyclic(const SymmetricMatrix& matrix, double shift, int block_size);
  BlockCyclic(const BlockCyclic&) = delete;
  BlockCyclic& operator=(const BlockCyclic&) = delete;
  ~BlockCyclic();

  /// Attempts a Cholesky factorisation in place.
  bool is_positive_definite();
  /// Replaces the matrix by its eigenvectors, and returns the eigenvalues, largest first.
  std::vector<double> diagonalise();
  /// After diagonalise(): this rank's rows of the first `count` eigenvectors.
  Dense leading_vectors(PetscInt count) const;

 private:
  /// One direction of the layout: blocks are dealt to `ranks` in turn.
  struct Axis {
    int block;
    int ranks;
    int owner(std::int64_t index) const { return static_cast<int>(index / block % ranks); }
    std::int64_t local(std::int64_t index) const { return index / block / ranks * block + index % block; }
    /// How many of the indices below `end` belong to `rank`.
    std::int64_t count(std::int64_t end, int rank) const;
  };

  int rank_at(int grid_row, int grid_column) const { return grid_row * across_.ranks + grid_column; }
  bool on_grid() const { return rows_.rank() < down_.ranks * across_.ranks; }
  bool alone() const { return down_.ranks * across_.ranks == 1; }
  std::array<int, 9> descriptor() const;
  void scatter(const SymmetricMatrix& matrix, double shift);
  std::vector<double> diagonalise_on_grid();

  Partition rows_;
  Axis down_;
  Axis across_;
  int grid_row_ = 0;
  int grid_column_ = 0;
  int system_ = -1;
  int context_ = -1;
  Dense local_;
};

}  // namespace cosaddle
