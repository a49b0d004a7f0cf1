/// Reads [report]: expressions of a solution, which add nothing to the problem.
#include <utility>

#include "inference.hpp"
#include "lines.hpp"
#include "sections.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {

Output read_output(const Line& line, const Expr& value, Scope& scope, const Problem& problem) {
  Output output{line.name};
  for (int k = 0; k < (scope.varies_by_state(value) ? problem.states.count() : 1); ++k) {
    output.values.push_back(scope.in_state(value, k));
    check_residual(line, output.values.back(), scope, problem.domain);
  }
  for (std::vector<Expr> pending = output.values; problem.process && !pending.empty();) {
    for (const Expr& leaf : probes(std::exchange(pending, {}))) {
      const std::optional<int> number = Reduction::number(leaf);
      if (!number) continue;
      if (problem.reductions[*number].smoother)
        refuse(line, "on the fd route, a report cannot smooth or convolve the unknowns");
      pending.push_back(problem.reductions[*number].argument);
    }
  }
  return output;
}

void read_reports(const Statement& statement, Scope& scope, Problem& problem) {
  require_distinct_names(statement.report);
  scope.nonlocal().defer(problem.reductions, !problem.process);
  scope.forget_unknown_definitions();
  for (const Output& output : problem.outputs)
    scope.redefine(output.name, scope.by_state([&](int k) { return output.in(k); }));
  for (int c = 0; problem.has_game() && c < std::ssize(problem.constants); ++c) {
    if (!problem.constants[c].hidden) scope.redefine(problem.constants[c].name, Expr::constant(c));
  }
  read_evidence(statement, scope, problem);
  for (const Line& line : statement.report) {
    const Expr value = scope.read(line);
    problem.reports.push_back(read_output(line, value, scope, problem));
    // An entry may show a definition under its own name. Otherwise, later ones may use it.
    if (!scope.defines(line.name)) scope.declare(line, line.name, "an entry of [report]", value);
  }
  for (int a = 0; a < problem.domain.size() && problem.process; ++a) {
    for (const bool high : {false, true}) {
      if (problem.process->walls[a][high ? 1 : 0] != Wall::constrained) continue;
      Output& atom = problem.atoms.emplace_back(
          Output{"atom_" + problem.domain[a].name + (high ? "_max" : "_min")});
      for (const Process::State& state : problem.process->states)
        atom.values.push_back(
            scope.nonlocal().atom(scope.nonlocal().field(state.density), {a, high}));
    }
  }
}

}  // namespace throng
