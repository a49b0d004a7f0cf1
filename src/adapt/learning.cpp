#include "throng/adapt/learning.hpp"

#include <fmt/format.h>

#include <cmath>

#include "throng/base/random.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/scheme/blend.hpp"
#include "throng/scheme/grids.hpp"
#include "verdict.hpp"

namespace throng {
namespace {

constexpr int most_rounds = 400;
/// Play hands over to Newton's method once a round would move the belief by this part.
constexpr double at_rest = 1e-3;
constexpr double boldest_damping = 0.5;
constexpr double least_damping = 1e-4;
/// Play leaves so many unstable rests at most, each by this part of the fields' sizes.
constexpr int most_departures = 4;
constexpr double departure = 0.2;
/// A best response is found to this part of the distance from rest.
constexpr double response_precision = 1e-2;
constexpr int most_response_steps = 30;
/// The part of Arnoldi's start that is noise, where it has a lead.
constexpr double start_noise = 1e-3;

/// The belief is a field of its own, which Newton's method leaves as it is.
class SmoothLearner final : public Learner {
 public:
  SmoothLearner(const Workshop& shop, const Problem& form, const Problem& played,
                const Mould& mould)
      : Learner(shop, form, played, for_beliefs(played, mould)) {}

 private:
  /// A belief takes the settings of its density.
  static Mould for_beliefs(const Problem& played, Mould mould) {
    const auto share = [&](auto&... settings) {
      for (std::size_t k = 0; k < played.beliefs.size(); ++k) {
        const std::string& density = played.fields[played.populations[k].density].name;
        const auto one = [&](auto& setting) {
          if (const auto value = setting(density))
            setting.fields[played.fields[played.beliefs[k]].name] = *value;
        };
        (one(settings), ...);
      }
    };
    Options& o = mould.options;
    share(o.gp.kernel, o.gp.lengthscale, o.gp.nugget, o.ff.basis, o.ff.modes, o.ff.features,
          o.ff.lengthscale, o.ff.nugget);
    return mould;
  }

  [[nodiscard]] VecHandle believing(const Solution& solution) override {
    Solution start = matched(bench_.problem(), solution);
    if (!solution.guessed) start.domain = solution.domain;
    return bench_.start(start);
  }

  [[nodiscard]] bool respond(Vec x, double tolerance) override {
    return bench_.settle(x, tolerance, most_response_steps).solved;
  }

  [[nodiscard]] VecHandle revised(Vec x) override { return believing(bench_.solution(x)); }

  [[nodiscard]] LinearMap linearised(Vec x) override {
    constexpr double forcing = 1e-9;
    (void)bench_.step(x, forcing);
    return [this, x](Vec v, Vec out) {
      const VecHandle belief = revised(v);
      const VecHandle back =
          bench_.exact()
              ? bench_.solve(bench_.derivative(x, belief))
              : derivative_along([&](Vec at) { return bench_.step(at, forcing); }, x, belief);
      THRONG_PETSC(VecWAXPY(out, -1, back, belief));
    };
  }
};

/// The belief is the state's own crowd, with its prices and nonlocal terms.
class GridLearner final : public Learner {
 public:
  GridLearner(const Workshop& shop, const Problem& form, const Mould& mould)
      : Learner(shop, form, form, mould) {}

 private:
  [[nodiscard]] VecHandle believing(const Solution& solution) override {
    constexpr double tolerance = 1e-9;
    VecHandle x = bench_.start(solution);
    // An extrapolated equilibrium is not quite that of this grid.
    if (solution.on_grid() && !bench_.settle(x, tolerance, most_response_steps).solved)
      x = bench_.start(solution);
    return x;
  }

  [[nodiscard]] bool respond(Vec x, double /*tolerance*/) override {
    const bool finite = std::isfinite(norm(bench_.residual(x)));
    if (finite) bench_.route().linearize(x);
    return finite;
  }

  [[nodiscard]] VecHandle revised(Vec x) override {
    VecHandle reply = clone(x);
    dynamic_cast<GridRoute&>(bench_.route()).best_reply(x, reply);
    return reply;
  }

