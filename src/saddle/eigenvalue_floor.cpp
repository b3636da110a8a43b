// The nearest symmetric matrix with no eigenvalue below ε is S + Π₊(εI − S), where S is the symmetric part.
#include <cmath>

#include <cosaddle/saddle/proximal.hpp>

#include "parallel/memory.hpp"
#include "parallel/relocation.hpp"
#include "parallel/validate.hpp"
#include "spectral/dense_symmetric.hpp"
#include "spectral/eigenpairs.hpp"

namespace cosaddle {
namespace {

// Each pair of ranks swaps the blocks that mirror each other. Column i of the block is this rank's row i.
void symmetrise(const Partition& rows, View block) {
  std::vector<std::vector<double>> outgoing(rows.ranks());
  for (int rank = 0; rank < rows.ranks(); ++rank) {
    for (PetscInt i = 0; i < rows.count(); ++i) {
      const std::span<const double> part = block.column(i).subspan(rows.first(rank), rows.count(rank));
      outgoing[rank].insert(outgoing[rank].end(), part.begin(), part.end());
    }
  }
  const std::vector<std::vector<double>> mirrors = exchange(rows.comm(), std::move(outgoing));
  for (int rank = 0; rank < rows.ranks(); ++rank) {
    for (std::int64_t j = 0; j < rows.count(rank); ++j) {
      for (PetscInt i = 0; i < rows.count(); ++i) {
        double& entry = block(rows.first(rank) + j, i);
        entry = (entry + mirrors[rank][j * rows.count() + i]) / 2;
      }
    }
  }
}

class EigenvalueFloor final : public ProximalMap {
 public:
  explicit EigenvalueFloor(double floor) : floor_(floor) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    check(VecWAXPY(out, -step, gradient, centre));
    const Partition entries = Partition::of(out);
    const auto n = static_cast<PetscInt>(std::llround(std::sqrt(entries.size())));
    require(n * n == entries.size(), "the number of a matrix's entries", entries.size(), "a square");
    if (n == 0) return;
    const Partition rows = Partition::even(entries.comm(), n);
    const Partition by_rows = Partition::from_local_size(rows.comm(), rows.count() * n);
    const Writing mine(out);
    std::vector<double> values = Relocation::back_to(by_rows, entries.count()).rows<double>(mine);
    project(rows, values);
    std::ranges::copy(Relocation::back_to(entries, by_rows.count()).rows<double>(values), mine.begin());
  }

 private:
  void project(const Partition& rows, std::span<double> values) const {
    require_memory(rows.comm(), 2 * dense_bytes(rows), "a matrix with a floor on its eigenvalues", "Use more nodes.");
    DenseSymmetric shortfall(rows);
    const View matrix = shortfall.block_of(values);
    symmetrise(rows, matrix);
    std::ranges::transform(values, shortfall.values().begin(), std::negate<>());
    shortfall.shift(floor_);
    const Dense root = project_psd(shortfall);
    if (root.columns() > 0) add_outer_product(rows, 1, root, root, 1, matrix);
  }

  double floor_;
};

}  // namespace

Proximal eigenvalue_floor(double floor) {
  require(std::isfinite(floor), "the floor", floor, "finite");
  return std::make_shared<EigenvalueFloor>(floor);
}

}  // namespace cosaddle
