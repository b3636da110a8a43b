#pragma once
// Charts as inline SVG.

#include <optional>
#include <string>
#include <vector>

#include "io/report/document.hpp"
#include "io/report/picture.hpp"

namespace cosaddle {

struct Axis {
  std::string label;  ///< With its unit.
  enum Kind { linear, logarithmic, count } kind = linear;
  std::vector<std::string> names;  ///< For a count: if any, the text of the ticks at 0, 1, 2…
};

struct Series {
  enum class Style { line, dots, both };
  std::string name;
  std::vector<std::pair<double, double>> points;
  Style style = Style::line;
};

/// Long series are thinned. On a logarithmic axis, zeros are drawn at the bottom.
std::string line_chart(const Axis& x, const Axis& y, const std::vector<Series>& series);

struct Bar {
  std::string name;
  std::vector<double> values;  ///< One for each of the chart's series.
  std::vector<double> marks;   ///< Limits, drawn as ticks across the bar.
};

std::string bar_chart(const std::string& axis_label, const std::vector<std::string>& series,
                      const std::vector<Bar>& bars);

/// A bar chart that is drawn only if the page is wanted.
Figure bar_figure(std::string title, std::string axis_label, std::vector<std::string> series, std::vector<Bar> bars,
                  std::string caption = {});

std::string heat_map(const CorrelationPicture& picture);

}  // namespace cosaddle
