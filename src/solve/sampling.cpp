#include "throng/solve/sampling.hpp"

#include <boost/random/sobol.hpp>
#include <cmath>
#include <numbers>
#include <numeric>

#include "throng/base/random.hpp"

namespace throng {
namespace {

using std::numbers::pi;

constexpr int most_tensor_axes = 4;
constexpr std::uint64_t quadrature_seed = 0x71756164;
/// Periodic rules start this far into a cell, where no grid of sample points has a node.
constexpr double off_grid = std::numbers::phi - 1;

double cluster(double u, double clustering) {
  return (1 - clustering) * u + clustering * (1 - std::cos(pi * u)) / 2;
}

int free_axes(const Domain& domain, std::optional<Pin> pin) {
  return domain.size() - (pin ? 1 : 0);
}

struct Rule {
  std::vector<double> nodes;  ///< On [0, 1].
  std::vector<double> weights;
};

template <class Node>
Rule even_rule(int count, const Node& node) {
  Rule rule{std::vector<double>(count), std::vector<double>(count, 1.0 / count)};
  for (int i = 0; i < count; ++i) rule.nodes[i] = node(static_cast<double>(i));
  return rule;
}

/// The product of rule(a) over the free axes.
template <class MakeRule>
Sample tensor_sample(const Comm& comm, const Domain& domain, std::optional<Pin> pin,
                     const MakeRule& make_rule) {
  Grid nodes;
  Grid weights;
  for (int a = 0; a < domain.size(); ++a) {
    Rule rule{{pin ? pin->value : 0}, {1}};
    if (!pin || pin->axis != a) {
      rule = make_rule(a);
      for (double& x : rule.nodes) x = std::lerp(domain[a].low, domain[a].high, x);
    }
    nodes.axes.push_back(std::move(rule.nodes));
    weights.axes.push_back(std::move(rule.weights));
  }
  const Range mine = comm.share(nodes.size());
  Sample sample{nodes.points(mine), std::vector<double>(mine.size(), 1), nodes.size(), nodes};
  const Matrix factors = weights.points(mine);
  for (int a = 0; a < domain.size(); ++a) {
    for (Index i = 0; i < mine.size(); ++i) sample.weights[i] *= factors(i, a);
  }
  return sample;
}

/// Points along each axis: `per_mode` for each wave or twice each degree, cut to the limit.
std::vector<int> rule_counts(const Domain& domain, std::span<const int> modes, double per_mode,
                             Index limit, std::optional<Pin> pin) {
  std::vector<double> needs;
  double total = 1;
  for (int a = 0; a < domain.size(); ++a) {
    const double need = std::ceil(per_mode * modes[a] * (domain[a].periodic() ? 1 : 0.6)) + 5;
    needs.push_back(pin && pin->axis == a ? 0 : need);
    total *= std::max(needs.back(), 1.0);
  }
  if (total > static_cast<double>(limit)) return apportion(needs, limit);
  return {needs.begin(), needs.end()};
}

}  // namespace

std::optional<Pin> pin_at(const Domain& domain, std::optional<Face> face) {
  if (!face) return std::nullopt;
  return Pin{face->axis, domain.coordinate(*face)};
}

std::pair<std::vector<double>, std::vector<double>> gauss_rule(int count) {
  std::vector<double> nodes(count);
  std::vector<double> weights(count);
  for (int i = 0; i < count; ++i) {
    double x = -std::cos(pi * (i + 0.75) / (count + 0.5));
    double slope = 1;
    for (int step = 0; step < 5; ++step) {  // Newton's method on Legendre's polynomial.
      double p = 1;
      double before = 0;
      for (int n = 1; n <= count; ++n) {
        before = std::exchange(p, ((2 * n - 1) * x * p - (n - 1) * before) / n);
      }
      slope = count * (x * p - before) / (x * x - 1);
      x -= p / slope;
    }
    nodes[i] = (x + 1) / 2;
    weights[i] = 1 / ((1 - x * x) * slope * slope);
  }
  return {nodes, weights};
}

std::vector<int> apportion(std::span<const double> needs, Index total) {
  std::vector<int> counts(needs.size(), 1);
  auto left = static_cast<double>(total);
  for (std::size_t a = 0; a < needs.size(); ++a) {
    if (needs[a] == 0) continue;
    double log_product = 0;
    int axes = 0;
    for (const double need : needs.subspan(a)) {
      log_product += need > 0 ? std::log(need) : 0;
      axes += need > 0 ? 1 : 0;
    }
    const double count = needs[a] * std::exp((std::log(left) - log_product) / axes);
    counts[a] = static_cast<int>(std::clamp(std::round(count), 1.0, 1e9));
    left /= counts[a];
  }
  return counts;
}

Sample scatter(const Comm& comm, const Domain& domain, Layout layout, std::uint64_t seed,
               Index count, std::optional<Pin> pin) {
  const int axes = free_axes(domain, pin);
  const Index total = axes == 0 ? 1 : count;
  const Range mine = comm.share(total);
  Sample sample{Matrix(mine.size(), domain.size()),
                std::vector<double>(mine.size(), 1.0 / static_cast<double>(total)), total};
  // Boost's sequence leaves out the origin, without which no 2^k points are balanced.
  boost::random::sobol sobol(std::max(axes, 1));
  sobol.seed(std::max<Index>(mine.begin - 1, 0));
  for (Index i = mine.begin; i < mine.end; ++i) {
    for (int a = 0; a < domain.size(); ++a) {
      double& x = sample.points(i - mine.begin, a);
      if (pin && pin->axis == a) {
        x = pin->value;
        continue;
      }
      const std::uint64_t shift = random_bits(seed, a);
      const std::uint64_t bits =
          layout == Layout::random ? random_bits(shift, i) : shift ^ (i == 0 ? 0 : sobol());
      x = std::lerp(domain[a].low, domain[a].high, unit_interval(bits));
    }
  }
  return sample;
}

Sample sample_points(const Comm& comm, const Plan& plan, std::optional<Face> face) {
  const Domain& domain = plan.domain;
  const PointPlan& points = plan.points;
  const std::optional<Pin> pin = pin_at(domain, face);
  if (points.layout == Layout::grid) {
    std::vector<int> counts = points.grid;
    if (face && points.boundary > 0) {
      std::vector<double> needs(counts.begin(), counts.end());
      needs[face->axis] = 0;
      counts = apportion(needs, points.boundary);
    }
    return tensor_sample(comm, domain, pin, [&](int a) {
      return even_rule(counts[a], [&](double i) {
        return domain[a].periodic() ? i / counts[a]
                                    : cluster((i + 0.5) / counts[a], points.clustering[a]);
      });
    });
  }
  const std::uint64_t seed = random_bits(points.seed, face ? 1 + 2 * face->axis + face->high : 0);
  Sample sample =
      scatter(comm, domain, points.layout, seed, face ? points.boundary : points.interior, pin);
  for (int a = 0; a < domain.size(); ++a) {
    if (points.clustering[a] == 0 || (face && face->axis == a)) continue;
    for (double& x : sample.points.column(a)) {
      const double u = (x - domain[a].low) / domain[a].length();
      x = std::lerp(domain[a].low, domain[a].high, cluster(u, points.clustering[a]));
    }
  }
  return sample;
}

Sample quadrature(const Comm& comm, const Domain& domain, std::span<const int> modes, Index limit,
                  std::optional<Pin> pin) {
  if (free_axes(domain, pin) > most_tensor_axes) {
    return scatter(comm, domain, Layout::sobol, quadrature_seed, limit, pin);
  }
  const std::vector<int> counts = rule_counts(domain, modes, 2.3, limit, pin);
  return tensor_sample(comm, domain, pin, [&](int a) {
    if (domain[a].periodic()) {
      return even_rule(counts[a], [&](double i) { return (i + off_grid) / counts[a]; });
    }
    auto [nodes, weights] = gauss_rule(counts[a]);
    return Rule{std::move(nodes), std::move(weights)};
  });
}

Sample lookouts(const Comm& comm, const Domain& domain, std::span<const int> modes, Index limit,
                std::optional<Pin> pin) {
  if (free_axes(domain, pin) > most_tensor_axes) {
    // Errors peak on the boundary, so push the outer points of each closed axis onto it.
    Sample sample = quadrature(comm, domain, modes, limit, pin);
    for (int a = 0; a < domain.size(); ++a) {
      if (domain[a].periodic() || (pin && pin->axis == a)) continue;
      const double middle = std::midpoint(domain[a].low, domain[a].high);
      for (double& x : sample.points.column(a)) {
        x = std::clamp(middle + 1.25 * (x - middle), domain[a].low, domain[a].high);
      }
    }
    return sample;
  }
  const std::vector<int> counts = rule_counts(domain, modes, 3, limit, pin);
  return tensor_sample(comm, domain, pin, [&](int a) {
    const int count = std::max(counts[a], 2);
    return even_rule(count, [&](double i) {
      return domain[a].periodic() ? (i + off_grid) / count : cluster(i / (count - 1), 0.7);
    });
  });
}

}  // namespace throng
