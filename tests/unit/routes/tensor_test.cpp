#include <gtest/gtest.h>

#include <cmath>
#include <fstream>
#include <numbers>
#include <sstream>

#include "routes/tensor/route.hpp"
#include "routes/tensor/structure.hpp"
#include "support/deck.hpp"
#include "throng/base/error.hpp"
#include "throng/expr/system.hpp"
#include "throng/scheme/newton.hpp"

namespace throng {
namespace {

using testing::model_of;

std::string contents(const std::string& path) {
  std::ostringstream text;
  text << std::ifstream(THRONG_SOURCE_DIR "/" + path).rdbuf();
  return text.str();
}

struct Solved {
  Solution solution;
  NewtonResult result;
  std::vector<int> iterations;  ///< Of GMRES, at each step.
};

Solved run(const Problem& problem, const std::vector<int>& grid, const Solution* from = nullptr,
           double extra_viscosity = 0, const Comm& comm = Comm()) {
  Profile profile;
  std::vector<std::string> notes;
  const auto route =
      tensor::make_route({comm, profile, notes}, problem, plain_bases(problem.domain, grid));
  route->set_stage({problem.departures("viscosity", extra_viscosity)});
  const VecHandle x = route->start(from != nullptr ? *from : guessed_solution(comm, problem));
  Solved solved;
  solved.result = newton(comm, *route, x, {}, [&](const NewtonStep& step) {
    solved.iterations.push_back(step.linear_iterations);
  });
  solved.solution = route->solution(x);
  return solved;
}

Solution solved(const Problem& problem, const std::vector<int>& grid) {
  const Solved outcome = run(problem, grid);
  EXPECT_EQ(outcome.result.reason, NewtonResult::Reason::converged) << outcome.result.blame;
  return outcome.solution;
}

Matrix fresh_points(const Domain& domain) {
  Matrix points(40, domain.size());
  for (int a = 0; a < domain.size(); ++a) {
    for (Index i = 0; i < points.rows(); ++i) {
      points(i, a) = domain[a].low + domain[a].length() * std::fmod(i * std::sqrt(2.0 + 5 * a), 1);
    }
  }
  return points;
}

double largest_gap(std::span<const double> a, std::span<const double> b) {
  double largest = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    largest = std::abs(a[i] - b[i]) <= largest ? largest : std::abs(a[i] - b[i]);
  }
  return largest;
}

void expect_exact(const std::string& deck, const std::vector<int>& grid, double tolerance) {
  const Model model = model_of(deck);
  const Solution solution = solved(model.problem, grid);
  const Matrix points = fresh_points(model.problem.domain);
  ASSERT_FALSE(model.exact.empty());
  for (const Exact& exact : model.exact) {
    std::vector<double> found;
    for (int f = 0; f < std::ssize(solution.fields); ++f) {
      if (solution.fields[f].name == exact.name) found = solution.values(f, points);
    }
    for (const auto& constant : solution.constants) {
      if (constant.name == exact.name) found.assign(points.rows(), constant.value);
    }
    EXPECT_LT(largest_gap(evaluate(exact.value, points), found), tolerance) << exact.name;
  }
}

/// The largest error of u and m, the last two columns of a table in tests/reference.
double reference_error(const Solution& solution, const std::string& name) {
  std::string text = contents("tests/reference/" + name + ".csv");
  std::ranges::replace(text, ',', ' ');
  std::istringstream in(text.substr(text.find('\n')));
  const std::vector<double> numbers{std::istream_iterator<double>(in), {}};
  const int axes = solution.domain.size();
  Matrix table(std::ssize(numbers) / (axes + 2), axes + 2);
  for (Index i = 0; i < std::ssize(numbers); ++i)
    table(i / (axes + 2), i % (axes + 2)) = numbers[i];
  EXPECT_GT(table.rows(), 10);
  const ConstMatrixView points = table.view().column_block({0, axes});
  return std::max(largest_gap(solution.values(0, points), table.column(axes)),
                  largest_gap(solution.values(1, points), table.column(axes + 1)));
}

const std::string ring = "[domain]\nx = periodic 0 1\n";
const std::string cylinder = "[domain]\nt = time 0 1\nx = periodic 0 1\n";

TEST(TensorRoute, SolvesTheNonlocalGameToRounding) {
  const Solution solution = solved(model_of(contents("input/nonlocal.ini")).problem, {64, 45});
  EXPECT_NEAR(solution.constants[0].value, 0.07881822152, 1e-11);
  EXPECT_LT(reference_error(solution, "nonlocal_nu0.1"), 1e-8);
}

TEST(TensorRoute, SolvesFiniteHorizons) {
  const Problem line = model_of(contents("input/horizon_1d.ini")).problem;
  EXPECT_LT(reference_error(solved(line, {48, 64}), "horizon_1d"), 1e-8);
  const Problem plane = model_of(contents("input/horizon_2d.ini")).problem;
  EXPECT_LT(reference_error(solved(plane, {24, 24, 25}), "horizon_2d"), 2e-4);
}

TEST(TensorRoute, SolvesAFirstOrderGameOnOddAndEvenGrids) {
  for (const int n : {63, 64}) expect_exact(contents("input/first_order.ini"), {n}, 1e-12);
}

TEST(TensorRoute, AgreesWithOneRank) {
  const Problem problem = model_of(contents("input/nonlocal.ini")).problem;
  const Matrix points = fresh_points(problem.domain);
  for (const std::vector<int>& grid : {std::vector{20, 18}, {21, 17}, {22, 2}}) {
    const Solution alone = run(problem, grid, nullptr, 0.2, Comm(MPI_COMM_SELF)).solution;
    const Solution together = run(problem, grid, nullptr, 0.2).solution;
    for (const int f : {0, 1}) {
      EXPECT_LT(largest_gap(alone.values(f, points), together.values(f, points)), 1e-11);
    }
  }
}

TEST(TensorRoute, AddsViscosityAndStartsFromAnotherGrid) {
  const Problem problem = model_of(contents("input/nonlocal.ini")).problem;
  const Solved coarse = run(problem, {21, 20}, nullptr, 0.9);
  EXPECT_LT(reference_error(coarse.solution, "nonlocal_nu1"), 1e-10);
  EXPECT_LE(run(problem, {24, 27}, &coarse.solution, 0.9).iterations.size(), 2U);
}

TEST(TensorRoute, ReachesSmallViscosity) {
  // With no coupling, m is proportional to exp(-u / nu): here it spans nine orders of magnitude.
  const Problem problem = model_of(ring + R"([define]
    w = 0.2*sin(2*pi*x)
    [game]
    viscosity = 0.02
    hamiltonian = 0.02*lap(w) - d(w,x)^2/2 + p_x^2/2)")
                              .problem;
  Solution solution = guessed_solution(Comm(), problem);
  for (const double extra : {0.14, 0.06, 0.02, 0.0}) {
    const Solved stage = run(problem, {72}, &solution, extra);
    ASSERT_EQ(stage.result.reason, NewtonResult::Reason::converged);
    solution = stage.solution;
  }
  const Matrix points = fresh_points(problem.domain);
  std::vector<double> density;
  for (const double x : points.column(0)) {
    density.push_back(std::exp(-10 * std::sin(2 * std::numbers::pi * x)) /
                      2815.716628466254);  // I0(10)
  }
  EXPECT_LT(largest_gap(solution.values(1, points), density), 1e-11);
}

TEST(TensorRoute, IsNotBlindedByASmallDiscount) {
  expect_exact(ring + R"([define]
    w = 0.3*sin(2*pi*x)
    M = exp(-2*w)/1.0920453643173393
    [game]
    viscosity = 0.5
    discount = 1e-6
    hamiltonian = 0.5*lap(w) - 1e-6*w - d(w,x)^2/2 + M - 1 + p_x^2/2
    coupling = m
    [exact]
    m = M)",
               {32}, 1e-12);
}

