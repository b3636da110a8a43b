// Each account is a task, whose input is its holdings and bounds.
#include "models/accounts/accounts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/portfolio/feasibility.hpp"
#include "models/portfolio/portfolio_run.hpp"
#include "models/portfolio/risk_parity.hpp"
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

/// An account on its way to a team.
struct Order {
  Nonzeros holdings;
  std::vector<std::pair<std::int32_t, std::pair<double, double>>> bounds;
  double sold = 0;
  Trailing<double> capital;  // 0 for none, where shares follow.
  Trailing<Nonzeros> shares;
};
auto fields(Order& order) { return std::tie(order.holdings, order.bounds, order.sold, order.capital, order.shares); }

/// What only a search over the holdings, or whole shares, give.
struct Ticket {
  double lower_bound = std::nan("");
  Rounding rounding;
  Nonzeros shares;
};
auto fields(Ticket& t) { return std::tie(t.lower_bound, t.rounding, t.shares); }

/// A task's result. Checkpoints hold these, so a change needs a new version of their format.
struct Statement {
  AccountResult figures;
  Nonzeros weights;
  std::int64_t iterations = 0;
  std::vector<std::string> warnings;
  Trailing<Ticket> ticket;
};
auto fields(Statement& s) { return std::tie(s.figures, s.weights, s.iterations, s.warnings, s.ticket); }

bool is_settled(Status status) {
  return status == Status::converged || status == Status::best_found || status == Status::infeasible;
}

bool are_sound(const std::vector<Holding>& positions, const Partition& rows) {
  std::vector<PetscInt> held;
  for (const auto& [asset, size] : positions) {
    if (asset < 0 || asset >= rows.size() || !std::isfinite(size)) return false;
    held.push_back(asset);
  }
  std::sort(held.begin(), held.end());
  return std::adjacent_find(held.begin(), held.end()) == held.end();
}

