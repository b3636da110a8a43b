// Every constraint is written  g(v, u) + s = 0,  with a slack s and a multiplier z. Both stay positive, except that an
// equation has no slack. A Newton step aims at s z = σ μ, where μ is the mean product.
#include "qp/hinge/interior_point.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "qp/hinge/newton_system.hpp"

namespace cosaddle::qp::hinge {
namespace {

// These regularise the step and not the programme, as in the proximal method of multipliers. They keep the system
// definite under duplicate rows and columns, and its condition number within what Cholesky's method can take.
constexpr double kLeastCurvature = 1e-9;
constexpr double kLeastSoftness = 1e-9;

constexpr double kPower = 1.5;

/// Where each kind of constraint begins, in the vectors that have them all.
struct Layout {
  explicit Layout(const Program& program) : upper(program.linear.size()), floors(2 * upper), pieces(floors) {
    for (const HingeSum& sum : program.sums) pieces += sum.is_squared ? 0 : sum.end - sum.first;
    rows = pieces + program.offsets.size();
    end = rows + program.rows.size();
    equations = end - std::ranges::count(program.rows, true, &Row::is_equation);
  }
  /// Whether the hinge has the constraint u ≥ 0. A squared one needs none.
  bool has_floor(std::size_t hinge) const { return floors + hinge < pieces; }

  std::size_t upper;
  std::size_t floors;
  std::size_t pieces;
  std::size_t rows = 0;
  std::size_t equations = 0;
  std::size_t end = 0;
};

/// An iterate, or a step.
struct Iterate {
  Values v;
  Values u;
  Values s;
  Values z;
};

/// Of the KKT conditions.
struct Residuals {
  Values variables;
  Values hinges;
  Values constraints;  ///< Zero for the bounds and the floors, which hold from the start.
};

struct Lengths {
  double primal = 0;
  double dual = 0;
};

class InteriorPoint {
 public:
  /// It starts so many times further from the boundary than it would choose to.
  InteriorPoint(const Program& program, double caution)
      : program_(program),
        at_(program),
        rows_(program.rows),
        system_(program.matrix.split == PieceMatrix::Split::by_pieces ? system_in_variables(program)
                                                                      : system_in_rows(program)),
        now_{Values(at_.upper), Values(program.hinge_count()), Values(at_.end), Values(at_.end)},
        is_linear_(!program.curvature.multiply && program.power.empty() && at_.pieces - at_.floors == now_.u.size()) {
    start(caution);
  }

  Solution run(double aim, const GiveUp& give_up) {
    constexpr int kMostSteps = 200;
    constexpr double kNear = 1e6;  // Aims. Here a few idle steps are round-off; further off, many may be a slow start.
    constexpr int kIdleNear = 4;
    constexpr int kIdleFar = 30;
    constexpr double kProgress = 0.8;
    Iterate best = now_;
    double least = std::numeric_limits<double>::infinity();
    int steps = 0;
    for (int idle = 0; steps < kMostSteps; ++steps) {
      const Residuals residuals = measure();
      const double error = error_of(residuals);
      idle = error < kProgress * least ? 0 : idle + 1;
      if (error < least) std::tie(best, least) = std::pair(now_, error);
      const bool is_stuck = idle >= (least < kNear * aim ? kIdleNear : kIdleFar) || !std::isfinite(error);
      if (any_rank(program_.matrix.comm, least <= aim || is_stuck || give_up())) break;
      const bool has_moved = advance(residuals);
      if (!has_moved) break;
    }
    const auto pairs = [&](std::ptrdiff_t first, std::ptrdiff_t end) {
      return Pairs{{best.s.begin() + first, best.s.begin() + end}, {best.z.begin() + first, best.z.begin() + end}};
    };
    return {best.v,
            pairs(0, at_.upper),
            pairs(at_.upper, at_.floors),
            pairs(at_.pieces, at_.rows),
            pairs(at_.rows, at_.end),
            least,
            steps};
  }

