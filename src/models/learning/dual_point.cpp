#include "models/learning/dual_point.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "models/learning/floor_room.hpp"
#include "models/learning/screening.hpp"
#include "parallel/collective.hpp"
#include "parallel/memory.hpp"
#include "parallel/profile.hpp"
#include "spectral/vectorised.hpp"

namespace cosaddle {
namespace {

// Of the penalty. It adds about a sixth to the pattern, and W's last steps stay within it.
constexpr double kMargin = 0.05;
constexpr double kDenseCopies = 5;        // Θ, T, both again in single precision, a Cholesky factor and its workspace.
constexpr double kProjectionCopies = 3;   // What a full eigendecomposition adds to those.
constexpr double kSparseEntryBytes = 48;  // At the peak, while a pattern is assembled.
constexpr double kAssembledShare = 0.5;   // Of that peak, at least, is kept.
constexpr PetscInt kSmallestSparse = 500;  // Below it, any product is quick.
constexpr double kDensestSparse = 0.3;     // Up to about this share of entries, the sparse kernels beat sgemm.
constexpr double kNearlyDense = 0.2;       // From this share, the sparse pattern is larger than a Cholesky factor.
constexpr double kMostMoved = 0.25;  // Of the rows. Beyond it, the copy of their data would add much to the memory.

COSADDLE_VECTORISED void add_and_threshold(std::span<const double> target, double penalty, std::span<double> values) {
#pragma omp simd
  for (std::size_t k = 0; k < values.size(); ++k) values[k] = soft_threshold(target[k] + values[k], penalty);
}

// If it gives up, the entries off the diagonal lack the later periods.
std::unique_ptr<DenseSymmetric> dense_target(const Target& target, const std::function<bool()>& give_up) {
  constexpr std::ptrdiff_t kPeriodsAtOnce = 512;  // Two of add_outer_product's panels.
  const Partition& rows = target.rows;
  require_memory(rows.comm(), kDenseCopies * dense_bytes(rows),
                 fmt::format("a dense covariance of {} assets", rows.size()),
                 "Use more nodes, or the fast method with a larger `penalty` or more `factors`, which keep it sparse.");
  auto dense = std::make_unique<DenseSymmetric>(rows);
  if (target.whole) copy(target.whole->block(), dense->block());
  const std::ptrdiff_t periods = target.whole ? 0 : target.data.rows();
  for (std::ptrdiff_t first = 0; first < periods && !any_rank(rows.comm(), give_up()); first += kPeriodsAtOnce) {
    const Dense part = transposed(target.data.view().row_range(first, std::min(kPeriodsAtOnce, periods - first)));
    add_outer_product(rows, 1, part, part, 1, dense->block());
  }
  for (PetscInt i = 0; i < rows.count(); ++i) dense->values()[dense->diagonal_positions()[i]] = target.diagonal[i];
  return dense;
}

}  // namespace

DualPoint::DualPoint(const Target& target, Covariance& covariance, Storage storage, Dense factor, RunControl& control,
                     std::unique_ptr<DenseSymmetric>* valid_target)
    : target_(target), covariance_(covariance), storage_(storage), control_(control), factor_(std::move(factor)) {
  const Stage stage(Phase::screen);
  release();
  // A run that has been stopped takes T's diagonal, or what it has of a dense T, and learns nothing from that.
  const bool is_too_late = storage != Storage::dense && target.rows.size() >= kSmallestSparse && control.halted();
  if (is_too_late || choose_sparse()) {
    if (!is_too_late) rescreen();
    if (!covariance_.theta)
      adopt(std::make_unique<SparseSymmetric>(target.rows, target.diagonal, std::vector<Entry>()));
  } else if (valid_target != nullptr) {
    covariance_.theta = std::move(*valid_target);
    for (PetscInt i = 0; i < target.rows.count(); ++i)
      theta().values()[theta().diagonal_positions()[i]] = target.diagonal[i];
  } else {
    nearly_dense_ = true;
    adopt(dense_target(target, control.after_grace(kShortGrace)));
  }
  const bool is_the_target = target.penalty == 0 && factor_.columns() == 0;
  if (!is_the_target) threshold();
}

bool DualPoint::choose_sparse() {
  const Partition& rows = target_.rows;
  const bool automatic = storage_ == Storage::automatic;
  if (storage_ == Storage::dense || (automatic && rows.size() < kSmallestSparse)) return false;
  const double density = estimate_density(target_, (1 - kMargin) * target_.penalty);
  const double bytes = kSparseEntryBytes * density * rows.size() * rows.largest_count();
  const double as_dense = kDenseCopies * dense_bytes(rows);
  const bool dense_would_do =
      automatic && density > kNearlyDense && (as_dense <= bytes || as_dense <= available_bytes(rows.comm()));
  if (dense_would_do && density > kDensestSparse) return false;
  nearly_dense_ = dense_would_do || target_.whole != nullptr;
  const double screening_bytes = sizeof(float) * static_cast<double>(target_.data.entries().size());
  require_memory(rows.comm(), bytes + screening_bytes,
                 fmt::format("a covariance with about {:.0f} entries a row", density * rows.size()),
                 "A larger `penalty`, more `factors` or `residual_clip` 2.5 leave fewer; or use more nodes.");
  if (factor_.columns() == 0) require_room_for_hubs(target_, bytes * kAssembledShare);
  return true;
}

void DualPoint::release() {
  covariance_.theta.reset();
  target_values_ = std::vector<double>();
}

void DualPoint::adopt(std::unique_ptr<SymmetricMatrix> with_target_values) {
  covariance_.theta = std::move(with_target_values);
  const auto values = theta().values();
  agree(target_.rows.comm(), [&] {
    reserve_large(target_values_, values.size());
    target_values_.assign(values.begin(), values.end());
  });
}

// Half the margin leaves the other rows room to move on.
std::vector<PetscInt> DualPoint::rows_to_screen() const {
  const Partition& rows = target_.rows;
  const std::vector<double> changes = screened_factor_ && !target_.whole
                                          ? row_changes(rows.comm(), factor_, *screened_factor_)
                                          : std::vector(rows.count(), std::numeric_limits<double>::infinity());
  std::vector<PetscInt> moved;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    if (changes[i] > kMargin / 2 * target_.penalty || std::binary_search(moved_rows_.begin(), moved_rows_.end(), i))
      moved.push_back(i);
  }
  return moved;
}

