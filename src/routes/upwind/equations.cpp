#include "equations.hpp"

#include "hamiltonian.hpp"
#include "throng/expr/calculus.hpp"

namespace throng::upwind {
namespace {

Stencil one_sided(const Mesh& mesh, int direction, Extra side) {
  const double weight = 1 / mesh.directions()[direction].spacing;
  return side == Extra::backward
             ? Stencil::single(Stencil::centre, weight).add(Stencil::below(direction), -weight)
             : Stencil::single(Stencil::above(direction), weight).add(Stencil::centre, -weight);
}

/// A value, or a first or second derivative along one axis: centred, unless a side is given.
Stencil difference(const Mesh& mesh, const MultiIndex& orders, std::optional<Extra> side) {
  for (int d = 0; d < std::ssize(mesh.directions()); ++d) {
    const int order = orders[mesh.directions()[d].axis];
    const double h = mesh.directions()[d].spacing;
    if (order == 0) continue;
    if (side) return one_sided(mesh, d, *side);
    if (order == 1) {
      return Stencil::single(Stencil::above(d), 0.5 / h).add(Stencil::below(d), -0.5 / h);
    }
    return Stencil::single(Stencil::centre, -2 / (h * h))
        .add(Stencil::below(d), 1 / (h * h))
        .add(Stencil::above(d), 1 / (h * h));
  }
  return Stencil::single(Stencil::centre);
}

Stencil laplacian_stencil(const Mesh& mesh) {
  Stencil total;
  for (const Mesh::Direction& d : mesh.directions()) {
    MultiIndex orders(mesh.domain().size(), 0);
    orders[d.axis] = 2;
    total += difference(mesh, orders, {});
  }
  return total;
}

/// Whether difference() has a stencil for it.
bool on_stencil(const Domain& domain, const Probe& probe) {
  const std::optional<int> time = domain.time_axis();
  if (time && probe.orders[*time] > 0) return false;
  return probe.order() <= 2 && std::ranges::max(probe.orders) == probe.order();
}

/// The constant that a constraint defines, if Throng introduced it to stand for an integral.
std::optional<int> defined_constant(const Problem& problem, const Constraint& constraint) {
  const std::vector<Expr> held = constants(constraint.mean);
  if (held.empty() || !problem.constants[held.back().index()].hidden) return std::nullopt;
  return held.back().index();
}

class Builder {
 public:
  Builder(const Problem& problem, const Mesh& mesh)
      : problem_(problem), mesh_(mesh), fields_(static_cast<int>(problem.fields.size())) {}

  /// A part of the problem, in terms of m.
  [[nodiscard]] Expr term(const Expr& e) const { return in_density(problem_, e); }
  [[nodiscard]] Expr field(int f) const { return Expr::field(f, problem_.domain.size()); }

  [[nodiscard]] Expr laplacian(const Expr& e) const {
    Expr total;
    for (const Mesh::Direction& d : mesh_.directions()) {
      total += derivative(derivative(e, d.axis), d.axis);
    }
    return total;
  }

  void add(int equation, const std::string& name, const Expr& row,
           const Stencil& stencil = Stencil::single(Stencil::centre)) {
    if (row.is_zero()) return;
    rows_.push_back(row);
    outputs_.push_back({equation, stencil});
    names_.push_back("equation " + name);
  }

  void add_constraints() {
    const int spare = static_cast<int>(problem_.constants.size());
    if (game_of(problem_).ergodic) add(fields_, "integral(u) = 0", field(game_of(problem_).value));
    if (fixes_mass(problem_)) {
      add(fields_ + spare, "integral(m) = 1",
          field(crowd_of(problem_).density) - 1 / problem_.domain.volume());
    }
    for (const Constraint& constraint : problem_.constraints) {
      if (const std::optional<int> c = defined_constant(problem_, constraint)) {
        add(fields_ + *c, constraint.name, term(constraint.mean));
      }
    }
  }

  /// Adds the equations of the hidden fields, and compiles.
  Equations finish() {
    for (int f = 0; f < fields_; ++f) {
      if (problem_.fields[f].hidden)
        add(f, problem_.equations[f].name, term(problem_.equations[f].residual));
    }
    Equations result{System(rows_), {}, {}, outputs_, names_};
    for (const Operator& op : result.system.operators()) {
      const Equations::Source wanted = source(op);
      const auto place = std::ranges::find(result.sources, wanted) - result.sources.begin();
      if (place == std::ssize(result.sources)) result.sources.push_back(wanted);
      result.inputs.push_back({static_cast<int>(place), stencil(op)});
    }
    return result;
  }

 private:
  [[nodiscard]] std::optional<Extra> as_extra(const Operator& op) const {
    if (op.field < fields_) return std::nullopt;
    return static_cast<Extra>(op.field - fields_);
  }

