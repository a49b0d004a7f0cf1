// What a plan will take, predicted before anything is allocated.
#include <limits>

#include "plan.hpp"
#include "throng/linalg/symmetric_matrix.hpp"
#include "throng/linalg/tsqr.hpp"

namespace throng {
namespace {

constexpr double word = sizeof(double);

double face_points(const Problem& problem, const Plan& plan, const Face& face) {
  if (plan.domain.size() == 1) return 1;
  if (plan.points.boundary > 0) return static_cast<double>(face_count(problem, plan, face));
  return static_cast<double>(plan.points.interior) / plan.points.grid[face.end.value().axis];
}

void check_matrix(double order, int ranks, Cost& cost) {
  if (SymmetricMatrix::addressable(whole(order), ranks)) return;
  cost.overflow =
      "a matrix too large for ScaLAPACK's 32-bit indices; use more ranks, or fewer points";
}

}  // namespace

Cost predict_cost(const Scheme& scheme, const Problem& problem, const Plan& plan, int ranks) {
  const System system(problem.equation_rows(), value_operators(problem));
  const auto operators = static_cast<double>(system.operators().size());
  const auto points = static_cast<double>(plan.points.interior + plan.points.adaptive);
  double rows = points * system.rows() + static_cast<double>(problem.constraints.size());
  for (const Condition& condition : problem.conditions)
    rows += face_points(problem, plan, condition.face);
  auto columns = static_cast<double>(problem.constants.size());
  for (const FieldPlan& field : plan.fields) {
    columns += !plan.gp ? static_cast<double>(field.features()) : 0;
  }

  // The points, their tables, z and its copies, and the Jacobian.
  const double copies = plan.gp || plan.fields[0].nugget > 0 ? 20 : 3;
  const double each = word * (2 * plan.domain.size() + copies * operators +
                              static_cast<double>(system.entries().size()) + 4);
  // The points of a rule for integrals see only the fields' values.
  const double each_in_rule =
      word * (plan.domain.size() + (copies + 1) * static_cast<double>(plan.fields.size()) + 4);
  const double in_rule = static_cast<double>(plan.points.quadrature) * each_in_rule;
  Cost cost{scheme.sizes(points, rows, (each * points + in_rule) / ranks)};
  cost.cheaper = plan.full ? "solver.route = reduced"
                 : plan.gp ? "fewer points, or method.name = ff"
                           : "fewer ff.modes or points";
  // Every rank holds the coefficients.
  cost.check_vector(points * operators + columns * ranks, ranks);
  if (plan.full) {
    const double order = rows / system.rows() * operators;
    cost.sizes.unknowns = whole(order);
    cost.sizes.memory += 2 * SymmetricMatrix::memory(whole(order), ranks) + word * order * columns;
    cost.work = std::pow(order, 3) / 3;
    check_matrix(order, ranks, cost);
    if (order * columns > std::numeric_limits<int>::max()) {
      cost.overflow = "a feature block too large for 32-bit indices; use solver.route = reduced";
    }
  } else if (plan.gp) {
    cost.sizes.memory += SymmetricMatrix::memory(whole(rows), ranks);
    cost.work =
        std::pow(rows, 3) / 3 + 1000 * rows * rows;  // A kernel entry takes as long as 1000.
    check_matrix(rows, ranks, cost);
  } else {
    cost.sizes.unknowns = whole(columns);
    cost.sizes.memory += Tsqr::memory(whole(rows), whole(columns) + 1, ranks);
    cost.sizes.memory += 2 * word * FeatureTable::batch * columns;
    cost.work = 2 * rows * columns * (columns + 100);
  }
  return cost;
}

}  // namespace throng
