#include "structure.hpp"

#include <fmt/core.h>

#include <limits>

namespace throng::fft {
namespace {

/// The weight of a pair that must not be made.
constexpr double absent = -1e6;

std::string shape_obstacle(const Problem& problem) {
  const Domain& domain = problem.domain;
  for (const Axis& axis : domain.axes) {
    if (axis.spatial() && !axis.periodic()) return "the axis " + axis.name + " is not periodic";
  }
  if (!domain.periodic_space()) return "the domain has no periodic axis";
  if (problem.constants.size() > problem.constraints.size()) {
    return "there are more constants than constraints";
  }
  for (const Constraint& constraint : problem.constraints) {
    if (domain.time_axis() && !constraint.when) {
      return "the constraint " + constraint.name + " does not say at which time it holds";
    }
  }
  return "";
}

/// The places of the conditions are left for later.
void add_group(const Problem& problem, std::optional<Face> face, std::vector<Group>& groups) {
  std::vector<Expr> rows;
  std::vector<std::string> names;
  std::vector<int> places;
  const auto add = [&](const Expr& row, std::string name, std::size_t place) {
    rows.push_back(row);
    names.push_back(std::move(name));
    places.push_back(static_cast<int>(place));
  };
  for (std::size_t e = 0; !face && e < problem.equations.size(); ++e) {
    add(problem.equations[e].residual, "equation " + problem.equations[e].name, e);
  }
  for (const Condition& condition : problem.conditions) {
    if (condition.face == face) add(condition.residual, "condition " + condition.name, 0);
  }
  for (std::size_t c = 0; c < problem.constraints.size(); ++c) {
    const Constraint& constraint = problem.constraints[c];
    if (constraint.when != face) continue;
    add(constraint.mean, "constraint " + constraint.name, problem.equations.size() + c);
  }
  if (rows.empty()) return;
  groups.push_back(
      {face, std::move(names), std::move(places), std::vector<int>(rows.size()), System(rows)});
}

/// The highest derivative in time of each field in each row, or `absent`.
Matrix time_orders(const System& system, int fields, int time) {
  Matrix orders(system.rows(), fields);
  fill(orders, absent);
  for (const System::Entry entry : system.entries()) {
    if (entry.column >= std::ssize(system.operators())) continue;
    const Operator& op = system.operators()[entry.column];
    // An integral reads one wave only, and so cannot decide the structure of the others.
    const double order = op.filter.integral ? 0 : op.order(time);
    orders(entry.row, op.field) = std::max(orders(entry.row, op.field), order);
  }
  return orders;
}

std::string place_conditions(const Problem& problem, int time, std::vector<Group>& groups) {
  const int fields = static_cast<int>(problem.fields.size());
  const Matrix orders = time_orders(groups[0].system, fields, time);
  const std::vector<int> field_of = best_pairing(orders);
  std::vector<int> room;  // An equation, once for each condition that it takes.
  for (int e = 0; e < fields; ++e) {
    if (orders(e, field_of[e]) == absent) return "the equations do not determine every field";
    room.insert(room.end(), static_cast<std::size_t>(orders(e, field_of[e])), e);
  }
  if (room.size() != problem.conditions.size()) {
    return fmt::format("the derivatives in time call for {} initial or terminal conditions, not {}",
                       room.size(), problem.conditions.size());
  }

  Matrix weights(std::ssize(room), std::ssize(room));
  std::vector<std::pair<Group*, int>> conditions;
  for (Group& group : std::span(groups).subspan(1)) {
    const Matrix reads = time_orders(group.system, fields, time);
    for (int row = 0; row < group.system.rows() && group.places[row] < fields; ++row) {
      for (Index r = 0; r < weights.columns(); ++r) {
        // Initial data choose first: in planning, they belong to the forward equation.
        const bool fits = reads(row, field_of[room[r]]) != absent;
        weights(std::ssize(conditions), r) = !fits ? 0 : group.face->high ? 2 : 3;
      }
      conditions.emplace_back(&group, row);
    }
  }
  const std::vector<int> room_of = best_pairing(weights);
  for (std::size_t c = 0; c < conditions.size(); ++c) {
    const auto [group, row] = conditions[c];
    group->places[row] = room[room_of[c]];
    const auto first = group->places.begin();
    group->depths[row] = static_cast<int>(std::count(first, first + row, group->places[row]));
  }
  return "";
}

}  // namespace

std::vector<int> best_pairing(ConstMatrixView weights) {
  // The Hungarian method: rows join one by one, along a shortest path of reduced costs.
  const int n = static_cast<int>(weights.rows);
  std::vector<double> row_price(n);
  std::vector<double> column_price(n + 1);
  std::vector<int> row_of(n + 1, -1);  // Column n holds the row that is joining.
  for (int joining = 0; joining < n; ++joining) {
    std::vector<double> distance(n, std::numeric_limits<double>::infinity());
    std::vector<int> previous(n, n);
    std::vector<bool> reached(n + 1);
    int column = n;
    for (row_of[n] = joining; row_of[column] >= 0;) {
      reached[column] = true;
      const int row = row_of[column];
      int nearest = -1;
      for (int j = 0; j < n; ++j) {
        if (reached[j]) continue;
        const double cost = -weights(row, j) - row_price[row] - column_price[j];
        if (cost < distance[j]) std::tie(distance[j], previous[j]) = std::pair(cost, column);
        if (nearest < 0 || distance[j] < distance[nearest]) nearest = j;
      }
      const double step = distance[nearest];
      for (int j = 0; j <= n; ++j) {
        if (reached[j]) {
          row_price[row_of[j]] += step;
          column_price[j] -= step;
        } else {
          distance[j] -= step;
        }
      }
      column = nearest;
    }
    for (; column != n; column = previous[column]) row_of[column] = row_of[previous[column]];
  }
  std::vector<int> column_of(n);
  for (int j = 0; j < n; ++j) column_of[row_of[j]] = j;
  return column_of;
}

Structure find_structure(const Problem& problem) {
  Structure structure{{}, shape_obstacle(problem)};
  if (!structure.obstacle.empty()) return structure;
  add_group(problem, std::nullopt, structure.groups);
  if (const std::optional<int> time = problem.domain.time_axis()) {
    add_group(problem, Face{*time, false}, structure.groups);
    add_group(problem, Face{*time, true}, structure.groups);
    structure.obstacle = place_conditions(problem, *time, structure.groups);
  }
  return structure;
}

std::string find_obstacle(const Problem& problem) {
  return problem.domain.time_axis() ? find_structure(problem).obstacle : shape_obstacle(problem);
}

}  // namespace throng::fft
