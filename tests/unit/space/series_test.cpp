#include "throng/space/series.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <random>

#include "throng/base/error.hpp"

namespace throng {
namespace {

using std::numbers::pi;

/// A shift by a tenth of the period along every axis of space: a multiplier that is not even.
struct Shift : Multiplier {
  explicit Shift(Domain on) : domain(std::move(on)) {}
  [[nodiscard]] Complex symbol(std::span<const int> wave) const override {
    int sum = 0;
    for (int a = 0; a < domain.size(); ++a) sum += wave[a];
    return std::polar(1.0, 0.2 * pi * sum);
  }
  [[nodiscard]] std::string text(const std::string& argument) const override { return argument; }
  Domain domain;
};

/// `op` applied to the product of 2 + sin(angle + a) + cos(2 angle) along periodic axes a, and of
/// exp(x) along the others.
double truth(const Domain& domain, const Operator& op, ConstMatrixView points, Index i) {
  double sum = 0;
  for (const MultiIndex& term : op.terms) {
    double product = 1;
    for (int a = 0; a < domain.size(); ++a) {
      const double w = 2 * pi / domain[a].length();
      const double angle =
          w * (points(i, a) - domain[a].low) + (op.filter.smooths() ? 0.2 * pi : 0);
      const int p = term[a];
      if (!domain[a].spatial()) {
        product *= std::exp(points(i, a));
      } else if (!domain[a].periodic()) {
        product *= op.filter.integral ? std::exp(domain[a].high) - std::exp(domain[a].low)
                                      : std::exp(points(i, a));
      } else if (op.filter.integral) {
        product *= 2 * domain[a].length();
      } else {
        product *= (p == 0 ? 2 : 0) + std::pow(w, p) * std::sin(angle + a + p * pi / 2) +
                   std::pow(2 * w, p) * std::cos(2 * angle + p * pi / 2);
      }
    }
    sum += product;
  }
  return sum;
}

struct Case {
  Domain domain;
  std::vector<int> counts;
};

std::vector<Case> cases() {
  const Axis t{"t", AxisKind::time, -0.5, 1};
  const Axis x{"x", AxisKind::periodic, -1, 2};
  const Axis y{"y", AxisKind::periodic, 0, 5};
  const Axis w{"w", AxisKind::interval, -1, 0.5};
  return {{{{x}}, {4}},
          {{{x}}, {401}},
          {{{t, x}}, {16, 5}},
          {{{x, t}}, {6, 17}},
          {{{x, y}}, {4, 7}},
          {{{x, y}}, {180, 800}},
          {{{t, x, y}}, {16, 5, 6}},
          {{{x, t, y}}, {4, 16, 5}},
          {{{x, y, x}}, {5, 4, 6}},
          {{{w}}, {16}},
          {{{w, t, w}}, {15, 16, 17}},
          {{{x, w, t, y}}, {4, 15, 15, 6}}};
}

std::shared_ptr<const Field> fit(const Comm& comm, const Case& c) {
  const Grid grid = series_grid(c.domain, c.counts);
  const Matrix points = grid.points(comm.share(grid.size()));
  const Operator value = Operator::value(0, c.domain.size());
  std::vector<double> values(points.rows());
  for (Index i = 0; i < points.rows(); ++i) values[i] = truth(c.domain, value, points, i);
  return interpolate_series(comm, c.domain, c.counts, values);
}

std::vector<Operator> operators(const Domain& domain) {
  const int axes = domain.size();
  std::vector<Operator> all(5, Operator::value(0, axes));
  all[1].terms[0].assign(axes, 1);
  all[2].terms.assign(axes, MultiIndex(axes));
  for (int a = 0; a < axes; ++a) all[2].terms[a][a] = 2;
  all[3].filter.integral = true;
  if (domain.periodic_space()) all[4].filter.multipliers = {std::make_shared<Shift>(domain)};
  return all;
}

void expect_truth(const Domain& domain, const Matrix& points, const Matrix& found) {
  const std::vector<Operator> ops = operators(domain);
  double worst = 0;
  for (Index o = 0; o < std::ssize(ops); ++o) {
    for (Index i = 0; i < points.rows(); ++i) {
      worst = std::max(worst, std::abs(found(i, o) - truth(domain, ops[o], points, i)));
    }
  }
  EXPECT_LT(worst, domain.periodic_space() ? 2e-9 : 1e-7);
}

Matrix scattered(const Comm& comm, const Domain& domain) {
  std::mt19937 random(comm.rank());
  Matrix points(comm.rank() == 1 ? 0 : 150, domain.size());
  for (int a = 0; a < domain.size(); ++a) {
    std::uniform_real_distribution<double> uniform(domain[a].low, domain[a].high);
    for (double& x : points.column(a)) x = uniform(random);
  }
  return points;
}

TEST(Series, AppliesOperatorsAtScatteredPoints) {
  const Comm comm;
  for (const Case& c : cases()) {
    const Matrix points = scattered(comm, c.domain);
    expect_truth(c.domain, points, fit(comm, c)->evaluate(operators(c.domain), points));
  }
}

TEST(Series, AppliesOperatorsOnShiftedGrids) {
  const Comm comm;
  for (const Case& c : cases()) {
    const auto series = fit(comm, c);
    for (const int count : {1, 3, c.counts[0] > 100 ? 170 : 9}) {
      Grid grid;
      for (const Axis& axis : c.domain.axes) {
        std::vector<double>& x = grid.axes.emplace_back(count + grid.axes.size());
        for (std::size_t j = 0; j < x.size(); ++j)
          x[j] = axis.low + axis.length() * (j + 0.3) / x.size();
      }
      expect_truth(c.domain, grid.points(comm.share(grid.size())),
                   series->sample(operators(c.domain), grid));
    }
  }
}

TEST(Series, PassesThroughItsValues) {
  const Comm comm;
  for (const Case& c : cases()) {
    const Grid grid = series_grid(c.domain, c.counts);
    const auto noise = [](Index i) { return std::sin(static_cast<double>(i * i % 101)); };
    const Range mine = comm.share(grid.size());
    std::vector<double> values;
    for (Index i = mine.begin; i < mine.end; ++i) values.push_back(noise(i));
    const Operator value = Operator::value(0, c.domain.size());
    const Matrix found =
        interpolate_series(comm, c.domain, c.counts, values)->sample({&value, 1}, grid);
    double worst = 0;
    for (Index i = 0; i < found.rows(); ++i) {
      worst = std::max(worst, std::abs(found(i, 0) - noise(comm.share(grid.size()).begin + i)));
    }
    EXPECT_LT(worst, 1e-11);
  }
}

TEST(Series, LoadsFromOtherRuns) {
  const Comm comm;
  for (const Case& c : cases()) {
    Record record = fit(comm, c)->save();
    Array& array = record.arrays["coefficients"];
    const std::vector<double> all = comm.gather(array.values);
    const Index width = std::ssize(all) / array.shape[0];
    array.rows = share(array.shape[0], comm.size() - 1 - comm.rank(), comm.size());
    array.values.assign(all.begin() + array.rows.begin * width,
                        all.begin() + array.rows.end * width);
    const Matrix points = scattered(comm, c.domain);
    expect_truth(c.domain, points,
                 load_series(comm, c.domain, record)->evaluate(operators(c.domain), points));
  }
}

TEST(Series, RefusesDamagedRecords) {
  const Comm comm;
  const Case c = cases()[6];
  const Record good = fit(comm, c)->save();
  const std::vector<std::function<void(Record&)>> damages{
      [](Record& r) { r.arrays.erase("coefficients"); },
      [](Record& r) { r.arrays["degrees_1"].values[0] += 1; },
      [](Record& r) { r.arrays["degrees_0"].values.assign(3, 1e7); },
      [](Record& r) { r.arrays["cuts_0"].values[1] = 0.5; },
      [](Record& r) { r.arrays["coefficients"].shape.clear(); },
      [](Record& r) { r.arrays["coefficients"].values.pop_back(); },
      [](Record& r) { r.arrays["coefficients"].values[0] = NAN; },
      [](Record& r) {
        r.arrays["coefficients"].values.clear();
        r.arrays["coefficients"].rows = {};
      }};
  for (const auto& damage : damages) {
    Record record = good;
    if (comm.root()) damage(record);
    EXPECT_THROW(load_series(comm, c.domain, record), InputError);
  }
}

}  // namespace
}  // namespace throng
