/// The numerical Hamiltonian g(x, q-, q+, m), in the backward and forward differences of u.
///
/// Write H = K(p) + b.p with b = D_p H at p = 0, so that a convex K is least at 0. With
/// s- = max(q-, 0) and s+ = min(q+, 0) along each axis,
///
///     g = K(P) + sum_a max(b[a], 0) q-[a] + min(b[a], 0) q+[a],  P[a] = sqrt(s-[a]^2 + s+[a]^2),
///
/// if K is even in each p[a], as a radial one is. If K is a sum over axes, K(P) gives way to
/// K(s-) + K(s+) - K(0). Either way g is consistent, convex, rising in q- and falling in q+.
#pragma once

#include <optional>
#include <string>

#include "throng/model/problem.hpp"

namespace throng::upwind {

/// The problem's one population, and its game.
inline const Population& crowd_of(const Problem& problem) { return problem.populations[0]; }
inline const Game& game_of(const Problem& problem) { return crowd_of(problem).game.value(); }

/// Values that only the scheme has. Expressions read them as fields beyond the problem's own.
enum class Extra : std::uint8_t {
  backward,  ///< Its first derivatives are the backward differences of u.
  forward,
  later_value,      ///< u in the next slice of time.
  earlier_density,  ///< m in the slice before.
};

/// The value of an extra field, or its derivative along `axis`.
Expr extra(const Problem& problem, Extra which, std::optional<int> axis = {});

/// The same expression with the density's field standing for m, where the problem has it stand for
/// log m.
Expr in_density(const Problem& problem, const Expr& e);

/// Why the game's Hamiltonian has no such g, as far as its form and sample values show.
std::optional<std::string> upwind_obstacle(const Problem& problem);

Expr numerical_hamiltonian(const Problem& problem);

}  // namespace throng::upwind