// The stored pairs, with those between two moved rows screened anew.
std::optional<std::vector<Entry>> DualPoint::screen_moved(std::span<const PetscInt> moved) const {
  const auto found =
      screen_among(moved, target_, factor_, (1 - kMargin) * target_.penalty, [&] { return control_.wants_to_stop(); });
  if (!found) return std::nullopt;
  Dense indicator(target_.rows.count(), 1);
  for (const PetscInt i : moved) indicator(i, 0) = 1;
  const auto both_moved = theta().values();
  theta().sample_outer_product(indicator, both_moved);
  std::vector<Entry> entries;
  agree(target_.rows.comm(), [&] {
    entries = dynamic_cast<SparseSymmetric&>(theta()).pairs(target_values_, both_moved);
    entries.reserve(entries.size() + found->size());
    entries.insert(entries.end(), found->begin(), found->end());
  });
  return entries;
}

void DualPoint::rescreen() {
  const Stage stage(Phase::screen);
  const Partition& rows = target_.rows;
  std::vector<PetscInt> moved = rows_to_screen();
  const bool in_part = sum_over(rows.comm(), static_cast<double>(moved.size())) <= kMostMoved * rows.size();
  auto entries =
      in_part ? screen_moved(moved)
              : screen(target_, factor_, (1 - kMargin) * target_.penalty, [&] { return control_.wants_to_stop(); });
  if (!entries) return;
  release();
  moved_rows_ = in_part ? std::move(moved) : std::vector<PetscInt>();
  moved_factor_ = in_part ? factor_ : Dense(rows.count(), 0);
  if (!in_part) screened_factor_ = factor_;
  adopt(std::make_unique<SparseSymmetric>(rows, target_.diagonal, std::move(*entries)));
}

bool DualPoint::can_be_dense() const {
  const Partition& rows = target_.rows;
  return !theta().is_sparse() ||
         (storage_ != Storage::sparse &&
          (kDenseCopies + kProjectionCopies) * dense_bytes(rows) <= available_bytes(rows.comm()));
}

void DualPoint::make_dense() {
  release();
  nearly_dense_ = true;
  adopt(dense_target(target_, [] { return false; }));
}

bool DualPoint::pattern_suffices() const {
  if (!theta().is_sparse()) return true;
  if (!screened_factor_) return false;
  if (target_.penalty == 0) return true;
  MPI_Comm comm = target_.rows.comm();
  std::vector<double> changes = row_changes(comm, factor_, *screened_factor_);
  if (any_rank(comm, !moved_rows_.empty())) {
    const std::vector<double> recent_changes = row_changes(comm, factor_, moved_factor_);
    for (const PetscInt i : moved_rows_) changes[i] = recent_changes[i];
  }
  const auto too_far = [&](double change) { return !(change <= kMargin * target_.penalty); };
  return !any_rank(comm, std::any_of(changes.begin(), changes.end(), too_far));
}

std::vector<double> DualPoint::multiplier_values() const {
  std::vector<double> values;
  agree(target_.rows.comm(), [&] {
    reserve_large(values, target_values_.size());
    values.resize(target_values_.size());
  });
  theta().sample_outer_product(factor_, values);
  return values;
}

double DualPoint::threshold() {
  theta().sample_outer_product(factor_, theta().values());
  return threshold_in_place();
}

double DualPoint::threshold_in_place() {
  const Event event("Threshold");
  const auto values = theta().values();
  const auto positions = theta().diagonal_positions();
  std::vector<double> diagonal(positions.size());
  for (std::size_t i = 0; i < positions.size(); ++i) diagonal[i] = target_values_[positions[i]] + values[positions[i]];
  add_and_threshold(target_values_, target_.penalty, values);
  for (std::size_t i = 0; i < positions.size(); ++i) values[positions[i]] = diagonal[i];
  return std::sqrt(sum_over(target_.rows.comm(), dot(values, values)));
}

}  // namespace cosaddle