 private:
  // What a sum's hinges weigh in the Lagrangian.
  double weight_of(std::size_t sum) const {
    double weight = program_.sums[sum].weight;
    for (std::size_t j = 0; j < rows_.size(); ++j)
      weight += rows_[j].sum == sum ? rows_[j].per_hinge * now_.z[at_.rows + j] : 0;
    return weight;
  }

  // Puts each hinge on its own central path, for the pieces as they are at the origin.
  void centre_hinges(double mu) {
    const std::vector<std::size_t>& starts = program_.starts;
    for (std::size_t k = 0; k < program_.sums.size(); ++k) {
      const HingeSum& sum = program_.sums[k];
      const double weight = weight_of(k);
      for (std::size_t h = sum.first; h < sum.end; ++h) {
        const auto offsets = std::span(program_.offsets).subspan(starts[h], starts[h + 1] - starts[h]);
        const auto s = std::span(now_.s).subspan(at_.pieces + starts[h], offsets.size());
        const auto z = std::span(now_.z).subspan(at_.pieces + starts[h], offsets.size());
        const double top = *std::max_element(offsets.begin(), offsets.end());
        double& u = now_.u[h];
        if (sum.is_squared) {
          const double larger = (std::abs(top) + std::sqrt(top * top + 4 * mu / weight)) / 2;
          u = top > 0 ? larger : mu / weight / larger;
          z[0] = weight * u;
          s[0] = mu / z[0];
          continue;
        }
        u = now_.s[at_.floors + h] = std::max(top, 0.0) + mu / weight;
        double total = 1 / u;
        for (std::size_t p = 0; p < s.size(); ++p) {
          s[p] = std::max(u - offsets[p], mu / weight);
          total += 1 / s[p];
        }
        for (std::size_t p = 0; p < s.size(); ++p) z[p] = weight / (total * s[p]);
        now_.z[at_.floors + h] = weight / (total * u);
      }
    }
  }

  // The product that suits the hinges: their weight, times the pieces' typical distance from the kink.
  double product_of_hinges() const {
    constexpr double kLeastDistance = 0.01;  // Where all the pieces tie, as for cash.
    double distance = 0;
    for (const double offset : program_.offsets) distance += std::abs(offset) / std::ssize(program_.offsets);
    distance = std::max(distance, kLeastDistance);
    for (const Row& row : rows_)
      distance = std::max(distance, -row.bound);  // They must move as far as a row is missed.
    double product = 0;
    for (std::size_t k = 0; k < program_.sums.size(); ++k)
      product = std::max(product, weight_of(k) * distance * (program_.sums[k].is_squared ? distance : 1));
    return product;
  }

  // Near the origin, with all the products about equal, and large enough for the dual residual that is left.
  void start(double caution) {
    constexpr double kTotalPush = 0.3;      // Into the interior, over all the variables, whose sum is typically one.
    constexpr double kResidualShare = 0.1;  // Of that residual times the push.
    constexpr double kLargestProduct = 10;  // Times the mean.
    const std::size_t count = at_.upper;
    const double push = std::sqrt(caution) * kTotalPush / static_cast<double>(count);
    for (std::size_t j = 0; j < rows_.size(); ++j) now_.z[at_.rows + j] = rows_[j].guess;
    double mu = caution * product_of_hinges();
    centre_hinges(mu);
    const Values reduced = measure().variables;
    double unexplained = 0;
    for (std::size_t k = 0; k < count; ++k)
      unexplained += std::abs(reduced[k]) * std::min(push, reduced[k] > 0 ? -program_.lower[k] : program_.upper[k]);
    mu = std::max(mu, kResidualShare * unexplained / static_cast<double>(count));
    centre_hinges(mu);

    for (std::size_t k = 0; k < count; ++k) {
      const double lower = program_.lower[k];
      const double upper = program_.upper[k];
      const auto margin = [&](double price) {
        return std::min({push, (upper - lower) / 4, price > 0 ? kLargestProduct * mu / price : push});
      };
      const auto place = [&](std::size_t bound, double slack, double price) {
        now_.s[bound] = slack;
        now_.z[bound] = std::clamp(price + mu / slack, mu / slack, kLargestProduct * mu / slack);
      };
      now_.v[k] = std::clamp(0.0, lower + margin(reduced[k]), upper - margin(-reduced[k]));
      place(k, std::max(now_.v[k] - lower, margin(reduced[k])), reduced[k]);
      place(at_.upper + k, std::max(upper - now_.v[k], margin(-reduced[k])), -reduced[k]);
    }
    for (std::size_t j = 0; at_.rows + j < at_.equations; ++j) {
      const double guess = rows_[j].guess;
      const double least = guess > 0 ? std::min(kTotalPush, mu / guess) : kTotalPush / 10;
      const double slack = now_.s[at_.rows + j] =
          std::max(rows_[j].bound - program_.hinge_part(rows_[j], now_.u), least);
      now_.z[at_.rows + j] = std::max(guess, mu / slack);
    }
  }

