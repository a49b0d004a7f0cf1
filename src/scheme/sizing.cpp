#include "throng/scheme/sizing.hpp"

#include <cmath>
#include <utility>

#include "throng/base/pairing.hpp"

namespace throng {
namespace {

/// The equation of each field in the pairing with the largest product of responses, which no
/// scaling of rows or fields can change.
std::vector<int> determining_equations(const Problem& problem, const Matrix& response) {
  constexpr double never = -1e6;  // Below the logarithm of any product of doubles.
  const Index fields = std::ssize(problem.fields);
  Matrix weights(fields, fields);
  for (Index f = 0; f < fields; ++f) {
    for (Index e = 0; e < fields; ++e) {
      const bool reads = e < std::ssize(problem.equations) && std::isnormal(response(e, f));
      weights(f, e) = reads ? std::log(response(e, f)) : never;
    }
  }
  return best_pairing(weights);
}

}  // namespace

std::vector<double> add_terms(const Matrix& response, std::span<const double> sizes,
                              std::vector<double> terms) {
  for (Index u = 0; u < std::ssize(sizes); ++u) {
    for (Index r = 0; r < response.rows(); ++r) terms[r] += response(r, u) * sizes[u];
  }
  return terms;
}

double matching_size(const Matrix& response, std::span<const double> terms, Index unknown,
                     Index except) {
  double least = 0;
  for (Index r = 0; r < response.rows(); ++r) {
    const double size = terms[r] / response(r, unknown);
    if (r != except && std::isnormal(size) && (least == 0 || size < least)) least = size;
  }
  return least;
}

std::vector<double> expected_sizes(const Matrix& response, const std::vector<double>& residuals,
                                   std::vector<double> sizes) {
  constexpr double too_small = 1e-3;  // A prior so narrow would outweigh the equations.
  // A second pass reaches the fields that only balance others found in the first.
  for (Index turn = 0; turn < 2 * std::ssize(sizes); ++turn) {
    const Index f = turn % std::ssize(sizes);
    const double own = std::exchange(sizes[f], 0);
    const std::vector<double> terms = add_terms(response, sizes, residuals);
    double logarithms = 0;
    int count = 0;
    for (Index r = 0; r < response.rows(); ++r) {
      if (!std::isnormal(terms[r] / response(r, f))) continue;
      logarithms += std::log(terms[r] / response(r, f));
      ++count;
    }
    const bool keep = count == 0 || own > too_small * matching_size(response, terms, f);
    sizes[f] = keep ? own : std::exp(logarithms / count);
  }
  for (double& size : sizes) size = std::isnormal(size) ? size : 1;
  return sizes;
}

std::vector<double> natural_sizes(const Problem& problem, const Matrix& response,
                                  const std::vector<double>& given, std::span<const double> means,
                                  std::span<const double> variations) {
  // A field that is zero has terms of rounding alone, in an equation that vanishes with it.
  constexpr double only_rounding = 1e-6;
  const Index unknowns = response.columns();
  const std::vector<int> equation = determining_equations(problem, response);
  std::vector<double> sizes(unknowns);
  std::vector<double> known(variations.begin(), variations.end());
  // Each pass lends a size to the unknowns that are zero, from those found in the pass before.
  for (Index pass = 0; pass <= unknowns; ++pass) {
    const std::vector<double> terms = add_terms(response, known, given);
    // A condition or a constraint on a field alone vanishes with it, so other equations must tell.
    std::vector<double> of_equations = terms;
    std::fill(of_equations.begin() + std::ssize(problem.equations), of_equations.end(), 0);
    for (Index u = 0; u < unknowns; ++u) {
      const bool field = u < std::ssize(equation);
      const Index own = field && equation[u] < std::ssize(problem.equations) ? equation[u] : -1;
      double size = own < 0 ? 0 : terms[own] / response(own, u);
      if (!std::isnormal(size)) size = 0;
      // A hidden field matters only as far as other rows respond to it. A density that is still
      // flat will vary by as much as its mean, if other rows respond to that.
      const double elsewhere = matching_size(response, terms, u, own);
      const bool hidden = field && problem.fields[u].hidden;
      size = std::max(size, size == 0 || hidden ? elsewhere : std::min(elsewhere, means[u]));
      sizes[u] = std::max(
          {sizes[u], size,
           only_rounding * std::max(elsewhere, matching_size(response, of_equations, u, own))});
      known[u] = std::max(variations[u], nearly_zero * sizes[u]);
    }
  }
  for (Index u = 0; u < unknowns; ++u) {
    const double magnitude = means[u] + variations[u];
    if (sizes[u] == 0) sizes[u] = std::isnormal(magnitude) ? magnitude : 1;
  }
  return sizes;
}

}  // namespace throng
