/// A problem as the user wrote it: sorted into sections, with its expressions still text.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <functional>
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

/// A line of [data].
struct Datum {
  Line line;
  /// The known function in one state; set by whoever has read its file. Throws ExpressionError.
  std::function<Expr(const Domain&, const States&, int state)> value;
  double error = 0;  ///< Relative, of the solve that it comes from.
};

struct Statement {
  std::string file;
  std::vector<Line> domain, shape, define, equations, boundary, constraints, guess, exact, report;
  std::vector<Datum> data;
  std::optional<Line> fields, constants, densities;
  std::optional<GameStatement> game;
  /// Names that only the command line defines; each must be used.
  std::vector<std::string> must_use;
};

}  // namespace throng