TEST(TensorRoute, SolvesForTheLogarithmOfTheDensity) {
  expect_exact(ring + R"([define]
    w = 0.3*sin(2*pi*x)
    Z = 1.0920453643173393    # I0(0.6)
    [game]
    viscosity = 0.5
    hamiltonian = 0.5*lap(w) - d(w,x)^2/2 - 2*w + p_x^2/2
    coupling = log(m)
    density = log
    [exact]
    u = w
    m = exp(-2*w)/Z
    Hbar = log(Z))",
               {24}, 1e-12);
}

TEST(TensorRoute, FindsConservationLawsInAnyOrder) {
  expect_exact(ring + R"([define]
    w = sin(2*pi*x)
    I0 = 1.2660658777520082
    [unknowns]
    fields = a, v, b
    [equations]
    first = d(d(b,x) + b*d(v,x), x) = 0
    second = v - lap(v) + a*b = w - lap(w) + 2/I0^2
    third = d(d(a,x) - a*d(v,x), x) = 0
    [constraints]
    one = integral(a) = 1
    two = integral(b) = 2
    [exact]
    v = w
    a = exp(w)/I0
    b = 2*exp(-w)/I0)",
               {36}, 1e-12);
}

const std::string nonlinear = R"([domain]
    x = periodic 0 1
    t = time 0 0.5
    y = periodic 0 2
    [define]
    U = exp(-t)*sin(2*pi*x) + t*cos(pi*y)
    M = 1 + 0.3*cos(2*pi*x + pi*y - t)
    [unknowns]
    fields = u, m
    [equations]
    forward = d(m,t) + 2*d(m,x) - 0.2*lap(m) + 0.1*m*u = d(M,t) + 2*d(M,x) - 0.2*lap(M) + 0.1*M*U
    backward = -d(u,t) - lap(u) + inv_helmholtz(m^2) + integral(m*u) = -d(U,t) - lap(U) + inv_helmholtz(M^2) + integral(M*U)
    [boundary]
    last = t.max: u + inv_helmholtz(u) - m^2 = U + inv_helmholtz(U) - M^2
    first = t.min: m + m^3 = M + M^3
    [exact]
    u = U
    m = M
)";

