#include "growth.hpp"

#include <cmath>

#include "spectra.hpp"

namespace throng {
namespace {

/// An axis that may hold any of the error grows a little, so that two levels never share it.
constexpr double least_growth = 1.1;

double most_growth(const Plan& plan) {
  const int axes = plan.domain.size();
  return axes == 1 || (!plan.least_squares() && axes == 2) ? 2 : axes == 2 ? 1.6 : 1.5;
}

/// The highest modes of a least-squares fit are damped, so the tail is read a little below them.
int tail_start(int modes) { return std::max(1, modes - 1 - modes / 8); }

/// The factor on the modes at which the tail, falling as it has so far, would reach the target.
double needed_growth(const Envelope& envelope, double target) {
  const int modes = static_cast<int>(envelope.size()) - 1;
  const int last = tail_start(modes);
  const double tail = envelope[last];
  if (tail <= target) return 1;
  const int middle = last / 2;
  const double rate = std::log(envelope[middle] / tail) / (last - middle);
  return rate > 0 ? 1 + std::log(tail / target) / (rate * modes) : HUGE_VAL;
}

}  // namespace

Resolution first_resolution(const Comm& comm, const Problem& problem, const Options& options) {
  Resolution resolution = choose_method(problem, options);
  const int axes = problem.domain.size();
  const bool dense = resolution.route != RouteKind::fft;
  const int least = axes > 4 ? 2 : axes == 1 ? 8 : axes == 2 || !dense ? 5 : 3;
  const int most = axes > 4 ? 2 : axes == 1 ? 512 : !dense ? 96 / axes : axes == 2 ? 16 : 4;
  // Settings that fix every size make the scan needless.
  const bool sized = resolution.method == Method::fd || options.ff.modes.all ||
                     (dense == (resolution.method == Method::gp) &&
                      (options.points.grid || options.points.interior));
  std::vector<int> modes = sized ? std::vector<int>(axes) : data_modes(comm, problem, 0.02);
  for (int a = 0; a < axes; ++a) {
    const int stretch = problem.domain[a].periodic() || axes > 4 ? 1 : 2;
    modes[a] = std::clamp(modes[a] + 1, stretch * least, (stretch + 1) * most / 2 * stretch);
  }
  resolution.modes.assign(problem.fields.size(), modes);
  return resolution;
}

Growth::Growth(const Comm& comm, const Problem& problem, const Level& level, double target) {
  const Plan& plan = level.plan;
  tied = problem.game && problem.game->inviscid;
  std::vector<std::vector<Envelope>> envelopes(plan.fields.size());
  for (int f = 0; f < std::ssize(plan.fields); ++f) {
    const std::vector<int> modes = plan.modes(f);
    const double size = problem.fields[f].logarithmic ? 1 : level.inspection.field_sizes[f];
    for (int a = 0; a < plan.domain.size(); ++a) {
      envelopes[f].push_back(field_envelope(comm, level.solution, f, a, modes[a], size));
      tail = std::max(tail, envelopes[f][a][tail_start(modes[a])]);
    }
  }
  // If no spectrum explains the error, or the level failed, any axis may be at fault.
  const bool unexplained =
      !level.solved || level.inspection.residual > 1e3 * std::max(tail, target);
  // The worst axis leaves its error in the others' spectra, which need not answer it.
  const double aim = std::max(target, (plan.least_squares() ? 2e-2 : 1e-3) * tail);
  double largest = 1;
  for (const std::vector<Envelope>& row : envelopes) {
    factors.emplace_back();
    for (const Envelope& envelope : row) {
      const double own = envelope[tail_start(static_cast<int>(envelope.size()) - 1)];
      const bool ample = plan.least_squares() && own < std::min(aim / 2, tail / 30);
      const double needed = needed_growth(envelope, own > tail / 10 ? target : aim);
      factors.back().push_back(ample ? 1 : std::clamp(needed, least_growth, most_growth(plan)));
      largest = std::max(largest, factors.back().back());
    }
  }
  for (std::vector<double>& row : factors) {
    for (int a = 0; a < plan.domain.size(); ++a) {
      double& factor = row[a];
      if (plan.saturates() && !plan.domain[a].periodic()) factor = std::max(factor, 1.3);
      factor = std::max(factor, unexplained ? 1.35 : largest < 1.2 && factor > 1 ? 1.2 : 1);
    }
  }
}

Resolution Growth::apply(const Level& level, double boldness) const {
  constexpr int most_waves = 1 << 16;
  constexpr int most_degree = 1 << 10;
  Resolution next = level.resolution;
  const Domain& domain = level.plan.domain;
  for (int f = 0; f < std::ssize(factors); ++f) {
    const bool sparse = level.plan.fields[f].set.sparse && domain.size() > 4;
    const std::vector<int> now = level.plan.modes(f);
    for (int a = 0; a < domain.size(); ++a) {
      if (factors[f][a] == 1) continue;
      // Two more modes at least, since symmetry may leave every other one empty.
      const double grown =
          now[a] * std::min(std::pow(factors[f][a], boldness), most_growth(level.plan));
      const int modes = sparse ? now[a] + 1 : std::max(now[a] + 2, static_cast<int>(grown));
      next.modes[f][a] = std::min(modes, domain[a].periodic() ? most_waves : most_degree);
    }
  }
  // Without viscosity nothing smooths what u passes on to m, so they need the same modes.
  for (int a = 0; a < domain.size() && tied; ++a) {
    int& u = next.modes[Game::value][a];
    int& m = next.modes[Game::density][a];
    u = m = std::max(u, m);
  }
  return next;
}

}  // namespace throng
