#include "throng/space/spline.hpp"

#include <fmt/format.h>

#include "throng/base/alarm.hpp"
#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

/// A higher degree is taken if it brings the error down to this part. Noise and kinks gain less,
/// and would only ring further.
constexpr double degree_gain = 1.0 / 3;
constexpr int highest_chosen_degree = 7;
/// An error below this part of the values is rounding, and speaks against no degree.
constexpr double rounding_share = 1e-13;
/// A feature ends where its curvature has fallen to this part of its peak.
constexpr double feature_edge = 0.3;
constexpr int features_per_axis = 16;

/// The lines along one axis of a row-major array.
struct ArrayLines {
  ArrayLines(std::span<const Index> shape, std::size_t axis) : length(shape[axis]) {
    for (std::size_t a = 0; a < shape.size(); ++a) {
      if (a > axis) stride *= shape[a];
      if (a != axis) count *= shape[a];
    }
  }

  /// That of an entry of a line, in an array whose lines have this length.
  [[nodiscard]] Index place(Index line, Index entry, Index of_length) const {
    return (line / stride * of_length + entry) * stride + line % stride;
  }
  [[nodiscard]] std::vector<double> take(std::span<const double> values, Index line) const {
    heed_alarm();
    std::vector<double> own(length);
    for (Index i = 0; i < length; ++i) own[i] = values[place(line, i, length)];
    return own;
  }

  Index length;
  Index stride = 1;
  Index count = 1;
};

std::vector<Index> extents_of(const Grid& grid) {
  std::vector<Index> shape;
  shape.reserve(grid.axes.size());
  for (const std::vector<double>& axis : grid.axes) shape.push_back(std::ssize(axis));
  return shape;
}

/// The largest distance between the splines of two degrees, halfway between the nodes.
double distance_between(const SplineAxis& low, const SplineAxis& high, const Axis& axis,
                        std::span<const double> nodes, const ArrayLines& lines,
                        std::span<const double> values) {
  std::vector<double> probes{axis.low, axis.high};
  for (std::size_t i = 1; i < nodes.size(); ++i) {
    const double middle = (nodes[i - 1] + nodes[i]) / 2;
    if (axis.periodic() || (middle > axis.low && middle < axis.high)) probes.push_back(middle);
  }
  const std::array splines{&low, &high};
  std::array<std::vector<SplineAxis::Weights>, 2> weights;
  std::array<std::vector<Index>, 2> firsts;
  for (std::size_t s = 0; s < 2; ++s) {
    for (const double x : probes)
      firsts[s].push_back(splines[s]->weigh(x, 0, weights[s].emplace_back()));
  }
  double largest = 0;
  for (Index line = 0; line < lines.count; ++line) {
    const std::vector<double> own = lines.take(values, line);
    const std::array fits{low.fit(own), high.fit(own)};
    for (std::size_t i = 0; i < probes.size(); ++i) {
      std::array<double, 2> sums{};
      for (std::size_t s = 0; s < 2; ++s) {
        for (int k = 0; k <= splines[s]->degree(); ++k)
          sums[s] += weights[s][i][k] * fits[s][firsts[s][i] + k];
      }
      largest = std::max(largest, std::abs(sums[0] - sums[1]));
    }
  }
  return largest;
}

/// The magnitude of the second derivative along an axis, by differences.
std::vector<double> curvatures(std::span<const double> x, const ArrayLines& lines,
                               std::span<const double> values) {
  std::vector<double> bends(values.size());
  for (Index line = 0; line < lines.count; ++line) {
    const std::vector<double> f = lines.take(values, line);
    for (Index i = 1; i + 1 < lines.length; ++i) {
      const double turn =
          (f[i + 1] - f[i]) / (x[i + 1] - x[i]) - (f[i] - f[i - 1]) / (x[i] - x[i - 1]);
      bends[lines.place(line, i, lines.length)] = std::abs(turn) / (x[i + 1] - x[i - 1]);
    }
  }
  return bends;
}

/// Sets the entries within a box to zero.
void clear_box(std::span<double> values, std::span<const Index> shape, std::span<const Range> box) {
  if (shape.empty()) {
    values[0] = 0;
    return;
  }
  const Index slice = std::ssize(values) / shape[0];
  for (Index i = box[0].begin; i < box[0].end; ++i)
    clear_box(values.subspan(i * slice, slice), shape.subspan(1), box.subspan(1));
}

}  // namespace

Record Spline::record(const Grid& nodes, std::span<const int> degrees, std::vector<double> values) {
  Record record{kind};
  for (std::size_t a = 0; a < nodes.axes.size(); ++a)
    record.put(fmt::format("nodes_{}", a), nodes.axes[a]);
  record.put("degrees", degrees);
  record.arrays["values"] = {extents_of(nodes), std::move(values)};
  return record;
}

