#include "parallel/team_split.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

int fewest_that_fit(MPI_Comm all, double bytes) {
  const double needed = max_over(all, bytes);
  if (needed < kNegligibleBytes) return 1;
  return static_cast<int>(std::min<double>(std::ceil(needed / std::max(available_bytes(all), 1.0)), size_of(all)));
}

}  // namespace

TeamShape choose_teams(MPI_Comm all, std::optional<int> size, const TeamNeeds& needs) {
  require(size.value_or(0) >= 0, "the team size", size.value_or(0), "at least 1, or 0 to have it chosen");
  const int ranks = size_of(all);
  if (!size || ranks == 1) return {ranks};
  const auto teams_of = [&](int members) {
    return static_cast<int>(std::clamp<std::int64_t>(needs.tasks, 1, std::max(ranks / members, 1)));
  };
  if (*size > 0) return {std::min(*size, ranks), teams_of(*size)};
  const int fewest = fewest_that_fit(all, needs.bytes);
  const int count = teams_of(fewest);
  // The ranks that are left over join in, as far as they help.
  return {std::max(fewest, std::min(ranks / count, needs.useful_ranks)), count};
}

TeamSplit::Part::Part(MPI_Comm all, int size, int colour) {
  if (size == 1 || size == size_of(all)) {
    comm_ = size == size_of(all) ? all : MPI_COMM_SELF;
    return;
  }
  check_mpi(MPI_Comm_split(all, colour, 0, &comm_));
  is_owned_ = comm_ != MPI_COMM_NULL;
}

TeamSplit::Part::~Part() {
  if (is_owned_) static_cast<void>(MPI_Comm_free(&comm_));
}

TeamSplit::TeamSplit(MPI_Comm all, TeamShape shape)
    : all_(all),
      shape_(shape),
      team_(all, shape.size, is_member() ? team() : MPI_UNDEFINED),
      across_(all, shape.count, is_member() ? rank_of(all) % shape.size : MPI_UNDEFINED) {
  if (is_member()) inner_.emplace(team_);
  if (shape.count > 1) node_.emplace(all, is_member());
}

}  // namespace cosaddle
