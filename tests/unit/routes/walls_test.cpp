#include <gtest/gtest.h>

#include <cmath>

#include "routes/tensor/march.hpp"
#include "routes/tensor/preconditioner.hpp"
#include "routes/tensor/route.hpp"
#include "support/solving.hpp"
#include "throng/scheme/newton.hpp"

namespace throng {
namespace {

using testing::error_of;
using testing::model_of;

const std::string room = "[domain]\nt = time 0 1\nx = interval 0 1\ny = interval -1 1\n";

/// The system of a deck on a grid, linearised at its guess.
struct Linearised {
  Linearised(const std::string& deck, const std::vector<int>& counts, const Slabs& time = {})
      : model(model_of(deck)),
        system(Comm(), model.problem, tensor::find_structure(model.problem), bases(counts, time)),
        x(system.layout().size()),
        f(x.size()) {
    system.take(guessed_solution(Comm(), model.problem), x);
    system.evaluate(x, {}, f);
    system.linearize();
  }

  [[nodiscard]] std::vector<Basis> bases(const std::vector<int>& counts, const Slabs& time) const {
    std::vector<Basis> all = plain_bases(model.problem.domain, counts);
    if (time.count() > 0) all[0] = Basis(time);
    return all;
  }

  /// The fields of a smooth change, which meets no condition.
  [[nodiscard]] std::vector<double> change() {
    std::vector<double> v(x.size());
    system.take(trial_solution(Comm(), model.problem), v);
    return v;
  }

  Model model;
  tensor::Equations system;
  std::vector<double> x, f;
};

double relative_gap(std::span<const double> found, std::span<const double> truth) {
  std::array<double, 2> largest{};
  for (std::size_t i = 0; i < found.size(); ++i)
    largest = {std::max(largest[0], std::abs(found[i] - truth[i])),
               std::max(largest[1], std::abs(truth[i]))};
  Comm().max(largest);
  return largest[0] / largest[1];
}

const Slabs three{{0, 0.1, 0.7, 1}, {3, 5, 4}};

TEST(Walls, TheJacobianIsTheDerivativeOfTheResidual) {
  for (const char* y : {"interval -1 1", "periodic 0 2"}) {
    Linearised at(std::string("[domain]\nt = time 0 1\nx = interval 0 1\ny = ") + y + R"(
      [game]
      viscosity = 0.1 + 0.05*x
      hamiltonian = p_squared/(2*(1 + m)) + x*p_y
      coupling = m^2 + x*integral(x*m) + integral(m)^2
      initial_density = 1 + x*cos(pi*y)/2
      terminal_cost = x^2 + m^2
      walls.x.max = absorbing
      [guess]
      u = t*sin(x + pi*y))",
                  {2, 7, 6}, three);
    const std::vector<double> v = at.change();
    std::vector<double> product(v.size());
    at.system.multiply(v, product);
    constexpr double h = 1e-6;
    std::vector<double> quotient(v.size());
    for (const double sign : {1, -1}) {
      std::vector<double> moved = at.x;
      for (std::size_t i = 0; i < v.size(); ++i) moved[i] += sign * h * v[i];
      at.system.evaluate(moved, {}, at.f);
      for (std::size_t i = 0; i < v.size(); ++i) quotient[i] += sign * at.f[i] / (2 * h);
    }
    EXPECT_LT(relative_gap(product, quotient), 1e-7) << y;
  }
}

/// How far the AveragedInverse is from undoing the Jacobian.
double averaging_error(const std::string& deck, const std::vector<int>& counts,
                       const Slabs& time = {}) {
  Linearised at(deck, counts, time);
  tensor::AveragedInverse inverse(at.system);
  inverse.update(find_scales(at.system, at.x));
  const std::vector<double> v = at.change();
  std::vector<double> back(v.size());
  at.system.multiply(v, at.f);
  inverse.apply(at.f, back);
  return relative_gap(back, v);
}

TEST(Walls, AveragingIsExactForConstantCoefficients) {
  EXPECT_LT(averaging_error(R"([domain]
    x = interval 0 1
    z = periodic 0 1
    y = interval -1 1
    [unknowns]
    fields = u
    [equations]
    e = u + d(u,z) - lap(u) = 1
    [boundary]
    a = x.min: 2*u = 0
    b = x.max: d(u,x) + 2*u = 0
    c = y.min, y.max: 3*d(u,y) = 0)",
                            {7, 6, 8}),
            1e-11);
}