  [[nodiscard]] LinearMap linearised(Vec x) override {
    return [this, x](Vec v, Vec out) {
      THRONG_PETSC(VecCopy(derivative_along([&](Vec at) { return revised(at); }, x, v), out));
    };
  }
};

/// Whether an expression reads no unknown but this density.
bool reads_crowd_alone(const Problem& form, const Expr& e, int density) {
  std::vector<Expr> pending{e};
  ExprSet seen;
  while (!pending.empty()) {
    for (const Expr& leaf : nodes(std::exchange(pending, {}))) {
      const Probe* probe = leaf.as_probe();
      if ((probe == nullptr && leaf.op() != Op::constant) || !seen.insert(leaf).second) continue;
      if (probe != nullptr && probe->field == density) continue;
      if (Reduction::number(leaf)) return false;
      const Unknown& unknown =
          probe != nullptr ? form.fields[probe->field] : form.constants[leaf.index()];
      if (!unknown.hidden) return false;
      pending.push_back(unknown.meaning);
    }
  }
  return true;
}

}  // namespace

Gains without_shifts(Gains gains) {
  // A discretisation bends the symmetry a little, and along each axis by another amount.
  constexpr double furthest = 0.02;
  constexpr double spread = 10;
  double nearest = HUGE_VAL;
  for (const std::complex<double> gain : gains) nearest = std::min(nearest, std::abs(gain - 1.0));
  const double reach = std::clamp(spread * nearest, neutral_gain, furthest);
  std::erase_if(gains, [&](std::complex<double> gain) { return std::abs(gain - 1.0) < reach; });
  return gains;
}

bool surely_stable(const Problem& form, const Outcome& outcome) {
  if (form.populations.size() != 1 || !form.has_game() || form.process ||
      outcome.flags.contains(not_unique) || !outcome.diagnostics.mass)
    return false;
  const Population& crowd = form.populations[0];
  const Game& game = crowd.game.value();
  const bool discounted =
      form.domain.time_axis() ? game.discount.axes() != 0 : !game.discount.is_zero();
  const auto steered_alone = [&](const Expr& drift) {
    return !drift.has_constants() && std::ranges::all_of(probes(drift), [&](const Expr& leaf) {
      const Probe& probe = *leaf.as_probe();
      return probe.field == game.value && probe.filter.local() && probe.order() == 1;
    });
  };
  // With such a drift, what is left of the costs at rest is all that depends on the crowd.
  const Expr at_rest = substitute(game.coupling - game.hamiltonian, [&](const Expr& leaf) {
    return leaf.op() == Op::probe && steered_alone(leaf) ? 0 : leaf;
  });
  return !discounted && crowd.source.is_known() &&
         std::ranges::all_of(crowd.drift, steered_alone) &&
         reads_crowd_alone(form, game.coupling, crowd.density) &&
         reads_crowd_alone(form, at_rest + game.terminal_cost.value_or(0), crowd.density);
}

std::unique_ptr<Learner> Learner::of(const Workshop& shop, const Problem& form,
                                     const Mould& mould) {
  try {
    if (form.process) return std::make_unique<GridLearner>(shop, form, mould);
    const Problem* played = form.under(Outlook::believed);
    return played == nullptr ? nullptr
                             : std::make_unique<SmoothLearner>(shop, form, *played, mould);
  } catch (const InputError&) {
    return nullptr;
  }
}

Solution Learner::solution(Vec x) const {
  Solution own = bench_.solution(x);
  if (form_.process) return own;
  Solution plain = matched(form_, own);
  plain.domain = own.domain;
  return plain;
}

std::optional<std::vector<Eigenpair>> Learner::modes_at(Vec x, Vec lead, double accuracy) {
  const LinearMap round = linearised(x);
  VecHandle noise = clone(x);
  if (form_.process) {
    const Writing entries(noise);
    for (std::size_t i = 0; i < entries.size(); ++i)
      entries[i] = random_normal(static_cast<std::uint64_t>(entries.size()), i);
  } else {
    noise = bench_.start(trial_solution(bench_.solution(x).comm(), bench_.problem()));
  }
  VecHandle start = clone(x);
  round(noise, start);
  if (lead != nullptr && norm(lead) > 0 && norm(start) > 0) {
    VecHandle led = clone(x);
    round(lead, led);
    if (norm(led) > 0) start = moved(led, start_noise * norm(led) / norm(start), start);
  }
  return rightmost_eigenpairs(round, start, least_listed_gain, accuracy);
}

/// Null if there is no best response, however short the way.
VecHandle Learner::depart(Vec x, Vec direction, double side) {
  const VecHandle belief = form_.process ? clone(direction) : revised(direction);
  constexpr double probe = 1e-6;
  const VecHandle slight = clone(belief);
  THRONG_PETSC(VecScale(slight, probe * norm(x) / norm(belief)));
  const double factor = side * departure / bench_.route().change(x, slight);
  for (const double part : {1.0, 0.25, 0.06}) {
    VecHandle away = moved(x, part * factor, slight);
    if (respond(away, response_precision * departure)) return away;
  }
  return {};
}

std::optional<Learner::Response> Learner::examine(const Solution& solution, double accuracy,
                                                  bool with_departures) {
  const VecHandle x = believing(solution);
  if (!respond(x, accuracy)) return std::nullopt;
  const auto modes = modes_at(x, nullptr, accuracy);
  if (!modes) return std::nullopt;
  Response response;
  for (const Eigenpair& mode : *modes) {
    response.gains.push_back(mode.value);
    if (!with_departures || mode.value.real() < 1 + neutral_gain) continue;
    for (const double side : {1, -1}) {
      if (const VecHandle away = depart(x, mode.vector, side); away != nullptr)
        response.departures.push_back(form_.process ? blend({{1, this->solution(away)}})
                                                    : this->solution(away));
    }
  }
  return response;
}

/// Returns how far from rest it ends. The damping falls when a round overshoots or spirals out, but
/// not when the belief moves steadily away.
double Learner::rest(VecHandle& x, int& rounds) {
  double damping = boldest_damping / 2;
  VecHandle last;
  for (;; ++rounds) {
    VecHandle move = moved(revised(x), -1, x);
    const double length = norm(move);
    if (!std::isfinite(length)) return HUGE_VAL;
    const double distance = bench_.route().change(x, move);
    if (distance < at_rest || rounds >= most_rounds) return distance;
    if (last != nullptr) {
      constexpr double steady = 0.9;  // The cosine of the angle between two moves.
      double overlap = 0;
      THRONG_PETSC(VecDot(move, last, &overlap));
      const double before = norm(last);
      const double kept = overlap / (before * before);
      const bool spirals = length > before && overlap < steady * length * before;
      damping = kept < 0  ? damping / (1 - kept)
                : spirals ? damping / 2
                          : std::min(1.2 * damping, boldest_damping);
    }
    for (;; damping /= 4) {
      if (damping < least_damping) return distance;
      VecHandle next = moved(x, damping, move);
      if (!respond(next, response_precision * std::min(distance, 1.0))) continue;
      x = std::move(next);
      break;
    }
    last = std::move(move);
  }
}

std::optional<Solution> Learner::play(const Solution& start,
                                      const std::function<void(const std::string&)>& announce) {
  VecHandle x = believing(start);
  if (!respond(x, response_precision)) return std::nullopt;
  int rounds = 0;
  for (int left = 0;; ++left) {
    const double distance = rest(x, rounds);
    announce(
        fmt::format("{} rounds of best responses; the next would change {:.1e}", rounds, distance));
    if (!(distance < at_rest) || left == most_departures) break;
    // Rest is known to `at_rest` only, and so is the gain of a shift.
    constexpr double clear_gain = 1 + 10 * at_rest;
    const auto modes = modes_at(x, moved(x, -1, believing(start)), at_rest);
    if (!modes || modes->empty() || modes->front().value.real() < clear_gain) break;
    VecHandle away = depart(x, modes->front().vector, 1);
    if (away == nullptr) break;
    announce("that rest is unstable, so play goes on from nearby");
    x = std::move(away);
  }
  return solution(x);
}

}  // namespace throng
