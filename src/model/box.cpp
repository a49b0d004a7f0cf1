#include "throng/model/geometry.hpp"

namespace throng {
namespace {

class Box final : public Geometry {
 public:
  Box(Domain box, Slabs time) : box_(std::move(box)), time_(std::move(time)) {}

  [[nodiscard]] bool contains(std::span<const double> point) const override {
    return std::ranges::equal(box_.axes, point, [](const Axis& axis, double x) {
      return axis.periodic() || (axis.low <= x && x <= axis.high);
    });
  }
  [[nodiscard]] Expr normal(const Face& face, int axis) const override {
    return !face.end || face.end->axis != axis ? 0 : face.end->high ? 1 : -1;
  }
  [[nodiscard]] double measure(const std::optional<Face>& face) const override {
    return box_.volume() / (face && face->end ? box_[face->end->axis].length() : 1);
  }
  [[nodiscard]] Sample scatter(Part part, const Region& region, Layout layout, std::uint64_t seed,
                               Index count) const override {
    return throng::scatter(part, slice(box_, region), layout, seed, count);
  }
  [[nodiscard]] Sample quadrature(Part part, const Region& region, std::span<const int> modes,
                                  Index limit) const override {
    return throng::quadrature(part, slice(box_, region), modes, limit, time_);
  }
  [[nodiscard]] Sample check_points(Part part, const Region& region, std::span<const int> modes,
                                    Index limit) const override {
    return throng::check_points(part, slice(box_, region), modes, limit, time_);
  }
  [[nodiscard]] const Domain& box() const override { return box_; }
  [[nodiscard]] std::shared_ptr<const Geometry> within(const Domain& box,
                                                       const Slabs& time) const override {
    return std::make_shared<Box>(box, time);
  }

 private:
  Domain box_;
  Slabs time_;
};

}  // namespace

std::shared_ptr<const Geometry> make_box(const Domain& box) {
  return std::make_shared<Box>(box, Slabs());
}

Domain slice(Domain box, const Region& region) {
  if (region.face && region.face->end) box = box.at(*region.face->end);
  for (const auto& [axis, value] : region.held) box = box.at(axis, value);
  const std::optional<int> time = box.time_axis();
  return region.time && time ? box.at(*time, *region.time) : box;
}

}  // namespace throng
