#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "io/input/file/format.hpp"
#include "io/input/file/headings.hpp"

namespace cosaddle::input {

/// The numbers that stand for a gap among returns that are fractions.
std::vector<double> gap_codes_of_returns();

/// Turns numbers as they are written into fractions or prices, and vendors' codes for a missing value into NaN.
class Units {
 public:
  /// `field` is the heading of the values, if they have one.
  Units(Quantity quantity, bool percent, std::string_view field = {});

  double convert(double written, bool percent_sign = false);
  /// Whether that leaves every number from −1 to 1 as it is.
  bool keeps_fractions() const { return quantity_ != Quantity::prices && !percent_; }
  /// NaN for text that is such a code, and otherwise nothing.
  std::optional<double> decode(std::string_view cell);
  /// Says which codes were met.
  void report(Remarks& found) const;

 private:
  Quantity quantity_;
  bool percent_;
  bool any_letter_;
  bool signed_prices_;
  std::int64_t letters_ = 0;
  std::int64_t numeric_codes_ = 0;
  std::int64_t negative_prices_ = 0;
};

}  // namespace cosaddle::input
