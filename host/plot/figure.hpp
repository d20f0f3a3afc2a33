// What to draw, apart from how.
#pragma once

#include <string>
#include <vector>

#include "skewflow/table.hpp"

namespace skewflow {

struct Series {
  std::string name;
  std::vector<double> x;
  std::vector<double> y;           ///< NaN breaks a line.
  std::vector<double> value = {};  ///< Of a map. NaN marks a member that failed.
  std::vector<double> error = {};  ///< The standard error of y, if there is one.
  bool dashed = false;             ///< Or as points, hollow.
  bool apart = false;              ///< Whether it is drawn as points in a panel of lines.
};

struct Panel {
  enum class Style {
    lines,
    marked_lines,
    points,
    orbits,   ///< Points, whose values number their members.
    density,  ///< So many points that their number in a place is shown.
    map,
    categories,
    regimes  ///< A map whose values are places among the names of the regimes. One beyond them is undecided.
  };

  Style style = Style::lines;
  std::string x_label;
  std::string y_label;
  std::vector<Series> series;
  std::string value_label = {};
  bool logarithmic = false;  ///< The y axis.
  bool logarithmic_x = false;
  std::string title = {};
  bool has_margin = false;  ///< Around the data, so that no point lies on the frame.
};

/// One above the other.
using Figure = std::vector<Panel>;

/// What the user chose, and what is known of the run. Columns that are left empty follow from the table.
struct PlotAxes {
  std::string x = {};
  std::string y = {};
  std::string color = {};
  std::string preferred = {};                ///< Among the variables of a section.
  std::vector<std::string> parameters = {};  ///< Of the model, if it is known.
  bool points = false;                       ///< Whether the table is known to be a section.
  bool lines = false;                        ///< Whether it is known to be none, although its times are uneven.
  std::string size = {};                     ///< As --size gives it.
  std::string model = {};                    ///< Its name, for the title.
  std::vector<std::pair<std::string, double>> fixed = {};  ///< The parameters that all members share.
};

/// Tells from its columns which command made a table. Throws InputError if there is nothing to draw.
Figure choose_figure(const Table& table, const PlotAxes& axes);

}  // namespace skewflow
