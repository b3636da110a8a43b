#include "io/output/identity.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "io/output/fingerprint.hpp"
#include "io/output/identity_version_1.hpp"
#include "models/accounts/accounts.hpp"
#include "models/backtest/walk.hpp"
#include "models/problem/amendment.hpp"
#include "models/problem/builder.hpp"
#include "models/problem/terms/from_options.hpp"
#include "models/risk/links.hpp"
#include "models/risk/risk_model.hpp"
#include "models/teams/records.hpp"
#include "models/teams/team_copy.hpp"

namespace cosaddle {
namespace {

std::string of_model(const Partition& rows, const RiskModel& model) {
  const ModelContents& parts = model.parts();
  const Covariance& covariance = *parts.covariance;
  const std::vector<double> specific = covariance.specific_variances();
  const double entries = covariance.theta ? static_cast<double>(covariance.theta->off_diagonal_nonzeros()) : 0;
  const std::string factors = parts.given
                                  ? of_bytes(rows, Parcel::pack(std::vector(parts.given->covariance.entries().begin(),
                                                                            parts.given->covariance.entries().end())))
                                  : "";
  return fmt::format("model {} {} {} {}",
                     Fingerprint(rows)
                         .add(as_column<const double>(specific))
                         .add(as_column<const double>(parts.assets.mean), 1)
                         .add(parts.loadings(), 2)
                         .text(),
                     factors, sum_over(rows.comm(), entries), model.inactive == Inactive::skip);
}

// What of_model() leaves out: each entry of the specific covariance, and the assets' histories.
std::string of_model_entries(const Partition& rows, const RiskModel& model) {
  const ModelContents& parts = model.parts();
  const Assets& assets = parts.assets;
  const CovarianceRows specific(*parts.covariance, Part::specific);
  Fingerprint values(rows);
  Fingerprint histories(rows);
  RowEntries entries;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    specific.lower_row(i, entries);
    for (const auto& [column, value] : entries) values.add(rows.first() + i, column, value);
    histories.add(rows.first() + i, 0, assets.inactive[i] ? 1 : 0);
    if (assets.periods > 0) histories.add(rows.first() + i, 1, assets.counts[i]);
  }
  const std::string of_values = values.text();
  return fmt::format("{} {} {} {} {}", of_values, histories.text(), assets.periods, assets.has_means,
                     of_number(parts.shrinkage));
}

std::string of_named_factors(const Partition& rows, const NamedFactors& factors) {
  std::string bytes = Parcel::pack(factors.intercept);
  for (const auto& [name, categories] : factors.columns) bytes += Parcel::pack(name, categories);
  for (const auto& [values, start] : factors.tables)
    bytes += Parcel::pack(of_matrix(rows, values), std::int64_t{start});
  return of_bytes(rows, bytes);
}

// Every version has these.
Fingerprints of_learning(const Market& market, const CovarianceOptions& model) {
  const bool from_returns = market.returns != nullptr;
  const Partition rows = rows_of(market);
  const std::string data = market.risk_model != nullptr ? of_model(rows, *market.risk_model)
                           : from_returns               ? "returns " + of_matrix(rows, market.returns)
                                                        : "covariance " + of_matrix(rows, market.covariance);
  Fingerprints identity{
      {"data are", data},
      {"means are", of_vector(rows, market.mean)},
      {"scale is", model.scale == Scale::correlation ? "correlation" : "covariance"},
      {"number of factors is",
       model.automatic_factors && !model.factors ? "auto" : of_number(model.factors.value_or(from_returns ? 1 : 0))},
      {"penalty is", model.cross_validate ? "cv" : of_number(model.penalty)},
      {"floor is", of_number(model.floor)},
      {"least overlap is", of_number(model.min_overlap)},
  };
  // A checkpoint without one of these keys has the default.
  const auto add_if = [&](bool unusual, const char* key, const std::string& text) {
    if (unusual) identity[key] = text;
  };
  add_if(model.clip > 0, "clipping is", of_number(model.clip));
  add_if(model.gaps != Gaps::pairwise, "treatment of gaps is", model.gaps == Gaps::damp ? "damp" : "regress");
  add_if(model.decay > 0, "decay is", of_number(model.decay));
  add_if(model.shrinkage.has_value(), "shrinkage is", of_number(model.shrinkage));
  add_if(model.half_life || model.automatic_half_life, "half-life is",
         model.half_life ? of_number(model.half_life) : "auto");
  add_if(model.inactive == Inactive::skip, "treatment of inactive assets is", "skip");
  add_if(model.residual_clip > 0, "`residual_clip` is", of_number(model.residual_clip));
  add_if(model.weak_factors > 0, "`weak_factors` is", of_number(model.weak_factors));
  const double link = resolve_link(model, rows.size());
  add_if(resolve_link(model, 1) > 0, "`link` is", of_number(link));
  if (!market.named_factors.empty()) identity["loadings are"] = of_named_factors(rows, market.named_factors);
  return identity;
}

class Hasher final : public FieldVisitor {
 public:
  explicit Hasher(const Partition& rows) : rows_(rows) {}

