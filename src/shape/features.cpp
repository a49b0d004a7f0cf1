// The corners, the pieces and the outline of a shape.
#include <map>
#include <numbers>
#include <numeric>

#include "sweep.hpp"
#include "throng/approx/points.hpp"
#include "throng/base/alarm.hpp"
#include "throng/shape/neighbours.hpp"

namespace throng {
namespace {

/// A corner is told by a square of this part of the box around it.
constexpr double probe_size = 3e-7;
/// Within one face, a wall that turns by less than this angle has no corner.
constexpr double least_turn = 0.3;

/// Nothing, if the boundary runs smoothly through p.
std::optional<ShapeCorner> corner_at(const Shape& shape, const Point& p) {
  const double r = probe_size * shape.size();
  // Turned, so that no wall passes through a corner of the square.
  const std::array<Point, 5> square{
      {{r, 0.3 * r}, {-0.3 * r, r}, {-r, -0.3 * r}, {0.3 * r, -r}, {r, 0.3 * r}}};
  std::vector<Shape::Crossing> found;
  std::vector<WallPoint> walls;
  bool begins_inside = false;
  for (int side = 0; side < 4; ++side) {
    const Point a = p + square[side];
    const Point b = p + square[side + 1];
    const bool inside = shape.cross(a, b, found);
    begins_inside = side == 0 ? inside : begins_inside;
    for (const auto [part, surface] : found)
      walls.push_back(shape.wall_point(surface, a + part * (b - a)));
  }
  if (walls.size() < 2) return std::nullopt;
  const auto direction = [&](const WallPoint& w) {
    return std::atan2(w.point[1] - p[1], w.point[0] - p[0]);
  };
  const double turn = 2 * std::numbers::pi;
  const double between = std::fmod(direction(walls[1]) - direction(walls[0]) + turn, turn);
  const ShapeCorner corner{
      p, begins_inside ? turn - between : between, {walls[0].face, walls[1].face}};
  const bool straight = inner(walls[0].normal, walls[1].normal) > std::cos(least_turn);
  if (straight && corner.faces[0] == corner.faces[1]) return std::nullopt;
  return corner;
}

/// Between two lines that cross the same walls, and end at `top`.
void draw_strip(const Sweep::Line& left, const Sweep::Line& right, int along, double top,
                Shape::Drawing& drawing) {
  // Each of the two sweeps draws the walls that face it.
  const auto faces = [&](const WallPoint& p) {
    return std::abs(p.normal[along]) >= std::abs(p.normal[1 - along]) / 2;
  };
  const std::size_t count = left.walls.size();
  for (std::size_t w = 0; w < count; ++w) {
    if (faces(left.walls[w]) || faces(right.walls[w]))
      drawing.outline.push_back({left.walls[w], right.walls[w]});
  }
  const auto stop = [&](const Sweep::Line& line, std::size_t n) {
    return n == 0       ? line.start
           : n <= count ? line.walls[n - 1].point
                        : moved(line.start, along, top);
  };
  for (std::size_t n = left.begins_inside ? 0 : 1; along == 1 && n <= count; n += 2)
    drawing.floor.push_back({stop(left, n), stop(right, n), stop(right, n + 1), stop(left, n + 1)});
}

class DisjointSets {
 public:
  explicit DisjointSets(std::size_t size) : parents_(size), count_(static_cast<int>(size)) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  std::size_t root(std::size_t i) {
    while (parents_[i] != i) i = parents_[i] = parents_[parents_[i]];
    return i;
  }

  void join(std::size_t i, std::size_t j) {
    parents_[root(i)] = root(j);
    --count_;
  }

  [[nodiscard]] int count() const { return count_; }

