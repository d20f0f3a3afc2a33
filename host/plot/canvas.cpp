#include "host/plot/canvas.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"

namespace skewflow {
namespace {

struct Size {
  double width = 1000;
  double height = 680;
  bool in_inches = false;
};

Size read_size(const std::string& given) {
  if (given.empty()) return {};
  std::string text = lower_case(given);
  std::ranges::replace(text, ',', 'x');
  double in_inch = 0;
  for (const auto& [unit, count] : {std::pair{"in", 1.0}, {"cm", 2.54}, {"mm", 25.4}}) {
    if (in_inch > 0 || !text.ends_with(unit)) continue;
    in_inch = count;
    for (std::size_t at = text.find(unit); at != std::string::npos; at = text.find(unit)) text.erase(at, 2);
  }
  const std::vector<std::string_view> sides = split(text, 'x');
  const auto side = [&](std::size_t k) { return sides.size() == 2 ? parse_number(trim(sides[k])).value_or(0) : 0; };
  const Size size{side(0) / std::max(in_inch, 1.0), side(1) / std::max(in_inch, 1.0), in_inch > 0};
  const auto [least, most] = size.in_inches ? std::pair(1.5, 30.0) : std::pair(200.0, 9000.0);
  if (std::min(size.width, size.height) >= least && std::max(size.width, size.height) <= most) return size;
  throw bad_input(
      "--size: expected WIDTHxHEIGHT, from 200 to 9000 pixels as in 1600x1000, or from 1.5 to 30 inches as in "
      "3.4x2.4in or 8.6x6cm; not '{}'",
      printable(given));
}

}  // namespace

Canvas::Canvas(const std::filesystem::path& path, const std::string& size) {
  const auto [width, height, in_inches] = read_size(size);
  const std::string extension = lower_case(path.extension().string());
  // On paper the letters are 8 points high. On a screen they grow with the picture.
  const double zoom = in_inches ? 1 : std::clamp(std::sqrt(width * height / 680'000), 0.6, 10.0);
  const double dots = in_inches ? 300 : 1;
  const double dot_scale = in_inches ? 2.1 : zoom;
  // The margins grow with the letters. So do the cells, more slowly, so that a line of them stays visible.
  const double cell = std::sqrt(std::max(dot_scale, 1.0));
  columns = std::max(static_cast<int>((width * dots - 200 * dot_scale) / cell), 50);
  rows = std::max(static_cast<int>((height * dots - 150 * dot_scale) / cell), 50);
  if (extension == ".png") {
    point_scale = dot_scale;
    terminal = fmt::format("pngcairo size {:.0f},{:.0f} font ',{:.1f}' linewidth {:.2f}", width * dots, height * dots,
                           12 * point_scale, point_scale);
  } else if (extension == ".svg") {
    const double pixels = in_inches ? 96 : 1;
    point_scale = in_inches ? 0.7 : zoom;
    terminal = fmt::format("svg size {:.0f},{:.0f} font ',{:.1f}' background 'white'", width * pixels, height * pixels,
                           15 * point_scale);
  } else if (extension == ".pdf") {
    const double inches = in_inches ? 1 : 0.007;
    point_scale = 0.6 * zoom;
    terminal =
        fmt::format("pdfcairo size {:.3f}in,{:.3f}in font ',{:.1f}'", width * inches, height * inches, 12 * zoom);
  } else {
    throw bad_input("--plot {}: the name must end in .png, .svg or .pdf", printable(path.string()));
  }
}

}  // namespace skewflow
