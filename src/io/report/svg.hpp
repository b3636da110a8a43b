#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

namespace cosaddle {

constexpr double kChartWidth = 560;
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
inline constexpr std::array kPalette{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"};
constexpr const char* kGridColour = "#e1e5eb";
constexpr const char* kInkColour = "#1c2430";

/// The pixels that a label may take. The reader's browser picks the font, so this is for a wide one.
double text_width(std::string_view words);
/// Cut short, with an ellipsis, if it could be wider than that.
std::string fitted(std::string_view words, double pixels);

/// Collects the elements of one picture. Text is escaped.
class Svg {
 public:
  void line(double x1, double y1, double x2, double y2, std::string_view colour, double width = 1);
  void rectangle(double x, double y, double width, double height, std::string_view colour);
  /// `anchor` is start, middle or end. `y` is the middle of the letters.
  void text(double x, double y, std::string_view words, std::string_view anchor, double degrees = 0);
  /// A row of coloured names along the top.
  void legend(double x, const std::vector<std::string>& names);
  void add(std::string_view element) { body_ += element; }
  std::string finish(double height, std::string_view description) const;

 private:
  std::string body_;
};

/// Maps values to pixels, over a range widened to round numbers.
class Ruler {
 public:
  Ruler(double lowest, double highest, bool logarithmic, double from_pixel, double to_pixel);

  /// For a count: ticks at whole numbers, and no room beyond the last.
  static Ruler for_counts(double highest, double from_pixel, double to_pixel);

  double operator()(double value) const;
  std::vector<double> ticks() const;
  std::string label(double tick) const;

 private:
  bool logarithmic_;
  double low_;
  double high_;
  double step_;
  double from_;
  double to_;
};

}  // namespace cosaddle
