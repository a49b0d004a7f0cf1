// The Geometry of a shape: its rules in space, times the box's rule in time.
#include <numbers>

#include "throng/base/random.hpp"
#include "throng/model/geometry.hpp"
#include "throng/shape/shape.hpp"

namespace throng {
namespace {

/// The most points of a rule in space and time together.
constexpr Index most_with_time = 2'000'000;

/// A function of the place that only the shape can give.
class OfPlace final : public KnownFunction {
 public:
  /// Without `slope`, it may not be differentiated.
  OfPlace(std::shared_ptr<const Shape> shape, std::function<double(const Point&)> value,
          std::string text, std::string identity, std::optional<double> slope = {})
      : shape_(std::move(shape)),
        value_(std::move(value)),
        text_(std::move(text)),
        identity_(std::move(identity)),
        slope_(slope) {}

  void evaluate(ConstMatrixView points, std::span<double> values) const override {
    Point last{HUGE_VAL};
    for (Index i = 0; i < points.rows; ++i) {
      const Point p = shape_->place(points, i);
      values[i] = std::exchange(last, p) == p ? values[i - 1] : value_(p);
    }
  }

  [[nodiscard]] Expr derivative(int /*axis*/) const override {
    if (!slope_) throw ExpressionError(text_ + " cannot be differentiated");
    return *slope_;
  }

  [[nodiscard]] AxisSet axes() const override {
    AxisSet all = 0;
    for (const int a : shape_->axes()) all |= only(a);
    return all;
  }

  [[nodiscard]] std::string text() const override { return text_; }
  [[nodiscard]] std::string identity() const override { return identity_; }

 private:
  std::shared_ptr<const Shape> shape_;
  std::function<double(const Point&)> value_;
  std::string text_, identity_;
  std::optional<double> slope_;
};

class Shaped final : public Geometry {
 public:
  Shaped(Domain box, std::shared_ptr<const Shape> shape, Slabs time,
         std::shared_ptr<const Spacing> spacing)
      : box_(std::move(box)),
        shape_(std::move(shape)),
        time_(std::move(time)),
        spacing_(std::move(spacing)) {}

  [[nodiscard]] bool contains(std::span<const double> point) const override {
    return make_box(box_)->contains(point) && shape_->nearly_holds(place(point));
  }

  [[nodiscard]] bool settle(const Region& region, std::span<double> point,
                            double reach) const override {
    const int face = wall_of(region);
    if (face < 0) return contains(point);
    const Point p = place(point);
    const Point way = reach * shape_->size() * shape_->normal(shape_->surface_of(face), p);
    std::vector<Shape::Crossing> found;
    shape_->cross(p - way, p + way, found);
    for (const auto [part, surface] : found) {
      const WallPoint wall = shape_->wall_point(surface, p + (2 * part - 1) * way);
      if (wall.face != face) continue;
      for (int a = 0; a < shape_->dimension(); ++a) point[shape_->axes()[a]] = wall.point[a];
      return true;
    }
    return false;
  }

  [[nodiscard]] Expr normal(const Face& face, int axis) const override {
    if (face.end) return make_box(box_)->normal(face, axis);
    const auto component =
        static_cast<int>(std::ranges::find(shape_->axes(), axis) - shape_->axes().begin());
    if (component == shape_->dimension()) return 0;
    const int surface = shape_->surface_of(shape_->find_face(face.name));
    if (shape_->solid_of(surface) == nullptr) return shape_->normal(surface, {})[component];
    const auto value = [shape = shape_.get(), surface, component](const Point& p) {
      return shape->normal(surface, p)[component];
    };
    const std::string name = "n_" + box_[axis].name;
    return Expr::known(
        std::make_shared<OfPlace>(shape_, value, name, name + " of " + shape_->name(surface)));
  }

  [[nodiscard]] double measure(const std::optional<Face>& face) const override {
    const int wall = wall_of({face});
    return wall < 0 ? shape_->volume() : shape_->area(wall);
  }

  [[nodiscard]] Sample scatter(Part part, const Region& region, Layout layout, std::uint64_t seed,
                               Index count) const override {
    const Matrix all = wall_of(region) < 0 ? scatter_inside(region, layout, seed, count)
                                           : scatter_on_wall(region, count);
    const Range mine = part.of(all.rows());
    return {Matrix(all.view().row_block(mine)), std::vector<double>(mine.size(), 1.0 / all.rows()),
            all.rows()};
  }

