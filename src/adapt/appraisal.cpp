/// What a game costs a player, and what one of them could save by leaving the others to it.
///
/// At an equilibrium the cost is the mean of the value over the first crowd. For a social optimum,
/// or a solve that is far from done, the crowd is held fixed and one player's equation is solved
/// against it, without social terms. The first step of Newton's method from u then gives the true
/// cost of u's policy, since it is a step of policy iteration, and the last gives the best cost.
#include <cmath>

#include "throng/adapt/bench.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/linalg/blas.hpp"
#include "throng/scheme/blend.hpp"
#include "throng/scheme/grids.hpp"
#include "throng/scheme/readout.hpp"
#include "verdict.hpp"

namespace throng {
namespace {

/// Below this error, a best response on the same level would differ by rounding alone.
constexpr double nearly_optimal = 1e-3;
constexpr Index cost_points = 1 << 17;
constexpr Index regret_points = 1 << 10;
constexpr int most_policy_iterations = 40;

class Appraiser {
 public:
  Appraiser(const Workshop& shop, const Problem& form, const Outcome& outcome)
      : shop_(shop),
        form_(form),
        outcome_(outcome),
        solution_(outcome.solution.value()),
        level_(form.process ? form : outcome.levels.back()->problem()),
        time_(form.domain.time_axis()),
        modes_(form.process ? std::vector<int>(form.domain.size(), 64)
                            : outcome.levels.back()->modes()) {
    for (int& count : modes_) count *= form.logarithmic() ? 3 : 1;
    mass_ = at_start(solution_, [](const Game&) { return Expr(1); });
  }

  /// Over the first crowd, by the values in `valued`.
  [[nodiscard]] double prospect(const Solution& valued) const {
    Solution mixed = matched(form_, valued);
    mixed.domain = solution_.domain;
    for (const Population& crowd : form_.populations)
      mixed.fields[crowd.density] = solution_.fields[crowd.density];
    return at_start(mixed, [](const Game& game) { return game.player.prospect; }) / mass_;
  }

  /// Planning has no terminal cost, and u holds the price of arrival instead.
  [[nodiscard]] double running_costs() const {
    const Expr total = summed([&](const Population& crowd) {
      return discounting(crowd) * crowd.game.value().player.running_cost;
    });
    return level_.domain[time_.value()].length() * integral(total, solution_, {}) / mass_;
  }

  /// A policy that is off by a little costs more by half the product of the errors in the drift and
  /// in the momentum. Those are taken from the rival, in proportion to the estimate.
  [[nodiscard]] std::optional<double> regret() const {
    if (!outcome_.rival || outcome_.rival->fields.size() != solution_.fields.size() ||
        &form_of(form_, *outcome_.rival) != &form_)
      return std::nullopt;
    const Sample where = form_.geometry_in(form_.judged_domain())
                             ->quadrature(shop_.comm.part(), {}, modes_, regret_points);
    double total = 0;
    for (const Population& crowd : form_.populations) {
      const Game& game = crowd.game.value();
      std::vector<Expr> rows{form_.plain_field(crowd.density) * discounting(crowd)};
      for (int a = 0; a < form_.domain.size(); ++a) {
        if (form_.domain[a].spatial() && !reads_smoother(crowd.drift[a]))
          rows.insert(rows.end(), {crowd.drift[a],
                                   derivative(Expr::field(game.value, form_.domain.size()), a)});
      }
      const auto read = [&](const Solution& solution) {
        const Readout readout(form_, solution, true);
        return where.grid ? readout.evaluate(rows, *where.grid)
                          : readout.evaluate(rows, where.points);
      };
      const Matrix own = read(solution_);
      const Matrix other = read(*outcome_.rival);
      for (Index c = 1; c < own.columns(); c += 2) {
        for (Index i = 0; i < own.rows(); ++i) {
          const double term =
              own(i, 0) * (own(i, c) - other(i, c)) * (own(i, c + 1) - other(i, c + 1));
          total += std::isfinite(term) ? where.weights[i] * std::abs(term) / 2 : 0;
        }
      }
    }
    const double share =
        outcome_.rival_gap > 0 ? std::min(outcome_.error_estimate / outcome_.rival_gap, 1.0) : 1;
    return share * share * shop_.comm.sum(total) * form_.window->measure({}) * lifetime() / mass_;
  }

  /// The cost of the solution's policy, and that of the best one.
  [[nodiscard]] std::optional<std::array<double, 2>> replies() const {
    const Problem* selfish = form_.under(Outlook::selfish);
    if (selfish == nullptr) return std::nullopt;
    Mould mould = mould_of(shop_, form_, outcome_, form_.process && !form_.social);
    const int finest = mould.halvings;
    Solution start = matched(*selfish, solution_);
    start.domain = solution_.domain;
    if (!form_.process) return smooth_replies(*selfish, mould, start);
    // The costs on the last two grids, extrapolated.
    std::array<double, 2> costs{};
    for (const int halvings : {0, 1}) {
      mould.halvings = finest + halvings;
      const Bench bench(shop_, *selfish, mould);
      const auto values = dynamic_cast<GridRoute&>(bench.route()).values_against(start);
      if (!values) return std::nullopt;
      for (const int k : {0, 1}) costs[k] += (halvings == 0 ? 2 : -1) * prospect((*values)[k]);
    }
    return costs;
  }

