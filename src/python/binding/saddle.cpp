#include "python/binding/saddle.hpp"

#include <pybind11/stl.h>

#include <array>
#include <map>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "python/binding/runtime.hpp"
#include "python/binding/saddle_run.hpp"

namespace cosaddle::python {
namespace {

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
  return py::make_tuple(to_string(result.status), result.iterations, result.seconds, result.evaluations,
                        result.backtracks, std::move(arrays));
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
