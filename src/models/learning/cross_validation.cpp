#include "models/learning/cross_validation.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>
#include <utility>

#include "models/learning/covariance_learner.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

constexpr int kFolds = 5;
constexpr double kFirstMultiple = 4;  // Of the automatic penalty. Hardly any correlation is left there.
constexpr int kPathLength = 15;       // Down to a 32nd of it, in steps of √2.
constexpr double kClearRise = 1e-3;   // Of the loss: more than a fit's error.

// Folds are consecutive periods, because neighbouring periods are not independent.
struct Fold {
  Target training;
  Dense held_out;  // Local assets × periods, scaled so that T_held_out = held_out held_outᵀ.
  Dense scored;    // One for each local asset that is in T and has returns in both parts, and otherwise zero.
};

// Each part of an asset's returns is scaled up to the count of all of them.
Fold make_fold(const Decomposition& model, const Sample& sample, int index) {
  const Target& whole = model.target;
  const std::ptrdiff_t periods = whole.data.rows();
  const std::ptrdiff_t begin = periods * index / kFolds;
  const std::ptrdiff_t count = periods * (index + 1) / kFolds - begin;
  const ConstView data = whole.data;
  Fold fold{{whole.rows, Dense(periods - count, data.columns), nullptr, whole.diagonal, 0, whole.floor},
            transposed(data.row_range(begin, count)),
            Dense(data.columns, 1)};
  const View training = fold.training.data;
  copy(data.row_range(0, begin), training);
  copy(data.row_range(begin + count, training.rows - begin), training.row_range(begin, training.rows - begin));

  const ReadingRows returns(sample.table());
  for (std::ptrdiff_t i = 0; i < data.columns; ++i) {
    const double all = sample.counts()[i];
    double held = 0;
    for (std::ptrdiff_t t = begin; t < begin + count; ++t) held += std::isnan(returns(i, t)) ? 0 : 1;
    const bool trained = model.covariance->spread[i] > 0 && held < all;
    const bool scored = trained && held > 0;
    for (std::ptrdiff_t t = 0; t < count; ++t) fold.held_out(i, t) *= scored ? std::sqrt(all / held) : 0;
    fold.scored(i, 0) = scored ? 1 : 0;
    if (!trained) continue;
    for (double& entry : training.column(i)) entry *= std::sqrt(all / (all - held));
    fold.training.diagonal[i] = dot(training.column(i), training.column(i));
  }
  return fold;
}

// ‖Θ − H Hᵀ‖² = ‖Θ‖² − 2 ⟨H, ΘH⟩ + ‖HᵀH‖², over the assets that are scored.
double held_out_loss(const SymmetricMatrix& theta, const Fold& fold) {
  MPI_Comm comm = theta.rows().comm();
  const Dense& held_out = fold.held_out;
  Dense image(held_out.rows(), held_out.columns());
  theta.multiply_block(held_out, image);
  std::vector<double> scored_entries(theta.values().size());
  theta.sample_outer_product(fold.scored, scored_entries);
  for (std::size_t k = 0; k < scored_entries.size(); ++k) scored_entries[k] *= theta.values()[k];
  const double mine = dot(scored_entries, scored_entries) - 2 * dot(held_out.entries(), image.entries());
  const Dense gram = inner_products(comm, held_out, held_out);
  return sum_over(comm, mine + (is_root(comm) ? dot(gram.entries(), gram.entries()) : 0));
}

struct Score {
  double loss;
  bool finished;
};

// The loss settles long before Θ does. So a costly fit ends once a cycle of the learner changes its loss by little, or
// by little against the amount by which it loses to the best penalty so far.
Score fit(CovarianceLearner& learner, const Covariance& covariance, const Fold& fold, double best_loss, double costly,
          RunControl& control) {
  constexpr std::int64_t kMostSteps = 5000;
  constexpr double kSettled = 5e-4;  // Of the loss. The next change is usually ten times smaller.
  constexpr double kDecided = 0.2;   // Of its excess.
  const double n = fold.training.rows.size();
  double loss = std::numeric_limits<double>::infinity();
  for (std::int64_t step = 0; step < kMostSteps && !learner.converged() && !control.halted(); ++step) {
    learner.advance();
    if (learner.progress().has_stalled()) break;
    if (learner.last_step() == StepKind::inner || n * n * static_cast<double>(learner.factor().columns()) < costly)
      continue;
    const double before = std::exchange(loss, held_out_loss(*covariance.theta, fold));
    const double change = std::abs(loss - before);
    if (change <= kDecided * (loss - best_loss) ||
        (learner.last_step() != StepKind::climbing && change <= kSettled * loss))
      return {loss, true};
  }
  return {held_out_loss(*covariance.theta, fold), learner.converged()};
}

}  // namespace

std::optional<Dense> cross_validate(Decomposition& model, const Sample& sample, const CovarianceOptions& options,
                                    RunControl& control, double costly) {
  Target& target = model.target;
  if (options.penalty) throw InputError("give a penalty or ask for cross-validation, not both");
  const auto periods = static_cast<double>(target.data.rows());
  require(periods >= 2 * kFolds, "for cross-validation, the number of periods", periods, "at least 10");
  const auto assets = static_cast<double>(target.rows.size() - model.summary.assets_left_out);

  auto& curve = model.summary.cross_validation;
  std::vector<Dense> factors(kFolds, Dense(target.rows.count(), 0));
  std::vector<double> losses(kFolds);
  std::vector<double> best_losses(kFolds, std::numeric_limits<double>::infinity());
  Dense best_factor;
  std::size_t best = 0;
  int unfinished = 0;
  for (int k = 0; k < kPathLength; ++k) {
    const double multiple = kFirstMultiple * std::pow(2, -0.5 * k);
    double loss = 0;
    for (int index = 0; index < kFolds; ++index) {
      Fold fold = make_fold(model, sample, index);
      fold.training.penalty = multiple * automatic_penalty(assets, static_cast<double>(fold.training.data.rows()));
      const auto learner = make_dual_learner(
          fold.training, model.covariance,
          {control.tolerance(), options.storage, options.factorisation_bytes, factors[index]}, control);
      const Score score = fit(*learner, *model.covariance, fold, best_losses[index], costly, control);
      if (control.halted()) return std::nullopt;
      unfinished += score.finished ? 0 : 1;
      factors[index] = learner->factor();
      losses[index] = score.loss;
      loss += score.loss / (kFolds * std::max(assets, 1.0));
    }
    curve.push_back({model.unit * multiple * automatic_penalty(assets, periods), loss});
    // A smaller penalty must win by more than the solver's own error, which depends on the rank count.
    constexpr double kTolerances = 10;
    const double noise = std::min(kTolerances * control.tolerance(), kClearRise) * curve[best].loss;
    if (k == 0 || loss < curve[best].loss - noise) {
      best = k;
      best_losses = losses;
      best_factor = factors.back();
    }
    model.summary.penalty = curve[best].penalty;
    target.penalty = curve[best].penalty / model.unit;
    // Small penalties are the costly ones, so the path ends after two points clearly past the minimum.
    if (k >= 2 && std::min(loss, curve[k - 1].loss) > curve[best].loss * (1 + kClearRise) &&
        best + 2 <= curve.size() - 1)
      break;
  }
  if (unfinished > 0) {
    model.warnings.push_back(
        fmt::format("{} cross-validation fit(s) were scored before they had converged", unfinished));
  }
  return best_factor;
}

}  // namespace cosaddle
