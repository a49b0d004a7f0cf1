// Which method and route suit a problem, and whether the user's choices can be honoured.
#include <fmt/core.h>

#include "throng/expr/system.hpp"
#include "throng/solve/fd_route.hpp"
#include "throng/solve/fft_route.hpp"
#include "throng/solve/plan.hpp"

namespace throng {
namespace {

template <class T, class Test>
bool any_setting(const PerField<T>& setting, const Test& test) {
  return (setting.all && test(*setting.all)) ||
         std::ranges::any_of(setting.fields, [&](const auto& one) { return test(one.second); });
}

bool sets_gp(const Options& o) {
  return o.gp.kernel.any() || o.gp.lengthscale.any() || o.gp.nugget.any();
}

bool sets_ff(const Options& o) {
  return o.ff.basis.any() || o.ff.modes.any() || o.ff.features.any() || o.ff.lengthscale.any() ||
         o.ff.nugget.any();
}

/// A setting that the fft route has no way to keep.
std::optional<std::string> fft_conflict(const Problem& problem, const Options& o) {
  const auto foreign = [&](const std::vector<Basis>& bases) {
    for (int a = 0; a < problem.domain.size(); ++a) {
      const Basis own = problem.domain[a].periodic() ? Basis::fourier : Basis::chebyshev;
      if (bases[a] != Basis::tensor && bases[a] != own) return true;
    }
    return false;
  };
  if (any_setting(o.ff.basis, foreign) || o.ff.features.any() || o.ff.lengthscale.any()) {
    return "it has tensor features only";
  }
  if (o.points.layout.value_or(Layout::grid) != Layout::grid || o.points.adaptive.value_or(0) > 0) {
    return "its points are a grid";
  }
  if (o.solver.gamma || o.solver.beta || o.solver.penalty ||
      any_setting(o.ff.nugget, [](double mu) { return mu > 0; })) {
    return "it solves the equations exactly, with no gamma, beta, penalty or nugget";
  }
  return fft_obstacle(problem);
}

RouteKind choose_route(const Problem& problem, const Options& o, Method method) {
  const std::optional<std::string> conflict =
      method == Method::ff ? fft_conflict(problem, o) : "it belongs to method.name = ff";
  if (o.solver.route == RouteKind::fft && conflict) {
    throw InputError("solver.route = fft does not apply, as " + *conflict +
                     "; use solver.route = auto");
  }
  if (method == Method::fd && o.solver.route != RouteKind::automatic) {
    throw InputError("method.name = fd has no routes; use solver.route = auto");
  }
  if (o.solver.route != RouteKind::automatic || method == Method::fd) return o.solver.route;
  // In many dimensions a logarithm is sparse in the features, where a density seldom is.
  const int most_fft_axes = problem.logarithmic() ? 4 : 5;
  const bool oversampled = (o.points.interior || o.points.grid) && o.ff.modes.any();
  const bool avoid = oversampled || !o.ff.modes.fields.empty() || o.solver.sample_integrals ||
                     problem.domain.size() > most_fft_axes;
  return conflict || avoid ? RouteKind::reduced : RouteKind::fft;
}

/// The operators that the problem applies, anywhere.
std::vector<Operator> operators_of(const Problem& problem) {
  std::vector<Expr> rows;
  for (const Equation& equation : problem.equations) rows.push_back(equation.residual);
  for (const Condition& condition : problem.conditions) rows.push_back(condition.residual);
  for (const Constraint& constraint : problem.constraints) rows.push_back(constraint.mean);
  const System system(rows);
  return {system.operators().begin(), system.operators().end()};
}

void check_kernels(const Problem& problem, const Options& o) {
  if (!o.gp.kernel.any()) return;
  for (const Operator& op : operators_of(problem)) {
    const std::string& name = problem.fields[op.field].name;
    const auto kinds = o.gp.kernel(name);
    for (int a = 0; kinds && a < problem.domain.size(); ++a) {
      if (op.order(a) <= smoothness((*kinds)[a])) continue;
      throw InputError(fmt::format(
          "gp.kernel is too rough: the problem takes {} derivatives of {} in {}, but this Matern "
          "kernel has {}; choose a smoother one, or gaussian",
          op.order(a), name, problem.domain[a].name, smoothness((*kinds)[a])));
    }
  }
}

void check_features(const Problem& problem, const Options& o, RouteKind route) {
  for (const Unknown& field : problem.fields) {
    const auto bases = o.ff.basis(field.name);
    for (int a = 0; bases && a < problem.domain.size(); ++a) {
      if ((*bases)[a] != Basis::chebyshev || !problem.domain[a].periodic()) continue;
      throw InputError("ff.basis = chebyshev cannot keep " + field.name + " periodic in " +
                       problem.domain[a].name + "; use fourier or tensor there");
    }
    if (route == RouteKind::full && o.ff.nugget(field.name) == 0.0) {
      throw InputError("solver.route = full needs ff.nugget > 0");
    }
  }
}

}  // namespace

std::vector<const Problem*> forms_of(const Problem& problem, const Options& options) {
  const Problem* other = problem.other_form.get();
  if (other == nullptr) return {&problem};
  if (options.solver.logarithm) {
    return {*options.solver.logarithm == problem.logarithmic() ? &problem : other};
  }
  if (bounds_accuracy(options) || options.ff.basis.any()) return {&problem};
  // A kernel is at home with bumps, and polynomials with parabolas.
  if (problem.logarithmic() || (options.method == Method::gp && problem.viscosity > 0)) {
    return {&problem, other};
  }
  return {other, &problem};
}

Resolution choose_method(const Problem& problem, const Options& options) {
  Method method = options.method;
  if (method == Method::automatic) {
    const bool gp = sets_gp(options) && !sets_ff(options) && options.solver.route != RouteKind::fft;
    method = gp ? Method::gp : Method::ff;
  }
  const RouteKind route = choose_route(problem, options, method);
  if (method == Method::gp) check_kernels(problem, options);
  if (method == Method::ff) check_features(problem, options, route);
  if (const auto obstacle = method == Method::fd ? fd_obstacle(problem) : std::nullopt) {
    throw InputError("method.name = fd does not apply: " + *obstacle);
  }
  if (options.points.grid && options.points.layout.value_or(Layout::grid) != Layout::grid) {
    throw InputError("points.grid needs points.layout = grid; give points.interior in its place");
  }
  return {method, route, {}, std::vector<double>(problem.fields.size(), 1)};
}

bool bounds_accuracy(const Options& o) {
  const auto fourier = [](const std::vector<Basis>& bases) {
    return std::ranges::count(bases, Basis::fourier) > 0;
  };
  return o.method == Method::fd || o.gp.lengthscale.any() || o.gp.nugget.any() ||
         any_setting(o.ff.basis, fourier) || o.ff.modes.any() || o.ff.features.any() ||
         o.ff.lengthscale.any() || o.ff.nugget.any() || o.points.interior || o.points.boundary ||
         o.points.grid || o.points.quadrature || o.points.margin || o.solver.gamma ||
         o.solver.beta || o.solver.penalty || o.solver.sample_integrals || o.solver.step ||
         o.solver.iterations || o.solver.route == RouteKind::full;
}

}  // namespace throng
