// A quadratic model of the objective, in which the held weights adapt to each move. A row that binds, and a weight at a
// bound or a kink, resists like a spring, so the model is one positive definite H. Sweeping H on the held assets
// (Goodnight, 1979) then gives the curvature of any move of one or two assets in a few operations.
//
// Rank 0 does that for a working set of a few hundred assets, which their reduced costs choose.
#include "models/holdings/moves.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "models/holdings/asset_cost.hpp"
#include "models/holdings/ranking.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle::holdings {
namespace {

constexpr double kStiff = 1e3;  // Times the mean variance: a spring that hardly gives.

/// An asset of the working set.
struct Member {
  Pieces pieces;
  AssetCost term;
  double weight;
  double volatility;
  double specific_variance;
  double spring;
  PetscInt asset;
};

// It takes as much to move a typical distance, the easier way, as the asset's own term does.
double spring_of(const Member& member, double distance, double stiff) {
  const Piece& piece = member.pieces.all[member.pieces.piece_of(member.weight)];
  double least = stiff;
  for (const double step : {-distance, distance}) {
    if ((step < 0 ? piece.low : piece.high) == member.weight) continue;
    least = std::min(least, 2 * (member.term.at(member.weight + step) - member.term.at(member.weight)) / (step * step));
  }
  return std::max(least, 0.0);
}

// The rise for the asset's best change, were the factors' risk hedged for nothing.
double rough_estimate(const Member& member) {
  const int now = member.pieces.piece_of(member.weight);
  double least = kNoLimit;
  for (int k = 0; k < member.pieces.count; ++k) {
    if (k != now)
      least = std::min(least, member.term.least_on(member.pieces.all[k], member.specific_variance, member.weight));
  }
  return least - member.term.at(member.weight);
}

// The root of each row's spring. One that is exceeded has none.
std::vector<double> row_springs(const Subproblem& problem, const Trial& trial) {
  constexpr double kExceeded = 1 - 1e-9;  // Such a row's multiplier is one in size.
  std::vector<double> roots(trial.multipliers.size());
  for (std::size_t j = 0; j < roots.size(); ++j) {
    const double size = std::abs(trial.multipliers[j]);
    const bool binds = (size > 0 || j == Mandate::kBudgetRow) && (trial.is_feasible() || size < kExceeded);
    // Those of gross exposure, turnover and the gain have no one coefficient for an asset.
    if (binds && j != problem.mandate.gross_row() && j != problem.mandate.turnover_row() &&
        j != problem.mandate.gain_row())
      roots[j] = std::sqrt(kStiff * problem.mean_variance) / problem.mandate.rows()[j].scale;
  }
  return roots;
}

// A column for each of these local assets: its loadings, and then its coefficients in the rows that have a spring.
Dense extended_loadings(const Subproblem& problem, const Trial& trial, std::span<const std::size_t> assets) {
  const Mandate& mandate = problem.mandate;
  const Dense& loadings = problem.covariance.loadings;
  const std::vector<double> roots = row_springs(problem, trial);
  std::vector<std::ptrdiff_t> places(roots.size());
  std::ptrdiff_t height = loadings.columns();
  for (std::size_t j = 0; j < roots.size(); ++j) places[j] = roots[j] > 0 ? height++ : -1;
  Dense columns(height, std::ssize(assets));
  for (std::ptrdiff_t k = 0; k < columns.columns(); ++k) {
    const std::size_t i = assets[k];
    const auto set = [&](std::size_t row, double value) {
      if (places[row] >= 0) columns(places[row], k) = roots[row] * value;
    };
    for (std::ptrdiff_t f = 0; f < loadings.columns(); ++f) columns(f, k) = loadings(static_cast<std::ptrdiff_t>(i), f);
    set(Mandate::kBudgetRow, 1);
    for (const auto& [row, value] : mandate.limits().coefficients[i]) set(Mandate::kFirstLinearRow + row, value);
    set(mandate.return_row(), mandate.returns().mean[i]);
  }
  return columns;
}

template <class Item>
std::vector<Item> gather_items(MPI_Comm comm, const std::vector<Item>& mine) {
  static_assert(sizeof(Item) % sizeof(double) == 0 && std::is_trivially_copyable_v<Item>);
  std::vector<double> flat(mine.size() * sizeof(Item) / sizeof(double));
  if (!mine.empty()) std::memcpy(flat.data(), mine.data(), mine.size() * sizeof(Item));
  flat = gather_to_root(comm, flat);
  std::vector<Item> all(flat.size() * sizeof(double) / sizeof(Item));
  if (!all.empty()) std::memcpy(static_cast<void*>(all.data()), flat.data(), all.size() * sizeof(Item));
  return all;
}

/// All the ranks' members, on rank 0, with the pieces and the rungs that they borrow.
struct GatheredMembers {
  GatheredMembers(MPI_Comm comm, const std::vector<Member>& mine) : members(gather_items(comm, mine)) {
    for (const Member& member : mine) {
      pieces.insert(pieces.end(), member.pieces.all.begin(), member.pieces.all.end());
      rungs.insert(rungs.end(), member.term.ladder.rungs.begin(), member.term.ladder.rungs.end());
    }
    pieces = gather_items(comm, pieces);
    rungs = gather_items(comm, rungs);
    std::span<const Piece> next_pieces = pieces;
    std::span<const Rung> next_rungs = rungs;
    const auto point_at = [](auto& own, auto& next) {
      own = next.first(own.size());
      next = next.subspan(own.size());
    };
    for (Member& member : members) {
      point_at(member.pieces.all, next_pieces);
      point_at(member.term.ladder.rungs, next_rungs);
    }
  }