  [[nodiscard]] Sample quadrature(Part part, const Region& region, std::span<const int> modes,
                                  Index limit) const override {
    const Sample times = in_time(region, modes, throng::quadrature);
    const Spacing spacing = spacing_for(modes, limit, times.total);
    const int face = wall_of(region);
    return product(face < 0 ? shape_->volume_rule(spacing, part) : on_walls(part, spacing, face),
                   times, measure(region.face));
  }

  [[nodiscard]] Sample check_points(Part part, const Region& region, std::span<const int> modes,
                                    Index limit) const override {
    const Sample times = in_time(region, modes, throng::check_points);
    const Spacing spacing = spacing_for(modes, limit, times.total);
    const int face = wall_of(region);
    ShapeRule<Point> rule = on_walls(part, spacing, face);
    if (face < 0) {
      const ShapeRule<Point> inside = shape_->volume_rule(spacing, part);
      rule.nodes.insert(rule.nodes.end(), inside.nodes.begin(), inside.nodes.end());
      const Range mine = part.of(std::ssize(shape_->corners()));
      for (Index c = mine.begin; c < mine.end; ++c)
        rule.nodes.push_back(shape_->corners()[c].point);
      rule.total += inside.total + std::ssize(shape_->corners());
    }
    rule.weights.assign(rule.nodes.size(), 1);
    return product(rule, times, static_cast<double>(rule.total));
  }

  [[nodiscard]] Expr relative_spacing() const override {
    if (!spacing_) return 1;
    const auto value = [h = spacing_](const Point& p) { return (*h)(p) / h->largest(); };
    return Expr::known(std::make_shared<OfPlace>(shape_, value, "spacing", "spacing"));
  }

  [[nodiscard]] const Domain& box() const override { return box_; }

  [[nodiscard]] std::shared_ptr<const Geometry> within(const Domain& box,
                                                       const Slabs& time) const override {
    return std::make_shared<Shaped>(box, shape_, time, spacing_);
  }

 private:
  [[nodiscard]] Point place(std::span<const double> point) const {
    return shape_->place({point.data(), 1, std::ssize(point), 1}, 0);
  }

  /// -1 for the inside, or for an end of time.
  [[nodiscard]] int wall_of(const Region& region) const {
    return region.face ? shape_->find_face(region.face->name) : -1;
  }

  using BoxRule = Sample (*)(Part, const Domain&, std::span<const int>, Index, const Slabs&);

  [[nodiscard]] Sample in_time(const Region& region, std::span<const int> modes,
                               BoxRule rule) const {
    constexpr Index most_times = 400;
    Domain line = slice(box_, region);
    for (const int a : shape_->axes()) line = line.at({a, false});
    return rule({}, line, modes, most_times, time_);
  }

  [[nodiscard]] Spacing spacing_for(std::span<const int> modes, Index limit, Index times) const {
    constexpr double per_degree = 1.6;  // Panels of a fixed order need more than one Gauss rule.
    constexpr double spare = 8;
    double even = HUGE_VAL;
    for (const int a : shape_->axes())
      even = std::min(
          even, box_[a].length() / ((box_[a].periodic() ? 2 : 1) * per_degree * modes[a] + spare));
    const Spacing wanted = spacing_ ? *spacing_ : Spacing(even);
    const Index allowed =
        spacing_ ? std::min({limit, most_shape_rule, most_with_time / times}) : limit / times + 1;
    const double excess = shape_->count(wanted) / static_cast<double>(allowed);
    return excess > 1 ? wanted.scaled(std::pow(excess, 1.0 / shape_->dimension())) : wanted;
  }

  /// On one face, or on all for -1.
  [[nodiscard]] ShapeRule<Point> on_walls(Part part, const Spacing& spacing, int face) const {
    const auto walls = shape_->wall_rule(spacing);
    ShapeRule<Point> rule;
    for (Index i = 0; i < walls->total; ++i) {
      if ((face >= 0 && walls->nodes[i].face != face) || rule.total++ % part.count != part.number)
        continue;
      rule.nodes.push_back(walls->nodes[i].point);
      rule.weights.push_back(walls->weights[i]);
    }
    return rule;
  }

