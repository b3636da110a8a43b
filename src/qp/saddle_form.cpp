#include "qp/saddle_form.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"
#include "qp/recent_products.hpp"
#include "saddle/reduction.hpp"
#include "spectral/basis.hpp"

namespace cosaddle::qp {
namespace {

// h(y) = max over a ∈ [row_min, row_max] of ⟨y, a⟩. For a maximum b alone, its map is max(0, y + σ (Ax − b)).
// Every rank has a copy of y, so only rank 0's counts in a distance.
class RowBoundsMap final : public ProximalMap {
 public:
  explicit RowBoundsMap(const Constraints& constraints)
      : constraints_(constraints), counts_(is_root(constraints.comm())) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    const Reading from(centre);
    const Reading slope(gradient);
    const Writing to(out);
    for (std::size_t j = 0; j < to.size(); ++j) {
      const double if_above = from[j] - step * (slope[j] + constraints_.row_max[j]);
      const double if_below = from[j] - step * (slope[j] + constraints_.row_min[j]);
      to[j] = j == 0 ? 0 : if_above > 0 ? if_above : std::min(if_below, 0.0);
    }
  }
  double distance(Vec a, Vec b) const override { return counts_ ? ProximalMap::distance(a, b) : 0; }
  PartialReduction dual_norm_squared(Vec gradient) const override {
    return counts_ ? ProximalMap::dual_norm_squared(gradient) : PartialReduction{};
  }

 private:
  const Constraints& constraints_;
  bool counts_;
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
      variables_(Partition::from_local_size(program.constraints.comm(), static_cast<PetscInt>(program.linear.size()))),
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
  for (std::size_t i = 0; i < metric_.size(); ++i) {
    const bool is_in_first_row = !constraints.columns()[i].empty() && constraints.columns()[i].front().row == 0;
    coordinates[i] = {constraints.lower[i], constraints.upper[i], in_metric ? metric_[i] : 1, is_in_first_row};
  }
  return BudgetMap(std::move(coordinates), constraints.row_max[0]);
}

SaddleProblem SaddleForm::problem(bool in_metric) const {
  const auto products = std::make_shared<RecentProducts>(program_);
  SaddleProblem problem{.f = std::make_shared<BudgetMap>(primal_map(in_metric)),
                        .h = std::make_shared<RowBoundsMap>(program_.constraints),
                        .linear_in_y = true};
  problem.gradient_x = [this, products](Vec x, Vec y, Parameter theta, Vec out) {
    const std::vector<double>& quadratic = products->quadratic_gradient(x, theta.matrix);
    const Reading multipliers(y);
    const Writing slope(out);
    for (std::size_t i = 0; i < slope.size(); ++i)
      slope[i] =
          program_.constraints.columns().transposed_entry(i, multipliers) + (quadratic[i] + program_.linear[i]) / unit_;
  };
  problem.gradient_y = [this, products](Vec x, Vec, Parameter, Vec out) {
    const std::vector<double>& row_values = products->row_values(x);
    // The other rows would only make a backtracking test shorten the steps.
    const Writing values(out);
    for (std::size_t j = 0; j < values.size(); ++j) values[j] = is_priced(program_.constraints, j) ? row_values[j] : 0;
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
    program_.hessian.multiply(direction.entries(), image, {});
  }
  return {std::max(kRoomToChange * length / unit_, kLeast), norm_of_priced_rows(program_.constraints), 0};
}

Vector SaddleForm::dual_vector(const Point& point) const {
  std::vector<double> scaled = point.y;
  scaled[0] = 0;
  for (double& entry : scaled) entry /= unit_;
  return Partition::even(variables_.comm(), to_int(std::ssize(scaled) * variables_.ranks())).vector(scaled);
}

Point SaddleForm::point_of(const Iterate& iterate) const {
  const Reading x(iterate.x);
  const Reading y(iterate.y);
  Point point{{x.begin(), x.end()}, {y.begin(), y.end()}};
  broadcast_bytes(variables_.comm(), std::as_writable_bytes(std::span(point.y)));  // The copies may round differently.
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
