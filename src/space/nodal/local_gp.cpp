#include "throng/space/local_gp.hpp"

#include <complex>
#include <map>
#include <numbers>

#include "throng/expr/calculus.hpp"
#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

/// Larger sums of |w|, for the value and for the second derivatives times the square of the
/// spacing, show that the nodes hardly determine some polynomial.
constexpr double most_value_sum = 200;
constexpr double most_second_sum = 2000;
constexpr int most_local_degree = 10;
constexpr Index corner_terms = 3;

using Powers = std::array<int, most_shape_axes>;

/// By rising degree, so that the first stand in the order of Derivatives.
const std::vector<Powers>& monomials(int dimension, int degree) {
  static const auto lists = [] {
    std::array<std::array<std::vector<Powers>, most_local_degree + 1>, most_shape_axes> all;
    for (int d = 0; d < most_shape_axes; ++d) {
      for (int total = 0; total <= most_local_degree; ++total) {
        if (total > 0) all[d][total] = all[d][total - 1];
        for (int i = total; i >= (d > 0 ? 0 : total); --i) {
          for (int j = total - i; j >= (d > 1 ? 0 : total - i); --j)
            all[d][total].push_back({i, j, total - i - j});
        }
      }
    }
    return all;
  }();
  return lists[dimension - 1][degree];
}

double odd_power(double square, int exponent) {
  double result = std::sqrt(square);
  for (; exponent > 1; exponent -= 2) result *= square;
  return result;
}

/// A derivative of |r|^m.
double kernel_derivative(const Point& r, const Powers& orders, int m) {
  const double square = inner(r, r);
  const int order = orders[0] + orders[1] + orders[2];
  if (order == 0 || square == 0) return odd_power(square, m);
  const double slope = m * odd_power(square, m - 2);
  double product = 1;
  for (int a = 0; a < most_shape_axes; ++a)
    product *= orders[a] == 2 ? r[a] * r[a] : orders[a] == 1 ? r[a] : 1;
  if (order == 1) return slope * product;
  return slope * ((m - 2) * product / square + (std::ranges::max(orders) == 2 ? 1 : 0));
}

/// Adds a derivative of each monomial at x, times a factor.
void add_monomials(std::span<const Powers> powers, const Point& x, const Powers& orders,
                   double factor, std::span<double> result) {
  std::array<std::array<double, most_local_degree + 1>, most_shape_axes> raised{};
  for (int a = 0; a < most_shape_axes; ++a) {
    double power = 1;
    for (int p = orders[a]; p <= powers.back()[0] + powers.back()[1] + powers.back()[2];
         ++p, power *= x[a])
      raised[a][p] = power * (orders[a] == 0 ? 1 : orders[a] == 1 ? p : p * (p - 1));
  }
  for (std::size_t q = 0; q < powers.size(); ++q)
    result[q] +=
        factor * raised[0][powers[q][0]] * raised[1][powers[q][1]] * raised[2][powers[q][2]];
}

}  // namespace

std::vector<SpatialTerm> spatial_terms(const Operator& op, const Domain& domain) {
  const std::optional<int> time = domain.time_axis();
  const int dimension = domain.size() - (time ? 1 : 0);
  const std::vector<Powers>& columns = monomials(dimension, highest_stencil_order);
  const Expr* kernel =
      op.filter.multipliers.size() == 1 ? op.filter.multipliers[0]->confined_kernel() : nullptr;
  if (!op.filter.local() && kernel == nullptr)
    throw std::logic_error("nodes take no filter but a convolution between walls");
  std::vector<SpatialTerm> terms;
  for (MultiIndex orders : op.terms) {
    const int in_time = time ? std::exchange(orders[*time], 0) : 0;
    auto term = std::ranges::find(terms, in_time, &SpatialTerm::time_order);
    if (term == terms.end()) term = terms.insert(term, {{}, in_time});
    if (kernel != nullptr) {
      term->kernel = term->kernel.value_or(0) + derivative(*kernel, orders);
      continue;
    }
    if (time) orders.erase(orders.begin() + *time);
    Powers powers{};
    std::ranges::copy(orders, powers.begin());
    const auto column = std::ranges::find(columns, powers);
    if (column == columns.end()) throw std::logic_error("a stencil gives two derivatives at most");
    ++term->factors[column - columns.begin()];
  }
  return terms;
}

