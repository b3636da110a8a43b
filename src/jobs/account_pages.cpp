#include "jobs/account_pages.hpp"

#include <fmt/format.h>

#include <cmath>
#include <set>

#include "io/input/file/text.hpp"
#include "jobs/in_flags.hpp"
#include "models/problem/amendment.hpp"
#include "models/problem/terms/from_options.hpp"
#include "models/run_control.hpp"
#include "models/teams/records.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle {
namespace {

std::string verdict_of(const AccountResult& result) {
  if (result.status == Status::infeasible)
    return fmt::format("No portfolio is proposed: {}.", in_flags(result.explanation));
  if (!is_finished(result.status))
    return fmt::format("The work on this account was not finished ({}), so do not trade on this page.",
                       to_string(result.status));
  return fmt::format(
      "{}, with the objective {:.8g}{}.", to_string(result.status), result.objective,
      std::isnan(result.lower_bound) ? "" : fmt::format(" and the lower bound {:.8g}", result.lower_bound));
}

Table relaxed_table(const std::vector<RelaxedLimit>& limits) {
  Table table{"Limits that gave way", {"Limit", "Bound", "Reached"}};
  for (const auto& [name, bound, reached] : std::span(limits).first(std::min(limits.size(), kMostOrders)))
    table.rows.push_back({name, fmt::format("{:.4g}", bound), fmt::format("{:.4g}", reached)});
  table.place = Place::lead;
  return table;
}

}  // namespace

std::vector<std::string> page_names(const std::vector<std::string>& accounts) {
  constexpr std::size_t kLongest = 80;  // Well within what file systems allow.
  std::set<std::string> taken;
  std::vector<std::string> names;
  for (const std::string& account : accounts) {
    std::string stem = account.substr(0, kLongest);
    std::ranges::replace_if(
        stem, [](char c) { return !input::is_letter(c) && !input::is_digit(c) && c != '-'; }, '_');
    std::string name = fmt::format("report-{}.html", stem);
    // No stem has a full stop, so a name with the account's number is free.
    if (!taken.insert(input::fold(name)).second) name = fmt::format("report-{}.{}.html", stem, names.size() + 1);
    names.push_back(std::move(name));
  }
  return names;
}

AccountPages::AccountPages(const MarketData& data, const PortfolioOptions& options, Mat covariance, Vec mean,
                           double as_of)
    : data_(data),
      options_(options),
      problem_(problem_of(options)),
      proposer_(data, problem_, covariance),
      mean_(mean),
      as_of_(as_of),
      assets_(gather_to_root(data.rows().comm(), data.assets)) {}

std::string AccountPages::page(Document document, Account account, AccountResult result) const {
  MPI_Comm comm = data_.rows().comm();
  broadcast_parcel(comm, 0, account.holdings, account.shares, account.capital, account.amendment, result.weights,
                   result.shares);
  if (account.capital == 0 && options_.whole_shares) account.capital = options_.whole_shares->capital;
  document.heading = "Proposed portfolio for " + account.name;
  document.verdict = verdict_of(result);
  document.outcome = outcome_text(result.status, result.rounding);
  document.succeeded = is_finished(result.status);
  if (account.capital > 0) document.facts.emplace_back("Value", money(account.capital));
  for (const std::string& warning : result.warnings) document.warnings.push_back(in_flags(warning));
  if (!std::isnan(result.objective)) add_proposal(document, account, result);
  if (!result.relaxed.empty()) document.appendix.push_back(relaxed_table(result.relaxed));
  draw_figures(document);
  return is_root(comm) ? to_html(document) : "";
}

void AccountPages::add_proposal(Document& document, const Account& account, const AccountResult& result) const {
  const Partition rows = data_.rows();
  Amendment own = account.amendment;
  own.values["holdings"] = account.holdings;
  if (!account.shares.empty()) own.values["held"] = account.shares;
  Problem problem = amended(problem_, rows, own);
  if (problem.whole_shares) problem.whole_shares->capital = account.capital;
  Vec mean = own.values.contains("mean") ? problem.keep(with_changes(rows, mean_, 0, own.values["mean"])) : mean_;
  Vec weights = problem.keep(with_changes(rows, nullptr, 0, result.weights));
  Vec shares = problem.whole_shares ? problem.keep(with_changes(rows, nullptr, 0, result.shares)) : nullptr;
  Proposal proposal = proposer_.propose({problem, mean, weights, shares, account.capital});
  if (!account.lots.empty()) {
    proposal.tax = result.tax;
    proposal.rules = *options_.trading.taxes;
    proposal.rules.max_gain = account.max_gain.value_or(proposal.rules.max_gain);
    proposal.sold_lots = sold_lots(result.tax, account.lots, options_.trading.taxes->long_term_days, assets_, as_of_);
  }
  show_proposal(document, proposal, {data_.periods_per_year});
}

}  // namespace cosaddle