  // √size of a variable's power cost. The slack of its bound keeps the digits of a size near zero.
  double root_of_size(std::size_t k) const {
    const PowerCost::Term& term = program_.power[k];
    const double bound = term.direction > 0 ? program_.lower[k] : program_.upper[k];
    const double slack = now_.s[term.direction > 0 ? k : at_.upper + k];
    if (slack == 0) return std::sqrt(term.size_at_zero);  // At the origin, before the start.
    return std::sqrt(std::max(term.size_at_zero + term.direction * bound, 0.0) + slack);
  }

  // Adds ω ψ′ to the gradient, puts ψ′ into the rows, and returns ψ.
  double linearise_power(Values& gradient) {
    double value = 0;
    Values slopes(gradient.size());
    for (std::size_t k = 0; k < program_.power.size(); ++k) {
      const auto& [rate, size_at_zero, direction] = program_.power[k];
      const double before = std::sqrt(size_at_zero);
      const double root = root_of_size(k);
      value += rate * (root - before) * (root - before) * (root + before / 2);
      slopes[k] = kPower * rate * direction * (root - before);
      gradient[k] += program_.power_weight * slopes[k];
    }
    for (std::size_t j = 0; j < rows_.size(); ++j) {
      for (std::size_t e = 0; rows_[j].power_weight != 0 && e < rows_[j].entries.size(); ++e) {
        const auto& [variable, given] = program_.rows[j].entries[e];
        rows_[j].entries[e].value = given + rows_[j].power_weight * slopes[variable];
      }
    }
    return value;
  }

  Residuals measure() {
    const auto& [v, u, s, z] = now_;
    Residuals result{program_.linear, Values(u.size()), Values(at_.end)};
    const double power = linearise_power(result.variables);
    const Values x = program_.by_column(v);
    if (program_.curvature.multiply) program_.add_by_variable(program_.curvature.multiply(x), result.variables);
    program_.add_by_variable(
        program_.matrix.multiply_transposed(std::span(z).subspan(at_.pieces, at_.rows - at_.pieces)), result.variables);
    for (std::size_t k = 0; k < v.size(); ++k) result.variables[k] += z[at_.upper + k] - z[k];
    for (std::size_t j = 0; j < rows_.size(); ++j) {
      const Row& row = program_.rows[j];
      rows_[j].add_to(result.variables, z[at_.rows + j]);
      result.constraints[at_.rows + j] =
          row.times(v) + program_.hinge_part(row, u) + row.power_weight * power - row.bound + s[at_.rows + j];
    }
    const Values moves = program_.matrix.multiply(x);
    for (std::size_t k = 0; k < program_.sums.size(); ++k) {
      const HingeSum& sum = program_.sums[k];
      const double weight = weight_of(k);
      for (std::size_t h = sum.first; h < sum.end; ++h) {
        result.hinges[h] = sum.is_squared ? weight * u[h] : weight - z[at_.floors + h];
        for (std::size_t p = program_.starts[h]; p < program_.starts[h + 1]; ++p) {
          result.hinges[h] -= z[at_.pieces + p];
          result.constraints[at_.pieces + p] = moves[p] + program_.offsets[p] - u[h] + s[at_.pieces + p];
        }
      }
    }
    return result;
  }

