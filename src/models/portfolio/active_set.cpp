#include "models/portfolio/active_set.hpp"

#include <algorithm>
#include <cmath>

#include "models/portfolio/face.hpp"
#include "parallel/collective.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {
namespace {

constexpr int kMostRounds = 40;
constexpr double kWeightNoise = 1e-14;

class ActiveSet {
 public:
  // A short proximal step puts the weights exactly on their bounds, and estimates the budget's multiplier.
  ActiveSet(const Program& program, const Point& start)
      : program_(program), limits_(program.constraints), comm_(limits_.rows.comm()), x_(start.x) {
    for (const double price : start.prices) {
      multipliers_.push_back(price / program.unit);
      face_.limit.push_back(price > 0 ? 1 : price < 0 ? -1 : 0);
    }
    std::vector<double> slope(x_.size());
    program.gradient(x_, slope);
    limits_.add_prices(multipliers_, slope);
    const BudgetMap map = program.budget_map(true);
    map.apply(comm_, start.x, slope, 1e-3, x_);
    multipliers_.push_back(map.multiplier());
    for (std::size_t i = 0; i < x_.size(); ++i) {
      const int side = side_towards(i, 1);
      const auto [low, high] = segment(i, side);
      face_.side.push_back(x_[i] > low && x_[i] < high ? side : 0);
    }
  }

  // Constraints are released only at a feasible point, which keeps the guesses from cycling in all but rare cases.
  std::optional<Point> run(const std::function<bool()>& give_up) {
    for (int round = 0; round < kMostRounds && !any_rank(comm_, give_up()); ++round) {
      const std::vector<double> gradient = minimise_on_face(program_, face_, x_, multipliers_, give_up);
      if (enforce_violated() || release_needless(gradient)) continue;
      multipliers_.pop_back();
      for (std::size_t j = 0; j < multipliers_.size(); ++j) multipliers_[j] *= is_wrong_way(j) ? 0 : program_.unit;
      return Point{std::move(x_), std::move(multipliers_)};
    }
    return std::nullopt;
  }

 private:
  // Which side of its holding a weight is on after a small move in this direction.
  int side_towards(std::size_t i, int direction) const {
    const double holding = program_.earnings.holdings[i];
    return program_.scaled_cost == 0 ? 1 : x_[i] == holding ? direction : x_[i] > holding ? 1 : -1;
  }

  // The interval on which the objective is smooth in this weight.
  std::pair<double, double> segment(std::size_t i, int side) const {
    const double lower = limits_.lower[i];
    const double upper = limits_.upper[i];
    if (program_.scaled_cost == 0) return {lower, upper};
    const double holding = std::clamp(program_.earnings.holdings[i], lower, upper);
    return side > 0 ? std::pair(holding, upper) : std::pair(lower, holding);
  }

  bool is_wrong_way(std::size_t j) const {
    return limits_.min[j] != limits_.max[j] && face_.limit[j] * multipliers_[j] < 0;
  }

  bool enforce_violated() {
    const std::vector<double> totals = limits_.totals(x_);
    bool changed = false;
    for (std::size_t i = 0; i < x_.size(); ++i) {
      if (face_.side[i] == 0) continue;
      const auto [low, high] = segment(i, face_.side[i]);
      if (x_[i] < low - kWeightNoise || x_[i] > high + kWeightNoise) {
        face_.side[i] = 0;
        changed = true;
      }
      x_[i] = x_[i] < low + kWeightNoise ? low : x_[i] > high - kWeightNoise ? high : x_[i];
    }
    // Totals that include weights beyond their bounds mean little.
    if (any_rank(comm_, changed)) return true;
    for (std::size_t j = 0; j < totals.size(); ++j) {
      const int limit = totals[j] > limits_.max[j] + 1e-12 ? 1 : totals[j] < limits_.min[j] - 1e-12 ? -1 : 0;
      if (face_.limit[j] != 0 || limit == 0) continue;
      face_.limit[j] = limit;
      changed = true;
    }
    return changed;
  }

  bool release_needless(const std::vector<double>& gradient) {
    double size = program_.scaled_cost;
    for (const double multiplier : multipliers_) size = std::max(size, std::abs(multiplier));
    const double noise = 1e-11 * size + 1e-16;
    bool changed = false;
    for (std::size_t i = 0; i < x_.size(); ++i) {
      if (face_.side[i] != 0) continue;
      for (const int direction : {1, -1}) {
        const int side = side_towards(i, direction);
        const bool has_room = direction > 0 ? x_[i] < limits_.upper[i] : x_[i] > limits_.lower[i];
        if (!has_room || direction * (gradient[i] + side * program_.scaled_cost) >= -noise) continue;
        face_.side[i] = side;
        changed = true;
      }
    }
    broadcast(comm_, multipliers_);
    for (std::size_t j = 0; j < face_.limit.size(); ++j) {
      if (!is_wrong_way(j) || std::abs(multipliers_[j]) <= noise) continue;
      face_.limit[j] = 0;
      multipliers_[j] = 0;
      changed = true;
    }
    return any_rank(comm_, changed);
  }

  const Program& program_;
  const Constraints& limits_;
  MPI_Comm comm_;
  std::vector<double> x_;
  std::vector<double> multipliers_;
  Face face_;
};

}  // namespace

std::optional<Point> finish_on_active_set(const Program& program, const Point& start,
                                          const std::function<bool()>& give_up) {
  const Event event("ActiveSet");
  return ActiveSet(program, start).run(give_up);
}

}  // namespace cosaddle