void validate(const std::vector<Account>& accounts, const Partition& rows) {
  on_root(rows.comm(), [&] {
    for (const Account& account : accounts) {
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

Nonzeros nonzeros_of(const std::vector<Holding>& positions) {
  Nonzeros result;
  for (const auto& [asset, size] : positions) {
    result.places.push_back(to_int(asset));
    result.values.push_back(size);
  }
  return result;
}

std::string pack_account(const Account& account) {
  Order order{.holdings = nonzeros_of(account.holdings), .sold = account.sold};
  if (account.capital != 0 || !account.shares.empty()) order.capital.value = account.capital;
  if (!account.shares.empty()) order.shares.value = nonzeros_of(account.shares);
  for (const auto& [asset, min, max] : account.bounds) order.bounds.push_back({to_int(asset), {min, max}});
  return Parcel::pack(order);
}

std::vector<double> bounds_or(const Partition& rows, Vec bounds, double otherwise) {
  return bounds != nullptr ? asset_values(rows, bounds, "the bounds") : std::vector(rows.count(), otherwise);
}

// The bounds stand in vectors, which cannot hold an infinity.
std::pair<Vector, Vector> own_bounds(const Partition& rows, const Limits& limits, const Order& order) {
  const auto finite = [](double bound) { return std::clamp(bound, -kLargestWeight, kLargestWeight); };
  std::vector<double> lower = bounds_or(rows, limits.lower, finite(limits.min_weight));
  std::vector<double> upper = bounds_or(rows, limits.upper, finite(limits.max_weight));
  for (const auto& [asset, range] : order.bounds) {
    if (!rows.owns(asset)) continue;
    lower[asset - rows.first()] = finite(range.first);
    upper[asset - rows.first()] = finite(range.second);
  }
  return {rows.vector(lower), rows.vector(upper)};
}

Statement solve_account(const Market& market, PortfolioOptions options, const Order& order) {
  if (order.sold > options.trading.max_turnover + qp::kFeasibilityTolerance)
    return {{.explanation = too_much_sold(order.sold)}};
  const Partition rows = rows_of(market);
  const Vector holdings = rows.vector(order.holdings.part_in(rows));
  options.trading.holdings = holdings;
  options.trading.max_turnover = std::max(options.trading.max_turnover - order.sold, 0.0);
  std::pair<Vector, Vector> bounds;
  if (!order.bounds.empty()) {
    bounds = own_bounds(rows, options.limits, order);
    options.limits.lower = bounds.first;
    options.limits.upper = bounds.second;
  }
  const Vector shares = order.shares.value ? rows.vector(order.shares.value->part_in(rows)) : Vector();
  if (options.whole_shares) {
    options.whole_shares->held = shares;
    if (order.capital.value.value_or(0) != 0) options.whole_shares->capital = *order.capital.value;
  }
  PortfolioResult result;
  try {
    result = solve_portfolio(market, options);
  } catch (const StoppedTooSoon& error) {
    const bool was_asked = any_rank(rows.comm(), options.solver.interrupted());
    return {{.status = was_asked ? Status::interrupted : Status::iteration_limit, .explanation = error.what()}};
  }
  Statement statement{.iterations = result.iterations, .warnings = std::move(result.warnings)};
  if (result.status == Status::infeasible) {
    statement.figures.explanation = std::move(result.infeasibility.explanation);
    return statement;
  }
  const Portfolio& found = result.portfolio;
  statement.figures = {result.status,   {},
                       found.objective, found.expected_return,
                       found.variance,  found.tracking_error,
                       found.traded,    std::move(result.stall_reason)};
  statement.weights = Nonzeros::of(found.weights);
  if (found.lower_bound || found.shares != nullptr) {
    statement.ticket.value = {found.lower_bound.value_or(std::nan("")), found.rounding,
                              found.shares != nullptr ? Nonzeros::of(found.shares) : Nonzeros()};
  }
  return statement;
}

void solve_in_teams(const Market& market, const std::vector<Account>& accounts, std::int64_t count,
                    const PortfolioOptions& options, RunControl& control, Journal& journal) {
  MPI_Comm comm = rows_of(market).comm();
  TeamNeeds needs = needs_to_solve(market, options);
  needs.tasks = count;
  const TeamSplit teams(comm, choose_teams(comm, options.solver.team_size, needs));
  control.note_teams(teams.shape());
  const TeamCopy copy(teams, market, options);
  TaskList tasks = control.tasks(count, [&](const Task& task) -> std::optional<std::string> {
    const std::optional<std::string> order = task.input();
    if (!order) return std::nullopt;
    PortfolioOptions its_options = copy.options();
    its_options.solver = control.options_for(task);
    const Statement statement = solve_account(copy.market(), std::move(its_options), Parcel::unpacked<Order>(*order));
    if (statement.figures.status == Status::interrupted) return std::nullopt;
    return Parcel::pack(statement);
  });
  tasks.input = [&](std::int64_t task) { return pack_account(accounts[task]); };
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
    auto statement = Parcel::unpacked<Statement>(entry.mapped());
    result.accounts.at(entry.key()) = std::move(statement.figures);
    result.accounts[entry.key()].weights = statement.weights.holdings();
    if (const auto& ticket = statement.ticket.value) {
      AccountResult& account = result.accounts[entry.key()];
      account.lower_bound = ticket->lower_bound;
      account.rounding = ticket->rounding;
      account.shares = ticket->shares.holdings();
    }
    iterations += statement.iterations;
    for (const std::string& warning : statement.warnings) digest.add(accounts[entry.key()].name, warning);
  }
  digest.append_to(result.run.warnings);
  return iterations;
}

void share_figures(MPI_Comm comm, std::vector<AccountResult>& accounts) {
  std::vector<Ticket> tickets(accounts.size());
  for (std::size_t k = 0; k < tickets.size(); ++k) tickets[k] = {accounts[k].lower_bound, accounts[k].rounding};
  broadcast_parcel(comm, 0, accounts, tickets);
  for (std::size_t k = 0; k < tickets.size(); ++k) {
    accounts[k].lower_bound = tickets[k].lower_bound;
    accounts[k].rounding = std::move(tickets[k].rounding);
  }
}

Status status_of(const std::vector<AccountResult>& accounts) {
  Status status = Status::converged;
  for (const AccountResult& account : accounts) {
    const bool is_worse =
        status == Status::converged || (status == Status::best_found && account.status != Status::converged);
    if (account.status == Status::infeasible || is_worse) status = account.status;
  }
  return status;
}

}  // namespace

std::string too_much_sold(double sold) {
  return fmt::format(
      "spending the cash and selling what is not in the data is a turnover of {:.4g}, above --max-turnover", sold);
}

bool allows_short_sales(const Partition& rows, const Limits& limits, const std::vector<Account>& accounts) {
  const auto may_sell_short = [](const Account& account) {
    return std::ranges::any_of(account.bounds, [](AssetRange range) { return range.min < 0; });
  };
  const bool of_an_account = is_root(rows.comm()) && std::ranges::any_of(accounts, may_sell_short);
  return any_rank(rows.comm(), of_an_account) || CheckedLimits(rows, limits, {}).short_sales;
}

AccountsResult solve_accounts(const Market& market, const std::vector<Account>& accounts,
                              const PortfolioOptions& options, Journal journal) {
  const Stage stage(Phase::prepare);
  const Partition rows = rows_of(market);
  RunControl control(rows.comm(), options.solver);
  validate(accounts, rows);
  const bool short_sales = allows_short_sales(rows, options.limits, accounts);
  validate_risk_parity(rows, options);
  if (short_sales && options.risk_parity)
    throw InputError("--risk-parity does not take short sales; leave out the accounts' negative bounds");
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
    run = {.status = Status::converged, .covariance = share(given.covariance()), .risk_model = given};
  } else {
    run = learn_model(market, options.covariance, options.solver, short_sales);
  }
  if (run.risk_model)
    solve_in_teams({.mean = market.mean, .risk_model = &run.risk_model}, accounts, count, options, control, journal);

  const bool is_complete = !any_rank(rows.comm(), is_root(rows.comm()) && std::ssize(journal.results) < count);
  const Status stop = run.risk_model && !is_complete ? control.halted().value_or(Status::interrupted) : run.status;
  result.accounts.assign(count, {.status = stop});
  std::int64_t iterations = run.iterations;
  on_root(rows.comm(), [&] { iterations += collect(journal, accounts, result); });
  broadcast_parcel(rows.comm(), 0, run.warnings, iterations);
  share_figures(rows.comm(), result.accounts);
  control.resume_from(iterations);
  const std::string learning_stall = run.stall_reason;
  control.sign(run, stop != Status::converged ? stop : status_of(result.accounts));
  if (run.status == Status::stalled) run.stall_reason = run.risk_model ? "an account has stalled" : learning_stall;
  return result;
}

AccountsResult solve_accounts(const Market& market, const std::vector<Account>& accounts,
                              const PortfolioOptions& options) {
  return solve_accounts(market, accounts, options, {});
}

}  // namespace cosaddle
