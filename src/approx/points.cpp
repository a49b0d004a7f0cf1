#include "throng/approx/points.hpp"

#include <boost/math/special_functions/legendre.hpp>
#include <boost/random/sobol.hpp>
#include <cmath>
#include <numbers>
#include <numeric>

#include "throng/base/random.hpp"

namespace throng {
namespace {

constexpr std::uint64_t quadrature_seed = 0x71756164;
/// Periodic rules start this far into a cell, where no grid of sample points has a node.
constexpr double off_grid = std::numbers::phi - 1;

int free_axes(const Domain& box) {
  return static_cast<int>(std::ranges::count(box.axes, false, &Axis::flat));
}

/// Points along each axis: `per_mode` for each wave, cut to the limit.
std::vector<int> rule_counts(const Domain& box, std::span<const int> modes, double per_mode,
                             Index limit) {
  constexpr double per_degree = 0.6;  // Gauss's rule is exact to twice its count.
  constexpr int spare = 5;            // For the known functions, however few the modes.
  std::vector<double> needs;
  double total = 1;
  for (int a = 0; a < box.size(); ++a) {
    const double need =
        std::ceil(per_mode * modes[a] * (box[a].periodic() ? 1 : per_degree)) + spare;
    needs.push_back(box[a].flat() ? 0 : need);
    total *= std::max(needs.back(), 1.0);
  }
  if (total > static_cast<double>(limit)) return apportion(needs, limit);
  return {needs.begin(), needs.end()};
}

/// About `count` points along an axis; in time, shared among the slabs by their degrees.
Rule composite(const Axis& axis, const Slabs& time, int count,
               const std::function<Rule(int)>& simple) {
  constexpr int least_in_a_slab = 5;
  if (axis.spatial() || time.count() < 2) return simple(count);
  Rule rule;
  for (int slab = 0; slab < time.count(); ++slab) {
    const double low = (std::max(time.cuts[slab], axis.low) - axis.low) / axis.length();
    const double high = (std::min(time.cuts[slab + 1], axis.high) - axis.low) / axis.length();
    if (low >= high) continue;
    const Rule own =
        simple(std::max(least_in_a_slab, 1 + count * time.degrees[slab] / time.node_count()));
    for (const double x : own.nodes) rule.nodes.push_back(std::lerp(low, high, x));
    for (const double w : own.weights) rule.weights.push_back(w * (high - low));
  }
  return rule;
}

}  // namespace

Rule gauss_rule(int count) {
  namespace math = boost::math;
  const math::policies::policy<math::policies::promote_double<false>> in_double;
  Rule rule{std::vector<double>(count), std::vector<double>(count)};
  int i = count / 2;
  for (const double x : math::legendre_p_zeros<double>(count, in_double)) {
    const double slope = math::legendre_p_prime(count, x, in_double);
    rule.nodes[i] = (1 + x) / 2;
    rule.nodes[count - 1 - i] = (1 - x) / 2;
    rule.weights[i] = rule.weights[count - 1 - i] = 1 / ((1 - x * x) * slope * slope);
    ++i;
  }
  return rule;
}

double cluster(double u, double clustering) {
  return (1 - clustering) * u + clustering * (1 - std::cos(std::numbers::pi * u)) / 2;
}

Rule even_rule(int count, double offset, double clustering) {
  Rule rule{std::vector<double>(count), std::vector<double>(count, 1.0 / count)};
  for (int i = 0; i < count; ++i) rule.nodes[i] = cluster((i + offset) / count, clustering);
  return rule;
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

Sample tensor_sample(Part part, const Domain& box, const std::function<Rule(int)>& rule) {
  Grid nodes;
  Grid weights;
  for (int a = 0; a < box.size(); ++a) {
    Rule own = box[a].flat() ? Rule{{0}, {1}} : rule(a);
    for (double& x : own.nodes) x = std::lerp(box[a].low, box[a].high, x);
    nodes.axes.push_back(std::move(own.nodes));
    weights.axes.push_back(std::move(own.weights));
  }
  const Range mine = part.of(nodes.size());
  Sample sample{nodes.points(mine), std::vector<double>(mine.size(), 1), nodes.size(), nodes};
  const Matrix factors = weights.points(mine);
  for (int a = 0; a < box.size(); ++a) {
    for (Index i = 0; i < mine.size(); ++i) sample.weights[i] *= factors(i, a);
  }
  return sample;
}

Sample scatter(Part part, const Domain& box, Layout layout, std::uint64_t seed, Index count) {
  const int axes = free_axes(box);
  const Index total = axes == 0 ? 1 : count;
  const Range mine = part.of(total);
  Sample sample{Matrix(mine.size(), box.size()),
                std::vector<double>(mine.size(), 1.0 / static_cast<double>(total)), total};
  // Boost's sequence leaves out the origin, without which no 2^k points are balanced.
  boost::random::sobol sobol(std::max(axes, 1));
  sobol.seed(std::max<Index>(mine.begin - 1, 0));
  std::vector<std::uint64_t> shifts(box.size());
  for (int a = 0; a < box.size(); ++a) shifts[a] = random_bits(seed, a);
  for (Index i = mine.begin; i < mine.end; ++i) {
    for (int a = 0; a < box.size(); ++a) {
      const std::uint64_t bits = layout == Layout::random  ? random_bits(shifts[a], i)
                                 : i == 0 || box[a].flat() ? shifts[a]
                                                           : shifts[a] ^ sobol();
      sample.points(i - mine.begin, a) = std::lerp(box[a].low, box[a].high, unit_interval(bits));
    }
  }
  return sample;
}

Sample quadrature(Part part, const Domain& box, std::span<const int> modes, Index limit,
                  const Slabs& time) {
  constexpr double per_mode =
      2.3;  // Two for a product, and some for the aliases of a third factor.
  if (free_axes(box) > most_tensor_axes) {
    return scatter(part, box, Layout::sobol, quadrature_seed, limit);
  }
  const std::vector<int> counts = rule_counts(box, modes, per_mode, limit);
  return tensor_sample(part, box, [&](int a) {
    return box[a].periodic() ? even_rule(counts[a], off_grid)
                             : composite(box[a], time, counts[a], gauss_rule);
  });
}

Sample check_points(Part part, const Domain& box, std::span<const int> modes, Index limit,
                    const Slabs& time) {
  constexpr double per_mode = 3;      // The peak of the shortest wave is then half seen, at worst.
  constexpr double clustering = 0.7;  // Errors peak near the ends, but not only there.
  constexpr double stretch = 1.25;    // Pushes a fifth of the Sobol points onto each axis's ends.
  if (free_axes(box) > most_tensor_axes) {
    Sample sample = quadrature(part, box, modes, limit);
    for (int a = 0; a < box.size(); ++a) {
      const double middle = std::midpoint(box[a].low, box[a].high);
      for (double& x : sample.points.column(a)) {
        if (!box[a].periodic())
          x = std::clamp(middle + stretch * (x - middle), box[a].low, box[a].high);
      }
    }
    return sample;
  }
  const std::vector<int> counts = rule_counts(box, modes, per_mode, limit);
  return tensor_sample(part, box, [&](int a) {
    if (box[a].periodic()) return even_rule(std::max(counts[a], 2), off_grid);
    return composite(box[a], time, counts[a], [](int wanted) {
      const int count = std::max(wanted, 2);
      Rule rule = even_rule(count, 0);
      for (int i = 0; i < count; ++i) rule.nodes[i] = cluster(i / (count - 1.0), clustering);
      return rule;
    });
  });
}

}  // namespace throng
