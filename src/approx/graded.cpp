#include "throng/approx/graded.hpp"

#include <cmath>
#include <numbers>

namespace throng {

double GradedAxis::place(double s) const {
  if (s >= 1) return high;
  double part = s;
  if (graded[0] && graded[1]) {
    part = std::pow(std::sin(std::numbers::pi / 2 * s), 2);
  } else if (graded[0]) {
    part = s * s;
  } else if (graded[1]) {
    part = s * (2 - s);
  }
  return low + (high - low) * part;
}

double GradedAxis::parameter(double x) const {
  const double part = std::clamp((x - low) / (high - low), 0.0, 1.0);
  if (graded[0] && graded[1]) return 2 / std::numbers::pi * std::asin(std::sqrt(part));
  if (graded[0]) return std::sqrt(part);
  return graded[1] ? 1 - std::sqrt(1 - part) : part;
}

double GradedAxis::slope(double s, int order) const {
  constexpr double pi = std::numbers::pi;
  const double length = high - low;
  if (graded[0] && graded[1])
    return length / 2 * std::pow(pi, order) * std::sin(pi * s + (order - 1) * pi / 2);
  if (!graded[0] && !graded[1]) return order == 1 ? length : 0;
  if (order == 1) return 2 * length * (graded[0] ? s : 1 - s);
  return order == 2 ? 2 * length * (graded[0] ? 1 : -1) : 0;
}

Rule cell_rule(const GradedAxis& axis) {
  Rule rule;
  for (Index i = 0; i <= axis.cells; ++i) {
    rule.nodes.push_back(axis.node(i));
    rule.weights.push_back(axis.width(i));
  }
  return rule;
}

Rule cell_rule(const GradedAxis& axis, const Axis& window) {
  Rule rule = cell_rule(axis);
  const auto inside = [&](Index i) { return std::clamp(axis.edge(i), window.low, window.high); };
  for (Index i = 0; i <= axis.cells; ++i) rule.weights[i] = inside(i + 1) - inside(i);
  return rule;
}

Rule panel_rule(const Axis& axis, int panels) {
  static const Rule one = gauss_rule(16);
  const double width = axis.length() / panels;
  Rule rule;
  for (int p = 0; p < panels; ++p) {
    for (std::size_t q = 0; q < one.nodes.size(); ++q) {
      rule.nodes.push_back(axis.low + width * (p + one.nodes[q]));
      rule.weights.push_back(width * one.weights[q]);
    }
  }
  return rule;
}

}  // namespace throng
