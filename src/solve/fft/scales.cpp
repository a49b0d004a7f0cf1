#include "scales.hpp"

#include <cmath>

namespace throng::fft {
namespace {

/// How strongly each row, the equations first, responds to each unknown.
Matrix responses(std::span<const Rows> groups, Index unknowns) {
  Index rows = 0;
  for (const Rows& group : groups) rows += group.size();
  Matrix response(rows, unknowns);
  Index first = 0;
  for (const Rows& group : groups) {
    for (const Rows::Coefficient& c : group.coefficients()) {
      for (const Rows::Part& part : group.parts(c)) {
        response(first + c.row, c.unknown) += c.rms * part.magnitude;
      }
    }
    first += group.size();
  }
  return response;
}

/// The equation of each field in the pairing with the largest product of responses, which no
/// scaling of rows or fields can change.
std::vector<int> determining_equations(const Matrix& response, int fields) {
  Matrix weights(fields, fields);
  for (int f = 0; f < fields; ++f) {
    for (int e = 0; e < fields; ++e) {
      weights(f, e) = std::isnormal(response(e, f)) ? std::log(response(e, f)) : -1e6;
    }
  }
  return best_pairing(weights);
}

std::vector<double> add_terms(const Matrix& response, std::span<const double> unknowns,
                              std::vector<double> terms) {
  for (Index u = 0; u < response.columns(); ++u) {
    for (Index r = 0; r < response.rows(); ++r) terms[r] += response(r, u) * unknowns[u];
  }
  return terms;
}

/// The least value at which the unknown would outweigh some row other than `own`, or 0.
double least_balance(const Matrix& response, std::span<const double> terms, Index unknown,
                     Index own) {
  double least = 0;
  for (Index r = 0; r < response.rows(); ++r) {
    const double balance = terms[r] / response(r, unknown);
    if (r != own && std::isnormal(balance) && (least == 0 || balance < least)) least = balance;
  }
  return least;
}

}  // namespace

Scales find_scales(const Layout& layout, std::span<const Rows> groups,
                   std::span<const double> magnitudes) {
  const Index unknowns = std::ssize(magnitudes);
  const Matrix response = responses(groups, unknowns);
  const std::vector<int> equation = determining_equations(response, layout.fields);
  std::vector<double> residuals;
  for (const Rows& group : groups) {
    residuals.insert(residuals.end(), group.residual_sizes().begin(), group.residual_sizes().end());
  }

  // Each pass lends a size to the unknowns that are zero, from those found in the pass before.
  Scales scales{std::vector<double>(unknowns),
                std::vector<double>(layout.block() + layout.constraints)};
  std::vector<double> known(magnitudes.begin(), magnitudes.end());
  for (Index pass = 0; pass <= unknowns; ++pass) {
    const std::vector<double> terms = add_terms(response, known, residuals);
    for (Index u = 0; u < unknowns; ++u) {
      const Index own = u < layout.fields ? equation[u] : -1;
      double size = own < 0 ? 0 : terms[own] / response(own, u);
      if (!std::isnormal(size)) size = 0;
      // A hidden field matters only as far as other rows feel it.
      if (size == 0 || u >= layout.fields - layout.hidden) {
        size = std::max(size, least_balance(response, terms, u, own));
      }
      scales.unknowns[u] = std::max(scales.unknowns[u], size);
      known[u] = std::max(magnitudes[u], Scales::small * scales.unknowns[u]);
    }
  }
  for (Index u = 0; u < unknowns; ++u) {
    if (scales.unknowns[u] == 0) scales.unknowns[u] = std::isnormal(known[u]) ? known[u] : 1;
  }

  const std::vector<double> terms =
      add_terms(response, scales.unknowns, std::vector<double>(residuals.size()));
  Index r = 0;
  for (const Rows& group : groups) {
    for (int row = 0; row < group.size(); ++row, ++r) {
      const double fallback = std::isnormal(residuals[r]) ? residuals[r] : 1;
      std::fill_n(&scales.rows[group.entry(row)], group.nodes().size(),
                  std::isnormal(terms[r]) ? terms[r] : fallback);
    }
  }
  return scales;
}

}  // namespace throng::fft