  std::vector<Member> members;
  std::vector<Piece> pieces;
  std::vector<Rung> rungs;
};

/// What a move may still add to the count of holdings and to the sum of the pieces' low ends, and take off that of
/// their high ends, before the limit or the budget is out of reach.
struct Room {
  double holdings = 0;
  double low = 0;
  double high = 0;
};

/// H, swept on the held members. On rank 0.
class SweptModel {
 public:
  /// `block` has Θ's entries, with a row for each held member and a column for each member.
  SweptModel(const Subproblem& problem, std::vector<Member> members, ConstView loadings, Dense block)
      : members_(std::move(members)), rows_(members_.size(), -1), diagonal_(members_.size()) {
    constexpr double kRidge = 1e-7;  // Of the mean variance, for assets that repeat each other or have no risk.
    std::vector<std::ptrdiff_t> held;
    for (std::ptrdiff_t m = 0; m < std::ssize(members_); ++m) {
      const Member& member = members_[m];
      diagonal_[m] = member.specific_variance + member.spring + kRidge * problem.mean_variance +
                     dot(loadings.column(m), loadings.column(m));
      if (member.weight == 0) continue;
      rows_[m] = std::ssize(held);
      held.push_back(m);
    }
    Dense held_loadings(loadings.rows, std::ssize(held));
    for (std::ptrdiff_t r = 0; r < std::ssize(held); ++r)
      copy(loadings.column_range(held[r], 1), held_loadings.view().column_range(r, 1));
    for (std::ptrdiff_t m = 0; m < block.columns(); ++m) {
      for (std::ptrdiff_t r = 0; r < block.rows(); ++r)
        block(r, m) *= (1 - problem.covariance.shrinkage) * members_[held[r]].volatility * members_[m].volatility;
    }
    multiply(Form::at_b, 1, held_loadings, loadings, 1, block);
    sweep(std::move(block), held);
  }

