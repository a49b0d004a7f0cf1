/// A wall's condition is tried on the data at each end of time. What those leave open is taken from
/// the wall's other conditions, and what is still open from the first guess.
#include <fmt/format.h>

#include <cmath>
#include <map>

#include "sections.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/model/detail.hpp"
#include "throng/shape/shape.hpp"

namespace throng {
namespace {

/// A wrong slope counts by the error that it causes on a grid with so many modes.
constexpr double usual_modes = 30;
constexpr double only_rounding = 1e-13;

/// If the residual is a known multiple of one probe of this kind plus the rest, that probe's value.
template <class Kind>
std::optional<std::pair<Expr, Expr>> solve_for(const Expr& residual, const Kind& suits) {
  for (const Expr& leaf : probes(residual)) {
    const Expr slope = partial(residual, leaf);
    if (slope.is_known() && !slope.is_zero() && suits(*leaf.as_probe()))
      return std::pair(leaf, -substitute(residual, leaf, 0) / slope);
  }
  return std::nullopt;
}

class Corner {
 public:
  Corner(const Problem& problem, End end) : problem_(problem), end_(end) {
    for (const Condition& condition : problem.conditions) {
      if (condition.face.end != end) continue;
      const auto solved = solve_for(condition.residual, [&](const Probe& probe) {
        return probe.plain() && !given_.contains(probe.field) &&
               !problem.fields[probe.field].hidden;
      });
      if (solved)
        given_.emplace(solved->first.as_probe()->field, Datum{condition.name, solved->second});
    }
  }

  /// Raises the layer's mismatch to that of a wall's condition.
  void compare(const Condition& wall, Layer& layer) const {
    const Face& face = wall.face;
    const Domain slice = problem_.domain.at(end_);
    const double depth = face.end ? slice[face.end->axis].length() : slice.shape->size();
    const Expr row = beside_others(wall);
    double size = 0;
    std::string name;
    for (const Expr& leaf : probes(row)) {
      const Probe& probe = *leaf.as_probe();
      if (probe.orders[end_.axis] > 0) return;  // The wall has a start of its own.
      const auto datum = given_.find(probe.field);
      // Another field is free to meet the condition.
      if (datum == given_.end() && partial(row, leaf).is_known()) return;
      if (datum == given_.end()) continue;
      name = datum->second.name;
      const double own = problem_.fields[probe.field].logarithmic
                             ? 1
                             : survey(guessed(datum->second.value), slice).magnitude();
      size += survey(known(partial(row, leaf)), slice, face).magnitude() * own /
              std::pow(depth / usual_modes, probe.order());
    }
    if (name.empty()) return;
    const double missed = survey(known(row), slice, face).magnitude();
    if (missed == 0 || missed / (size + missed) <= std::max(layer.mismatch, only_rounding)) return;
    layer.mismatch = missed / (size + missed);
    layer.cause = fmt::format("'{}' contradicts '{}' at {}", name, wall.name, face.name);
  }

  /// The same where the two ends of a periodic axis meet, and the data should join smoothly.
  void join(int axis, Layer& layer) const {
    constexpr double step = 1e-8;  // Off the seam, where a kink's slope is the mean of its sides.
    constexpr double plain_kink = 1e-3;
    const Domain slice = problem_.domain.at(end_);
    const Axis& circle = slice[axis];
    for (const auto& [field, datum] : given_) {
      const Expr value = guessed(datum.value);
      const double size = problem_.fields[field].logarithmic ? 1 : survey(value, slice).magnitude();
      for (const Expr& f : {value, circle.length() / usual_modes * derivative(value, axis)}) {
        const auto gap = [&](double part) {
          return pin(f, axis, circle.low + part * circle.length()) -
                 pin(f, axis, circle.high - part * circle.length());
        };
        const double missed = survey(2 * gap(step) - gap(2 * step), slice).magnitude() / size;
        if (!(missed > std::max(layer.mismatch, only_rounding / std::sqrt(step)))) continue;
        layer.mismatch = missed;
        layer.kinked = missed > plain_kink;
        layer.cause =
            fmt::format("'{}' has a kink or a jump where {} wraps around", datum.name, circle.name);
      }
    }
  }

 private:
  struct Datum {
    std::string name;
    Expr value;
  };

