#include <gtest/gtest.h>

#include "calculus.hpp"
#include "throng/base/error.hpp"
#include "throng/space/kernel_field.hpp"

namespace throng {
namespace {

struct KernelCase {
  Domain domain;
  std::vector<std::string> kinds;
  std::vector<double> lengthscales;
  double tolerance;  ///< Differences and series converge slowly on a Matern kernel.
  std::vector<Operator> operators = numeric::some_operators(domain);

  [[nodiscard]] Kernel kernel() const {
    std::vector<Filter> smoothers;
    if (operators.back().filter.smooths()) smoothers.push_back(operators.back().filter);
    return {domain, kinds, lengthscales, smoothers};
  }
};

std::vector<KernelCase> kernel_cases() {
  using namespace numeric;
  using Names = std::vector<std::string>;
  return {{{{circle}}, {"gaussian"}, {0.8}, 1e-5},
          {{{circle}}, {"matern92"}, {1.5}, 1e-4},
          {{{interval}}, {"matern72"}, {1.5}, 1e-3},
          {{{circle, long_circle}}, Names{"gaussian", "gaussian"}, {0.9, 0.6}, 1e-5},
          {{{interval, circle}}, Names{"gaussian", "gaussian"}, {0.7, 1}, 1e-5},
          {{{time_axis, interval}}, Names{"matern92", "gaussian"}, {1, 0.7}, 1e-5},
          {{{circle, time_axis, long_circle}},
           {"gaussian", "gaussian", "gaussian"},
           {1, 0.8, 1},
           1e-5}};
}

/// Operator p at point i of x and operator q at point j of y, on the kernel's plain values.
double numeric_covariance(const Kernel& kernel, const Operator& p, ConstMatrixView x, Index i,
                          const Operator& q, ConstMatrixView y, Index j) {
  double sum = 0;
  Matrix value(1, 1);
  for (const MultiIndex& alpha : p.terms) {
    for (const MultiIndex& beta : q.terms) {
      double product = 1;
      for (int a = 0; a < kernel.domain().size(); ++a) {
        const Axis& axis = kernel.domain()[a];
        const numeric::Curve<double> outer = [&](double s) {
          const numeric::Curve<double> inner = [&](double t) {
            const double r = s - t;
            kernel.axis(a).derivatives({&r, 1}, value);
            return value(0, 0);
          };
          return numeric::along(axis, q.filter, beta[a], inner, y(j, a));
        };
        product *= numeric::along(axis, p.filter, alpha[a], outer, x(i, a));
      }
      sum += product;
    }
  }
  return sum;
}

Matrix covariance_of(const Kernel& kernel, const FunctionalSet& a, const FunctionalSet& b,
                     double scale = 1) {
  Matrix out(a.rows * a.points.rows(), b.rows * b.points.rows());
  add_covariance(kernel, 0, scale, a.view(), b.view(), out);
  return out;
}

/// Rows that weigh every operator at random, beside a second field and a constant to be ignored.
FunctionalSet mixed_rows(const KernelCase& c, Matrix points, int rows, int seed) {
  FunctionalSet set{std::move(points), c.operators, rows};
  set.operators.push_back(Operator::value(1, c.domain.size()));
  for (int e = 0; e < rows; ++e) {
    for (int k = e; k <= std::ssize(set.operators); ++k) set.entries.push_back({e, k});
  }
  set.weights = numeric::normal_matrix(set.points.rows(), std::ssize(set.entries), seed);
  return set;
}

/// The set's rows, from a matrix whose rows run over the plain operators and then the points.
Matrix mix_transposed(const FunctionalSet& set, const Matrix& plain) {
  const Index n = set.points.rows();
  Matrix mixed(plain.columns(), set.rows * n);
  for (const int k : set.view().reading(0)) {
    for (Index j = 0; j < plain.columns(); ++j) {
      for (Index i = 0; i < n; ++i) {
        mixed(j, set.entries[k].row * n + i) +=
            set.weights(i, k) * plain(set.entries[k].column * n + i, j);
      }
    }
  }
  return mixed;
}

/// The first points of a grid with 5 along every axis but the first. It is equally spaced.
Matrix gridded_points(const Domain& domain, Index count, int /*seed*/) {
  Grid grid;
  for (const Axis& axis : domain.axes) {
    const int n = grid.axes.empty() ? 150 / static_cast<int>(std::pow(5, domain.size() - 1)) : 5;
    grid.axes.emplace_back();
    for (int j = 0; j < n; ++j)
      grid.axes.back().push_back(axis.low + axis.length() * (j + 0.3) / n);
  }
  return grid.points({0, count});
}

double relative_gap(const Matrix& a, const Matrix& b) {
  double gap = a.rows() == b.rows() && a.columns() == b.columns() ? 0 : HUGE_VAL;
  double size = 1;
  for (std::size_t n = 0; n < a.values().size() && std::isfinite(gap); ++n) {
    const double difference = std::abs(a.values()[n] - b.values()[n]);
    gap = difference <= gap ? gap : difference;
    size = std::max(size, std::abs(b.values()[n]));
  }
  return gap / size;
}

TEST(Kernel, CovariancesMatchDifferencesQuadratureAndShifts) {
  for (const KernelCase& c : kernel_cases()) {
    const Kernel kernel = c.kernel();
    const FunctionalSet a = plain_operators(numeric::scattered_points(c.domain, 2, 1), c.operators);
    const FunctionalSet b = plain_operators(numeric::scattered_points(c.domain, 1, 2), c.operators);
    const Matrix found = covariance_of(kernel, a, b);
    for (int p = 0; p < a.rows; ++p) {
      for (int q = 0; q < b.rows; ++q) {
        const Operator& left = c.operators[p];
        const Operator& right = c.operators[q];
        EXPECT_NEAR(found(2 * p + 1, q),
                    numeric_covariance(kernel, left, a.points, 1, right, b.points, 0),
                    c.tolerance * std::sqrt(kernel.variance(left) * kernel.variance(right)))
            << c.domain.size() << " axes from " << c.domain[0].name << ": " << p << ", " << q;
      }
    }
  }
}

TEST(Kernel, RowsAreWeightedSumsOfPlainCovariances) {
  for (const KernelCase& c : kernel_cases()) {
    const Kernel kernel = c.kernel();
    const FunctionalSet a = mixed_rows(c, numeric::scattered_points(c.domain, 131, 3), 2, 4);
    const FunctionalSet b = mixed_rows(c, numeric::scattered_points(c.domain, 5, 5), 3, 6);
    const Matrix plain = covariance_of(kernel, plain_operators(a.points, c.operators),
                                       plain_operators(b.points, c.operators), 3);
    EXPECT_LT(
        relative_gap(covariance_of(kernel, a, b, 3), mix_transposed(b, mix_transposed(a, plain))),
        1e-12);
  }
}

// Sets of a few points never use tables.
TEST(Kernel, BlocksOfLargeSetsMatchSmallSets) {
  for (const KernelCase& c : kernel_cases()) {
    const Kernel kernel = c.kernel();
    for (const auto layout : {numeric::scattered_points, gridded_points}) {
      const FunctionalSet a = mixed_rows(c, layout(c.domain, 150, 3), 2, 4);
      const FunctionalSet b = mixed_rows(c, layout(c.domain, 70, 5), 3, 6);
      Covariance covariance(kernel, 0, a.view(), b.view());
      for (const auto& [down, across] :
           {std::pair<Range, Range>{{7, 150}, {1, 4}}, {{0, 9}, {1, 4}}, {{40, 47}, {63, 70}}}) {
        Matrix found(2 * down.size(), 3 * across.size());
        Matrix truth = found;
        covariance.add(2, down, across, found);
        add_covariance(kernel, 0, 2, a.view().at(down), b.view().at(across), truth);
        EXPECT_LT(relative_gap(found, truth), 1e-11);
      }
    }
  }
}

TEST(Kernel, AFieldIsTheSumOfItsCovariancesOnAnyRanks) {
  const Comm comm;
  for (const KernelCase& c : kernel_cases()) {
    const Kernel kernel = c.kernel();
    for (const auto layout : {numeric::scattered_points, gridded_points}) {
      const FunctionalSet source = mixed_rows(c, layout(c.domain, 33, 7), 1, 8);
      const KernelField field(comm, kernel, 0, std::vector{source.view()});
      const auto loaded = load_field(comm, c.domain, field.save());
      const Index n = comm.rank() == 1 ? 0 : 140 / (1 + comm.rank());
      const FunctionalSet at = plain_operators(layout(c.domain, n, 9), c.operators);
      const Matrix terms = covariance_of(kernel, at, source);
      Matrix sums(n, at.rows);
      for (Index j = 0; j < terms.columns(); ++j) {
        for (Index i = 0; i < terms.rows(); ++i) sums.values()[i] += terms(i, j);
      }
      EXPECT_LT(relative_gap(field.evaluate(c.operators, at.points), sums), 1e-12);
      EXPECT_LT(relative_gap(loaded->evaluate(c.operators, at.points), sums), 1e-12);
    }
  }
}

TEST(Kernel, ADamagedRecordIsRefused) {
  const KernelCase c = kernel_cases()[3];
  const FunctionalSet source = mixed_rows(c, numeric::scattered_points(c.domain, 4, 1), 1, 2);
  const Record whole = KernelField(Comm(), c.kernel(), 0, std::vector{source.view()}).save();
  for (const auto& [name, array] : whole.arrays) {
    Record missing = whole;
    missing.arrays.erase(name);
    EXPECT_THROW(load_field(Comm(), c.domain, missing), InputError) << name;
    if (array.values.empty()) continue;
    Record poisoned = whole;
    poisoned.arrays[name].values.back() = NAN;
    EXPECT_THROW(load_field(Comm(), c.domain, poisoned), InputError) << name;
  }
}

}  // namespace
}  // namespace throng
