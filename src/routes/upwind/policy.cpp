#include "policy.hpp"

#include <fmt/format.h>

#include <cmath>

#include "throng/expr/calculus.hpp"
#include "throng/scheme/evaluation.hpp"

namespace throng::upwind {
namespace {

constexpr double slightly_negative_rate = 1e-9;
/// Players go on unless to stop saves this part of the largest value, which is more than rounding.
constexpr double least_saving = 1e-13;

std::vector<Link> links_of(const Process& process) {
  std::vector<Link> links;
  for (int s = 0; s < std::ssize(process.states); ++s) {
    for (const Process::Switch& next : process.states[s].switches) links.push_back({s, next.to});
  }
  return links;
}

/// Whether the drift along one axis may respond to the momentum along another, or its own.
bool responds(const Process::State& state, int axis, int other) {
  Expr drift = state.drift[axis];
  for (const Control& control : state.controls) {
    if (!holds(drift, control.leaf)) continue;
    if (!control.best) return holds(state.objective(), momentum_leaf(other));
    drift = substitute(drift, control.leaf, *control.best);
  }
  const auto free = [&](const Control& control) { return holds(drift, control.leaf); };
  return holds(drift, momentum_leaf(other)) || std::ranges::any_of(state.controls, free);
}

}  // namespace

Policy::Policy(Scene& scene, const Plan& plan)
    : added(scene.mesh.dimension()),
      residual(scene.roles.states * scene.mesh.size()),
      survival(residual.size()),
      objective(residual.size()),
      stored(scene.controls),
      scene_(scene),
      mesh_(scene.mesh),
      central_(plan.central),
      chain_(mesh_, scene.roles.states, links_of(scene.process)),
      discount_(residual.size()),
      stopped_(residual.size()),
      value_(mesh_.padded_size(), scene.roles.states),
      slopes_(mesh_.size(), Index{2} * mesh_.dimension()),
      moves_(mesh_.dimension(), std::vector<Move>(mesh_.size())),
      ridges_(mesh_.dimension()) {
  Index links = 0;
  for (const Process::State& state : scene.process.states) {
    const Chooser& chooser = choosers_.emplace_back(scene, state);
    std::vector<Expr> known{state.discount};
    coupled_.push_back(false);
    steers_.emplace_back();
    for (const Mesh::Direction& d : mesh_.directions()) {
      known.push_back(state.viscosity[d.axis]);
      steers_.back().push_back(responds(state, d.axis, d.axis));
      for (const Mesh::Direction& other : mesh_.directions())
        coupled_.back() = coupled_.back() || (&other != &d && responds(state, d.axis, other.axis));
    }
    knowns_.emplace_back(scene, known);
    stopping_.emplace_back();
    if (state.stopping_cost) stopping_.back().emplace(scene, *state.stopping_cost);
    first_link_.push_back(std::exchange(links, links + std::ssize(state.switches)));
    speeds_.push_back(slopes_);
    viscosities_.emplace_back(mesh_.size(), mesh_.dimension());
    results_.emplace_back(mesh_.size(), chooser.stored(std::ssize(state.controls)));
  }
}

Wall Policy::wall(int direction, int side) const {
  return scene_.process.walls[mesh_.directions()[direction].axis][side];
}
bool Policy::viscous(int direction) const {
  return (scene_.process.viscous & only(mesh_.directions()[direction].axis)) != 0 &&
         wall(direction, 0) != Wall::constrained && wall(direction, 1) != Wall::constrained;
}
bool Policy::central(int direction) const {
  return (central_ & only(mesh_.directions()[direction].axis)) != 0;
}
bool Policy::pins(int direction, int side) const {
  return wall(direction, side) == Wall::absorbing &&
         (scene_.process.viscous & only(mesh_.directions()[direction].axis)) != 0;
}

double Policy::rate(int state, Index node, int direction, int side, bool of_mass) const {
  const Mesh::Direction& d = mesh_.directions()[direction];
  const double speed = speeds_[state](node, 2 * direction + side);
  const double reach = d.reach[side][node];
  if (reach == 0) {
    const bool leaves = wall(direction, side) == Wall::absorbing && !central(direction);
    return leaves ? speed * (of_mass ? d.per_width[node] : d.reach[1 - side][node]) : 0;
  }
  const double spread = viscosities_[state](node, direction) * reach * d.per_width[node];
  return std::max(spread + speed * (of_mass || central(direction) ? d.per_width[node] : reach),
                  0.0);
}

void Policy::balance(int state) {
  const Index n = mesh_.size();
  const Matrix& known = knowns_[state].evaluate();
  const std::span<const double> v = value_.column(state);
  const std::span<double> r = std::span(residual).subspan(state * n, n);
  const double ergodic = scene_.state().ergodic()[scene_.process.states[state].group];
  for (Index i = 0; i < n; ++i) {
    discount_[state * n + i] = known(i, 0);
    objective[state * n + i] = results_[state](i, Chooser::objective);
    r[i] = known(i, 0) * v[i] - objective[state * n + i] - ergodic;
  }
  for (int d = 0; d < mesh_.dimension(); ++d) {
    const Mesh::Direction& along = mesh_.directions()[d];
    const double half_cell =
        central(d) ? (along.cells.high - along.cells.low) / along.cells.cells / 2 : 0;
    for (Index i = 0; i < n; ++i) {
      const double nu = viscosities_[state](i, d) =
          std::max(known(i, 1 + d) + added[d], half_cell * std::abs(drift(state, i, d)));
      r[i] -= nu * along.per_width[i] *
              ((v[along.next[0][i]] - v[i]) * along.reach[0][i] +
               (v[along.next[1][i]] - v[i]) * along.reach[1][i]);
    }
  }
  if (scene_.steps() == 0) return;
  const double dt = scene_.step(scene_.slice());
  const std::span<const double> later =
      scene_.state().value(scene_.slice() + 1).subspan(state * n, n);
  for (Index i = 0; i < n; ++i) r[i] = v[i] - later[i] + dt * r[i];
}

void Policy::stop(int state) {
  const Index n = mesh_.size();
  const std::span<const double> v = value_.column(state);
  const auto settle = [&](Index i, double gap, double share) {
    residual[state * n + i] = gap;
    stopped_[state * n + i] = true;
    survival[state * n + i] = share;
  };
  if (std::optional<Term>& term = stopping_[state]) {
    Matrix gaps(mesh_.padded_size(), 1);  // What going on saves.
    const Matrix& cost = term->evaluate();
    const double tie = least_saving * mesh_.comm().max(peak(value_.view().row_block({0, n})));
    for (Index i = 0; i < n; ++i) gaps(i, 0) = cost(i, 0) + tie - v[i];
    mesh_.pad(gaps);
    const double dt = scene_.step(scene_.slice());
    for (Index i = 0; i < n; ++i) {
      double nearby = 0;
      double total = 0;
      for (int c = 0; c < 2 * mesh_.dimension(); ++c) {
        const double move = dt * rate(state, i, c / 2, c % 2, false);
        nearby += move * std::max(gaps(mesh_.directions()[c / 2].next[c % 2][i], 0), 0.0);
        total += move;
      }
      // The two residuals are compared in the same units.
      const double slack = -residual[state * n + i];
      if (gaps(i, 0) * (total + (scene_.steps() > 0 ? 1 : 0) + dt * discount_[state * n + i]) >
          slack)
        continue;
      settle(i, -gaps(i, 0), nearby > 0 ? nearby / (nearby + std::max(slack, 0.0) / 2) : 0);
    }
  }
  for (int c = 0; c < 2 * mesh_.dimension(); ++c) {
    if (!pins(c / 2, c % 2)) continue;
    for (const int i : mesh_.directions()[c / 2].wall[c % 2]) settle(i, v[i], 0);
  }
}

void Policy::decide(bool for_result) {
  const Index n = mesh_.size();
  const int states = scene_.roles.states;
  copy({scene_.value().data(), n, states, n}, value_.view().row_block({0, n}));
  mesh_.pad(value_);
  stranded.clear();
  std::ranges::fill(survival, 1);
  stopped_.assign(stopped_.size(), false);
  for (int s = 0; s < states; ++s) {
    choose(s, for_result);
    for (Index c = 0; c < stored.columns() / states; ++c) {
      const bool raw = scene_.process.states[s].controls[c].stored_unclipped();
      std::ranges::copy(results_[s].column(choosers_[s].control(c)),
                        scene_.controls.column(c * states + s).begin());
      if (for_result)
        std::ranges::copy(
            results_[s].column(raw ? choosers_[s].stored(c) : choosers_[s].control(c)),
            stored.column(c * states + s).begin());
    }
    if (for_result) continue;
    balance(s);
    stop(s);
  }
}

void Policy::fill(Chain& chain, bool of_mass) const {
  const Index n = mesh_.size();
  const double dt = scene_.step(scene_.slice());
  for (int s = 0; s < chain.states; ++s) {
    for (Index i = s * n; i < (s + 1) * n; ++i)
      chain.leak[i] = (scene_.steps() > 0 ? 1 : 0) + (of_mass ? 0 : dt * discount_[i]);
    for (int c = 0; c < 2 * mesh_.dimension(); ++c) {
      const std::span<double> moves = chain.moves.column(c).subspan(s * n, n);
      for (Index i = 0; i < n; ++i) moves[i] = dt * rate(s, i, c / 2, c % 2, of_mass);
      for (const int i : mesh_.directions()[c / 2].wall[c % 2])
        chain.leak[s * n + i] += std::exchange(moves[i], 0);
    }
    for (Index l = 0; l < std::ssize(scene_.process.states[s].switches); ++l) {
      for (Index i = 0; i < n; ++i)
        chain.switches(i, first_link_[s] + l) =
            dt * std::max(results_[s](i, choosers_[s].rate(l)), 0.0);
    }
  }
}

const Chain& Policy::value_chain() {
  fill(chain_, false);
  const Index n = mesh_.size();
  for (Index i = 0; i < std::ssize(stopped_); ++i) {
    if (!stopped_[i]) continue;
    chain_.leak[i] = 1;
    for (Index c = 0; c < chain_.moves.columns(); ++c) chain_.moves(i, c) = 0;
    for (Index l = 0; l < chain_.switches.columns(); ++l)
      chain_.switches(i % n, l) *= chain_.links[l].from == i / n ? 0 : 1;
  }
  return chain_;
}

const Chain& Policy::mass_chain() {
  fill(chain_, true);
  if (!stopping_[0] && !scene_.process.has(Wall::absorbing)) return chain_;
  const Index n = mesh_.size();
  Matrix stay(mesh_.padded_size(), chain_.states);
  copy({survival.data(), n, chain_.states, n}, stay.view().row_block({0, n}));
  mesh_.pad(stay);
  const auto thin = [&](double& move, Index from, double share) {
    chain_.leak[from] += (1 - share) * move;
    move *= share;
  };
  for (int s = 0; s < chain_.states; ++s) {
    for (Index i = 0; i < n; ++i) {
      for (int c = 0; c < 2 * mesh_.dimension(); ++c)
        thin(chain_.moves(s * n + i, c), s * n + i,
             stay(mesh_.directions()[c / 2].next[c % 2][i], s));
      if (stay(i, s) == 0) chain_.leak[s * n + i] += 1;  // It holds nothing, whatever its rates.
    }
  }
  for (Index l = 0; l < chain_.switches.columns(); ++l) {
    for (Index i = 0; i < n; ++i)
      thin(chain_.switches(i, l), chain_.links[l].from * n + i, stay(i, chain_.links[l].to));
  }
  return chain_;
}

double Policy::largest_momentum() const {
  double largest = 0;
  for (const double slope : slopes_.values())
    largest = std::max(largest, std::isfinite(slope) ? std::abs(slope) : 0);
  return largest;
}

std::string Policy::fault() const {
  const int states = scene_.roles.states;
  for (int s = 0; s < states; ++s) {
    const Process::State& state = scene_.process.states[s];
    for (Index i = 0; i < mesh_.size(); ++i) {
      for (Index l = 0; l < std::ssize(state.switches); ++l) {
        if (results_[s](i, choosers_[s].rate(l)) < -slightly_negative_rate &&
            moves_[0][i] != Move::both)
          return "a rate of switching is negative at the solution, at " + scene_.place(i, s);
      }
      // Next to the end of time, it may well be best to spend everything at once.
      for (Index c = 0; c < std::ssize(state.controls) && scene_.steps() == 0; ++c) {
        const Control& control = state.controls[c];
        const double choice = scene_.controls(i, c * states + s);
        if (std::abs(choice) != choosers_[s].cap() || (choice > 0 ? control.high : control.low) ||
            stopped_[s * mesh_.size() + i])
          continue;
        return fmt::format(
            "the players' gain grows without bound in {0} at {1}, so they have no best choice; "
            "give a range in bounds.{0}, or if that is a wall which pays for their choice, make it "
            "constrained",
            control.name, scene_.place(i, s));
      }
    }
  }
  return "";
}

}  // namespace throng::upwind
