// The part of a job that concerns what it keeps: its checkpoints, and its risk model.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "io/output/checkpoint.hpp"
#include "io/output/journal_file.hpp"
#include "io/output/model_file.hpp"
#include "io/output/sealed_file.hpp"
#include "io/output/stored_tasks.hpp"
#include "io/output/text.hpp"
#include "jobs/job.hpp"
#include "models/accounts/accounts.hpp"
#include "models/learning/learning_run.hpp"
#include "models/problem/terms/from_options.hpp"
#include "models/risk/risk_model.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle {
namespace {

// For a journal of version 1. Refuses it or drops its results where they can be shown to be wrong, and
// returns any doubt that the user should hear of. Collective.
std::string review_older_journal(const std::string& path, const Inputs& inputs, const PortfolioOptions& options,
                                 Journal& journal) {
  const Partition rows = inputs.data.rows();
  const RiskModel& model = inputs.data.risk_model;
  if (model && !accounts_fit_model(journal, model)) refuse_other_problem(path, "data are");
  if (!inputs.data.index.empty()) {
    const bool sells_short = allows_short_sales(rows, options.limits, inputs.accounts);
    if (sells_short || options.limits.budget != 1 || std::holds_alternative<MaxSharpe>(options.goal)) {
      journal.results.clear();
      return "whose fit of an index was wrong for these limits or this goal, so its tasks are done again";
    }
  }
  const auto has_fractions = [](const Account& account) {
    return std::ranges::any_of(account.shares, [](Holding held) { return held.weight != std::round(held.weight); });
  };
  const auto& shares = options.whole_shares;
  if (shares && any_rank(rows.comm(), shares->lots != nullptr || std::ranges::any_of(inputs.accounts, has_fractions))) {
    journal.results.clear();
    return "which took no account of fractions of shares or of lots by asset, so its tasks are done again";
  }
  const auto has_own_bounds = [](const Account& account) { return !account.bounds.empty(); };
  if (!any_rank(rows.comm(), std::ranges::any_of(inputs.accounts, has_own_bounds))) return {};
  return "which did not record the limits that bind only under an account's own bounds; if --max-weight or --limits "
         "has changed since, move it away";
}

}  // namespace

void Job::declare_checkpoint(Kept kept) {
  kept_ = kept;
  flags.text("--checkpoint", "FILE", checkpoint_path_, "Save progress here, and resume from it if it exists");
  flags.number("--checkpoint-interval", checkpoint_interval_, {0}, "Seconds between checkpoints");
}

Checkpointing Job::checkpointing(const PortfolioOptions& options) {
  if (checkpoint_path_.empty() || kept_ != Kept::learning || learned_first_) return {};
  PortfolioOptions problem = options;
  if (!inputs_.data.index.empty()) problem.benchmark = nullptr;  // Its last digits depend on the ranks.
  const Partition rows = inputs_.data.rows();
  Identity identity = identify(inputs_.market(), problem);
  // Version 1 left these out, since only the learning is kept.
  const Fingerprints version_1 = identity.version_1;
  identify_sources(rows, inputs_.data.index, views(), identity);
  identity.version_1 = version_1;
  const auto file =
      std::make_shared<Checkpoint>(checkpoint_path_, rows, options.limits.groups.size(), std::move(identity));
  Checkpointing result{file->load(), [file](const Snapshot& snapshot) { file->save(snapshot); }, checkpoint_interval_};
  if (result.resume) {
    summary_["resumed_at_iteration"] = result.resume->iterations;
    note(fmt::format("resuming from {} at iteration {}", checkpoint_path_, result.resume->iterations));
  }
  return result;
}

Journal Job::journal(const std::function<Identity()>& identity) {
  if (checkpoint_path_.empty()) return {};
  MPI_Comm comm = host_->comm();
  OpenedJournal opened = open_journal(comm, checkpoint_path_, identity(), solver_.max_iterations);
  Journal kept = std::move(opened.journal);
  kept.interval_seconds = checkpoint_interval_;
  if (opened.had_fewer_iterations && inputs_.schedule) on_root(comm, [&] { forget_unfinished_decisions(kept); });
  if (opened.is_version_1) {
    const std::string doubt = review_older_journal(checkpoint_path_, inputs_, options(), kept);
    if (!doubt.empty()) warn(fmt::format("the checkpoint {} is from an earlier release, {}", checkpoint_path_, doubt));
  }
  std::size_t done = kept.results.size();
  broadcast_value(comm, done);
  if (done == 0) return kept;
  summary_["resumed_tasks"] = done;
  note(fmt::format("resuming from {} with {} tasks done", checkpoint_path_, done));
  return kept;
}