  [[nodiscard]] Expr guessed(const Expr& e) const {
    return substitute(e, [&](const Expr& leaf) -> Expr {
      if (leaf.op() == Op::constant) return problem_.constants[leaf.index()].guess;
      const Probe* probe = leaf.as_probe();
      if (probe == nullptr) return leaf.is_known() ? leaf : 0;
      const Expr value = derivative(problem_.fields[probe->field].guess, probe->orders);
      return probe->filter.integral ? (probe->order() == 0 ? 1 : 0) : value;
    });
  }

  [[nodiscard]] Expr known(const Expr& e) const {
    return guessed(substitute(e, [&](const Expr& leaf) {
      const Probe* probe = leaf.as_probe();
      const bool given = probe != nullptr && probe->filter.local() && given_.contains(probe->field);
      return given ? derivative(given_.at(probe->field).value, probe->orders) : leaf;
    }));
  }

  /// A wall's condition, with what its others say of the fields that have no data.
  [[nodiscard]] Expr beside_others(const Condition& wall) const {
    Expr result = substitute(wall.residual, problem_.departure("viscosity"), 0);
    for (const Condition& other : problem_.conditions) {
      if (other.face != wall.face || &other == &wall) continue;
      const auto solved = solve_for(
          other.residual, [&](const Probe& probe) { return !given_.contains(probe.field); });
      if (solved && solved->second.is_known())
        result = substitute(result, solved->first, solved->second);
    }
    return result;
  }

  const Problem& problem_;
  End end_;
  std::map<int, Datum> given_;  ///< By field.
};

/// Whether the data of a condition have a kink or a jump inside the domain.
bool kinked(const Condition& condition, const Domain& slice) {
  std::vector<Expr> edges;
  for (const Expr& e : nodes(condition.residual)) {
    if (!e.is_known()) continue;
    if (e.op() == Op::abs || e.op() == Op::sign) edges.push_back(e.operands()[0]);
    if (e.op() == Op::min || e.op() == Op::max) edges.push_back(e.operands()[0] - e.operands()[1]);
  }
  const auto crosses_zero = [&](const Expr& edge) {
    const Survey seen = survey(edge, slice);
    return seen.low < 0 && seen.high > 0;
  };
  if (std::ranges::any_of(edges, crosses_zero)) return true;
  // A root of a sum of squares has one too, as a distance does.
  return std::ranges::any_of(nodes(condition.residual), [&](const Expr& e) {
    const bool root = e.is_known() && e.op() == Op::power && e.operands()[0].is_nonnegative() &&
                      e.operands()[1].as_number() > 0.0 &&
                      std::fmod(*e.operands()[1].as_number(), 1) != 0;
    return root && std::ranges::any_of(find_detail({&e, 1}, slice), &Spot::singular);
  });
}

/// Whether a look at known functions found them finite.
bool stays_finite(const std::function<void()>& look) {
  try {
    look();
    return true;
  } catch (const ExpressionError&) {
    return false;
  }
}

}  // namespace

void find_layers(Problem& problem) {
  const std::optional<int> time = problem.domain.time_axis();
  for (const bool last : {false, true}) {
    if (!time || problem.domain.size() == 1 || problem.inviscid()) return;
    const End end{*time, last};
    Layer& layer = problem.layers[last ? 1 : 0];
    const Corner corner(problem, end);
    for (const Condition& condition : problem.conditions) {
      const std::optional<End> face = condition.face.end;
      if (face && face->axis == *time) continue;
      // The ends of a game's open window are no walls, and a wider one shows what they do.
      if (face && problem.has_game() && problem.domain[face->axis].kind == AxisKind::open) continue;
      if (stays_finite([&] { corner.compare(condition, layer); })) continue;
      layer.mismatch = 1;
      layer.cause = fmt::format("the data at {} are singular at {}", problem.domain.text(end),
                                condition.face.name);
    }
    for (int a = 0; a < problem.domain.size(); ++a) {
      if (problem.domain[a].periodic()) stays_finite([&] { corner.join(a, layer); });
    }
    for (const Condition& condition : problem.conditions) {
      stays_finite([&] {
        if (condition.face.end != end || !kinked(condition, problem.domain.at(end))) return;
        layer.kinked = true;
        layer.cause = fmt::format("'{}' has a kink or a jump", condition.name);
      });
    }
  }
}

}  // namespace throng
