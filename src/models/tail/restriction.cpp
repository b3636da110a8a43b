#include "models/tail/restriction.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/exchange.hpp"
#include "parallel/memory.hpp"

namespace cosaddle::tail {
namespace {

namespace hinge = qp::hinge;
using Split = hinge::PieceMatrix::Split;

constexpr double kPenalty = 1e3;                // For a broken limit, in gradients. Few limits have a higher price.
constexpr double kFarOff = 1e3 * qp::kNoBound;  // For a threshold or an excess: beyond what any weights can reach.

std::vector<std::ptrdiff_t> assets_of(const Mandate& mandate, const std::vector<std::size_t>& variables) {
  const std::vector<Segment>& segments = mandate.segments().all();
  std::vector<std::ptrdiff_t> assets;
  for (const std::size_t k : variables) {
    if (k < segments.size()) assets.push_back(static_cast<std::ptrdiff_t>(segments[k].asset));
  }
  assets.erase(std::unique(assets.begin(), assets.end()), assets.end());
  return assets;
}

}  // namespace

Restriction::Restriction(const Program& program, const ScenarioRisk& risk, const Centre& centre,
                         const std::vector<std::size_t>& variables, const std::vector<ScenarioBand>& bands,
                         double least_gradient)
    : program_(program),
      risk_(risk),
      centre_(centre),
      variables_(variables),
      bands_(bands),
      impact_(program.mandate.impact(program.kappa)),
      tangent_(qp::with_tangent(program.base, impact_, centre.point.x)),
      variable_rows_(
          Partition::from_local_size(risk.scenarios.assets().comm(), static_cast<PetscInt>(variables.size()))),
      assets_(variable_rows_.comm(), assets_of(program.mandate, variables)) {
  model_.matrix = {.comm = variable_rows_.comm(), .columns = assets_.rows.size()};
  std::vector<double> gradient = tangent_.quadratic_gradient(centre.point.x);
  for (std::size_t k = 0; k < gradient.size(); ++k) {
    const double offset = centre.point.x[k] - (tangent_.centre.empty() ? 0 : tangent_.centre[k]);
    size_ += offset * gradient[k] / 2 + std::abs(tangent_.linear[k] * centre.point.x[k]);
    gradient[k] += tangent_.linear[k];
  }
  size_ = sum_over(variable_rows_.comm(), size_);
  choose_scale(gradient, least_gradient);
  add_variables(gradient);
  for (std::size_t term = 0; term < program.terms.size(); ++term) add_term(term);
  add_rows();
  add_matrix();
  if (!tangent_.is_linear()) add_variance();
  if (centre.losses.back().is_squared()) add_scenarios_above(program.terms.size() - 1);
}

std::vector<double> Restriction::gathered(const std::function<double(std::size_t)>& value) const {
  std::vector<double> mine(variables_.size());
  std::ranges::transform(variables_, mine.begin(), value);
  std::vector<double> all(variable_rows_.size());
  gather_rows(variable_rows_, mine.data(), 1, all.data());
  return all;
}

std::size_t Restriction::add_variable(double lower, double upper, double cost, std::ptrdiff_t column) {
  model_.lower.push_back(lower);
  model_.upper.push_back(upper);
  model_.linear.push_back(cost);
  model_.column_of.push_back(column);
  return model_.linear.size() - 1;
}

void Restriction::choose_scale(std::span<const double> gradient, double least_gradient) {
  constexpr double kLeastCount = 50;
  constexpr double kDiversified = 0.1;  // A portfolio's variance over an asset's.
  constexpr double kCalmest = 1e-3;     // Of an asset's volatility. A centre with less is no guide to the answer.
  // An objective of zero is met to the last digits of the weights, which are squared in a quadratic.
  constexpr double kLeastLinearSize = 1e-2;
  constexpr double kLeastQuadraticSize = 1e-10;
  const double unit = risk_.scenarios.unit();
  double linear = 0;
  double largest = 0;
  for (std::size_t k = 0; k < program_.mandate.segments().all().size(); ++k) {
    linear = std::max(linear, std::abs(tangent_.linear[k]));
    largest = std::max(largest, std::abs(gradient[k]));
  }
  linear = max_over(variable_rows_.comm(), linear);
  largest = max_over(variable_rows_.comm(), largest);
  double quadratic = tangent_.is_linear() ? 0 : kDiversified * unit * unit;
  count_ = kLeastCount;
  for (std::size_t term = 0; term < program_.terms.size(); ++term) {
    const Losses& losses = centre_.losses[term];
    count_ = std::max(count_, losses.divisor());
    if (program_.terms[term].is_limit()) continue;
    size_ += std::abs(losses.risk()) / (losses.is_squared() ? 2 : 1);
    if (losses.is_squared()) quadratic = unit * std::max(std::sqrt(losses.risk()), kCalmest * unit);
    if (!losses.is_squared()) linear = std::max(linear, unit);
  }
  if (linear + quadratic == 0) linear = unit;
  size_ = std::max({size_, kLeastLinearSize * linear, kLeastQuadraticSize * quadratic});
  scale_ = count_ / std::max({largest, linear, quadratic, least_gradient});
}

void Restriction::add_variables(std::span<const double> gradient) {
  const qp::Constraints& constraints = tangent_.constraints;
  const std::vector<double>& x = centre_.point.x;
  const std::vector<Segment>& segments = program_.mandate.segments().all();
  model_.lower = gathered([&](std::size_t k) { return constraints.lower[k] - x[k]; });
  model_.upper = gathered([&](std::size_t k) { return constraints.upper[k] - x[k]; });
  model_.linear = gathered([&](std::size_t k) { return scale_ * gradient[k]; });
  const std::vector<double> columns = gathered([&](std::size_t k) -> double {
    if (k >= segments.size()) return hinge::Program::kNoColumn;
    const auto place = std::ranges::lower_bound(assets_.mine, static_cast<std::ptrdiff_t>(segments[k].asset));
    return static_cast<double>(assets_.rows.first() + (place - assets_.mine.begin()));
  });
  model_.column_of.assign(columns.begin(), columns.end());
  if (!impact_) return;
  const std::vector<qp::PowerCost::Term>& terms = impact_->terms;
  const std::vector<double> rates = gathered([&](std::size_t k) { return terms[k].rate; });
  const std::vector<double> directions = gathered([&](std::size_t k) { return terms[k].direction; });
  const std::vector<double> sizes =
      gathered([&](std::size_t k) { return std::max(terms[k].size_at_zero + terms[k].direction * x[k], 0.0); });
  for (std::size_t k = 0; k < rates.size(); ++k) model_.power.push_back({rates[k], sizes[k], directions[k]});
  model_.power_weight = scale_ * impact_->weight;
}

// In the scenarios' unit, a linear measure is  z + (Σ_above (loss − z) + Σ_band u) / divisor.
void Restriction::add_term(std::size_t term) {
  const Losses& losses = centre_.losses[term];
  const ScenarioBand& band = bands_[term];
  const double unit = risk_.scenarios.unit();
  const double threshold = losses.threshold();
  const std::size_t first_piece = model_.offsets.size();
  for (const Stretch& stretch : band.pieces()) model_.offsets.push_back((losses.of(stretch) - threshold) / unit);
  hinge::HingeSum sum{.first = model_.hinge_count(), .is_squared = losses.is_squared()};
  for (std::size_t h = 1; h < band.starts().size(); ++h) model_.starts.push_back(first_piece + band.starts()[h]);
  sum.end = model_.hinge_count();

  std::vector<WeightedStretch> above;
  double value = threshold;
  for (const Stretch& stretch : band.above()) {
    above.push_back({stretch, (losses.is_squared() ? losses.of(stretch) : 1) / losses.divisor()});
    value += (losses.of(stretch) - threshold) / losses.divisor();
  }
  const std::vector<double> by_asset = risk_.gradient(losses, above);
  const std::vector<Segment>& segments = program_.mandate.segments().all();
  const std::vector<double> slopes =
      gathered([&](std::size_t k) { return k < segments.size() ? by_asset[segments[k].asset] / unit : 0; });
  hinge::Row row{.sum = model_.sums.size(), .per_hinge = 1 / losses.divisor()};
  for (std::size_t k = 0; k < slopes.size(); ++k) row.entries.push_back({k, slopes[k]});
  thresholds_.emplace_back();
  if (!losses.is_squared()) {
    const double least = losses.measure() == Measure::cdar ? -threshold / unit : -kFarOff;
    thresholds_.back() = add_variable(least, kFarOff, 0, model_.matrix.columns++);
    row.entries.push_back({*thresholds_.back(), 1 - static_cast<double>(above.size()) / losses.divisor()});
  }

  if (program_.terms[term].is_limit()) {
    constexpr double kLeastGuess = 0.1;  // Of the objective's gradient. The hinges need some weight to start with.
    row.bound = (program_.terms[term].max - value) / unit;
    row.guess = std::clamp(centre_.prices[term] * scale_ * unit, kLeastGuess * count_, kPenalty * count_ / 2);
    add_row(std::move(row), {term, true, 1}, true);
  } else {
    row.add_to(model_.linear, scale_ * unit);
    sum.weight = scale_ * unit * row.per_hinge * (losses.is_squared() ? unit : 1);
  }
  model_.sums.push_back(sum);
}

void Restriction::add_row(hinge::Row row, Origin origin, bool is_elastic) {
  if (is_elastic) row.entries.push_back({add_variable(0, kFarOff, kPenalty * count_, hinge::Program::kNoColumn), -1});
  model_.rows.push_back(std::move(row));
  origins_.push_back(origin);
}

void Restriction::add_rows() {
  const qp::Constraints& constraints = tangent_.constraints;
  std::vector<double> triples;
  for (std::size_t k = 0; k < variables_.size(); ++k) {
    for (const auto& [row, value] : constraints.columns()[variables_[k]])
      triples.insert(triples.end(), {static_cast<double>(row), static_cast<double>(variable_rows_.first() + k), value});
  }
  triples = gather_all(variable_rows_.comm(), std::span<const double>(triples));
  std::vector<std::vector<hinge::RowEntry>> entries(constraints.row_min.size());
  for (std::size_t at = 0; at < triples.size(); at += 3)
    entries[static_cast<std::size_t>(triples[at])].push_back(
        {static_cast<std::size_t>(triples[at + 1]), triples[at + 2]});

  const std::vector<double> values = constraints.columns().multiply(centre_.point.x);
  const auto add_side = [&](std::size_t j, double sign, bool is_equation) {
    const double bound = sign > 0 ? constraints.row_max[j] : constraints.row_min[j];
    const bool is_return = j == program_.mandate.return_row();
    if (std::isinf(bound) || (entries[j].empty() && !is_return)) return;
    hinge::Row row{entries[j], sign * (bound - values[j]), is_equation, sign * scale_ * centre_.point.y[j]};
    for (hinge::RowEntry& entry : row.entries) entry.value *= sign;
    if (!is_equation) row.guess = std::clamp(row.guess, 0.0, kPenalty * count_ / 2);
    // What the centre misses a row by is round-off, which these few variables may have no way to mend.
    if (!is_return) row.bound = is_equation ? 0 : std::max(row.bound, 0.0);
    if (is_return && impact_) row.power_weight = impact_->row_weight;
    add_row(std::move(row), {j, false, sign}, is_return);
  };
  const auto is_equation = [&](std::size_t j) { return constraints.row_min[j] >= constraints.row_max[j]; };
  for (std::size_t j = 0; j < entries.size(); ++j) {
    for (const double sign : {1.0, -1.0}) {
      if (!is_equation(j)) add_side(j, sign, false);
    }
  }
  for (std::size_t j = 0; j < entries.size(); ++j) {
    if (is_equation(j)) add_side(j, 1, true);
  }
}

// The normal equations are formed in the variables, unless those in the rows are far smaller.
void Restriction::add_matrix() {
  constexpr double kFewVariables = 300;        // Up to these, either form takes no time, and the first is steadier.
  constexpr double kFewBesideVariance = 2000;  // There the second needs conjugate gradients too.
  hinge::PieceMatrix& matrix = model_.matrix;
  const Partition& rows = assets_.rows;
  matrix.pieces = std::ssize(model_.offsets);
  const auto variables = static_cast<double>(model_.linear.size());
  const auto sides = static_cast<double>(model_.offsets.size() + model_.rows.size());
  const bool has_scatter = centre_.losses.back().is_squared() && !bands_.back().above().empty();
  const bool in_rows =
      !has_scatter && variables > std::max(sides, tangent_.is_linear() ? kFewVariables : kFewBesideVariance);
  matrix.split = in_rows ? Split::by_columns : Split::by_pieces;
  constexpr double kCopiesOfNormal = 4;  // The ranks' sum, the matrix, its factor and a Hessian.
  constexpr double kCopiesOfBlock = 3;   // As it is read, sent and received.
  require_memory(rows.comm(),
                 8 * (kCopiesOfNormal * std::pow(in_rows ? sides : variables, 2) +
                      kCopiesOfBlock * sides * variables / rows.ranks()),
                 "the scenarios and the weights that are in doubt", "Use more nodes, fewer assets or tighter bounds.");

  // The thresholds' columns follow the assets'.
  const bool keeps_own = in_rows || rows.ranks() == 1;
  const std::ptrdiff_t thresholds = keeps_own && rows.rank() + 1 == rows.ranks() ? matrix.columns - rows.size() : 0;
  Dense own(rows.count() + thresholds, matrix.pieces);
  for (std::size_t term = 0; term < bands_.size(); ++term) {
    const std::vector<Stretch>& pieces = bands_[term].pieces();
    own_gradients(risk_.scenarios, program_.terms[term].measure, assets_, pieces,
                  own.view().column_range(model_.starts[model_.sums[term].first], std::ssize(pieces)));
  }
  if (keeps_own) {
    matrix.first_column = rows.first();
    matrix.block = std::move(own);
  } else {
    std::vector<std::ptrdiff_t> firsts(rows.ranks() + 1);
    for (int r = 0; r <= rows.ranks(); ++r) firsts[r] = model_.starts[model_.hinge_count() * r / rows.ranks()];
    matrix.first_piece = firsts[rows.rank()];
    matrix.block = Dense(matrix.columns, firsts[rows.rank() + 1] - matrix.first_piece);
    to_shares(assets_, own, firsts, matrix.block);
  }
  for (std::size_t term = 0; term < bands_.size(); ++term) {
    if (!thresholds_[term]) continue;
    const std::ptrdiff_t column = model_.column_of[*thresholds_[term]] - matrix.first_column;
    for (std::ptrdiff_t p = 0; column < matrix.block.rows() && p < matrix.block.columns(); ++p) {
      const std::size_t piece = matrix.first_piece + p;
      const hinge::HingeSum& sum = model_.sums[term];
      if (piece >= model_.starts[sum.first] && piece < model_.starts[sum.end]) matrix.block(column, p) = -1;
    }
  }
}

void Restriction::use_summand() {
  model_.curvature.multiply = [this](std::span<const double> x) {
    std::vector<double> image(x.size());
    const Dense& summand = model_.curvature.summand;
    if (summand.rows() > 0) multiply(Form::ab, 1, summand, as_column(x), 0, as_column(std::span(image)));
    sum_all(model_.matrix.comm, image);
    return image;
  };
}

// The Hessian acts on the variables, and an asset's first one stands for its weight.
void Restriction::add_variance() {
  const std::vector<Segment>& segments = program_.mandate.segments().all();
  std::vector<std::size_t> firsts;
  for (const std::size_t k : variables_) {
    if (k < segments.size() && (firsts.empty() || segments[firsts.back()].asset != segments[k].asset))
      firsts.push_back(k);
  }
  const auto by_column = [this, firsts](std::span<const double> by_variable) {
    std::vector<double> mine(firsts.size());
    for (std::size_t i = 0; i < firsts.size(); ++i) mine[i] = scale_ * by_variable[firsts[i]];
    std::vector<double> all(model_.matrix.columns);
    gather_rows(assets_.rows, mine.data(), 1, all.data());
    return all;
  };
  hinge::Curvature& curvature = model_.curvature;
  curvature.multiply = [this, firsts, by_column](std::span<const double> x) {
    std::vector<double> in(tangent_.linear.size());
    for (std::size_t i = 0; i < firsts.size(); ++i) in[firsts[i]] = x[assets_.rows.first() + i];
    std::vector<double> out(in.size());
    tangent_.hessian.multiply(in, out, {});
    return by_column(out);
  };
  if (model_.matrix.split == Split::by_columns) {
    curvature.diagonal = by_column(tangent_.hessian_diagonal());
    return;
  }
  const bool keeps_it = assets_.rows.rank() == 0;
  if (keeps_it) curvature.summand = Dense(model_.matrix.columns, model_.matrix.columns);
  for (std::ptrdiff_t column = 0; column < assets_.rows.size(); ++column) {
    std::vector<double> unit_vector(model_.matrix.columns);
    unit_vector[column] = 1;
    const std::vector<double> image = curvature.multiply(unit_vector);
    if (keeps_it) std::ranges::copy(image, curvature.summand.view().column(column).begin());
  }
  use_summand();
}

// Under the semivariance, the scenarios above the band are one quadratic.
void Restriction::add_scenarios_above(std::size_t term) {
  if (bands_[term].above().empty()) return;
  Dense& summand = model_.curvature.summand = Dense(model_.matrix.columns, model_.matrix.columns);
  add_scatter(risk_.scenarios, Measure::semivariance, assets_, bands_[term].above(), model_.sums[term].weight, summand);
  for (std::ptrdiff_t j = 0; j < summand.columns(); ++j) {
    for (std::ptrdiff_t i = 0; i < j; ++i) summand(i, j) = summand(j, i);
  }
  use_summand();
}

// An interior point is on no bound. A variable is put on one if it is as near as the accuracy explains, and its slack
// is the smaller of its complementary pair.
std::vector<double> Restriction::variables_of(const hinge::Solution& solution, double accuracy) const {
  constexpr double kRoundOff = 1e-10;
  const double near = std::clamp(1e3 * accuracy, 10 * kRoundOff, 1e-4);
  const qp::Constraints& constraints = tangent_.constraints;
  std::vector<double> x = centre_.point.x;
  for (std::size_t own = 0; own < variables_.size(); ++own) {
    const std::size_t k = variables_[own];
    const std::size_t place = variable_rows_.first() + own;
    const auto is_on = [&](const hinge::Pairs& pairs, double bound) {
      const double slack = pairs.slacks[place] / std::max(std::abs(bound), 1.0);
      return slack < kRoundOff || (slack < near && slack * count_ < pairs.multipliers[place]);
    };
    x[k] = is_on(solution.lower, constraints.lower[k]) ? constraints.lower[k]
           : is_on(solution.upper, constraints.upper[k])
               ? constraints.upper[k]
               : std::clamp(x[k] + solution.variables[place], constraints.lower[k], constraints.upper[k]);
  }
  return x;
}

ModelSolution Restriction::solve(double accuracy, const qp::GiveUp& give_up) const {
  const hinge::Solution solution = hinge::solve(model_, accuracy * scale_ * size_, give_up);
  const double reached = std::max(accuracy, solution.error / (scale_ * size_));
  const double unit = risk_.scenarios.unit();
  ModelSolution result{.point = {variables_of(solution, reached), std::vector<double>(centre_.point.y.size())},
                       .prices = std::vector<double>(bands_.size(), 1),
                       .iterations = solution.iterations};
  std::vector<double> hinge_weights;
  hinge_weights.reserve(model_.sums.size());
  for (const hinge::HingeSum& sum : model_.sums) hinge_weights.push_back(sum.weight);
  for (std::size_t j = 0; j < origins_.size(); ++j) {
    const auto [index, is_term, sign] = origins_[j];
    const double multiplier = solution.rows.multipliers[j];
    // A slack row's multiplier is only the barrier's.
    const bool is_slack =
        solution.rows.slacks[j] > qp::kFeasibilityTolerance && multiplier < solution.rows.slacks[j] * scale_ * size_;
    const double price = is_slack ? 0 : sign * multiplier / scale_;
    if (is_term) {
      hinge_weights[index] = multiplier * model_.rows[j].per_hinge;
      result.prices[index] = price / unit;
    } else {
      result.point.y[index] += price;
    }
  }
  for (std::size_t term = 0; term < bands_.size(); ++term) {
    const Losses& losses = centre_.losses[term];
    const hinge::HingeSum& sum = model_.sums[term];
    result.thresholds.push_back(losses.threshold() +
                                (thresholds_[term] ? unit * solution.variables[*thresholds_[term]] : 0));
    std::vector<double>& shares = result.shares.emplace_back();
    for (std::size_t p = model_.starts[sum.first]; p < model_.starts[sum.end]; ++p)
      shares.push_back(solution.pieces.multipliers[p] / hinge_weights[term] * (losses.is_squared() ? unit : 1));
  }
  return result;
}

}  // namespace cosaddle::tail
