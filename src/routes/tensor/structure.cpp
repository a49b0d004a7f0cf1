#include "structure.hpp"

#include <fmt/format.h>

#include <cmath>
#include <map>

#include "throng/base/pairing.hpp"
#include "throng/expr/calculus.hpp"

namespace throng::tensor {
namespace {

/// The weight of a pair that must not be made.
constexpr double absent = -1e6;
/// A grid with walls has dense matrices along its axes, and grows too fast beyond these.
constexpr int most_walled_axes = 3;

bool of_time_alone(const Unknown& field) { return field.axes != all_axes; }

bool at_every_time(const Problem& problem, const Constraint& constraint) {
  return problem.domain.time_axis() && !constraint.when;
}

std::string shape_obstacle(const Problem& problem) {
  const Domain& domain = problem.domain;
  const auto space = std::ranges::count_if(domain.axes, &Axis::spatial);
  if (space == 0) return "the domain has no axis of space";
  if (domain.shape) return "the domain has a shape";
  if (problem.holds_points()) return "it takes no term at(...) of the unknowns";
  if (problem.convolves_within_walls()) return "it convolves on periodic space only";
  if (!domain.periodic_space()) {
    if (space > most_walled_axes) return "a box with walls may have at most three axes of space";
    if (problem.inviscid()) return "a game without viscosity needs periodic space";
  }
  const auto lasting = [&](const Constraint& c) { return at_every_time(problem, c); };
  const auto profiles = std::ranges::count_if(problem.constraints, lasting);
  if (profiles != std::ranges::count_if(problem.fields, of_time_alone)) {
    if (profiles == 0) return "a field does not vary along every axis";
    return "the constraint " + std::ranges::find_if(problem.constraints, lasting)->name +
           " holds at every time";
  }
  if (problem.constants.size() + profiles > problem.constraints.size()) {
    return "there are more constants than constraints";
  }
  if (problem.equations.size() + profiles != problem.fields.size()) {
    return "there is not one equation for each field";
  }
  return "";
}

/// Waves conserve a crowd's mass, but polynomials leak it at the rate of their error, which adds up
/// over a long horizon. This term vanishes on the true solution, and gives back nearly all that
/// leaks.
Expr mass_keeper(const Problem& problem, int field) {
  constexpr double gain = 100;         // It divides the leak by this.
  constexpr double long_enough = 0.2;  // Of the time that diffusion takes to cross the box.
  const Domain& domain = problem.domain;
  const std::optional<int> time = domain.time_axis();
  const auto crowd = std::ranges::find(problem.populations, field, &Population::density);
  if (!time || crowd == problem.populations.end() || !crowd->game || domain.has(AxisKind::open))
    return 0;
  const auto crossed = [&](const Axis& axis) {
    return axis.kind == AxisKind::interval &&
           problem.viscosity() * domain[*time].length() > long_enough * std::pow(axis.length(), 2);
  };
  const bool closed =
      crowd->exits.empty() && crowd->source.is_zero() && !crowd->game->terminal_density;
  if (!closed || problem.fields[field].logarithmic || std::ranges::none_of(domain.axes, crossed))
    return 0;
  Probe leak{field, MultiIndex(domain.size()), {.integral = true}};
  leak.orders[*time] = 1;
  return gain / crowd->game->initial_mass * Expr::probe(leak, only(*time)) *
         problem.plain_field(field);
}

class Builder {
 public:
  explicit Builder(const Problem& problem)
      : problem_(problem), fields_(static_cast<int>(problem.equations.size())) {}

  Structure build() && {
    const std::vector<int> leading = problem_.leading_fields();
    for (int e = 0; e < fields_; ++e) {
      add({}, 0, problem_.equations[e].residual + mass_keeper(problem_, leading[e]),
          "equation " + problem_.equations[e].name, e);
    }
    number_slots();
    for (int a = 0; a < problem_.domain.size() && result_.obstacle.empty(); ++a)
      result_.obstacle = place_conditions(a, leading);
    if (!result_.obstacle.empty()) return std::move(result_);
    for (auto& [key, rows] : lists_) {
      const auto [precedence, axis, high, depth] = key;
      result_.groups.push_back({axis < 0 ? std::nullopt : std::optional(End{axis, high}), depth,
                                std::move(rows.names), std::move(rows.slots), System(rows.rows)});
    }
    return std::move(result_);
  }

 private:
  struct RowList {
    std::vector<Expr> rows;
    std::vector<std::string> names;
    std::vector<int> slots;
  };

  /// The highest derivative of each field along an axis, or `absent`.
  [[nodiscard]] std::vector<double> orders(const Expr& row, int axis) const {
    std::vector<double> highest(fields_, absent);
    for (const Expr& leaf : probes(row)) {
      const Probe& probe = *leaf.as_probe();
      const int slot = result_.slots[probe.field];
      // An integral reads one mode only, and so cannot decide the structure of the others.
      if (slot < fields_)
        highest[slot] =
            std::max<double>(highest[slot], probe.filter.integral ? 0 : probe.orders[axis]);
    }
    return highest;
  }