  [[nodiscard]] Equations::Source source(const Operator& op) const {
    const std::optional<Extra> which = as_extra(op);
    if (!which) return {op.field, 0, op.filter};
    if (which == Extra::earlier_density) return {crowd_of(problem_).density, -1, {}};
    return {game_of(problem_).value, which == Extra::later_value ? 1 : 0, {}};
  }

  [[nodiscard]] Stencil stencil(const Operator& op) const {
    Stencil total;
    for (const MultiIndex& orders : op.terms) total += difference(mesh_, orders, as_extra(op));
    return total;
  }

  const Problem& problem_;
  const Mesh& mesh_;
  int fields_;
  std::vector<Expr> rows_;
  std::vector<std::string> names_;
  std::vector<Equations::Output> outputs_;
};

/// The constraints that do not define a hidden constant.
Index stated_constraints(const Problem& problem) {
  return std::ranges::count_if(problem.constraints,
                               [&](const Constraint& c) { return !defined_constant(problem, c); });
}

}  // namespace

bool fixes_mass(const Problem& problem) {
  return stated_constraints(problem) > (game_of(problem).ergodic ? 1 : 0);
}

std::optional<std::string> equations_obstacle(const Problem& problem) {
  const Game& game = game_of(problem);
  const Population& crowd = crowd_of(problem);
  const bool timed = problem.domain.time_axis().has_value();
  const Index own_constraints = timed ? 0 : game.ergodic ? 2 : 1;
  if (problem.conditions.size() > (timed ? 2 : 0) ||
      stated_constraints(problem) > own_constraints || (timed && !problem.constants.empty())) {
    return "it takes no conditions or constraints beyond those of the [game]";
  }
  std::vector<Expr> terms{crowd.viscosity, game.hamiltonian, game.coupling,
                          crowd.source,    game.discount,    game.terminal_cost.value_or(0)};
  for (const Equation& equation : problem.equations) {
    if (equation.hidden) terms.push_back(equation.residual);
  }
  for (const Constraint& constraint : problem.constraints) terms.push_back(constraint.mean);
  for (const Expr& leaf : probes(terms)) {
    const Probe& probe = *leaf.as_probe();
    if (probe.field == crowd.density && problem.fields[probe.field].logarithmic &&
        !probe.filter.local()) {
      return "it solves for m, and the game integrates or smooths log m; use density = plain";
    }
    if (!on_stencil(problem.domain, probe)) {
      return "its stencil has no mixed or third derivatives, and none in time, for the terms of "
             "the game to use";
    }
  }
  return std::nullopt;
}

Equations slice_equations(const Problem& problem, const Mesh& mesh, double time_step) {
  const Game& game = game_of(problem);
  const Population& crowd = crowd_of(problem);
  Builder b(problem, mesh);
  const Expr u = b.field(game.value);
  const Expr m = b.field(crowd.density);
  const Expr g = numerical_hamiltonian(problem);
  const Expr nu = b.term(crowd.viscosity) + problem.departure("viscosity");

  Expr bellman = b.term(game.discount) * u - nu * b.laplacian(u) + g - b.term(game.coupling);
  Expr balance = -b.term(crowd.source);
  if (problem.domain.time_axis()) {
    bellman += (u - extra(problem, Extra::later_value)) / time_step;
    balance += (m - extra(problem, Extra::earlier_density)) / time_step;
  }
  if (game.ergodic) bellman -= Expr::constant(0);
  if (fixes_mass(problem)) balance -= Expr::constant(static_cast<int>(problem.constants.size()));

  const std::string& transport = problem.equations[crowd.density].name;
  b.add(game.value, problem.equations[game.value].name, bellman);
  b.add(crowd.density, transport, balance);
  b.add(crowd.density, transport, -nu * m, laplacian_stencil(mesh));
  for (int d = 0; d < std::ssize(mesh.directions()); ++d) {
    for (const Extra side : {Extra::backward, Extra::forward}) {
      const Expr q = extra(problem, side, mesh.directions()[d].axis);
      b.add(crowd.density, transport, m * partial(g, q), one_sided(mesh, d, side));
    }
  }
  b.add_constraints();
  return b.finish();
}

Equations terminal_equations(const Problem& problem, const Mesh& mesh) {
  Builder b(problem, mesh);
  b.add(game_of(problem).value, "terminal_cost",
        b.field(game_of(problem).value) - b.term(game_of(problem).terminal_cost.value_or(0)));
  b.add(crowd_of(problem).density, problem.equations[crowd_of(problem).density].name,
        b.field(crowd_of(problem).density) - extra(problem, Extra::earlier_density));
  return b.finish();
}

}  // namespace throng::upwind
