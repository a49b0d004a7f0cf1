#include "equations.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numeric>

#include "throng/linalg/blas.hpp"

namespace throng::upwind {
namespace {

std::vector<Expr> market_rows(const Process& process) {
  std::vector<Expr> rows(process.markets.size());
  std::ranges::transform(process.markets, rows.begin(), &Process::Market::residual);
  return rows;
}

}  // namespace

Equations::Equations(const Comm& comm, const Problem& problem, const Plan& plan)
    : roles(problem),
      mesh(comm, problem, plan),
      scene(problem, roles, mesh, plan),
      policy(scene, plan),
      term_sizes(roles.numbers),
      markets_(market_rows(scene.process), {}, [](const Expr&) { return true; }),
      exact_(make_inverses(false)),
      plan_(plan) {
  for (const Process::State& state : scene.process.states) {
    sources_.emplace_back();
    terminal_costs_.emplace_back();
    if (!state.source.is_zero()) sources_.back().emplace(scene, state.source);
    if (state.terminal_cost) terminal_costs_.back().emplace(scene, *state.terminal_cost);
  }
  for (const int j : roles.used) reducers_.try_emplace(j, scene, problem.reductions[j]);
}

Equations::Inverses Equations::make_inverses(bool rough) const {
  std::vector<int> ergodic, closed;
  for (const Process::State& state : scene.process.states) {
    const Process::Group& group = scene.process.groups[state.group];
    ergodic.push_back(group.ergodic_constant ? state.group : -1);
    closed.push_back(group.mass ? state.group : -1);
  }
  return {{mesh, ergodic, false, rough}, {mesh, closed, true, rough}};
}

void Equations::impose_mass(const State& y) {
  const Index n = mesh.size();
  const auto scale = [&](int s, double factor) {
    for (double& mass : y.mass(0).subspan(s * n, n)) mass *= factor;
  };
  const std::vector<double> totals = exact_.mass.integrals(y.mass(0));
  for (int s = 0; s < roles.states; ++s) {
    const Process::State& state = scene.process.states[s];
    if (const std::optional<double> wanted = scene.process.groups[state.group].mass)
      scale(s, *wanted / totals[state.group]);
    if (!state.initial_density) continue;
    const std::vector<double> density =
        evaluate(with_atoms(*state.initial_density, plan_.axes), mesh.points());
    for (Index i = 0; i < n; ++i)
      y.mass(0)[s * n + i] =
          std::isfinite(density[i]) ? std::max(density[i], 0.0) * mesh.volumes()[i] : 0;
    // The sum over the nodes is only near the integral, and at a jump erratically so.
    const auto own = y.mass(0).subspan(s * n, n);
    const double sum = mesh.comm().sum(std::accumulate(own.begin(), own.end(), 0.0));
    if (sum > 0 && !scene.problem.domain.has(AxisKind::open)) scale(s, state.initial_mass / sum);
  }
}

void Equations::enter(const State& y, int k) {
  scene.enter(y, k);
  policy.decide();
}

std::string Equations::blame() {
  const std::string place = mesh.comm().first(policy.stranded);
  stranded = !place.empty();
  if (stranded) {
    std::string prices;
    for (int p = 0; p < roles.prices; ++p)
      prices += fmt::format("{} {} = {:.4g}", p == 0 ? " when" : ",", scene.price(p).name,
                            scene.state().numbers(scene.slice())[p]);
    return fmt::format(
        "no choice keeps a player at {} from crossing the constrained wall{}, so it lies beyond "
        "the natural borrowing limit; move the wall in",
        place, prices);
  }
  std::string found;
  for (Index i = 0; i < std::ssize(policy.residual) && found.empty(); ++i) {
    if (!std::isfinite(policy.residual[i]))
      found = "equation hjb is not finite at " +
              scene.place(i % mesh.size(), static_cast<int>(i / mesh.size()));
  }
  return mesh.comm().first(found);
}

void Equations::terminal_cost(const State& y, std::span<double> cost) {
  scene.enter(y, scene.steps());
  for (int s = 0; s < roles.states; ++s)
    std::ranges::copy(terminal_costs_[s].value().evaluate().values(),
                      cost.begin() + s * mesh.size());
}

std::vector<double> Equations::arrivals() {
  const Index n = mesh.size();
  std::vector<double> all(roles.states * n);
  for (int s = 0; s < roles.states; ++s) {
    std::optional<Term>& term = sources_[s];
    if (!term) continue;
    const Matrix& source = term->evaluate();
    for (Index i = 0; i < n; ++i)
      all[s * n + i] = scene.step(scene.slice()) * mesh.volumes()[i] * source(i, 0);
  }
  return all;
}

std::vector<double> Equations::inflow(const State& y, int k) {
  std::vector<double> all = arrivals();
  for (std::size_t i = 0; i < all.size(); ++i)
    all[i] = policy.survival[i] * (all[i] + (scene.steps() > 0 ? y.mass(k)[i] : 0));
  return all;
}

void Equations::mass_residual(const State& y, int k, std::span<double> r) {
  policy.mass_chain().outflow(mesh, y.crowd(k), r);
  const std::vector<double> in = inflow(y, k);
  const Index n = mesh.size();
  for (int s = 0; s < roles.states; ++s) {
    const double surplus = y.surplus()[scene.process.states[s].group];
    for (Index i = 0; i < n; ++i) r[s * n + i] -= in[s * n + i] + surplus * mesh.volumes()[i];
  }
}

void Equations::borders(const State& y, const State& r) {
  std::ranges::copy(exact_.value.integrals(y.value(0)), r.ergodic().begin());
  const std::vector<double> masses = exact_.mass.integrals(y.mass(0));
  for (std::size_t g = 0; g < masses.size(); ++g)
    r.surplus()[g] = masses[g] - scene.process.groups[g].mass.value_or(0);
}

void Equations::impose_givens(const State& y, int k) {
  scene.enter(y, k);
  for (auto& [j, reducer] : reducers_) {
    scene.reduced[j] = reducer.evaluate();
    if (!roles.slot.contains(j)) continue;
    const bool number = (scene.problem.reductions[j].remaining() & roles.space) == 0;
    std::ranges::copy(scene.reduced[j],
                      number ? y.numbers(k).begin() + roles.slot.at(j)
                             : y.spreads(k).begin() + roles.slot.at(j) * mesh.size());
  }
}

void Equations::givens(const State& y, int k, const State& r) {
  if (k == 0) std::ranges::fill(term_sizes, 0);
  for (auto& [j, reducer] : reducers_) {
    const std::vector<double>& values = scene.reduced[j] = reducer.evaluate();
    if (!roles.slot.contains(j)) continue;
    const int slot = roles.slot.at(j);
    if ((scene.problem.reductions[j].remaining() & roles.space) == 0) {
      r.numbers(k)[slot] = y.numbers(k)[slot] - values[0];
      term_sizes[slot] = std::max(term_sizes[slot], reducer.magnitude());
      continue;
    }
    for (Index i = 0; i < mesh.size(); ++i)
      r.spreads(k)[slot * mesh.size() + i] = y.spreads(k)[slot * mesh.size() + i] - values[i];
  }
  if (roles.prices == 0) return;
  const System& system = markets_.system;
  std::vector<double> inputs;
  for (const Expr& leaf : markets_.numbers) inputs.push_back(scene.number(leaf));
  Matrix moment(1, scene.problem.domain.size());
  std::ranges::fill(moment.values(), scene.time());
  Matrix slopes(1, std::ssize(system.entries()));
  system.linearize({system.tabulate(moment), Matrix(1, 0), inputs},
                   {r.numbers(k).data(), 1, roles.prices, 1}, slopes);
  for (Index e = 0; e < slopes.columns(); ++e) {
    const auto [row, column] = system.entries()[e];
    const std::optional<int> j = Reduction::number(markets_.numbers[column]);
    const double term =
        std::abs(slopes(0, e) * (j ? reducers_.at(*j).magnitude() : inputs[column]));
    if (std::isfinite(term)) term_sizes[row] = std::max(term_sizes[row], term);
  }
}

/// A given that holds time or integrates along it is the same in every slice.
void Equations::finish_givens(const State& y, const State& r) const {
  for (const auto& [j, slot] : roles.slot) {
    const std::span<const double> weights = reducers_.at(j).time_weights();
    if (weights.empty()) continue;
    const bool number = (scene.problem.reductions[j].remaining() & roles.space) == 0;
    const Index size = number ? 1 : mesh.size();
    const Index first = slot * size;
    const auto part = [&](const State& x, int k) {
      return (number ? x.numbers(k) : x.spreads(k)).subspan(first, size);
    };
    std::vector<double> total(size);
    for (int k = 0; k < y.slices(); ++k) {
      for (Index i = 0; i < size; ++i) total[i] += weights[k] * (part(y, k)[i] - part(r, k)[i]);
    }
    for (int k = 0; k < y.slices(); ++k) {
      for (Index i = 0; i < size; ++i) part(r, k)[i] = part(y, k)[i] - total[i];
    }
  }
}

void Equations::residual(const State& y, const State& r) {
  std::ranges::fill(r.all(), 0);
  for (int k = 0; k < y.slices(); ++k) {
    poll(k);
    enter(y, k);
    std::ranges::copy(policy.residual, r.value(k).begin());
    if (!policy.stranded.empty()) r.value(k)[0] = NAN;
    mass_residual(y, k, r.crowd(k));
    givens(y, k, r);
  }
  finish_givens(y, r);
  borders(y, r);
  if (scene.steps() == 0) return;
  const std::span<double> last = r.value(scene.steps());
  terminal_cost(y, last);
  std::ranges::transform(y.value(scene.steps()), last, last.begin(), std::minus());
}

}  // namespace throng::upwind
