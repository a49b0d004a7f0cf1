/// The paper's method against plain dense algebra, for -u'' + u^3 = f and a mean of 1/2 on a
/// circle.
#include <gtest/gtest.h>

#include <numbers>

#include "linalg/dense.hpp"
#include "routes/collocation/gram.hpp"
#include "routes/collocation/penalty.hpp"
#include "support/solving.hpp"

namespace throng::testing {
namespace {

constexpr double sigma = 0.7;
constexpr double point_weight = 50;
constexpr double mean_weight = 20;
constexpr double nugget = 1e-3;

/// The n-th derivative of exp((cos r - 1) / sigma^2), for n = 0, 2 and 4.
double kernel(int n, double r) {
  const double c = std::cos(r) / (sigma * sigma);
  const double s2 = std::pow(std::sin(r) / (sigma * sigma), 2);
  const double factor = n == 0   ? 1
                        : n == 2 ? s2 - c
                                 : s2 * s2 - 6 * c * s2 - 4 * s2 + 3 * c * c + c;
  return factor * std::exp(c - 1 / (sigma * sigma));
}

double node(Index i, Index count) { return 2 * std::numbers::pi * (i % count) / count; }

/// Theta for z = (u, u'') at equal steps, with its nugget.
Matrix prior_covariance(bool gp, Index n) {
  Matrix theta(2 * n, 2 * n);
  for (Index i = 0; i < 2 * n; ++i) {
    for (Index j = 0; j < 2 * n; ++j) {
      const int order = 2 * static_cast<int>(i / n + j / n);
      const double r = node(i, n) - node(j, n);
      if (gp) theta(i, j) = kernel(order, r);
      // The features 1, cos kx and sin kx, for k = 1 and 2.
      for (int k = 0; k <= 2 && !gp; ++k)
        theta(i, j) += std::pow(-k * k, order / 2) * std::cos(k * r);
    }
    theta(i, i) += gp ? nugget * theta(i, i) : nugget;
  }
  return theta;
}

/// By Gaussian elimination, for a positive definite matrix.
Matrix solve_dense(Matrix a, Matrix b) {
  for (Index k = 0; k < a.rows(); ++k) {
    for (Index i = 0; i < a.rows(); ++i) {
      const double factor = i == k ? 1 - 1 / a(k, k) : a(i, k) / a(k, k);
      for (Index j = 0; j < b.columns(); ++j) b(i, j) -= factor * b(k, j);
      for (Index j = 0; j < a.columns(); ++j) a(i, j) -= factor * a(k, j);
    }
  }
  return b;
}

/// The objective z^T Theta^-1 z + lambda^2 + |G|^2, linearised at u.
struct DenseStep {
  DenseStep(bool gp, std::span<const double> u)
      : n(std::ssize(u)), j(n + 1, 2 * n + 1), r(n + 1, 1) {
    for (Index i = 0; i < n; ++i) {
      j(i, i) = std::sqrt(point_weight) * 3 * u[i] * u[i];
      j(i, n + i) = -std::sqrt(point_weight);
      j(i, 2 * n) = std::sqrt(point_weight);
      r(i, 0) = std::sqrt(point_weight) * (2 * std::pow(u[i], 3) + std::sin(node(i, n)));
      j(n, i) = std::sqrt(mean_weight) * 2 * std::numbers::pi / n;
    }
    r(n, 0) = std::sqrt(mean_weight) * std::numbers::pi;
    const Matrix inverse = solve_dense(prior_covariance(gp, n), dense::identity(2 * n));
    Matrix normal = dense::product(dense::transposed(j), j);
    for (Index a = 0; a < 2 * n; ++a) {
      for (Index b = 0; b < 2 * n; ++b) normal(a, b) += inverse(a, b);
    }
    normal(2 * n, 2 * n) += 1;
    minimiser = solve_dense(normal, dense::product(dense::transposed(j), r));
  }

  Index n;
  Matrix j, r, minimiser;
};

struct Paper : Surroundings {
  Paper(const std::string& method, const std::string& name, int points)
      : deck(deck_of(R"([domain]
          x = periodic 0 2*pi
          [unknowns]
          fields = u
          constants = c
          [equations]
          e = -d(u,x,x) + u^3 + c = sin(x)
          [constraints]
          mean = integral(u) = pi
          [guess]
          u = 1 + cos(x)/2
          [solver]
          gamma = 50
          beta = 20
          integrals = sample
          [points]
          grid = )" + std::to_string(points) +
                     "\n[" + method + "]\nnugget = 1e-3\n" +
                     (method == "gp" ? "lengthscale = 0.7" : "modes = 2"))),
        plan(make_plan({method, name}, problem, deck.options,
                       Resolution(problem, std::vector{2}))) {}

