#include "models/risk/lower_triangle.hpp"

#include <utility>

#include "parallel/exchange.hpp"
#include "parallel/memory.hpp"
#include "spectral/dense_symmetric.hpp"
#include "spectral/sparse_symmetric.hpp"

namespace cosaddle {
namespace {

constexpr const char* kRemedy = "Use more nodes.";

template <class Work>
void for_each_entry(const Partition& rows, const LowerTriangle& lower, const Work& work) {
  std::size_t k = 0;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    for (const std::size_t end = k + lower.row_lengths[i]; k < end; ++k)
      work(Entry{rows.first() + i, lower.columns[k], lower.values[k]});
  }
}

std::unique_ptr<SymmetricMatrix> sparse_from(const Partition& rows, const LowerTriangle& lower, double pairs) {
  constexpr double kBytesForEachPair = 96;  // While both of its entries are assembled.
  require_memory(rows.comm(), kBytesForEachPair * pairs / rows.ranks(), "the risk model", kRemedy);
  std::vector<double> diagonal(rows.count());
  std::vector<Entry> entries;
  entries.reserve(lower.values.size());
  for_each_entry(rows, lower, [&](const Entry& entry) {
    if (entry.row == entry.column) diagonal[entry.row - rows.first()] = entry.value;
    if (entry.row != entry.column) entries.push_back(entry);
  });
  return std::make_unique<SparseSymmetric>(rows, diagonal, std::move(entries));
}

std::unique_ptr<SymmetricMatrix> dense_from(const Partition& rows, const LowerTriangle& lower) {
  constexpr double kCopies = 5;  // The matrix, and its mirror images on their way out and in.
  require_memory(rows.comm(), kCopies * dense_bytes(rows), "the risk model", kRemedy);
  auto matrix = std::make_unique<DenseSymmetric>(rows);
  const View block = matrix->block();
  std::vector<std::vector<Entry>> mirrored(rows.ranks());
  for_each_entry(rows, lower, [&](const Entry& entry) {
    block(entry.column, entry.row - rows.first()) = entry.value;
    if (rows.owns(entry.column)) block(entry.row, entry.column - rows.first()) = entry.value;
    if (!rows.owns(entry.column)) mirrored[rows.owner(entry.column)].push_back(entry);
  });
  for (const auto& batch : exchange(rows.comm(), std::move(mirrored))) {
    for (const Entry& entry : batch) block(entry.row, entry.column - rows.first()) = entry.value;
  }
  return matrix;
}

// The rows of (S Mᵀ)ᵀ, given those of S. A family of m linked assets fills in m² entries.
std::vector<RowEntries> link_and_transpose(const Partition& rows, const LinkMap& links, std::vector<RowEntries> given) {
  constexpr double kBytesForEachEntry = 80;  // On its way out, on its way in and in its row, while the arrays grow.
  double filled = 0;
  for (const RowEntries& row : given) filled += static_cast<double>(links.filled_length(row));
  require_memory(rows.comm(), kBytesForEachEntry * filled, "the covariances among linked assets",
                 "Use more nodes, or a higher `link`, or `link` 0.");
  std::vector<std::vector<Entry>> outgoing(rows.ranks());
  for (PetscInt i = 0; i < rows.count(); ++i) {
    links.multiply_row(given[i]);
    for (const auto& [column, value] : std::exchange(given[i], {}))
      outgoing[rows.owner(column)].push_back({column, rows.first() + i, value});
  }
  // The senders and their rows are in order, so each new row is too.
  for (const auto& batch : exchange(rows.comm(), std::move(outgoing))) {
    for (const auto& [row, column, value] : batch) given[row - rows.first()].emplace_back(column, value);
  }
  return given;
}

}  // namespace

bool LowerTriangle::is_well_formed(const Partition& rows) const {
  bool sound = true;
  Entry last{-1, -1, 0};
  for_each_entry(rows, *this, [&](const Entry& entry) {
    const bool in_order = entry.column > (entry.row == last.row ? last.column : -1) && entry.column <= entry.row;
    sound = sound && in_order && (entry.column != entry.row || entry.value >= 0);
    last = entry;
  });
  return sound;
}

LowerTriangle specific_lower_triangle(const Covariance& covariance) {
  const Partition& rows = covariance.rows;
  constexpr double kBytesForEachEntry = 24;  // Twelve, and as much again while the arrays grow.
  const double stored = covariance.theta ? static_cast<double>(covariance.theta->off_diagonal_nonzeros()) : 0;
  require_memory(rows.comm(), kBytesForEachEntry * stored / 2, "saving the risk model", kRemedy);
  const CovarianceRows source(covariance, Part::specific);
  LowerTriangle lower;
  RowEntries entries;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    source.lower_row(i, entries);
    lower.row_lengths.push_back(std::ssize(entries));
    for (const auto& [column, value] : entries) {
      lower.columns.push_back(to_int(column));
      lower.values.push_back(value);
    }
  }
  return lower;
}

Covariance covariance_of(const Partition& rows, const LowerTriangle& lower) {
  constexpr double kMostSparse = 0.3;  // Of the pairs. Beyond it a dense product is faster.
  const double pairs = sum_over(rows.comm(), static_cast<double>(lower.values.size()));
  const bool sparse = pairs <= kMostSparse * rows.size() * rows.size() / 2;
  return {rows, Dense(rows.count(), 0), std::vector(rows.count(), 1.0),
          sparse ? sparse_from(rows, lower, pairs) : dense_from(rows, lower)};
}

// M S Mᵀ = ((S Mᵀ)ᵀ Mᵀ)ᵀ, and a row times Mᵀ needs no other row.
void multiply_out_links(Covariance& covariance) {
  if (!covariance.links) return;
  const Partition& rows = covariance.rows;
  std::vector<RowEntries> matrix(rows.count());
  {
    const CovarianceRows source(covariance, Part::specific);
    for (PetscInt i = 0; i < rows.count(); ++i) source.specific_row(i, matrix[i]);
  }
  for (int side = 0; side < 2; ++side) matrix = link_and_transpose(rows, *covariance.links, std::move(matrix));
  LowerTriangle lower{std::vector<std::int64_t>(rows.count())};
  for (PetscInt i = 0; i < rows.count(); ++i) {
    for (const auto& [column, value] : std::exchange(matrix[i], {})) {
      if (column > rows.first() + i) break;
      ++lower.row_lengths[i];
      lower.columns.push_back(to_int(column));
      lower.values.push_back(value);
    }
  }
  Covariance linked = covariance_of(rows, lower);
  linked.loadings = std::move(covariance.loadings);
  covariance = std::move(linked);
}

}  // namespace cosaddle
