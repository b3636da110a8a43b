#include "python/binding/saddle_run.hpp"

#include <cosaddle/saddle/constrained.hpp>

#include "saddle/primal_dual_learner.hpp"

namespace cosaddle::python {
namespace {

template <class Field>
void take(const Numbers& numbers, const char* name, Field& field) {
  if (numbers.contains(name)) field = static_cast<Field>(numbers.at(name));
}

Backtracking steps_of(const Numbers& numbers, bool is_fast) {
  Backtracking steps = is_fast ? fast_steps() : Backtracking();
  take(numbers, "initial_step", steps.initial_step);
  take(numbers, "dual_ratio", steps.dual_ratio);
  take(numbers, "shrink", steps.shrink);
  take(numbers, "c_alpha", steps.c_alpha);
  take(numbers, "c_beta", steps.c_beta);
  take(numbers, "growth", steps.growth);
  take(numbers, "quadratic_in_x", steps.quadratic_in_x);
  take(numbers, "restart", steps.restart);
  return steps;
}

MethodOptions options_of(const SaddleCall& call) {
  const Numbers& numbers = call.numbers;
  MethodOptions result{steps_of(numbers, call.method == "fast")};
  take(numbers, "inner_steps", result.inner_steps);
  take(numbers, "dual_step", result.dual_step);
  if (numbers.contains("xx")) result.lipschitz = Lipschitz{numbers.at("xx"), numbers.at("yx"), numbers.at("yy")};
  return result;
}

}  // namespace

SaddleRun::SaddleRun(MPI_Comm comm, const SaddleCall& call) : call_(call), bridge_(comm) {
  Starts starts;
  for (const char* name : {"x", "y", "theta", "w"}) {
    // A learner that is written in Python keeps its own θ.
    const bool is_ours = call.learner != "python" || std::string_view(name) != "theta";
    if (call.arrays.contains(name) && is_ours) starts[name] = vector(name);
  }
  if (!call.checkpoint.empty()) resume(comm, starts);
  if (call.learner != "minimisers") start_learner(starts);
  if (call.learner == "minimisers") {
    start_pessimistic(starts);
  } else if (call.method == "constrained") {
    start_constrained(starts);
  } else {
    method_ = make_named_method(call.method, saddle_problem(), *learner_, starts["x"], starts["y"], options_of(call));
  }
  if (!call.numbers.contains("initial_step")) fit_first_step(*method_);
}

void SaddleRun::resume(MPI_Comm comm, const Starts& starts) {
  checkpoint_.emplace(comm, call_.checkpoint, Identity{call_.identity, call_.identity});
  resumed_ = checkpoint_->load({starts.begin(), starts.end()}).value_or(Result{});
}

Result SaddleRun::run() {
  StopWhen limits;
  take(call_.numbers, "tol", limits.tolerance);
  take(call_.numbers, "max_iterations", limits.max_iterations);
  take(call_.numbers, "time_limit", limits.time_limit);
  double saved_at = 0;
  const auto watch = [&](const Check& check) {
    const Result counts = counts_at(check.iteration);
    if (checkpoint_ && check.seconds - saved_at >= call_.numbers.at("checkpoint_interval")) {
      checkpoint_->save(variables(), counts);
      saved_at = check.seconds;
    }
    if (!call_.functions.contains("monitor")) return false;
    const Iterate at = method_->last();
    return bridge_.number_from(
               call_.functions.at("monitor"), {at.x, at.y, theta()},
               {static_cast<double>(counts.iterations), check.seconds, check.residual, check.learning_residual}) != 0;
  };
  const Result ended =
      run_with_history(*method_, limits, static_cast<std::int64_t>(call_.numbers.at("check_every")), history_, watch);
  Result whole = counts_at(static_cast<double>(ended.iterations));
  whole.status = ended.status;
  whole.seconds = ended.seconds;
  if (checkpoint_) checkpoint_->save(variables(), whole);
  return whole;
}

Result SaddleRun::counts_at(double iteration) const {
  return {.iterations = resumed_.iterations + static_cast<std::int64_t>(iteration),
          .evaluations = resumed_.evaluations + method_->evaluations(),
          .backtracks = resumed_.backtracks + method_->backtracks()};
}

SaddleCheckpoint::Variables SaddleRun::variables() const {
  SaddleCheckpoint::Variables result{{"x", method_->last().x}, {"y", method_->last().y}};
  if (theta() != nullptr && call_.learner != "python") result["theta"] = theta();
  if (const auto* learned = dynamic_cast<const PrimalDualLearner*>(learner_.get())) result["w"] = learned->multiplier();
  return result;
}

std::map<std::string, Doubles> SaddleRun::arrays() const {
  SaddleCheckpoint::Variables vectors = variables();
  vectors.insert({{"theta", theta()}, {"average_x", method_->average().x}, {"average_y", method_->average().y}});
  std::map<std::string, Doubles> copies{{"history", {}}};
  for (const auto& [name, values] : vectors) {
    if (values != nullptr) copies[name] = doubles_of(values);
  }
  std::vector<double>& rows = copies["history"].values;
  for (const Check& check : history_) {
    rows.insert(rows.end(), {check.iteration + static_cast<double>(resumed_.iterations), check.seconds, check.residual,
                             check.learning_residual});
  }
  if (const auto* constrained = dynamic_cast<const ConstrainedMethod*>(method_.get()))
    copies["infeasibility"] = {{constrained->infeasibility()}};
  return copies;
}

std::function<void(Vec, Vec, Vec)> SaddleRun::of_two(const char* name) {
  return [this, function = call_.functions.at(name)](Vec a, Vec b, Vec out) { bridge_.call(function, {a, b}, out); };
}

SaddleProblem SaddleRun::saddle_problem() {
  const auto gradient = [this](const char* name) {
    return [this, function = call_.functions.at(name)](Vec x, Vec y, Parameter theta, Vec out) {
      bridge_.call(function, {x, y, theta.vector}, out);
    };
  };
  return {gradient("gradient_x"), gradient("gradient_y"), map("f"), map("h"), call_.numbers.at("linear_in_y") != 0};
}

void SaddleRun::start_learner(const Starts& starts) {
  if (call_.learner == "known") {
    learner_ = std::make_unique<KnownParameter>();
  } else if (call_.learner == "python") {
    learner_ = std::make_unique<PythonLearner>(bridge_, call_.functions.at("advance"), call_.functions.at("residual"),
                                               vector("theta"));
  } else {
    const Numbers& numbers = call_.learner_numbers;
    const LearningProblem problem{of_two("gradient_theta"), of_two("gradient_w"), map("theta_f"), map("w_h"),
                                  numbers.at("strong_convexity")};
    auto learner = std::make_unique<PrimalDualLearner>(problem, starts.at("theta"), starts.at("w"),
                                                       steps_of(numbers, numbers.at("fast") != 0));
    if (!numbers.contains("initial_step")) learner->fit_first_step();
    learner_ = std::move(learner);
  }
}

void SaddleRun::start_pessimistic(const Starts& starts) {
  const Numbers& numbers = call_.learner_numbers;
  const PessimisticProblem problem{
      saddle_problem(),
      of_two("gradient_theta"),
      [this](Vec theta) { return bridge_.number_from(call_.functions.at("loss"), {theta}); },
      [this](Vec theta, Vec out) { bridge_.call(call_.functions.at("loss_gradient"), {theta}, out); },
      numbers.at("loss_lipschitz"),
      map("theta_set"),
      numbers.at("g1_range")};
  Vec x = starts.at("x");
  Vec y = starts.at("y");
  const double epsilon = numbers.at("epsilon");
  method_ = call_.method == "accelerated"
                ? make_accelerated_pessimistic(problem, x, y, starts.at("theta"), epsilon)
                : make_scaled_pessimistic(problem, x, y, starts.at("theta"), epsilon, steps_of(call_.numbers, true));
}

void SaddleRun::start_constrained(const Starts& starts) {
  Starts given;
  for (const char* name : {"lower", "upper", "curvature"})
    given[name] = call_.arrays.contains(name) ? vector(name) : Vector();
  const auto bound = [&](const char* name) -> RowBound {
    if (given[name] != nullptr) return static_cast<Vec>(given[name]);
    return [this, function = call_.functions.at(name)](Parameter theta, Vec out) {
      bridge_.call(function, {theta.vector}, out);
    };
  };
  const Matrix matrix =
      sparse_matrix(Partition::of(starts.at("y")), Partition::of(starts.at("x")), call_.arrays.at("column_starts"),
                    call_.arrays.at("rows"), call_.arrays.at("entries"));
  const auto gradient = [of_both = of_two("gradient")](Vec x, Parameter theta, Vec out) {
    of_both(x, theta.vector, out);
  };
  method_ = make_constrained({gradient, matrix, bound("lower"), bound("upper"), map("f"), given["curvature"]},
                             *learner_, starts.at("x"), starts.at("y"));
}

}  // namespace cosaddle::python