TEST(TensorRoute, TakesHiddenFieldsDriftAndNonlinearConditions) {
  expect_exact(nonlinear, {8, 12, 9}, 1e-11);
}

TEST(TensorRoute, TakesSecondOrderInTime) {
  const std::string start = cylinder + R"([define]
    w = sin(2*pi*x - 3*t)
    [unknowns]
    fields = v
    [exact]
    v = w
    [boundary]
    value = t.min: v = w
  )";
  expect_exact(start + R"(speed = t.min: d(v,t) = d(w,t)
    [equations]
    wave = d(v,t,t) - lap(v) + sin(v) = d(w,t,t) - lap(w) + sin(w))",
               {20, 8}, 1e-11);
  expect_exact(start + R"(end = t.max: v = w
    [equations]
    laplace = d(v,t,t) + lap(v) - v^3 = d(w,t,t) + lap(w) - w^3)",
               {20, 7}, 1e-11);
}

TEST(TensorRoute, Plans) {
  expect_exact(cylinder + R"([define]
    M = 1 + 0.3*t*cos(2*pi*x)
    [unknowns]
    fields = u, m
    [equations]
    hjb = -d(u,t) - 0.1*lap(u) + d(u,x)^2/2 - m = -d(W,t) - 0.1*lap(W) + d(W,x)^2/2 - M
    transport = d(m,t) - 0.1*lap(m) - d(m*d(u,x),x) = d(M,t) - 0.1*lap(M) - d(M*d(W,x),x)
    [define]
    W = 0.1*exp(t)*sin(2*pi*x)
    [boundary]
    first = t.min: m = M
    last = t.max: m = M
    [constraints]
    gauge = t.max: integral(m*u) = 0
    [guess]
    m = 1
    [exact]
    u = W
    m = M)",
               {14, 12}, 1e-10);
}

TEST(TensorRoute, ConvergesWhereAFieldIsZero) {
  expect_exact(ring + R"([game]
    viscosity = 0.1
    hamiltonian = p_x^2/2
    coupling = m
    [guess]
    m = 1 + 0.2*sin(2*pi*x)
    [exact]
    u = 0
    m = 1
    Hbar = -1)",
               {16}, 1e-13);
}

TEST(TensorRoute, SurvivesASingularAverage) {
  const std::string start = ring + R"([define]
    w = 0.5 + sin(2*pi*x)
    [unknowns]
    fields = v
    [exact]
    v = w
    [equations]
  )";
  expect_exact(start + "only = -lap(v) + 9*cos(2*pi*x)*v = -lap(w) + 9*cos(2*pi*x)*w", {16}, 1e-11);
  expect_exact(start + "only = -lap(v) + v^3 = -lap(w) + w^3", {16}, 1e-11);
}

