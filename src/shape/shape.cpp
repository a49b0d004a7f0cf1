// What a shape holds, and where segments cross its boundary.
#include "throng/shape/shape.hpp"

#include <fmt/format.h>

#include <numeric>

namespace throng {
namespace {

/// Surfaces that lie closer than this part of the box are one.
constexpr double coincident = 1e-11;
/// A point that was written with seven digits may miss the boundary by this part of the box.
constexpr double written_slack = 1e-6;

}  // namespace

Shape::Shape(const Domain& domain, std::vector<Cut> cuts, std::vector<Portion> portions,
             std::string text)
    : cuts_(std::move(cuts)), portions_(std::move(portions)), text_(std::move(text)) {
  for (int a = 0; a < domain.size(); ++a) {
    if (!domain[a].spatial()) continue;
    box_.low[dimension()] = domain[a].low;
    box_.high[dimension()] = domain[a].high;
    period_[dimension()] = domain[a].periodic() ? domain[a].length() : 0;
    axes_.push_back(a);
    axis_names_.push_back(domain[a].name);
    names_.insert(names_.end(), {domain.text(End{a, false}), domain.text(End{a, true})});
  }
  for (const Cut& cut : cuts_) names_.push_back(cut.name);
  for (const Portion& portion : portions_) names_.push_back(portion.name);
  find_landmarks();

  const Spacing coarse(size() / 8);
  const std::vector<double> volumes = volume_rule(coarse).weights;
  volume_ = std::reduce(volumes.begin(), volumes.end());
  areas_.resize(names_.size());
  const auto walls = wall_rule(coarse);
  for (Index i = 0; i < walls->total; ++i) areas_[walls->nodes[i].face] += walls->weights[i];
  // A surface that only touches leaves a face of rounding.
  for (double& area : areas_) area = area > std::pow(1e-7 * size(), dimension() - 1) / 2 ? area : 0;
  if (dimension() == 2) find_corners();
}

void Shape::find_landmarks() {
  for (int a = 0; a < dimension(); ++a) landmarks_[a] = {box_.low[a], box_.high[a]};
  for (int a = 0; a < dimension(); ++a) {
    for (const Cut& cut : cuts_)
      std::ranges::copy(cut.solid->landmarks(a), std::back_inserter(landmarks_[a]));
  }
  for (const Portion& portion : portions_) {
    const int surface = surface_of(portion.of);
    const Solid* solid = solid_of(surface);
    const int across = surface / 2;
    const Cell search = solid != nullptr
                            ? box_
                            : box_.half(across, (surface % 2 == 0 ? box_.low : box_.high)[across],
                                        surface % 2 != 0);
    const std::vector<Point> rim = isolate(search, [&](const Cell& cell) {
      return portion.where->overlap(cell) == Overlap::cut &&
             (solid == nullptr || solid->overlap(cell) == Overlap::cut);
    });
    for (int a = 0; a < dimension(); ++a) {
      std::vector<double> along;
      along.reserve(rim.size());
      for (const Point& p : rim) along.push_back(p[a]);
      std::ranges::copy(distinct_coordinates(along, 1e-7 * size(), dimension() > 2 ? 16 : 256),
                        std::back_inserter(landmarks_[a]));
    }
  }
  for (std::vector<double>& marks : landmarks_)
    marks = distinct_coordinates(marks, coincident * size(), std::ssize(marks));
}

int Shape::find_face(const std::string& name) const {
  const auto found = std::ranges::find(names_, name);
  return found == names_.end() ? -1 : static_cast<int>(found - names_.begin());
}

int Shape::surface_of(int face) const {
  const int surfaces = 2 * dimension() + static_cast<int>(cuts_.size());
  while (face >= surfaces) face = portions_[face - surfaces].of;
  return face;
}

const Solid* Shape::solid_of(int surface) const {
  return surface < 2 * dimension() ? nullptr : cuts_[surface - 2 * dimension()].solid.get();
}

Point Shape::place(ConstMatrixView points, Index i) const {
  Point p{};
  for (int a = 0; a < dimension(); ++a) p[a] = points(i, axes_[a]);
  return p;
}

std::string Shape::text(const Point& p) const {
  std::string result;
  for (int a = 0; a < dimension(); ++a)
    result += fmt::format("{}{} = {:.6g}", a > 0 ? ", " : "", axis_names_[a], p[a]);
  return result;
}

bool Shape::holds(const Point& p) const {
  return box_.gap({p, p}) == 0 && std::ranges::all_of(cuts_, [&](const Cut& cut) {
           return cut.solid->holds(p) == cut.keep;
         });
}

std::optional<Point> Shape::just_inside(const Point& p) const {
  if (holds(p)) return p;
  // Sixteen ways in each plane reach into all but the sharpest corners.
  constexpr std::array steps{-1.0, -0.4, 0.0, 0.4, 1.0};
  const double slack = written_slack * size() / 2;
  Cell near{p, p};
  for (int a = 0; a < dimension(); ++a)
    near = {moved(near.low, a, p[a] - slack), moved(near.high, a, p[a] + slack)};
  if (overlap(near) == Overlap::outside) return std::nullopt;
  for (int way = 0; way < std::pow(steps.size(), dimension()); ++way) {
    Point q = p;
    for (int a = 0, rest = way; a < dimension(); ++a, rest /= std::ssize(steps))
      q[a] += slack * steps[rest % steps.size()];
    if (holds(q)) return q;
  }
  return std::nullopt;
}

Overlap Shape::overlap(const Cell& cell) const {
  if (box_.gap(cell) > 0) return Overlap::outside;
  Overlap result = box_.joined(cell) == box_ ? Overlap::inside : Overlap::cut;
  for (const Cut& cut : cuts_) {
    const Overlap own = cut.solid->overlap(cell);
    if (own == (cut.keep ? Overlap::outside : Overlap::inside)) return Overlap::outside;
    if (own == Overlap::cut) result = Overlap::cut;
  }
  return result;
}

bool Shape::obstructed(const Cell& cell) const {
  return std::ranges::any_of(
      cuts_, [&](const Cut& cut) { return cut.solid->overlap(cell) == Overlap::cut; });
}

bool Shape::cross(const Point& a, const Point& b, std::vector<Crossing>& found) const {
  found.clear();
  for (int side = 0; side < 2 * dimension(); ++side) {
    const int k = side / 2;
    const double part = ((side % 2 == 0 ? box_.low : box_.high)[k] - a[k]) / (b[k] - a[k]);
    if (period_[k] == 0 && part > 0 && part < 1) found.push_back({part, side});
  }
  thread_local std::vector<double> parts;
  for (int c = 0; c < std::ssize(cuts_); ++c) {
    parts.clear();
    cuts_[c].solid->cross(a, b, parts);
    for (const double part : parts) found.push_back({part, 2 * dimension() + c});
  }
  std::ranges::sort(found, {}, [](const Crossing& c) { return std::pair(c.part, c.surface); });

  // Between candidates the segment is all inside or all outside. Where surfaces coincide, a solid's
  // wins over the box's, and the later solid's over the earlier.
  const double same = coincident * size() / length(b - a);
  const auto inside = [&](double from, std::size_t next) {
    return holds(a + (from + (next < found.size() ? found[next].part : 1)) / 2 * (b - a));
  };
  const bool begins = inside(0, 0);
  std::size_t kept = 0;
  for (std::size_t i = 0; i < found.size();) {
    Crossing one = found[i];
    while (++i < found.size() && found[i].part - one.part < same)
      one.surface = std::max(one.surface, found[i].surface);
    if (inside(found[i - 1].part, i) != (begins == (kept % 2 == 0))) found[kept++] = one;
  }
  found.resize(kept);
  return begins;
}

bool Shape::clear(const Point& a, const Point& b) const {
  const double slack = 100 * coincident * size() / length(b - a);
  if (!(slack < 0.5)) return true;
  for (int k = 0; k < dimension(); ++k) {
    if (period_[k] == 0) continue;
    const double rounding = coincident * size();
    const auto [low, high] = std::minmax(a[k], b[k]);
    const double turns = std::floor((low + rounding - box_.low[k]) / period_[k]);
    const Point shift = moved({}, k, turns * period_[k]);
    if (turns != 0) return clear(a - shift, b - shift);
    if (high <= box_.high[k] + rounding) continue;
    const Point seam = moved(a + (box_.high[k] - a[k]) / (b[k] - a[k]) * (b - a), k, box_.high[k]);
    return clear(a, seam) && clear(seam, b);
  }
  thread_local std::vector<Crossing> found;
  return cross(a + slack * (b - a), b - slack * (b - a), found) && found.empty();
}

Point Shape::normal(int surface, const Point& p) const {
  const Solid* solid = solid_of(surface);
  if (solid == nullptr) return moved({}, surface / 2, surface % 2 == 0 ? -1 : 1);
  return (cuts_[surface - 2 * dimension()].keep ? 1 : -1) * solid->normal(p);
}

WallPoint Shape::wall_point(int surface, const Point& p) const {
  WallPoint wall{p, normal(surface, p), surface, surface};
  if (solid_of(surface) == nullptr)
    wall.point[surface / 2] = (surface % 2 == 0 ? box_.low : box_.high)[surface / 2];
  // Just off the wall, so that a condition such as x > 2 - 0 is not decided by rounding.
  const Point beside = p - 10 * coincident * size() * wall.normal;
  for (int n = 0; n < std::ssize(portions_); ++n) {
    const Solid& where = *portions_[n].where;
    if (portions_[n].of == wall.face && (where.holds(wall.point) || where.holds(beside)))
      wall.face = face_count() - static_cast<int>(portions_.size()) + n;
  }
  return wall;
}

double Shape::count(const Spacing& spacing) const {
  // A cell in which the spacing varies by less than this factor is counted by its middle.
  constexpr double even = 1.3;
  const double coarsest_cut = size() / (dimension() > 2 ? 16 : 64);
  double total = 0;
  for (std::vector<Cell> open{box_}; !open.empty();) {
    const Cell cell = open.back();
    open.pop_back();
    const Overlap where = overlap(cell);
    if (where == Overlap::outside) continue;
    const Point middle = cell.middle();
    const double h = spacing(middle);
    const int axis = cell.widest();
    const bool uneven = h > even * spacing.least(cell) ||
                        (h < spacing.largest() && spacing.grading() * cell.width(axis) > h);
    if (cell.width(axis) > h &&
        (uneven || (where == Overlap::cut && cell.width(axis) > coarsest_cut))) {
      open.insert(open.end(),
                  {cell.half(axis, middle[axis], false), cell.half(axis, middle[axis], true)});
    } else if (where == Overlap::inside || holds(middle)) {
      double points = 1;
      for (int a = 0; a < dimension(); ++a) points *= cell.width(a) / h;
      total += points;
    }
  }
  return std::max(total, volume_ / std::pow(spacing.largest(), dimension()));
}

Point place_in_space(const Domain& domain, ConstMatrixView points, Index i) {
  Point p{};
  for (int a = 0, n = 0; a < domain.size(); ++a) {
    if (domain[a].spatial()) p[n++] = points(i, a);
  }
  return p;
}

std::shared_ptr<const Shape> shape_of(const Domain& domain) {
  return domain.shape ? domain.shape : std::make_shared<Shape>(domain);
}

}  // namespace throng
