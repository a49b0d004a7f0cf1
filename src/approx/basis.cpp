#include "throng/approx/basis.hpp"

#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "throng/base/error.hpp"
#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

using std::numbers::pi;

double half_at_ends(int j, int degree) { return j == 0 || j == degree ? 0.5 : 1.0; }

/// Barycentric: D'(i, j) = p (w_j / w_i D(i, i) - D(i, j)) / (x_i - x_j) raises the order to p.
Matrix nodal_derivative(int degree, double width, int order) {
  std::vector<double> sines(2 * degree + 1);
  for (int j = 0; j <= 2 * degree; ++j)
    sines[j] = std::sin(pi / 2 * std::min(j, 2 * degree - j) / degree);
  const auto weight = [&](int j) { return (j % 2 == 0 ? 1 : -1) * half_at_ends(j, degree); };
  Matrix d(degree + 1, degree + 1);
  for (int i = 0; i <= degree; ++i) d(i, i) = 1;
  for (int p = 1; p <= order; ++p) {
    for (int i = 0; i <= degree; ++i) {
      double sum = 0;
      for (int j = 0; j <= degree; ++j) {
        if (j == i) continue;
        const double gap = width * sines[i + j] * (i > j ? sines[i - j] : -sines[j - i]);
        d(i, j) = p * (weight(j) / weight(i) * d(i, i) - d(i, j)) / gap;
        sum += d(i, j);
      }
      d(i, i) = -sum;
    }
  }
  return d;
}

Matrix chebyshev_analysis(int degree) {
  std::vector<double> cosines(2 * static_cast<std::size_t>(degree));
  for (int j = 0; j < 2 * degree; ++j) cosines[j] = 2 * std::cos(pi * j / degree) / degree;
  Matrix matrix(degree + 1, degree + 1);
  for (int j = 0; j <= degree; ++j) {
    for (int k = 0; k <= degree; ++k) {
      matrix(k, j) = half_at_ends(j, degree) * half_at_ends(k, degree) *
                     cosines[Index{k} * (degree - j) % (2 * Index{degree})];
    }
  }
  return matrix;
}

/// With s from -1 to 1, the p-th derivative obeys T_{k+1} = 2 s T_k + 2 p T_k^{(p-1)} - T_{k-1}.
Matrix chebyshev_values(int degree, double low, double width, std::span<const double> x,
                        int order) {
  const Index n = std::ssize(x);
  std::vector<double> s(n);
  for (Index i = 0; i < n; ++i) s[i] = 2 * (x[i] - low) / width - 1;
  Matrix table;
  for (int p = 0; p <= order; ++p) {
    const Matrix lower = std::exchange(table, Matrix(n, degree + 1));
    if (p == 0) std::ranges::fill(table.column(0), 1);
    for (int k = 0; k < degree; ++k) {
      const double twice = k == 0 ? 1 : 2;
      for (Index i = 0; i < n; ++i) {
        const double raised = p == 0 ? 0 : 2 * p / width * lower(i, k);
        table(i, k + 1) = twice * (s[i] * table(i, k) + raised) - (k == 0 ? 0 : table(i, k - 1));
      }
    }
  }
  return table;
}

/// The integral of every polynomial of every slab from `low` to `high`.
Matrix integrals(const Slabs& slabs, double low, double high) {
  Matrix row(1, slabs.coefficient_count());
  for (int slab = 0, column = 0; slab < slabs.count(); ++slab) {
    const double width = slabs.width(slab);
    const auto primitive = [&](int k, double x) {
      const double angle = std::acos(std::clamp(2 * (x - slabs.cuts[slab]) / width - 1, -1.0, 1.0));
      const auto part = [&](int j) { return j == 0 ? 0 : std::cos(j * angle) / j; };
      return width / 4 * (part(k + 1) - part(k - 1));
    };
    for (int k = 0; k <= slabs.degrees[slab]; ++k)
      row(0, column++) = primitive(k, high) - primitive(k, low);
  }
  return row;
}

}  // namespace

int Slabs::find(double x) const {
  return static_cast<int>(std::upper_bound(cuts.begin() + 1, cuts.end() - 1, x) - cuts.begin()) - 1;
}

