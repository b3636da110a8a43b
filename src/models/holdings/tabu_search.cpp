// Glover's (1986) tabu search. Each step takes the best move that it finds, even a bad one, and the assets that moved
// may not move again for a few steps. So the search climbs out of a local optimum. Every move is solved exactly.
#include "models/holdings/tabu_search.hpp"

#include <algorithm>
#include <map>

#include "models/holdings/moves.hpp"
#include "parallel/collective.hpp"

namespace cosaddle::holdings {
namespace {

class TabuSearch {
 public:
  TabuSearch(const Subproblem& problem, Trial start)
      : problem_(problem), finder_(problem), now_(std::move(start)), best_(now_) {}

  Trial run(int patience) {
    constexpr int kMostSteps = 3000;     // A few hundred are usual, with hundreds of holdings.
    constexpr int kStepsAfterHalt = 50;  // A stopped run still owes its user a portfolio.
    for (int idle = 0; step_ < kMostSteps && idle < patience && !is_too_late(); ++step_) {
      if (step_ >= kStepsAfterHalt && problem_.halted()) break;
      const std::vector<Move> moves = promising_moves();
      const bool moved = take_several(moves) || take_one(moves);
      if (!moved && barred_until_.empty()) break;
      if (!moved) barred_until_.clear();
      const bool is_record = problem_.is_better(now_, best_);
      if (is_record) best_ = now_;
      idle = is_record ? 0 : idle + 1;
    }
    return std::move(best_);
  }

 private:
  // A stopped run that has a portfolio tries no more moves.
  bool is_too_late() const { return best_.is_feasible() ? problem_.halted() : problem_.is_abandoned(); }

  std::vector<Move> promising_moves() {
    constexpr std::size_t kForEachTaken = 40;  // Many of the best moves share an asset.
    std::erase_if(barred_until_, [&](const auto& entry) { return entry.second < step_; });
    std::vector<PetscInt> barred;
    for (const auto& [asset, until] : barred_until_) barred.push_back(asset);
    const double record =
        now_.is_feasible() ? best_.objective - problem_.slack(best_.objective) - now_.objective : -kNoLimit;
    return finder_.find(now_, barred, record, kForEachTaken * batch_);
  }

  // Nothing if there would be too many holdings.
  std::optional<Trial> solve_after(std::span<const Move> moves) const {
    const Partition& assets = problem_.assets();
    Region region(assets.count());
    for (std::size_t i = 0; i < region.size(); ++i)
      region[i] = mask_of(problem_.choices.pieces[i].piece_of(now_.weights[i]));
    for (const Move& move : moves) {
      for (const auto& [asset, piece] : {move.leaver, move.joiner}) {
        if (assets.owns(asset)) region[asset - assets.first()] = mask_of(piece);
      }
    }
    if (!problem_.choices.settle_count(region)) return std::nullopt;
    return problem_.solve(region, now_);
  }

  // Far from an optimum, moves of different assets hardly interfere. The batch doubles while that holds.
  bool take_several(const std::vector<Move>& moves) {
    constexpr std::size_t kLargestBatch = 64;
    std::vector<Move> batch;
    std::vector<PetscInt> taken;
    const auto is_free = [&](const Change& change) {
      return change.asset < 0 || std::find(taken.begin(), taken.end(), change.asset) == taken.end();
    };
    for (const Move& move : moves) {
      if (move.estimate >= 0 || batch.size() == batch_) break;
      if (!is_free(move.leaver) || !is_free(move.joiner)) continue;
      batch.push_back(move);
      taken.insert(taken.end(), {move.leaver.asset, move.joiner.asset});
    }
    if (batch.size() < 2) return false;
    std::optional<Trial> next = solve_after(batch);
    const bool gains = next && problem_.is_better(*next, now_);
    batch_ = gains ? std::min(2 * batch_, kLargestBatch) : std::max<std::size_t>(batch_ / 2, 2);
    if (gains) now_ = std::move(*next);
    return gains;
  }

  // The first that gains, or else the best of those whose estimates left them a chance.
  bool take_one(const std::vector<Move>& moves) {
    constexpr std::size_t kUsualTries = 8;
    constexpr std::size_t kMostTries = 40;  // While none of them meets the rows.
    std::optional<Trial> next;
    const Move* taken = nullptr;
    for (std::size_t k = 0; k < std::min(moves.size(), kMostTries) && !is_too_late(); ++k) {
      const bool has_enough = next && (k >= kUsualTries || moves[k].estimate >= next->objective - now_.objective);
      if (next && next->is_feasible() && has_enough) break;
      std::optional<Trial> trial = solve_after(std::span(moves).subspan(k, 1));
      if (!trial || (now_.is_feasible() && !trial->is_feasible()) || (next && !problem_.is_better(*trial, *next)))
        continue;
      next = std::move(trial);
      taken = &moves[k];
      if (problem_.is_better(*next, now_)) break;
    }
    if (!next) return false;
    now_ = std::move(*next);
    bar(*taken);
    return true;
  }

  // Terms of uneven length keep the search from cycling. Few assets are held, so one that has joined is soon free
  // again.
  void bar(const Move& move) {
    constexpr int kLeaverTerm = 4;
    constexpr int kLeaverSpread = 7;
    constexpr int kJoinerSpread = 3;
    if (move.leaver.asset >= 0) barred_until_[move.leaver.asset] = step_ + kLeaverTerm + step_ % kLeaverSpread;
    if (move.joiner.asset >= 0) barred_until_[move.joiner.asset] = step_ + 1 + step_ % kJoinerSpread;
  }

  const Subproblem& problem_;
  MoveFinder finder_;
  Trial now_;
  Trial best_;
  int step_ = 0;
  std::size_t batch_ = 2;
  std::map<PetscInt, int> barred_until_;
};

}  // namespace

Trial improve(const Subproblem& problem, Trial start, int patience) {
  return TabuSearch(problem, std::move(start)).run(patience);
}

Trial improve(const Subproblem& problem, Trial start) {
  constexpr PetscInt kMostPatience = 60;  // Steps. With few assets, fewer have been everywhere.
  return improve(problem, std::move(start), static_cast<int>(std::min(problem.assets().size(), kMostPatience)));
}

}  // namespace cosaddle::holdings