  std::vector<Move> moves(const Room& room, const std::function<bool(const Move&)>& is_wanted) const {
    std::vector<Move> found;
    const auto fits = [&](const Room& first, const Room& second = {}) {
      return first.holdings + second.holdings <= room.holdings && first.low + second.low <= room.low &&
             first.high + second.high <= room.high;
    };
    const auto offer = [&](const Move& move) {
      if (is_wanted(move)) found.push_back(move);
    };
    std::vector<Step> leavers;
    std::vector<Step> joiners;
    list_steps(leavers, joiners);
    for (const Step& leaver : leavers) {
      if (fits(leaver.takes)) offer({alone(leaver), change_of(leaver), {}});
    }
    for (const Step& joiner : joiners) {
      if (fits(joiner.takes)) offer({alone(joiner), {}, change_of(joiner)});
      for (const Step& leaver : leavers) {
        if (leaver.member != joiner.member && fits(leaver.takes, joiner.takes))
          offer({together(leaver, joiner), change_of(leaver), change_of(joiner)});
      }
    }
    return found;
  }

 private:
  struct Step {
    std::ptrdiff_t member;
    int piece;
    Room takes;
    double value_now;  // Of the member's term.
  };

  // With P = H_hh⁻¹ for the held h and the others o:  T_hh = −P,  T_ho = P H_ho,  T_oo = H_oo − H_oh P H_ho.
  void sweep(Dense block, std::span<const std::ptrdiff_t> held) {
    Dense factor(block.rows(), block.rows());
    for (std::ptrdiff_t r = 0; r < block.rows(); ++r) {
      const std::span<double> column = block.view().column(held[r]);
      column[r] = diagonal_[held[r]];
      std::copy(column.begin(), column.end(), factor.view().column(r).begin());
      std::fill(column.begin(), column.end(), 0);
      column[r] = -1;
    }
    swept_ = block;
    if (held.empty()) return;
    // A covariance that is still being learned may be indefinite.
    if (!is_positive_definite(factor)) return members_.clear();
    solve_by_cholesky(factor, swept_.view());
    for (std::ptrdiff_t m = 0; m < block.columns(); ++m)
      diagonal_[m] =
          rows_[m] >= 0 ? swept_(rows_[m], m) : diagonal_[m] - dot(block.view().column(m), swept_.view().column(m));
  }

  void list_steps(std::vector<Step>& leavers, std::vector<Step>& joiners) const {
    for (std::ptrdiff_t m = 0; m < std::ssize(members_); ++m) {
      const auto& [pieces, term, weight] = std::tie(members_[m].pieces, members_[m].term, members_[m].weight);
      const int now = pieces.piece_of(weight);
      for (int k = 0; k < pieces.count; ++k) {
        const Room takes{(has(pieces.zero, k) ? 0.0 : 1.0) - (has(pieces.zero, now) ? 0.0 : 1.0),
                         pieces.all[k].low - pieces.all[now].low, pieces.all[now].high - pieces.all[k].high};
        const bool leaves = weight != 0 && pieces.all[k].low == pieces.all[k].high;
        if (k != now) (leaves ? leavers : joiners).push_back({m, k, takes, term.at(weight)});
      }
    }
  }

  Change change_of(const Step& step) const { return {members_[step.member].asset, step.piece}; }

  // For the member's step t:  its term's rise + pull · t + ½ curvature t²,  at its least.
  double least_rise(const Step& step, double curvature, double pull) const {
    const Member& member = members_[step.member];
    const double own = std::max(curvature - member.spring, std::numeric_limits<double>::min());
    AssetCost pulled = member.term;
    pulled.slope += pull;
    return pulled.least_on(member.pieces.all[step.piece], own, member.weight) - step.value_now - pull * member.weight;
  }

  double alone(const Step& step) const {
    const double entry = diagonal_[step.member];
    return least_rise(step, rows_[step.member] >= 0 ? -1 / entry : entry, 0);
  }

