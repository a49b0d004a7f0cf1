/// What fixes a game's solution besides its walls: data at the ends of time, or else integrals.
#include <fmt/format.h>

#include <cmath>
#include <numbers>
#include <numeric>

#include "game.hpp"
#include "lines.hpp"
#include "quadrature.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/shape/shape.hpp"

namespace throng {
namespace {

constexpr double mass_tolerance = 1e-6;

/// An open window cuts off the tails, which need not weigh the same at two times.
constexpr double window_tolerance = 1e-3;

bool reads_value_locally(const Expr& e) {
  return std::ranges::any_of(probes(e), [](const Expr& leaf) {
    return leaf.as_probe()->field == value_field && leaf.as_probe()->filter.local();
  });
}

/// Uniform, but a Gaussian that fades by the ends of each open window. Its mass is 1.
Expr resting_density(const Domain& domain) {
  Expr density = 1 / domain.filled;
  for (int a = 0; a < domain.size(); ++a) {
    const Axis& axis = domain[a];
    if (axis.kind != AxisKind::open) {
      density *= 1 / axis.length();
      continue;
    }
    const double width = axis.length() / 10;
    const Expr z = (Expr::coordinate(a) - (axis.low + axis.high) / 2) / width;
    density *= exp(-0.5 * z * z) * (1 / (width * std::sqrt(2 * std::numbers::pi)));
  }
  return density;
}

}  // namespace

GameBuilder::Density GameBuilder::read_density(const Line& line, End face) {
  return on_line(line, [&] {
    const Expr value = pin(scope_.read_known(line), face.axis, domain_.coordinate(face));
    const Domain slice = domain_.at(face);
    const Survey seen = survey(value, slice);
    if (seen.negative()) {
      refuse(line, fmt::format("a density cannot be negative, but this is {:.3g} at {}", seen.low,
                               seen.lowest_point));
    }
    const Expr unknown = logarithmic_ ? logarithm(value) : value;
    try {
      survey(unknown, slice);
    } catch (const ExpressionError&) {
      refuse(line,
             "this density vanishes in places, where log m is not finite; use density = plain");
    }
    const Integral mass = integrate(value, scope_.space(), domain_, scope_.nonlocal().ledger());
    if (mass.value <= 0) refuse(line, "this density has no mass inside the domain");
    if (std::abs(mass.value - 1) > mass_tolerance + 10 * mass.error) {
      problem_.warnings.push_back(
          fmt::format("{} has mass {:.7g}, not 1, and is used as it stands; to normalise it, write "
                      "f/integral(f)",
                      face.high ? "terminal_density" : "initial_density", mass.value));
    }
    return Density{value, unknown, mass.value, mass.error};
  });
}

void GameBuilder::add_horizon(int time) {
  if (!statement_.initial_density) {
    refuse(section_, "a game with a time axis needs initial_density; add it to [game]");
  }
  const auto& cost = statement_.terminal_cost;
  const auto& target = statement_.terminal_density;
  if (cost && target) {
    refuse(*target,
           "give terminal_cost or terminal_density, not both: in planning, the terminal "
           "cost is part of the answer");
  }
  const Density initial = read_density(*statement_.initial_density, {time, false});
  game_.initial_density = initial.value;
  game_.initial_mass = initial.mass;
  check_corner(initial.value, *statement_.initial_density, {time, false});
  add_condition("initial_density", {time, false}, density_ - initial.unknown);
  problem_.fields[density_field].guess = initial.unknown;
  if (cost) return add_terminal_cost(*cost, {time, true});
  if (target) return add_planning(*target, initial, {time, true});
  refuse(section_,
         "a game with a time axis needs terminal_cost or terminal_density; for none, "
         "write 'terminal_cost = 0'");
}

void GameBuilder::check_corner(const Expr& data, const Line& line, End end) {
  for (const Face& exit : exits_) {
    const double edge = survey(data, domain_, exit).magnitude();
    const double share = edge / survey(data, domain_).magnitude();
    if (!(share > 1e-6)) continue;
    crowd_.jumps_at_exit = crowd_.jumps_at_exit || share > 1e-2;
    problem_.warnings.push_back(fmt::format(
        "{} is {:.2g} at the exit {}, where it must be 0; the solution jumps there at {}",
        line.name, edge, exit.name, domain_.text(end)));
  }
}

void GameBuilder::add_terminal_cost(const Line& line, End last) {
  const Expr cost = pin(scope_.read(line), last.axis, domain_.coordinate(last));
  if (reads_value_locally(cost)) {
    refuse(line, "the terminal cost may depend on m, but not on u or its momenta");
  }
  check_residual(line, cost, scope_, domain_, face_at(domain_, last));
  game_.terminal_cost = cost;
  add_condition("terminal_cost", last, u_ - cost);
  if (!cost.is_known()) return;
  problem_.fields[value_field].guess = cost;
  check_corner(cost, line, last);
}

void GameBuilder::add_planning(const Line& line, const Density& initial, End last) {
  const Density terminal = read_density(line, last);
  game_.terminal_density = terminal.value;
  add_condition("terminal_density", last, density_ - terminal.unknown);
  const Axis& time = domain_[last.axis];
  const Expr progress = (Expr::coordinate(last.axis) - time.low) / time.length();
  problem_.fields[density_field].guess =
      initial.unknown + progress * (terminal.unknown - initial.unknown);
  if (!exits_.empty()) return;  // Mass may leave, and u = 0 at the exit fixes the constant.

  if ((game_.discount.axes() & scope_.space()) != 0) {
    refuse(statement_.discount.value_or(line),
           "planning fixes a free constant in u, which a discount that varies in space does not "
           "leave; write the system out in [equations]");
  }
  require_gauge_freedom("a planning problem");
  check_planning_masses(line, initial, terminal);
  Nonlocal& nonlocal = scope_.nonlocal();
  problem_.constraints.push_back(
      nonlocal.constraint("gauge", nonlocal.integral(terminal.value * u_), last));
}

void GameBuilder::check_planning_masses(const Line& line, const Density& initial,
                                        const Density& terminal) {
  if (!crowd_.source.is_known()) return;
  const Integral added = integrate(crowd_.source, u_.axes(), domain_, scope_.nonlocal().ledger());
  const double size = std::max(initial.mass, terminal.mass);
  const double gap = std::abs(initial.mass + added.value - terminal.mass) -
                     10 * (initial.mass_error + added.error + terminal.mass_error);
  if (gap <= mass_tolerance * size) return;
  const std::string masses = fmt::format(
      "the initial mass is {:.8g}{} and the terminal mass is {:.8g}", initial.mass,
      crowd_.source.is_zero() ? "" : fmt::format(", the source adds {:.8g},", added.value),
      terminal.mass);
  if (!domain_.has(AxisKind::open) || gap > window_tolerance * size) {
    refuse(line, fmt::format("planning conserves mass, but {}; normalise each density as "
                             "f/integral(f)",
                             masses));
  }
  problem_.warnings.push_back(fmt::format("inside the window {}; widen the window", masses));
}

void GameBuilder::require_gauge_freedom(const std::string& kind) const {
  for (const auto& [term, line] : {std::pair(game_.hamiltonian, statement_.hamiltonian),
                                   std::pair(game_.coupling, statement_.coupling)}) {
    if (!holds(term, u_)) continue;
    refuse(line.value_or(section_),
           fmt::format("{} fixes a free constant in u, so u itself may not appear here; put a "
                       "term rho*u in discount, or write the system out in [equations]",
                       kind));
  }
}

void GameBuilder::add_stationary() {
  for (const auto* line :
       {&statement_.initial_density, &statement_.terminal_cost, &statement_.terminal_density}) {
    if (*line) {
      refuse(**line,
             "this needs a time axis; add one to [domain], as 't = time 0 1', or remove "
             "this line for a stationary game");
    }
  }
  problem_.fields[value_field].guess = confining_value();
  if (!exits_.empty()) return guess_with_exits();
  if (statement_.running_source) check_balanced_source(*statement_.running_source);
  Nonlocal& nonlocal = scope_.nonlocal();
  problem_.constraints.push_back(nonlocal.constraint("mass", nonlocal.integral(m_) - 1, {}));
  if (game_.ergodic) {
    require_gauge_freedom("an ergodic game");
    problem_.constraints.push_back(nonlocal.constraint("gauge", nonlocal.integral(u_), {}));
  }
  if (domain_.shape) settle_pieces();
  const Expr guess = resting_density(domain_);
  problem_.fields[density_field].guess = logarithmic_ ? logarithm(guess) : guess;
}

/// Of the many solutions on a shape in pieces, takes one: in an ergodic game u has a mean of 0 on
/// each piece, and in any other the crowd is shared by their volumes. Each piece also keeps its own
/// mass, so its Fokker-Planck equation gets a constant that vanishes on the true solution.
void GameBuilder::settle_pieces() {
  constexpr int most_pieces = 64;
  const int count = domain_.shape->piece_count();
  if (count > most_pieces)
    refuse(
        section_,
        fmt::format("the shape falls into {} pieces; join them, or solve each by itself", count));
  for (int piece = 1; piece < count; ++piece) {
    const Expr inside = piece_indicator(domain_, piece);
    const std::string name = fmt::format("piece_{}", piece + 1);
    problem_.equations[1].residual += inside *
                                      Expr::constant(static_cast<int>(problem_.constants.size())) /
                                      (logarithmic_ ? m_ : 1);
    problem_.constants.push_back({"leak_of_" + name, true});
    problem_.constraints.push_back(
        {name, inside * (game_.ergodic ? u_ : domain_.volume() * m_ - 1)});
  }
}

/// A bowl along each open axis, steep enough that the players drift inwards. From there Newton's
/// method is policy iteration; from u = 0 it may settle on a branch whose players flee.
Expr GameBuilder::confining_value() const {
  Expr bowl;
  for (const int a : space_) {
    const Axis& axis = domain_[a];
    if (axis.kind != AxisKind::open) continue;
    const Expr momentum = derivative(u_, a);
    const auto inward = [&](double slope) {
      const Expr drift = substitute(crowd_.drift[a], [&](const Expr& leaf) -> Expr {
        if (leaf == momentum) return slope;
        if (leaf == density_)
          return logarithmic_ ? -log(Expr(domain_.volume())) : 1 / domain_.volume();
        return leaf.is_known() ? leaf : 0;
      });
      try {
        return survey(slope > 0 ? -drift : drift, domain_).low;
      } catch (const ExpressionError&) {
        return 0.0;
      }
    };
    // The drift that holds resting_density() together, at the window's ends.
    const double wanted = 50 * problem_.viscosity() / axis.length();
    const auto holds_crowd = [&](double slope) {
      return std::min(inward(slope), inward(-slope)) > wanted;
    };
    int low = -100;
    int high = 100;
    while (high - low > 1) {
      const int middle = std::midpoint(low, high);
      (holds_crowd(std::exp2(middle)) ? high : low) = middle;
    }
    if (high == 100) continue;  // The speed is bounded.
    const Expr offset = Expr::coordinate(a) - std::midpoint(axis.low, axis.high);
    bowl += std::exp2(high) / axis.length() * offset * offset;
  }
  return bowl;
}

/// With no exit, the Fokker-Planck equation integrates to integral(S) = 0.
void GameBuilder::check_balanced_source(const Line& line) {
  if (!crowd_.source.is_known()) {
    problem_.warnings.emplace_back(
        "a stationary game with no exit has mass 1, so it has a solution only if the source "
        "balances at that mass");
    return;
  }
  const Integral total = on_line(line, [&] {
    return integrate(crowd_.source, scope_.space(), domain_, scope_.nonlocal().ledger());
  });
  // A source that cancels to rounding is measured against the diffusion of a unit mass.
  const double length = domain_[space_[0]].length();
  const double rounding = 1e-10 * (crowd_.inviscid ? 1 : problem_.viscosity() / (length * length));
  const double tolerance = domain_.has(AxisKind::open) ? window_tolerance : mass_tolerance;
  if (std::abs(total.value) > tolerance * total.magnitude + 10 * total.error + rounding) {
    refuse(line, fmt::format("the source adds mass at the rate {:.4g}, and nothing takes it away, "
                             "so no stationary state exists; add an absorbing wall, or make the "
                             "source's integral 0",
                             total.value));
  }
}

/// The source balances the slowest mode of diffusion: m = S / (nu sum (pi/l)^2), where l is the
/// length of an axis with two exits, or twice that of an axis with one.
void GameBuilder::guess_with_exits() {
  const Line line = statement_.running_source.value_or(section_);
  double inflow = 0;
  if (crowd_.source.is_known()) {
    const Survey seen = on_line(line, [&] { return survey(crowd_.source, domain_); });
    if (seen.high <= 0) {
      refuse(line,
             "a stationary game with an absorbing wall and no source has no players; add "
             "a positive source, or a time axis");
    }
    inflow = seen.mean;
  }
  double decay = 0;
  for (const Face& exit : exits_) {
    if (!exit.end) {
      // Through a door of a shape, as along a corridor of that width and of the shape's volume.
      decay += problem_.viscosity() * problem_.geometry->measure(exit) /
               (domain_.volume() * domain_.shape->size());
      continue;
    }
    const End face = *exit.end;
    const bool both = std::ranges::count(exits_, face_at(domain_, {face.axis, !face.high})) > 0;
    const double wavenumber = std::numbers::pi / domain_[face.axis].length();
    decay += problem_.viscosity() * wavenumber * wavenumber * (both ? 0.5 : 0.25);
  }
  const double mass = inflow > 0 ? inflow / decay * domain_.volume() : 1;
  problem_.fields[density_field].guess = mass * resting_density(domain_);
}

}  // namespace throng
