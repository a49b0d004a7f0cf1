/// What a solution on one grid shows of itself.
#include "audit.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "throng/linalg/blas.hpp"
#include "throng/scheme/evaluation.hpp"
#include "transfer.hpp"

namespace throng::upwind {
namespace {

constexpr double inhabited_share = 0.01;

double total_of(std::span<const double> x) { return std::accumulate(x.begin(), x.end(), 0.0); }
double peak_of(std::span<const double> x) {
  return peak({x.data(), std::ssize(x), 1, std::ssize(x)});
}

/// The sum of `amounts` up to any time, each spread over its slice.
std::function<double(double)> running_total(std::span<const double> times,
                                            std::span<const double> amounts) {
  std::vector<double> sums(times.size());
  std::partial_sum(amounts.begin(), amounts.end(), sums.begin() + 1);
  return [sums, at = std::vector(times.begin(), times.end())](double t) {
    const Index k =
        std::clamp<Index>(std::ranges::lower_bound(at, t) - at.begin(), 1, std::ssize(at) - 1);
    return std::lerp(sums[k - 1], sums[k],
                     std::clamp((t - at[k - 1]) / (at[k] - at[k - 1]), 0.0, 1.0));
  };
}

class Auditor {
 public:
  Auditor(Equations& equations, const Plan& plan, State y)
      : equations_(equations),
        scene_(equations.scene),
        mesh_(equations.mesh),
        comm_(mesh_.comm()),
        plan_(plan),
        y_(std::move(y)),
        ledger_(y_.slices(), 2 * mesh_.dimension() + 3) {}

  Audit run(std::span<const double> natural) && {
    result_.peclet.resize(plan_.axes.size());
    const State r = scene_.blank();
    equations_.residual(y_, r);
    for (int k = 0; k < y_.slices(); ++k) {
      equations_.poll(k);
      equations_.enter(y_, k);
      survey_policy(r, k);
      count_mass(k);
    }
    result_.fault = comm_.first(result_.fault);
    comm_.max(result_.peclet);
    comm_.max(peaks_);
    comm_.sum(ledger_.values());
    result_.momentum = peaks_[momentum];
    report_residuals(r);
    report_sizes(natural);
    report_mass();
    if (scene_.steps() > 0)
      result_.courant =
          comm_.sum(crossed_) / total_of(ledger_.column(2 * mesh_.dimension() + held));
    map_crowd();
    if (scene_.roles.local || !scene_.roles.slot.empty()) look_for_attraction();
    if (scene_.process.groups[0].mass) start_elsewhere();
    return std::move(result_);
  }

 private:
  enum Peak : std::uint8_t { hjb, cost, momentum, source, count };
  /// The ledger has the mass that leaves across each wall, and then these.
  enum Entry : std::uint8_t { lost, arrived, held };

  double& entry(int k, Entry which) { return ledger_(k, 2 * mesh_.dimension() + which); }
  void raise(Peak which, double value) { peaks_[which] = std::max(peaks_[which], value); }

  void survey_policy(const State& r, int k) {
    Policy& policy = equations_.policy;
    if (result_.fault.empty()) result_.fault = policy.fault();
    raise(cost, peak_of(policy.objective));
    raise(momentum, policy.largest_momentum());
    const std::vector<double> diagonal = policy.value_chain().diagonal();
    for (std::size_t i = 0; i < diagonal.size(); ++i)
      raise(hjb, diagonal[i] > 0 ? std::abs(r.value(k)[i]) / diagonal[i] : 0);
    for (int s = 0; s < scene_.roles.states; ++s) {
      for (int d = 0; d < mesh_.dimension(); ++d) {
        const GradedAxis& cells = mesh_.directions()[d].cells;
        double& most = result_.peclet[mesh_.directions()[d].axis];
        for (Index i = 0; i < mesh_.size(); ++i) {
          const double speed = std::abs(policy.drift(s, i, d));
          const double nu = policy.viscosity(s, i, d);
          const double h =
              1 / std::max(mesh_.directions()[d].reach[0][i], mesh_.directions()[d].reach[1][i]);
          if (nu == 0)
            crossed_ += y_.crowd(k)[s * mesh_.size() + i] * speed * scene_.step(k) * cells.cells /
                        (cells.high - cells.low);
          most = std::max(most, nu > 0 ? speed * h / (2 * nu) : HUGE_VAL);
        }
      }
    }
  }

