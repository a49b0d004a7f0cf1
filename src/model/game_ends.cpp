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

bool reads_value_locally(const Expr& e, int value_field) {
  return std::ranges::any_of(probes(e), [&](const Expr& leaf) {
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

Expr GameBuilder::read_nonnegative(const Line& line, End face) {
  constexpr double most_undershoot = 0.2;  // Of the peak; a spline does less at a jump.
  Expr stated = pin(scope_.read_known(line), face.axis, domain_.coordinate(face));
  if (smooth_ && find_measure(stated)) {
    scope_.nonlocal().call_for_grid();
    refuse(line, "this density may have atoms");
  }
  const Survey seen = survey(as_known(stated), domain_.at(face));
  if (!seen.negative()) return stated;
  const auto tabled = [](const Expr& e) {
    return e.as_known() && !e.as_known()->features().empty();
  };
  if (std::ranges::none_of(nodes(stated), tabled) || seen.low < -most_undershoot * seen.high) {
    refuse(line, fmt::format("a density cannot be negative, but this is {:.3g} at {}", seen.low,
                             seen.lowest_point));
  }
  if (seen.low < -mass_tolerance * seen.high)
    problem_.warnings.push_back(
        fmt::format("between the points of its table, {} dips to {:.2g}; it is cut off at 0",
                    line.name, seen.low));
  return maximum(stated, 0);
}

GameBuilder::Density GameBuilder::read_density(const Line& line, End face) {
  return on_line(line, [&] {
    const Expr stated = read_nonnegative(line, face);
    const Expr value = pin(as_known(stated), face.axis, domain_.coordinate(face));
    const Expr condition = density_ - (logarithmic_ ? logarithm(stated) : stated);
    const Domain slice = domain_.at(face);
    const Expr unknown = logarithmic_ ? logarithm(value) : value;
    try {
      survey(unknown, slice);
    } catch (const ExpressionError&) {
      refuse(line,
             "this density vanishes in places, where log m is not finite; use density = plain");
    }
    const Integral mass =
        find_measure(value) ? Integral{scope_.nonlocal().integral(value).as_number().value_or(0)}
                            : integrate(value, scope_.space(), domain_, scope_.nonlocal().ledger());
    // With rates, only the mass in all states is known.
    if (!statement_.rates.empty())
      return Density{value, unknown, mass.value, mass.error, condition};
    if (mass.value <= 0) refuse(line, "this density has no mass inside the domain");
    if (std::abs(mass.value - 1) > mass_tolerance + 10 * mass.error) {
      problem_.warnings.push_back(fmt::format(
          "{} has mass {:.7g}, not 1, and is used as it stands; to normalise it, write "
          "f/integral(f{})",
          problem_.states.label(face.high ? "terminal_density" : "initial_density", state_),
          mass.value, problem_.states.count() > 1 ? ", AXES OF SPACE" : ""));
    }
    return Density{value, unknown, mass.value, mass.error, condition};
  });
}

void GameBuilder::add_horizon(int time) {
  if (!statement_.initial_density) {
    refuse(section_, "a game with a time axis needs initial_density; add it to [game]");
  }
  const auto& cost = cast_.sense > 0 ? statement_.terminal_cost : statement_.terminal_reward;
  const auto& target = statement_.terminal_density;
  if (cost && target) {
    refuse(*target,
           "give terminal_cost or terminal_density, not both: in planning, the terminal "
           "cost is part of the answer");
  }
  const Density initial = read_density(*statement_.initial_density, {time, false});
  terms_.initial_density = game_.initial_density = initial.value;
  terms_.initial_mass = game_.initial_mass = initial.mass;
  check_corner(initial.value, *statement_.initial_density, {time, false});
  add_condition("initial_density", {time, false}, initial.condition);
  problem_.fields[terms_.density].guess = initial.unknown;
  if (cost) return add_terminal_cost(*cost, {time, true});
  if (target) return add_planning(*target, initial, {time, true});
  refuse(section_, fmt::format("a game with a time axis needs {0} or terminal_density; for none, "
                               "write '{0} = 0'",
                               cast_.sense > 0 ? "terminal_cost" : "terminal_reward"));
}

void GameBuilder::check_corner(const Expr& data, const Line& line, End end) {
  for (const Face& exit : cast_.exits) {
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
  const Expr own = pin(scope_.read(line), last.axis, domain_.coordinate(last));
  game_.player.terminal_cost = cast_.sense * own;
  const Expr cost = own + pin(social_terminal_, last.axis, domain_.coordinate(last));
  const auto chosen = [&](const Control& c) { return holds(cost, c.leaf); };
  if (reads_value_locally(cost, terms_.value) || std::ranges::any_of(terms_.controls, chosen)) {
    refuse(line,
           "the terminal cost may depend on m, but not on u or its momenta, nor on a control");
  }
  check_residual(line, cost, scope_, domain_, face_at(domain_, last));
  game_.terminal_cost = cost;
  terms_.terminal_cost = cast_.sense * cost;
  add_condition("terminal_cost", last, u_ - cost);
  if (!cost.is_known()) return;
  problem_.fields[terms_.value].guess = cost;
  check_corner(cost, line, last);
}

void GameBuilder::add_planning(const Line& line, const Density& initial, End last) {
  if (!smooth_)
    refuse(line,
           "a grid marches u back from a terminal_cost, which a planning problem does not have");
  if (company_.size > 1) refuse(line, "planning takes separate populations only, with no rates");
  const Density terminal = read_density(line, last);
  game_.terminal_density = terminal.value;
  add_condition("terminal_density", last, terminal.condition);
  const Axis& time = domain_[last.axis];
  const Expr progress = (Expr::coordinate(last.axis) - time.low) / time.length();
  problem_.fields[terms_.density].guess =
      initial.unknown + progress * (terminal.unknown - initial.unknown);
  if (!cast_.exits.empty()) return;  // Mass may leave, and u = 0 at the exit fixes the constant.

  if ((game_.discount.axes() & scope_.space()) != 0) {
    refuse(statement_.discount.value_or(line),
           "planning fixes a free constant in u, which a discount that varies in space does not "
           "leave; write the system out in [equations]");
  }
  require_gauge_freedom("a planning problem");
  check_planning_masses(line, initial, terminal);
  Nonlocal& nonlocal = scope_.nonlocal();
  problem_.constraints.push_back(
      nonlocal.constraint("gauge" + company_.suffix, nonlocal.integral(terminal.value * u_), last));
}

void GameBuilder::check_planning_masses(const Line& line, const Density& initial,
                                        const Density& terminal) {
  if (!terms_.source.is_known()) return;
  const Integral added = integrate(terms_.source, u_.axes(), domain_, scope_.nonlocal().ledger());
  const double size = std::max(initial.mass, terminal.mass);
  const double gap = std::abs(initial.mass + added.value - terminal.mass) -
                     10 * (initial.mass_error + added.error + terminal.mass_error);
  if (gap <= mass_tolerance * size) return;
  const std::string masses = fmt::format(
      "the initial mass is {:.8g}{} and the terminal mass is {:.8g}", initial.mass,
      terms_.source.is_zero() ? "" : fmt::format(", the source adds {:.8g},", added.value),
      terminal.mass);
  if (!domain_.has(AxisKind::open) || gap > window_tolerance * size) {
    refuse(line, fmt::format("planning conserves mass, but {}; normalise each density as "
                             "f/integral(f)",
                             masses));
  }
  problem_.warnings.push_back(fmt::format("inside the window {}; widen the window", masses));
}

void GameBuilder::require_gauge_freedom(const std::string& kind) const {
  for (const auto& [term, line] : stated_) {
    if (!holds(term, u_)) continue;
    refuse(line,
           fmt::format("{} fixes a free constant in u, so u itself may not appear here; put a "
                       "term rho*u in discount, or write the system out in [equations]",
                       kind));
  }
}

void GameBuilder::add_stationary() {
  for (const auto* line : {&statement_.initial_density, &statement_.terminal_cost,
                           &statement_.terminal_reward, &statement_.terminal_density}) {
    if (*line) {
      refuse(**line,
             "this needs a time axis; add one to [domain], as 't = time 0 1', or remove "
             "this line for a stationary game");
    }
  }
  problem_.fields[terms_.value].guess = smooth_ ? confining_value() : 0;
  if (cast_.loses_players()) return guess_with_exits();
  const Expr guess = company_.mass / company_.size * resting_density(domain_);
  problem_.fields[terms_.density].guess = logarithmic_ ? logarithm(guess) : guess;
  if (game_.ergodic) require_gauge_freedom("an ergodic game");
  if (!company_.leads) return;
  if (statement_.running_source) check_balanced_source(*statement_.running_source);
  if (!smooth_) return;
  Nonlocal& nonlocal = scope_.nonlocal();
  problem_.constraints.push_back(nonlocal.constraint(
      "mass" + company_.suffix, nonlocal.integral(company_.densities) - company_.mass, {}));
  if (game_.ergodic)
    problem_.constraints.push_back(
        nonlocal.constraint("gauge" + company_.suffix, nonlocal.integral(company_.values), {}));
  if (domain_.shape) settle_pieces();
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
    const std::string name = fmt::format("piece_{}{}", piece + 1, company_.suffix);
    problem_.equations.back().residual +=
        inside * Expr::constant(static_cast<int>(problem_.constants.size())) /
        (logarithmic_ ? m_ : 1);
    problem_.constants.push_back({"leak_of_" + name, true});
    problem_.constraints.push_back(
        {name, inside * (game_.ergodic ? company_.values
                                       : domain_.volume() * company_.densities - company_.mass)});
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
        if (leaf == momentum) return cast_.sense * slope;
        if (leaf == believed_)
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
    const double wanted = 50 * viscosities_[a] / axis.length();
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
  return cast_.sense * bowl;
}

/// With no exit, the Fokker-Planck equation integrates to integral(S) = 0.
void GameBuilder::check_balanced_source(const Line& line) {
  if (!company_.sources.is_known()) {
    problem_.warnings.emplace_back(
        "a stationary game with no exit has mass 1, so it has a solution only if the source "
        "balances at that mass");
    return;
  }
  const Integral total = on_line(line, [&] {
    return integrate(company_.sources, scope_.space(), domain_, scope_.nonlocal().ledger());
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
  if (company_.sources.is_known()) {
    const Survey seen = on_line(line, [&] { return survey(company_.sources, domain_); });
    if (seen.high <= 0) {
      refuse(line, fmt::format("a stationary game with {} and no source has no players; add "
                               "a positive source, or a time axis",
                               cast_.exits.empty() ? "stopping" : "an absorbing wall"));
    }
    inflow = seen.mean / company_.size;
  }
  double decay = 0;
  for (const Face& exit : cast_.exits) {
    if (!exit.end) {
      // Through a door of a shape, as along a corridor of that width and of the shape's volume.
      decay += problem_.viscosity() * problem_.geometry->measure(exit) /
               (domain_.volume() * domain_.shape->size());
      continue;
    }
    const End face = *exit.end;
    const bool both =
        std::ranges::count(cast_.exits, face_at(domain_, {face.axis, !face.high})) > 0;
    const double wavenumber = std::numbers::pi / domain_[face.axis].length();
    decay += problem_.viscosity() * wavenumber * wavenumber * (both ? 0.5 : 0.25);
  }
  const double mass = inflow > 0 && decay > 0 ? inflow / decay * domain_.volume() : 1;
  problem_.fields[terms_.density].guess = mass * resting_density(domain_);
}

}  // namespace throng
