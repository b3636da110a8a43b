#include "models/learning/cross_validation.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>

#include "models/learning/folds.hpp"
#include "models/teams/team_needs.hpp"
#include "parallel/profile.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

constexpr double kFirstMultiple = 4;  // Of the automatic penalty. Hardly any correlation is left there.
constexpr int kPathLength = 15;       // Down to a 32nd of it, in steps of √2.
constexpr double kClearRise = 1e-3;   // Of the loss: more than a fit's error.

using Scores = std::array<FoldScore, kFolds>;

/// The folds on their teams. Each stays with one team, which has its last fit to start from.
class Panel {
 public:
  Panel(const Decomposition& model, const Sample& sample, const CovarianceOptions& options, RunControl& control)
      : rows_(sample.rows()),
        control_(control),
        needs_(needs_of(sample, options)),
        teams_(rows_.comm(), choose_teams(rows_.comm(), control.options().team_size, needs_)),
        move_(teams_.is_whole() ? std::nullopt : std::optional(Relocation::to_teams(rows_, teams_))),
        folds_(model, sample, options, move_ ? &*move_ : nullptr) {
    control.note_teams(teams_.shape());
    // One fold would keep all the other teams waiting, so they share it if it is large enough.
    const bool one_is_left_over = teams_.shape().count > 1 && kFolds % teams_.shape().count == 1;
    if (one_is_left_over && needs_.useful_ranks >= rows_.ranks()) shared_.emplace(model, sample, options, nullptr);
  }

  /// Nothing if the run was halted.
  std::optional<Scores> score(double multiple, const Scores& best, double costly) {
    const int count = teams_.shape().count;
    TaskList tasks = control_.tasks(count, [&](const Task& task) {
      RunControl its_control(teams_.comm(), control_.options_for(task));
      std::vector<std::pair<int, FoldScore>> found;
      for (int fold = teams_.team(); fold < kFolds - (shared_ ? 1 : 0) && !its_control.halted(); fold += count)
        found.emplace_back(fold, folds_.fit(fold, multiple, best[fold].loss, costly, its_control));
      return its_control.halted() ? std::nullopt : std::optional(Parcel::pack(found));
    });
    tasks.progress = nullptr;  // The path's length is not known.
    Journal journal;
    run_tasks(teams_, tasks, journal);
    Scores scores;
    for (const auto& [team, bytes] : journal.results) {
      for (const auto& [fold, score] : Parcel::unpacked<std::vector<std::pair<int, FoldScore>>>(bytes))
        scores[fold] = score;
    }
    broadcast_value(rows_.comm(), scores);
    if (shared_ && !control_.halted())
      scores.back() = shared_->fit(kLast, multiple, best.back().loss, costly, control_);
    return control_.halted() ? std::nullopt : std::optional(scores);
  }

  /// Keeps the last fold's present U.
  void keep_factor() { kept_ = (shared_ ? *shared_ : folds_).factor(kLast); }

  /// That U, laid out like the assets.
  Dense kept_factor() const {
    if (shared_ || !move_) return kept_;
    const int team = kLast % teams_.shape().count;
    const ConstView mine = teams_.team() == team ? kept_.view() : ConstView();
    const Relocation back = Relocation::back_to(rows_, to_int(mine.rows), teams_.leader_of(team));
    std::int64_t rank = mine.columns;
    back.share(rank);
    Dense factor(rows_.count(), rank);
    back.columns(mine, factor);
    return factor;
  }

 private:
  static constexpr int kLast = kFolds - 1;

  static TeamNeeds needs_of(const Sample& sample, const CovarianceOptions& options) {
    TeamNeeds needs =
        needs_to_learn(sample.rows().size(), sample.periods(), options.storage == Storage::dense, options);
    needs.tasks = kFolds;
    return needs;
  }

  const Partition& rows_;
  RunControl& control_;
  TeamNeeds needs_;
  TeamSplit teams_;
  std::optional<Relocation> move_;
  Folds folds_;
  std::optional<Folds> shared_;
  Dense kept_;
};

}  // namespace

std::optional<Dense> cross_validate(Decomposition& model, const Sample& sample, const CovarianceOptions& options,
                                    RunControl& control, double costly) {
  Target& target = model.target;
  if (options.penalty) throw InputError("give a penalty or ask for cross-validation, not both");
  const auto periods = static_cast<double>(target.data.rows());
  require(periods >= 2 * kFolds, "for cross-validation, the number of periods", periods, "at least 10");
  const auto assets = static_cast<double>(target.rows.size() - model.summary.assets_left_out);

  const Stage stage(Phase::learn);
  Panel panel(model, sample, options, control);
  auto& curve = model.summary.cross_validation;
  Scores best_scores;
  best_scores.fill({std::numeric_limits<double>::infinity()});
  std::size_t best = 0;
  int unfinished = 0;
  for (int k = 0; k < kPathLength; ++k) {
    const double multiple = kFirstMultiple * std::pow(2, -0.5 * k);
    const std::optional<Scores> scores = panel.score(multiple, best_scores, costly);
    if (!scores) return std::nullopt;
    double loss = 0;
    for (const FoldScore& score : *scores) {
      unfinished += score.finished ? 0 : 1;
      loss += score.loss / (kFolds * std::max(assets, 1.0));
    }
    curve.push_back({model.unit * multiple * automatic_penalty(assets, model.weights.effective_periods), loss});
    // A smaller penalty must win by more than the solver's own error, which depends on the rank count.
    constexpr double kTolerances = 10;
    const double noise = std::min(kTolerances * control.tolerance(), kClearRise) * curve[best].loss;
    if (k == 0 || loss < curve[best].loss - noise) {
      best = k;
      best_scores = *scores;
      panel.keep_factor();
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
  return panel.kept_factor();
}

}  // namespace cosaddle