  /// Time runs fastest, so a field finds each place once.
  [[nodiscard]] Sample product(const ShapeRule<Point>& space, const Sample& times,
                               double measure) const {
    const Index count = std::ssize(space.nodes) * times.total;
    Sample sample{Matrix(count, box_.size()), std::vector<double>(count),
                  space.total * times.total};
    const std::optional<int> time = box_.time_axis();
    for (Index i = 0; i < count; ++i) {
      const Index node = i / times.total;
      for (int a = 0; a < shape_->dimension(); ++a)
        sample.points(i, shape_->axes()[a]) = space.nodes[node][a];
      if (time) sample.points(i, *time) = times.points(i % times.total, *time);
      sample.weights[i] = space.weights[node] / measure * times.weights[i % times.total];
    }
    return sample;
  }

  /// The first points of the box's sequence that lie inside.
  [[nodiscard]] Matrix scatter_inside(const Region& region, Layout layout, std::uint64_t seed,
                                      Index count) const {
    constexpr Index run_length = 1024;
    constexpr Index most_batches = Index{1} << 13;
    const Domain box = slice(box_, region);
    Matrix found(count, box.size());
    Index taken = 0;
    for (Index n = 0; n < most_batches && taken < count; ++n) {
      const Matrix points =
          throng::scatter({n, most_batches}, box, layout, seed, run_length * most_batches).points;
      for (Index i = 0; i < run_length && taken < count; ++i) {
        if (!shape_->holds(shape_->place(points, i))) continue;
        copy(points.view().row_block({i, i + 1}), found.view().row_block({taken, taken + 1}));
        ++taken;
      }
    }
    if (taken > 0) return Matrix(found.view().row_block({0, taken}));
    return quadrature({}, region, std::vector<int>(box.size(), 1), count).points;
  }

  /// About `count`, evenly spread along the wall and in time.
  [[nodiscard]] Matrix scatter_on_wall(const Region& region, Index count) const {
    const int face = wall_of(region);
    const Spacing fine(std::pow(shape_->area(face) / static_cast<double>(count),
                                1.0 / std::max(shape_->dimension() - 1, 1)));
    // Finer on the whole boundary would cost too much for one small face, which then has its own
    // rule's points.
    const double least = shape_->size() / (shape_->dimension() > 2 ? 64 : 2048);
    std::vector<WallPoint> walls =
        place_walls(*shape_, Spacing(std::max(fine.largest(), least))).points;
    const auto foreign = [&](const WallPoint& wall) { return wall.face != face; };
    if (std::ranges::all_of(walls, foreign))
      walls = shape_->wall_rule(Spacing(shape_->size() / 8))->nodes;
    std::erase_if(walls, foreign);
    const Domain box = slice(box_, region);
    Matrix points(std::ssize(walls), box.size());
    for (Index i = 0; i < points.rows(); ++i) {
      for (int a = 0; a < box.size(); ++a)
        points(i, a) =
            std::lerp(box[a].low, box[a].high, std::fmod((i + 0.5) * std::numbers::phi, 1));
      for (int a = 0; a < shape_->dimension(); ++a)
        points(i, shape_->axes()[a]) = walls[i].point[a];
    }
    return points;
  }

  Domain box_;
  std::shared_ptr<const Shape> shape_;
  Slabs time_;
  std::shared_ptr<const Spacing> spacing_;
};

}  // namespace

std::shared_ptr<const Geometry> make_geometry(const Domain& domain) {
  return domain.shape ? std::make_shared<Shaped>(domain, domain.shape, Slabs(), nullptr)
                      : make_box(domain);
}

std::shared_ptr<const Geometry> make_geometry(const Domain& domain,
                                              std::shared_ptr<const Shape> shape, const Slabs& time,
                                              std::shared_ptr<const Spacing> spacing) {
  return std::make_shared<Shaped>(domain, std::move(shape), time, std::move(spacing));
}

Expr piece_indicator(const Domain& domain, int piece) {
  const auto value = [shape = domain.shape.get(), piece](const Point& p) {
    return shape->piece_of(p) == piece ? 1.0 : 0.0;
  };
  const std::string name = "piece_" + std::to_string(piece + 1);
  return Expr::known(std::make_shared<OfPlace>(domain.shape, value, name, name, 0));
}

std::vector<Face> walls_of(const Domain& domain) {
  std::vector<Face> walls;
  for (int face = 0; domain.shape && face < domain.shape->face_count(); ++face) {
    if (domain.shape->area(face) > 0) walls.push_back({domain.shape->name(face)});
  }
  for (int a = 0; !domain.shape && a < domain.size(); ++a) {
    if (domain[a].kind == AxisKind::interval)
      walls.insert(walls.end(), {face_at(domain, {a, false}), face_at(domain, {a, true})});
  }
  return walls;
}

}  // namespace throng
