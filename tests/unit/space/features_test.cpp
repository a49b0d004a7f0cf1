#include <gtest/gtest.h>

#include <set>

#include "calculus.hpp"
#include "throng/base/error.hpp"
#include "throng/space/feature_families.hpp"
#include "throng/space/feature_field.hpp"

namespace throng {
namespace {

std::vector<Features> feature_cases() {
  using namespace numeric;
  const std::vector<double> lengths{0.5, 0.8};
  return {
      mode_features({{circle}}, {{false}, {3}}, 2),
      mode_features({{interval}}, {{true}, {5}}, 2),
      mode_features({{circle, long_circle}}, {{false, false}, {2, 3}}, 0),
      mode_features({{time_axis, circle}}, {{true, false}, {4, 2}}, 2),
      mode_features({{interval, time_axis}}, {{false, true}, {1, 5}}, 2),
      mode_features({{circle, time_axis, interval}}, {{false, true, true}, {2, 2, 3}}, 2),
      mode_features({{circle, long_circle, circle}}, {{false, false, false}, {2, 2, 2}, true}, 2),
      mode_features({{circle, time_axis, long_circle}}, {{false, false, false}, {3, 2, 3}}, 2),
      random_features({{time_axis, interval}}, 9, lengths, 1),
      random_features({{circle, long_circle}}, 10, lengths, 2)};
}

double chebyshev_value(int degree, double s) {
  return std::cos(static_cast<double>(degree) * std::acos(std::complex<double>(s))).real();
}

double numeric_feature(const Features& features, Index j, const Operator& op, ConstMatrixView x,
                       Index i) {
  const Features::Member member = features.members[j];
  std::complex<double> sum = 0;
  for (const MultiIndex& term : op.terms) {
    std::complex<double> product = 1;
    for (int a = 0; a < features.domain.size(); ++a) {
      const Axis& axis = features.domain[a];
      const auto& axes = features.polynomial_axes;
      const auto slot = std::ranges::find(axes, a) - axes.begin();
      const int degree =
          slot < std::ssize(axes) ? features.polynomials[member.polynomial][slot] : 0;
      const numeric::Curve<std::complex<double>> factor = [&](double s) {
        return chebyshev_value(degree, 2 * (s - axis.low) / axis.length() - 1) *
               std::polar(1.0, features.waves(member.wave, a) * (s - axis.low));
      };
      product *= numeric::along(axis, op.filter, term[a], factor, x(i, a));
    }
    sum += product;
  }
  return member.sine ? sum.imag() : sum.real();
}

TEST(Features, OperatorsMatchDifferencesQuadratureAndShifts) {
  for (const Features& features : feature_cases()) {
    const Matrix points = numeric::scattered_points(features.domain, 3, 1);
    const std::vector<double> weights{2, -1, 0.5};
    FeatureTable table(features, points);
    for (const Operator& op : numeric::some_operators(features.domain)) {
      Matrix found(3, features.size() - 1);
      fill(found, 7);
      table.add(FeatureAction(features, op), weights, {1, features.size()}, found);
      for (Index j = 1; j < features.size(); ++j) {
        const Index i = j % 3;
        const double truth = weights[i] * numeric_feature(features, j, op, points, i);
        EXPECT_NEAR(found(i, j - 1) - 7, truth, 1e-6 * (1 + std::abs(truth))) << j;
      }
    }
  }
}

TEST(Features, AFieldIsTheSumOfItsMembersOnAnyRanks) {
  const Comm comm;
  for (const Features& features : feature_cases()) {
    const Matrix c = numeric::normal_matrix(features.size(), 1, 2);
    const FeatureField field(comm, features, {c.values().begin(), c.values().end()});
    const Index n = comm.rank() == 1 ? 0 : 300 / (1 + comm.rank());
    const Matrix points = numeric::scattered_points(features.domain, n, 3);
    const std::vector<Operator> operators = numeric::some_operators(features.domain);
    const Matrix found = field.evaluate(operators, points);
    const Matrix again =
        load_field(comm, features.domain, field.save())->evaluate(operators, points);
    ASSERT_EQ(found.rows(), n);
    EXPECT_TRUE(std::ranges::equal(found.values(), again.values()));
    for (Index i = n - 1; i >= 0; i -= 149) {
      for (Index k = 0; k < found.columns(); ++k) {
        double truth = 0;
        for (Index j = 0; j < features.size(); ++j) {
          truth += c(j, 0) * numeric_feature(features, j, operators[k], points, i);
        }
        EXPECT_NEAR(found(i, k), truth, 1e-5 * (1 + std::abs(truth)));
      }
    }
  }
}

TEST(Features, ModeSetsHoldEachLatticePointOnce) {
  const Domain torus{{numeric::circle, numeric::long_circle}};
  // Gauss's circle of radius 10 holds 317 lattice points, and the diamond 2 N (N + 1) + 1.
  for (const auto& [sparse, count] : {std::pair{false, 317}, {true, 221}}) {
    const ModeSet set{{false, false}, {10, 10}, sparse};
    const Features features = mode_features(torus, set, 2);
    std::set<MultiIndex> seen;
    for (Index j = 0; j < features.size(); ++j) {
      const MultiIndex k = features.wave_numbers(features.members[j].wave);
      seen.insert(features.members[j].sine ? MultiIndex{-k[0], -k[1]} : k);
      EXPECT_DOUBLE_EQ(features.deviations[j], 1.0 / (1 + k[0] * k[0] + k[1] * k[1]));
    }
    EXPECT_EQ(features.size(), count);
    EXPECT_EQ(std::ssize(seen), count);
    EXPECT_EQ(set.count(1000), count);
    EXPECT_EQ(set.count(50), 50);
  }
  EXPECT_EQ((ModeSet{{true, false}, {4, 3}}.count(1000)), 5 * 7);
}

TEST(Features, RandomOnesAreOrthogonalSeededAndApproachTheirKernel) {
  const Domain box{{numeric::time_axis, numeric::interval}};
  const std::vector<double> lengths{0.5, 2};
  const Features many = random_features(box, 20000, lengths, 5);
  const Features few = random_features(box, 6, lengths, 5);
  EXPECT_EQ(few.waves(2, 1), many.waves(2, 1));
  EXPECT_NE(few.waves(2, 1), random_features(box, 6, lengths, 6).waves(2, 1));
  EXPECT_NEAR(few.waves(0, 0) * few.waves(1, 0) / 4 + few.waves(0, 1) * few.waves(1, 1) * 4, 0,
              1e-14);
  double kernel = 0;  // At r = (0.4, -1).
  for (Index w = 0; w < many.waves.rows(); ++w) {
    kernel +=
        std::pow(many.deviations[2 * w], 2) * std::cos(0.4 * many.waves(w, 0) - many.waves(w, 1));
  }
  EXPECT_NEAR(kernel, std::exp(-(0.64 + 0.25) / 2), 0.015);
}

TEST(Features, ADamagedRecordIsRefused) {
  const Features features = feature_cases()[3];
  const Record whole = FeatureField(Comm(), features, features.deviations).save();
  for (const auto& entry : whole.arrays) {
    Record shorter = whole;
    shorter.arrays[entry.first].values.pop_back();
    EXPECT_THROW(load_field(Comm(), features.domain, shorter), InputError) << entry.first;
  }
}

}  // namespace
}  // namespace throng
