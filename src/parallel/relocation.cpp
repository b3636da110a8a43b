#include "parallel/relocation.hpp"

#include <algorithm>
#include <array>

namespace cosaddle {
namespace {

// The parts of the stretch [first, first + count) that lie in each rank's own, when those have these lengths.
std::vector<Transfer> overlaps(std::int64_t first, std::int64_t count, std::span<const std::int64_t> lengths) {
  std::vector<Transfer> parts;
  std::int64_t start = 0;
  for (int rank = 0; rank < std::ssize(lengths); start += lengths[rank++]) {
    const std::int64_t begin = std::max(first, start);
    const std::int64_t end = std::min(first + count, start + lengths[rank]);
    if (begin < end) parts.push_back({rank, begin - first, end - begin});
  }
  return parts;
}

}  // namespace

Relocation Relocation::to_teams(const Partition& from, const TeamSplit& teams) {
  return {teams.all(), &teams, 0, from.count(),
          teams.is_member() ? std::optional(Partition::even(teams.comm(), from.size())) : std::nullopt};
}

Relocation Relocation::back_to(const Partition& to, PetscInt count, int first) {
  return {to.comm(), nullptr, first, count, to};
}

Relocation::Relocation(MPI_Comm all, const TeamSplit* teams, int first, PetscInt count,
                       std::optional<Partition> destination)
    : all_(all),
      teams_(teams),
      first_(first),
      destination_(std::move(destination)),
      route_(plan(count, destination_ ? destination_->count() : 0)) {}

Relocation::Route Relocation::plan(std::int64_t had, std::int64_t wanted) const {
  const bool is_direct = teams_ == nullptr || teams_->team() == 0;
  const std::array mine{had, is_direct ? wanted : 0};
  std::vector<std::array<std::int64_t, 2>> counts(size_of(all_));
  check_mpi(MPI_Allgather(mine.data(), 2, MPI_INT64_T, counts.data(), 2, MPI_INT64_T, all_));
  std::vector<std::int64_t> sources;
  std::vector<std::int64_t> targets;
  for (const auto& [source, target] : counts) {
    sources.push_back(source);
    targets.push_back(target);
  }
  const auto start = [&](const auto& lengths) { return std::reduce(lengths.begin(), lengths.begin() + rank_of(all_)); };
  return {overlaps(start(sources), mine[0], targets), overlaps(start(targets), mine[1], sources), wanted};
}

std::vector<std::string> Relocation::names(const std::vector<std::string>& mine) const {
  if (!any_rank(all_, !mine.empty())) return {};
  std::vector<std::int64_t> lengths;
  std::string text;
  for (const std::string& name : mine) {
    lengths.push_back(std::ssize(name));
    text += name;
  }
  lengths = rows<std::int64_t>(lengths);
  const std::vector<char> letters = ragged<char>(text, lengths);
  std::vector<std::string> result;
  auto next = letters.begin();
  for (const std::int64_t length : lengths) {
    result.emplace_back(next, next + length);
    next += length;
  }
  return result;
}

Vector Relocation::vector(Vec mine) const {
  bool is_there = mine != nullptr;
  share(is_there);
  if (!is_there) return {};
  const std::vector<double> entries = mine != nullptr ? rows<double>(Reading(mine)) : rows<double>({});
  return destination_ ? destination_->vector(entries) : Vector();
}

Matrix Relocation::dense_matrix(Mat mine) const {
  if (mine == nullptr) return {};
  const ReadingRows from(mine);
  if (!destination_) {
    columns(from, {nullptr, 0, from.columns, 0});
    return {};
  }
  Matrix result = destination_->dense_matrix(to_int(from.columns));
  columns(from, WritingRows(result));
  return result;
}

void Relocation::columns(ConstView mine, View into) const {
  constexpr std::ptrdiff_t kMostColumns =
      512;  // At a time, so that the copies on their way stay small beside the data.
  for (std::ptrdiff_t first = 0; first < into.columns; first += kMostColumns) {
    const std::ptrdiff_t width = std::min(kMostColumns, into.columns - first);
    std::vector<double> by_row(mine.rows * width);
    for (std::ptrdiff_t j = 0; j < width; ++j) {
      for (std::ptrdiff_t i = 0; i < mine.rows; ++i) by_row[i * width + j] = mine(i, first + j);
    }
    by_row = rows<double>(by_row, width);
    for (std::ptrdiff_t j = 0; j < width; ++j) {
      for (std::ptrdiff_t i = 0; i < into.rows; ++i) into(i, first + j) = by_row[i * width + j];
    }
  }
}

}  // namespace cosaddle
