/// The steps by which build_model() turns the sections of a statement into a Problem.
#pragma once

#include "scope.hpp"

namespace throng {

/// The names and kinds of the axes. Their bounds may use definitions, and are read later.
Domain read_axes(const Statement& statement);
void read_bounds(const Statement& statement, Scope& scope, Domain& domain);

/// Likewise for the axes of states.
States count_states(const Statement& statement);
void read_states(const Statement& statement, Scope& scope, States& states);

/// Cuts the domain, whose bounds have been read, by the lines of [shape]. Returns warnings.
std::vector<std::string> read_shape(const std::vector<Line>& lines, Scope& scope, Domain& domain);

/// LEFT - RIGHT. `form` shows the user what the line should look like.
Expr read_sides(const Line& line, std::string_view text, Scope& scope, const char* form);
/// The same, which must hold an unknown.
Expr read_equality(const Line& line, std::string_view text, Scope& scope, const char* form);
/// The end of time at which a constraint holds, from its text before the colon.
std::optional<End> read_moment(const Line& line, std::size_t colon, const Domain& domain);

/// Each form of problem first names its unknowns, then states its equations. game.hpp has a game's.

void declare_system(const Statement& statement, Scope& scope, Problem& problem);
void read_system(const Statement& statement, Scope& scope, Problem& problem);
void require_constraints(const Statement& statement, const Problem& problem);
/// Its rows alone, however many constants they have.
Problem draft_system(const Statement& statement, const std::optional<Comm>& comm);

/// Refuses a written-out system that is ill-posed, and notes if it may have many solutions.
/// Hidden ones are revealed.
void check_system(const Statement& statement, Problem& problem);

/// Gives the fields of a written-out system that have no guess one that meets their linear
/// conditions. Comes before the hidden unknowns are revealed.
void guess_from_conditions(const Statement& statement, Scope& scope, Problem& problem);

/// A line's value in each state, or in all.
Output read_output(const Line& line, const Expr& value, Scope& scope, const Problem& problem);
/// Reads [report], once the rest is complete. Definitions are read anew from then on.
void read_reports(const Statement& statement, Scope& scope, Problem& problem);

/// Finds the data at the ends of time that contradict a wall, or have a kink.
void find_layers(Problem& problem);

/// Keeps each denominator on the side of zero where the guess has it, and sets `valid_guess`.
void guard_poles(Scope& scope, Problem& problem);

/// Refuses a residual that is too large to linearise, or whose known parts are not finite inside
/// the domain, or on `face`.
void check_residual(const Line& line, const Expr& residual, Scope& scope, const Domain& domain,
                    const std::optional<Face>& face = {});

/// Returns its departure from `stated`.
Expr add_parameter(Problem& problem, const std::string& name, double stated);

/// log f, taken through products and exponentials so that a tiny f does not underflow.
Expr logarithm(const Expr& f);

/// Whether a game for log m on the whole of space takes parabolas to parabolas.
bool closes_among_parabolas(const Problem& problem);

}  // namespace throng
