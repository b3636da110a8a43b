#include "models/accounts/accounts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "io/output/text.hpp"
#include "jobs/commands.hpp"
#include "jobs/implausible.hpp"
#include "jobs/job.hpp"
#include "parallel/exchange.hpp"
#include "parallel/parcel.hpp"

namespace cosaddle {
namespace {

std::string cell(double value) { return std::isnan(value) ? "" : fmt::to_string(value + 0.0); }

bool has_portfolio(const AccountResult& account) { return !std::isnan(account.objective); }

// Both lists ascend.
void append_positions(const Account& account, const AccountResult& result, const std::vector<std::string>& assets,
                      std::string& text) {
  const std::string name = csv_field(account.name);
  auto held = account.holdings.begin();
  auto wanted = result.weights.begin();
  const auto next_of = [](auto position, const auto& list) {
    return position != list.end() ? position->asset : PETSC_MAX_INT;
  };
  while (held != account.holdings.end() || wanted != result.weights.end()) {
    const PetscInt asset = std::min(next_of(held, account.holdings), next_of(wanted, result.weights));
    const double before = next_of(held, account.holdings) == asset ? (held++)->weight : 0;
    const double after = next_of(wanted, result.weights) == asset ? (wanted++)->weight : 0;
    fmt::format_to(std::back_inserter(text), "{},{},{},{}\n", name, assets[asset], after, after - before);
  }
}

class AccountsJob final : public Job {
 public:
  AccountsJob()
      : Job("accounts", "Solve one mandate from each account's own holdings",
            "--risk-model model --holdings accounts.csv --benchmark index.csv --cost 0.001 --out orders") {
    inputs_.take_accounts();
    inputs_.declare_data(flags);
    inputs_.declare_models(flags);
    inputs_.declare_limits(flags);
    goal_.declare(flags);
    inputs_.declare_trading(flags);
    model_.declare(flags);
    declare_run(true);
    declare_checkpoint();
  }

 private:
  void validate() override {
    if (!flags.given("--holdings")) throw InputError("accounts needs their holdings; give --holdings");
  }

  PortfolioResult solve() override {
    folder_->require_no_input("accounts.csv");
    const Market market = inputs_.market();
    const PortfolioOptions settings = options();
    AccountsResult result = solve_accounts(market, inputs_.accounts, settings,
                                           journal([&] { return identify(market, settings, inputs_.accounts); }));
    std::vector<std::string> names;
    for (const Account& account : inputs_.accounts) names.push_back(account.name);
    broadcast_parcel(folder_->comm(), 0, names);
    write_weights(result.accounts);
    write_figures(names, result.accounts);
    show_figures(result.accounts);
    show_exceptions(names, result);
    warn_of_ratios(names, result);
    const std::size_t own_tables = document_.tables.size();
    add_model(result.run);
    move_tables_to_appendix(own_tables);
    return std::move(result.run);
  }

  void write_weights(const std::vector<AccountResult>& results) {
    std::vector<std::string> assets = gather_to_root(folder_->comm(), inputs_.data.assets);
    for (std::string& asset : assets) asset = csv_field(asset);
    folder_->add_lines("weights.csv", "account,asset,weight,trade\n", std::ssize(inputs_.accounts),
                       [&](std::int64_t k, std::string& text) {
                         if (has_portfolio(results[k])) append_positions(inputs_.accounts[k], results[k], assets, text);
                       });
  }

  void write_figures(const std::vector<std::string>& names, const std::vector<AccountResult>& results) {
    const bool is_relative = inputs_.benchmark() != nullptr;
    std::string text = "account,status,objective,expected_return,volatility,turnover,explanation";
    text += is_relative ? ",tracking_error\n" : "\n";
    for (std::size_t k = 0; k < results.size(); ++k) {
      const AccountResult& r = results[k];
      text +=
          fmt::format("{},{},{},{},{},{},{}", csv_field(names[k]), to_string(r.status), cell(r.objective),
                      cell(r.expected_return), cell(std::sqrt(r.variance)), cell(r.traded), csv_field(r.explanation));
      text += is_relative ? fmt::format(",{}\n", cell(r.tracking_error)) : "\n";
    }
    folder_->add("accounts.csv", text);
  }

