/// Reads what a player in one state can do, and what that costs.
#include <fmt/format.h>

#include "game.hpp"
#include "lines.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

/// The line as a message should name it.
Line under_key(const char* key, Line line) {
  line.name = fmt::format("{}.{}", key, line.name);
  return line;
}

/// The parts of a text between commas that lie outside parentheses.
std::vector<std::string> outer_items(const std::string& text) {
  std::vector<std::string> parts(1);
  int depth = 0;
  for (const char c : plain_text(text)) {
    depth += c == '(' ? 1 : c == ')' ? -1 : 0;
    if (c == ',' && depth == 0) {
      parts.emplace_back();
    } else {
      parts.back() += c;
    }
  }
  return parts;
}

/// H with each of its kinks in the momenta rounded off over `softness`, as Huber's function does.
Expr rounded(const Expr& hamiltonian, std::span<const Expr> momenta, const Expr& softness) {
  const auto round_abs = [&](const Expr& y) -> std::optional<Expr> {
    Expr reach;
    for (const Expr& p : momenta) reach += softness * abs(partial(y, p));
    if (reach.is_zero()) return std::nullopt;
    const Expr inner = minimum(abs(y), reach + 1e-100);
    return abs(y) - inner + inner * inner / (2 * reach + 2e-100);
  };
  return rewrite(hamiltonian, [&](const Expr& e) {
    const Expr& a = e.operands().front();
    const Expr& b = e.operands().back();
    const bool steered = std::ranges::any_of(momenta, [&](const Expr& p) { return holds(e, p); });
    if (e.op() == Op::abs) return round_abs(a).value_or(e);
    if (steered && e.op() == Op::power && b == 0.5 && a.is_nonnegative())
      return sqrt(a + softness * softness) - softness;
    const std::optional<Expr> gap =
        e.op() == Op::max || e.op() == Op::min ? round_abs(a - b) : std::nullopt;
    return gap ? (a + b + (e.op() == Op::max ? *gap : -*gap)) / 2 : e;
  });
}

}  // namespace

void GameBuilder::read_terms() {
  scope_.enter(state_);
  terms_.drift.resize(domain_.size());
  read_viscosity();
  read_discount();
  game_.coupling = read_term(statement_.coupling);
  const auto own_slope = [&](const Expr& leaf) {
    const Probe& probe = *leaf.as_probe();
    return probe.field == terms_.value && probe.filter.local() && probe.order() > 0;
  };
  if (state_ == 0 && std::ranges::any_of(probes(game_.coupling), own_slope)) {
    problem_.warnings.emplace_back(
        "the coupling depends on the momenta, but only the Hamiltonian gives the players' drift; "
        "move that term into the Hamiltonian if it should steer them");
  }
  for (const Line& line : statement_.rates) read_rate(under_key("rate", line));
  statement_.hamiltonian ? read_hamiltonian(*statement_.hamiltonian) : read_controls();
  stated_.emplace_back(game_.coupling, statement_.coupling.value_or(section_));
  terms_.source = read_term(statement_.running_source);
  if (cast_.stopping()) terms_.stopping_cost = cast_.sense * read_uncontrolled(cast_.stopping());
}

Expr GameBuilder::read_term(const std::optional<Line>& line) {
  if (!line) return 0;
  Expr term = scope_.read(*line);
  check_residual(*line, term, scope_, domain_);
  return term;
}

Expr GameBuilder::read_uncontrolled(const std::optional<Line>& line) {
  Expr term = read_term(line);
  for (const Control& control : terms_.controls) {
    if (holds(term, control.leaf))
      refuse(line.value_or(section_), "this cannot depend on the control " + control.name);
  }
  return term;
}

/// That which follows the key.
int GameBuilder::axis_of(const Line& line) const {
  const std::string name = line.name.substr(line.name.find('.') + 1);
  if (std::ranges::count(problem_.states.axes, name, &StateAxis::name) > 0)
    refuse(line, fmt::format("players move between states by rates, as in rate.{}.1.2", name));
  const int axis = read_axis(line, name, domain_);
  if (name != domain_[axis].name || !domain_[axis].spatial())
    refuse(line, fmt::format("{} is not an axis of space", excerpt(name)));
  return axis;
}

