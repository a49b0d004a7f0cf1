#include "enclosure.hpp"

#include <cmath>

#include "throng/shape/shape.hpp"

namespace throng {
namespace {

/// A step that would bounce more often, as in a corner, stays where it last was inside.
constexpr int most_bounces = 6;
/// A bounce starts this part of the shape's size inside the wall.
constexpr double wall_clearance = 1e-9;
/// The clearance is interpolated, and may be too large by this part of the shape's size.
constexpr double clearance_doubt = 0.02;

/// That a Brownian bridge between two distances from a plane touches it.
double touching_chance(double from, double to, double variance) {
  constexpr double remote = 40;
  const double exponent = 2 * std::max(from, 0.0) * std::max(to, 0.0);
  return exponent < remote * variance ? std::exp(-exponent / variance) : 0;
}

}  // namespace

Enclosure::Enclosure(const Problem& form) : shape_(form.domain.shape.get()) {
  const std::vector<Face>& exits = form.populations[0].exits;
  for (int a = 0; a < form.domain.size(); ++a) {
    if (!form.domain[a].spatial()) continue;
    axes_.push_back(form.domain[a]);
    std::array<Wall, 2>& ends =
        walls_.emplace_back(form.process ? form.process->walls[a] : std::array<Wall, 2>{});
    for (const Face& exit : exits) {
      if (exit.end && exit.end->axis == a) ends[exit.end->high ? 1 : 0] = Wall::absorbing;
    }
  }
  for (int face = 0; shape_ != nullptr && face < shape_->face_count(); ++face)
    exits_.push_back(std::ranges::count(exits, shape_->name(face), &Face::name) > 0);
}

void Enclosure::wrap(std::span<double> point) const {
  for (std::size_t d = 0; d < axes_.size(); ++d) {
    const Axis& axis = axes_[d];
    if (axis.periodic() && (point[d] < axis.low || point[d] >= axis.high))
      point[d] -= axis.length() * std::floor((point[d] - axis.low) / axis.length());
  }
}

std::optional<double> Enclosure::confine(const Stride& stride) const {
  if (shape_ != nullptr) return confine_in_shape(stride);
  std::optional<double> taken;
  for (std::size_t d = 0; d < axes_.size(); ++d) {
    const Axis& axis = axes_[d];
    double& x = stride.to[d];
    if (axis.kind != AxisKind::interval || (x >= axis.low && x <= axis.high)) continue;
    const double wall = x > axis.high ? axis.high : axis.low;
    const Wall kind = walls_[d][x > axis.high ? 1 : 0];
    if (kind == Wall::absorbing)
      taken = std::min(taken.value_or(1), (wall - stride.from[d]) / (x - stride.from[d]));
    const bool mirrors = kind == Wall::reflecting && stride.variances[d] > 0;
    x = mirrors ? std::clamp(2 * wall - x, axis.low, axis.high) : wall;
  }
  wrap(stride.to);
  return taken;
}

std::optional<double> Enclosure::confine_in_shape(const Stride& stride) const {
  Point from{};
  Point to{};
  std::ranges::copy(stride.from, from.begin());
  std::ranges::copy(stride.to, to.begin());
  const double whole = length(to - from);
  std::optional<double> taken;
  std::vector<Shape::Crossing> crossings;
  bool clear = whole < stride.clearance - clearance_doubt * shape_->size();
  for (int bounce = 0; bounce < most_bounces && !clear && !taken; ++bounce) {
    double part = 1;  // Up to the end of a periodic axis.
    for (std::size_t d = 0; d < axes_.size(); ++d) {
      const double end = std::clamp(to[d], axes_[d].low, axes_[d].high);
      if (axes_[d].periodic() && end != to[d])
        part = std::min(part, (end - from[d]) / (to[d] - from[d]));
    }
    const Point stop = from + part * (to - from);
    crossings.clear();
    if (!shape_->cross(from, stop, crossings)) break;
    if (crossings.empty()) {
      clear = part == 1;
      if (clear) break;
      Point beyond = stop + wall_clearance * shape_->size() / length(to - from) * (to - from);
      const Point rest = to - beyond;
      wrap(beyond);
      from = beyond;
      to = beyond + rest;
      continue;
    }
    const WallPoint wall =
        shape_->wall_point(crossings[0].surface, from + crossings[0].part * (stop - from));
    if (exits_[wall.face]) taken = 1 - length(to - wall.point) / whole;
    // Noise that differs between axes is turned back along the conormal.
    Point conormal{};
    for (std::size_t d = 0; d < axes_.size(); ++d)
      conormal[d] = stride.variances[d] * wall.normal[d];
    if (!(inner(conormal, wall.normal) > 0)) conormal = wall.normal;
    to = to - 2 * inner(to - wall.point, wall.normal) / inner(conormal, wall.normal) * conormal;
    from = wall.point - wall_clearance * shape_->size() * wall.normal;
  }
  std::copy_n((clear ? to : from).begin(), stride.to.size(), stride.to.begin());
  wrap(stride.to);
  return taken;
}

bool Enclosure::strays_out(const Stride& stride, std::array<double, 2> distances,
                           double luck) const {
  if (shape_ != nullptr)
    return luck < touching_chance(distances[0], distances[1], std::ranges::max(stride.variances));
  for (std::size_t d = 0; d < axes_.size(); ++d) {
    for (const int side : {0, 1}) {
      if (walls_[d][side] != Wall::absorbing) continue;
      const double wall = side == 1 ? axes_[d].high : axes_[d].low;
      luck -= touching_chance(std::abs(stride.from[d] - wall), std::abs(stride.to[d] - wall),
                              stride.variances[d]);
      if (luck >= 0) continue;
      stride.to[d] = wall;
      return true;
    }
  }
  return false;
}

}  // namespace throng