int Slabs::node_count() const { return std::reduce(degrees.begin(), degrees.end(), 1); }

std::vector<double> Slabs::nodes() const {
  std::vector<double> x;
  for (int slab = 0; slab < count(); ++slab) {
    for (int j = 0; j < degrees[slab]; ++j)
      x.push_back(cuts[slab] + width(slab) * std::pow(std::sin(pi / 2 * j / degrees[slab]), 2));
  }
  x.push_back(cuts.back());
  return x;
}

bool Slabs::span(const Axis& axis) const {
  return !degrees.empty() && cuts.size() == degrees.size() + 1 && cuts.front() == axis.low &&
         cuts.back() == axis.high && std::ranges::min(degrees) > 0 &&
         std::ranges::adjacent_find(cuts, std::greater_equal()) == cuts.end();
}

AxisMatrix Slabs::derivative(int order, bool backward) const {
  AxisMatrix result;
  for (int slab = 0, first = 0; slab < count(); first += degrees[slab++]) {
    const Range rows{backward || slab == 0 ? 0 : 1,
                     degrees[slab] + (backward && slab + 1 < count() ? 0 : 1)};
    result.append(
        first, Matrix(nodal_derivative(degrees[slab], width(slab), order).view().row_block(rows)));
  }
  return result;
}

AxisMatrix Slabs::analysis() const {
  AxisMatrix result;
  for (int slab = 0, first = 0; slab < count(); first += degrees[slab++])
    result.append(first, chebyshev_analysis(degrees[slab]));
  return result;
}

AxisMatrix Slabs::synthesis(std::span<const double> points, int order) const {
  AxisMatrix result;
  result.columns = coefficient_count();
  if (order == integrated) {
    const Matrix row = integrals(*this, cuts.front(), cuts.back());
    Matrix rows(std::ssize(points), row.columns());
    for (Index k = 0; k < row.columns(); ++k) std::ranges::fill(rows.column(k), row(0, k));
    return AxisMatrix(std::move(rows));
  }
  for (auto first = points.begin(); first != points.end();) {
    const int slab = find(*first);
    const auto last = std::find_if(first, points.end(), [&](double x) { return find(x) != slab; });
    result.append(std::reduce(degrees.begin(), degrees.begin() + slab, slab),
                  chebyshev_values(degrees[slab], cuts[slab], width(slab), {first, last}, order));
    first = last;
  }
  return result;
}

std::vector<double> Slabs::weights(double low, double high) const {
  const Matrix row = integrals(*this, low, high);
  std::vector<double> result(node_count());
  for (const auto& [first, node, entries] : analysis().pieces) {
    for (Index j = 0; j < entries.columns(); ++j)
      result[node + j] += dot(row.values().subspan(first, entries.rows()), entries.column(j));
  }
  return result;
}

Slabs load_slabs(const Domain& domain, const Record& record, const std::string& prefix) {
  constexpr int most_degree = 1 << 10;
  Slabs slabs{record.reals(prefix + "cuts"), record.integers(prefix + "degrees", 1, most_degree)};
  const std::optional<int> time = domain.time_axis();
  if (time ? !slabs.span(domain[*time]) : slabs.count() > 0)
    record.refuse(prefix + "cuts", "does not cover the horizon");
  return slabs;
}

Basis::Basis(const Axis& axis, int nodes) : count(nodes) {
  if (nodes < 2) throw InputError("the grid needs at least 2 points along " + axis.name);
  if (!axis.periodic()) slabs = Slabs::single(axis, nodes - 1);
}

std::vector<double> Basis::nodes(const Axis& axis) const {
  if (!axis.periodic()) return slabs.nodes();
  std::vector<double> x(count);
  for (int j = 0; j < count; ++j)
    x[j] = axis.low + axis.length() * (static_cast<double>(j) / count);
  return x;
}

std::vector<Basis> plain_bases(const Domain& domain, std::span<const int> counts) {
  std::vector<Basis> bases;
  bases.reserve(counts.size());
  for (int a = 0; a < domain.size(); ++a) bases.emplace_back(domain[a], counts[a]);
  return bases;
}

}  // namespace throng
