#include "throng/space/grid_field.hpp"

#include <gtest/gtest.h>

#include <cmath>

namespace throng {
namespace {

double read_at(const Field& field, double x, int order = 0) {
  Matrix point(1, 1);
  point(0, 0) = x;
  const Operator derivative{0, {{order}}};
  return field.evaluate({&derivative, 1}, point)(0, 0);
}

/// On [0, 4], graded towards 0. `f` is given the root of x.
GridField on_graded_cells(int cells, bool cumulative, const std::function<double(double)>& f) {
  const GridField::Layout layout{.axes = {{0, 4, cells, {true, false}}},
                                 .cumulative = cumulative,
                                 .detached = {{cumulative, false}},
                                 .space = only(0)};
  const Comm comm;
  const Range run = comm.share(layout.knot_count(0));
  std::vector<double> values;
  for (Index i = run.begin; i < run.end; ++i)
    values.push_back(cumulative && i == 0 ? 0 : f(2 * layout.knots(0)[i]));
  return {comm, layout, run, values};
}

TEST(GridField, HoldsCubicsInTheRootOfTheDistanceExactly) {
  for (const int cells : {3, 40}) {
    const GridField field =
        on_graded_cells(cells, false, [](double s) { return 1 + s + s * s * s; });
    for (const double x : {0.2, 1.0, 4.0}) {
      EXPECT_NEAR(read_at(field, x), 1 + std::sqrt(x) * (1 + x), 1e-13);
      EXPECT_NEAR(read_at(field, x, 1), (0.5 + 1.5 * x) / std::sqrt(x), 1e-11);
      EXPECT_NEAR(read_at(field, x, 2), (0.75 * x - 0.25) / std::pow(x, 1.5), 1e-9);
    }
  }
}

TEST(GridField, KeepsAnAtomApartFromAPole) {
  using enum GridField::Reading;
  const GridField field = on_graded_cells(20, true, [](double s) { return 0.3 + 0.35 * s; });
  EXPECT_NEAR(read_at(field, 0.25), 0.35, 1e-13);
  EXPECT_NEAR(read_at(*field.read_as({atom_low}), 1), 0.3, 1e-13);
  EXPECT_NEAR(read_at(*field.read_as({atom_high}), 1), 0, 1e-13);
  EXPECT_NEAR(read_at(*field.read_as({below}), 1), 0.65, 1e-13);
  const Domain domain{{{"x", AxisKind::interval, 0, 4}}};
  EXPECT_EQ(read_at(*GridField::load(Comm(), domain, field.save()), 3), read_at(field, 3));
}

}  // namespace
}  // namespace throng