 private:
  [[nodiscard]] std::optional<std::array<double, 2>> smooth_replies(const Problem& selfish,
                                                                    const Mould& mould,
                                                                    const Solution& start) const {
    const double precision = std::clamp(outcome_.choices.solver.tolerance / 100, 1e-10, 1e-6);
    Bench bench(shop_, selfish, mould);
    VecHandle x = bench.start(start);
    x = moved(x, -1, bench.step(x, precision));
    if (!std::isfinite(norm(x))) return std::nullopt;
    const double kept = prospect(bench.solution(x));
    const bool solved = bench.settle(x, precision, most_policy_iterations).solved;
    return std::array{kept, solved ? prospect(bench.solution(x)) : NAN};
  }

  [[nodiscard]] bool reads_smoother(const Expr& e) const {
    return std::ranges::any_of(probes(e), [&](const Expr& leaf) {
      const std::optional<int> number = Reduction::number(leaf);
      return number && (form_.reductions[*number].smoother ||
                        reads_smoother(form_.reductions[*number].argument));
    });
  }

  [[nodiscard]] Expr discounting(const Population& crowd) const {
    if (!time_) return 1;
    return exp(-crowd.game.value().discount *
               (Expr::coordinate(*time_) - form_.domain[*time_].low));
  }

  /// The time over which a rate of cost adds up.
  [[nodiscard]] double lifetime() const {
    if (time_) return form_.domain[*time_].length();
    if (form_.populations[0].game.value().ergodic) return 1;
    Expr leaving = summed([](const Population& crowd) { return crowd.game.value().discount; });
    for (const Population& crowd : form_.populations)
      leaving += crowd.source.is_known() ? crowd.source : 0;
    const double rate = integral(leaving, solution_, {}) / mass_;
    return rate > 0 ? 1 / rate : 1;
  }

  /// Over the states, weighted by their densities.
  template <class Term>
  [[nodiscard]] Expr summed(const Term& term) const {
    Expr total;
    for (const Population& crowd : form_.populations)
      total += form_.plain_field(crowd.density) * term(crowd);
    return total;
  }

  template <class Term>
  [[nodiscard]] double at_start(const Solution& solution, const Term& term) const {
    return integral(summed([&](const Population& crowd) { return term(crowd.game.value()); }),
                    solution, time_ ? std::optional(form_.domain[*time_].low) : std::nullopt);
  }

  /// Over space. Without a time, it is the mean over all times.
  [[nodiscard]] double integral(const Expr& e, const Solution& solution,
                                std::optional<double> time) const {
    if (form_.process) {  // A readout knows of atoms.
      Problem reading = form_;
      Reduction& whole = reading.reductions.emplace_back(Reduction{e});
      for (int a = 0; a < form_.domain.size(); ++a)
        whole.integrated |= form_.domain[a].spatial() ? only(a) : 0;
      if (time) whole.held[time_.value()] = *time;
      const int number = Reduction::first + static_cast<int>(form_.reductions.size());
      return Readout(reading, solution, true)
          .number(Expr::probe({number, MultiIndex(form_.domain.size()), {}}, 0));
    }
    const Index limit = level_.domain.size() > most_tensor_axes ? cost_points / 16 : cost_points;
    const Evaluation rule(System({&e, 1}),
                          level_.geometry->quadrature(shop_.comm.part(), {{}, time},
                                                      level_.integrand_modes(e, modes_), limit),
                          solution);
    return level_.geometry->measure({}) *
           shop_.comm.sum(dot(rule.sample.weights, rule.results().values()));
  }

  const Workshop& shop_;
  const Problem& form_;
  const Outcome& outcome_;
  const Solution& solution_;
  const Problem& level_;
  std::optional<int> time_;
  std::vector<int> modes_;
  double mass_ = 1;
};

}  // namespace

void appraise(const Workshop& shop, const Problem& form, Outcome& outcome) {
  const auto finite = [](double x) { return std::isfinite(x) ? std::optional(x) : std::nullopt; };
  const Appraiser appraiser(shop, form, outcome);
  Diagnostics& found = outcome.diagnostics;
  if (form.populations[0].game.value().terminal_density) {
    found.cost = finite(appraiser.running_costs());
    return;
  }
  if (!form.social) {
    found.cost = finite(appraiser.prospect(outcome.solution.value()));
    found.exploitability = finite(appraiser.regret().value_or(NAN));
    // A coarser grid would know less than the estimate does of a grid whose equations were met.
    const bool extrapolated =
        form.process && found.exploitability && !outcome.asked.solver.iterations && outcome.solved;
    if (extrapolated ||
        outcome.error_estimate <= std::max(nearly_optimal, outcome.choices.solver.tolerance) ||
        !outcome.choices.solver.estimate)
      return;
  }
  try {
    if (const auto costs = appraiser.replies()) {
      found.cost = finite((*costs)[0]);
      found.exploitability = finite(std::max((*costs)[0] - (*costs)[1], 0.0));
    }
  } catch (const InputError&) {  // It would not fit in memory.
  } catch (const Divergence&) {
  }
  if (form.social && !found.cost)
    outcome.notes.emplace_back("A player's cost is unknown, since no solve for it succeeded.");
}

}  // namespace throng
