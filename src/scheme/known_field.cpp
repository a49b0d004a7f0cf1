#include "throng/scheme/known_field.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <bit>

#include "throng/model/process.hpp"
#include "throng/space/grid_field.hpp"
#include "throng/space/spline.hpp"

namespace throng {
namespace {

bool spans(const Axis& axis, double low, double high) {
  const double slack = 1e-9 * axis.length();
  return low >= axis.low - slack && high <= axis.high + slack;
}

/// A field on one rank, and where its axes lie among the deck's.
struct Placed {
  std::string name;
  std::shared_ptr<const Field> field;
  Domain domain;
  std::vector<int> places;
  bool vanishes_outside = false;
  std::vector<KnownFunction::Feature> features;  ///< By its own axes.
  std::shared_ptr<MultiIndex> highest_orders;

  [[nodiscard]] AxisSet axis_set() const {
    AxisSet all = 0;
    for (const int a : places) all |= only(a);
    return all;
  }

  /// The nearest points of its own domain.
  [[nodiscard]] Matrix own_points(ConstMatrixView points) const {
    Matrix own(points.rows, domain.size());
    for (int a = 0; a < domain.size(); ++a) {
      const Axis& axis = domain[a];
      for (Index i = 0; i < points.rows; ++i) {
        const double x = points(i, places[a]);
        const bool wraps = axis.periodic() && (x < axis.low || x > axis.high);
        own(i, a) =
            std::clamp(x - (wraps ? axis.length() * std::floor((x - axis.low) / axis.length()) : 0),
                       axis.low, axis.high);
      }
    }
    return own;
  }

  void evaluate(const MultiIndex& orders, ConstMatrixView points, std::span<double> values) const {
    const Operator op{0, {orders}};
    const Matrix own = own_points(points);
    std::ranges::copy(field->evaluate({&op, 1}, own).values(), values.begin());
    for (int a = 0; a < domain.size(); ++a) {
      const bool ends =
          !domain[a].periodic() && ((vanishes_outside && domain[a].spatial()) || orders[a] > 0);
      for (Index i = 0; i < points.rows && ends; ++i) {
        if (std::abs(own(i, a) - points(i, places[a])) > 1e-12 * domain[a].length()) values[i] = 0;
      }
    }
  }
};

template <class Base>
class FieldFunction : public Base {
 public:
  FieldFunction(std::shared_ptr<const Placed> placed, MultiIndex orders)
      : placed_(std::move(placed)), orders_(std::move(orders)) {}

  void evaluate(ConstMatrixView points, std::span<double> values) const override {
    placed_->evaluate(orders_, points, values);
  }
  [[nodiscard]] Expr derivative(int axis) const override {
    MultiIndex orders = orders_;
    const auto own = std::ranges::find(placed_->places, axis) - placed_->places.begin();
    ++orders[own];
    if (MultiIndex* highest = placed_->highest_orders.get())
      (*highest)[own] = std::max((*highest)[own], orders[own]);
    return Expr::known(std::make_shared<const FieldFunction<KnownFunction>>(placed_, orders));
  }
  [[nodiscard]] AxisSet axes() const override { return placed_->axis_set(); }
  [[nodiscard]] std::string text() const override {
    return std::ranges::max(orders_) == 0 ? placed_->name
                                          : fmt::format("[a derivative of {}]", placed_->name);
  }
  [[nodiscard]] std::string identity() const override {
    return fmt::format("data({},{})", placed_->name, fmt::join(orders_, ","));
  }
  [[nodiscard]] Index cost() const override { return Index{50} << placed_->domain.size(); }
  [[nodiscard]] bool covers(int axis, double low, double high) const override {
    const auto own = std::ranges::find(placed_->places, axis) - placed_->places.begin();
    return own == placed_->domain.size() || placed_->vanishes_outside ||
           placed_->domain.axes[own].periodic() || spans(placed_->domain.axes[own], low, high);
  }
  [[nodiscard]] std::vector<KnownFunction::Feature> features() const override {
    std::vector<KnownFunction::Feature> all;
    for (const KnownFunction::Feature& own : placed_->features) {
      KnownFunction::Feature& placed = all.emplace_back();
      for (const auto& [a, stretch] : own) placed[placed_->places[a]] = stretch;
    }
    return all;
  }

 protected:
  std::shared_ptr<const Placed> placed_;
  MultiIndex orders_;
};

/// The mass of a distribution in the cell of the nearest node, over its volume.
class CellAverage final : public FieldFunction<KnownFunction> {
 public:
  CellAverage(const std::shared_ptr<const Placed>& placed, std::span<const GradedAxis> cells)
      : FieldFunction(placed, MultiIndex(placed->domain.size())),
        cells_(cells.begin(), cells.end()) {
    std::vector<GridField::Reading> readings(placed->domain.size(), GridField::Reading::density);
    for (int a = 0; a < placed->domain.size(); ++a) {
      if (!placed->domain[a].spatial() || cells_[placed->places[a]].cells == 0) continue;
      readings[a] = GridField::Reading::below;
      summed_.push_back(a);
    }
    below_ = dynamic_cast<const GridField&>(*placed->field).read_as(readings);
  }