Spline::Spline(const Comm& comm, const Domain& domain, const Record& record)
    : Field(comm), domain_(domain), record_(record) {
  const std::vector<int> degrees =
      record.integers("degrees", 1, SplineAxis::highest_degree, domain.size());
  double count = 1;
  for (int a = 0; a < domain.size(); ++a) {
    const std::string name = fmt::format("nodes_{}", a);
    const std::vector<double>& x = nodes_.axes.emplace_back(record.reals(name));
    if (x.size() < 2 || std::ranges::adjacent_find(x, std::greater_equal()) != x.end() ||
        (domain[a].periodic() && x.back() - x.front() >= domain[a].length()))
      record.refuse(name, "does not rise");
    if (degrees[a] % 2 == 0) record.refuse("degrees", "is not odd");
    axes_.emplace_back(domain[a], x, degrees[a]);
    count *= static_cast<double>(x.size());
  }
  coefficients_ = record.reals("values", static_cast<Index>(std::min(count, 1e18)));
  std::vector<Index> shape = extents_of(nodes_);
  for (std::size_t a = 0; a < shape.size(); ++a) {
    const ArrayLines lines(shape, a);
    shape[a] = axes_[a].size();
    std::vector<double> next(lines.count * shape[a]);
    for (Index line = 0; line < lines.count; ++line) {
      const std::vector<double> own = axes_[a].fit(lines.take(coefficients_, line));
      for (Index i = 0; i < shape[a]; ++i) next[lines.place(line, i, shape[a])] = own[i];
    }
    coefficients_ = std::move(next);
  }
}

Matrix Spline::evaluate(std::span<const Operator> operators, ConstMatrixView points) const {
  Matrix result(points.rows, std::ssize(operators));
  std::vector<SplineAxis::Weights> weights(axes_.size());
  std::vector<Index> firsts(axes_.size());
  const auto sum_from = [&](const auto& self, std::size_t a, Index offset) -> double {
    const Index first = offset * axes_[a].size() + firsts[a];
    double sum = 0;
    for (int k = 0; k <= axes_[a].degree(); ++k) {
      sum += weights[a][k] *
             (a + 1 == axes_.size() ? coefficients_[first + k] : self(self, a + 1, first + k));
    }
    return sum;
  };
  for (Index c = 0; c < result.columns(); ++c) {
    for (const MultiIndex& term : operators[c].terms) {
      for (Index i = 0; i < points.rows; ++i) {
        for (Index a = 0; a < points.columns; ++a)
          firsts[a] = axes_[a].weigh(points(i, a), term[a], weights[a]);
        result(i, c) += sum_from(sum_from, 0, 0);
      }
    }
  }
  return result;
}

std::vector<KnownFunction::Feature> Spline::features() const {
  std::vector<KnownFunction::Feature> found;
  const std::vector<Index> shape = extents_of(nodes_);
  for (std::size_t along = 0; along < shape.size(); ++along) {
    std::vector<double> bends =
        curvatures(nodes_.axes[along], ArrayLines(shape, along), record_.array("values").values);
    for (int n = 0; n < features_per_axis; ++n) {
      const Index peak = std::ranges::max_element(bends) - bends.begin();
      if (bends[peak] == 0) break;
      KnownFunction::Feature& feature = found.emplace_back();
      std::vector<Range> box;
      for (std::size_t a = 0; a < shape.size(); ++a) {
        const Index stride = ArrayLines(shape, a).stride;
        const Index own = peak / stride % shape[a];
        const auto edge = [&](Index step) {
          Index i = own;
          while (i + step >= 0 && i + step < shape[a] &&
                 bends[peak + (i - own) * stride] > feature_edge * bends[peak])
            i += step;
          return i;
        };
        const Range run{edge(-1), edge(1)};
        const std::vector<double>& x = nodes_.axes[a];
        feature[static_cast<int>(a)] = {x[own], x[run.end] - x[run.begin]};
        // With its flanks, which bend the other way.
        box.push_back(
            intersect({run.begin - 2 * run.size(), run.end + 2 * run.size() + 1}, {0, shape[a]}));
      }
      clear_box(bends, shape, box);
    }
  }
  return found;
}

SplineChoice choose_spline(const Domain& domain, const Grid& nodes,
                           std::span<const double> values) {
  const double rounding = rounding_share * largest_magnitude(values);
  SplineChoice choice;
  for (int a = 0; a < domain.size(); ++a) {
    const ArrayLines lines(extents_of(nodes), a);
    // Where the nodes allow no higher degree, the one below stands in for it.
    const auto doubt = [&](int degree) {
      const SplineAxis own(domain[a], nodes.axes[a], degree);
      SplineAxis other(domain[a], nodes.axes[a], degree + 2);
      if (other.degree() == own.degree())
        other = SplineAxis(domain[a], nodes.axes[a], std::max(own.degree() / 2 * 2 - 1, 1));
      return distance_between(own, other, domain[a], nodes.axes[a], lines, values);
    };
    int degree = 3;
    double error = doubt(degree);
    while (degree < highest_chosen_degree) {
      const double next = doubt(degree + 2);
      if (!(next < std::max(degree_gain * error, rounding))) break;
      degree += 2;
      error = next;
    }
    choice.degrees.push_back(degree);
    choice.error += 2 * error;
  }
  return choice;
}

}  // namespace throng
