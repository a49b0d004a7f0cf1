#include "solving.hpp"

#include "throng/expr/system.hpp"

namespace throng::testing {

double error_of(const Solution& solution, int field, const Expr& truth) {
  Matrix points(50, solution.domain.size());
  for (int a = 0; a < solution.domain.size(); ++a) {
    const Axis& axis = solution.domain[a];
    for (Index i = 0; i < points.rows(); ++i)
      points(i, a) = std::lerp(axis.low, axis.high, i / 49.0);
  }
  const std::vector<double> found = solution.values(field, points);
  const std::vector<double> wanted = evaluate(truth, points);
  double worst = 0;
  for (Index i = 0; i < points.rows(); ++i) {
    const double gap = std::abs(found[i] - wanted[i]);
    worst = gap <= worst ? worst : gap;
  }
  return worst;
}

}  // namespace throng::testing
