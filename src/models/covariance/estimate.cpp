#include "models/covariance/estimate.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "models/covariance/screening.hpp"
#include "parallel/memory.hpp"
#include "parallel/profile.hpp"
#include "spectral/vectorised.hpp"

namespace cosaddle {
namespace {

constexpr double kMargin = 0.05;    // Of the penalty.
constexpr double kDenseCopies = 5;  // Θ, T, two multipliers and a Cholesky factor.
constexpr double kSparseEntryBytes = 48;
constexpr double kDensestSparse = 0.2;
constexpr PetscInt kSmallestSparse = 500;
constexpr double kMostMoved = 0.25;  // Of the rows. Beyond it, the copy of their data would add much to the memory.
constexpr double kNoBound = std::numeric_limits<double>::infinity();

COSADDLE_VECTORISED void threshold_all(std::span<const double> target, std::span<const double> now,
                                       std::span<const double> before, double momentum, double penalty,
                                       std::span<double> out) {
#pragma omp simd
  for (std::size_t k = 0; k < out.size(); ++k) {
    const double value = target[k] + now[k] + momentum * (now[k] - before[k]);
    const double at_least = value > -penalty ? value : -penalty;
    out[k] = value - (at_least < penalty ? at_least : penalty);
  }
}

bool prefers_sparse(const Target& target, Storage storage) {
  const Partition& rows = target.rows;
  if (target.whole && storage == Storage::sparse) {
    throw InputError("sparse storage needs returns without gaps; leave the storage automatic");
  }
  if (target.whole || storage == Storage::dense) return false;
  if (storage == Storage::automatic && rows.size() < kSmallestSparse) return false;
  const double density = estimate_density(target, (1 - kMargin) * target.penalty);
  const double bytes = kSparseEntryBytes * density * rows.size() * rows.largest_count();
  const double as_dense = kDenseCopies * dense_bytes(rows);
  if (storage == Storage::automatic && density > kDensestSparse &&
      (as_dense <= bytes || as_dense <= available_bytes(rows.comm())))
    return false;
  require_memory(rows.comm(), bytes + 4.0 * std::ssize(target.data.entries()),
                 fmt::format("a covariance with about {:.0f} entries a row", density * rows.size()),
                 "Use more nodes, or a larger penalty or more factors, which leave fewer entries.");
  return true;
}

}  // namespace

Estimate::Estimate(const Target& target, Covariance& covariance, Storage storage, Dense factor, RunControl& control)
    : target_(target),
      covariance_(covariance),
      storage_(storage),
      control_(control),
      factor_(std::move(factor)),
      previous_factor_(factor_) {
  const Stage stage(Phase::screen);
  release();
  if (prefers_sparse(target, storage)) {
    rescreen();
    if (!covariance_.theta)
      adopt(std::make_unique<SparseSymmetric>(target.rows, target.diagonal, std::vector<Entry>()));
  } else {
    make_dense();
  }
}

void Estimate::release() {
  covariance_.theta.reset();
  for (auto* values : {&target_values_, &multiplier_, &previous_}) *values = std::vector<double>();
}

void Estimate::adopt(std::unique_ptr<SymmetricMatrix> with_target_values) {
  covariance_.theta = std::move(with_target_values);
  const auto values = theta().values();
  agree(target_.rows.comm(), [&] {
    target_values_.assign(values.begin(), values.end());
    multiplier_.resize(values.size());
    previous_.resize(values.size());
  });
  theta().sample_outer_product(factor_, multiplier_);
  theta().sample_outer_product(previous_factor_, previous_);
  threshold(0);
}

// Half the margin leaves the other rows room to move on.
std::vector<PetscInt> Estimate::rows_to_screen() const {
  const Partition& rows = target_.rows;
  const std::vector<double> changes =
      screened_factor_ ? row_changes(rows.comm(), factor_, *screened_factor_) : std::vector(rows.count(), kNoBound);
  std::vector<PetscInt> moved;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    if (changes[i] > kMargin / 2 * target_.penalty || std::binary_search(moved_rows_.begin(), moved_rows_.end(), i))
      moved.push_back(i);
  }
  return moved;
}

void Estimate::rescreen() {
  const Stage stage(Phase::screen);
  const Partition& rows = target_.rows;
  const double least = (1 - kMargin) * target_.penalty;
  const auto give_up = [&] { return control_.wants_to_stop(); };
  std::vector<PetscInt> moved = rows_to_screen();
  const bool in_part = sum_over(rows.comm(), static_cast<double>(moved.size())) <= kMostMoved * rows.size();
  std::vector<Entry> earlier;
  if (in_part) agree(rows.comm(), [&] { earlier = dynamic_cast<SparseSymmetric&>(theta()).pairs(target_values_); });
  auto entries = in_part ? screen_among(moved, std::move(earlier), target_, factor_, least, give_up)
                         : screen(target_, factor_, least, give_up);
  if (!entries) return;
  release();
  moved_rows_ = in_part ? std::move(moved) : std::vector<PetscInt>();
  moved_factor_ = in_part ? factor_ : Dense(rows.count(), 0);
  if (!in_part) screened_factor_ = factor_;
  adopt(std::make_unique<SparseSymmetric>(rows, target_.diagonal, std::move(*entries)));
}

bool Estimate::can_be_dense() const {
  // A dense projection takes three more copies.
  const Partition& rows = target_.rows;
  return !is_sparse() ||
         (storage_ != Storage::sparse && (kDenseCopies + 3) * dense_bytes(rows) <= available_bytes(rows.comm()));
}

void Estimate::make_dense() {
  release();
  const Partition& rows = target_.rows;
  require_memory(rows.comm(), kDenseCopies * dense_bytes(rows),
                 fmt::format("a dense covariance of {} assets", rows.size()),
                 "Use more nodes, or the fast method with a larger penalty or more factors, which keep it sparse.");
  auto dense = std::make_unique<DenseSymmetric>(rows);
  if (target_.whole) {
    copy(target_.whole->block(), dense->block());
  } else {
    dense->sample_outer_product(transposed(target_.data), dense->values());
  }
  for (PetscInt i = 0; i < rows.count(); ++i) dense->values()[dense->diagonal_positions()[i]] = target_.diagonal[i];
  adopt(std::move(dense));
}

bool Estimate::pattern_suffices() const {
  if (!is_sparse()) return true;
  if (!screened_factor_) return false;
  if (target_.penalty == 0) return true;
  MPI_Comm comm = target_.rows.comm();
  std::vector<double> changes = row_changes(comm, factor_, *screened_factor_);
  const std::vector<double> recent_changes = row_changes(comm, factor_, moved_factor_);
  for (const PetscInt i : moved_rows_) changes[i] = recent_changes[i];
  const auto too_far = [&](double change) { return !(change <= kMargin * target_.penalty); };
  return !any_rank(comm, std::any_of(changes.begin(), changes.end(), too_far));
}

void Estimate::push(Dense factor) {
  previous_factor_ = std::exchange(factor_, std::move(factor));
  std::swap(previous_, multiplier_);
  theta().sample_outer_product(factor_, multiplier_);
}

double Estimate::threshold(double momentum) {
  const Event event("Threshold");
  const auto values = theta().values();
  threshold_all(target_values_, multiplier_, previous_, momentum, target_.penalty, values);
  for (const std::int64_t k : theta().diagonal_positions()) {
    values[k] = target_values_[k] + multiplier_[k] + momentum * (multiplier_[k] - previous_[k]);
  }
  return std::sqrt(sum_over(target_.rows.comm(), dot(values, values)));
}

}  // namespace cosaddle
