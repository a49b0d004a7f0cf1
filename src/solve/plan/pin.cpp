// A plan in the user's terms: as options, and as a line of text.
#include <fmt/core.h>

#include "throng/solve/plan.hpp"

namespace throng {
namespace {

void pin_field(const std::string& name, Method method, const FieldPlan& field, Options& options) {
  const std::size_t axes = field.set.modes.size();
  if (method == Method::gp) {
    options.gp.kernel.fields[name] = field.kernels;
    options.gp.lengthscale.fields[name] = field.lengthscales;
    options.gp.nugget.fields[name] = field.nugget;
    return;
  }
  options.ff.nugget.fields[name] = field.nugget;
  options.ff.modes.fields[name] = field.set.modes;
  std::vector<Basis>& bases = options.ff.basis.fields[name];
  if (field.random_features > 0) {
    bases.assign(axes, Basis::random);
    options.ff.features.fields[name] = static_cast<int>(field.random_features);
    options.ff.lengthscale.fields[name] = field.lengthscales;
  } else if (field.set.sparse) {
    bases.assign(axes, Basis::sparse);
  } else {
    bases.clear();
    for (const bool polynomial : field.set.polynomial) {
      bases.push_back(polynomial ? Basis::chebyshev : Basis::fourier);
    }
  }
}

std::string join(std::span<const int> counts) {
  std::string text;
  for (const int count : counts) text += (text.empty() ? "" : " x ") + std::to_string(count);
  return text;
}

}  // namespace

Options pin(const Problem& problem, Options options, const Plan& plan) {
  options.method = plan.method;
  options.solver.route = plan.route;
  if (plan.method == Method::fd) {
    options.fd.cells = plan.points.grid;
    return options;
  }
  const PointPlan& points = plan.points;
  options.points.layout = points.layout;
  options.points.interior.reset();
  if (points.layout == Layout::grid) {
    options.points.grid = points.grid;
  } else {
    options.points.interior = points.interior;
  }
  if (!plan.least_squares()) return options;
  if (points.boundary > 0) options.points.boundary = points.boundary;
  if (points.adaptive > 0) options.points.adaptive = points.adaptive;
  if (points.quadrature > 0) options.points.quadrature = points.quadrature;
  if (plan.margin > 0) options.points.margin = plan.margin;
  if (!plan.printed) options.solver.penalty = plan.gamma;
  for (std::size_t f = 0; f < plan.fields.size(); ++f) {
    pin_field(problem.fields[f].name, plan.method, plan.fields[f], options);
  }
  return options;
}

std::string describe(const Plan& plan, const Sizes& sizes) {
  if (plan.method == Method::fd) return "fd: " + join(plan.points.grid) + " cells";
  const char* route = plan.route == RouteKind::fft    ? "fft"
                      : plan.route == RouteKind::full ? "full"
                                                      : "reduced";
  std::string text = fmt::format(
      "{}, {} route: {} points", plan.method == Method::gp ? "gp" : "ff", route,
      plan.points.grid.empty() ? std::to_string(plan.points.interior) : join(plan.points.grid));
  if (plan.points.adaptive > 0) text += fmt::format(" and {} adaptive", plan.points.adaptive);
  text += fmt::format(", {} unknowns", sizes.unknowns);
  if (plan.margin > 0) text += fmt::format(", windows {:.0f}% wider", 200 * plan.margin);
  return text;
}

}  // namespace throng
