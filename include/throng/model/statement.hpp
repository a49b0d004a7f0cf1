/// A problem as the user wrote it: sorted into sections, with its expressions still text.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "throng/base/error.hpp"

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
};

struct Statement {
  std::string file;
  std::vector<Line> domain, shape, define, equations, boundary, constraints, guess, exact;
  std::optional<Line> fields, constants, densities;
  std::optional<GameStatement> game;
  /// Names that only the command line defines; each must be used.
  std::vector<std::string> must_use;
};

}  // namespace throng