LocalGp::LocalGp(std::vector<Point> nodes, int dimension, int degree, std::optional<Corner> corner)
    : nodes_(std::move(nodes)),
      corner_(std::move(corner)),
      dimension_(dimension),
      degree_(degree),
      exponent_(degree <= 3 ? 3 : 7) {
  const std::vector<Powers>& powers = monomials(dimension, degree);
  const Index k = std::ssize(nodes_);
  const Index n = k + std::ssize(powers) + (corner_ ? corner_terms : 0);
  if (n > 2 * k) return;
  factors_ = Matrix(n, n);
  for (Index j = 0; j < k; ++j) {
    for (Index i = 0; i < j; ++i)
      factors_(i, j) = factors_(j, i) =
          odd_power(inner(nodes_[i] - nodes_[j], nodes_[i] - nodes_[j]), exponent_);
    add_monomials(powers, nodes_[j], {}, 1, factors_.column(j).subspan(k));
    if (corner_) add_corner_terms(nodes_[j], corner_->angles[j], plain_value, factors_.column(j));
    for (Index q = k; q < n; ++q) factors_(j, q) = factors_(q, j);
  }
  if (!lu(factors_, pivots_)) return;

  Matrix right(n, std::ssize(monomials(dimension, highest_stencil_order)));
  for (Index c = 0; c < right.columns(); ++c) {
    Derivatives one{};
    one[c] = 1;
    covariances({}, one, right.column(c));
  }
  solve(right);
  at_centre_ = Matrix(right.view().row_block({0, k}));
  const double spacing_squared =
      std::pow(static_cast<double>(k) / std::numbers::pi, -2.0 / dimension);
  double value_sum = 0;
  double second_sum = 0;
  for (Index j = 0; j < k; ++j) {
    value_sum += std::abs(right(j, 0));
    for (Index c = dimension + 1; c < right.columns(); ++c)
      second_sum += std::abs(right(j, c)) * spacing_squared;
  }
  sound_ = degree == 0 || (value_sum < most_value_sum && second_sum < most_second_sum);
}

/// They are the last entries of `result`.
void LocalGp::add_corner_terms(const Point& x, double angle, const Derivatives& factors,
                               std::span<double> result) const {
  const Point r = x - corner_->at.point;
  const double square = inner(r, r);
  // At the corner itself the values are 0, and the derivatives have none.
  if (square < 1e-20) return;
  const auto& [value, by_x, by_y, by_xx, by_xy, by_yy] =
      std::tie(factors[0], factors[1], factors[2], factors[3], factors[4], factors[5]);
  const double p = corner_->at.power;
  const std::complex<double> w(r[0], r[1]);
  const std::complex<double> power = std::polar(std::pow(square, p / 2), p * angle);
  const std::complex<double> harmonic =
      power *
      (value +
       p / w * (std::complex(by_x, by_y) + (p - 1) / w * std::complex(by_xx - by_yy, by_xy)));
  const double quadratic = by_xx * r[0] * r[0] + by_xy * r[0] * r[1] + by_yy * r[1] * r[1];
  const double radial =
      std::norm(power) *
      (value + 2 * p / square *
                   (by_x * r[0] + by_y * r[1] + by_xx + by_yy + 2 * (p - 1) * quadratic / square));
  std::ranges::copy(std::array{harmonic.real(), harmonic.imag(), radial},
                    result.last(corner_terms).begin());
}

void LocalGp::covariances(const Point& x, const Derivatives& factors,
                          std::span<double> result) const {
  const std::vector<Powers>& orders = monomials(dimension_, highest_stencil_order);
  std::ranges::fill(result, 0);
  for (std::size_t c = 0; c < orders.size(); ++c) {
    if (factors[c] == 0) continue;
    for (std::size_t j = 0; j < nodes_.size(); ++j)
      result[j] += factors[c] * kernel_derivative(x - nodes_[j], orders[c], exponent_);
    add_monomials(monomials(dimension_, degree_), x, orders[c], factors[c],
                  result.subspan(nodes_.size()));
  }
  if (corner_)
    add_corner_terms(x, angle_between(corner_->eye - corner_->at.point, x - corner_->at.point),
                     factors, result);
}

void LocalGp::solve(MatrixView right) const { lu_solve(factors_, pivots_, right); }

}  // namespace throng
