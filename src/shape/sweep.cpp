#include "sweep.hpp"

#include <numbers>

#include "throng/approx/points.hpp"
#include "throng/base/alarm.hpp"
#include "throng/base/random.hpp"

namespace throng {
namespace {

/// The points of a full panel. A short one has fewer, but no fewer than the second.
constexpr int panel_points = 6;
constexpr int fewest_points = 2;
/// Signatures are sampled at the landmarks, and at so many places across the box.
constexpr double even_samples = 16;
/// Parts of the box: the error of a break, and that of a curved piece's content; in a plane, and in
/// three dimensions, where each digit costs far more.
constexpr std::array break_error{1e-12, 1e-8};
constexpr std::array content_error{1e-11, 1e-7};
constexpr int most_bisections = 12;
/// A cusp leaves a few panels that those do not settle. Noise in a condition leaves them all.
constexpr int most_unsettled_panels = 64;
/// Far more than the corners of any polygon; a condition that gives more is noise.
constexpr std::size_t most_breaks = 20'000;

const Rule& panel_rule(int count) {
  static const std::vector<Rule> rules = [] {
    std::vector<Rule> all(1);
    for (int n = 1; n <= panel_points; ++n) all.push_back(gauss_rule(n));
    return all;
  }();
  return rules[count];
}

int points_for(double width, double spacing) {
  return static_cast<int>(
      std::clamp<double>(std::ceil(width / spacing) + fewest_points, fewest_points, panel_points));
}

/// The coordinate at a part of a piece, and its derivative.
std::pair<double, double> mapped(const Sweep::Piece& piece, double s) {
  const double width = piece.high - piece.low;
  if (!piece.curved) return {piece.low + width * s, width};
  return {piece.low + width * cluster(s, 1),
          width * std::numbers::pi / 2 * std::sin(std::numbers::pi * s)};
}

/// Calls visit(from, to) on parts of [from, to], none of which has an `excess` above 1.
template <class Excess, class Visit>
void subdivide(double from, double to, const Excess& excess, const Visit& visit) {
  const double over = excess(from, to);
  if (!(over > 1) || to - from < 1e-12) return visit(from, to);
  const int count = over < 3 ? static_cast<int>(std::ceil(over)) : 2;
  for (int n = 0; n < count; ++n)
    subdivide(std::lerp(from, to, 1.0 * n / count), std::lerp(from, to, (n + 1.0) / count), excess,
              visit);
}

}  // namespace

Sweep::Sweep(const Shape& shape, const Cell& cell, int along)
    : shape_(shape), cell_(cell), last_(shape.dimension() - 1), margin_(1e-9 * shape.size()) {
  for (int a = last_, level = 0; a >= 0; --a) order_[a == along ? last_ : level++] = a;
}

Cell Sweep::whole(const Shape& shape) {
  Cell cell = shape.box();
  for (int a = 0; a < shape.dimension(); ++a) {
    const double pad = shape.period()[a] > 0 ? 0 : 1e-5 * shape.size();
    cell.low[a] -= pad;
    cell.high[a] += pad;
  }
  return cell;
}

Sweep::Line Sweep::line(const Point& through) const {
  const int a = order_[last_];
  Line found{moved(through, a, cell_.low[a])};
  found.begins_inside = shape_.cross(found.start, moved(through, a, cell_.high[a]), crossings_);
  for (const auto [part, surface] : crossings_)
    found.walls.push_back(
        shape_.wall_point(surface, moved(through, a, cell_.low[a] + part * cell_.width(a))));
  return found;
}

/// As a piece of no width, at the coordinate of the level before.
Sweep::Piece Sweep::section(int level, const Point& at) const {
  Piece own{at[order_[level - 1]], at[order_[level - 1]]};
  if (level < last_) {
    for (const Piece& piece : pieces(level, at)) {
      own.signature = random_bits(own.signature, piece.signature);
      own.curved = own.curved || piece.curved;
    }
    return own;
  }
  const Line cut = line(at);
  own.signature = cut.begins_inside ? 1 : 0;
  for (const WallPoint& wall : cut.walls) {
    const Solid* solid = shape_.solid_of(wall.surface);
    own.signature = random_bits(random_bits(own.signature, wall.face),
                                solid != nullptr ? solid->facet(wall.point) : 0);
    // The rim of a portion may be curved, where it has any length.
    own.curved = own.curved || (solid != nullptr && !solid->flat()) ||
                 (last_ > 1 && wall.face != wall.surface);
  }
  return own;
}

void Sweep::find_breaks(int level, const Point& at, const Piece& left, const Piece& right,
                        std::vector<Piece>& found) const {
  if (left.signature == right.signature) return;
  if (found.size() > most_breaks)
    throw ExpressionError("the shape is too intricate; simplify its conditions");
  const double middle = (left.low + right.low) / 2;
  if (right.low - left.low < break_error[last_ - 1] * shape_.size() || middle == left.low ||
      middle == right.low) {
    found.back().high = middle;
    found.push_back({middle, middle, right.signature, right.curved});
    return;
  }
  const Piece between = section(level + 1, moved(at, order_[level], middle));
  find_breaks(level, at, left, between, found);
  find_breaks(level, at, between, right, found);
}

std::vector<Sweep::Piece> Sweep::pieces(int level, const Point& at) const {
  heed_alarm();
  const int a = order_[level];
  const double low = cell_.low[a];
  const double high = cell_.high[a];
  // On both sides of a landmark, so that a break there takes no search.
  const double beside = 0.4 * break_error[last_ - 1] * shape_.size();
  std::vector<double> samples{low + beside, high - beside};
  const double count = std::ceil(even_samples * std::sqrt((high - low) / shape_.size()));
  for (int n = 0; n < count; ++n)
    samples.push_back(std::lerp(low, high, (n + std::numbers::phi - 1) / count));
  double before = low;
  for (const double mark : shape_.landmarks(a)) {
    if (mark <= low + 2 * beside || mark >= high - 2 * beside) continue;
    samples.insert(samples.end(),
                   {(std::exchange(before, mark) + mark) / 2, mark - beside, mark + beside});
  }
  std::ranges::sort(samples);

  Piece left = section(level + 1, moved(at, a, samples[0]));
  std::vector<Piece> found{{low, low, left.signature, left.curved}};
  for (const double x : std::span(samples).subspan(1)) {
    const Piece right = section(level + 1, moved(at, a, x));
    find_breaks(level, at, std::exchange(left, right), right, found);
  }
  found.back().high = high;

  // Next to a tangent, rounding makes slivers.
  std::vector<Piece> kept;
  for (const Piece& piece : found) {
    const bool sliver = piece.high - piece.low < std::max(3 * margin_, 8 * beside);
    if (!kept.empty() && (sliver || piece.signature == kept.back().signature)) {
      kept.back().high = piece.high;
    } else if (!sliver) {
      kept.push_back(piece);
    }
  }
  if (!kept.empty()) kept[0].low = low;
  return kept;
}

/// The length inside, and something of each wall: what a rule must integrate well.
double Sweep::content(const Line& line) const {
  constexpr double wall_weight = 0.1;
  const int a = order_[last_];
  bool inside = line.begins_inside;
  double total = inside ? -cell_.low[a] : 0;
  for (const WallPoint& wall : line.walls) {
    total += (inside ? 1 : -1) * wall.point[a] +
             wall_weight * shape_.size() * std::abs(wall.normal[a]) * (1 + wall.face % 3);
    inside = !inside;
  }
  return total + (inside ? cell_.high[a] : 0);
}

void Sweep::sum(int level, const Point& at, const Piece& piece, double from, double to, int count,
                double weight, const Spacing& spacing, const Visit& visit) const {
  const Rule& rule = panel_rule(count);
  for (int n = 0; n < count; ++n) {
    const auto [x, slope] = mapped(piece, std::lerp(from, to, rule.nodes[n]));
    integrate(level + 1, moved(at, order_[level], x),
              weight * slope * (to - from) * rule.weights[n], spacing, visit);
  }
}

/// The parts of a piece at which the shape itself asks for a new panel.
std::vector<double> Sweep::panels(int level, const Point& at, const Piece& piece) const {
  std::vector<double> edges{0};
  if (!piece.curved) return {0, 1};
  const Spacing any(HUGE_VAL);
  const auto measure = [&](double from, double to) {
    double total = 0;
    sum(level, at, piece, from, to, panel_points, 1, any,
        [&](const Line& line, double weight) { total += weight * content(line); });
    return total;
  };
  double tolerance = content_error[last_ - 1] * shape_.size();
  for (int later = level; later < last_; ++later)
    tolerance *= cell_.width(order_[later]) * (later > level ? 4 : 1);
  int unsettled = 0;
  const auto bisect = [&](const auto& self, double from, double to, double whole,
                          int depth) -> void {
    const double middle = (from + to) / 2;
    const double left = measure(from, middle);
    const double right = measure(middle, to);
    const bool settled = !(std::abs(left + right - whole) > tolerance);
    if (!settled && depth == most_bisections && ++unsettled > most_unsettled_panels)
      throw ExpressionError(
          "the shape is too intricate; simplify its conditions, and clear them of poles");
    if (settled || depth == most_bisections) return edges.push_back(to);
    self(self, from, middle, left, depth + 1);
    self(self, middle, to, right, depth + 1);
  };
  bisect(bisect, 0, 1, measure(0, 1), 0);
  return edges;
}

Cell Sweep::slab(int level, const Point& at, double low, double high) const {
  Cell part = cell_;
  for (int before = 0; before < level; ++before)
    part.low[order_[before]] = part.high[order_[before]] = at[order_[before]];
  return {moved(part.low, order_[level], low), moved(part.high, order_[level], high)};
}

void Sweep::integrate(int level, const Point& at, double weight, const Spacing& spacing,
                      const Visit& visit) const {
  if (level == last_) return visit(line(at), weight);
  for (const Piece& piece : pieces(level, at)) {
    if (piece.signature == 0) continue;
    const auto spacings = [&](double from, double to) {
      const double low = mapped(piece, from).first;
      const double high = mapped(piece, to).first;
      return (high - low) / spacing.least(slab(level, at, low, high));
    };
    const std::vector<double> edges = panels(level, at, piece);
    for (std::size_t p = 0; p + 1 < edges.size(); ++p) {
      subdivide(
          edges[p], edges[p + 1],
          [&](double from, double to) { return spacings(from, to) / panel_points; },
          [&](double from, double to) {
            const int count = piece.curved ? panel_points : points_for(spacings(from, to), 1);
            sum(level, at, piece, from, to, count, weight, spacing, visit);
          });
    }
  }
}

void Sweep::along(const Line& line, const Spacing& spacing,
                  const std::function<void(double, double)>& visit) const {
  const int a = order_[last_];
  bool inside = line.begins_inside;
  double low = cell_.low[a];
  for (std::size_t w = 0; w <= line.walls.size(); ++w, inside = !inside) {
    const double high = w < line.walls.size() ? line.walls[w].point[a] : cell_.high[a];
    const auto x = [start = std::exchange(low, high), high](double s) {
      return std::lerp(start, high, s);
    };
    if (!inside) continue;
    const auto spacings = [&](double from, double to) {
      return (x(to) - x(from)) / spacing.least(slab(last_, line.start, x(from), x(to)));
    };
    subdivide(
        0, 1, [&](double from, double to) { return spacings(from, to) / panel_points; },
        [&](double from, double to) {
          const Rule& rule = panel_rule(points_for(spacings(from, to), 1));
          for (std::size_t n = 0; n < rule.nodes.size(); ++n)
            visit(x(std::lerp(from, to, rule.nodes[n])), rule.weights[n] * (x(to) - x(from)));
        });
  }
}

}  // namespace throng
