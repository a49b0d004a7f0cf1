#include "throng/approx/domain.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace throng {

std::optional<int> Domain::time_axis() const {
  for (int a = 0; a < size(); ++a) {
    if (!axes[a].spatial()) return a;
  }
  return std::nullopt;
}

double Domain::volume() const {
  double product = filled;
  for (const Axis& axis : axes) product *= axis.spatial() ? axis.length() : 1;
  return product;
}

bool Domain::periodic_space() const {
  return !shape && std::ranges::any_of(axes, &Axis::periodic) &&
         std::ranges::all_of(axes, [](const Axis& a) { return a.periodic() || !a.spatial(); });
}

bool Domain::has(AxisKind kind) const { return std::ranges::count(axes, kind, &Axis::kind) > 0; }

double Domain::coordinate(End end) const {
  return end.high ? axes[end.axis].high : axes[end.axis].low;
}

Domain Domain::at(int axis, double value) const {
  Domain slice = *this;
  slice.axes[axis].low = slice.axes[axis].high = value;
  return slice;
}

std::string Domain::text(End end) const {
  return axes[end.axis].name + (end.high ? ".max" : ".min");
}

std::string Domain::text(ConstMatrixView points, Index row) const {
  std::string result;
  for (int a = 0; a < size(); ++a) {
    result += fmt::format("{}{} = {:.6g}", a > 0 ? ", " : "", axes[a].name, points(row, a));
  }
  return result;
}

}  // namespace throng
