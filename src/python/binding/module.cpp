// cosaddle._core: Python's types to those of call.hpp and back. _core.pyi describes it.

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <optional>

#include <cosaddle/parallel/session.hpp>

#include "io/input/table/units.hpp"
#include "io/output/text.hpp"
#include "jobs/input_kinds.hpp"
#include "parallel/memory.hpp"
#include "python/binding/buffers.hpp"
#include "python/binding/call.hpp"
#include "python/binding/lockstep.hpp"
#include "python/binding/runtime.hpp"
#include "python/binding/saddle.hpp"
#include "python/binding/turn.hpp"
#include "python/binding/whole_matrix.hpp"

namespace cosaddle::python {
namespace {

/// The library's way back into Python. What Python raises there, as on Ctrl-C, stops the run and is raised after it.
class Callbacks {
 public:
  void print(const std::string& line) {
    in_interpreter([&] {
      py::print("cosaddle:", printable(line), py::arg("file") = py::module_::import("sys").attr("stderr"),
                py::arg("flush") = true);
    });
  }

  bool interrupted() {
    // Another thread may keep the lock for 5 ms, so asking more often than this would slow the run.
    constexpr std::chrono::milliseconds kInterval(100);
    if (Turn::must_stop()) return true;
    const auto now = std::chrono::steady_clock::now();
    if (now < last_asked_ + kInterval) return raised_ != nullptr;
    last_asked_ = now;
    in_interpreter([] {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    });
    return raised_ != nullptr;
  }

  void raise() const {
    if (raised_ != nullptr) std::rethrow_exception(raised_);
  }

 private:
  template <class Work>
  void in_interpreter(const Work& work) {
    const py::gil_scoped_acquire acquire;
    try {
      work();
    } catch (const py::error_already_set&) {
      raised_ = std::current_exception();
    }
  }

  std::chrono::steady_clock::time_point last_asked_ = std::chrono::steady_clock::now();
  std::exception_ptr raised_;
};

MatrixInMemory borrow(const py::buffer_info& array) {
  constexpr auto kBytes = static_cast<py::ssize_t>(sizeof(double));
  if (array.ndim != 2 || array.format != py::format_descriptor<double>::format())
    throw py::type_error("the data must be a two-dimensional array of doubles");
  return {static_cast<const double*>(array.ptr), array.shape[0], array.shape[1], array.strides[0] / kBytes,
          array.strides[1] / kBytes};
}

/// Something with PETSc objects in it, which Python may let go of at any time and in any thread.
template <class Contents>
struct Held {
  explicit Held(Contents its_contents) : contents(std::make_shared<Contents>(std::move(its_contents))) {}
  Held(Held&&) noexcept = default;
  ~Held() { Turn::dispose(std::move(contents)); }

