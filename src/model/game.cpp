#include "game.hpp"

#include <fmt/format.h>

#include "lines.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

bool solves_for_logarithm(const GameStatement& statement) {
  if (!statement.density) return false;
  const std::string word = keyword(statement.density->text);
  if (word != "plain" && word != "log") {
    refuse(*statement.density, fmt::format("write plain or log, not {}", excerpt(word)));
  }
  return word == "log";
}

/// Whether e reads the momenta at the point itself.
bool holds_momenta(const Expr& e) {
  return std::ranges::any_of(probes(e), [](const Expr& leaf) {
    const Probe& probe = *leaf.as_probe();
    return probe.field == value_field && probe.filter.local() && probe.order() > 0;
  });
}

}  // namespace

void declare_game(const GameStatement& statement, Scope& scope, Problem& problem) {
  const Line section{"", "", statement.source};
  if (scope.space() == 0) refuse(section, "a game needs an axis of space; add one to [domain]");
  const bool logarithmic = solves_for_logarithm(statement);
  problem.fields = {{"u"}, {"m", false, logarithmic}};
  const Expr u = scope.nonlocal().field(value_field);
  const Expr density = scope.nonlocal().field(density_field);
  scope.declare(section, "u", "the value function of [game]", u);
  scope.declare(section, "m", "the density of [game]", logarithmic ? exp(density) : density);
  scope.declare(section, "Hbar", "the ergodic constant that [game] adds by itself", std::nullopt);
  Expr squared;
  for (const int a : members(scope.space(), problem.domain)) {
    const Expr p = derivative(u, a);
    scope.declare(section, "p_" + problem.domain[a].name, "a momentum of [game]", p);
    squared += p * p;
  }
  scope.declare(section, "p_squared", "the squared momentum of [game]", squared);
}

void derive_game(const GameStatement& statement, Scope& scope, Problem& problem) {
  GameBuilder(statement, scope, problem).build();
}

GameBuilder::GameBuilder(const GameStatement& statement, Scope& scope, Problem& problem)
    : statement_(statement),
      scope_(scope),
      problem_(problem),
      domain_(problem.domain),
      section_{"", "", statement.source},
      space_(members(scope.space(), domain_)),
      logarithmic_(problem.fields[density_field].logarithmic),
      u_(scope.nonlocal().field(value_field)),
      density_(scope.nonlocal().field(density_field)),
      m_(logarithmic_ ? exp(density_) : density_) {}

void GameBuilder::build() {
  read_terms();
  read_walls();
  const auto time = domain_.time_axis();
  game_.ergodic = !time && game_.discount.is_zero() && exits_.empty();
  on_line(statement_.hamiltonian.value_or(section_), [&] {
    add_equations();
    for (const Face& wall : domain_.shape ? walls_of(domain_) : std::vector<Face>()) add_wall(wall);
    for (const int a : domain_.shape ? std::vector<int>() : space_) {
      for (const bool high : {false, true}) {
        if (domain_[a].kind == AxisKind::interval) add_wall(face_at(domain_, {a, high}));
        if (domain_[a].kind == AxisKind::open) close_window({a, high});
      }
    }
  });
  on_line(section_, [&] { time ? add_horizon(*time) : add_stationary(); });
  if (domain_.has(AxisKind::open)) on_line(section_, [&] { look_beyond_windows(); });
  crowd_.exits = exits_;
  crowd_.game = game_;
  problem_.populations.push_back(crowd_);
}

void GameBuilder::read_terms() {
  if (!statement_.hamiltonian) {
    refuse(section_, "[game] has no Hamiltonian; add a line such as 'hamiltonian = p_squared/2'");
  }
  read_viscosity();
  read_discount();
  game_.hamiltonian = read_term(statement_.hamiltonian);
  check_hamiltonian(*statement_.hamiltonian);
  game_.coupling = read_term(statement_.coupling);
  crowd_.source = read_term(statement_.running_source);
  if (holds_momenta(game_.coupling)) {
    problem_.warnings.emplace_back(
        "the coupling depends on the momenta, but only the Hamiltonian gives the players' drift; "
        "move that term into the Hamiltonian if it should steer them");
  }
}