  void evaluate(ConstMatrixView points, std::span<double> values) const override {
    const Operator value = Operator::value(0, placed_->domain.size());
    std::ranges::fill(values, 0);
    for (unsigned corner = 0; corner < 1U << summed_.size(); ++corner) {
      Matrix own = placed_->own_points(points);
      std::vector<double> weights(points.rows,
                                  (summed_.size() - std::popcount(corner)) % 2 == 0 ? 1 : -1);
      for (std::size_t k = 0; k < summed_.size(); ++k) {
        const int a = placed_->places[summed_[k]];
        for (Index i = 0; i < points.rows; ++i) {
          const Index node = std::lround(cells_[a].parameter(points(i, a)) * cells_[a].cells);
          own(i, summed_[k]) = cells_[a].edge(node + ((corner >> k) & 1U));
          weights[i] /= cells_[a].width(node);
        }
      }
      const Matrix below = below_->evaluate({&value, 1}, own);
      for (Index i = 0; i < points.rows; ++i) values[i] += weights[i] * below(i, 0);
    }
  }
  [[nodiscard]] std::string identity() const override {
    std::string text = "cells of " + FieldFunction::identity();
    for (const GradedAxis& axis : cells_)
      text +=
          fmt::format(",{} {} {} {}", axis.low, axis.high, axis.cells, fmt::join(axis.graded, " "));
    return text;
  }

 private:
  std::vector<GradedAxis> cells_;
  std::vector<int> summed_;
  std::shared_ptr<const GridField> below_;
};

class FieldMeasure final : public FieldFunction<Measure> {
 public:
  FieldMeasure(const std::shared_ptr<const Placed>& placed, Domain deck)
      : FieldFunction(placed, MultiIndex(placed->domain.size())), deck_(std::move(deck)) {}

  [[nodiscard]] std::vector<GradedAxis> cells() const override {
    std::vector<GradedAxis> all(deck_.size());
    const GridField::Layout& layout = dynamic_cast<const GridField&>(*placed_->field).layout();
    for (int a = 0; a < placed_->domain.size(); ++a) {
      const Axis& axis = deck_[placed_->places[a]];
      if (axis.spatial())
        all[placed_->places[a]] = {axis.low, axis.high, layout.axes[a].cells,
                                   layout.axes[a].graded};
    }
    return all;
  }
  [[nodiscard]] Expr averaged(std::span<const GradedAxis> cells) const override {
    return Expr::known(std::make_shared<const CellAverage>(placed_, cells));
  }

 private:
  Domain deck_;
};

std::vector<int> place_axes(const StoredField& stored, const Domain& domain) {
  std::vector<int> places;
  for (const Axis& own : stored.domain.axes) {
    const auto found = std::ranges::find(domain.axes, own.name, &Axis::name);
    if (found == domain.axes.end() || found->spatial() != own.spatial())
      throw ExpressionError(
          fmt::format("the result has an axis {}, and this deck has none like it", own.name));
    if (own.kind == AxisKind::interval || own.kind == AxisKind::open) {
      if (!stored.density && !spans(own, found->low, found->high))
        throw ExpressionError(
            fmt::format("the result covers {} from {} to {} only", own.name, own.low, own.high));
    }
    places.push_back(static_cast<int>(found - domain.axes.begin()));
  }
  return places;
}

/// States meet by their number along each axis, since a shock may well change their values.
int own_state(const States& own, const States& states, int state) {
  int number = 0;
  for (int a = 0; a < std::ssize(own.axes); ++a) {
    const auto found = std::ranges::find(states.axes, own.axes[a].name, &StateAxis::name);
    if (found == states.axes.end() || found->values.size() != own.axes[a].values.size())
      throw ExpressionError(fmt::format("the result has {} states along {}, and this deck does not",
                                        own.axes[a].values.size(), own.axes[a].name));
    number += own.stride(a) * states.index(state, static_cast<int>(found - states.axes.begin()));
  }
  return number;
}

}  // namespace

KnownValue known_field(const std::string& name, const StoredField& stored,
                       const std::shared_ptr<MultiIndex>& orders) {
  if (std::ssize(stored.fields) != stored.states.count())
    throw InputError("the file is damaged: its data lack some states");
  std::vector<Placed> states;
  for (const Record& record : stored.fields) {
    Placed& own = states.emplace_back(
        Placed{.name = stored.states.label(name, static_cast<int>(states.size())),
               .field = load_field(Comm(MPI_COMM_SELF), stored.domain, record),
               .domain = stored.domain,
               .vanishes_outside = stored.density && !stored.logarithmic,
               .highest_orders = orders});
    if (const auto* spline = dynamic_cast<const Spline*>(own.field.get()))
      own.features = spline->features();
  }
  StoredField head{stored.domain, stored.states, {}, stored.logarithmic, stored.density};
  return [head, states](const Domain& domain, const States& all, int state) {
    const auto placed = std::make_shared<Placed>(states[own_state(head.states, all, state)]);
    placed->places = place_axes(head, domain);
    const auto* grid = dynamic_cast<const GridField*>(placed->field.get());
    if (grid != nullptr && grid->layout().cumulative)
      return Expr::known(std::make_shared<const FieldMeasure>(placed, domain));
    const Expr value = Expr::known(std::make_shared<const FieldFunction<KnownFunction>>(
        placed, MultiIndex(head.domain.size())));
    return head.logarithmic ? exp(value) : value;
  };
}

}  // namespace throng
