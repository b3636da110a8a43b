#pragma once

#include <optional>

#include "parallel/collective.hpp"
#include "parallel/memory.hpp"

namespace cosaddle {

/// So many teams of consecutive ranks, from rank 0 on. Any ranks after them stand idle.
struct TeamShape {
  int size = 1;
  int count = 1;
};

/// What a job asks of its teams.
struct TeamNeeds {
  std::int64_t tasks = 1;
  double bytes = 0;      ///< For one team, in all.
  int useful_ranks = 1;  ///< More do not make a task faster.
};

/// With no size, one team has all the ranks. With 0, the teams are the smallest whose share fits in memory and that
/// all have work. Collective.
TeamShape choose_teams(MPI_Comm all, std::optional<int> size, const TeamNeeds& needs);

/// The ranks, split into teams that each have a communicator. While it lasts, estimates of free memory allow for all
/// the teams on a node. Whatever lives on a team's communicator must be destroyed first.
class TeamSplit {
 public:
  /// Collective.
  TeamSplit(MPI_Comm all, TeamShape shape);

  MPI_Comm all() const { return all_; }
  TeamShape shape() const { return shape_; }
  /// Whether there is one team of all the ranks, which then needs no copy of anything.
  bool is_whole() const { return shape_.size == size_of(all_); }
  bool is_member() const { return team() < shape_.count; }
  int team() const { return rank_of(all_) / shape_.size; }
  int leader_of(int team) const { return team * shape_.size; }

  /// For members: that of their team,
  MPI_Comm comm() const { return team_; }
  /// and that of the ranks with the same place in every team.
  MPI_Comm across() const { return across_; }

 private:
  /// Made by a split, unless the parts are single ranks or the whole.
  class Part {
   public:
    Part(MPI_Comm all, int size, int colour);
    Part(const Part&) = delete;
    Part& operator=(const Part&) = delete;
    ~Part();
    operator MPI_Comm() const { return comm_; }

   private:
    MPI_Comm comm_ = MPI_COMM_NULL;
    bool is_owned_ = false;
  };

  MPI_Comm all_;
  TeamShape shape_;
  Part team_;
  Part across_;
  std::optional<Channel> inner_;  // PETSc would otherwise duplicate the team's communicator for each task.
  std::optional<SharedNode> node_;
};

}  // namespace cosaddle
