#pragma once

#include <pybind11/pybind11.h>

namespace cosaddle::python {

/// Adds what cosaddle.saddle needs to the module.
void define_saddle(pybind11::module_& core);

}  // namespace cosaddle::python
