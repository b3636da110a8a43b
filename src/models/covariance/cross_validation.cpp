#include "models/covariance/cross_validation.hpp"

#include <fmt/format.h>

#include <cmath>

#include "models/covariance/covariance_learner.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

constexpr int kFolds = 5;
constexpr int kPathLength = 15;  // From 4 times the automatic penalty down to a 32nd of it, in steps of √2.
constexpr std::int64_t kMostSteps = 5000;

// Folds are consecutive periods, because neighbouring periods are not independent.
struct Fold {
  Target training;
  Dense held_out;  // Local assets × periods, scaled so that T_held_out = held_out held_outᵀ.
};

Fold make_fold(const Decomposition& model, int index) {
  const Target& whole = model.target;
  const std::ptrdiff_t periods = whole.data.rows();
  const std::ptrdiff_t begin = periods * index / kFolds;
  const std::ptrdiff_t count = periods * (index + 1) / kFolds - begin;
  const ConstView data = whole.data;
  Fold fold{{whole.rows, Dense(periods - count, data.columns), nullptr, whole.diagonal, 0, whole.floor},
            transposed(data.row_range(begin, count))};
  const View training = fold.training.data;
  copy(data.row_range(0, begin), training);
  copy(data.row_range(begin + count, training.rows - begin), training.row_range(begin, training.rows - begin));
  const auto scale_up = [&](Dense& part, std::ptrdiff_t length) {
    const double scale = std::sqrt(static_cast<double>(periods) / static_cast<double>(length));
    for (double& entry : part.entries()) entry *= scale;
  };
  scale_up(fold.training.data, training.rows);
  scale_up(fold.held_out, count);
  for (std::ptrdiff_t i = 0; i < data.columns; ++i) {
    if (model.covariance->spread[i] > 0) fold.training.diagonal[i] = dot(training.column(i), training.column(i));
  }
  return fold;
}

// ‖Θ − H Hᵀ‖² = ‖Θ‖² − 2 ⟨H, ΘH⟩ + ‖HᵀH‖², over the assets that are in T.
double held_out_loss(const Covariance& fitted, const Dense& held_out) {
  const SymmetricMatrix& theta = *fitted.theta;
  Dense image(held_out.rows(), held_out.columns());
  theta.multiply_block(held_out, image);
  double mine = dot(theta.values(), theta.values()) - 2 * dot(held_out.entries(), image.entries());
  for (PetscInt i = 0; i < fitted.rows.count(); ++i) {
    if (fitted.spread[i] == 0) mine -= std::pow(theta.values()[theta.diagonal_positions()[i]], 2);
  }
  const Dense gram = inner_products(fitted.rows.comm(), held_out, held_out);
  return sum_over(fitted.rows.comm(), mine + (fitted.rows.rank() == 0 ? dot(gram.entries(), gram.entries()) : 0));
}

}  // namespace

bool cross_validate(Decomposition& model, const CovarianceOptions& options, RunControl& control) {
  Target& target = model.target;
  if (options.penalty) throw InputError("give a penalty or ask for cross-validation, not both");
  const auto periods = static_cast<double>(target.data.rows());
  require(periods >= 2 * kFolds, "for cross-validation, the number of periods", periods, "at least 10");
  const auto assets = static_cast<double>(target.rows.size() - model.summary.assets_left_out);

  auto& curve = model.summary.cross_validation;
  std::vector<Dense> factors(kFolds, Dense(target.rows.count(), 0));
  std::size_t best = 0;
  int unfinished = 0;
  for (int k = 0; k < kPathLength; ++k) {
    const double multiple = 4 * std::pow(2, -0.5 * k);
    double loss = 0;
    for (int index = 0; index < kFolds; ++index) {
      Fold fold = make_fold(model, index);
      fold.training.penalty = multiple * automatic_penalty(assets, static_cast<double>(fold.training.data.rows()));
      const auto learner = make_dual_learner(
          fold.training, model.covariance,
          {control.tolerance(), options.storage, options.factorisation_bytes, factors[index]}, control);
      for (std::int64_t step = 0; step < kMostSteps && !learner->converged(); ++step) {
        if (control.halted()) return false;
        learner->advance();
      }
      unfinished += learner->converged() ? 0 : 1;
      factors[index] = learner->factor();
      loss += held_out_loss(*model.covariance, fold.held_out) / (kFolds * std::max(assets, 1.0));
    }
    curve.push_back({model.unit * multiple * automatic_penalty(assets, periods), loss});
    // A smaller penalty must win by more than the solver's own error, which depends on the rank count.
    const double noise = std::min(10 * control.tolerance(), 1e-3) * curve[best].loss;
    if (loss < curve[best].loss - noise) best = k;
    model.summary.penalty = curve[best].penalty;
    target.penalty = curve[best].penalty / model.unit;
    // Small penalties are the costly ones, so the path ends after two points clearly past the minimum.
    if (k >= 2 && std::min(loss, curve[k - 1].loss) > curve[best].loss * 1.001 && best + 2 <= curve.size() - 1) break;
  }
  if (unfinished > 0) {
    model.warnings.push_back(
        fmt::format("{} cross-validation fit(s) were scored before they had converged", unfinished));
  }
  return true;
}

}  // namespace cosaddle
