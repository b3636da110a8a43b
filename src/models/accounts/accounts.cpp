// Each account is a task, whose input is its holdings and bounds.
#include "models/accounts/accounts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "models/convex/feasibility.hpp"
#include "models/convex/risk_parity.hpp"
#include "models/portfolio/model_for_solves.hpp"
#include "models/portfolio/portfolio_run.hpp"
#include "models/portfolio/validation.hpp"
#include "models/problem/amendment.hpp"
#include "models/problem/terms/bounds.hpp"
#include "models/problem/terms/from_options.hpp"
#include "models/problem/terms/tax.hpp"
#include "models/problem/terms/turnover.hpp"
#include "models/risk/risk_model.hpp"
#include "models/teams/records.hpp"
#include "models/teams/team_copy.hpp"
#include "models/teams/team_needs.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {

auto fields(AccountResult& r) {
  return std::tie(r.status, r.objective, r.expected_return, r.variance, r.tracking_error, r.traded, r.explanation);
}

namespace {

struct OwnTaxes {
  std::vector<TaxLot> lots;
  std::optional<double> max_gain;
};
auto fields(OwnTaxes& own) { return std::tie(own.lots, own.max_gain); }

/// An account on its way to a team.
struct AccountInput {
  Amendment amendment;
  double sold = 0;
  double capital = 0;  // 0 for none.
  Trailing<OwnTaxes> taxes;
};
auto fields(AccountInput& input) { return std::tie(input.amendment, input.sold, input.capital, input.taxes); }

/// What only a search over the holdings, or whole shares, give.
struct SearchAndShares {
  double lower_bound = std::nan("");
  Rounding rounding;
  Nonzeros shares;
};
auto fields(SearchAndShares& t) { return std::tie(t.lower_bound, t.rounding, t.shares); }

/// A task's result. Checkpoints hold these, so a change needs a new version of their format.
struct AccountRecord {
  AccountResult figures;
  Nonzeros weights;
  std::int64_t iterations = 0;
  std::vector<std::string> warnings;
  Trailing<SearchAndShares> extra;
  Trailing<std::vector<RelaxedLimit>> relaxed;  // Only after `extra`.
  Trailing<double> risk;                        // Only after that. NaN unless the measure is a tail's.
  Trailing<TaxBill> tax;                        // Only after that.
};
auto fields(AccountRecord& s) {
  return std::tie(s.figures, s.weights, s.iterations, s.warnings, s.extra, s.relaxed, s.risk, s.tax);
}

bool is_settled(Status status) { return is_finished(status) || status == Status::infeasible; }

bool are_sound(const std::vector<Holding>& positions, const Partition& rows) {
  std::vector<PetscInt> held;
  for (const auto& [asset, size] : positions) {
    if (asset < 0 || asset >= rows.size() || !std::isfinite(size)) return false;
    held.push_back(asset);
  }
  std::sort(held.begin(), held.end());
  return std::adjacent_find(held.begin(), held.end()) == held.end();
}

void validate_accounts(const std::vector<Account>& accounts, const Partition& rows, const Problem& problem) {
  std::vector<std::string> amendable = fields_by_asset(problem);
  std::erase_if(amendable, [](const std::string& field) { return field == "holdings" || field == "held"; });
  amendable.emplace_back("mean");
  on_root(rows.comm(), [&] {
    for (const Account& account : accounts) {
      validate(account.amendment, amendable, rows.size(), fmt::format("the account '{}'", account.name));
      if (!account.lots.empty() && !problem.term<Tax>().taxes)
        throw InputError(fmt::format("the account '{}' has lots, so the options need taxes", account.name));
      bool sound = account.sold >= 0 && are_sound(account.holdings, rows) && are_sound(account.shares, rows);
      for (const auto& [asset, min, max] : account.bounds)
        sound = sound && asset >= 0 && asset < rows.size() && !std::isnan(min) && !std::isnan(max);
      if (sound) continue;
      throw InputError(fmt::format(
          "the account '{}' must name each asset once, by its index, with finite weights and no NaN for a bound",
          account.name));
    }
  });
}

// The bounds stand in vectors, which cannot hold an infinity.
AccountInput input_of(const Account& account) {
  AccountInput input{.amendment = account.amendment, .sold = account.sold, .capital = account.capital};
  if (!account.lots.empty()) input.taxes.value = {account.lots, account.max_gain};
  auto& values = input.amendment.values;
  values["holdings"] = account.holdings;
  if (!account.shares.empty()) values["held"] = account.shares;
  for (const auto& [asset, min, max] : account.bounds) {
    values["lower"].push_back({asset, std::clamp(min, -kLargestWeight, kLargestWeight)});
    values["upper"].push_back({asset, std::clamp(max, -kLargestWeight, kLargestWeight)});
  }
  return input;
}

Tax tax_of(const AccountInput& input, std::optional<Taxes> taxes) {
  if (!input.taxes.value) return {};
  taxes->lots = input.taxes.value->lots;
  taxes->max_gain = input.taxes.value->max_gain.value_or(taxes->max_gain);
  if (input.capital != 0) taxes->capital = input.capital;
  return {std::move(taxes)};
}

AccountRecord solve_account(Market market, Problem problem, const AccountInput& input) {
  const bool may_trade_more = std::ranges::count(problem.relax, "turnover") > 0;
  if (!may_trade_more && input.sold > problem.term<Turnover>().max_turnover + qp::kFeasibilityTolerance)
    return {{.explanation = too_much_sold(input.sold)}};
  const Partition rows = rows_of(market);
  problem.sold = input.sold;
  if (problem.whole_shares) problem.whole_shares->held = nullptr;
  if (problem.whole_shares && input.capital != 0) problem.whole_shares->capital = input.capital;
  problem.replace(tax_of(input, problem.term<Tax>().taxes));
  problem = amended(std::move(problem), rows, input.amendment);
  if (const auto own = input.amendment.values.find("mean"); own != input.amendment.values.end()) {
    Vec common = market.mean != nullptr ? market.mean : market.risk_model->mean();
    market.mean = problem.keep(with_changes(rows, common, 0, own->second));
  }
  PortfolioResult result;
  try {
    result = solve_problem(market, problem);
  } catch (const StoppedTooSoon& error) {
    const bool was_asked = any_rank(rows.comm(), problem.solver.interrupted());
    return {{.status = was_asked ? Status::interrupted : Status::iteration_limit, .explanation = error.what()}};
  }
  AccountRecord record{.iterations = result.iterations, .warnings = std::move(result.warnings)};
  if (result.status == Status::infeasible) {
    record.figures.explanation = std::move(result.infeasibility.explanation);
    return record;
  }
  const Portfolio& found = result.portfolio;
  record.figures = {result.status,   {},
                    found.objective, found.expected_return,
                    found.variance,  found.tracking_error,
                    found.traded,    std::move(result.stall_reason)};
  record.weights = Nonzeros::of(found.weights);
  if (input.taxes.value) std::tie(record.risk.value, record.tax.value) = std::pair(std::nan(""), found.tax);
  if (problem.risk.measure != Measure::variance) record.risk.value = found.risk;
  if (!result.relaxed.empty() || record.risk.value) record.relaxed.value = result.relaxed;
  if (found.lower_bound || found.shares != nullptr || record.relaxed.value) {
    record.extra.value = {found.lower_bound.value_or(std::nan("")), found.rounding,
                          found.shares != nullptr ? Nonzeros::of(found.shares) : Nonzeros()};
  }
  return record;
}

void solve_in_teams(const Market& market, const std::vector<Account>& accounts, std::int64_t count,
                    const Problem& problem, RunControl& control, Journal& journal) {
  MPI_Comm comm = rows_of(market).comm();
  TeamNeeds needs = needs_to_solve(market, problem);
  needs.tasks = count;
  const TeamSplit teams(comm, choose_teams(comm, problem.solver.team_size, needs));
  control.note_teams(teams.shape());
  const TeamCopy copy(teams, market, problem);
  TaskList tasks = control.tasks(count, [&](const Task& task) -> std::optional<std::string> {
    const std::optional<std::string> input = task.input();
    if (!input) return std::nullopt;
    Problem its_problem = copy.problem();
    its_problem.solver = control.options_for(task);
    const AccountRecord record =
        solve_account(copy.market(), std::move(its_problem), Parcel::unpacked<AccountInput>(*input));
    if (record.figures.status == Status::interrupted) return std::nullopt;
    return Parcel::pack(record);
  });
  tasks.input = [&](std::int64_t task) { return packed_input(accounts[task]); };
  run_tasks(teams, tasks, journal);
}

// Warnings that differ only in their numbers and names are of one kind, and the first account's stands for them.
class WarningDigest {
 public:
  void add(const std::string& account, const std::string& warning) {
    std::string kind = warning.substr(0, warning.find_first_of(":\""));
    std::erase_if(kind, [](char letter) { return letter < 'A'; });
    const auto found = std::find_if(kinds_.begin(), kinds_.end(), [&](const Kind& known) { return known.key == kind; });
    if (found == kinds_.end()) return kinds_.push_back({kind, account, warning});
    ++found->others;
  }