TEST(Walls, AveragingCouplesTheSlabsAndTheFields) {
  // Modes share blocks whose rates differ by a few per cent.
  EXPECT_LT(averaging_error(room + R"([game]
    viscosity = 0.1
    hamiltonian = p_squared/2
    coupling = m
    initial_density = 0.5
    terminal_cost = 0)",
                            {2, 9, 8}, three),
            0.1);
}

TEST(Walls, DifferencesInvertAStrongDriftWhereAveragingFails) {
  Linearised at(R"([domain]
    x = interval -1 1
    y = interval -1 1
    [unknowns]
    fields = u
    constants = c
    [equations]
    e = x*d(u,x) + y*d(u,y) - 0.01*lap(u) = c + x^2
    [boundary]
    a = x.min, x.max: d(u,x) = 0
    b = y.min, y.max: d(u,y) = 0
    [constraints]
    gauge = integral(u) = 0)",
                {48, 48});
  tensor::Preconditioner inverse(at.system, HUGE_VAL);
  inverse.update(find_scales(at.system, at.x), HUGE_VAL);
  const std::vector<double> v = at.change();
  std::vector<double> back(v.size());
  at.system.multiply(v, at.f);
  inverse.apply(at.f, back);
  EXPECT_GT(relative_gap(back, v), 10);
  inverse.change();
  inverse.apply(at.f, back);
  EXPECT_LT(relative_gap(back, v), 0.5);
}

TEST(Walls, MarchingSolvesWithoutAStepOnTheWholeHorizon) {
  for (const auto& [sign, end] : {std::pair("", "min"), {"-", "max"}}) {
    Linearised at(
        std::string(R"([domain]
      t = time 0 4
      x = interval 0 1
      [define]
      U = 2 + sin(t + x)
      [unknowns]
      fields = u
      [exact]
      u = U
      [equations]
      e = )") +
            sign +
            "d(u - U, t) = d(u*d(u,x) - U*d(U,x), x)\n[boundary]\nw = x.min, x.max: u = U\ns = t." +
            end + ": u = U\n[guess]\nu = 2",
        {2, 10}, {{0, 1, 2.5, 4}, {9, 10, 10}});
    testing::Surroundings around;
    std::ranges::fill(at.x, 0);
    ASSERT_TRUE(
        march(around.context, at.system, {}, guessed_solution(Comm(), at.model.problem), at.x));
    EXPECT_LT(error_of(at.system.solution(at.x), 0, at.model.exact[0].value), 1e-5) << end;
  }
}

TEST(Walls, AnyConditionIsSolvedToTheTolerance) {
  const std::string plane =
      "[domain]\nx = interval 0 1\ny = interval 0 1\n[define]\nU = sin(2*x + y)\n";
  const std::string line =
      "[domain]\nt = time 0 1\nx = interval 0 1\n[define]\nU = sin(2*x - 2*t)\n";
  for (const std::string& deck :
       {plane + R"([equations]
             e = lap(lap(u - U)) = 0
             [boundary]
             a = x.min, x.max, y.min, y.max: u = U
             b = x.min, x.max: d(u - U, x) = 0
             c = y.min, y.max: d(u - U, y) = 0)",
        plane + R"([equations]
             e = (1 + x)*lap(u - U) + d(u - U, x, y)/2 = u^3 - U^3
             [boundary]
             a = x.min, y.min: u = U
             b = x.max: d(u - U, x) + d(u - U, y)/2 + u^3 = U^3
             c = y.max: d(u - U, y) + integral(u - U) = 0)",
        line + "[equations]\ne = d(u,t) + d(u,x) = 0\n[boundary]\na = t.min, x.min: u = U",
        line + "[equations]\ne = d(u,t,t) = d(u,x,x)\n[boundary]\na = t.min, x.min, x.max: u = "
               "U\nb = t.min: d(u - U, t) = 0",
        line + "[equations]\ne = d(u - U, t) = lap(u - U)\n[boundary]\na = t.min, x.min: u = U\nb "
               "= x.max: d(u - U, t) + d(u - U, x) = 0"}) {
    const Model model = model_of(deck + "\n[unknowns]\nfields = u\n[exact]\nu = U");
    const Outcome outcome = testing::solved(model.problem);
    ASSERT_EQ(outcome.status, Status::converged) << deck;
    EXPECT_EQ(outcome.sizes.route, "fft") << deck;
    EXPECT_TRUE(outcome.flags.empty()) << deck;
    EXPECT_LT(error_of(outcome.solution.value(), 0, model.exact[0].value), 1e-6) << deck;
  }
}

}  // namespace
}  // namespace throng
