#include "jobs/factor_limits.hpp"

#include <algorithm>

#include "parallel/collective.hpp"

namespace cosaddle {

LimitableFactors::LimitableFactors(const MarketData& data, const NamedFactors& named) : data_(data), named_(named) {
  if (data.risk_model) names_ = data.risk_model.factor_names();
  if (named.empty()) return;
  names_ = loadings_.emplace(NamedFactors{named.columns, {named.tables.back()}}, data.rows(), ReadingRows(data.returns))
               .names();
}

// By itself, so that no gap is filled from a later table.
std::vector<double> LimitableFactors::column_of(const DatedLoadings& table, std::size_t factor) {
  loadings_->take_tables({named_.columns, {table}});
  return loadings_->column_at(0, factor);
}

Vector LimitableFactors::loadings(std::size_t factor) {
  if (data_.risk_model) return data_.risk_model.loadings(factor);
  return data_.rows().vector(column_of(named_.tables.back(), factor));
}

Matrix LimitableFactors::loadings_by_date(std::size_t factor) {
  if (data_.starts.empty() || named_.tables.size() < 2) return {};
  Matrix result = data_.rows().dense_matrix(to_int(std::ssize(data_.starts)));
  const WritingRows columns(result);
  for (std::ptrdiff_t k = 0; k < columns.columns; ++k) {
    const auto later = std::ranges::upper_bound(named_.tables, data_.starts[k], {}, &DatedLoadings::start);
    std::ranges::copy(column_of(*(later - 1), factor), columns.column(k).begin());
  }
  return result;
}

}  // namespace cosaddle
