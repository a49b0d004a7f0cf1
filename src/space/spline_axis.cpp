#include <algorithm>

#include "throng/space/spline.hpp"

namespace throng {
namespace {

/// A periodic spline is that through so many more nodes on each side, over which the effect of an
/// end falls to rounding at every degree.
constexpr Index periodic_padding = 90;

}  // namespace

SplineAxis::SplineAxis(const Axis& axis, std::span<const double> nodes, int degree)
    : period_(axis.periodic() ? axis.length() : 0),
      padding_(axis.periodic() ? periodic_padding : 0),
      nodes_(nodes.size() + 2 * padding_),
      degree_(static_cast<int>(std::min<Index>(degree, std::ssize(nodes_) - 1))) {
  const Index own = std::ssize(nodes);
  const Index n = std::ssize(nodes_);
  const Index p = degree_;
  for (Index i = 0; i < n; ++i) {
    const Index shifted = i - padding_ + padding_ * own;
    const Index turns = shifted / own - padding_;
    nodes_[i] = nodes[shifted % own] + period_ * static_cast<double>(turns);
  }
  knots_.assign(p + 1, nodes_.front());
  for (Index i = 0; i < n - p - 1; ++i) knots_.push_back(nodes_[i + (p + 1) / 2]);
  knots_.insert(knots_.end(), p + 1, nodes_.back());

  // The matrix is totally positive, so its factors need no pivots.
  band_ = Matrix(2 * p + 1, n);
  const auto entry = [&](Index i, Index j) -> double& { return band_(p + j - i, i); };
  Weights weights{};
  for (Index i = 0; i < n; ++i) {
    const Index first = weigh_piece(nodes_[i], 0, weights);
    for (Index k = 0; k <= p; ++k) entry(i, first + k) = weights[k];
    for (Index j = std::max<Index>(i - p, 0); j < i; ++j) {
      const double factor = entry(i, j) /= entry(j, j);
      for (Index k = j + 1; k <= std::min(j + p, n - 1); ++k) entry(i, k) -= factor * entry(j, k);
    }
  }
  kept_ = period_ > 0 ? Range{padding_ - p - 1, padding_ + own + p + 1} : Range{0, n};
}

std::vector<double> SplineAxis::fit(std::span<const double> values) const {
  const Index own = std::ssize(values);
  const Index n = std::ssize(nodes_);
  const Index p = degree_;
  std::vector<double> c(n);
  for (Index i = 0; i < n; ++i) {
    c[i] = values[(i - padding_ + padding_ * own) % own];
    for (Index j = std::max<Index>(i - p, 0); j < i; ++j) c[i] -= band_(p + j - i, i) * c[j];
  }
  for (Index i = n - 1; i >= 0; --i) {
    for (Index j = i + 1; j <= std::min(i + p, n - 1); ++j) c[i] -= band_(p + j - i, i) * c[j];
    c[i] /= band_(p, i);
  }
  return {c.begin() + kept_.begin, c.begin() + kept_.end};
}

/// By the recurrence of Cox and de Boor, whose last steps differentiate.
Index SplineAxis::weigh_piece(double x, int order, Weights& weights) const {
  const auto inner = std::span(knots_).subspan(degree_ + 1, nodes_.size() - degree_ - 1);
  const Index piece = degree_ + (std::upper_bound(inner.begin(), inner.end(), x) - inner.begin());
  weights = {order <= degree_ ? 1.0 : 0.0};
  for (int q = 1; q <= degree_; ++q) {
    const bool slope = q > degree_ - order;
    double carried = 0;
    for (int k = 0; k < q; ++k) {
      const double left = knots_[piece + 1 + k - q];
      const double right = knots_[piece + 1 + k];
      const double share = weights[k] / (right - left);
      weights[k] = carried + (slope ? -q : right - x) * share;
      carried = (slope ? q : x - left) * share;
    }
    weights[q] = carried;
  }
  return piece - degree_;
}

Index SplineAxis::weigh(double x, int order, Weights& weights) const {
  if (period_ > 0) {
    const double start = nodes_[padding_];
    const double wrapped = x - period_ * std::floor((x - start) / period_);
    return weigh_piece(std::clamp(wrapped, start, start + period_), order, weights) - kept_.begin;
  }
  const std::size_t last = nodes_.size() - 1;
  const double nearest =
      std::clamp(x, 2 * nodes_[0] - nodes_[1], 2 * nodes_[last] - nodes_[last - 1]);
  if (nearest == x) return weigh_piece(x, order, weights);
  weights = {};
  Weights term{};
  const Index first = weigh_piece(nearest, 0, term);
  double factor = 1;
  for (int k = order; k <= 2; factor *= (x - nearest) / (++k - order)) {
    weigh_piece(nearest, k, term);
    for (int j = 0; j <= degree_; ++j) weights[j] += factor * term[j];
  }
  return first;
}

}  // namespace throng
