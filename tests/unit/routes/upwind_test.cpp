#include <gtest/gtest.h>

#include <cmath>
#include <fstream>
#include <random>
#include <sstream>

#include "routes/upwind/route.hpp"
#include "support/deck.hpp"
#include "throng/expr/system.hpp"
#include "throng/scheme/newton.hpp"

namespace throng {
namespace {

using Lines = std::vector<std::pair<std::string, std::string>>;

const Lines circle{{"x", "periodic 0 1"}};
const Lines torus{{"x", "periodic 0 1"}, {"y", "periodic 0 1"}};
const Lines timed_circle{{"t", "time 0 1"}, {"x", "periodic 0 1"}};

/// The definitions U and M, if there are any, are the exact solution.
Model game(const Lines& domain, const Lines& terms, const Lines& define = {}) {
  const std::map<std::string, std::string> keys{
      {"nu", "viscosity"},       {"H", "hamiltonian"},   {"F", "coupling"},
      {"S", "source"},           {"rho", "discount"},    {"density", "density"},
      {"m0", "initial_density"}, {"G", "terminal_cost"}, {"mT", "terminal_density"}};
  std::ostringstream deck;
  for (const auto& [name, text] : domain) deck << "domain." << name << " = " << text << '\n';
  for (const auto& [name, text] : define) deck << "define." << name << " = " << text << '\n';
  for (const auto& [name, text] : terms) deck << "game." << keys.at(name) << " = " << text << '\n';
  if (!define.empty()) deck << "[exact]\nu = U\nm = M\n";
  return testing::model_of(deck.str());
}

std::string fd_obstacle(const Problem& problem) {
  return make_upwind_scheme({})->obstacle(problem, {}).value_or("");
}

struct Fd {
  Fd(const Problem& stated, const std::vector<int>& cells, double extra_viscosity = 0)
      : route(upwind::make_route({Comm(), profile, notes}, stated, cells)) {
    EXPECT_EQ(fd_obstacle(stated), "");
    route->set_stage({stated.departures("viscosity", extra_viscosity)});
    x = route->start(guessed_solution(Comm(), stated));
  }

  Solution solve() {
    const NewtonResult result = newton(Comm(), *route, x, {}, [&](const NewtonStep& step) {
      most_iterations = std::max(most_iterations, step.linear_iterations);
    });
    EXPECT_EQ(result.reason, NewtonResult::Reason::converged) << result.blame;
    return route->solution(x);
  }

