#include "scales.hpp"

#include <cmath>
#include <numeric>

namespace throng::fft {
namespace {

/// How strongly each row, the equations first, responds to each unknown.
Matrix responses(std::span<const Rows> groups, Index unknowns, double Part::*effect) {
  Index rows = 0;
  for (const Rows& group : groups) rows += group.size();
  Matrix response(rows, unknowns);
  Index first = 0;
  for (const Rows& group : groups) {
    for (const Rows::Coefficient& c : group.coefficients()) {
      for (const Part& part : group.parts(c)) {
        response(first + c.row, c.unknown) += c.rms * part.*effect;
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

/// Collective. The magnitude of each unknown's mean over space, and then of its ripples about that.
std::vector<double> magnitudes(const Comm& comm, const Layout& layout, std::span<const Complex> x) {
  const auto square = [&](std::span<const Complex> c) {
    const std::span<const double> parts = as_reals(c);
    return std::transform_reduce(parts.begin(), parts.end(), parts.begin(), 0.0) / layout.times;
  };
  const int count = layout.fields + layout.constants;
  const int at_zero = layout.root ? layout.times : 0;
  std::vector<double> sizes(2 * count);
  for (int f = 0; f < layout.fields; ++f) {
    sizes[f] = square(layout.field(x, f).first(at_zero));
    sizes[count + f] = square(layout.field(x, f).subspan(at_zero));
  }
  for (int c = 0; layout.root && c < layout.constants; ++c) {
    sizes[layout.fields + c] = std::norm(x[layout.tail() + c]);
  }
  comm.sum(sizes);
  for (double& size : sizes) size = std::sqrt(size);
  return sizes;
}

}  // namespace

void Scales::multiply(const Layout& layout, std::span<Complex> v) const {
  for (int f = 0; f < layout.fields; ++f) {
    const std::span<Complex> field = layout.field(v, f);
    const int at_zero = layout.root ? layout.times : 0;
    const double size = unknowns[f];
    for (Complex& c : field.first(at_zero)) c *= means[f];
    for (double& part : as_reals(field.subspan(at_zero))) part *= size;
  }
  for (int c = 0; layout.root && c < layout.constants; ++c) {
    v[layout.tail() + c] *= means[layout.fields + c];
  }
}

Scales find_scales(const Comm& comm, const Layout& layout, std::span<const Rows> groups,
                   std::span<const Complex> x) {
  const Index unknowns = layout.fields + layout.constants;
  const std::vector<double> both = magnitudes(comm, layout, x);
  const std::span<const double> means = std::span(both).first(unknowns);
  const std::span<const double> ripples = std::span(both).last(unknowns);
  const Matrix response = responses(groups, unknowns, &Part::magnitude);
  const std::vector<int> equation = determining_equations(response, layout.fields);
  std::vector<double> residuals;
  for (const Rows& group : groups) {
    residuals.insert(residuals.end(), group.residual_sizes().begin(), group.residual_sizes().end());
  }

  const std::vector<double> given =
      add_terms(responses(groups, unknowns, &Part::level), means, residuals);

  // Each pass lends a size to the unknowns that are zero, from those found in the pass before.
  Scales scales{
      std::vector<double>(unknowns), {}, std::vector<double>(layout.block() + layout.constraints)};
  std::vector<double> known(ripples.begin(), ripples.end());
  for (Index pass = 0; pass <= unknowns; ++pass) {
    const std::vector<double> terms = add_terms(response, known, given);
    for (Index u = 0; u < unknowns; ++u) {
      const Index own = u < layout.fields ? equation[u] : -1;
      double size = own < 0 ? 0 : terms[own] / response(own, u);
      if (!std::isnormal(size)) size = 0;
      // A hidden field matters only as far as other rows feel it. A density that is still flat
      // will ripple by as much as its mean, if other rows feel that.
      const double felt = least_balance(response, terms, u, own);
      const bool hidden = u >= layout.fields - layout.hidden;
      size = std::max(size, size == 0 || hidden ? felt : std::min(felt, means[u]));
      scales.unknowns[u] = std::max(scales.unknowns[u], size);
      known[u] = std::max(ripples[u], Scales::small * scales.unknowns[u]);
    }
  }
  for (Index u = 0; u < unknowns; ++u) {
    if (scales.unknowns[u] == 0) {
      const double magnitude = means[u] + ripples[u];
      scales.unknowns[u] = std::isnormal(magnitude) ? magnitude : 1;
    }
    scales.means.push_back(std::max(scales.unknowns[u], means[u]));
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
