#include "models/learning/folds.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "models/learning/covariance_learner.hpp"

namespace cosaddle {
namespace {

enum Fact { kAllReturns = kFolds, kIsInTarget, kDiagonal, kDamping, kFacts };

std::ptrdiff_t start_of(int fold, std::ptrdiff_t periods) { return periods * fold / kFolds; }

Dense facts_of(const Decomposition& model, const Sample& sample) {
  const ReadingRows returns(sample.table());
  Dense facts(returns.rows, kFacts);
  for (int fold = 0; fold < kFolds; ++fold) {
    for (std::ptrdiff_t t = start_of(fold, returns.columns); t < start_of(fold + 1, returns.columns); ++t) {
      for (std::ptrdiff_t i = 0; i < returns.rows; ++i)
        facts(i, fold) += std::isnan(returns(i, t)) ? 0 : model.weights.of_period[t];
    }
  }
  for (std::ptrdiff_t i = 0; i < returns.rows; ++i) {
    for (int fold = 0; fold < kFolds; ++fold) facts(i, kAllReturns) += facts(i, fold);
    facts(i, kDamping) = model.damping[i];
    facts(i, kIsInTarget) = model.covariance->volatilities[i] > 0 ? 1 : 0;
    facts(i, kDiagonal) = model.target.diagonal[i];
  }
  return facts;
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
  double mine = dot(scored_entries, scored_entries) - 2 * dot(held_out.entries(), image.entries());
  for (std::size_t i = 0; i < fold.diagonals.size(); ++i) {
    const auto [damped, whole] = fold.diagonals[i];
    const double learned = theta.values()[theta.diagonal_positions()[i]];
    mine += std::pow(learned - whole, 2) - std::pow(learned - damped, 2);
  }
  const Dense gram = inner_products(comm, held_out, held_out);
  return sum_over(comm, mine + (is_root(comm) ? dot(gram.entries(), gram.entries()) : 0));
}

// The loss settles long before Θ does. So a costly fit ends once a cycle of the learner changes its loss by little, or
// by little against the amount by which it loses to the best penalty so far.
FoldScore learn_until_settled(CovarianceLearner& learner, const Covariance& covariance, const Fold& fold,
                              double best_loss, double costly, RunControl& control) {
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

Folds::Folds(const Decomposition& model, const Sample& sample, const CovarianceOptions& options, const Relocation* move)
    : options_(options),
      assets_(static_cast<double>(sample.rows().size() - model.summary.assets_left_out)),
      floor_(model.target.floor),
      weights_(model.weights.of_period),
      rows_(move != nullptr ? move->destination() : sample.rows()),
      data_(model.target.data),
      facts_(facts_of(model, sample)) {
  const PetscInt count = rows_ ? rows_->count() : 0;
  factors_.fill(Dense(count, 0));
  if (move == nullptr) return;
  copied_data_ = move->rows(model.target.data.entries(), data_.rows);
  data_ = {copied_data_.data(), data_.rows, count, data_.rows};
  Dense facts(count, kFacts);
  move->columns(facts_, facts);
  facts_ = std::move(facts);
}

// Each part of an asset's returns is scaled up to the weight of all of them.
Fold Folds::make_fold(int index) const {
  const std::ptrdiff_t begin = start_of(index, data_.rows);
  const std::ptrdiff_t count = start_of(index + 1, data_.rows) - begin;
  const auto diagonal = facts_.view().column(kDiagonal);
  Fold fold{{*rows_, Dense(data_.rows - count, data_.columns), nullptr, {diagonal.begin(), diagonal.end()}, 0, floor_},
            transposed(data_.row_range(begin, count)),
            Dense(data_.columns, 1),
            std::vector<Fold::Diagonal>(data_.columns)};
  const View training = fold.training.data;
  copy(data_.row_range(0, begin), training);
  copy(data_.row_range(begin + count, training.rows - begin), training.row_range(begin, training.rows - begin));

  for (std::ptrdiff_t i = 0; i < data_.columns; ++i) {
    const double all = facts_(i, kAllReturns);
    const double held = facts_(i, index);
    const bool trained = facts_(i, kIsInTarget) > 0 && held < all;
    const bool scored = trained && held > 0;
    for (std::ptrdiff_t t = 0; t < count; ++t) fold.held_out(i, t) *= scored ? std::sqrt(all / held) : 0;
    fold.scored(i, 0) = scored ? 1 : 0;
    const double undamping = 1 / std::pow(facts_(i, kDamping), 2);
    for (std::ptrdiff_t t = 0; t < count; ++t) fold.diagonals[i].damped += std::pow(fold.held_out(i, t), 2);
    fold.diagonals[i].whole = undamping * fold.diagonals[i].damped;
    if (!trained) continue;
    for (double& entry : training.column(i)) entry *= std::sqrt(all / (all - held));
    fold.training.diagonal[i] = undamping * dot(training.column(i), training.column(i));
  }
  return fold;
}

FoldScore Folds::fit(int index, double multiple, double best_loss, double costly, RunControl& control) {
  Fold fold = make_fold(index);
  std::vector<double> weights = weights_;
  weights.erase(weights.begin() + start_of(index, data_.rows), weights.begin() + start_of(index + 1, data_.rows));
  fold.training.penalty = multiple * automatic_penalty(assets_, effective_count(weights));
  const auto covariance =
      std::make_shared<Covariance>(Covariance{*rows_, Dense(rows_->count(), 0), std::vector(rows_->count(), 1.0)});
  const auto learner = make_dual_learner(
      fold.training, covariance, {control.tolerance(), options_.storage, options_.factorisation_bytes, factors_[index]},
      control);
  const FoldScore score = learn_until_settled(*learner, *covariance, fold, best_loss, costly, control);
  factors_[index] = learner->factor();
  return score;
}

}  // namespace cosaddle
