/// The unknown functions and the fitted constants of a statement, and what observes them.
#pragma once

#include "scope.hpp"

namespace throng {

struct FunctionName {
  std::string name;
  std::vector<std::string> axes;  ///< None, for all.
};

/// As in "W, V(x, y)".
std::vector<FunctionName> function_names(const Statement& statement);

/// roles.cpp. Moves to a fit the constants that no constraint fixes, and the constraints that fix
/// no price or constant.
Statement assign_roles(Statement statement, const std::optional<Comm>& comm);

/// Whether a name is that of an unknown function or a fitted constant.
bool is_inferred(const Statement& statement, const std::string& name);

/// Keeps their names from other uses. No geometry may depend on them.
void reserve_inferred(const Statement& statement, Scope& scope);
/// Once the geometry is known, gives them their values.
void give_inferred(const Statement& statement, Scope& scope, Problem& problem);
/// Once the other equations are in place.
void hold_functions(Scope& scope, Problem& problem);
/// Reads the observations and the constraints of a fit, as reports are read.
void read_evidence(const Statement& statement, Scope& scope, Problem& problem);

}  // namespace throng
