#pragma once

#include "io/input/matrix_file.hpp"

namespace cosaddle::input {

/// Makes a table exactly symmetric, filling an empty cell from its mirror image. Refuses one that is not square, that
/// is asymmetric beyond round-off, or that lacks a variance or, unless `allow_unknown`, a covariance. Collective.
void complete_covariance(LabelledMatrix& table, bool allow_unknown, Remarks& found);

/// PETSc's SBAIJ files store one triangle, and do not say so. If one has only zeros, this makes them gaps. Collective.
void open_empty_triangle(LabelledMatrix& table, Remarks& found);

}  // namespace cosaddle::input
