#include <gtest/gtest.h>

#include <complex>

#include "routes/local/equations.hpp"
#include "routes/local/grading.hpp"
#include "support/solving.hpp"
#include "throng/base/random.hpp"
#include "throng/space/nodal_field.hpp"

namespace throng::testing {
namespace {

constexpr const char* notched_game = R"([domain]
t = time 0 1
x = interval -1 1
y = interval -1 1
[shape]
notch = remove box(-2, 0, -2, 0)
door = part x.max where y > 0
[game]
viscosity = 0.2
hamiltonian = p_squared/(2 + m)
coupling = convolve(exp(-x^2 - y^2), m^2) + integral(x*m)^2
initial_density = 1
terminal_cost = m
walls.door = absorbing
)";

struct Notched {
  Problem problem = problem_of(notched_game);
  std::shared_ptr<const Shape> shape = problem.domain.shape;
  Spacing spacing = local::first_spacing(problem, *shape, 0.15, 0.25, 4).spacing;

  [[nodiscard]] std::shared_ptr<const Cloud> cloud(const Comm& comm, Part part) const {
    return std::make_shared<const Cloud>(comm, shape, spacing, 4,
                                         local::singularities(problem, *shape),
                                         place_nodes(*shape, spacing, part));
  }
};

TEST(Cloud, IsWellSpacedAndBalancedOnAnyRanks) {
  const Notched room;
  const Comm comm;
  const std::vector<Node> all = place_nodes(*room.shape, room.spacing, {});
  // All the nodes start on one rank, and the others own none.
  const Cloud cloud(comm, room.shape, room.spacing, 4, {}, comm.root() ? all : std::vector<Node>());
  EXPECT_EQ(room.cloud(comm, comm.part())->total(), std::ssize(all));
  EXPECT_NEAR(cloud.size() * comm.size(), cloud.total(), 0.2 * cloud.total());
  for (const Node& node : cloud.nodes().first(cloud.ghosts_of(-1).end)) {
    double nearest = HUGE_VAL;
    for (const Node& other : all) {
      if (other.ghost_of < 0 && other.point != node.point)
        nearest = std::min(nearest, length(other.point - node.point));
    }
    EXPECT_GT(nearest, 0.4 * node.spacing);
    EXPECT_LT(nearest, 1.5 * node.spacing);
  }
}

TEST(NodalField, GivesPolynomialsAndThePowerAtACorner) {
  const Notched room;
  const Comm comm;
  const auto cloud = room.cloud(comm, comm.part());
  const Slabs time{{0, 0.3, 1}, {3, 4}};
  const auto power = [](const Point& p, const Point& eye) {
    const double angle = LocalGp::angle_between({1, 1}, eye) + LocalGp::angle_between(eye, p);
    return std::polar(std::cbrt(inner(p, p)), 2 * angle / 3).imag();
  };
  std::vector<double> values;
  for (Index n = 0; n < cloud->size(); ++n) {
    const Point p = cloud->nodes()[n].point;
    for (const double t : time.nodes())
      values.push_back(t * t * p[0] * std::pow(p[1], 3) + power(p, cloud->eye(n)));
  }
  const NodalField built(room.problem.domain, cloud, time, values);
  const auto field = load_field(comm, room.problem.domain, built.save());
  Matrix points(comm.root() ? 3 : 0, 3);
  constexpr std::array<std::array<double, 3>, 3> rows{
      {{0.5, 0.01, -0.02}, {0.1, -0.003, 0}, {0.2, -0.5, -0.5}}};
  for (Index i = 0; i < points.rows() * 3; ++i) points(i / 3, i % 3) = rows[i / 3][i % 3];
  const std::array operators{Operator::value(0, 3), Operator{0, {{0, 2, 0}, {0, 0, 2}}},
                             Operator{0, {{1, 1, 0}}}};
  const Matrix found = field->evaluate(operators, points);
  if (!comm.root()) return;
  for (const Index i : {0, 1}) {
    const auto [t, x, y] = rows[i];
    // The corner's angle is measured to a few digits, and so is its power.
    EXPECT_NEAR(found(i, 0), t * t * x * y * y * y + power({x, y}, {x, y}), 1e-5);
    EXPECT_NEAR(found(i, 1), 6 * t * t * x * y, 0.3);
    EXPECT_NEAR(found(i, 2), 2 * t * y * y * y, 1e-9);
  }
  EXPECT_TRUE(std::isnan(found(2, 0)));
}

TEST(LocalEquations, HaveTheJacobianOfTheirRows) {
  Notched room;
  const Comm comm;
  room.problem.slabs = {{0, 0.4, 1}, {2, 3}};
  const auto cloud = room.cloud(comm, comm.part());
  local::Equations system(room.problem, local::find_structure(room.problem, *room.shape), cloud);
  std::vector<double> x(system.size());
  std::vector<double> v(system.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    x[i] = 1 + 1e-3 * random_uniform(comm.rank(), i);
    v[i] = random_normal(7 + comm.rank(), i);
  }
  const auto rows_at = [&](double step) {
    std::vector<double> moved_x = x;
    std::vector<double> f(x.size());
    for (std::size_t i = 0; i < x.size(); ++i) moved_x[i] += step * v[i];
    system.evaluate(moved_x, {}, f);
    return f;
  };
  const std::vector<double> above = rows_at(1e-6);
  const std::vector<double> below = rows_at(-1e-6);
  rows_at(0);
  system.linearize();
  std::vector<double> product(x.size());
  system.multiply(v, product, {});
  double worst = 0;
  for (std::size_t i = 0; i < x.size(); ++i)
    worst = std::max(
        worst, std::abs((above[i] - below[i]) / 2e-6 - product[i]) / (1 + std::abs(product[i])));
  EXPECT_LT(worst, 1e-4);
}

}  // namespace
}  // namespace throng::testing