  Deck deck;
  Problem problem = build_model(deck.statement).problem;
  Plan plan;
  std::vector<Patch> patches = make_patches(context.comm, problem, plan, nullptr);
  Scales scales{{1}, {1}, {1, 1}};
  PriorInputs inputs{context, plan, patches, scales};
};

TEST(Gram, HoldsTheKernelsDerivativesAndTheNugget) {
  const Index n = 70;  // Several tiles.
  const Domain circle{{{"x", AxisKind::periodic, 0, 2 * std::numbers::pi}}};
  const Kernel prior(circle, {"gaussian"}, {sigma}, {});
  Matrix points(n, 1);
  for (Index i = 0; i < n; ++i) points(i, 0) = node(i, n);
  const FunctionalSet set = plain_operators(points, {Operator::value(0, 1), {0, {{2}}}});
  SymmetricMatrix gram(Comm(), 2 * n);
  assemble_gram(std::array{FieldKernel{0, &prior, 3, nugget}}, {}, {&set, 1}, 0, gram);
  const Matrix theta = prior_covariance(true, n);
  const auto place = [&](Index row) { return row / 2 + n * (row % 2); };
  for (const auto& [rows, columns, values] : gram.tiles()) {
    for (Index j = columns.begin; j < columns.end; ++j) {
      for (Index i = std::max(j, rows.begin); i < rows.end; ++i) {
        ASSERT_NEAR(values(i - rows.begin, j - columns.begin), 3 * theta(place(i), place(j)),
                    1e-11);
      }
    }
  }
}

TEST(Penalty, WeighsTheRowsAndTheirDerivatives) {
  const Paper paper("gp", "reduced", 5);
  const Patch& patch = paper.patches[0];
  std::vector<double> z(2 * patch.size(), 0.25);
  for (Index i = 0; i < patch.size(); ++i) z[i] = node(patch.first_point + i, 5);
  const std::array lambda{0.1};
  const LinearRows rows = Penalty(paper.inputs, paper.problem).linearize(z, lambda).value();
  const RowValues g = rows.residuals(Comm(), z, lambda);
  const RowValues slope = rows.multiply(Comm(), std::vector<double>(z.size(), 1), std::array{2.0});
  for (Index i = 0; i < patch.size(); ++i) {
    const double u = z[i];
    EXPECT_NEAR(g.pointwise[0](i, 0), std::sqrt(point_weight) * (u * u * u - 0.15 - std::sin(u)),
                1e-11);
    EXPECT_NEAR(slope.pointwise[0](i, 0), std::sqrt(point_weight) * (3 * u * u + 1), 1e-11);
  }
  const double pi = std::numbers::pi;
  EXPECT_NEAR(g.summed[0], std::sqrt(mean_weight) * (2 * pi * 0.8 * pi - pi), 1e-12);
}

TEST(Collocation, EveryStepMinimisesTheLinearisedObjective) {
  for (const auto& [method, name] :
       {std::pair{"gp", "reduced"}, {"gp", "full"}, {"ff", "reduced"}, {"ff", "full"}}) {
    for (const int n : {method == std::string("gp") ? 2 : 3, 9}) {
      SCOPED_TRACE(std::string(method) + " " + name + " " + std::to_string(n));
      const Paper paper(method, name, n);
      const Patch& patch = paper.patches[0];
      std::vector<double> u(n);
      for (int i = 0; i < n; ++i) u[i] = 1 + std::cos(node(i, n)) / 2;
      std::vector<double> z(2 * patch.size());
      std::copy_n(u.begin() + patch.first_point, patch.size(), z.begin());
      std::array lambda{0.0};
      const LinearRows rows = Penalty(paper.inputs, paper.problem).linearize(z, lambda).value();
      const auto prior = paper.plan.gp ? make_gp_prior(paper.inputs) : make_ff_prior(paper.inputs);
      std::vector<double> state(prior->state_size());
      if (paper.plan.full) {
        prior->minimize_full(rows, state, lambda);
      } else {
        prior->minimize(rows, state, lambda);
      }
      z = prior->values(state);
      const Matrix truth = DenseStep(paper.plan.gp, u).minimiser;
      EXPECT_NEAR(lambda[0], truth(2 * n, 0), 1e-8);
      for (Index i = 0; i < patch.size(); ++i) {
        EXPECT_NEAR(z[i], truth(patch.first_point + i, 0), 1e-8);
        EXPECT_NEAR(z[patch.size() + i], truth(n + patch.first_point + i, 0), 1e-8);
      }
    }
  }
}

TEST(Collocation, SnesSeesTheGradientAndTheGaussNewtonMatrix) {
  for (const char* method : {"gp", "ff"}) {
    const Paper paper(method, "reduced", 9);
    const auto route = make_collocation_route(paper.context, paper.problem, paper.plan, nullptr);
    const VecHandle x = route->start(guessed_solution(Comm(), paper.problem));
    const VecHandle f = clone(x);
    const VecHandle y = clone(x);
    const VecHandle other = clone(x);
    route->function(x, f);
    route->linearize(x);
    Handle<KSP, KSPDestroy> ksp;
    THRONG_PETSC(KSPCreate(Comm().get(), ksp.out()));
    THRONG_PETSC(KSPSetOperators(ksp, route->jacobian(), route->jacobian()));
    route->configure(ksp);
    THRONG_PETSC(KSPSolve(ksp, f, y));
    THRONG_PETSC(MatMult(route->jacobian(), y, other));
    THRONG_PETSC(VecAXPY(other, -1, f));
    double slope = 0;
    double size = 0;
    double misfit = 0;
    THRONG_PETSC(VecDot(f, y, &slope));
    THRONG_PETSC(VecNorm(f, NORM_2, &size));
    THRONG_PETSC(VecNorm(other, NORM_2, &misfit));
    EXPECT_LT(misfit, 1e-9 * size) << method;

    const auto objective = [&](double length) {
      THRONG_PETSC(VecWAXPY(other, length, y, x));
      route->function(other, f);
      return std::pow(route->merit(other, f), 2) / 2;
    };
    EXPECT_NEAR((objective(1e-5) - objective(-1e-5)) / 2e-5, slope, 1e-7 * slope) << method;
  }
}

}  // namespace
}  // namespace throng::testing