  // A held member's sweep is undone, since it no longer adapts.
  double together(const Step& leaver, const Step& joiner) const {
    const auto undo_sweep = [](double& pivot, double& between, double& other) {
      other -= between * between / pivot;
      between = -between / pivot;
      pivot = -1 / pivot;
    };
    double of_leaver = diagonal_[leaver.member];
    double between = swept_(rows_[leaver.member], joiner.member);
    double of_joiner = diagonal_[joiner.member];
    undo_sweep(of_leaver, between, of_joiner);
    if (rows_[joiner.member] >= 0) undo_sweep(of_joiner, between, of_leaver);
    const Member& member = members_[leaver.member];
    const double to = member.pieces.all[leaver.piece].low;
    const double step = to - member.weight;
    return member.term.at(to) - leaver.value_now + (of_leaver - member.spring) * step * step / 2 +
           least_rise(joiner, of_joiner, between * step);
  }

  std::vector<Member> members_;
  std::vector<std::ptrdiff_t> rows_;  // Of each member in swept_, or −1 if it is not held.
  std::vector<double> diagonal_;      // Of T.
  Dense swept_;                       // T's rows for the held members.
};

// Every local asset, as a member would be.
std::vector<Member> describe_assets(const Subproblem& problem, const Trial& trial,
                                    std::span<const double> specific_variances, double typical_weight) {
  constexpr double kTypicalMove = 0.3;  // Of a typical weight, when another asset joins or leaves.
  std::vector<double> multipliers = trial.multipliers;
  // Farkas's multipliers have no scale of their own. At this one an asset moves by a few typical weights.
  constexpr double kUrge = 10;
  for (double& multiplier : multipliers)
    multiplier *= trial.is_feasible() ? 1 : kUrge * problem.mean_variance * typical_weight;
  const std::vector<AssetCost> terms =
      trial.is_feasible() ? asset_costs_of(problem.mandate, problem.aim.kappa, multipliers, trial.gradient)
                          : asset_costs_of(problem.mandate, 0, multipliers, std::vector<double>(trial.weights.size()));
  std::vector<Member> all(terms.size());
  for (std::size_t i = 0; i < all.size(); ++i) {
    all[i] = {problem.choices.pieces[i],
              terms[i],
              trial.weights[i],
              problem.covariance.volatilities[i],
              specific_variances[i],
              0,
              problem.assets().first() + static_cast<PetscInt>(i)};
    if (all[i].weight != 0)
      all[i].spring = spring_of(all[i], kTypicalMove * typical_weight, kStiff * problem.mean_variance);
  }
  return all;
}

struct WorkingSet {
  std::vector<PetscInt> held;  // Global indices, ascending.
  std::vector<PetscInt> all;
};

WorkingSet choose_working_set(const Partition& assets, const std::vector<Member>& mine,
                              std::span<const PetscInt> barred) {
  constexpr std::size_t kMostHeld = 400;    // A sweep then takes some milliseconds,
  constexpr std::size_t kMostOthers = 250;  // and so do the pairs.
  std::vector<Ranked> held;
  std::vector<Ranked> others;
  for (std::size_t i = 0; i < mine.size(); ++i) {
    const bool is_barred = std::find(barred.begin(), barred.end(), mine[i].asset) != barred.end();
    const double key = is_barred ? -kNoLimit : rough_estimate(mine[i]);
    if (mine[i].weight != 0 || mine[i].pieces.count > 1)
      (mine[i].weight != 0 ? held : others).push_back(ranked(assets, i, key));
  }
  WorkingSet set;
  for (const Ranked& entry : least_of_all(assets, std::move(held), kMostHeld)) set.held.push_back(entry.asset);
  set.all = set.held;
  for (const Ranked& entry : least_of_all(assets, std::move(others), kMostOthers)) set.all.push_back(entry.asset);
  std::sort(set.held.begin(), set.held.end());
  std::sort(set.all.begin(), set.all.end());
  return set;
}

// On rank 0.
Dense theta_block(const Partition& assets, const RowReader& read_theta, const WorkingSet& set) {
  Dense block(std::ssize(set.held), std::ssize(set.all));
  if (!read_theta) return block;
  RowEntries entries;
  for (std::ptrdiff_t r = 0; r < block.rows(); ++r) {
    if (!assets.owns(set.held[r])) continue;
    read_theta(set.held[r] - assets.first(), entries);
    for (const auto& [column, value] : entries) {
      const auto place = std::lower_bound(set.all.begin(), set.all.end(), column);
      if (place != set.all.end() && *place == column) block(r, place - set.all.begin()) = value;
    }
  }
  sum_to_root(assets.comm(), block.entries());
  return block;
}

}  // namespace

