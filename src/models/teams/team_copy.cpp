#include "models/teams/team_copy.hpp"

#include <fmt/format.h>

#include "models/problem/builder.hpp"
#include "models/risk/lower_triangle.hpp"
#include "models/risk/risk_model.hpp"
#include "models/risk/sample.hpp"
#include "models/teams/records.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

PetscInt new_count(const Relocation& move) { return move.destination() ? move.destination()->count() : 0; }

Dense relocate(const Relocation& move, ConstView rows) {
  std::int64_t columns = rows.columns;
  move.share(columns);
  Dense result(new_count(move), columns);
  move.columns(rows, result);
  return result;
}

std::shared_ptr<Covariance> relocate(const Relocation& move, const Covariance* source) {
  bool is_diagonal = source != nullptr && !source->theta;
  bool is_final = source != nullptr && source->is_final();
  move.share(is_diagonal, is_final);
  Dense loadings = relocate(move, source != nullptr ? source->loadings.view() : ConstView());
  std::vector<double> volatilities;
  LowerTriangle lower;
  if (is_diagonal) {
    volatilities = move.rows<double>(source != nullptr ? std::span(source->volatilities) : std::span<const double>());
  } else {
    if (source != nullptr) lower = specific_lower_triangle(*source);
    lower.row_lengths = move.rows<std::int64_t>(lower.row_lengths);
    lower.columns = move.ragged<std::int32_t>(lower.columns, lower.row_lengths);
    lower.values = move.ragged<double>(lower.values, lower.row_lengths);
  }
  if (!move.destination()) return nullptr;
  const Partition& rows = *move.destination();
  auto result = std::make_shared<Covariance>(is_diagonal ? Covariance{rows, {}, std::move(volatilities)}
                                                         : covariance_of(rows, lower));
  result->loadings = std::move(loadings);
  if (is_final) result->finalise();
  return result;
}

std::optional<Assets> relocate(const Relocation& move, const Assets* source) {
  bool has_means = source != nullptr && source->has_means;
  PetscInt periods = source != nullptr ? source->periods : 0;
  move.share(has_means, periods);
  Dense facts(source != nullptr ? source->rows.count() : 0, 3);
  for (PetscInt i = 0; i < facts.rows(); ++i) {
    facts(i, 0) = source->mean[i];
    facts(i, 1) = source->inactive[i] ? 1 : 0;
    facts(i, 2) = periods > 0 ? source->counts[i] : 0;
  }
  facts = relocate(move, facts.view());
  std::vector<std::string> names = move.names(source != nullptr ? source->names.mine() : std::vector<std::string>());
  if (!move.destination()) return std::nullopt;
  Assets result(*move.destination(), std::move(names));
  result.has_means = has_means;
  result.periods = periods;
  for (PetscInt i = 0; i < facts.rows(); ++i) {
    result.mean[i] = facts(i, 0);
    result.inactive[i] = facts(i, 1) != 0;
    if (periods > 0) result.counts.push_back(facts(i, 2));
  }
  return result;
}

RiskModel relocate(const Relocation& move, const RiskModel& model) {
  const ModelContents* source = model ? &model.parts() : nullptr;
  const GivenFactors* given = source != nullptr ? source->given.get() : nullptr;
  std::vector<std::string> factors = model ? model.factor_names() : std::vector<std::string>();
  std::optional<double> shrinkage = source != nullptr ? source->shrinkage : std::nullopt;
  Inactive inactive = model.inactive;
  std::optional<std::vector<double>> given_covariance;
  if (given != nullptr)
    given_covariance.emplace(given->covariance.entries().begin(), given->covariance.entries().end());
  move.share(factors, shrinkage, inactive, given_covariance);

  std::shared_ptr<GivenFactors> new_given;
  if (given_covariance) {
    const std::ptrdiff_t count = std::ssize(factors);
    new_given = std::make_shared<GivenFactors>(
        GivenFactors{relocate(move, given != nullptr ? given->loadings.view() : ConstView()),
                     Dense(ConstView{given_covariance->data(), count, count, count})});
  }
  std::shared_ptr<Covariance> covariance = relocate(move, source != nullptr ? source->covariance.get() : nullptr);
  std::optional<Assets> assets = relocate(move, source != nullptr ? &source->assets : nullptr);
  // Only a model on its way to the teams has scenarios.
  const Matrix returns =
      source != nullptr && source->scenarios ? move.dense_matrix(source->scenarios->matrix()) : Matrix();
  if (!assets) return {};
  ModelContents contents{std::move(covariance), std::move(*assets), std::move(factors), new_given, shrinkage};
  if (returns != nullptr) contents.scenarios.emplace(returns);
  contents.is_placeholder = returns != nullptr && source->is_placeholder;
  return make_risk_model(std::move(contents), inactive);
}

}  // namespace