  void number(std::string_view field, double& value) override { add(field, of_number(value + 0.0)); }
  void by_asset(std::string_view field, Vec& values, double /*otherwise*/) override {
    add(field, of_vector(rows_, values));
  }
  void groups(std::vector<Group>& groups) override {
    Fingerprint members(rows_);
    std::string bounds;
    agree(rows_.comm(), [&] {
      for (std::size_t j = 0; j < groups.size(); ++j) {
        for (const auto& [asset, fraction] : local_members(groups[j], rows_))
          members.add(rows_.first() + asset, j, fraction);
        bounds += Parcel::pack(groups[j].name, groups[j].min + 0.0, groups[j].max + 0.0, groups[j].zero_and_one_bind);
      }
    });
    add("groups", members.text());
    add("groups", of_bytes(rows_, bounds));
  }
  void exposures(std::vector<Exposure>& exposures) override {
    for (auto& [name, values, min, max] : exposures) {
      by_asset("exposures", values, 0);
      add("exposures", of_bytes(rows_, Parcel::pack(name, min + 0.0, max + 0.0)));
    }
  }
  void bands(std::vector<Band>& bands) override { add("bands", of_bytes(rows_, Parcel::pack(bands))); }
  void lots(std::vector<TaxLot>& lots) override { add("taxes", of_bytes(rows_, Parcel::pack(lots))); }
  void names(std::string_view field, std::vector<std::string>& names) override {
    add(field, of_bytes(rows_, Parcel::pack(names)));
  }

  Fingerprints prints;

 private:
  void add(std::string_view field, const std::string& text) { prints[fmt::format("`{}` is", field)] += text; }

  const Partition& rows_;
};

// A field at its default is left out, so that a new one leaves the stored files as they are.
Fingerprints of_problem(const Partition& rows, Problem problem) {
  Hasher given(rows);
  Hasher usual(rows);
  problem.visit(given);
  problem_of({}).visit(usual);
  for (const auto& [field, text] : usual.prints) {
    if (given.prints.contains(field) && given.prints[field] == text) given.prints.erase(field);
  }
  return std::move(given.prints);
}

// Of a job that is made of tasks, whose results are final and quote names. `names` are rank 0's.
void add_tasks(const char* command, const Market& market, const SolverOptions& solver,
               const std::vector<std::string>& names, Identity& identity) {
  const Partition rows = rows_of(market);
  const std::string assets =
      of_names(rows, market.risk_model != nullptr ? market.risk_model->parts().assets.names.mine() : market.names);
  identity.current["names are"] = of_bytes(rows, Parcel::pack(assets, names));
  identity.add("command is", command);
  identity.add("tolerance is", of_number(solver.tolerance));
  if (solver.max_nodes) identity.add("node limit is", of_number(solver.max_nodes));
}

}  // namespace