  /// Walls win over the ends of time, unless they too need a start there.
  void add(std::optional<End> face, int depth, const Expr& row, std::string name, int slot) {
    const std::optional<int> time = problem_.domain.time_axis();
    int in_time = 0;
    for (const Expr& leaf : time ? probes(row) : std::vector<Expr>())
      in_time = std::max(in_time, leaf.as_probe()->orders[*time]);
    if (in_time > 1) result_.first_order_in_time = false;
    const int precedence = !face ? 0 : face->axis == time ? 2 : in_time > 0 ? 1 : 3;
    RowList& list = lists_[{precedence, face ? face->axis : -1, face && face->high, depth}];
    list.rows.push_back(row);
    list.names.push_back(std::move(name));
    list.slots.push_back(slot);
  }

  void number_slots() {
    const auto profiles = static_cast<int>(problem_.fields.size()) - fields_;
    result_.constraints = static_cast<int>(problem_.constraints.size()) - profiles;
    const int first_profile = fields_ + result_.constraints;
    int full = 0;
    int profile = first_profile;
    for (const Unknown& field : problem_.fields)
      result_.slots.push_back(of_time_alone(field) ? profile++ : full++);
    for (std::size_t c = 0; c < problem_.constants.size(); ++c) result_.slots.push_back(full++);
    int number = fields_;
    profile = first_profile;
    for (const Constraint& constraint : problem_.constraints) {
      const bool beyond_window = problem_.margin > 0 && problem_.integrates_exactly(constraint);
      add(constraint.when, 0, beyond_window ? *constraint.exact : constraint.mean,
          "constraint " + constraint.name,
          at_every_time(problem_, constraint) ? profile++ : number++);
    }
  }

  std::string place_conditions(int axis, std::span<const int> leading) {
    constexpr double tie_break = 1e-3;  // Too little to outweigh an order.
    Matrix table(fields_, fields_);
    for (int e = 0; e < fields_; ++e) {
      const std::vector<double> own = orders(problem_.equations[e].residual, axis);
      for (int f = 0; f < fields_; ++f)
        table(e, f) = own[f] + (leading[e] >= 0 && result_.slots[leading[e]] == f ? tie_break : 0);
    }
    const std::vector<int> field_of = best_pairing(table);
    std::vector<Role>& roles = result_.roles.emplace_back();
    for (const int field : field_of) roles.push_back({field});
    const Axis& along = problem_.domain[axis];
    if (along.periodic()) return "";

    std::vector<int> room;  // An equation, once for each condition that it takes.
    for (int e = 0; e < fields_; ++e) {
      if (table(e, field_of[e]) < 0) return "the equations do not determine every field";
      room.insert(room.end(), static_cast<std::size_t>(table(e, field_of[e])), e);
    }
    std::vector<const Condition*> conditions;
    for (const Condition& condition : problem_.conditions) {
      if (!condition.face.end)
        return "the condition " + condition.name + " holds on a part of a face";
      if (condition.face.end->axis == axis) conditions.push_back(&condition);
    }
    if (room.size() != conditions.size()) {
      return fmt::format(
          "the derivatives {} call for {} {}, not {}",
          along.spatial() ? "along " + along.name : "in time", room.size(),
          along.spatial() ? "conditions on its faces" : "initial or terminal conditions",
          conditions.size());
    }
    const std::vector<int> room_of = best_pairing(affinities(conditions, room, field_of, axis));
    for (std::size_t c = 0; c < conditions.size(); ++c) {
      const End end = conditions[c]->face.end.value();
      const int e = room[room_of[c]];
      add(end, roles[e].conditions[end.high ? 1 : 0]++, conditions[c]->residual,
          "condition " + conditions[c]->name, e);
    }
    return "";
  }

  /// How well each condition suits each place.
  [[nodiscard]] Matrix affinities(std::span<const Condition* const> conditions,
                                  std::span<const int> room, std::span<const int> field_of,
                                  int axis) const {
    Matrix weights(std::ssize(room), std::ssize(room));
    for (Index c = 0; c < weights.rows(); ++c) {
      const std::vector<double> reads = orders(conditions[c]->residual, axis);
      const bool high = conditions[c]->face.end.value().high;
      for (Index r = 0; r < weights.columns(); ++r) {
        // Initial data choose first: in planning, they belong to the forward equation. An equation
        // with room for two would rather have one at each end.
        const bool second = (r - (std::ranges::find(room, room[r]) - room.begin())) % 2 == 1;
        const double side = problem_.domain[axis].spatial() && second == high ? 0.25 : 0;
        weights(c, r) = side + (reads[field_of[room[r]]] == absent ? 0 : high ? 2 : 3);
      }
    }
    return weights;
  }

  const Problem& problem_;
  int fields_;
  Structure result_;
  /// By precedence, axis, end and depth.
  std::map<std::tuple<int, int, bool, int>, RowList> lists_;
};

}  // namespace

Structure find_structure(const Problem& problem) {
  std::string obstacle = shape_obstacle(problem);
  return obstacle.empty() ? Builder(problem).build() : Structure{.obstacle = std::move(obstacle)};
}

std::string find_obstacle(const Problem& problem) {
  const bool torus =
      !problem.domain.shape && std::ranges::all_of(problem.domain.axes, &Axis::periodic);
  return torus ? shape_obstacle(problem) : find_structure(problem).obstacle;
}

}  // namespace throng::tensor
