#include "throng/linalg/arnoldi.hpp"

#include <cmath>

#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

constexpr int most_arnoldi_steps = 48;
constexpr int least_arnoldi_steps = 5;
/// What a product adds to the basis is about the size of the eigenvalues that are still unseen.
/// Below this part of the threshold, twice in a row, none of them matters.
constexpr double unseen_part = 0.6;
/// Below this part of its length, what a product adds is the error of the product.
constexpr double invariant_part = 1e-9;

struct Ritz {
  std::complex<double> value;
  std::vector<double> weights;
  double residual = 0;
};

/// From the first `size` columns of a Hessenberg matrix.
std::vector<Ritz> ritz_pairs(const Matrix& hessenberg, Index size) {
  Matrix square(hessenberg.view().block({0, size}, {0, size}));
  Matrix vectors(size, size);
  const std::vector<std::complex<double>> values = eigenvalues(square, vectors);
  std::vector<Ritz> pairs;
  for (Index j = 0; j < size; ++j) {
    if (values[j].imag() < 0) continue;
    const double last =
        std::hypot(vectors(size - 1, j), values[j].imag() > 0 ? vectors(size - 1, j + 1) : 0);
    pairs.push_back({values[j],
                     {vectors.column(j).begin(), vectors.column(j).end()},
                     hessenberg(size, size - 1) * last});
  }
  std::ranges::sort(pairs, std::greater(), [](const Ritz& r) { return r.value.real(); });
  return pairs;
}

}  // namespace

std::optional<std::vector<Eigenpair>> rightmost_eigenpairs(const LinearMap& map, Vec start,
                                                           double above, double accuracy) {
  std::vector<VecHandle> owned;
  std::vector<Vec> basis{owned.emplace_back(clone(start))};
  double length = 0;
  THRONG_PETSC(VecNormalize(basis[0], &length));
  if (!std::isfinite(length)) return std::nullopt;
  Matrix h(most_arnoldi_steps + 1, most_arnoldi_steps);
  std::vector<Ritz> pairs;
  for (int k = 0; k < most_arnoldi_steps && length > 0; ++k) {
    Vec next = owned.emplace_back(clone(start));
    map(basis[k], next);
    std::vector<double> overlaps(k + 1);
    for (int pass = 0; pass < 2; ++pass) {
      THRONG_PETSC(VecMDot(next, k + 1, basis.data(), overlaps.data()));
      if (!std::isfinite(dot(overlaps, overlaps))) return std::nullopt;
      for (int j = 0; j <= k; ++j) h(j, k) += std::exchange(overlaps[j], -overlaps[j]);
      THRONG_PETSC(VecMAXPY(next, k + 1, overlaps.data(), basis.data()));
    }
    THRONG_PETSC(VecNormalize(next, &h(k + 1, k)));
    basis.push_back(next);
    pairs = ritz_pairs(h, k + 1);
    if (h(k + 1, k) <= invariant_part * std::sqrt(dot(h.column(k), h.column(k)))) break;
    const auto known = [&](const Ritz& r) {
      return r.value.real() + r.residual < above || r.residual <= accuracy * std::abs(r.value);
    };
    if (k + 1 >= least_arnoldi_steps && std::max(h(k + 1, k), h(k, k - 1)) < unseen_part * above &&
        std::ranges::all_of(pairs, known))
      break;
  }
  std::vector<Eigenpair> found;
  for (const auto& [value, weights, residual] : pairs) {
    // A field of values reaches beyond the spectrum, and a Ritz value there has a large residual.
    if (value.real() <= above || residual > 0.1 * std::abs(value)) continue;
    VecHandle vector = clone(start);
    THRONG_PETSC(VecZeroEntries(vector));
    THRONG_PETSC(VecMAXPY(vector, petsc_count(std::ssize(weights)), weights.data(), basis.data()));
    THRONG_PETSC(VecScale(vector, std::copysign(1.0, weights[0])));
    found.push_back({value, std::move(vector)});
  }
  return found;
}

}  // namespace throng