 private:
  std::vector<std::size_t> parents_;
  int count_;
};

}  // namespace

void Shape::find_corners() {
  for (int along = 0; along < 2; ++along) {
    const Sweep sweep(*this, Sweep::whole(*this), along);
    const int across = sweep.axis(0);
    for (const Sweep::Piece& piece : sweep.pieces(0, {})) {
      for (const double x : {piece.low + sweep.margin(), piece.high - sweep.margin()}) {
        const Sweep::Line line = sweep.line(moved({}, across, x));
        for (std::size_t w = 0; w < line.walls.size(); ++w) {
          const WallPoint& wall = line.walls[w];
          const auto repeats = [&](const ShapeCorner& c) {
            return length(c.point - wall.point) < probe_size * size();
          };
          if (std::ranges::any_of(corners_, repeats)) continue;
          const auto on_seam = [&](int a) {
            return period_[a] > 0 && std::abs(wall.point[a] - box_.middle()[a]) >
                                         period_[a] / 2 - 2 * probe_size * size();
          };
          // The two walls of a cusp are too close for a probe to tell them apart.
          const WallPoint& next = line.walls[std::min(w + 1, line.walls.size() - 1)];
          const bool cusp = line.begins_inside == (w % 2 == 1) &&
                            length(next.point - wall.point) < 10 * sweep.margin() &&
                            inner(wall.normal, next.normal) < -std::cos(least_turn / 10) &&
                            std::abs(wall.normal[along]) > 0.1;
          const std::optional<ShapeCorner> corner =
              cusp ? ShapeCorner{wall.point, 0, {wall.face, next.face}}
                   : corner_at(*this, wall.point);
          if (corner && !on_seam(0) && !on_seam(1)) corners_.push_back(*corner);
        }
      }
    }
  }
}

struct Shape::Pieces {
  Neighbours tree;
  std::vector<int> labels;
  int count = 0;
};

/// A rule has points in every passage, however narrow. Those that see each other are in one piece.
const Shape::Pieces& Shape::pieces() const {
  constexpr std::size_t most_neighbours = 512;
  if (pieces_) return *pieces_;
  Neighbours tree(volume_rule(Spacing(size() / (dimension() > 2 ? 8 : 24))).nodes);
  const std::span<const Point> points = tree.points();
  DisjointSets sets(points.size());
  Neighbours::Found near;
  const auto look = [&](std::size_t i, const Point& from, std::size_t count) {
    tree.nearest(from, count, near);
    for (const std::size_t j : near.numbers) {
      if (sets.root(i) != sets.root(j) && clear(from, points[j])) sets.join(i, j);
    }
  };
  for (std::size_t count = 8; count <= most_neighbours && sets.count() > 1; count *= 8) {
    for (std::size_t i = 0; i < points.size() && sets.count() > 1; ++i) {
      heed_alarm();
      look(i, points[i], count);
      for (int a = 0; a < dimension(); ++a) {
        if (period_[a] > 0) look(i, moved(points[i], a, points[i][a] - period_[a]), 8);
      }
    }
  }
  std::map<std::size_t, int> numbers;
  std::vector<int> labels(points.size());
  for (std::size_t i = 0; i < labels.size(); ++i)
    labels[i] = numbers.try_emplace(sets.root(i), numbers.size()).first->second;
  return *(pieces_ =
               std::make_shared<Pieces>(Pieces{std::move(tree), std::move(labels), sets.count()}));
}

int Shape::piece_count() const { return pieces().count; }

int Shape::piece_of(const Point& p) const {
  const Point eye = just_inside(p).value_or(p);
  Neighbours::Found near;
  for (const std::size_t count : {4, 256}) {
    pieces().tree.nearest(p, count, near);
    for (const std::size_t j : near.numbers) {
      if (clear(eye, pieces().tree.points()[j])) return pieces().labels[j];
    }
  }
  return pieces().labels[near.numbers[0]];
}

Shape::Drawing Shape::drawing(double height) const {
  constexpr int segments_of_a_curve = 32;
  const int level = dimension() - 2;
  const Point plane = moved({}, 2, level > 0 ? height : 0);
  Drawing result;
  for (int along = 0; along < 2; ++along) {
    const Sweep sweep(*this, Sweep::whole(*this), along);
    for (const Sweep::Piece& piece : sweep.pieces(level, plane)) {
      const int count = piece.curved ? segments_of_a_curve : 1;
      const double inset = std::min(40 * sweep.margin(), (piece.high - piece.low) / 4);
      Sweep::Line before;
      for (int n = 0; n <= count; ++n) {
        const double x =
            std::lerp(piece.low + inset, piece.high - inset, cluster(1.0 * n / count, 1));
        Sweep::Line now = sweep.line(moved(plane, 1 - along, x));
        if (n > 0 && now.walls.size() == before.walls.size())
          draw_strip(before, now, along, box_.high[along], result);
        before = std::move(now);
      }
    }
  }
  return result;
}

}  // namespace throng