  // A variable's residual counts for a move of one. A row's counts even where it has no price yet.
  double error_of(const Residuals& residuals) const {
    constexpr double kLastDigits = 1e-14;  // Of the terms in a residual.
    double error = 0;
    for (std::size_t i = 0; i < at_.equations; ++i) error += now_.s[i] * now_.z[i];
    double size = 0;
    for (std::size_t i = at_.pieces; i < at_.end; ++i) {
      size += std::abs(now_.z[i]);
      const double excess = std::max(std::abs(residuals.constraints[i]) - kLastDigits, 0.0);
      error += excess * (std::abs(now_.z[i]) + (i >= at_.rows ? 1 : 0));
    }
    for (std::size_t k = 0; k < now_.v.size(); ++k) {
      const double noise = kLastDigits * (size + std::abs(program_.linear[k]));
      error += std::max(std::abs(residuals.variables[k]) - noise, 0.0) *
               std::min(program_.upper[k] - program_.lower[k], 1.0);
    }
    for (std::size_t h = 0; h < now_.u.size(); ++h) error += std::abs(residuals.hinges[h] * now_.u[h]);
    return error;
  }

  Blocks diagonals() const {
    const auto& [v, u, s, z] = now_;
    Blocks result{Values(v.size()), Values(u.size()), Values(at_.rows - at_.pieces), Values(rows_.size())};
    for (std::size_t k = 0; k < v.size(); ++k)
      result.variables[k] = z[k] / s[k] + z[at_.upper + k] / s[at_.upper + k] + kLeastCurvature;
    double power_weight = program_.power_weight;
    for (std::size_t j = 0; j < rows_.size(); ++j) {
      power_weight += rows_[j].power_weight * z[at_.rows + j];
      result.rows[j] = (rows_[j].is_equation ? 0 : s[at_.rows + j] / z[at_.rows + j]) + kLeastSoftness;
    }
    for (std::size_t k = 0; k < program_.power.size(); ++k)
      result.variables[k] += power_weight * kPower * (kPower - 1) * program_.power[k].rate / root_of_size(k);
    for (const HingeSum& sum : program_.sums) {
      for (std::size_t h = sum.first; h < sum.end; ++h)
        result.hinges[h] = sum.is_squared ? sum.weight : z[at_.floors + h] / s[at_.floors + h] + kLeastCurvature;
    }
    for (std::size_t p = 0; p < result.pieces.size(); ++p)
      result.pieces[p] = s[at_.pieces + p] / z[at_.pieces + p] + kLeastSoftness;
    return result;
  }

  // The Newton step that takes `excess` off each product s z.
  Iterate direction(const Residuals& residuals, const Values& excess) const {
    const auto& [v, u, s, z] = now_;
    Blocks right{Values(v.size()), Values(u.size()), Values(at_.rows - at_.pieces), Values(rows_.size())};
    for (std::size_t k = 0; k < v.size(); ++k)
      right.variables[k] = excess[at_.upper + k] / s[at_.upper + k] - excess[k] / s[k] - residuals.variables[k];
    for (std::size_t h = 0; h < u.size(); ++h)
      right.hinges[h] = -residuals.hinges[h] - (at_.has_floor(h) ? excess[at_.floors + h] / s[at_.floors + h] : 0);
    for (std::size_t i = at_.pieces; i < at_.end; ++i) {
      double& entry = i < at_.rows ? right.pieces[i - at_.pieces] : right.rows[i - at_.rows];
      entry = (i < at_.equations ? excess[i] / z[i] : 0) - residuals.constraints[i];
    }
    Blocks solved = system_->solve(right);
    Iterate step{std::move(solved.variables), std::move(solved.hinges), Values(at_.end), Values(at_.pieces)};
    for (std::size_t k = 0; k < v.size(); ++k)
      std::tie(step.s[k], step.s[at_.upper + k]) = std::pair(step.v[k], -step.v[k]);
    for (std::size_t i = at_.floors; i < at_.pieces; ++i) step.s[i] = step.u[i - at_.floors];
    for (std::size_t i = 0; i < at_.pieces; ++i) step.z[i] = -(excess[i] + z[i] * step.s[i]) / s[i];
    step.z.insert(step.z.end(), solved.pieces.begin(), solved.pieces.end());
    step.z.insert(step.z.end(), solved.rows.begin(), solved.rows.end());
    for (std::size_t i = at_.pieces; i < at_.equations; ++i) step.s[i] = -(excess[i] + s[i] * step.z[i]) / z[i];
    return step;
  }

