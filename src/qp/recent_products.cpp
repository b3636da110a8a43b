#include "qp/recent_products.hpp"

#include "parallel/entries.hpp"

namespace cosaddle::qp {

RecentProducts::Products& RecentProducts::products_at(Vec x) {
  const Version version = version_of(x);
  if (recent_[0].x != version) std::swap(recent_[0], recent_[1]);
  if (recent_[0].x != version) recent_[0] = {version};
  return recent_[0];
}

const std::vector<double>& RecentProducts::quadratic_gradient(Vec x, Mat parameter) {
  Products& products = products_at(x);
  if (products.parameter != version_of(parameter)) {
    const Reading entries(x);
    products.row_values = program_.constraints.columns().local_product(entries);
    products.quadratic_gradient = program_.quadratic_gradient(entries, products.row_values);
    products.parameter = version_of(parameter);
  }
  return products.quadratic_gradient;
}

const std::vector<double>& RecentProducts::row_values(Vec x) {
  Products& products = products_at(x);
  if (products.row_values.empty()) products.row_values = program_.constraints.columns().multiply(Reading(x));
  return products.row_values;
}

}  // namespace cosaddle::qp
