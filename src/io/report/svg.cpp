#include "io/report/svg.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <numeric>

#include "io/output/text.hpp"

namespace cosaddle {

double text_width(std::string_view words) {
  // DejaVu Sans at 12 pixels, rounded up. Beyond ASCII, a character may be an ideograph, which is square.
  const auto width_of = [](unsigned char byte) {
    const auto is_among = [byte](std::string_view letters) {
      return letters.find(static_cast<char>(byte)) != letters.npos;
    };
    if (byte >= 0x80) return byte >= 0xC0 ? 12.5 : 0.0;
    if (is_among("MWmw@%#+<=>^~")) return 12.5;
    if (is_among("fijlrtIJ .,:;'-/()")) return 5.0;
    return std::isupper(byte) != 0 || byte == '&' ? 9.5 : 7.7;
  };
  return std::transform_reduce(words.begin(), words.end(), 0.0, std::plus(), width_of);
}

std::string fitted(std::string_view words, double pixels) {
  constexpr std::size_t kMostCharacters = 120;  // More of the narrowest would span the chart.
  std::size_t kept = std::min(display_width(words), kMostCharacters);
  while (kept > 1 && text_width(shortened(words, kept)) > pixels) --kept;
  return shortened(words, kept);
}

void Svg::line(double x1, double y1, double x2, double y2, std::string_view colour, double width) {
  body_ += fmt::format(R"(<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}" stroke="{}" stroke-width="{}"/>)", x1, y1, x2, y2,
                       colour, width);
}

void Svg::rectangle(double x, double y, double width, double height, std::string_view colour) {
  body_ += fmt::format(R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}"/>)", x, y, width, height,
                       colour);
}

void Svg::text(double x, double y, std::string_view words, std::string_view anchor, double degrees) {
  body_ +=
      fmt::format(R"svg(<text transform="translate({:.1f} {:.1f})rotate({})" dy="4" text-anchor="{}">{}</text>)svg", x,
                  y, degrees, anchor, html_text(words));
}

void Svg::legend(double x, const std::vector<std::string>& names) {
  constexpr double kEntry = 28;  // Pixels for a name's swatch and gaps.
  double width = 0;
  for (const std::string& name : names) width += kEntry + text_width(name);
  x = std::max(std::min(x, kChartWidth - width), 0.0);
  for (std::size_t k = 0; k < names.size(); ++k) {
    rectangle(x, 4, 10, 10, kPalette[k % kPalette.size()]);
    text(x + 14, 9, names[k], "start");
    x += kEntry + text_width(names[k]);
  }
}

std::string Svg::finish(double height, std::string_view description) const {
  return fmt::format(R"(<svg viewBox="0 0 {} {:.0f}" role="img" aria-label="{}">{}</svg>)", kChartWidth, height,
                     html_text(description), body_);
}

Ruler::Ruler(double lowest, double highest, bool logarithmic, double from_pixel, double to_pixel)
    : logarithmic_(logarithmic),
      low_(logarithmic ? std::log10(lowest) : lowest),
      high_(logarithmic ? std::log10(highest) : highest),
      from_(from_pixel),
      to_(to_pixel) {
  if (!std::isfinite(high_ - low_) || high_ < low_) low_ = high_ = 0;
  if (high_ - low_ <= 1e-9 * std::abs(high_)) {
    const double margin = high_ != 0 && !logarithmic ? std::abs(high_) / 10 : 1;
    low_ -= margin;
    high_ += margin;
  }
  // 1, 2 or 5 times a power of ten, for at most about six intervals.
  const double least = (high_ - low_) / 6;
  const double power = std::pow(10, std::floor(std::log10(least)));
  step_ = power * (least <= power ? 1 : least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
  if (logarithmic) step_ = std::ceil(least);
  low_ = step_ * std::floor(low_ / step_ + 1e-9);
  high_ = step_ * std::ceil(high_ / step_ - 1e-9);
}

Ruler Ruler::for_counts(double highest, double from_pixel, double to_pixel) {
  Ruler ruler(0, std::max(highest, 1.0), false, from_pixel, to_pixel);
  ruler.high_ = std::max(highest, 1.0);
  ruler.step_ = std::max(ruler.step_, 1.0);
  return ruler;
}

double Ruler::operator()(double value) const {
  const double place = !logarithmic_ ? value : value > 0 ? std::log10(value) : low_;
  return from_ + (to_ - from_) * std::clamp((place - low_) / (high_ - low_), 0.0, 1.0);
}

std::vector<double> Ruler::ticks() const {
  std::vector<double> values;
  for (auto k = std::llround(low_ / step_); k <= std::llround(std::floor(high_ / step_ + 1e-9)); ++k) {
    const double place = static_cast<double>(k) * step_;
    values.push_back(logarithmic_ ? std::pow(10, place) : place);
  }
  return values;
}

std::string Ruler::label(double tick) const {
  if (logarithmic_ && (low_ < -3 || high_ > 4)) return fmt::format("1e{:.0f}", std::log10(tick));
  return fmt::format("{:.6g}", tick);
}

}  // namespace cosaddle