  void show_figures(const std::vector<AccountResult>& results) {
    const Calendar calendar{inputs_.data.periods_per_year};
    Table table{fmt::format("The accounts' new portfolios, per {}", calendar.span()), {"", "Least", "Median", "Most"}};
    const auto add = [&](const char* label, double power, const auto& figure) {
      std::vector<double> values;
      for (const AccountResult& account : results) {
        if (!std::isnan(figure(account))) values.push_back(figure(account) * calendar.factor(power));
      }
      std::sort(values.begin(), values.end());
      if (!values.empty())
        table.rows.push_back(
            {label, percent(values.front()), percent(values[values.size() / 2]), percent(values.back())});
    };
    add("Expected return", 1, [](const AccountResult& r) { return r.expected_return; });
    add("Volatility", 0.5, [](const AccountResult& r) { return std::sqrt(r.variance); });
    if (inputs_.benchmark() != nullptr)
      add("Tracking error", 0.5, [](const AccountResult& r) { return r.tracking_error; });
    add("Turnover, once", 0, [](const AccountResult& r) { return r.traded; });
    const auto converged =
        std::count_if(results.begin(), results.end(), [](const auto& r) { return r.status == Status::converged; });
    table.note = fmt::format("{} of {} accounts converged. accounts.csv has each.", converged, results.size());
    summary_["accounts"] = results.size();
    summary_["accounts_converged"] = converged;
    if (!table.rows.empty()) document_.tables.push_back(std::move(table));
  }

  void show_exceptions(const std::vector<std::string>& names, AccountsResult& result) {
    Table table{"Accounts that did not converge", {"Account", "Status"}};
    std::size_t infeasible = 0;
    std::string first;
    for (std::size_t k = 0; k < names.size(); ++k) {
      const AccountResult& account = result.accounts[k];
      if (account.status != Status::converged && table.rows.size() < kMostRows)
        table.rows.push_back({names[k], std::string(to_string(account.status))});
      infeasible += account.status == Status::infeasible ? 1 : 0;
      if (account.status == Status::infeasible && first.empty())
        first = fmt::format("\"{}\", {}", names[k], account.explanation);
    }
    if (!table.rows.empty()) document_.tables.push_back(std::move(table));
    if (infeasible > 0)
      result.run.infeasibility.explanation =
          fmt::format("{} of {} accounts have no portfolio; for {}", infeasible, names.size(), first);
  }

  // The first account with a doubt speaks for them all.
  void warn_of_ratios(const std::vector<std::string>& names, AccountsResult& result) const {
    std::vector<std::string> doubts;
    double benchmark_return = 0;
    Vec means =
        inputs_.data.mean != nullptr || !result.run.risk_model ? inputs_.data.mean : result.run.risk_model.mean();
    if (inputs_.benchmark() != nullptr && means != nullptr)
      check(VecDot(means, inputs_.benchmark(), &benchmark_return));
    for (std::size_t k = 0; k < inputs_.accounts.size() && doubts.empty(); ++k) {
      const AccountResult& r = result.accounts[k];
      Portfolio figures{.expected_return = r.expected_return,
                        .variance = r.variance,
                        .tracking_error = r.tracking_error,
                        .active_return = r.expected_return - benchmark_return};
      for (const Holding& holding : r.weights) figures.gross.weight += std::abs(holding.weight);
      doubts = implausible_figures(figures, terms(), {inputs_.data.periods_per_year});
      for (std::string& doubt : doubts) doubt.insert(0, fmt::format("for the account \"{}\": ", names[k]));
    }
    broadcast_parcel(folder_->comm(), 0, doubts);
    result.run.warnings.insert(result.run.warnings.end(), doubts.begin(), doubts.end());
  }
};

}  // namespace

std::unique_ptr<Job> accounts_job() { return std::make_unique<AccountsJob>(); }

}  // namespace cosaddle
