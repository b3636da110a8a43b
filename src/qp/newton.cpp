#include "qp/newton.hpp"

#include "parallel/collective.hpp"

namespace cosaddle::qp {
namespace {

// Armijo's rule. The slope along the step d starts at −m or lower, for m = dᵀHd. So after a length t the objective has
// changed by at most  −t m + t² m / 2 + R,  and t is halved until that keeps a tenth of the slope's promise.
double backtrack(const SeparableTerm& term, const Program& model, const Point& now, const Point& next, double length) {
  constexpr double kMostTakenBack = 0.9;
  constexpr double kShortest = 1e-9;  // Below it, the test sees only round-off.
  MPI_Comm comm = model.constraints.comm();
  const std::vector<double> image = model.quadratic_gradient(next.x);
  double modelled = 0;
  for (std::size_t k = 0; k < image.size(); ++k) modelled += (next.x[k] - now.x[k]) * image[k];
  modelled = sum_over(comm, modelled);
  for (; length > kShortest; length /= 2) {
    const double beyond = sum_over(comm, term.beyond_model(now, next, length));
    if (length * modelled + beyond <= 2 * kMostTakenBack * modelled) break;
  }
  return length;
}

}  // namespace

Program centred_at(Program program, std::span<const double> x, std::span<const double> gradient) {
  for (std::size_t k = 0; k < x.size(); ++k) program.linear[k] += gradient[k];
  program.centre.assign(x.begin(), x.end());
  return program;
}

Hessian plus_diagonal(Hessian hessian, std::vector<double> curvatures, MPI_Comm comm) {
  std::vector<double> diagonal = hessian.multiply ? hessian.diagonal() : std::vector<double>(curvatures.size());
  for (std::size_t k = 0; k < diagonal.size(); ++k) diagonal[k] += curvatures[k];
  auto multiply = [inner = std::move(hessian.multiply), added = std::move(curvatures), comm](
                      std::span<const double> in, std::span<double> out, std::span<double> sums) {
    if (inner) inner(in, out, sums);
    if (!inner) sum_all(comm, sums);
    for (std::size_t k = 0; k < in.size(); ++k) out[k] = (inner ? out[k] : 0) + added[k] * in[k];
  };
  return {std::move(multiply), [diagonal = std::move(diagonal)] { return diagonal; }};
}

void minimise_by_newton(SeparableTerm& term, Point& now) {
  bool goes_on = true;
  while (goes_on) {
    const std::optional<Program> model = term.model_at(now);
    std::optional<Point> next = model ? term.minimise(*model, now) : std::nullopt;
    if (!next) return;
    const auto [longest, is_trusted] = term.stride(now, *next);
    const double length = is_trusted ? longest : backtrack(term, *model, now, *next, longest);
    if (length < 1) next->x = blend(now, *next, length).x;
    now = std::move(*next);
    goes_on = term.goes_on_from(now, length);
  }
}

}  // namespace cosaddle::qp
