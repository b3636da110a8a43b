#include "qp/saddle_form.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/exchange.hpp"
#include "spectral/basis.hpp"

namespace cosaddle::qp {
namespace {

// h(y) = max over a ∈ [row_min, row_max] of ⟨y, a⟩. For a maximum b alone, its map is max(0, y + σ (Ax − b)).
class RowBoundsMap final : public ProximalMap {
 public:
  RowBoundsMap(const Constraints& constraints, PetscInt first_row) : constraints_(constraints), first_row_(first_row) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    const Reading from(centre);
    const Reading slope(gradient);
    const Writing to(out);
    for (std::size_t k = 0; k < to.size(); ++k) {
      const std::size_t j = first_row_ + k;
      const double if_above = from[k] - step * (slope[k] + constraints_.row_max[j]);
      const double if_below = from[k] - step * (slope[k] + constraints_.row_min[j]);
      to[k] = j == 0 ? 0 : if_above > 0 ? if_above : std::min(if_below, 0.0);
    }
  }

 private:
  const Constraints& constraints_;
  PetscInt first_row_;
};

// Whether a row can have a multiplier. The first is kept by the primal map.
bool is_priced(const Constraints& constraints, std::size_t j) {
  return j > 0 && (std::isfinite(constraints.row_min[j]) || std::isfinite(constraints.row_max[j]));
}

// An upper bound on ‖A‖₂ over the rows that can have a multiplier: the largest row sum of |A| |A|ᵀ bounds its square.
double norm_of_priced_rows(const Constraints& constraints) {
  const Columns& columns = constraints.columns();
  const auto priced = [&](std::size_t j) { return is_priced(constraints, j); };
  std::vector<double> column_sums(columns.count());
  for (std::size_t i = 0; i < columns.count(); ++i) {
    for (const auto& [row, value] : columns[i]) column_sums[i] += priced(row) ? std::abs(value) : 0;
  }
  const auto sums = columns.row_sums([&](std::size_t i, double a) { return std::abs(a) * column_sums[i]; });
  double largest = 0;
  for (std::size_t j = 0; j < sums.size(); ++j) largest = std::max(largest, priced(j) ? sums[j] : 0);
  return std::sqrt(largest);
}

}  // namespace

SaddleForm::SaddleForm(const Program& program)
    : program_(program),
      variables_(Partition::of_rows(program.constraints.rows->transposed())),
      rows_(Partition::even(variables_.comm(), program.constraints.row_min.size())),
      metric_(program.hessian_diagonal()) {
  constexpr double kMostLinear = 100;    // The scaled linear term, at most.
  constexpr double kLeastMetric = 1e-3;  // A variable with no curvature must not take endless steps.
  const double mean = sum_entries(variables_.comm(), metric_) / variables_.size();
  double steepest = 0;
  for (const double entry : program.linear) steepest = std::max(steepest, std::abs(entry));
  unit_ = std::max(mean, max_over(variables_.comm(), steepest) / kMostLinear);
  if (unit_ == 0) unit_ = 1;
  for (double& entry : metric_) entry = mean > 0 ? std::max(entry / mean, kLeastMetric) : 1;
}

BudgetMap SaddleForm::primal_map(bool in_metric) const {
  const Constraints& constraints = program_.constraints;
  std::vector<Coordinate> coordinates(metric_.size());
  for (std::size_t i = 0; i < metric_.size(); ++i)
    coordinates[i] = {constraints.lower[i], constraints.upper[i], in_metric ? metric_[i] : 1};
  return BudgetMap(std::move(coordinates), constraints.row_max[0]);
}

SaddleProblem SaddleForm::problem(bool in_metric) const {
  Mat transposed = program_.constraints.rows->transposed();
  SaddleProblem problem{.f = std::make_shared<BudgetMap>(primal_map(in_metric)),
                        .h = std::make_shared<RowBoundsMap>(program_.constraints, rows_.first()),
                        .linear_in_y = true};
  problem.gradient_x = [this, transposed](Vec x, Vec y, Parameter, Vec out) {
    const std::vector<double> quadratic = program_.quadratic_gradient(Reading(x));
    check(MatMult(transposed, y, out));
    const Writing slope(out);
    for (std::size_t i = 0; i < slope.size(); ++i) slope[i] += (quadratic[i] + program_.linear[i]) / unit_;
  };
  problem.gradient_y = [this, transposed](Vec x, Vec, Parameter, Vec out) {
    check(MatMultTranspose(transposed, x, out));
    // The other rows would only make a backtracking test shorten the steps.
    const Writing values(out);
    for (std::size_t k = 0; k < values.size(); ++k)
      values[k] = is_priced(program_.constraints, rows_.first() + k) ? values[k] : 0;
  };
  return problem;
}

// The power method. Only directions that keep Σx matter, and a dominant eigenvector is often far weaker along those.
Lipschitz SaddleForm::lipschitz() const {
  constexpr int kPowerSteps = 50;
  constexpr double kRoomToChange = 1.2;
  constexpr double kLeast = 1e-3;  // Keeps the steps finite for a linear programme.
  Dense direction = random_columns(variables_, 1, 2);
  std::vector<double> image(direction.entries().begin(), direction.entries().end());
  double length = 0;
  for (int k = 0; k < kPowerSteps; ++k) {
    const double mean = sum_entries(variables_.comm(), image) / variables_.size();
    for (double& entry : image) entry -= mean;
    length = std::sqrt(sum_over(variables_.comm(), dot(image, image)));
    if (length == 0) break;
    std::transform(image.begin(), image.end(), direction.entries().begin(),
                   [&](double entry) { return entry / length; });
    program_.hessian.multiply(direction.entries(), image);
  }
  return {std::max(kRoomToChange * length / unit_, kLeast), norm_of_priced_rows(program_.constraints), 0};
}

Vector SaddleForm::dual_vector(const Point& point) const {
  std::vector<double> scaled = point.y;
  scaled[0] = 0;
  for (double& entry : scaled) entry /= unit_;
  return rows_.vector(std::span(scaled).subspan(rows_.first(), rows_.count()));
}

Point SaddleForm::point_of(const Iterate& iterate) const {
  const Reading x(iterate.x);
  Point point{{x.begin(), x.end()}, std::vector<double>(rows_.size())};
  gather_rows(rows_, Reading(iterate.y).data(), 1, point.y.data());
  for (double& multiplier : point.y) multiplier *= unit_;
  return point;
}

SaddleForm::UnitStep SaddleForm::unit_step(const Point& point, const Assessment& assessment) const {
  const Constraints& constraints = program_.constraints;
  const BudgetMap map = primal_map(true);
  std::vector<double> next(point.x.size());
  map.apply(variables_.comm(), point.x, assessment.reduced_costs, 1 / unit_, next);
  double residual = std::isfinite(assessment.objective) ? 0 : std::numeric_limits<double>::infinity();
  for (std::size_t i = 0; i < next.size(); ++i) residual = std::max(residual, std::abs(next[i] - point.x[i]));
  for (std::size_t j = 1; j < point.y.size(); ++j) {
    const double value = assessment.row_values[j];
    const double pushed = std::clamp(value + point.y[j] / unit_, constraints.row_min[j], constraints.row_max[j]);
    residual = std::max(residual, std::abs(value - pushed));
  }
  return {max_over(variables_.comm(), residual), map.multiplier()};
}

}  // namespace cosaddle::qp
