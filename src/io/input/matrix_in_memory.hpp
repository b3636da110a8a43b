#pragma once

#include "io/input/matrix_file.hpp"

namespace cosaddle::input {

/// Splits the assets evenly over the ranks, and puts the periods in order. Collective.
LabelledMatrix copy_matrix(MPI_Comm comm, const InMemory& data, const TableRequest& request, Remarks& found);

}  // namespace cosaddle::input