  std::shared_ptr<Contents> contents;
};

using Cells = std::vector<std::string>;

// From a cosaddle._tables.Table.
TableInMemory table_of(const py::handle& given) {
  TableInMemory table{given.attr("header").cast<Cells>(), given.attr("rows").cast<std::vector<Cells>>(),
                      given.attr("by_position").cast<bool>()};
  for (const py::handle column : given.attr("columns")) {
    const py::buffer_info array = column.cast<py::buffer>().request();
    const std::span<const double> entries = entries_of(array);
    table.columns.emplace_back(entries.begin(), entries.end());
  }
  table.categories = given.attr("categories").cast<Cells>();
  table.is_like_a_file = given.attr("is_like_a_file").cast<bool>();
  return table;
}

// The request is a cosaddle._request.Request.
Held<Outcome> run_request(const py::object& request, std::optional<int> comm) {
  Call call{request.attr("command").cast<std::string>(), request.attr("keywords").cast<decltype(Call::keywords)>()};
  call.data.distributed = request.attr("distributed").cast<bool>();
  for (const py::handle table : request.attr("tables"))
    call.data.tables[table.attr("name").cast<std::string>()] = table_of(table);
  if (const py::object model = request.attr("model"); !model.is_none()) {
    call.data.model_name = model.attr("name").cast<std::string>();
    call.data.model = *model.attr("handle").cast<Held<StoredModel>&>().contents;
  }
  py::buffer_info array;  // Keeps the values in place.
  if (const py::object matrix = request.attr("matrix"); !matrix.is_none()) {
    array = matrix.attr("values").cast<py::buffer>().request();
    call.data.matrix_name = matrix.attr("name").cast<std::string>();
    call.data.matrix = borrow(array);
    call.data.matrix.row_labels = matrix.attr("row_names").cast<Cells>();
    call.data.matrix.assets = matrix.attr("column_names").cast<Cells>();
  }
  Callbacks callbacks;
  call.print = [&](const std::string& line) { callbacks.print(line); };
  call.interrupted = [&] { return callbacks.interrupted(); };
  Held outcome{Outcome()};
  try {
    const Turn turn;
    *outcome.contents = run(communicator(comm, turn), std::move(call));
  } catch (const Error&) {
    callbacks.raise();  // A run that is stopped before it has any weights fails.
    throw;
  }
  callbacks.raise();
  return outcome;
}

// Names come from users' files, and need not be valid UTF-8.
py::str decoded(std::string_view text) {
  return py::reinterpret_steal<py::str>(PyUnicode_DecodeUTF8(text.data(), std::ssize(text), "replace"));
}

py::list decoded(const std::vector<std::string>& texts) {
  py::list list;
  for (const std::string& text : texts) list.append(decoded(text));
  return list;
}

py::dict to_python(const std::vector<FileCopy>& files) {
  py::dict tables;
  for (const FileCopy& table : files) tables[decoded(table.name)] = decoded(table.text);
  return tables;
}

py::object to_python(std::vector<double> values) {
  return values.empty() ? py::none() : py::cast(Doubles{std::move(values)});
}

py::dict to_python(Held<Outcome> held) {
  using namespace py::literals;
  Outcome& outcome = *held.contents;
  py::dict arrays;
  for (const ArrayCopy& table : outcome.arrays) {
    py::list columns;
    for (const std::vector<double>& column : table.columns) columns.append(to_python(column));
    arrays[decoded(table.name)] = py::make_tuple(decoded(table.headings), columns);
  }
  py::list inputs;
  for (const std::string& path : outcome.inputs) inputs.append(py::bytes(path));
  const RiskModel& model = outcome.model.model;
  return py::dict("summary"_a = decoded(outcome.summary), "tables"_a = to_python(outcome.tables), "arrays"_a = arrays,
                  "periods"_a = decoded(outcome.periods), "inputs"_a = inputs, "warnings"_a = decoded(outcome.warnings),
                  "model"_a = model ? py::cast(Held(outcome.model)) : py::none(),
                  "factors"_a = decoded(model ? model.factor_names() : Cells()),
                  "mean"_a = to_python(std::move(outcome.mean)),
                  "covariance"_a = to_python(std::move(outcome.covariance)), "rest"_a = py::cast(std::move(held)));
}

py::dict render(Held<Outcome>& held) {
  using namespace py::literals;
  Rendered rendered;
  {
    const Turn turn;
    rendered = held.contents->render();
  }
  return py::dict("report"_a = decoded(rendered.report), "text"_a = decoded(rendered.text),
                  "tables"_a = to_python(rendered.tables));
}

// Collective on the model's ranks.
template <class Work>
Doubles with_covariance(const Held<StoredModel>& held, const Work& work) {
  const Turn turn;
  const QuietPetsc quiet;
  const Covariance& covariance = covariance_of(held.contents->model.covariance());
  Lockstep::enter(covariance.rows.comm(), turn);
  return {work(covariance)};
}

Doubles multiply_by(const Held<StoredModel>& held, const py::buffer& vectors) {
  const py::buffer_info array = vectors.request();
  const std::span<const double> entries = entries_of(array);
  return with_covariance(held, [&](const Covariance& covariance) {
    if (any_rank(covariance.rows.comm(), entries.size() % covariance.rows.size() != 0))
      throw InputError("the vectors must have an entry for each asset");
    return whole_product(covariance, entries);
  });
}

bool save_outcome(const py::dict& saved, const std::string& folder) {
  Folder result{.summary = saved["summary"].cast<std::string>(),
                .report = saved["report"].cast<std::string>(),
                .inputs = saved["inputs"].cast<std::vector<std::string>>()};
  for (const auto& [name, text] : saved["tables"].cast<py::dict>())
    result.tables.push_back({name.cast<std::string>(), text.cast<std::string>()});
  const Turn turn;
  return save(result, folder);
}

py::list gather_bytes(const std::string& mine, std::optional<int> comm) {
  std::vector<std::string> all{mine};
  {
    const Turn turn;
    all = gather_all(communicator(comm, turn), all);
  }
  py::list list;
  for (const std::string& bytes : all) list.append(py::bytes(bytes));
  return list;
}

void translate(std::exception_ptr thrown) {
  const auto raise = [](PyObject* kind, const char* message) { PyErr_SetObject(kind, decoded(message).ptr()); };
  try {
    std::rethrow_exception(std::move(thrown));
  } catch (const InputError& error) {
    raise(PyExc_ValueError, error.what());
  } catch (const NotEnoughMemory& error) {
    raise(PyExc_MemoryError, error.what());
  } catch (const Error& error) {
    raise(PyExc_RuntimeError, error.what());
  }
}

std::map<std::string, std::string> columns_of_inputs() {
  std::map<std::string, std::string> columns;
  for (const InputKind& kind : input_kinds()) columns[Flag{.name = kind.flag()}.keyword()] = kind.columns;
  return columns;
}

}  // namespace
}  // namespace cosaddle::python

PYBIND11_MODULE(_core, core) {
  using namespace cosaddle::python;
  start_runtime(Py_AtExit);
  py::module_::import("atexit").attr("register")(py::cpp_function(Turn::stop_other_threads));
  py::register_local_exception_translator(translate);
  py::class_<Doubles>(core, "Doubles", py::buffer_protocol()).def_buffer([](Doubles& doubles) {
    return py::buffer_info(doubles.values.data(), std::ssize(doubles.values));
  });
  py::class_<Held<Outcome>>(core, "Rest")
      .def("asset_count", [](const Held<Outcome>& held) { return held.contents->assets.size(); })
      .def("assets", [](const Held<Outcome>& held) { return decoded(held.contents->assets); })
      .def("render", render);
  py::class_<Held<cosaddle::StoredModel>>(core, "Model")
      .def("multiply", multiply_by)
      .def("to_dense", [](const Held<cosaddle::StoredModel>& held) { return with_covariance(held, whole_matrix); });
  core.def("version", cosaddle::version);
  core.def("gap_codes", cosaddle::input::gap_codes_of_returns);
  core.def("keywords", describe_keywords);
  core.def("inputs", columns_of_inputs);
  core.def("run",
           [](const py::object& request, std::optional<int> comm) { return to_python(run_request(request, comm)); });
  core.def("save", save_outcome);
  core.def("gather", gather_bytes);
  define_saddle(core);
}
