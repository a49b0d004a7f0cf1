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

bool absorbs(const Line& line) {
  const std::vector<std::string> kinds{"reflecting", "absorbing"};
  const std::string word = keyword(line.text);
  if (std::ranges::count(kinds, word) == 0) {
    refuse(as_key(line), fmt::format("a wall is reflecting or absorbing, not {}{}", excerpt(word),
                                     did_you_mean(word, kinds)));
  }
  return word == "absorbing";
}

/// "", "x" or "x.max", once it is known to name a wall.
std::string walls_named(const Line& line, const Domain& domain) {
  const Line key = as_key(line);
  if (line.name.empty()) {
    if (!domain.has(AxisKind::interval)) {
      refuse(key, "the domain has no walls; make an axis an interval, or remove this line");
    }
    return "";
  }
  const Axis& axis = domain[read_axis(key, line.name, domain)];
  if (axis.kind != AxisKind::interval) {
    refuse(key, fmt::format("the axis {} has no walls; only an interval has", axis.name));
  }
  return line.name == axis.name ? axis.name : domain.text(read_face(key, line.name, domain));
}

}  // namespace

/// The most specific line wins.
const Line* GameBuilder::wall_line(End face) const {
  for (const std::string& name : {domain_.text(face), domain_[face.axis].name, std::string()}) {
    for (const Line& line : statement_.walls) {
      if (walls_named(line, domain_) == name) return &line;
    }
  }
  return nullptr;
}

void GameBuilder::read_walls() {
  std::vector<Line> keys;
  for (const Line& line : statement_.walls) {
    absorbs(line);
    keys.push_back(as_key({walls_named(line, domain_), line.text, line.source}));
  }
  require_distinct_names(keys);
  for (const int a : space_) {
    if (domain_[a].kind != AxisKind::interval) continue;
    for (const End face : {End{a, false}, End{a, true}}) {
      const Line* line = wall_line(face);
      if (line == nullptr || !absorbs(*line)) continue;
      if (logarithmic_) {
        refuse(as_key(*line),
               "m = 0 on an absorbing wall, where log m is not finite; use "
               "density = plain");
      }
      exits_.push_back(face);
    }
  }
}

void GameBuilder::add_condition(const std::string& name, End face, const Expr& residual) {
  problem_.conditions.push_back({name, face_at(domain_, face), residual});
}

void GameBuilder::add_wall(End face) {
  const Line* given = wall_line(face);
  const Line line = given != nullptr ? as_key(*given) : section_;
  const Expr on_wall = pin(crowd_.viscosity, face.axis, domain_.coordinate(face));
  if (survey(on_wall, domain_).high <= 1e-12 * problem_.viscosity()) {
    add_inviscid_wall(face, line);
  } else if (std::ranges::count(exits_, face) > 0) {
    add_condition("exit_cost", face, u_);
    add_condition("absorption", face, m_);
  } else {
    add_condition("reflection", face, derivative(u_, face.axis));
    add_condition("no_flux", face, flux(face.axis));
    check_residual(line, flux(face.axis), scope_, domain_, face);
  }
}

/// A first-order system takes one condition at a wall. du/dn = 0 serves if it stops the flux too.
void GameBuilder::add_inviscid_wall(End face, const Line& line) {
  if (std::ranges::count(exits_, face) > 0) {
    refuse(line, fmt::format("with no viscosity at {}, m = 0 cannot hold where players leave; "
                             "give the game a positive viscosity",
                             domain_.text(face)));
  }
  const Expr slope = derivative(u_, face.axis);
  const Expr speed = derivative(crowd_.viscosity, face.axis) - crowd_.drift[face.axis];
  const Expr at_rest = substitute(speed, slope, 0);
  const Expr across = pin(at_rest, face.axis, domain_.coordinate(face));
  const double inside = at_rest.is_known() ? survey(at_rest, domain_).magnitude() : 0;
  if (!across.is_known() || survey(across, domain_).magnitude() > 1e-12 * inside) {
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
