#include "throng/model/domain.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace throng {

std::optional<int> Domain::time_axis() const {
  for (int a = 0; a < size(); ++a) {
    if (!axes[a].spatial()) return a;
  }
  return std::nullopt;
}

double Domain::volume() const {
  double product = 1;
  for (const Axis& axis : axes) product *= axis.spatial() ? axis.length() : 1;
  return product;
}

bool Domain::periodic_space() const {
  return std::ranges::any_of(axes, &Axis::periodic) &&
         std::ranges::all_of(axes, [](const Axis& a) { return a.periodic() || !a.spatial(); });
}

double Domain::coordinate(Face face) const {
  return face.high ? axes[face.axis].high : axes[face.axis].low;
}

std::string Domain::text(Face face) const {
  return axes[face.axis].name + (face.high ? ".max" : ".min");
}

std::string Domain::text(std::span<const double> point) const {
  std::string result;
  for (int a = 0; a < size(); ++a) {
    result += fmt::format("{}{} = {:.6g}", a > 0 ? ", " : "", axes[a].name, point[a]);
  }
  return result;
}

}  // namespace throng
