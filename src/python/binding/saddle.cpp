// Hands a cosaddle.saddle._request.Request to the library. The request keeps every function alive.
#include "python/binding/saddle.hpp"

#include <pybind11/stl.h>

#include <array>
#include <map>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "python/binding/runtime.hpp"
#include "python/binding/saddle_parts.hpp"
#include "saddle/named_methods.hpp"
#include "saddle/primal_dual_learner.hpp"

namespace cosaddle::python {
namespace {

using Numbers = std::map<std::string, double>;

/// All that is needed of the request, read while this thread has the interpreter.
struct SaddleCall {
  explicit SaddleCall(const py::object& request)
      : method(request.attr("method").cast<std::string>()),
        learner(request.attr("learner").cast<std::string>()),
        numbers(request.attr("numbers").cast<Numbers>()),
        learner_numbers(request.attr("learner_numbers").cast<Numbers>()) {
    for (const auto& [name, array] : request.attr("arrays").cast<py::dict>())
      arrays[name.cast<std::string>()] = copy_entries(array);
    for (const auto& [name, function] : request.attr("functions").cast<py::dict>())
      functions[name.cast<std::string>()] = function;
    for (const auto& [name, layout] : request.attr("maps").cast<py::dict>())
      maps.emplace(name.cast<std::string>(), MapLayout(layout));
  }

  std::string method;
  std::string learner;  // known, python, primal_dual or minimisers
  Numbers numbers;
  Numbers learner_numbers;
  std::map<std::string, std::vector<double>> arrays;
  std::map<std::string, py::handle> functions;
  std::map<std::string, MapLayout> maps;
};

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

class SaddleRun {
 public:
  SaddleRun(MPI_Comm comm, const SaddleCall& call) : call_(call), bridge_(comm) {
    const auto gradient = [this](const char* name) {
      return [this, function = call_.functions.at(name)](Vec x, Vec y, Parameter theta, Vec out) {
        bridge_.call(function, {x, y, theta.vector}, out);
      };
    };
    const SaddleProblem problem{gradient("gradient_x"), gradient("gradient_y"), map("f"), map("h"),
                                call.numbers.at("linear_in_y") != 0};
    const Vector x = vector("x");
    const Vector y = vector("y");
    if (call.learner == "minimisers") {
      start_pessimistic(problem, x, y);
    } else {
      start_learner();
      method_ = make_named_method(call.method, problem, *learner_, x, y, options());
    }
    if (!call.numbers.contains("initial_step")) fit_first_step(*method_);
  }

  Result run() {
    StopWhen limits;
    take(call_.numbers, "tol", limits.tolerance);
    take(call_.numbers, "max_iterations", limits.max_iterations);
    take(call_.numbers, "time_limit", limits.time_limit);
    const auto watch = [this](const Check& check) {
      if (!call_.functions.contains("monitor")) return false;
      const Iterate at = method_->last();
      return bridge_.number_from(call_.functions.at("monitor"), {at.x, at.y, theta()},
                                 {check.iteration, check.seconds, check.residual, check.learning_residual}) != 0;
    };
    return run_with_history(*method_, limits, static_cast<std::int64_t>(call_.numbers.at("check_every")), history_,
                            watch);
  }

  std::map<std::string, Doubles> arrays() const {
    const auto* learned = dynamic_cast<const PrimalDualLearner*>(learner_.get());
    const std::map<std::string, Vec> vectors{{"x", method_->last().x},
                                             {"y", method_->last().y},
                                             {"theta", theta()},
                                             {"w", learned != nullptr ? learned->multiplier() : nullptr},
                                             {"average_x", method_->average().x},
                                             {"average_y", method_->average().y}};
    std::map<std::string, Doubles> copies{{"history", {}}};
    for (const auto& [name, values] : vectors) {
      if (values != nullptr) copies[name] = doubles_of(values);
    }
    std::vector<double>& rows = copies["history"].values;
    for (const Check& check : history_)
      rows.insert(rows.end(), {check.iteration, check.seconds, check.residual, check.learning_residual});
    return copies;
  }

 private:
  Vector vector(const char* name) const { return bridge_.vector(call_.arrays.at(name)); }
  Proximal map(const char* name) { return bridge_.map(call_.maps.at(name)); }
  Vec theta() const { return learner_ ? learner_->parameter().vector : method_->last().theta; }
  auto of_two(const char* name) {
    return [this, function = call_.functions.at(name)](Vec a, Vec b, Vec out) { bridge_.call(function, {a, b}, out); };
  }