Expr GameBuilder::read_term(const std::optional<Line>& line) {
  if (!line) return 0;
  Expr term = scope_.read(*line);
  check_residual(*line, term, scope_, domain_);
  return term;
}

void GameBuilder::read_viscosity() {
  crowd_.inviscid = true;
  if (!statement_.viscosity) return;
  const Line& line = *statement_.viscosity;
  const Expr nu = scope_.read_known(line);
  const Survey seen = on_line(line, [&] { return survey(nu, domain_); });
  if (seen.negative()) {
    refuse(line, fmt::format("the viscosity is negative ({:.3g}{}); it is sigma^2/2, so it must "
                             "be at least 0",
                             seen.low, nu.axes() != 0 ? " at " + seen.lowest_point : ""));
  }
  for (const int a : members(nu.axes() & scope_.space(), domain_)) {
    // Fokker-Planck takes two derivatives of nu; a kink is this line's fault.
    on_line(line, [&] { return scope_.differentiate(scope_.differentiate(nu, a), a); });
  }
  crowd_.viscosity = nu;
  crowd_.inviscid = seen.high == 0;
  nu_ = crowd_.inviscid ? nu : nu + add_parameter(problem_, "viscosity", seen.mean);
}

void GameBuilder::read_discount() {
  if (!statement_.discount) return;
  const Line& line = *statement_.discount;
  game_.discount = scope_.read_known(line);
  const Survey seen = on_line(line, [&] { return survey(game_.discount, domain_); });
  if (seen.negative() && !domain_.time_axis()) {
    refuse(line, "a negative discount makes the cost of a stationary game infinite; use 0 or more");
  }
}

void GameBuilder::check_hamiltonian(const Line& line) {
  const auto time = domain_.time_axis();
  for (const Expr& leaf : probes(game_.hamiltonian)) {
    const Probe& probe = *leaf.as_probe();
    if (probe.field != value_field || !probe.filter.local()) continue;
    if (probe.order() > 1 || (time && probe.orders[*time] > 0)) {
      refuse(line,
             "a Hamiltonian may hold only first derivatives of u in space; put a Laplacian "
             "in viscosity, or write the system out in [equations]");
    }
  }
}

Expr GameBuilder::flux(int axis) const {
  const Expr& drift = crowd_.drift[axis];
  if (logarithmic_) return derivative(nu_, axis) + nu_ * derivative(density_, axis) - drift;
  return derivative(nu_ * m_, axis) - m_ * drift;
}

void GameBuilder::add_equations() {
  crowd_.drift.resize(domain_.size());
  Expr laplacian;
  Expr divergence;
  for (const int a : space_) {
    const Expr p = derivative(u_, a);
    crowd_.drift[a] = -partial(scope_.charge(game_.hamiltonian), p);
    laplacian += derivative(p, a);
    const Expr j = flux(a);
    divergence += scope_.differentiate(j, a);
    if (logarithmic_) divergence += j * derivative(density_, a);
  }
  Expr hjb = game_.discount * u_ - nu_ * laplacian + game_.hamiltonian - game_.coupling;
  Expr fokker_planck = -divergence - (logarithmic_ ? crowd_.source / m_ : crowd_.source);
  if (const auto time = domain_.time_axis()) {
    hjb -= derivative(u_, *time);
    fokker_planck += derivative(density_, *time);
  }
  if (game_.ergodic) {
    problem_.constants.push_back({"Hbar"});
    hjb -= Expr::constant(0);
  }
  problem_.equations = {{"hjb", hjb}, {"fokker_planck", fokker_planck}};
  check_residual(statement_.hamiltonian.value_or(section_), fokker_planck, scope_, domain_);
}

}  // namespace throng
