// The weights w of an operator L at x, over nodes z with the monomials P, solve
//
//     | K   P | | w |   | L k(x - z) |
//     | P^T 0 | | * | = | L p(x)     |,   with k(r) = |r|^m.
//
// The kernel has no lengthscale, and the order of the error is that of the polynomials.
#include <numbers>

#include "throng/base/random.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/linalg/blas.hpp"
#include "throng/space/cloud.hpp"

namespace throng {
namespace {

/// Nodes whose distances agree to this part are equally near: a stencil takes all of them or none.
constexpr double tie = 1e-7;
/// A ghost within so many spacings of a nearer node adds nothing but noise.
constexpr double crowded = 0.3;
/// Larger sums of |w|, for the value and for the Laplacian times the square of the spacing, show
/// that the nodes hardly determine some polynomial.
constexpr double most_value_sum = 200;
constexpr double most_laplacian_sum = 2000;
/// The numbers that the known weights may take up, 100 MB.
constexpr Index most_known_numbers = 12'500'000;

using Powers = std::array<int, most_shape_axes>;

/// By rising degree, so that the first stand in the order of Derivatives.
std::vector<Powers> monomials(int dimension, int degree) {
  std::vector<Powers> all;
  for (int total = 0; total <= degree; ++total) {
    for (int i = total; i >= 0; --i) {
      for (int j = total - i; j >= 0; --j) {
        const int k = total - i - j;
        if ((dimension > 1 || j == 0) && (dimension > 2 || k == 0)) all.push_back({i, j, k});
      }
    }
  }
  return all;
}

double odd_power(double square, int exponent) {
  double result = std::sqrt(square);
  for (; exponent > 1; exponent -= 2) result *= square;
  return result;
}

/// A derivative of |x - z|^m at x = 0.
double kernel_derivative(const Point& z, const Powers& orders, int m) {
  const double square = inner(z, z);
  const int order = orders[0] + orders[1] + orders[2];
  if (order == 0 || square == 0) return odd_power(square, m);
  const double slope = m * odd_power(square, m - 2);
  double product = 1;
  for (int a = 0; a < most_shape_axes; ++a)
    product *= orders[a] == 2 ? z[a] * z[a] : orders[a] == 1 ? z[a] : 1;
  if (order == 1) return -slope * product;
  return slope * ((m - 2) * product / square + (std::ranges::max(orders) == 2 ? 1 : 0));
}

/// Null if the nodes do not determine the polynomials well.
std::shared_ptr<const Matrix> solve_weights(std::span<const Point> z, int dimension, int degree) {
  const std::vector<Powers> powers = monomials(dimension, degree);
  const std::vector<Powers> orders = monomials(dimension, highest_stencil_order);
  const int exponent = degree <= 3 ? 3 : degree <= 5 ? 5 : 7;
  const Index k = std::ssize(z);
  const Index n = k + std::ssize(powers);
  if (n > 2 * k) return nullptr;
  Matrix system(n, n);
  Matrix right(n, std::ssize(orders));
  Matrix raised(degree + 1, most_shape_axes);
  for (Index j = 0; j < k; ++j) {
    for (Index i = 0; i < j; ++i)
      system(i, j) = system(j, i) = odd_power(inner(z[i] - z[j], z[i] - z[j]), exponent);
    for (int a = 0; a < most_shape_axes; ++a) {
      for (int p = 0; p <= degree; ++p) raised(p, a) = p == 0 ? 1 : raised(p - 1, a) * z[j][a];
    }
    for (Index q = k; q < n; ++q) {
      const Powers& p = powers[q - k];
      system(q, j) = system(j, q) = raised(p[0], 0) * raised(p[1], 1) * raised(p[2], 2);
    }
    for (Index c = 0; c < right.columns(); ++c)
      right(j, c) = kernel_derivative(z[j], orders[c], exponent);
  }
  for (Index c = 0; c < right.columns() && k + c < n; ++c)
    right(k + c, c) = std::ranges::max(orders[c]) == 2 ? 2 : 1;
  if (!solve_linear(system, right)) return nullptr;

  const double spacing_squared =
      std::pow(static_cast<double>(k) / std::numbers::pi, -2.0 / dimension);
  double value_sum = 0;
  double second_sum = 0;
  for (Index j = 0; j < k; ++j) {
    value_sum += std::abs(right(j, 0));
    for (Index c = dimension + 1; c < right.columns(); ++c)
      second_sum += std::abs(right(j, c)) * spacing_squared;
  }
  const bool sound = value_sum < most_value_sum && second_sum < most_laplacian_sum;
  return sound || degree == 0 ? std::make_shared<Matrix>(right.view().row_block({0, k})) : nullptr;
}

}  // namespace

std::vector<SpatialTerm> spatial_terms(const Operator& op, const Domain& domain) {
  const std::optional<int> time = domain.time_axis();
  const int dimension = domain.size() - (time ? 1 : 0);
  const std::vector<Powers> columns = monomials(dimension, highest_stencil_order);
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

void Stencil::weigh(const Derivatives& factors, std::span<double> weights) const {
  std::ranges::fill(weights, 0);
  for (Index c = 0; c < unit->columns(); ++c) {
    if (factors[c] == 0) continue;
    const double factor = factors[c] / (c == 0 ? 1 : c <= dimension ? radius : radius * radius);
    for (Index j = 0; j < unit->rows(); ++j) weights[j] += factor * (*unit)(j, c);
  }
}

int Cloud::stencil_size(int dimension, int degree) {
  int polynomials = 1;
  for (int a = 1; a <= dimension; ++a) polynomials = polynomials * (degree + a) / a;
  return 2 * polynomials;
}

/// A node serves the stencils within so many of its own spacings: those at a convex corner reach
/// twice as far as others.
double Cloud::reach() const {
  constexpr double over_usual = 2.8;
  return over_usual *
         std::pow(stencil_size(shape_->dimension(), degree_) / std::numbers::pi,
                  1.0 / shape_->dimension()) *
         (shape_->dimension() == 1 ? 1.5 : 1);
}

void Cloud::choose_nodes(const Point& at, const Point& eye, std::size_t count, Omit omit,
                         Stencil& result) const {
  constexpr std::size_t most_asked = 32;  // Times the count.
  const std::span<const Point> places = tree_->points();
  const double far = reach();
  std::vector<std::uint32_t>& chosen = result.nodes;
  for (std::size_t asked = count + count / 2 + 2;; asked *= 2) {
    tree_->nearest(at, asked, found_);
    const auto on_wall = [&](std::uint32_t j) { return seen_[j].near_wall; };
    const bool walled = std::ranges::any_of(found_.numbers, on_wall);
    // Equally near nodes go in the order of their places, so that a pattern repeats exactly.
    for (std::size_t first = 0, end = 0; first < found_.numbers.size(); first = end) {
      while (end < found_.numbers.size() &&
             found_.squares[end] <= found_.squares[first] * (1 + tie))
        ++end;
      std::sort(found_.numbers.begin() + first, found_.numbers.begin() + end,
                [&](std::uint32_t i, std::uint32_t j) {
                  return inner(places[i] - places[j], {1, 0.0137, 0.000173}) < 0;
                });
    }
    chosen.clear();
    double last = 0;
    for (std::size_t n = 0; n < found_.numbers.size(); ++n) {
      const double square = found_.squares[n];
      if (chosen.size() >= count && square > last * (1 + tie))
        return void(result.radius = std::sqrt(last));
      const std::uint32_t j = found_.numbers[n];
      const Seen& node = seen_[j];
      const auto crowds = [&](std::uint32_t i) {
        return (node.ghost || seen_[i].ghost) &&
               length(places[i] - places[j]) < crowded * node.spacing;
      };
      if ((omit == Omit::ghosts && node.ghost) || (omit == Omit::itself && square == 0) ||
          square > far * far * node.spacing * node.spacing)
        continue;
      if (walled && (!shape_->clear(eye, node.eye) || std::ranges::any_of(chosen, crowds)))
        continue;
      chosen.push_back(j);
      last = chosen.size() <= count ? square : last;
    }
    result.radius = last > 0 ? std::sqrt(last) : 1;
    if (asked >= places.size() || asked > most_asked * count) return;
  }
}

std::shared_ptr<const Matrix> Cloud::unit_weights(const Point& at, int degree,
                                                  const Stencil& stencil) const {
  constexpr double resolution = 0x1p32;  // Of an offset, in the key.
  std::vector<Point> offsets;
  offsets.reserve(stencil.nodes.size());
  std::uint64_t key = degree;
  for (const std::uint32_t j : stencil.nodes) {
    for (const double x : offsets.emplace_back(1 / stencil.radius * (tree_->points()[j] - at)))
      key = random_bits(key, std::llrint(x * resolution));
  }
  if (known_numbers_ > most_known_numbers) {
    known_.clear();
    known_numbers_ = 0;
  }
  const auto [entry, fresh] = known_.try_emplace(key);
  if (fresh) entry->second = solve_weights(offsets, shape_->dimension(), degree);
  if (fresh && entry->second) known_numbers_ += std::ssize(entry->second->values());
  return entry->second;
}

void Cloud::stencil(const Point& at, const Point& eye, int degree, Omit omit,
                    Stencil& result) const {
  result.dimension = shape_->dimension();
  // More nodes may determine the polynomials where the usual ones do not; or else fewer of those.
  for (const int size = stencil_size(result.dimension, degree);
       const int count : {size, size + size / 2}) {
    choose_nodes(at, eye, count, omit, result);
    if (result.nodes.empty() || (result.unit = unit_weights(at, degree, result))) return;
  }
  while (!result.unit && degree > 0) result.unit = unit_weights(at, --degree, result);
  if (!result.unit) result.nodes.clear();
}

}  // namespace throng