TEST(TensorRoute, IgnoresUnits) {
  const auto iterations = [](const std::string& length, const std::string& horizon,
                             const std::string& weight) {
    const std::string deck = "[domain]\nt = time 0 " + horizon + "\nx = periodic 0 " + length +
                             "\n[define]\nL = " + length + "\nT = " + horizon + "\nW = " + weight +
                             R"(
      [unknowns]
      fields = u, m
      [equations]
      hjb = W*(-T*d(u,t) - 0.1*L^2*lap(u) + (L*d(u,x))^2/2 - L*m - cos(2*pi*x/L)) = 0
      fokker_planck = T*d(m,t) - 0.1*L^2*lap(m) - L^2*d(m*d(u,x),x) = 0
      [boundary]
      first = t.min: L*m = 1 + 0.5*sin(2*pi*x/L)
      last = t.max: W*u = 0
      [guess]
      m = 1/L)";
    return run(model_of(deck).problem, {16, 24}).iterations;
  };
  const std::vector<int> plain = iterations("1", "1", "1");
  EXPECT_EQ(iterations("1000", "1", "1e6"), plain);
  EXPECT_EQ(iterations("0.001", "1000", "1e-6"), plain);
}

TEST(TensorRoute, StepsAlongTheDerivativeOfItsFunction) {
  const Comm comm;
  const Problem problem =
      model_of(nonlinear + "[guess]\nm = 1 + t*sin(2*pi*x)\nu = cos(pi*y)").problem;
  Profile profile;
  std::vector<std::string> notes;
  const auto route = tensor::make_route({comm, profile, notes}, problem,
                                        plain_bases(problem.domain, std::vector{6, 5, 7}));
  const VecHandle x = route->start(guessed_solution(comm, problem));
  const VecHandle f = clone(x);
  const VecHandle y = clone(x);
  const VecHandle other = clone(x);
  route->function(x, f);
  route->linearize(x);
  Handle<KSP, KSPDestroy> ksp;
  THRONG_PETSC(KSPCreate(comm.get(), ksp.out()));
  THRONG_PETSC(KSPSetOperators(ksp, route->jacobian(), route->jacobian()));
  route->configure(ksp);
  THRONG_PETSC(KSPSetTolerances(ksp, 1e-12, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  THRONG_PETSC(KSPSolve(ksp, f, y));
  // J y = f, so f - (F(x + h y) - F(x - h y)) / 2h vanishes.
  const double h = 1e-5;
  double before = 0;
  double after = 0;
  THRONG_PETSC(VecNorm(f, NORM_2, &before));
  for (const double move : {h, -2 * h}) {
    THRONG_PETSC(VecAXPY(x, move, y));
    route->function(x, other);
    THRONG_PETSC(VecAXPY(f, (move > 0 ? -0.5 : 0.5) / h, other));
  }
  THRONG_PETSC(VecNorm(f, NORM_2, &after));
  EXPECT_LT(after, 1e-8 * before);
}

TEST(TensorRoute, BlamesTheEquationAndThePoint) {
  const Model model = model_of(ring + R"([unknowns]
    fields = v
    [equations]
    rooted = sqrt(v) - lap(v) = 1
    [guess]
    v = 0.9 + sin(2*pi*x))");
  const NewtonResult result = run(model.problem, {8}).result;
  EXPECT_EQ(result.reason, NewtonResult::Reason::not_finite);
  EXPECT_EQ(result.blame, "equation rooted is not finite at x = 0.75");
}

TEST(TensorRoute, SaysWhyItDoesNotApply) {
  EXPECT_EQ(tensor::find_structure(model_of(contents("input/planning.ini")).problem).obstacle,
            "a game without viscosity needs periodic space");
  Problem problem = model_of(contents("input/horizon_1d.ini")).problem;
  EXPECT_EQ(tensor::find_structure(problem).obstacle, "");
  EXPECT_THROW(run(problem, {2, 8}), InputError);
  problem.conditions.pop_back();
  EXPECT_EQ(tensor::find_structure(problem).obstacle,
            "the derivatives in time call for 2 initial or terminal conditions, not 1");
}

}  // namespace
}  // namespace throng