  Profile profile;
  std::vector<std::string> notes;
  std::unique_ptr<Route> route;
  VecHandle x;
  int most_iterations = 0;
};

Matrix random_points(const Domain& domain) {
  std::mt19937 engine(3);
  Matrix points(60, domain.size());
  for (int a = 0; a < domain.size(); ++a) {
    std::uniform_real_distribution<double> uniform(domain[a].low, domain[a].high);
    for (double& value : points.column(a)) value = uniform(engine);
  }
  return points;
}

double distance(std::span<const double> a, std::span<const double> b) {
  double largest = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    largest = std::max(largest, std::isnan(a[i] - b[i]) ? HUGE_VAL : std::abs(a[i] - b[i]));
  }
  return largest;
}

/// The errors in u and in m must each about halve when the cells are doubled.
void expect_first_order(const Problem& problem, std::vector<int> cells, const Matrix& points,
                        const std::array<std::vector<double>, 2>& truth) {
  const Solution coarse = Fd(problem, cells).solve();
  for (int& count : cells) count *= 2;
  const Solution fine = Fd(problem, cells).solve();
  for (const int f : {0, 1}) {
    const double ratio =
        distance(coarse.values(f, points), truth[f]) / distance(fine.values(f, points), truth[f]);
    EXPECT_NEAR(std::log2(ratio), 1, 0.3) << problem.fields[f].name;
  }
}

void expect_first_order(const Model& model, const std::vector<int>& cells) {
  const Matrix points = random_points(model.problem.domain);
  expect_first_order(
      model.problem, cells, points,
      {evaluate(model.exact[0].value, points), evaluate(model.exact[1].value, points)});
}

void expect_first_order(const Model& model, const std::vector<int>& cells, const std::string& csv) {
  std::ifstream file(THRONG_SOURCE_DIR "/tests/reference/" + csv);
  std::vector<std::array<double, 4>> rows;
  std::string line;
  for (std::getline(file, line); std::getline(file, line);) {
    std::ranges::replace(line, ',', ' ');
    std::istringstream numbers(line);
    for (double& value : rows.emplace_back()) numbers >> value;
  }
  ASSERT_GT(rows.size(), 100);
  Matrix points(std::ssize(rows), 2);
  std::array<std::vector<double>, 2> truth;
  for (Index i = 0; i < points.rows(); ++i) {
    for (const int c : {0, 1}) {
      points(i, c) = rows[i][c];
      truth[c].push_back(rows[i][2 + c]);
    }
  }
  expect_first_order(model.problem, cells, points, truth);
}

Model nonlocal(const std::string& nu) {
  return game(torus, {{"nu", nu},
                      {"H", "sin(2*pi*x) + sin(2*pi*y) + cos(4*pi*x) + p_squared"},
                      {"F", "inv_helmholtz(inv_helmholtz(m))"}});
}

Model crowd() {
  return game(timed_circle, {{"nu", "0.1"},
                             {"H", "p_x^2/2"},
                             {"F", "m + 0.5*cos(2*pi*x)"},
                             {"m0", "exp(sin(2*pi*x))/1.2660658777520082"},
                             {"G", "0.1*sin(2*pi*x)"}});
}

/// Time comes last, and nearly every term is at work.
Model congested() {
  return game({{"x", "periodic -1 1"}, {"t", "time 1 1.5"}},
              {{"nu", "N"},
               {"H", "p_x^2/(2*sqrt(m)) + B*p_x"},
               {"F",
                "m - M + integral(m*p_x) - integral(M*P) - d(U,t) - N*lap(U) + "
                "P^2/(2*sqrt(M)) + B*P + convolve(sin(pi*x), m^2 - M^2)/4"},
               {"S", "d(M,t) - lap(N*M) - d(sqrt(M)*P + B*M, x) + M - m"},
               {"m0", "M"},
               {"G", "U + (m - M)/2 + inv_helmholtz(m^2 - M^2)"}},
              {{"U", "t*sin(pi*x)/3"},
               {"M", "0.5 + 0.2*cos(pi*x + t)"},
               {"P", "d(U,x)"},
               {"B", "cos(pi*x)"},
               {"N", "0.2 + 0.1*sin(pi*x)"}});
}

/// Ergodic, with a Hamiltonian that is radial but no sum over the axes.
Model radial(const std::string& density) {
  return game(torus,
              {{"nu", "0.3"},
               {"H", "(1 + p_squared)^1.5/3 + sin(2*pi*y)*p_x"},
               {"F", "log(m/M) + integral(m^2 - M^2) - 0.3*lap(U) + R^3/3 + sin(2*pi*y)*d(U,x)"},
               {"S", "-0.3*lap(M) - d(M*(R*d(U,x) + sin(2*pi*y)), x) - d(M*R*d(U,y), y)"},
               {"density", density}},
              {{"U", "0.1*sin(2*pi*x) + 0.1*cos(2*pi*(x + y))"},
               {"M", "1 + 0.4*sin(2*pi*y)*cos(2*pi*x)"},
               {"R", "sqrt(1 + d(U,x)^2 + d(U,y)^2)"}});
}

TEST(UpwindRoute, GivesThePapersErgodicConstantInFewKrylovIterations) {
  const Model model = nonlocal("0.1");
  Fd fd(model.problem, {100, 100});
  EXPECT_NEAR(fd.solve().constants[0].value, 0.054218, 1e-6);
  EXPECT_LE(fd.most_iterations, 25);
}

TEST(UpwindRoute, ConvergesToTheReferenceSolutions) {
  expect_first_order(nonlocal("0.1"), {40, 40}, "nonlocal_nu0.1.csv");
  expect_first_order(crowd(), {100, 64}, "horizon_1d.csv");
}

TEST(UpwindRoute, ConvergesWithCongestionAndNonlocalTermsInTime) {
  expect_first_order(congested(), {64, 16});
}

TEST(UpwindRoute, ConvergesWithARadialHamiltonian) { expect_first_order(radial("log"), {32, 33}); }

TEST(UpwindRoute, ConvergesWithADiscountInThreeDimensions) {
  const Model model =
      game({{"x", "periodic 0 1"}, {"y", "periodic 0 2"}, {"z", "periodic 0 1"}},
           {{"nu", "0.1"},
            {"rho", "2"},
            {"H", "exp(p_x) + p_y^2 + p_z^2"},
            {"F", "m - M + 2*U - 0.1*lap(U) + exp(d(U,x)) + d(U,y)^2 + d(U,z)^2"},
            {"S", "-0.1*lap(M) - d(M*exp(d(U,x)), x) - 2*d(M*d(U,y), y) - 2*d(M*d(U,z), z)"}},
           {{"U", "0.03*(sin(2*pi*x) + cos(pi*y) + sin(2*pi*z))"}, {"M", "0.5 + 0.1*cos(2*pi*z)"}});
  expect_first_order(model, {11, 10, 12});
}

TEST(UpwindRoute, JacobianMatchesFiniteDifferences) {
  for (const auto& [model, cells] : {std::pair{congested(), std::vector{7, 3}},
                                     {radial("plain"), {5, 6}},
                                     {nonlocal("0.1"), {2, 3}}}) {
    const Fd fd(model.problem, cells, 0.05);
    const VecHandle y = clone(fd.x);
    const VecHandle product = clone(fd.x);
    const VecHandle ahead = clone(fd.x);
    const VecHandle behind = clone(fd.x);
    std::mt19937 engine(Comm().rank());
    std::uniform_real_distribution<double> uniform(-0.05, 0.05);
    for (double& value : Writing(fd.x)) value += uniform(engine);
    for (double& value : Writing(y)) value = uniform(engine);
    fd.route->function(fd.x, ahead);
    fd.route->linearize(fd.x);
    THRONG_PETSC(MatMult(fd.route->jacobian(), y, product));
    constexpr double h = 1e-5;
    THRONG_PETSC(VecAXPY(fd.x, h, y));
    fd.route->function(fd.x, ahead);
    THRONG_PETSC(VecAXPY(fd.x, -2 * h, y));
    fd.route->function(fd.x, behind);
    THRONG_PETSC(VecAXPBYPCZ(ahead, -0.5 / h, 0, 0.5 / h, behind, y));
    EXPECT_LT(distance(Reading(ahead), Reading(product)), 1e-7);
  }
}

TEST(UpwindRoute, ConservesMassOnTinyGrids) {
  const Model model = crowd();
  const Operator mass{1, {{0, 0}}, {.integral = true}};
  for (const std::vector<int>& cells : {std::vector{1, 2}, {2, 3}, {5, 4}}) {
    const Matrix masses =
        Fd(model.problem, cells).solve().apply({&mass, 1}, random_points(model.problem.domain));
    for (const double value : masses.values()) EXPECT_NEAR(value, masses(0, 0), 1e-10);
    EXPECT_NEAR(masses(0, 0), 1, 0.25);
  }
}

TEST(UpwindRoute, ExtraViscosityAddsToTheStatedOne) {
  const Model thin = nonlocal("0.1");
  const Model thick = nonlocal("0.5");
  for (const std::vector<int>& cells : {std::vector{2, 2}, {9, 8}}) {
    EXPECT_NEAR(Fd(thin.problem, cells, 0.4).solve().constants[0].value,
                Fd(thick.problem, cells).solve().constants[0].value, 1e-10);
  }
}

TEST(UpwindRoute, NamesTheEquationAndPointThatAreNotFinite) {
  const Model model = game(circle, {{"nu", "1"}, {"H", "p_x^2"}, {"F", "log(m)"}});
  const Fd fd(model.problem, {4});
  EXPECT_EQ(fd.route->blame(fd.x), "");
  THRONG_PETSC(VecScale(fd.x, -1));
  EXPECT_EQ(fd.route->blame(fd.x), "equation hjb is not finite at x = 0");
}

TEST(UpwindRoute, RefusesWithTheReason) {
  const auto refuses = [](const Lines& domain, Lines terms, const std::string& word) {
    terms.emplace_back("nu", "1");
    return fd_obstacle(game(domain, terms).problem).find(word) != std::string::npos;
  };
  EXPECT_TRUE(refuses(circle, {{"H", "(p_x^2 - 1)^2"}}, "not convex"));
  EXPECT_TRUE(refuses(circle, {{"H", "sin(2*pi*x)*p_x^2"}}, "not convex"));
  EXPECT_TRUE(refuses(torus, {{"H", "p_squared + p_x*p_y"}}, "neither a sum"));
  EXPECT_TRUE(refuses(torus, {{"H", "p_squared"}, {"F", "d(m, x, y)"}}, "mixed"));
  EXPECT_TRUE(refuses({{"x", "interval 0 1"}}, {{"H", "p_x^2"}}, "periodic"));
  EXPECT_TRUE(refuses(timed_circle, {{"H", "p_x^2"}, {"m0", "1"}, {"mT", "1"}}, "planning"));
  for (const char* fine : {"p_squared^1.5", "sqrt(1 + p_x^2 + 2*p_y^2)", "(p_x - 1)^4 + p_y^2"}) {
    EXPECT_FALSE(refuses(torus, {{"H", fine}}, " ")) << fine;
  }
}

}  // namespace
}  // namespace throng