void GameBuilder::read_viscosity() {
  std::vector<std::optional<Line>> lines(domain_.size(), statement_.viscosity);
  for (const Line& line : statement_.viscosities)
    lines[axis_of(under_key("viscosity", line))] = under_key("viscosity", line);
  terms_.viscosity.resize(domain_.size());
  viscosities_.resize(domain_.size());
  for (const int a : space_) {
    if (lines[a]) {
      const Line& line = lines[a].value();
      terms_.viscosity[a] = scope_.read_known(line);
      const Expr nu = as_known(terms_.viscosity[a]);
      const Survey seen = on_line(line, [&] { return survey(nu, domain_); });
      if (seen.negative()) {
        refuse(line,
               fmt::format("the viscosity is negative ({:.3g}{}); it is sigma^2/2, so it must "
                           "be at least 0",
                           seen.low, nu.axes() != 0 ? " at " + seen.lowest_point : ""));
      }
      // Fokker-Planck takes two derivatives of nu; a kink is this line's fault.
      if (smooth_)
        on_line(line, [&] { return scope_.differentiate(scope_.differentiate(nu, a), a); });
      viscosities_[a] = seen.mean;
    }
    crowd_.inviscid = crowd_.inviscid || viscosities_[a] == 0;
    for (const bool high : {false, true}) {
      if (!lines[a] || cast_.walls[a][high ? 1 : 0] != Wall::constrained) continue;
      if (survey(terms_.viscosity[a], domain_.at({a, high})).high > 1e-12 * viscosities_[a]) {
        refuse(lines[a].value(),
               fmt::format("noise would push players through the constrained wall {}; make that "
                           "wall reflecting, or take the viscosity along {} away",
                           domain_.text(End{a, high}), domain_[a].name));
      }
    }
  }
  crowd_.viscosity = terms_.viscosity;
}

void GameBuilder::read_discount() {
  if (!statement_.discount) return;
  const Line& line = *statement_.discount;
  terms_.discount = game_.discount = scope_.read_known(line);
  const Survey seen = on_line(line, [&] { return survey(as_known(game_.discount), domain_); });
  if (seen.negative() && !domain_.time_axis()) {
    refuse(line, "a negative discount makes the cost of a stationary game infinite; use 0 or more");
  }
}

void GameBuilder::read_hamiltonian(const Line& line) {
  game_.hamiltonian = read_term(line);
  stated_.emplace_back(game_.hamiltonian, line);
  const auto time = domain_.time_axis();
  for (const Expr& leaf : probes(game_.hamiltonian)) {
    const Probe& probe = *leaf.as_probe();
    if (probe.field != terms_.value || !probe.filter.local()) continue;
    if (probe.order() > 1 || (time && probe.orders[*time] > 0)) {
      refuse(line,
             "a Hamiltonian may hold only first derivatives of u in space; put a Laplacian "
             "in viscosity, or write the system out in [equations]");
    }
  }
  if (smooth_) return;
  on_line(line, [&] {
    Expr hamiltonian = game_.hamiltonian;
    std::vector<Expr> momenta;
    bool jumps = false;
    for (const int a : space_) {
      jumps = jumps || jumps_along(partial(game_.hamiltonian, derivative(u_, a)), a, domain_,
                                   scope_.nonlocal().ledger());
      hamiltonian =
          substitute(hamiltonian, derivative(u_, a), momenta.emplace_back(momentum_leaf(a)));
    }
    if (!seems_convex(hamiltonian, momenta, domain_))
      refuse(line, "the Hamiltonian is not convex in the momenta, so no player's choice gives it");
    if (jumps) hamiltonian = rounded(hamiltonian, momenta, Expr::parameter(0));
    terms_.cost = game_.coupling - hamiltonian;
    for (const int a : space_) {
      terms_.drift[a] = -partial(hamiltonian, momentum_leaf(a));
      terms_.cost -= terms_.drift[a] * momentum_leaf(a);
    }
  });
}

