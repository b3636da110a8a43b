// Tables that a calling program has in memory, put together from its ranks.

#include <bit>
#include <cmath>
#include <cstdint>

#include "io/input/file/text.hpp"
#include "io/input/input.hpp"
#include "io/input/table/names.hpp"
#include "models/risk/risk_model.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle {
namespace {

using namespace input;

/// Tells whether the ranks have the same items, without sending them. It is FNV-1a, a word at a time.
class Fingerprint {
 public:
  void add(std::uint64_t word) {
    constexpr std::uint64_t kPrime = 0x100000001b3;
    hash_ = std::rotl((hash_ ^ word) * kPrime, 1);  // The turn brings a sign bit back into play.
  }
  void add_number(double value) { add(std::isnan(value) ? 1 : std::bit_cast<std::uint64_t>(value)); }
  void add(const std::vector<std::string>& cells) {
    add(cells.size());
    for (const std::string& cell : cells) add(std::hash<std::string>()(cell));
  }
  bool is_shared(MPI_Comm comm) const {
    std::uint64_t of_root = hash_;
    broadcast_value(comm, of_root);
    return !any_rank(comm, of_root != hash_);
  }

 private:
  std::uint64_t hash_ = 0xcbf29ce484222325;
};

void check_matrix_is_shared(MPI_Comm comm, const InMemory& data) {
  const MatrixInMemory& matrix = data.matrix;
  Fingerprint print;
  print.add(matrix.rows);
  print.add(matrix.row_labels);
  if (!print.is_shared(comm)) refuse("{}: the ranks have different rows; give each the same ones", data.matrix_name);
  if (data.distributed) return;
  print.add(matrix.assets);
  for (std::ptrdiff_t t = 0; t < matrix.rows; ++t) {
    for (std::ptrdiff_t i = 0; i < matrix.columns; ++i) print.add_number(matrix(t, i));
  }
  if (!print.is_shared(comm)) {
    refuse("{}: the ranks have different data; give each the same, or its own assets with distributed=True",
           data.matrix_name);
  }
}

// On rank 0.
std::vector<std::string> names_of_assets(MPI_Comm comm, const InMemory& data) {
  if (data.model.model) return gather_to_root(comm, data.model.model.parts().assets.names.mine());
  const MatrixInMemory& matrix = data.matrix;
  const bool named = any_rank(comm, !matrix.assets.empty());
  if (any_rank(comm, named && std::ssize(matrix.assets) != matrix.columns))
    refuse("{}: only some ranks name their assets; give all of them labels, or none", data.matrix_name);
  const std::int64_t count =
      data.distributed ? Partition::from_local_size(comm, to_int(matrix.columns)).size() : matrix.columns;
  if (!named) return numbered("S", is_root(comm) ? count : 0);
  std::vector<std::string> names = data.distributed ? gather_to_root(comm, matrix.assets) : matrix.assets;
  on_root(comm, [&] {
    const std::vector<std::string> twice = repeats_in(names);
    if (!twice.empty())
      refuse("{}: the asset {} appears twice; rename or remove one", data.matrix_name, quote_all(twice));
  });
  return names;
}

bool is_shared(MPI_Comm comm, const TableInMemory& table) {
  Fingerprint print;
  for (const auto& row : table.rows) print.add(row);
  print.add(table.categories);
  for (const auto& column : table.columns) {
    for (const double value : column) print.add_number(value);
  }
  return print.is_shared(comm);
}

// A labelled row that several ranks have counts once.
void gather_rows_to_root(MPI_Comm comm, TableInMemory& table) {
  const std::string rank = std::to_string(rank_of(comm));
  std::vector<std::string> cells;
  for (const auto& row : table.rows) {
    cells.push_back(rank);
    cells.insert(cells.end(), row.begin(), row.end());
  }
  cells = gather_to_root(comm, cells);
  table.rows.clear();
  std::map<std::vector<std::string>, std::string> first_sender;
  for (auto sender = cells.begin(); sender != cells.end(); sender += 1 + std::ssize(table.header)) {
    std::vector<std::string> row(sender + 1, sender + 1 + std::ssize(table.header));
    first_sender.try_emplace(row, *sender);
    if (table.by_position || first_sender.at(row) == *sender) table.rows.push_back(std::move(row));
  }
}

void name_positions(const std::string& name, const std::vector<std::string>& assets, TableInMemory& table) {
  if (assets.empty()) refuse("{}: it has no labels, and the data is not an array; give it the assets' names", name);
  if (table.rows.size() != assets.size()) {
    refuse("{}: it has {} for {}; give one for each, or label them", name, count_of(std::ssize(table.rows), "row"),
           count_of(std::ssize(assets), "asset"));
  }
  for (std::size_t i = 0; i < assets.size(); ++i) table.rows[i][0] = assets[i];
}

}  // namespace

void assemble_tables(MPI_Comm comm, InMemory& data) {
  if (size_of(comm) > 1) check_matrix_is_shared(comm, data);
  data.assets = names_of_assets(comm, data);
  const std::vector<std::string>& assets = data.assets;
  for (auto& entry : data.tables) {
    const std::string& name = entry.first;
    TableInMemory& table = entry.second;
    Fingerprint form;
    form.add(table.header);
    form.add(table.by_position ? 1 : 0);
    if (!form.is_shared(comm)) refuse("{}: the ranks have different columns; give each the same ones", name);
    const bool shared = size_of(comm) == 1 || is_shared(comm, table);
    if (!shared && !data.distributed) refuse("{}: the ranks have different rows; give each the same ones", name);
    // Parts without labels may happen to be equal, but then they are too short.
    const bool too_short = any_rank(comm, is_root(comm) && table.by_position && table.rows.size() < assets.size());
    if (data.distributed && (!shared || too_short)) gather_rows_to_root(comm, table);
    on_root(comm, [&] {
      if (table.by_position) name_positions(name, assets, table);
    });
  }
}

}  // namespace cosaddle