Identity identify(const Market& market, const PortfolioOptions& options) {
  const Partition rows = rows_of(market);
  Identity identity{of_problem(rows, problem_of(options)), version_1_of(rows, options)};
  identity.version_1.merge(unknown_to_version_1(identity.current));
  for (const auto& [what, text] : of_learning(market, options.covariance)) identity.add(what, text);
  if (market.risk_model != nullptr) identity.current["data are"] += of_model_entries(rows, *market.risk_model);
  identity.current["prices are"] = of_matrix(rows, market.prices);
  if (options.calibrate) identity.add("`calibrate` is", "set");
  return identity;
}

void identify_sources(const Partition& rows, const std::vector<double>& index, const std::vector<Views>& views,
                      Identity& identity) {
  if (!index.empty()) {
    identity.current.erase("`benchmark` is");
    identity.current.erase("`unexplained_variance` is");
    identity.current.erase("`unexplained_return` is");
    identity.add("benchmark is", "index " + of_bytes(rows, fmt::to_string(fmt::join(index, " "))));
  }
  std::string text;
  for (const Views& known : views) {
    text += fmt::format("| {} {}", known.market_sharpe, known.risk_free);
    for (const InvestorView& view : known.views) {
      text += fmt::format("; {} {}", view.expected_return, view.confidence);
      for (const auto& [asset, coefficient] : view.assets) text += fmt::format(" {}:{}", asset, coefficient);
      for (const auto& [group, coefficient] : view.groups) text += fmt::format(" g{}:{}", group, coefficient);
    }
  }
  if (!views.empty()) identity.add("views are", of_bytes(rows, text));
}

Identity identify(const Market& market, const PortfolioOptions& options, const BacktestOptions& walk) {
  const auto& [window, step, min_history, drift, strategies, starts, means, benchmarks, exposures, sold, period_names,
               index, views, amendments, models] = walk;
  const Partition rows = rows_of(market);
  Identity identity = identify(market, options);
  add_tasks("backtest", market, options.solver, period_names, identity);
  identity.current["holdings outside the data are"] = of_number(sold);
  identity.version_1["holdings are"] += ' ' + of_number(sold);
  identity.add("prices are", of_matrix(rows, market.prices));
  identity.add("windows are",
               of_bytes(rows, fmt::format("{} {} {} {}", window, least_history(walk), drift, fmt::join(starts, " "))));
  if (options.validate && !options.calibrate) identity.add("`validate` is", "set");
  identity.add("strategies are", fmt::format("{}", fmt::join(strategies, " ")));
  std::string by_date = of_matrix(rows, means) + of_matrix(rows, benchmarks);
  for (Mat exposure : exposures) by_date += of_matrix(rows, exposure);
  identity.add("inputs by date are", by_date);
  if (any_rank(rows.comm(), rows.rank() == 0 && !amendments.empty()))
    identity.add("limits or costs by date are", of_bytes(rows, Parcel::pack(amendments)));
  std::string of_models;
  for (const RiskModel& model : models) of_models += of_model(rows, model) + of_model_entries(rows, model);
  if (!models.empty()) identity.add("risk models are", of_bytes(rows, of_models));
  identify_sources(rows, index, views, identity);
  return identity;
}

Identity identify(const Market& market, const PortfolioOptions& options, const std::vector<Account>& accounts) {
  const Partition rows = rows_of(market);
  Identity identity = identify(market, options);
  std::vector<std::string> names;
  std::string bytes;
  for (const Account& account : accounts) {
    names.push_back(account.name);
    bytes += packed_input(account);
  }
  add_tasks("accounts", market, options.solver, names, identity);
  identity.current["accounts are"] = of_bytes(rows, bytes);
  identity.version_1.merge(version_1_of(rows, options.whole_shares, accounts));
  return identity;
}

}  // namespace cosaddle