void GameBuilder::read_controls() {
  for (const std::string& name : cast_.controls)
    terms_.controls.push_back({name, scope_.in_state(scope_.lookup(name), state_)});
  for (const Line& line : statement_.bounds) read_bounds(under_key("bounds", line));
  stated_.emplace_back(read_term(cast_.sense > 0 ? statement_.running_cost : statement_.reward),
                       payoff_);
  terms_.cost = cast_.sense * stated_[0].first + game_.coupling;
  for (const Line& given : statement_.drifts) {
    const Line line = under_key("drift", given);
    stated_.emplace_back(terms_.drift[axis_of(line)] = read_term(line), line);
  }
  const Expr objective = terms_.objective();
  for (Control& control : terms_.controls) {
    if (holds(objective, control.leaf)) continue;
    if (problem_.states.count() == 1)
      refuse(statement_.controls.value_or(section_),
             "no drift, cost or rate depends on " + control.name + ", so nothing decides it");
    control.best = 0;  // It matters in other states only.
  }
  on_line(payoff_, [&] {
    terms_.cost += find_best_controls(objective, terms_.controls, domain_, Expr::parameter(0));
  });
}

void GameBuilder::read_bounds(const Line& line) {
  const std::string name = line.name.substr(line.name.find('.') + 1);
  const auto control = std::ranges::find(terms_.controls, name, &Control::name);
  if (control == terms_.controls.end())
    refuse(line,
           excerpt(name) + " is not one of the controls" + did_you_mean(name, cast_.controls));
  const std::vector<std::string> ends = outer_items(line.text);
  if (ends.size() != 2) refuse(line, "give the lowest value and the highest, as in '0, inf'");
  for (const bool high : {false, true}) {
    const std::string& text = ends[high ? 1 : 0];
    std::string word = keyword(text);
    std::erase_if(word, [](char c) { return c == ' ' || c == '+'; });
    if (word == (high ? "inf" : "-inf")) continue;
    if (word == "inf" || word == "-inf")
      refuse(line, "the lowest value comes first, as in '-inf, 0'");
    (high ? control->high : control->low) = read_uncontrolled(Line{line.name, text, line.source});
  }
  if (!control->low || !control->high) return;
  const Expr width = *control->high - *control->low;
  if (width.is_known() && on_line(line, [&] { return survey(width, domain_); }).negative())
    refuse(line, "the lowest value lies above the highest, so no choice is left");
  if (width.is_zero()) control->best = control->low;
}

void GameBuilder::read_rate(const Line& line) {
  const States& states = problem_.states;
  std::string key = line.name;
  std::ranges::replace(key, '.', ' ');
  const std::vector<std::string> parts = items(key);
  const auto axis =
      std::ranges::find(states.axes, parts.size() == 4 ? parts[1] : "", &StateAxis::name);
  if (axis == states.axes.end())
    refuse(line,
           "a rate names an axis of states, and counts the state that is left and the one that is "
           "entered, as in rate.z.1.2");
  const auto number = [&](const std::string& text) {
    for (int i = 0; i < std::ssize(axis->values); ++i) {
      if (text == std::to_string(i + 1)) return i;
    }
    refuse(line, fmt::format("the states of {} are counted from 1 to {}", axis->name,
                             axis->values.size()));
  };
  const int from = number(parts[2]);
  const int to = number(parts[3]);
  if (from == to) refuse(line, "a rate leads to another state; the diagonal follows from the rest");
  const auto a = static_cast<int>(axis - states.axes.begin());
  if (states.index(state_, a) != from) return;
  const Expr rate = read_term(line);
  if (rate.is_known()) {
    const Survey seen = on_line(line, [&] { return survey(rate, domain_); });
    if (seen.negative())
      refuse(line, fmt::format("a rate cannot be negative, but this is {:.3g}{}", seen.low,
                               rate.axes() != 0 ? " at " + seen.lowest_point : ""));
  }
  if (!rate.is_zero()) terms_.switches.push_back({state_ + (to - from) * states.stride(a), rate});
}

}  // namespace throng