MoveFinder::MoveFinder(const Subproblem& problem)
    : problem_(problem),
      read_theta_(problem.covariance.theta ? problem.covariance.theta->row_reader() : nullptr),
      specific_variances_(problem.covariance.specific_variances()) {}

std::vector<Move> MoveFinder::find(const Trial& trial, std::span<const PetscInt> barred, double record,
                                   std::size_t count) const {
  const Partition& assets = problem_.assets();
  std::array<double, 4> sums{};
  auto& [held, gross, lows, highs] = sums;
  for (std::size_t i = 0; i < trial.weights.size(); ++i) {
    const Pieces& pieces = problem_.choices.pieces[i];
    const Piece& piece = pieces.all[pieces.piece_of(trial.weights[i])];
    held += trial.weights[i] != 0 ? 1 : 0;
    gross += std::abs(trial.weights[i]);
    lows += piece.low;
    highs += piece.high;
  }
  sum_all(assets.comm(), sums);
  const std::vector<Member> mine = describe_assets(problem_, trial, specific_variances_, held > 0 ? gross / held : 1);
  const WorkingSet set = choose_working_set(assets, mine, barred);

  std::vector<std::size_t> chosen;
  std::vector<Member> members;
  for (const PetscInt asset : set.all) {
    if (!assets.owns(asset)) continue;
    chosen.push_back(asset - assets.first());
    members.push_back(mine[chosen.back()]);
  }
  GatheredMembers gathered(assets.comm(), members);
  const Dense my_loadings = extended_loadings(problem_, trial, chosen);
  const std::vector<double> loadings = gather_to_root(assets.comm(), my_loadings.entries());
  Dense block = theta_block(assets, read_theta_, set);

  const auto is_barred = [&](const Change& change) {
    return std::find(barred.begin(), barred.end(), change.asset) != barred.end();
  };
  const auto is_wanted = [&](const Move& move) {
    return std::isfinite(move.estimate) &&
           (move.estimate < record || !(is_barred(move.leaver) || is_barred(move.joiner)));
  };
  const auto comes_first = [](const Move& a, const Move& b) {
    const auto key = [](const Move& m) {
      return std::tuple(coarsened(m.estimate), m.leaver.asset, m.joiner.asset, m.leaver.piece, m.joiner.piece);
    };
    return key(a) < key(b);
  };
  const double budget = problem_.mandate.limits().budget;
  const Room room{problem_.choices.max_holdings - held, std::max(budget - lows, 0.0) + qp::kFeasibilityTolerance,
                  std::max(highs - budget, 0.0) + qp::kFeasibilityTolerance};
  std::vector<Move> moves;
  on_root(assets.comm(), [&] {
    const ConstView view{loadings.data(), my_loadings.rows(), std::ssize(gathered.members), my_loadings.rows()};
    moves = SweptModel(problem_, std::move(gathered.members), view, std::move(block)).moves(room, is_wanted);
    const auto kept = static_cast<std::ptrdiff_t>(std::min(count, moves.size()));
    std::partial_sort(moves.begin(), moves.begin() + kept, moves.end(), comes_first);
    moves.resize(kept);
  });
  broadcast(assets.comm(), moves);
  return moves;
}

}  // namespace cosaddle::holdings
