#include "io/input/table/units.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

constexpr double kGap = std::numeric_limits<double>::quiet_NaN();
// French's library. The second is how single precision stores the first.
constexpr std::array kAlwaysMissing{-99.99, double{-99.99F}, -999.0};
// CRSP. As percentages these could be returns; as fractions they cannot.
constexpr std::array kMissingFractions{-44.0, -55.0, -66.0, -77.0, -88.0, -99.0};

bool is_one_of(double value, std::span<const double> codes) {
  return std::find(codes.begin(), codes.end(), value) != codes.end();
}

}  // namespace

std::vector<double> gap_codes_of_returns() {
  std::vector codes(kAlwaysMissing.begin(), kAlwaysMissing.end());
  codes.insert(codes.end(), kMissingFractions.begin(), kMissingFractions.end());
  return codes;
}

Units::Units(Quantity quantity, bool percent, std::string_view field)
    : quantity_(quantity),
      percent_(percent),
      any_letter_(has_coded_returns(field)),
      signed_prices_(has_signed_prices(field)) {}

double Units::convert(double written, bool percent_sign) {
  if (quantity_ == Quantity::covariance) return percent_sign ? written / 100 : percent_ ? written / 10000 : written;
  if (quantity_ == Quantity::prices) {
    if (!signed_prices_ || !(written <= 0)) return written;
    ++(written < 0 ? negative_prices_ : numeric_codes_);
    return written < 0 ? -written : kGap;
  }
  const bool hundredths = percent_sign || percent_;
  if (written < -1 && is_one_of(written, kAlwaysMissing)) return kGap;
  if (written < -1 && !hundredths && is_one_of(written, kMissingFractions)) {
    ++numeric_codes_;
    return kGap;
  }
  return hundredths ? written / 100 : written;
}

// B and C are the usual ones, and outlive the heading when a table is pivoted.
std::optional<double> Units::decode(std::string_view cell) {
  const bool is_code = any_letter_ ? cell.size() == 1 && cell[0] >= 'A' && cell[0] <= 'Z' : cell == "B" || cell == "C";
  if (quantity_ != Quantity::returns || !is_code) return std::nullopt;
  ++letters_;
  return kGap;
}

void Units::report(Remarks& found) const {
  if (letters_ > 0) found.notes.push_back(count_of(letters_, "letter code") + " taken as gaps");
  if (numeric_codes_ > 0) {
    found.notes.push_back(fmt::format("{} such as {} taken as gaps", count_of(numeric_codes_, "code"),
                                      quantity_ == Quantity::prices ? "0" : "-66 or -99"));
  }
  if (negative_prices_ > 0)
    found.notes.push_back(count_of(negative_prices_, "negative price") +
                          " taken as positive, as CRSP marks the middle of bid and ask");
}

}  // namespace cosaddle::input
