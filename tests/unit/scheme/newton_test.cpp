#include "throng/scheme/newton.hpp"

#include <gtest/gtest.h>

#include <cmath>

namespace throng {
namespace {

using Reason = NewtonResult::Reason;
using Curve = double (*)(double);

/// One equation in one unknown, which the last rank holds.
class Scalar : public Route {
 public:
  Scalar(Curve f, Curve slope) : f_(f), slope_(slope) {}

  /// The result, with the unknown left in `x`.
  NewtonResult run(double& x, const NewtonSettings& settings = {}) {
    const VecHandle v = create_vector(comm_, size_);
    THRONG_PETSC(VecSet(v, x));
    NewtonResult result =
        newton(comm_, *this, v, settings, [&](const NewtonStep& s) { steps.push_back(s); });
    x = value(v);
    return result;
  }

  [[nodiscard]] VecHandle start(const Solution& /*from*/) override { return {}; }
  void set_stage(const Stage& /*stage*/) override {}
  [[nodiscard]] Mat jacobian() override { return shell_; }
  void configure(KSP ksp) override {
    THRONG_PETSC(KSPSetType(ksp, KSPPREONLY));
    set_preconditioner(ksp, "division", divide_);
  }
  void function(Vec x, Vec f) override {
    std::ranges::transform(Reading(x), Writing(f).begin(), f_);
  }
  void linearize(Vec x) override { at_ = value(x); }
  [[nodiscard]] double merit(Vec /*x*/, Vec f) override { return std::abs(value(f)); }
  [[nodiscard]] double change(Vec /*x*/, Vec y) override { return std::abs(value(y)); }
  [[nodiscard]] std::string blame(Vec x) override { return std::isfinite(f_(value(x))) ? "" : "f"; }
  [[nodiscard]] Solution solution(Vec /*x*/) override { return {}; }

  std::vector<NewtonStep> steps;

 private:
  static double value(Vec v) {
    double sum = 0;
    THRONG_PETSC(VecSum(v, &sum));
    return sum;
  }

  Comm comm_;
  Index size_ = comm_.rank() + 1 == comm_.size() ? 1 : 0;
  Curve f_, slope_;
  double at_ = 0;
  LinearMap divide_ = [this](Vec f, Vec y) {
    std::ranges::transform(Reading(f), Writing(y).begin(),
                           [&](double v) { return v / slope_(at_); });
  };
  MatHandle shell_ = create_shell(comm_, size_, divide_);
};

double arctangent(double x) { return std::atan(x); }
double arctangent_slope(double x) { return 1 / (1 + x * x); }
double logarithm(double x) { return std::log(x); }
double reciprocal(double x) { return 1 / x; }

TEST(LineSearch, HalvesAStepThatOvershoots) {
  // From 3 the full step leads to -9.5, and half of it to -3.2.
  Scalar route(arctangent, arctangent_slope);
  double x = 3;
  EXPECT_EQ(route.run(x).reason, Reason::converged);
  EXPECT_NEAR(x, 0, 1e-12);
  EXPECT_EQ(route.steps.front().length, 0.25);
  EXPECT_EQ(route.steps.back().length, 1);
  EXPECT_TRUE(std::ranges::is_sorted(route.steps, std::greater(), &NewtonStep::merit));
}

TEST(LineSearch, BacksOutOfWhereTheFunctionIsUndefined) {
  Scalar route(logarithm, reciprocal);
  double x = 5;
  EXPECT_EQ(route.run(x).reason, Reason::converged);
  EXPECT_NEAR(x, 1, 1e-12);
  EXPECT_EQ(route.steps.front().length, 0.5);
}

TEST(LineSearch, IsLeftOutForAFixedStep) {
  double x = 3;
  Scalar(arctangent, arctangent_slope).run(x, {.iterations = 1, .step = 1});
  EXPECT_NEAR(x, 3 - 10 * std::atan(3), 1e-12);
  x = 5;
  const NewtonResult result = Scalar(logarithm, reciprocal).run(x, {.step = 1});
  EXPECT_EQ(result.reason, Reason::not_finite);
  EXPECT_EQ(result.blame, "f");
  EXPECT_EQ(x, 5);
}

TEST(LineSearch, StallsWhereThereIsNoRoot) {
  double x = 2;
  EXPECT_EQ(
      Scalar([](double v) { return 1 + v * v; }, [](double v) { return 2 * v; }).run(x).reason,
      Reason::stalled);
}

TEST(Newton, HeedsPetscsTolerance) {
  Scalar route([](double v) { return v * v; }, [](double v) { return 2 * v; });
  double x = 1;
  THRONG_PETSC(PetscOptionsSetValue(nullptr, "-snes_rtol", "0.01"));
  const NewtonResult result = route.run(x);
  THRONG_PETSC(PetscOptionsClearValue(nullptr, "-snes_rtol"));
  EXPECT_EQ(result.reason, Reason::converged);
  EXPECT_EQ(x, 1.0 / 16);  // The first iterate with f below 0.01.
  EXPECT_GE(result.change, x);
}

}  // namespace
}  // namespace throng