PortfolioResult Job::learn(bool short_sales) {
  if (const RiskModel& given = inputs_.data.risk_model)
    return {.status = Status::converged, .covariance = share(given.covariance()), .risk_model = given};
  const PortfolioOptions settings = options();
  return learn_model(inputs_.market(), settings.covariance, settings.solver, short_sales, checkpointing(settings));
}

void Job::add_learning(const PortfolioResult& result, const std::vector<Group>& groups,
                       const std::vector<std::string>& assets) {
  const CovarianceSummary& learning = result.learning;
  summarise_learning(summary_, learning);
  show_covariance(document_, result.covariance, groups, assets, "Learned covariance",
                  "Learned part, without the factors");
  show_learning(document_, learning, Partition::of_rows(result.covariance).size());
  if (learning.link > 0) add_links(learning.links, assets);
  if (!learning.factor_returns.empty() && !inputs_.schedule)
    add_returns("factor_returns.csv", learning.factor_returns, 0);
  if (flags.given("--weak-factors") && model_.options().weak_factors > 0 && learning.shrinkage == 0)
    warn("--weak-factors has no effect without shrinkage; give --shrinkage 0.5, or leave it out");
}

void Job::add_links(const std::vector<Link>& links, const std::vector<std::string>& assets) {
  const std::vector<std::string> names =
      links.empty() ? std::vector<std::string>() : gather_to_root(host_->comm(), assets);
  std::string text = "asset,leader,beta,correlation\n";
  for (const auto& [asset, leader, beta, correlation] : names.empty() ? std::span<const Link>() : links)
    text += fmt::format("{},{},{},{}\n", csv_field(names[asset]), csv_field(names[leader]), beta, correlation);
  add_unless_input("links.csv", text);
}

void Job::add_returns(const std::string& file, const std::vector<NamedReturns>& series, PetscInt first) {
  std::string text = "period";
  for (const NamedReturns& column : series) text += ',' + csv_field(column.name);
  for (std::size_t t = 0; t < series.front().returns.size(); ++t) {
    text += '\n' + csv_field(inputs_.data.periods[first + t]);
    for (const NamedReturns& column : series) text += fmt::format(",{}", column.returns[t]);
  }
  add_unless_input(file, text + '\n');
}

// The learning's flags had no part in this run.
void Job::forget_model_settings() {
  for (const Flag& flag : flags.all) {
    if (flag.group == kModelGroup || flag.name == "--missing" || flag.name == "--min-history")
      summary_["settings"][flag.keyword()] = nullptr;
  }
}

void Job::add_model(const PortfolioResult& result) {
  if (result.covariance == nullptr) return;
  model_used_ = {result.risk_model, inputs_.data.periods_per_year};
  if (!inputs_.data.risk_model) return add_learning(learned_first_ ? *learned_first_ : result);
  model_used_.model = with_means(result.risk_model, inputs_.data.mean);
  forget_model_settings();
  Json& settings = summary_["settings"];
  const RiskModel::Parts& model = result.risk_model.parts();
  settings["factors"] = model.factor_names.size();
  settings["inactive"] = result.risk_model.inactive == Inactive::skip ? "skip" : "warn";
  if (model.shrinkage) settings["shrinkage"] = *model.shrinkage;
}

void Job::save_model(PortfolioResult& result) {
  if (!result.risk_model) {
    result.warnings.emplace_back(
        "no risk model is saved, since its learning did not finish; --checkpoint keeps the progress");
  } else if (folder_->writes()) {
    write_model(*folder_, model_used_);
  }
}

void Job::add_risk_split(const PortfolioRisk& risk, std::vector<Table>& tables) {
  summary_["factor_variance"] = risk.total.factor_variance;
  summary_["specific_variance"] = risk.total.specific_variance;
  if (risk.active) {
    summary_["active_factor_variance"] = risk.active->factor_variance;
    summary_["active_specific_variance"] = risk.active->specific_variance;
    summary_["beta"] = risk.beta;
  }
  const std::size_t before = tables.size();
  const bool is_active = risk.active && allocation_of(problem_of(options()).objective) == nullptr;
  show_risk_split(tables, document_.figures, is_active ? *risk.active : risk.total, model_used_.model.factor_names(),
                  is_active);
  const double left = inputs_.index_fit.unexplained_variance;
  if (!is_active || left == 0 || tables.size() == before) return;
  std::string& note = tables[before].note;
  note +=
      fmt::format("{}This is against the index's fit. What that leaves is the other {} of the squared tracking error.",
                  note.empty() ? "" : " ", percent(left / (left + risk.active->variance())));
}

}  // namespace cosaddle
