/// A problem as the user wrote it: sorted into sections, with its expressions still text.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "throng/approx/domain.hpp"
#include "throng/base/error.hpp"
#include "throng/expr/expr.hpp"
#include "throng/model/states.hpp"

namespace throng {

/// `name = text`. The name keeps its letter case.
struct Line {
  std::string name;
  std::string text;
  Source source;
};

struct GameStatement {
  Source source;
  std::optional<Line> viscosity, hamiltonian, coupling, running_source, discount;
  std::optional<Line> initial_density, terminal_cost, terminal_density, density;
  /// Named by what follows "walls.": "x.max", "x", a face of the shape, or nothing for every wall.
  std::vector<Line> walls;

  std::optional<Line> controls, prices, running_cost, reward, terminal_reward;
  std::optional<Line> stopping_cost, stopping_reward, objective;
  /// Each is named by what follows its key: an axis, a control, or as in "z.1.2".
  std::vector<Line> viscosities, drifts, bounds, rates;
};

/// A known function in one state. Throws ExpressionError if it does not suit the axes.
using KnownValue = std::function<Expr(const Domain&, const States&, int state)>;

/// A line of [data].
struct Datum {
  Line line;
  KnownValue value;  ///< Set by whoever has read its file.
};

/// A line of [observations].
struct Observation {
  Line line;
  std::string expression, file;
  std::string noise;  ///< An expression, or the name of a column.
  bool noise_in_table = false;
};

/// What a fit has come to. The model takes it as known; what it lacks, it takes from [guess].
struct Estimates {
  struct Function {
    KnownValue mean;
    KnownValue variance;  ///< May be empty.
  };
  std::map<std::string, Function> functions;
  std::map<std::string, double> constants;
  /// Whether each function is to be a field that held() keeps as it starts. The equations then show
  /// how they depend on it.
  bool held = false;
};

struct Statement {
  std::string file;
  std::vector<Line> domain, shape, define, equations, boundary, constraints, guess, exact, report;
  std::vector<Datum> data;
  std::vector<Observation> observations;
  std::optional<Line> fields, constants, densities, functions;
  std::optional<GameStatement> game;
  /// Names that only the command line defines; each must be used.
  std::vector<std::string> must_use;
  Estimates estimates;

  /// build_model() moves here the constants and the constraints that are left to a fit.
  std::optional<Line> fitted;
  std::vector<Line> fit_constraints;
};

}  // namespace throng
