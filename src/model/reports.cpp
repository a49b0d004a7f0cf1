/// Reads [report]: expressions of a solution, which add nothing to the problem.
#include <utility>
#include "lines.hpp"
#include "sections.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {

void read_reports(const Statement& statement, Scope& scope, Problem& problem) {
  require_distinct_names(statement.report);
  scope.nonlocal().defer(problem.reductions, !problem.process);
  scope.forget_unknown_definitions();
  for (const Output& output : problem.outputs)
    scope.redefine(output.name, scope.by_state([&](int k) { return output.in(k); }));
  for (int c = 0; problem.has_game() && c < std::ssize(problem.constants); ++c) {
    if (!problem.constants[c].hidden) scope.redefine(problem.constants[c].name, Expr::constant(c));
  }
  for (const Line& line : statement.report) {
    const Expr value = scope.read(line);
    Output& report = problem.reports.emplace_back(Output{line.name});
    for (int k = 0; k < (scope.varies_by_state(value) ? problem.states.count() : 1); ++k) {
      report.values.push_back(scope.in_state(value, k));
      check_residual(line, report.values.back(), scope, problem.domain);
    }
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
  for (std::size_t r = 0; problem.process && r < problem.reports.size(); ++r) {
    std::vector<Expr> pending = problem.reports[r].values;
    while (!pending.empty()) {
      for (const Expr& leaf : probes(std::exchange(pending, {}))) {
        const std::optional<int> number = Reduction::number(leaf);
        if (!number) continue;
        if (problem.reductions[*number].smoother)
          refuse(statement.report[r],
                 "on the fd route, a report cannot smooth or convolve the unknowns");
        pending.push_back(problem.reductions[*number].argument);
      }
    }
  }
}

}  // namespace throng