Partition rows_of(const Market& market) {
  Mat table = market.returns != nullptr ? market.returns : market.covariance;
  require_set((table != nullptr) != (market.risk_model != nullptr),
              "exactly one of returns, covariance and risk_model");
  return Partition::of_rows(table != nullptr ? table : market.risk_model->covariance());
}

TeamCopy::TeamCopy(const TeamSplit& teams, Partition rows, const Problem& problem)
    : rows_(std::move(rows)), problem_(problem) {
  problem_.solver.team_size.reset();
  if (teams.is_whole()) return;
  move_ = Relocation::to_teams(rows_, teams);
  by_asset("start", problem_.start, 0);
  problem_.visit(*this);
}

TeamCopy::TeamCopy(const TeamSplit& teams, const Market& market, const Problem& problem)
    : TeamCopy(teams, rows_of(market), problem) {
  market_ = market;
  if (!move_) return;
  if (const RiskModel fixed = fixed_model_of(market, problem.risk.covariance)) {
    model_ = relocate(*move_, fixed);
    market_ = {.mean = market.mean, .risk_model = &model_};
  } else {
    for (Mat* matrix : {&market_.returns, &market_.covariance, &market_.prices}) *matrix = add(*matrix);
    for (DatedLoadings& table : market_.named_factors.tables) table.values = add(table.values);
    market_.names = move_->names(AssetNames(rows_, market.names).mine());
  }
  by_asset("mean", market_.mean, 0);
}

Mat TeamCopy::add(Mat matrix) {
  if (matrix == nullptr) return nullptr;
  const Partition its_rows = Partition::of_rows(matrix);
  if (any_rank(rows_.comm(), its_rows.count() != rows_.count()))
    throw InputError("a matrix is not laid out like the assets; give it the same rows on each rank");
  Matrix dense = as_dense(matrix);
  return matrices_.emplace_back(move_ ? move_->dense_matrix(dense) : std::move(dense));
}

std::vector<RiskModel> TeamCopy::add(const std::vector<RiskModel>& models) const {
  if (!move_) return models;
  std::vector<RiskModel> copies;
  for (std::size_t k = 0; k < models.size(); ++k) {
    const bool is_repeated = k > 0 && &models[k].parts() == &models[k - 1].parts();
    copies.push_back(is_repeated ? copies.back() : relocate(*move_, models[k]));
  }
  return copies;
}

void TeamCopy::by_asset(std::string_view field, Vec& values, double /*otherwise*/) {
  if (values == nullptr) return;
  const std::vector<double> moved = move_->rows<double>(asset_values(rows_, values, fmt::format("`{}`", field)));
  values = move_->destination() ? problem_.keep(move_->destination()->vector(moved)) : Vec();
}

// Each asset takes the list of its groups along.
void TeamCopy::groups(std::vector<Group>& groups) {
  if (groups.empty()) return;
  std::vector<std::vector<qp::Coefficient>> columns(rows_.count());
  agree(rows_.comm(), [&] {
    for (int j = 0; j < std::ssize(groups); ++j) {
      for (const auto& [asset, fraction] : local_members(groups[j], rows_)) columns[asset].push_back({j, fraction});
    }
  });
  std::vector<std::int64_t> counts;
  std::vector<int> memberships;
  std::vector<double> fractions;
  for (const auto& column : columns) {
    counts.push_back(std::ssize(column));
    for (const auto& [group, fraction] : column) {
      memberships.push_back(group);
      fractions.push_back(fraction);
    }
  }
  counts = move_->rows<std::int64_t>(counts);
  memberships = move_->ragged<int>(memberships, counts);
  fractions = move_->ragged<double>(fractions, counts);
  for (Group& group : groups) {
    group.members.clear();
    group.fractions.clear();
  }
  std::size_t next = 0;
  for (PetscInt i = 0; i < std::ssize(counts); ++i) {
    for (const std::size_t end = next + counts[i]; next != end; ++next) {
      groups[memberships[next]].members.push_back(move_->destination()->first() + i);
      groups[memberships[next]].fractions.push_back(fractions[next]);
    }
  }
}

PortfolioResult bring_back(PortfolioResult result, const Relocation& move, const Relocation& model_move) {
  bool has_model = static_cast<bool>(result.risk_model);
  bool has_covariance = result.covariance != nullptr;
  move.share(result, has_model, has_covariance);
  Portfolio& portfolio = result.portfolio;
  for (Vector* vector : {&portfolio.weights, &portfolio.bound_prices, &portfolio.risk_contributions, &portfolio.shares})
    *vector = move.vector(*vector);
  if (has_model) {
    result.risk_model = relocate(model_move, result.risk_model);
    result.covariance = share(result.risk_model.covariance());
  } else if (has_covariance) {
    result.covariance =
        as_operator(relocate(model_move, result.covariance != nullptr ? &covariance_of(result.covariance) : nullptr));
  }
  return result;
}

}  // namespace cosaddle
