/// The scheme of Achdou and Capuzzo-Dolcetta in one slice of time, as expressions and stencils.
///
/// Slice k holds u at time k and m at time k + 1, so that both equations are implicit:
///
///     (u - u_later) / dt + rho u - nu lap u + g(q-, q+, m) - F[m] - Hbar = 0,
///     (m - m_earlier) / dt - lap(nu m) + D-^T (m dg/dq-) + D+^T (m dg/dq+) - S - mu = 0,
///
/// where q- = D- u and q+ = D+ u. The second is the transpose of the first's linearisation, so it
/// conserves mass and keeps m positive. Without time its rows sum to zero, and the spare constant
/// mu makes room for the condition on the mass. With time, one more slice holds the terminal cost.
#pragma once

#include <string>
#include <vector>

#include "mesh.hpp"
#include "throng/expr/system.hpp"
#include "throng/model/problem.hpp"

namespace throng::upwind {

/// Unknowns and their equations share one numbering: the fields, the problem's constants, and
/// then mu if there is one. The equation of a constant is a mean over space.
struct Equations {
  /// A function on the mesh: a field in a neighbouring slice of time or this one, filtered.
  struct Source {
    int field = 0;
    int shift = 0;
    Filter filter;
    bool operator==(const Source&) const = default;
  };
  /// How an operator of the system is read.
  struct Input {
    int source = 0;
    Stencil stencil;
  };
  /// Where a row of the system goes: through the transposed stencil, into an equation.
  struct Output {
    int equation = 0;
    Stencil stencil;
  };

  System system;
  std::vector<Source> sources;
  std::vector<Input> inputs;
  std::vector<Output> outputs;
  std::vector<std::string> names;  ///< Of the rows.
};

/// Whether a constraint fixes the mass, so that there is a mu.
bool fixes_mass(const Problem& problem);

/// Why the problem's terms or side conditions have no form on the grid, or nothing.
std::optional<std::string> equations_obstacle(const Problem& problem);

/// `time_step` is ignored without time.
Equations slice_equations(const Problem& problem, const Mesh& mesh, double time_step);

/// u = G[m] and m = m_earlier.
Equations terminal_equations(const Problem& problem, const Mesh& mesh);

}  // namespace throng::upwind
