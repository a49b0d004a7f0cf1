#include <gtest/gtest.h>

#include <cmath>

#include "toy.hpp"

namespace throng::testing {
namespace {

Matrix random_matrix(Index rows, Index columns) {
  std::mt19937 random(5);
  std::uniform_real_distribution<double> unit(-1, 1);
  Matrix a(rows, columns);
  for (double& x : a.values()) x = unit(random);
  return a;
}

System compile(const std::vector<std::string>& texts, std::span<const Operator> leading = {}) {
  std::vector<Expr> rows(texts.size());
  std::ranges::transform(texts, rows.begin(), read);
  return System(rows, leading);
}

/// A system at random points and values.
struct Trial {
  System system;
  Index count = 0;
  Matrix points = random_matrix(count, 2);
  Matrix table = system.tabulate(points);
  Matrix values = random_matrix(count, std::ssize(system.operators()));
  std::vector<double> constants{0.3};
  std::vector<double> parameters{0.25};

  [[nodiscard]] Matrix residual() const {
    Matrix result(count, system.rows());
    system.evaluate({table, values, constants, parameters}, result);
    return result;
  }
  [[nodiscard]] Matrix jacobian() const {
    Matrix rows(count, system.rows());
    Matrix result(count, std::ssize(system.entries()));
    system.linearize({table, values, constants, parameters}, rows, result);
    return result;
  }
  [[nodiscard]] Trial shifted(int column, double step) const {
    Trial other = *this;
    for (double& z :
         column < values.columns() ? other.values.column(column) : std::span(other.constants)) {
      z += step;
    }
    return other;
  }
};

TEST(System, TheJacobianMatchesFiniteDifferences) {
  const std::vector<std::string> leaves{"x",      "u",       "m",   "c",
                                        "lap(u)", "d(m, x)", "0.5", "extra_viscosity"};
  std::mt19937 random(6);
  for (int k = 0; k < 60; ++k) {
    const std::string shared = random_formula(random, 2, leaves);
    const Trial trial{compile({random_formula(random, 3, leaves) + "*" + shared, shared, shared}),
                      141};
    const Matrix jacobian = trial.jacobian();
    const auto entries = trial.system.entries();
    for (int column = 0; column <= trial.values.columns(); ++column) {
      const Matrix above = trial.shifted(column, 1e-6).residual();
      const Matrix below = trial.shifted(column, -1e-6).residual();
      for (int row = 0; row < 3; ++row) {
        const auto entry = std::ranges::find_if(
            entries, [&](System::Entry e) { return e.row == row && e.column == column; });
        for (Index i = 0; i < trial.count; ++i) {
          const double slope = entry == entries.end() ? 0 : jacobian(i, entry - entries.begin());
          ASSERT_NEAR(slope, (above(i, row) - below(i, row)) / 2e-6, 1e-7 * (1 + std::abs(slope)));
        }
      }
    }
  }
}

TEST(System, RowsHaveTheirValues) {
  const Trial trial{
      compile({"(1 + extra_viscosity)*lap(u) - c*sin(x)*u^2", "u", "cos(y)", "2", "c^2"}), 300};
  ASSERT_EQ(trial.system.operators().size(), 2);
  EXPECT_EQ(trial.system.operators()[1].terms, (std::vector<MultiIndex>{{2, 0}, {0, 2}}));
  const Matrix r = trial.residual();
  for (Index i = 0; i < trial.count; ++i) {
    const double u = trial.values(i, 0);
    EXPECT_NEAR(r(i, 0), 1.25 * trial.values(i, 1) - 0.3 * std::sin(trial.points(i, 0)) * u * u,
                1e-15);
    EXPECT_EQ(r(i, 1), u);
    EXPECT_NEAR(r(i, 2), std::cos(trial.points(i, 1)), 1e-15);
    EXPECT_EQ(r(i, 3), 2);
    EXPECT_EQ(r(i, 4), 0.3 * 0.3);
  }
}

TEST(System, MergesOnlyWhatEntersThroughItsSum) {
  const auto count = [](const std::vector<std::string>& rows) {
    return compile(rows).operators().size();
  };
  EXPECT_EQ(count({"sin(lap(u))", "x*lap(u)"}), 1);
  EXPECT_EQ(count({"lap(u)", "d(u, x, x)"}), 2);
  EXPECT_EQ(count({"d(u, x, x) + 2*d(u, y, y)"}), 2);
  EXPECT_EQ(count({"d(u, x) + d(m, x)"}), 2);
  EXPECT_EQ(count({"d(u, x) + d(u, y) + sign(d(u, y))"}), 2);
  const std::array leading{Operator::value(1, 2), Operator::value(0, 2)};
  const System system = compile({"u + lap(u)"}, leading);
  ASSERT_EQ(system.operators().size(), 3);
  EXPECT_TRUE(std::ranges::equal(system.operators().first(2), leading));
}

TEST(System, TabulatesOnlyTheLargestKnownParts) {
  EXPECT_EQ((Trial{compile({"exp(sin(x) + y)*u + 3*m + 2"}), 4}).table.columns(), 1);
  EXPECT_EQ((Trial{compile({"u*m - 1"}), 4}).table.columns(), 0);
  EXPECT_EQ((Trial{compile({"u*x"}), 0}).jacobian().rows(), 0);
}

TEST(System, PowersOfTheMomentumAreFiniteAtRest) {
  const std::string squared = "(d(u,x)^2 + d(u,y)^2)";
  for (const std::string& text :
       {squared + "^1.5", squared + "^1.1", "sqrt(" + squared + ")^3", "sqrt(1 + " + squared + ")",
        squared + "^(1.5 + x^2)", std::string("abs(d(u,x))^2.5"), std::string("abs(d(u,x))^3")}) {
    const Expr h = read(text);
    const Expr transport = derivative(read("m") * partial(h, read("d(u,x)")), 0);
    Trial trial{System(std::array{h, transport}), 9};
    fill(trial.values, 0);
    for (const Matrix& result : {trial.residual(), trial.jacobian()}) {
      for (const double v : result.values()) ASSERT_TRUE(std::isfinite(v)) << text;
    }
  }
}

TEST(System, NanPassesThrough) {
  for (const char* text :
       {"min(log(x), 1)", "max(log(x), 1)", "max(log(x), y)", "sign(sqrt(x))", "x^0.3"}) {
    EXPECT_TRUE(std::isnan(value(read(text), -1))) << text;
  }
}

TEST(System, AValueDoesNotDependOnItsPlaceInTheBatch) {
  const Expr e = read("exp(sin(3*x))*log(2 + y) + (2 + x)^y + tanh(x)");
  const Matrix points = random_matrix(200, 2);
  const std::vector<double> together = evaluate(e, points);
  for (Index i = 0; i < points.rows(); ++i)
    ASSERT_EQ(together[i], value(e, points(i, 0), points(i, 1)));
}

}  // namespace
}  // namespace throng::testing