  // So much of the way to the boundary, and at most the whole step. With curvature, the two lengths must be equal.
  Lengths lengths_of(const Iterate& step, double share) const {
    double primal = share;
    double dual = share;
    for (std::size_t i = 0; i < at_.equations; ++i) {
      primal = std::max(primal, -step.s[i] / now_.s[i]);
      dual = std::max(dual, -step.z[i] / now_.z[i]);
    }
    if (!is_linear_) primal = dual = std::max(primal, dual);
    return {share / primal, share / dual};
  }

  bool advance(const Residuals& residuals) {
    constexpr double kCautiousShare = 0.99;  // Of the way to the boundary,
    constexpr double kBoldShare = 0.9999;    // and where the predictor all but reaches the solution.
    if (!system_->factorise(diagonals(), rows_)) return false;
    Values excess(at_.equations);
    double total = 0;
    for (std::size_t i = 0; i < excess.size(); ++i) {
      excess[i] = now_.s[i] * now_.z[i];
      total += excess[i];
    }
    const Iterate predictor = direction(residuals, excess);
    const Lengths reach = lengths_of(predictor, 1);
    double predicted = 0;
    for (std::size_t i = 0; i < excess.size(); ++i)
      predicted += (now_.s[i] + reach.primal * predictor.s[i]) * (now_.z[i] + reach.dual * predictor.z[i]);
    const double fall = std::clamp(predicted / total, 0.0, 1.0);
    const double target = fall * fall * fall * total / static_cast<double>(excess.size());  // σ μ
    // After a short predictor, its second-order term says little about the step that will be taken.
    const double trust = std::min(1.0, 10 * reach.primal * reach.dual);
    for (std::size_t i = 0; i < excess.size(); ++i) excess[i] += trust * predictor.s[i] * predictor.z[i] - target;

    const Iterate step = direction(residuals, excess);
    const auto [primal, dual] = lengths_of(step, std::clamp(1 - fall, kCautiousShare, kBoldShare));
    for (const auto part : {&Iterate::v, &Iterate::u, &Iterate::s, &Iterate::z}) {
      const double length = part == &Iterate::z ? dual : primal;
      for (std::size_t i = 0; i < (now_.*part).size(); ++i) (now_.*part)[i] += length * (step.*part)[i];
    }
    return true;
  }

  const Program& program_;
  Layout at_;
  std::vector<Row> rows_;  // With ψ's present slope.
  std::unique_ptr<NewtonSystem> system_;
  Iterate now_;
  bool is_linear_;
};

}  // namespace

Solution solve(const Program& program, double aim, const GiveUp& give_up) {
  const Event event("InteriorPoint");
  // A start near the origin saves steps, but can jam against the boundary if the answer is far off.
  constexpr double kFailure = 1e6;  // Aims.
  constexpr double kCaution = 1e3;
  Solution first = InteriorPoint(program, 1).run(aim, give_up);
  if (any_rank(program.matrix.comm, first.error <= kFailure * aim || give_up())) return first;
  Solution second = InteriorPoint(program, kCaution).run(aim, give_up);
  second.iterations += first.iterations;
  return second.error < first.error ? second : first;
}

}  // namespace cosaddle::qp::hinge