  void append_to(std::vector<std::string>& warnings) const {
    for (const auto& [key, account, warning, others] : kinds_) {
      warnings.push_back(fmt::format("for the account \"{}\"{}: {}", account,
                                     others > 0 ? fmt::format(", and likewise {} more", others) : "", warning));
    }
  }

 private:
  struct Kind {
    std::string key;
    std::string account;
    std::string warning;
    std::int64_t others = 0;
  };
  std::vector<Kind> kinds_;
};

// On rank 0. Returns the iterations.
std::int64_t collect(Journal& journal, const std::vector<Account>& accounts, AccountsResult& result) {
  WarningDigest digest;
  std::int64_t iterations = 0;
  while (!journal.results.empty()) {
    const auto entry = journal.results.extract(journal.results.begin());
    auto record = Parcel::unpacked<AccountRecord>(entry.mapped());
    result.accounts.at(entry.key()) = std::move(record.figures);
    result.accounts[entry.key()].weights = record.weights.holdings();
    if (const auto& extra = record.extra.value) {
      AccountResult& account = result.accounts[entry.key()];
      account.lower_bound = extra->lower_bound;
      account.rounding = extra->rounding;
      account.shares = extra->shares.holdings();
    }
    if (record.relaxed.value) result.accounts[entry.key()].relaxed = std::move(*record.relaxed.value);
    if (record.risk.value) result.accounts[entry.key()].risk = *record.risk.value;
    if (record.tax.value) result.accounts[entry.key()].tax = std::move(*record.tax.value);
    iterations += record.iterations;
    for (const std::string& warning : record.warnings) digest.add(accounts[entry.key()].name, warning);
    result.accounts[entry.key()].warnings = std::move(record.warnings);
  }
  digest.append_to(result.run.warnings);
  return iterations;
}

void share_figures(MPI_Comm comm, std::vector<AccountResult>& accounts) {
  std::vector<SearchAndShares> extras(accounts.size());
  for (std::size_t k = 0; k < extras.size(); ++k) extras[k] = {accounts[k].lower_bound, accounts[k].rounding};
  std::vector<double> risks(accounts.size());
  std::ranges::transform(accounts, risks.begin(), &AccountResult::risk);
  std::vector<TaxBill> totals(accounts.size());
  std::ranges::transform(accounts, totals.begin(), [](const AccountResult& r) {
    return TaxBill{r.tax.short_term_gain, r.tax.long_term_gain, r.tax.disallowed_loss, r.tax.total};
  });
  broadcast_parcel(comm, 0, accounts, extras, risks, totals);
  for (std::size_t k = 0; k < extras.size(); ++k) {
    if (!is_root(comm)) accounts[k].tax = totals[k];
    accounts[k].risk = risks[k];
    accounts[k].lower_bound = extras[k].lower_bound;
    accounts[k].rounding = std::move(extras[k].rounding);
  }
}

Status status_of(const std::vector<AccountResult>& accounts) {
  const auto gravity = [](const AccountResult& account) {
    constexpr std::array kFromBest{Status::converged, Status::best_found, Status::relaxed};
    const auto place = std::ranges::find(kFromBest, account.status) - kFromBest.begin();
    return account.status == Status::infeasible ? place + 1 : place;
  };
  return accounts.empty() ? Status::converged : std::ranges::max_element(accounts, {}, gravity)->status;
}

}  // namespace

