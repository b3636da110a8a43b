#pragma once
// What a run has to say, in a form that can be shown on a terminal or as a web page.

#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace cosaddle {

/// Where something stands on the page.
enum class Place {
  lead,  ///< First, for the owner of the portfolio.
  body,
  details,  ///< Folded away below, for whoever runs the solver.
  nowhere,  ///< The lead says the same, so it is for the terminal alone.
};

struct Table {
  std::string title;
  std::vector<std::string> header;  ///< Empty for a list of (name, value).
  std::vector<std::vector<std::string>> rows;
  std::string note;
  Place place = Place::body;
};

/// Shown on the page alone.
struct Figure {
  std::string title;
  std::string svg;
  std::string caption;
  std::function<std::string()> draw;  ///< Makes `svg`, for a figure that is worth leaving until it is wanted.
  Place place = Place::body;
};

struct Document {
  std::string title;
  std::string verdict;  ///< The status in plain words.
  bool succeeded = false;
  std::vector<std::string> warnings;
  std::vector<Table> tables;
  std::vector<Figure> figures;
  std::vector<Table> appendix;       ///< Shown on the page alone.
  std::vector<std::string> remarks;  ///< On how far to trust the result, where that is no fault.
  /// For a page that is addressed to the owner. If the run has succeeded, these stand for the title and the verdict.
  std::string heading;
  std::string outcome;
  std::vector<std::pair<std::string, std::string>> facts;  ///< The date and the money, under the heading.
};

std::string to_terminal(const Document& document);

/// Draws the figures that were left for later. Collective on the ranks that hold what those show.
void draw_figures(Document& document);

/// After that. One file, with no scripts and nothing fetched.
std::string to_html(const Document& document);

}  // namespace cosaddle
