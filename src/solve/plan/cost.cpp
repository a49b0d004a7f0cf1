// What a plan will take, predicted before anything is allocated.
#include <cmath>

#include "throng/linalg/symmetric_matrix.hpp"
#include "throng/linalg/tsqr.hpp"
#include "throng/solve/balance.hpp"
#include "throng/solve/fd_route.hpp"
#include "throng/solve/fft_route.hpp"
#include "throng/solve/plan.hpp"
#include "throng/space/features.hpp"

namespace throng {
namespace {

constexpr double word = sizeof(double);

double face_points(const Plan& plan, Face face) {
  if (plan.domain.size() == 1) return 1;
  if (plan.points.boundary > 0) return static_cast<double>(plan.points.boundary);
  return static_cast<double>(plan.points.interior) / plan.points.grid[face.axis];
}

Cost collocation_cost(const Problem& problem, const Plan& plan, int ranks) {
  std::vector<Expr> equations;
  for (const Equation& equation : problem.equations) equations.push_back(equation.residual);
  const System system(equations, value_operators(problem));
  const auto operators = static_cast<double>(system.operators().size());
  const auto points = static_cast<double>(plan.points.interior + plan.points.adaptive);
  double rows = points * system.rows() + static_cast<double>(problem.constraints.size());
  for (const Condition& condition : problem.conditions) rows += face_points(plan, condition.face);
  auto columns = static_cast<double>(problem.constants.size());
  for (const FieldPlan& field : plan.fields) {
    columns += plan.method == Method::ff ? static_cast<double>(field.features()) : 0;
  }

  // The points, their tables, z and its copies, and the Jacobian.
  const double copies = plan.method == Method::gp || plan.fields[0].nugget > 0 ? 20 : 3;
  const double each = word * (2 * plan.domain.size() + copies * operators +
                              static_cast<double>(system.entries().size()) + 4);
  // The points of a rule for integrals see only the fields' values.
  const double each_in_rule =
      word * (plan.domain.size() + (copies + 1) * static_cast<double>(plan.fields.size()) + 4);
  const double in_rule = static_cast<double>(plan.points.quadrature) * each_in_rule;
  Cost cost{
      {plan.method, plan.route, whole(points), whole(rows), (each * points + in_rule) / ranks}};
  if (plan.route == RouteKind::full) {
    const double order = rows / system.rows() * operators;
    cost.sizes.unknowns = whole(order);
    cost.sizes.memory += 2 * SymmetricMatrix::memory(whole(order), ranks) + word * order * columns;
    cost.work = std::pow(order, 3) / 3;
  } else if (plan.method == Method::gp) {
    cost.sizes.memory += SymmetricMatrix::memory(whole(rows), ranks);
    cost.work = std::pow(rows, 3) / 3 + 1000 * rows * rows;
  } else {
    cost.sizes.unknowns = whole(columns);
    cost.sizes.memory += Tsqr::memory(whole(rows), whole(columns) + 1, ranks);
    cost.sizes.memory += 2 * word * FeatureTable::batch * columns;
    cost.work = 2 * rows * columns * (columns + 100);
  }
  return cost;
}

}  // namespace

Cost predict_cost(const Problem& problem, const Plan& plan, int ranks) {
  if (plan.least_squares()) return collocation_cost(problem, plan, ranks);
  const std::vector<int>& grid = plan.points.grid;
  const double unknowns =
      static_cast<double>(plan.points.interior) * static_cast<double>(problem.fields.size());
  const bool fd = plan.method == Method::fd;
  Cost cost{{plan.method, plan.route, plan.points.interior,
             whole(unknowns) + std::ssize(problem.constants),
             fd ? fd_memory(problem, grid, ranks) : fft_memory(problem, grid, ranks)}};
  // Transforms are bound by memory; with time, a dense block is factored for every wave too.
  const std::optional<int> time = problem.domain.time_axis();
  const double block = time ? grid[*time] * static_cast<double>(problem.fields.size()) : 0;
  cost.work = unknowns * (1e5 + 10 * block * block);
  return cost;
}

}  // namespace throng