std::string packed_input(const Account& account) { return Parcel::pack(input_of(account)); }

std::string too_much_sold(double sold) {
  return fmt::format(
      "spending the cash and selling what is not in the data is a turnover of {:.4g}, above `max_turnover`", sold);
}

bool allows_short_sales(const Partition& rows, const Limits& limits, const std::vector<Account>& accounts) {
  const auto may_sell_short = [](const Account& account) {
    return allows_short_sales(account.amendment) ||
           std::ranges::any_of(account.bounds, [](AssetRange range) { return range.min < 0; });
  };
  const bool of_an_account = is_root(rows.comm()) && std::ranges::any_of(accounts, may_sell_short);
  return any_rank(rows.comm(), of_an_account) || Bounds::of(limits).allow_short_sales(rows);
}

AccountsResult solve_accounts(const Market& market, const std::vector<Account>& accounts,
                              const PortfolioOptions& options, Journal journal) {
  const Stage stage(Phase::prepare);
  const Partition rows = rows_of(market);
  RunControl control(rows.comm(), options.solver);
  if (options.explain) throw InputError("accounts do not take `explain`; solve for one of them");
  refuse_validation(options, "a run of accounts");
  const Problem problem = problem_of(options);
  validate_accounts(accounts, rows, problem);
  const bool short_sales = allows_short_sales(rows, options.limits, accounts);
  Problem from_cash = amended(problem, rows, input_of({}).amendment);
  // Each account may bring the benchmark that its limits need.
  if (from_cash.risk.benchmark == nullptr) from_cash.risk.benchmark = from_cash.holdings;
  validate_allocation(problem.objective, Builder(rows, from_cash).mandate({rows, {}}));
  if (short_sales && options.risk_parity)
    throw InputError("`risk_parity` does not take short sales; leave out the accounts' negative bounds");
  std::int64_t count = std::ssize(accounts);
  broadcast_value(rows.comm(), count);
  // An account that ran out of iterations may have more now.
  on_root(rows.comm(), [&] {
    std::erase_if(journal.results, [&](const auto& entry) {
      return entry.first >= count || !is_settled(Parcel::unpacked<Status>(entry.second));
    });
  });

  AccountsResult result;
  PortfolioResult& run = result.run;
  if (const RiskModel given = fixed_model_of(market, options.covariance)) {
    run = {
        .status = Status::converged, .covariance = share(given.covariance()), .risk_model = without_scenarios(given)};
  } else if (options.risk_measure == Measure::variance) {
    run = learn_model(market, options.covariance, options.solver, short_sales);
  } else {
    run.status = Status::converged;
  }
  const RiskModel model = model_for_solves(market, problem, run.risk_model);
  if (model) solve_in_teams({.mean = market.mean, .risk_model = &model}, accounts, count, problem, control, journal);

  const bool is_complete = !any_rank(rows.comm(), is_root(rows.comm()) && std::ssize(journal.results) < count);
  const Status stop = model && !is_complete ? control.halted().value_or(Status::interrupted) : run.status;
  result.accounts.assign(count, {.status = stop});
  std::int64_t iterations = run.iterations;
  on_root(rows.comm(), [&] { iterations += collect(journal, accounts, result); });
  broadcast_parcel(rows.comm(), 0, run.warnings, iterations);
  share_figures(rows.comm(), result.accounts);
  control.resume_from(iterations);
  const std::string learning_stall = run.stall_reason;
  control.sign(run, stop != Status::converged ? stop : status_of(result.accounts));
  if (run.status == Status::stalled) run.stall_reason = model ? "an account has stalled" : learning_stall;
  return result;
}

AccountsResult solve_accounts(const Market& market, const std::vector<Account>& accounts,
                              const PortfolioOptions& options) {
  return solve_accounts(market, accounts, options, {});
}

}  // namespace cosaddle
