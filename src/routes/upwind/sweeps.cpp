/// The part of Equations that solves.
#include <cmath>

#include "equations.hpp"
#include "throng/scheme/evaluation.hpp"

namespace throng::upwind {
namespace {

/// Newton's method on the value is policy iteration. A step this small leaves only rounding; and
/// one that is below the next and no longer shrinks is rounding.
constexpr double last_policy_step = 1e-9;
constexpr double noisy_policy_step = 1e-6;
/// The policy reads the value's slopes, which in a fine cell may be far off while the value is
/// right. So they must settle too, as far as differences above the value's rounding show.
constexpr double last_slope_step = 1e-6;
constexpr double value_rounding = 1e-14;
/// Beyond those that a free boundary needs to cross the mesh, a node at a time.
constexpr int most_policy_steps = 80;
constexpr double last_mass_step = 1e-9;
constexpr int most_mass_steps = 12;
/// The shift of a stationary matrix, over the rate at which diffusion would cross the mesh; and
/// that which an elimination without subtraction can bear.
constexpr double slight_shift = 1e-6;
constexpr double vanishing_shift = 1e-50;
/// Sparse matrices are dear to keep, so runs of slices share one.
constexpr int most_sparse_runs = 6;

double largest(std::span<const double> x) {
  const double top = peak({x.data(), std::ssize(x), 1, std::ssize(x)});
  return std::isnan(top) ? HUGE_VAL : top;
}

void subtract(std::span<const double> step, std::span<double> x) {
  std::ranges::transform(x, step, x.begin(), std::minus());
}

std::vector<double> difference(std::span<const double> a, std::span<const double> b) {
  std::vector<double> result(a.begin(), a.end());
  subtract(b, result);
  return result;
}

/// The largest slope of a step between this rank's nodes, without differences up to `noise`.
double steepest(const Mesh& mesh, std::span<const double> step, double noise) {
  double most = 0;
  for (const Mesh::Direction& d : mesh.directions()) {
    for (Index first = 0; first < std::ssize(step); first += mesh.size()) {
      for (Index i = 0; i < mesh.size(); ++i) {
        const Index next = d.next[1][i] < mesh.size() ? d.next[1][i] : i;
        most = std::max(most,
                        (std::abs(step[first + next] - step[first + i]) - noise) * d.reach[1][i]);
      }
    }
  }
  return most;
}

}  // namespace

void Equations::poll(int k) const {
  constexpr Index nodes_between_polls = 20'000;
  if (k % (nodes_between_polls / mesh.total() + 1) == 0) mesh.comm().poll();
}

double Equations::shift(const Chain& chain) const {
  if (scene.steps() > 0) return 0;
  // The geometric mean of the rates, which a few fine cells do not dominate.
  std::array<double, 2> sums{};
  const std::vector<double> diagonal = chain.diagonal();
  for (const double rate : diagonal) {
    if (rate > 0) sums = {sums[0] + std::logb(rate), sums[1] + 1};
  }
  mesh.comm().sum(sums);
  const auto cells = static_cast<double>(mesh.directions()[0].count);
  return slight_shift * (sums[1] > 0 ? std::exp2(sums[0] / sums[1]) : 1) / (cells * cells);
}

std::string Equations::settle_value(const State& y, int k, bool tangent) {
  const Comm& comm = mesh.comm();
  double before = HUGE_VAL;
  const Index most =
      most_policy_steps + (scene.process.states[0].stopping_cost ? mesh.directions()[0].count : 0);
  for (Index step = 0; step < most; ++step) {
    if (step > 0) poll(0);
    enter(y, k);
    std::vector<double> less = policy.residual;
    const Chain& chain = policy.value_chain();
    if (!tangent && comm.any(!policy.stranded.empty() || !std::isfinite(largest(less))))
      return blame();
    std::vector<double> extra = exact_.value.integrals(y.value(k));
    exact_.value.factor(chain, shift(chain));
    exact_.value.solve(less, extra);
    subtract(less, y.value(k));
    subtract(extra, y.ergodic().first(extra.size()));
    if (tangent) return "";
    const double size = largest(y.value(k));
    std::array sizes{largest(less), size, steepest(mesh, less, value_rounding * size),
                     policy.largest_momentum()};
    comm.max(sizes);
    if ((sizes[0] <= last_policy_step * sizes[1] && sizes[2] <= last_slope_step * sizes[3]) ||
        (sizes[0] < noisy_policy_step * sizes[1] && sizes[0] > before / 2 &&
         step > most_policy_steps / 4))
      return "";
    before = sizes[0];
  }
  return "the players' best reply does not settle";
}

std::string Equations::respond(const State& y, bool tangent) {
  if (scene.steps() == 0) return settle_value(y, 0, tangent);
  // Each slice starts from its old value, moved as the one after it has moved.
  std::vector<double> old(y.value(scene.steps()).begin(), y.value(scene.steps()).end());
  terminal_cost(y, y.value(scene.steps()));
  for (int k = scene.steps() - 1; k >= 0; --k) {
    poll(k);
    const std::span<double> v = y.value(k);
    for (std::size_t i = 0; i < v.size(); ++i)
      v[i] += y.value(k + 1)[i] - std::exchange(old[i], v[i]);
    if (std::string failure = settle_value(y, k, tangent); !failure.empty()) return failure;
  }
  return "";
}

void Equations::evaluate_policy(const State& y) {
  if (scene.steps() > 0) terminal_cost(y, y.value(scene.steps()));
  for (int k = y.slices() - 1; k >= 0; --k) {
    poll(k);
    (void)settle_value(y, k, true);
  }
}

void Equations::move_mass(const State& y, int k) {
  const std::span<double> mass = y.crowd(k);
  const Chain& chain = policy.mass_chain();
  const bool closed = scene.process.groups[0].mass.has_value();
  const bool fed = std::ranges::any_of(sources_, &std::optional<Term>::has_value);
  const double slight = shift(chain);
  if (mesh.dimension() == 1 && !(closed && fed)) {
    const std::vector<double> in = closed ? std::vector(mass.begin(), mass.end()) : inflow(y, k);
    std::ranges::copy(in, mass.begin());
    exact_.mass.solver().factor(chain, vanishing_shift * slight);
    exact_.mass.solver().solve(mass);
  } else {
    exact_.mass.factor(chain, slight);
    std::vector<double> less(mass.size());
    for (int step = 0; step < most_mass_steps; ++step) {
      mass_residual(y, k, less);
      if (!std::isfinite(mesh.comm().max(largest(less)))) {
        std::ranges::fill(mass, NAN);
        return;
      }
      std::vector<double> extra(roles.groups);
      exact_.mass.solve(less, extra);
      subtract(less, mass);
      subtract(extra, y.surplus());
      std::array sizes{largest(less), largest(mass)};
      mesh.comm().max(sizes);
      if (sizes[0] <= last_mass_step * sizes[1]) break;
    }
    if (!fed) std::ranges::for_each(mass, [](double& m) { m = std::max(m, 0.0); });
  }
  if (closed) impose_mass(y);
}

void Equations::follow(const State& y, const State& r) {
  for (int k = 0; k < y.slices(); ++k) {
    poll(k);
    enter(y, k);
    move_mass(y, k);
    givens(y, k, r);
  }
  finish_givens(y, r);
}

void Equations::freeze(const State& y) {
  const int runs = mesh.dimension() == 1 ? y.slices() : std::min(y.slices(), most_sparse_runs);
  while (std::ssize(frozen_) < runs) frozen_.push_back(make_inverses(true));
  for (int run = 0; run < runs; ++run) {
    poll(run);
    enter(y, static_cast<int>((2 * Index{run} + 1) * y.slices() / (Index{2} * runs)));
    const Chain& backward = policy.value_chain();
    frozen_[run].value.factor(backward, shift(backward));
    const Chain& forward = policy.mass_chain();
    frozen_[run].mass.factor(forward, shift(forward));
  }
}

void Equations::sweep(const State& y, const State& goal, const State& r) {
  const auto inverses = [&](int k) -> Inverses& {
    return frozen_[k * std::ssize(frozen_) / y.slices()];
  };
  std::ranges::fill(r.shared(), 0);
  borders(y, r);
  subtract(goal.ergodic(), r.ergodic());
  subtract(goal.surplus(), r.surplus());
  if (const int last = scene.steps(); last > 0) {
    terminal_cost(y, y.value(last));
    std::ranges::transform(y.value(last), goal.value(last), y.value(last).begin(), std::plus());
  }
  for (int k = y.slices() - 1; k >= 0; --k) {
    poll(k);
    enter(y, k);
    std::vector<double> less = difference(policy.residual, goal.value(k));
    inverses(k).value.solve(less, r.ergodic());
    subtract(less, y.value(k));
  }
  subtract(r.ergodic(), y.ergodic());
  for (int k = 0; k < y.slices(); ++k) {
    poll(k);
    enter(y, k);
    mass_residual(y, k, r.crowd(k));
    subtract(goal.crowd(k), r.crowd(k));
    inverses(k).mass.solve(r.crowd(k), r.surplus());
    subtract(r.crowd(k), y.crowd(k));
    givens(y, k, r);
  }
  subtract(r.surplus(), y.surplus());
  finish_givens(y, r);
  for (int k = 0; k < y.slices(); ++k) {
    subtract(difference(r.spreads(k), goal.spreads(k)), y.spreads(k));
    subtract(goal.numbers(k), r.numbers(k));
  }
}

}  // namespace throng::upwind
