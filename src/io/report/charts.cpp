#include "io/report/charts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "io/report/svg.hpp"

namespace cosaddle {
namespace {

struct Extent {
  double lowest = std::numeric_limits<double>::infinity();
  double highest = -std::numeric_limits<double>::infinity();

  // Below round-off there is nothing to see on a logarithmic axis.
  void include(double value, bool logarithmic) {
    if (!std::isfinite(value) || (logarithmic && value <= 0)) return;
    lowest = std::min(lowest, logarithmic ? std::max(value, 1e-16) : value);
    highest = std::max(highest, logarithmic ? std::max(value, 1e-16) : value);
  }
};

void draw(Svg& svg, const Series& series, std::string_view colour, const Ruler& x, const Ruler& y) {
  constexpr std::size_t kMostPoints = 1500;
  const std::size_t stride = 1 + series.points.size() / kMostPoints;
  std::string path;
  std::string dots;
  for (std::size_t k = 0; k < series.points.size(); ++k) {
    const auto [across, up] = series.points[k];
    if (!std::isfinite(across + up) || (k % stride != 0 && k + 1 < series.points.size())) continue;
    path += fmt::format("{}{:.1f} {:.1f}", path.empty() ? 'M' : 'L', x(across), y(up));
    dots += fmt::format("M{:.1f} {:.1f}h0", x(across), y(up));
  }
  const auto stroke = [&](const std::string& shape, double width) {
    svg.add(fmt::format(
        R"(<path d="{}" fill="none" stroke="{}" stroke-width="{}" stroke-linecap="round" stroke-linejoin="round"/>)",
        shape, colour, width));
  };
  if (series.style != Series::Style::dots) stroke(path, 1.6);
  if (series.style != Series::Style::line || series.points.size() == 1)
    stroke(dots, series.points.size() == 1 ? 10 : series.points.size() > 100 ? 3 : 5);
}

}  // namespace

std::string line_chart(const Axis& x, const Axis& y, const std::vector<Series>& series) {
  constexpr double kLeft = 64;
  constexpr double kWidestTick = 88;  // A date, and an ellipsis for its time.
  constexpr double kRight = kChartWidth - kWidestTick / 2;
  constexpr double kTop = 28;
  constexpr double kBottom = 280;
  Extent across;
  Extent up;
  std::vector<std::string> names;
  for (const Series& one : series) {
    names.push_back(one.name);
    for (const auto& [a, b] : one.points) {
      across.include(a, x.kind == Axis::logarithmic);
      up.include(b, y.kind == Axis::logarithmic);
    }
  }
  const Ruler horizontal = x.kind == Axis::count
                               ? Ruler::for_counts(across.highest, kLeft, kRight)
                               : Ruler(across.lowest, across.highest, x.kind == Axis::logarithmic, kLeft, kRight);
  const Ruler vertical(up.lowest, up.highest, y.kind == Axis::logarithmic, kBottom, kTop);
  Svg svg;
  for (const double tick : horizontal.ticks()) {
    svg.line(horizontal(tick), kTop, horizontal(tick), kBottom, kGridColour);
    const bool named = tick >= 0 && tick < static_cast<double>(x.names.size());
    svg.text(horizontal(tick), kBottom + 13,
             named ? fitted(x.names[static_cast<std::size_t>(tick)], kWidestTick) : horizontal.label(tick), "middle");
  }
  for (const double tick : vertical.ticks()) {
    svg.line(kLeft, vertical(tick), kRight, vertical(tick), kGridColour);
    svg.text(kLeft - 6, vertical(tick), vertical.label(tick), "end");
  }
  svg.text((kLeft + kRight) / 2, kBottom + 34, x.label, "middle");
  svg.text(9, (kTop + kBottom) / 2, y.label, "middle", -90);
  for (std::size_t k = 0; k < series.size(); ++k)
    draw(svg, series[k], kPalette[k % kPalette.size()], horizontal, vertical);
  if (series.size() > 1) svg.legend(kLeft, names);
  return svg.finish(kBottom + 46, y.label + " against " + x.label);
}

std::string bar_chart(const std::string& axis_label, const std::vector<std::string>& series,
                      const std::vector<Bar>& bars) {
  constexpr double kWidestName = kChartWidth / 3;
  constexpr double kTop = 24;
  Extent extent{0, 0};
  double widest = 24;
  for (const Bar& bar : bars) {
    widest = std::clamp(text_width(bar.name), widest, kWidestName);
    for (const double value : bar.values) extent.include(value, false);
    for (const double value : bar.marks) extent.include(value, false);
  }
  const double left = 14 + widest;
  const double pitch = std::clamp(252 / static_cast<double>(std::max<std::size_t>(bars.size(), 1)), 16.0, 36.0);
  const double bottom = kTop + pitch * static_cast<double>(bars.size());
  const Ruler ruler(extent.lowest, extent.highest, false, left, kChartWidth - 20);
  Svg svg;
  for (const double tick : ruler.ticks()) {
    svg.line(ruler(tick), kTop, ruler(tick), bottom, kGridColour);
    svg.text(ruler(tick), bottom + 13, ruler.label(tick), "middle");
  }
  for (std::size_t i = 0; i < bars.size(); ++i) {
    const double top = kTop + pitch * static_cast<double>(i);
    const double thickness = 0.7 * pitch / static_cast<double>(bars[i].values.size());
    svg.text(left - 6, top + pitch / 2, fitted(bars[i].name, kWidestName), "end");
    for (std::size_t k = 0; k < bars[i].values.size(); ++k) {
      const double end = ruler(std::isfinite(bars[i].values[k]) ? bars[i].values[k] : 0);
      svg.rectangle(std::min(end, ruler(0)), top + 0.15 * pitch + thickness * static_cast<double>(k),
                    std::abs(end - ruler(0)), thickness, kPalette[k]);
    }
    for (const double mark : bars[i].marks)
      svg.line(ruler(mark), top + 1, ruler(mark), top + pitch - 1, kInkColour, 2.5);
  }
  svg.text((left + kChartWidth) / 2, bottom + 34, axis_label, "middle");
  svg.legend(left, series);
  return svg.finish(bottom + 46, axis_label);
}

Figure bar_figure(std::string title, std::string axis_label, std::vector<std::string> series, std::vector<Bar> bars,
                  std::string caption) {
  auto draw = [axis_label = std::move(axis_label), series = std::move(series), bars = std::move(bars)] {
    return bar_chart(axis_label, series, bars);
  };
  return {std::move(title), {}, std::move(caption), std::move(draw)};
}

}  // namespace cosaddle