  MethodOptions options() const {
    const Numbers& numbers = call_.numbers;
    MethodOptions result{steps_of(numbers, call_.method == "fast")};
    take(numbers, "inner_steps", result.inner_steps);
    take(numbers, "dual_step", result.dual_step);
    if (numbers.contains("xx")) result.lipschitz = Lipschitz{numbers.at("xx"), numbers.at("yx"), numbers.at("yy")};
    return result;
  }

  void start_learner() {
    if (call_.learner == "known") {
      learner_ = std::make_unique<KnownParameter>();
    } else if (call_.learner == "python") {
      learner_ = std::make_unique<PythonLearner>(bridge_, call_.functions.at("advance"), call_.functions.at("residual"),
                                                 vector("theta"));
    } else {
      const Numbers& numbers = call_.learner_numbers;
      const LearningProblem problem{of_two("gradient_theta"), of_two("gradient_w"), map("theta_f"), map("w_h"),
                                    numbers.at("strong_convexity")};
      const Vector start = vector("theta");
      auto learner =
          std::make_unique<PrimalDualLearner>(problem, start, vector("w"), steps_of(numbers, numbers.at("fast") != 0));
      if (!numbers.contains("initial_step")) learner->fit_first_step();
      learner_ = std::move(learner);
    }
  }

  void start_pessimistic(const SaddleProblem& saddle, Vec x, Vec y) {
    const Numbers& numbers = call_.learner_numbers;
    const PessimisticProblem problem{
        saddle,
        of_two("gradient_theta"),
        [this](Vec theta) { return bridge_.number_from(call_.functions.at("loss"), {theta}); },
        [this](Vec theta, Vec out) { bridge_.call(call_.functions.at("loss_gradient"), {theta}, out); },
        numbers.at("loss_lipschitz"),
        map("theta_set"),
        numbers.at("g1_range")};
    method_ =
        make_scaled_pessimistic(problem, x, y, vector("theta"), numbers.at("epsilon"), steps_of(call_.numbers, true));
  }

  const SaddleCall& call_;
  Bridge bridge_;
  std::unique_ptr<Learner> learner_;
  std::unique_ptr<Method> method_;
  std::vector<Check> history_;
};

// Runs collective work without the interpreter's lock.
template <class Work>
auto in_turn(std::optional<int> number, const Work& work) {
  const Turn turn;
  const QuietPetsc quiet;
  MPI_Comm comm = communicator(number, turn);
  pin_inner_communicator(comm);
  return work(comm);
}

py::tuple solve(const py::object& request, std::optional<int> number) {
  const SaddleCall call(request);
  auto [result, arrays] = in_turn(number, [&](MPI_Comm comm) {
    SaddleRun run(comm, call);
    const Result ended = run.run();
    return std::pair(ended, run.arrays());
  });
  return py::make_tuple(to_string(result.status), result.iterations, result.seconds, std::move(arrays));
}

Doubles apply_map(const py::object& given, const py::buffer& point, double step, std::optional<int> number) {
  const MapLayout layout(given);
  const std::vector<double> entries = copy_entries(point);
  return in_turn(number, [&](MPI_Comm comm) {
    Bridge bridge(comm);
    const Vector centre = bridge.vector(entries);
    const Vector out = zeros_like(centre);
    bridge.map(layout)->for_residual().apply(centre, zeros_like(centre), step, out);
    return doubles_of(out);
  });
}

Doubles total(const py::buffer& mine, std::optional<int> number) {
  Doubles sums{copy_entries(mine)};
  const Turn turn;
  MPI_Comm comm = communicator(number, turn);
  const auto count = static_cast<double>(sums.values.size());
  std::array extremes{count, -count};
  reduce_all(comm, extremes, MPI_MAX);
  if (extremes[0] != -extremes[1])
    throw InputError("the ranks gave total() different shapes; add up each rank's entries first");
  sum_all(comm, sums.values);
  return sums;
}

void call_together(const py::function& work, std::optional<int> number) {
  in_turn(number, [&](MPI_Comm comm) { Lockstep(comm).call([&] { work(); }); });
}

}  // namespace

void define_saddle(py::module_& core) {
  py::register_local_exception<OtherRankFailed>(core, "OtherRankFailed", PyExc_BaseException);
  core.def("solve_saddle", solve);
  core.def("apply_map", apply_map);
  core.def("total", total);
  core.def("call_together", call_together);
  core.def("rank_and_size", [](std::optional<int> number) {
    const Turn turn;
    MPI_Comm comm = number ? MPI_Comm_f2c(*number) : Lockstep::surrounding();
    return std::pair(rank_of(comm), size_of(comm));
  });
}

}  // namespace cosaddle::python
