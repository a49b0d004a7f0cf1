/// The conditions of a game at walls and at the ends of open windows.
#include <fmt/format.h>

#include "game.hpp"
#include "lines.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

/// The line as a message should name it.
Line as_key(Line line) {
  line.name = line.name.empty() ? "walls" : "walls." + line.name;
  return line;
}

Wall wall_kind(const Line& line) {
  const std::vector<std::string> kinds{"reflecting", "absorbing", "constrained"};
  const std::string word = keyword(line.text);
  const auto found = std::ranges::find(kinds, word);
  if (found == kinds.end()) {
    refuse(line, fmt::format("a wall is reflecting or absorbing, or else constrained, not {}{}",
                             excerpt(word), did_you_mean(word, kinds)));
  }
  return static_cast<Wall>(found - kinds.begin());
}

/// "", "x", "x.max" or a face of the shape, once it is known to name a wall.
std::string walls_named(const Line& line, const Domain& domain) {
  const Line key = as_key(line);
  if (line.name.empty()) {
    if (walls_of(domain).empty()) {
      refuse(key, "the domain has no walls; make an axis an interval, or remove this line");
    }
    return "";
  }
  if (domain.shape && std::ranges::count(domain.axes, line.name, &Axis::name) == 0) {
    const std::optional<Face> face = read_any_face(key, line.name, domain);
    if (!face) refuse(key, cut_away);
    if (!face->end) return face->name;
  }
  const Axis& axis = domain[read_axis(key, line.name, domain)];
  if (axis.kind != AxisKind::interval) {
    refuse(key, fmt::format("the axis {} has no walls; only an interval has", axis.name));
  }
  return line.name == axis.name ? axis.name : domain.text(read_face(key, line.name, domain));
}

}  // namespace

std::optional<Line> wall_line(const GameStatement& statement, const Face& face,
                              const Domain& domain) {
  for (const std::string& name :
       {face.name, face.name.substr(0, face.name.find('.')), std::string()}) {
    for (const Line& line : statement.walls) {
      if (walls_named(line, domain) == name) return as_key(line);
    }
  }
  return std::nullopt;
}

void read_walls(Cast& cast, Scope& scope, const Domain& domain) {
  std::vector<Line> keys;
  for (const Line& line : cast.statement.walls) {
    wall_kind(as_key(line));
    keys.push_back(as_key({walls_named(line, domain), line.text, line.source}));
  }
  require_distinct_names(keys);
  cast.walls.resize(domain.size());
  std::vector<End> constrained;
  for (const Face& face : walls_of(domain)) {
    const std::optional<Line> line = wall_line(cast.statement, face, domain);
    const Wall kind = line ? wall_kind(*line) : Wall::reflecting;
    if (!line || kind == Wall::reflecting) continue;
    if (face.end) cast.walls[face.end->axis][face.end->high ? 1 : 0] = kind;
    if (kind == Wall::absorbing) {
      cast.exits.push_back(face);
      continue;
    }
    if (!face.end)
      refuse(*line, "only the walls of a box can be constrained, not those of a shape");
    constrained.push_back(*face.end);
    if (cast.form == Form::grid) continue;
    scope.nonlocal().call_for_grid();
    refuse(*line, "a crowd may pile up on a constrained wall");
  }
  scope.allow_atoms(scope.lookup("m"), constrained);
}

void GameBuilder::add_condition(const std::string& name, End face, const Expr& residual) {
  problem_.conditions.push_back(
      {problem_.states.label(name, state_), face_at(domain_, face), residual});
}

void GameBuilder::add_wall(const Face& face) {
  const Line line = wall_line(statement_, face, domain_).value_or(section_);
  const auto add = [&](const char* name, const Expr& residual) {
    problem_.conditions.push_back({problem_.states.label(name, state_), face, residual});
  };
  const bool exit = std::ranges::count(cast_.exits, face) > 0;
  if (exit && logarithmic_)
    refuse(line, "m = 0 on an absorbing wall, where log m is not finite; use density = plain");
  const std::vector<int> across = face.end ? std::vector{face.end->axis} : space_;
  for (const int a : across) {
    if (survey(crowd_.viscosity[a], domain_, face).high <= 1e-12 * viscosities_[a])
      return add_inviscid_wall(face, line);
  }
  if (exit) {
    add("exit_cost", u_);
    add("absorption", m_);
    return;
  }
  Expr slope;
  Expr outflow;
  for (const int a : space_) {
    const Expr normal =
        face.end ? Expr(a == face.end->axis ? 1 : 0) : problem_.geometry->normal(face, a);
    // Where the noise differs between axes, a wall reflects along the conormal.
    const Expr weight =
        nu_[a] == nu_[across[0]] ? 1 : crowd_.viscosity[a] / crowd_.viscosity[across[0]];
    if (!normal.is_zero()) slope += normal * weight * derivative(u_, a);
    outflow += normal * flux(a);
  }
  add("reflection", slope);
  add("no_flux", outflow);
  check_residual(line, outflow, scope_, domain_, face);
}

/// A first-order system takes one condition at a wall. du/dn = 0 serves if it stops the flux too.
void GameBuilder::add_inviscid_wall(const Face& wall, const Line& line) {
  if (!wall.end)
    refuse(
        line,
        fmt::format("a game on a shape needs a positive viscosity at its walls, and has none at {}",
                    wall.name));
  const End face = *wall.end;
  if (std::ranges::count(cast_.exits, wall) > 0) {
    scope_.nonlocal().call_for_grid();
    refuse(line, fmt::format("with no viscosity at {}, m = 0 cannot hold where players leave; "
                             "give the game a positive viscosity",
                             domain_.text(face)));
  }
  const Expr slope = derivative(u_, face.axis);
  const Expr speed = derivative(crowd_.viscosity[face.axis], face.axis) - crowd_.drift[face.axis];
  const Expr at_rest = substitute(speed, slope, 0);
  const Expr across = pin(at_rest, face.axis, domain_.coordinate(face));
  const double inside = at_rest.is_known() ? survey(at_rest, domain_).magnitude() : 0;
  if (!across.is_known() || survey(across, domain_).magnitude() > 1e-12 * inside) {
    scope_.nonlocal().call_for_grid();
    refuse(line, fmt::format("with no viscosity at {}, du/dn = 0 and no flux cannot both hold, "
                             "since the drift crosses the wall; give the game a positive "
                             "viscosity, or make the axis open",
                             domain_.text(face)));
  }
  add_condition("reflection", face, slope);
}

/// Far from the crowd, u and log m are close to quadratic.
void GameBuilder::close_window(End face) {
  if (crowd_.inviscid) return;
  MultiIndex third(domain_.size(), 0);
  third[face.axis] = 3;
  add_condition("far_value", face, derivative(u_, third));
  add_condition("far_density", face, logarithmic_ ? derivative(density_, third) : m_);
}

}  // namespace throng
