/// The steps by which build_model() turns the sections of a statement into a Problem.
#pragma once

#include "scope.hpp"

namespace throng {

/// The names and kinds of the axes. Their bounds may use definitions, and are read later.
Domain read_axes(const Statement& statement);
void read_bounds(const Statement& statement, Scope& scope, Domain& domain);

/// Each form of problem first names its unknowns, then states its equations.
void declare_game(const GameStatement& statement, Scope& scope, Problem& problem);
void derive_game(const GameStatement& statement, Scope& scope, Problem& problem);

void declare_system(const Statement& statement, Scope& scope, Problem& problem);
void read_system(const Statement& statement, Scope& scope, Problem& problem);

/// Refuses a written-out system that cannot determine its unknowns. Hidden ones are revealed.
void check_system(const Statement& statement, Problem& problem);

/// Refuses a residual that is too large to linearise, or whose known parts are not finite inside
/// the domain, or on `face`.
void check_residual(const Line& line, const Expr& residual, Scope& scope, const Domain& domain,
                    std::optional<Face> face = {});

/// log f, taken through products and exponentials so that a tiny f does not underflow.
Expr logarithm(const Expr& f);

}  // namespace throng