  void count_mass(int k) {
    Policy& policy = equations_.policy;
    const Chain& chain = policy.mass_chain();
    const std::span<const double> mass = y_.crowd(k);
    std::vector<double> coming = equations_.arrivals();
    entry(k, arrived) = total_of(coming);
    entry(k, held) = total_of(mass);
    for (const double amount : coming) peaks_[source] += std::abs(amount);
    if (scene_.steps() == 0) return;
    for (std::size_t i = 0; i < mass.size(); ++i) {
      coming[i] = (1 - policy.survival[i]) * (coming[i] + y_.mass(k)[i]);
      entry(k, lost) += coming[i] + (chain.leak[i] - 1) * mass[i];
    }
    const Index n = mesh_.size();
    for (int c = 0; c < 2 * mesh_.dimension(); ++c) {
      const Mesh::Direction& d = mesh_.directions()[c / 2];
      const bool pinned = policy.pins(c / 2, c % 2);
      for (int s = 0; s < scene_.roles.states; ++s) {
        for (const int i : d.wall[c % 2]) {
          const Index from = pinned ? d.next[1 - c % 2][i] : i;
          ledger_(k, c) +=
              scene_.step(k) * policy.exit_rate(s, from, c / 2, c % 2) * mass[s * n + from];
          if (pinned) ledger_(k, c) += std::exchange(coming[s * n + i], 0);
        }
      }
    }
  }

  /// Each is the change that would mend it at one node, relative to its unknown.
  void report_residuals(const State& r) {
    std::map<std::string, double>& residuals = result_.diagnostics.residuals;
    double missed = 0;
    for (int k = 0; k < y_.slices(); k += std::max(y_.slices() - 1, 1)) {
      equations_.enter(y_, k);
      const std::vector<double> diagonal = equations_.policy.mass_chain().diagonal();
      for (std::size_t i = 0; i < diagonal.size(); ++i)
        missed = std::max(missed, diagonal[i] > 0 ? std::abs(r.crowd(k)[i]) / diagonal[i] : 0);
    }
    const double value = comm_.max(peak_of(y_.values()));
    residuals["hjb"] = value > 0 ? peaks_[hjb] / value : 0;
    residuals["fokker_planck"] = comm_.max(missed) / comm_.max(peak_of(y_.masses()));
    for (int p = 0; p < scene_.roles.prices; ++p) {
      double& worst = residuals[scene_.process.markets[p].name];
      for (int k = 0; k < y_.slices(); ++k)
        worst =
            std::max(worst, std::abs(r.numbers(k)[p]) / std::max(equations_.term_sizes[p], 1e-300));
    }
    const auto unknown = [](const Process::State& state) { return !state.source.is_known(); };
    if (std::ranges::any_of(scene_.process.states, unknown) && peaks_[source] > 0)
      result_.imbalance = peak_of(y_.surplus()) * scene_.problem.domain.volume() / peaks_[source];
  }

  void report_sizes(std::span<const double> natural) {
    const Problem& problem = scene_.problem;
    std::vector<double>& sizes = result_.natural_sizes;
    sizes.resize(problem.fields.size());
    sizes.resize(sizes.size() + problem.constants.size(), peaks_[cost]);
    const double horizon = scene_.steps() > 0 ? scene_.times().back() - scene_.times()[0] : 1;
    for (const Process::State& state : scene_.process.states)
      sizes[state.value] = peaks_[cost] * horizon;
    for (int p = 0; p < scene_.roles.prices; ++p) {
      const Expr& leaf = scene_.process.prices[p];
      sizes[scene_.steps() > 0 ? leaf.as_probe()->field : problem.fields.size() + leaf.index()] =
          natural[p] > 0 ? std::min(natural[p], equations_.term_sizes[p])
                         : equations_.term_sizes[p];
    }
  }

