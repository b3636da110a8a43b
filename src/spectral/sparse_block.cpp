#include "spectral/sparse_block.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "parallel/exchange.hpp"
#include "parallel/huge_pages.hpp"
#include "parallel/teams.hpp"

namespace cosaddle {
namespace {

using Batches = std::vector<std::vector<Entry>>;

Batches send_to_holders(const Partition& rows, const Teams& teams, std::vector<Entry> entries) {
  // For each owner of a row, its team's first rank and size.
  std::vector<std::pair<int, int>> team_of(rows.ranks());
  for (int rank = 0; rank < rows.ranks(); ++rank)
    team_of[rank] = {teams.first(teams.team_of(rank)), teams.size(teams.team_of(rank))};
  const auto holder = [&](int row_owner, int column_owner) {
    const auto [first, size] = team_of[row_owner];
    return size == 1 ? first : first + (column_owner + (size - 1) * first) % size;  // (column_owner − first) mod size
  };
  Batches outgoing(rows.ranks());
  agree(rows.comm(), [&] {
    std::size_t kept = 0;
    for (const Entry& e : entries) {
      const int row_owner = rows.owner(e.row);
      const int column_owner = rows.owner(e.column);
      outgoing[holder(column_owner, row_owner)].push_back({e.column, e.row, e.value});
      if (const int rank = holder(row_owner, column_owner); rank != rows.rank()) {
        outgoing[rank].push_back(e);
      } else {
        entries[kept++] = e;
      }
    }
    entries.resize(kept);
  });
  Batches batches = exchange(rows.comm(), std::move(outgoing));
  batches.push_back(std::move(entries));
  return batches;
}

// Turns global indices into local ones, with a table for each owner that the entries refer to.
void renumber(const Partition& rows, const Teams& teams, Batches& batches, SparseBlock& block) {
  constexpr PetscInt kUnused = -1;
  std::vector<std::vector<PetscInt>> numbers(rows.ranks());
  const auto for_each_index = [&](const auto& work) {
    for (auto& batch : batches) {
      for (Entry& e : batch) {
        work(e.row);
        work(e.column);
      }
    }
  };
  const auto number_of = [&](PetscInt index) -> PetscInt& {
    const int owner = rows.owner(index);
    if (numbers[owner].empty()) numbers[owner].assign(rows.count(owner), kUnused);
    return numbers[owner][index - rows.first(owner)];
  };
  for_each_index([&](PetscInt index) {
    if (!rows.owns(index)) number_of(index) = 0;
  });
  PetscInt next = block.owned;
  for (const bool in_team : {true, false}) {
    for (int owner = 0; owner < rows.ranks(); ++owner) {
      if ((teams.team_of(owner) == teams.team_of(rows.rank())) != in_team) continue;
      for (PetscInt i = 0; i < std::ssize(numbers[owner]); ++i) {
        if (numbers[owner][i] == kUnused) continue;
        numbers[owner][i] = next++;
        (in_team ? block.team_ghosts : block.column_ghosts).push_back(rows.first(owner) + i);
      }
    }
  }
  for_each_index([&](PetscInt& index) { index = rows.owns(index) ? index - block.first_owned : number_of(index); });
}

// A counting sort by column and then one by row leave each row in order.
void compress(Batches batches, SparseBlock& block, std::vector<double>& values) {
  std::int64_t total = 0;
  for (const auto& batch : batches) total += std::ssize(batch);
  to_int(total);
  // Each start moves to the next one's place as its row or column fills, so they are counted one place further on.
  std::vector<PetscInt> column_starts(block.column_count() + 2);
  block.starts.assign(block.row_count() + 2, 0);
  for (const auto& batch : batches) {
    for (const Entry& e : batch) {
      ++column_starts[e.column + 2];
      ++block.starts[e.row + 2];
    }
  }
  std::partial_sum(column_starts.begin(), column_starts.end(), column_starts.begin());
  std::partial_sum(block.starts.begin(), block.starts.end(), block.starts.begin());

  LargeVector<PetscInt> rows_by_column(total);
  LargeVector<double> values_by_column(total);
  for (auto& batch : batches) {
    for (const Entry& e : std::exchange(batch, {})) {
      const PetscInt k = column_starts[e.column + 1]++;
      rows_by_column[k] = e.row;
      values_by_column[k] = e.value;
    }
  }
  const std::size_t offset = values.size();
  reserve_large(values, offset + total);
  reserve_large(block.columns, total);
  values.resize(offset + total);
  block.columns.resize(total);
  for (PetscInt column = 0; column < block.column_count(); ++column) {
    for (PetscInt k = column_starts[column]; k < column_starts[column + 1]; ++k) {
      const PetscInt place = block.starts[rows_by_column[k] + 1]++;
      block.columns[place] = column;
      values[offset + place] = values_by_column[k];
    }
  }
  block.starts.pop_back();
}

}  // namespace

int team_size_for(int ranks) { return static_cast<int>(std::sqrt(ranks)); }

SparseBlock distribute_entries(const Partition& rows, std::vector<Entry> entries, std::vector<double>& values) {
  const Teams teams(rows.ranks(), team_size_for(rows.ranks()));
  Batches batches = send_to_holders(rows, teams, std::move(entries));
  SparseBlock block{.first_owned = rows.first(), .owned = rows.count()};
  agree(rows.comm(), [&] {
    renumber(rows, teams, batches, block);
    compress(std::move(batches), block, values);
  });
  return block;
}

}  // namespace cosaddle
