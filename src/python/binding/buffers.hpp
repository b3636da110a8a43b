#pragma once
// Arrays of doubles, on their way into Python and out of it.

#include <pybind11/pybind11.h>

#include <span>
#include <vector>

namespace cosaddle::python {

namespace py = pybind11;

/// Python sees it as a buffer.
struct Doubles {
  std::vector<double> values;
};

inline std::span<const double> entries_of(const py::buffer_info& array) {
  if (array.ndim != 1 || array.format != py::format_descriptor<double>::format() ||
      (array.size > 1 && array.strides[0] != sizeof(double)))
    throw py::type_error("this must be a contiguous vector of doubles");
  return {static_cast<const double*>(array.ptr), static_cast<std::size_t>(array.size)};
}

}  // namespace cosaddle::python