  void report_mass() {
    Diagnostics& out = result_.diagnostics;
    out.mass = comm_.sum(total_of(y_.mass(0)));
    if (scene_.steps() == 0) return;
    double expected = *out.mass;
    for (int k = 0; k < y_.slices(); ++k) {
      expected += entry(k, arrived) - entry(k, lost);
      out.mass_drift = std::max(out.mass_drift.value_or(0), std::abs(entry(k, held) - expected));
    }
    const std::span<double> rest = ledger_.column(2 * mesh_.dimension() + lost);
    if (scene_.process.has(Wall::absorbing) || scene_.process.states[0].stopping_cost)
      out.mass_exited = total_of(rest);
    for (int c = 0; c < 2 * mesh_.dimension(); ++c) {
      const End end{mesh_.directions()[c / 2].axis, c % 2 == 1};
      if (scene_.process.walls[end.axis][c % 2] != Wall::absorbing) continue;
      out.exits.push_back(
          {scene_.problem.domain.text(end), running_total(scene_.times(), ledger_.column(c))});
      std::ranges::transform(rest, ledger_.column(c), rest.begin(), std::minus());
    }
    if (scene_.process.states[0].stopping_cost)
      out.exits.push_back({"stopping", running_total(scene_.times(), rest)});
  }

  void map_crowd() {
    const Index n = mesh_.size();
    std::vector<double> highest(y_.times() +
                                2);  // And then of minus the density, and at the window's edge.
    highest[y_.times()] = -HUGE_VAL;
    const Domain& window = scene_.problem.window->box();
    for (int s = 0; s < scene_.roles.states; ++s) {
      comm_.poll();
      std::vector<double> own(y_.times());
      Matrix masses(mesh_.padded_size(), y_.times());
      for (int k = 0; k < y_.times(); ++k) {
        for (Index i = 0; i < n; ++i) {
          const double m = (masses(i, k) = y_.mass(k)[s * n + i]) / mesh_.volumes()[i];
          own[k] = std::max(own[k], m);
          highest[y_.times()] = std::max(highest[y_.times()], -m);
          for (const Mesh::Direction& d : mesh_.directions()) {
            const double x = mesh_.points()(i, d.axis);
            if (window[d.axis].kind == AxisKind::open &&
                (x <= window[d.axis].low || x >= window[d.axis].high))
              highest.back() = std::max(highest.back(), m);
          }
        }
      }
      comm_.max(own);
      Matrix inhabited(masses.rows(), masses.columns());
      for (int k = 0; k < y_.times(); ++k) {
        highest[k] = std::max(highest[k], own[k]);
        for (Index i = 0; i < n; ++i)
          inhabited(i, k) = masses(i, k) > inhabited_share * own[k] * mesh_.volumes()[i] ? 1 : 0;
      }
      result_.masses.push_back(nodal_field(scene_, plan_, std::move(masses)));
      result_.inhabited.push_back(nodal_field(scene_, plan_, std::move(inhabited)));
    }
    comm_.max(highest);
    result_.diagnostics.min_density = -highest[y_.times()];
    if (window.has(AxisKind::open))
      result_.diagnostics.edge_density =
          highest.back() / peak_of(std::span(highest).first(y_.times()));
  }

  /// The costs of a slice, or at the end of time, with the nonlocal terms of its crowd as it is.
  std::vector<double> costs(int k) {
    const int slice = std::min(k, y_.slices() - 1);
    const Matrix controls = scene_.controls;
    equations_.impose_givens(y_, slice);
    std::vector<double> all(y_.crowd(slice).size());
    if (k > slice) {
      equations_.terminal_cost(y_, all);
    } else {
      equations_.enter(y_, k);
      all = equations_.policy.objective;
    }
    scene_.controls = controls;
    return all;
  }

