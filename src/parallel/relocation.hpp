#pragma once

#include <numeric>
#include <optional>
#include <string>

#include "parallel/entries.hpp"
#include "parallel/exchange.hpp"
#include "parallel/parcel.hpp"
#include "parallel/team_split.hpp"

namespace cosaddle {

/// Copies rows from the ranks that have them to those that want them, in order. A rank that has none passes empty or
/// null arguments, and one that wants none gets such results. Everything here is collective on all the ranks.
class Relocation {
 public:
  /// From these rows to every team, each of which splits them evenly. It borrows the teams.
  static Relocation to_teams(const Partition& from, const TeamSplit& teams);
  /// To these rows, from the ranks that have `count` of them each. Rank `first` is one of those.
  static Relocation back_to(const Partition& to, PetscInt count, int first = 0);

  /// Unset on a rank that stands idle.
  const std::optional<Partition>& destination() const { return destination_; }

  /// Gives every rank what those with the rows know.
  template <class... Values>
  void share(Values&... values) const {
    if (teams_ == nullptr) broadcast_parcel(all_, first_, values...);
  }

  /// Rows of so many plain values each.
  template <class Plain>
  std::vector<Plain> rows(std::span<const Plain> mine, std::int64_t width = 1) const {
    return carry(route_, mine, width);
  }
  /// Rows of any lengths, given those that the new rows have.
  template <class Plain>
  std::vector<Plain> ragged(std::span<const Plain> mine, std::span<const std::int64_t> new_lengths) const {
    return carry(plan(std::ssize(mine), std::reduce(new_lengths.begin(), new_lengths.end())), mine, 1);
  }
  /// None stay none.
  std::vector<std::string> names(const std::vector<std::string>& mine) const;
  /// Null stays null.
  Vector vector(Vec mine) const;
  /// The same, but only to teams.
  Matrix dense_matrix(Mat mine) const;
  /// The rows of a column-major array, which has as many columns as `into`.
  void columns(ConstView mine, View into) const;

 private:
  struct Route {
    std::vector<Transfer> sends;
    std::vector<Transfer> receives;
    std::int64_t count = 0;  // Of the items that this rank ends with.
  };

  Relocation(MPI_Comm all, const TeamSplit* teams, int first, PetscInt count, std::optional<Partition> destination);
  Route plan(std::int64_t had, std::int64_t wanted) const;

  // The first team gets its copy directly, and passes it down a tree to the others.
  template <class Plain>
  std::vector<Plain> carry(const Route& route, std::span<const Plain> mine, std::int64_t width) const {
    std::vector<Plain> result(route.count * width);
    transfer_rows(all_, width * std::ptrdiff_t{sizeof(Plain)}, mine.data(), route.sends, result.data(), route.receives);
    if (teams_ != nullptr && destination_) broadcast_bytes(teams_->across(), std::as_writable_bytes(std::span(result)));
    return result;
  }

  MPI_Comm all_;
  const TeamSplit* teams_;
  int first_;
  std::optional<Partition> destination_;
  Route route_;
};

}  // namespace cosaddle
