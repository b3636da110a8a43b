#include "python/binding/saddle_parts.hpp"

#include <pybind11/stl.h>

#include <algorithm>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/sparse_rows.hpp"

namespace cosaddle::python {
namespace {

/// In the Euclidean distance: function(v, step) is the argmin of f(x) + ‖x − v‖² / (2 step).
class PythonMap final : public ProximalMap {
 public:
  PythonMap(Bridge& bridge, py::handle function) : bridge_(bridge), function_(function) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    check(VecWAXPY(out, -step, gradient, centre));
    bridge_.call(function_, {out}, out, {step});
  }

 private:
  Bridge& bridge_;
  py::handle function_;
};

// Python gets copies, so that it may keep or change them.
py::object invoke(py::handle function, const std::vector<Vec>& vectors, const std::vector<double>& numbers) {
  py::list arguments;
  for (Vec vector : vectors) arguments.append(vector != nullptr ? py::cast(doubles_of(vector)) : py::none());
  for (const double number : numbers) arguments.append(number);
  return function(*arguments);
}

}  // namespace

std::vector<double> copy_entries(const py::handle& array) {
  const py::buffer_info buffer = array.cast<py::buffer>().request();
  const std::span<const double> entries = entries_of(buffer);
  return {entries.begin(), entries.end()};
}

Doubles doubles_of(Vec vector) {
  const Reading entries(vector);
  return {{entries.begin(), entries.end()}};
}

Matrix sparse_matrix(const Partition& rows, const Partition& columns, std::span<const double> column_starts,
                     std::span<const double> row_indices, std::span<const double> entries) {
  agree(rows.comm(), [&] { to_int(std::ssize(entries)); });
  const std::vector<PetscInt> starts(column_starts.begin(), column_starts.end());
  const std::vector<PetscInt> indices(row_indices.begin(), row_indices.end());
  const Matrix transposed = matrix_of_sparse_rows(columns, rows, starts, indices, entries);
  Matrix matrix;
  check(MatTranspose(transposed, MAT_INITIAL_MATRIX, matrix.put()));
  return matrix;
}

MapLayout::MapLayout(const py::handle& given)
    : kind(given.attr("kind").cast<std::string>()),
      numbers(given.attr("numbers").cast<std::vector<double>>()),
      size(given.attr("size").cast<PetscInt>()),
      function(given.attr("function").ptr()) {
  for (const py::handle array : given.attr("arrays")) arrays.push_back(copy_entries(array));
  for (const py::handle block : given.attr("blocks")) blocks.emplace_back(block);
}

Vector Bridge::vector(const std::vector<double>& mine) const {
  return Partition::from_local_size(comm_, to_int(std::ssize(mine))).vector(mine);
}

Proximal Bridge::map(const MapLayout& layout) {
  const std::string& kind = layout.kind;
  if (kind == "box") {
    const Vector lower = vector(layout.arrays.at(0));
    return entrywise_box(lower, vector(layout.arrays.at(1)));
  }
  if (kind == "l1_norm") return weighted_l1_norm(vector(layout.arrays.at(0)));
  if (kind == "free") return unconstrained();
  if (kind == "euclidean_ball") return euclidean_ball(layout.numbers.at(0));
  if (kind == "entropy_simplex") return entropy_simplex();
  if (kind == "capped_simplex") return capped_simplex(layout.numbers.at(0), layout.numbers.at(1));
  if (kind == "second_order_cone") return second_order_cone();
  if (kind == "eigenvalue_floor") return eigenvalue_floor(layout.numbers.at(0));
  if (kind == "function") return std::make_shared<PythonMap>(*this, layout.function);
  std::vector<ProximalBlock> blocks;
  blocks.reserve(layout.blocks.size());
  for (const MapLayout& block : layout.blocks) blocks.push_back({map(block), block.size});
  return product_of(comm_, blocks);
}

void Bridge::call(py::handle function, const std::vector<Vec>& vectors, Vec out, const std::vector<double>& numbers) {
  lockstep_.call([&] {
    const py::buffer_info result = invoke(function, vectors, numbers).cast<py::buffer>().request();
    const std::span<const double> entries = entries_of(result);
    const Writing to(out);
    if (entries.size() != to.size()) throw py::type_error("a callback's result has the wrong size");
    std::ranges::copy(entries, to.begin());
  });
}

double Bridge::number_from(py::handle function, const std::vector<Vec>& vectors, const std::vector<double>& numbers) {
  double number = 0;
  lockstep_.call([&] { number = invoke(function, vectors, numbers).cast<double>(); });
  return max_over(comm_, number);
}

}  // namespace cosaddle::python