  /// Whether moving a little of the crowd as this wave lowers the costs where it goes.
  bool attracts(int k, std::span<const double> before, const Mesh::Direction& d, double waves,
                double phase) {
    constexpr double little = 1e-4;
    constexpr double clear = 0.01;
    constexpr double rounding = 1e-9;
    const std::span<double> mass = y_.crowd(std::min(k, y_.slices() - 1));
    const std::vector<double> kept(mass.begin(), mass.end());
    const Index n = mesh_.size();
    std::vector<double> wave(n);
    for (Index i = 0; i < n; ++i)
      wave[i] =
          std::cos(std::numbers::pi *
                   (waves * static_cast<double>(mesh_.position(i, d)) / d.cells.cells + phase));
    for (int s = 0; s < scene_.roles.states; ++s) {
      const auto own = mass.subspan(s * n, n);
      std::array sums{dot(own, wave), total_of(own)};
      comm_.sum(sums);
      for (Index i = 0; i < n && sums[1] > 0; ++i)
        own[i] *= 1 + little * (wave[i] - sums[0] / sums[1]);
    }
    const std::vector<double> after = costs(k);
    std::array<double, 3> sums{};
    for (std::size_t i = 0; i < mass.size(); ++i) {
      const double product = (mass[i] - kept[i]) * (after[i] - before[i]);
      sums = {sums[0] + product, sums[1] + std::abs(product),
              sums[2] + std::abs((mass[i] - kept[i]) * before[i])};
    }
    comm_.sum(sums);
    std::ranges::copy(kept, mass.begin());
    return sums[0] < -clear * sums[1] - rounding * sums[2];
  }

  void look_for_attraction() {
    for (const int k : {y_.slices() / 2, scene_.steps()}) {
      equations_.enter(y_, std::min(k, y_.slices() - 1));
      const std::vector<double> before = costs(k);
      for (const Mesh::Direction& d : mesh_.directions()) {
        for (const double waves : {d.periodic ? 2 : 1, 4, 12}) {
          if (attracts(k, before, d, waves, 0) || attracts(k, before, d, waves, 0.5))
            result_.attraction = k == y_.slices() ? "terminal cost" : "coupling";
        }
      }
      if (scene_.steps() == 0) return;
    }
  }

  /// Lets a lopsided crowd settle under the same policy.
  void start_elsewhere() {
    const std::span<double> mass = y_.mass(0);
    const std::vector<double> settled(mass.begin(), mass.end());
    equations_.enter(y_, 0);
    for (Index i = 0; i < std::ssize(mass); ++i) {
      const Index state = i / mesh_.size();
      auto weight = static_cast<double>(1 + state);
      for (const Mesh::Direction& d : mesh_.directions())
        weight *= 0.1 + static_cast<double>(mesh_.position(i % mesh_.size(), d)) / d.cells.cells;
      mass[i] = weight;
    }
    equations_.impose_mass(y_);
    equations_.move_mass(y_, 0);
    double moved = 0;
    for (std::size_t i = 0; i < mass.size(); ++i) moved += std::abs(mass[i] - settled[i]);
    result_.ambiguity = comm_.sum(moved) / result_.diagnostics.mass.value_or(1);
  }

  Equations& equations_;
  Scene& scene_;
  const Mesh& mesh_;
  const Comm& comm_;
  const Plan& plan_;
  State y_;
  Matrix ledger_;
  std::array<double, count> peaks_{};
  double crossed_ = 0;
  Audit result_;
};

}  // namespace

Audit audit_state(Equations& equations, const Plan& plan, State y,
                  std::span<const double> natural) {
  return Auditor(equations, plan, std::move(y)).run(natural);
}

}  // namespace throng::upwind
