#include "throng/scheme/laws.hpp"

#include <cmath>
#include <utility>

#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

/// An orthonormal basis that grows by Gram-Schmidt.
class Span {
 public:
  /// The length of the part of v that lies outside.
  [[nodiscard]] double distance(std::span<const double> v) const {
    std::vector<double> rest(v.begin(), v.end());
    return project(rest);
  }

  void add(std::span<const double> v) {
    constexpr double rounding_left = 1e-10;
    std::vector<double> rest(v.begin(), v.end());
    const double length = project(rest);
    if (!(length > rounding_left)) return;
    for (double& x : rest) x /= length;
    basis_.push_back(std::move(rest));
  }

 private:
  double project(std::vector<double>& v) const {
    for (const std::vector<double>& q : basis_) {
      const double along = dot(q, v);
      for (std::size_t i = 0; i < v.size(); ++i) v[i] -= along * q[i];
    }
    return std::sqrt(dot(v, v));
  }

  std::vector<std::vector<double>> basis_;
};

}  // namespace

void complete_with_laws(MatrixView block, Index genuine, ConstMatrixView dummies,
                        std::vector<int>& laws) {
  constexpr double loyalty = 10;
  if (genuine == block.columns) return;
  Span reached;
  for (Index j = 0; j < genuine; ++j) reached.add(block.column(j));
  const std::vector<int> before = std::exchange(laws, {});
  for (Index j = genuine; j < block.columns; ++j) {
    std::vector<double> scores(dummies.columns);
    for (int e = 0; e < dummies.columns; ++e) {
      scores[e] =
          reached.distance(dummies.column(e)) * (std::ranges::count(before, e) > 0 ? loyalty : 1);
    }
    laws.push_back(static_cast<int>(std::ranges::max_element(scores) - scores.begin()));
    reached.add(dummies.column(laws.back()));
    std::ranges::copy(dummies.column(laws.back()), block.column(j).begin());
  }
}

}  // namespace throng
