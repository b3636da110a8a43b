#pragma once

#include <pybind11/stl.h>

#include <map>

#include "python/binding/saddle_parts.hpp"

namespace cosaddle::python {

using Numbers = std::map<std::string, double>;

/// All that is needed of a cosaddle.saddle._request.Request, read while this thread has the interpreter. The request
/// keeps every function alive.
struct SaddleCall {
  explicit SaddleCall(const py::object& request)
      : method(request.attr("method").cast<std::string>()),
        learner(request.attr("learner").cast<std::string>()),
        checkpoint(request.attr("checkpoint").cast<std::string>()),
        identity(request.attr("identity").cast<std::map<std::string, std::string>>()),
        numbers(request.attr("numbers").cast<Numbers>()),
        learner_numbers(request.attr("learner_numbers").cast<Numbers>()) {
    for (const auto& [name, array] : request.attr("arrays").cast<py::dict>())
      arrays[name.cast<std::string>()] = copy_entries(array);
    for (const auto& [name, function] : request.attr("functions").cast<py::dict>())
      functions[name.cast<std::string>()] = function;
    for (const auto& [name, layout] : request.attr("maps").cast<py::dict>())
      maps.emplace(name.cast<std::string>(), MapLayout(layout));
  }

  std::string method;      ///< A name that make_named_method() knows, or pessimistic, accelerated or constrained.
  std::string learner;     ///< known, python, primal_dual or minimisers
  std::string checkpoint;  ///< A path, or empty.
  std::map<std::string, std::string> identity;
  Numbers numbers;
  Numbers learner_numbers;
  std::map<std::string, std::vector<double>> arrays;
  std::map<std::string, py::handle> functions;
  std::map<std::string, MapLayout> maps;
};

}  // namespace cosaddle::python
