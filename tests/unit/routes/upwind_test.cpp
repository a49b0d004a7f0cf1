#include <gtest/gtest.h>

#include <cmath>
#include <fstream>
#include <random>
#include <sstream>

#include "routes/upwind/chain.hpp"
#include "routes/upwind/route.hpp"
#include "support/solving.hpp"
#include "throng/base/random.hpp"
#include "throng/expr/system.hpp"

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

/// On these cells alone.
Outcome on_cells(const Problem& problem, const std::vector<int>& cells) {
  EXPECT_EQ(fd_obstacle(problem), "");
  Options options;
  options.method = "fd";
  options.fd.cells = cells;
  options.solver.estimate = false;
  return testing::solved(problem, options);
}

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
  const Solution coarse = on_cells(problem, cells).solution.value();
  for (int& count : cells) count *= 2;
  const Solution fine = on_cells(problem, cells).solution.value();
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
  const Outcome outcome = on_cells(nonlocal("0.1").problem, {100, 100});
  EXPECT_NEAR(outcome.solution.value().constants[0].value, 0.054218, 1e-6);
  for (const Step& step : outcome.history) EXPECT_LE(step.linear_iterations, 25);
}

TEST(UpwindRoute, ExtrapolatesFarBeyondItsFirstOrder) {
  const Model model = congested();
  Options options;
  options.method = "fd";
  options.solver.tolerance = 1e-5;
  const Outcome outcome = testing::solved(model.problem, options);
  ASSERT_EQ(outcome.status, Status::converged) << outcome.message;
  EXPECT_LT(outcome.sizes.points, 2e5);
  for (const int f : {0, 1})
    EXPECT_LT(testing::error_of(outcome.solution.value(), f, model.exact[f].value), 1e-5);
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

TEST(UpwindRoute, KeepsTheMassAndItsSignOnTinyGrids) {
  const Model model = crowd();
  for (const std::vector<int>& cells : {std::vector{1, 2}, {2, 3}, {5, 4}}) {
    const Diagnostics seen = on_cells(model.problem, cells).diagnostics;
    EXPECT_NEAR(seen.mass.value(), 1, 1e-12);
    EXPECT_LT(seen.mass_drift.value(), 1e-13);
    EXPECT_GT(seen.min_density.value(), 0);
  }
}

TEST(UpwindRoute, NamesTheEquationAndPointThatAreNotFinite) {
  const Model model = game(circle, {{"nu", "1"}, {"H", "p_x^2"}, {"F", "log(m - 2)"}});
  EXPECT_EQ(on_cells(model.problem, {4}).message, "equation hjb is not finite at x = 0");
}

TEST(UpwindChain, SolvesInvertTheProductAndItsTranspose) {
  const Lines line{{"x", "interval 0 1"}};
  const Lines plane{{"x", "interval 0 1"}, {"y", "periodic 0 1"}};
  for (const auto& [domain, cells] :
       {std::pair{circle, std::vector{900}}, {line, {900}}, {line, {5}}, {plane, {40, 23}}}) {
    const Problem smooth = game(domain, {{"nu", "1"}, {"H", "p_squared"}}).problem;
    upwind::Plan plan;
    for (const int count : cells) plan.axes.push_back({0, 1, count});
    const Comm comm;
    const upwind::Mesh mesh(comm, *smooth.grid_form(nullptr), plan);
    upwind::Chain chain(mesh, 3, {{0, 1}, {1, 2}, {2, 0}, {0, 2}});
    std::uint64_t draw = 0;
    const auto fill = [&](std::span<double> values) {
      for (double& value : values) value = 0.01 + random_uniform(comm.rank(), draw++);
    };
    std::vector<double> given(chain.leak.size());
    for (const std::span<double> values :
         {chain.moves.values(), chain.switches.values(), std::span(chain.leak), std::span(given)})
      fill(values);
    for (int c = 0; c < 2 * mesh.dimension(); ++c) {
      for (const int i : mesh.directions()[c / 2].wall[c % 2]) {
        for (int s = 0; s < chain.states; ++s) chain.moves(s * mesh.size() + i, c) = 0;
      }
    }
    std::array solutions{given, given};
    for (const int transposed : {0, 1}) {
      upwind::Inverse inverse(mesh, {-1, -1, -1}, transposed == 1, false);
      inverse.factor(chain, 0);
      inverse.solve(solutions[transposed], {});
    }
    std::vector<double> back(given.size());
    chain.outflow(mesh, solutions[1], back);
    EXPECT_LT(distance(back, given), 1e-9);
    // b . (M^-1 b) = b . (M^-T b).
    double difference = 0;
    for (std::size_t i = 0; i < given.size(); ++i)
      difference += given[i] * (solutions[0][i] - solutions[1][i]);
    EXPECT_NEAR(comm.sum(difference), 0, 1e-8);
  }
}

TEST(UpwindRoute, RefusesWithTheReason) {
  const auto refuses = [](const Lines& domain, Lines terms, const std::string& word) {
    terms.emplace_back("nu", "1");
    return fd_obstacle(game(domain, terms).problem).find(word) != std::string::npos;
  };
  EXPECT_TRUE(refuses(circle, {{"H", "(p_x^2 - 1)^2"}}, "not convex"));
  EXPECT_TRUE(refuses(circle, {{"H", "sin(2*pi*x)*p_x^2"}}, "not convex"));
  EXPECT_TRUE(refuses(timed_circle, {{"H", "p_x^2"}, {"m0", "1"}, {"mT", "1"}}, "planning"));
  for (const char* fine : {"p_squared^1.5", "p_squared + p_x*p_y", "sqrt(1 + p_x^2 + 2*p_y^2)",
                           "(p_x - 1)^4 + p_y^2"}) {
    EXPECT_FALSE(refuses(torus, {{"H", fine}}, " ")) << fine;
  }
}

}  // namespace
}  // namespace throng
