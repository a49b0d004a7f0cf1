/// The one description of a problem that every method solves.
///
/// Nonlocal terms are already linear operators on fields: a nonlinear argument has been given a
/// hidden field and equation, or a hidden constant and constraint, of its own.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "throng/expr/expr.hpp"
#include "throng/model/domain.hpp"
#include "throng/model/statement.hpp"

namespace throng {

/// A field or a constant.
struct Unknown {
  std::string name;
  bool hidden = false;       ///< Introduced by Throng, and left out of results.
  bool logarithmic = false;  ///< The unknown is the logarithm of what `name` stands for.
  Expr guess;                ///< Of the unknown itself. Holds no unknowns.
};

/// residual = 0 inside the domain.
struct Equation {
  std::string name;
  Expr residual;
};

/// residual = 0 on a face.
struct Condition {
  std::string name;
  Face face;
  Expr residual;
};

/// One number that must vanish.
struct Constraint {
  std::string name;
  Expr mean;                  ///< The number is the mean of this over space.
  std::optional<Expr> exact;  ///< The same from integral operators and constants, if linear.
  std::optional<Face> when;   ///< The end of time at which it holds, if there is time.
};

/// What a [game] says beyond its equations. Field 0 is u and field 1 is m, or its logarithm; the
/// expressions read them through operators, so p_x appears as d(u, x).
struct Game {
  static constexpr int value = 0;
  static constexpr int density = 1;

  Expr viscosity, hamiltonian, coupling, source, discount;
  std::optional<Expr> initial_density, terminal_cost, terminal_density;
  std::vector<Expr> drift;  ///< -D_p H along each axis; zero along time.
  std::vector<Face> exits;  ///< The absorbing walls.
  bool inviscid = false;
  bool ergodic = false;
  /// Whether the data in time contradict an exit, so that the solution jumps where they meet.
  bool jumps_at_exit = false;
  /// dF/dm - dH/dm, as far as they depend on m at the point itself, if they do.
  std::optional<Expr> coupling_slope;
};

/// A known function from [define]. It is already expanded wherever it is used.
struct Definition {
  std::string name;
  Expr value;
};

struct Problem {
  Domain domain;
  std::vector<Unknown> fields;     ///< The hidden ones come last.
  std::vector<Unknown> constants;  ///< Likewise.
  std::vector<Equation> equations;
  std::vector<Condition> conditions;
  std::vector<Constraint> constraints;
  std::optional<Game> game;
  std::vector<Definition> definitions;  ///< For describe(); each follows those that it uses.

  /// The size of the viscosity, or 0 if there is none. Continuation adds to it: see System::Inputs.
  double viscosity = 0;
  /// The relative error of the known functions that had to be integrated or transformed.
  double data_error = 0;
  /// What the user should know, such as a density that is not normalised.
  std::vector<std::string> warnings;

  /// The same game for log m, if the deck leaves the choice open and the crowd lives on the whole
  /// line: its tails are then no vacuum, and a Gaussian is a parabola. Or for m itself, if the deck
  /// asks for log m, which a source can put out of the iteration's reach.
  std::shared_ptr<const Problem> other_form;

  [[nodiscard]] bool logarithmic() const { return game && fields[Game::density].logarithmic; }
};

/// An entry of [exact]. It is kept apart from the Problem, so that no solver can see it.
struct Exact {
  std::string name;
  Expr value;
};

struct Model {
  Problem problem;
  std::vector<Exact> exact;
};

/// Throws InputError if the statement is malformed or ill-posed.
Model build_model(const Statement& statement);

/// The derived system, in the deck's own notation.
std::string describe(const Problem& problem);

}  // namespace throng
