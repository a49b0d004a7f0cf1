#include "track.hpp"

#include <cmath>

#include "throng/scheme/blend.hpp"

namespace throng {
namespace {

constexpr int most_corrections = 10;
/// The part of the parameter's scale over which the residual's slope is taken.
constexpr double parameter_step = 1e-7;
/// Near a fold, a step is the small difference of two large solves.
constexpr double bordered_forcing = 1e-10;
/// Below this, a step that no longer shrinks is rounding.
constexpr double noisy_correction = 1e-8;

/// Collective. Takes out of each change whatever only shifts the solution x along a symmetry. The
/// Jacobian is singular that way, so a solve leaves an arbitrary amount of it.
void keep_phase(Bench& bench, Vec x, std::initializer_list<Vec> changes) {
  constexpr double slight_shift = 1e-4;  // Of the axis.
  const Problem& problem = bench.problem();
  const AxisSet free = problem.free_shifts();
  std::vector<VecHandle> shifts;
  for (int a = 0; a < problem.domain.size(); ++a) {
    if ((free & only(a)) == 0) continue;
    const Solution own = bench.solution(x);
    const double amount = slight_shift * problem.domain[a].length();
    VecHandle shift =
        moved(bench.start(shifted(own, a, amount)), -1, bench.start(shifted(own, a, -amount)));
    const auto take_out = [](Vec v, Vec unit) {
      double overlap = 0;
      THRONG_PETSC(VecDot(v, unit, &overlap));
      THRONG_PETSC(VecAXPY(v, -overlap, unit));
    };
    for (const VecHandle& other : shifts) take_out(shift, other);
    if (norm(shift) < std::pow(slight_shift, 3) * norm(x)) continue;  // It does not vary that way.
    THRONG_PETSC(VecNormalize(shift, nullptr));
    for (Vec change : changes) take_out(change, shift);
    shifts.push_back(std::move(shift));
  }
}

}  // namespace

Track::Track(const Workshop& shop, Family& family, double value, const Outcome& outcome)
    : shop_(shop),
      family_(family),
      pattern_(outcome.solution.value()),
      reference_(form(value)),
      mould_(mould_of(shop, *reference_, outcome, true)),
      painter_(shop.comm, *reference_, modes_of(*reference_, outcome), outcome.field_sizes) {}

Track Track::on(const Options& options, const Discretisation& level) const {
  Track other = *this;
  other.mould_ = mould_of(level.problem(), options, level);
  return other;
}

std::shared_ptr<const Problem> Track::form(double value) const {
  const std::shared_ptr<const Problem> stated = family_.at(value).problem;
  const Problem& own = form_of(*stated, pattern_);
  const auto alike = [](const Unknown& a, const Solution::NamedField& b) {
    return a.name == b.name && a.logarithmic == b.logarithmic;
  };
  if (own.process || !std::ranges::equal(own.fields, pattern_.fields, alike) ||
      own.constants.size() != pattern_.constants.size())
    throw InputError("the problem has other unknowns at this value");
  return {stated, &own};
}

bool Track::suits(double value) const {
  try {
    return form(value) != nullptr;
  } catch (const InputError&) {
    return false;
  }
}

std::unique_ptr<Bench> Track::bench(double value) const {
  try {
    return std::isfinite(value) ? std::make_unique<Bench>(shop_, *form(value), mould_) : nullptr;
  } catch (const InputError&) {
    return nullptr;
  }
}

Station Track::station(double value, Solution solution) const {
  Domain box = family_.at(value).problem->domain;
  Portrait portrait = painter_.draw(stretched(solution, box, reference_->domain));
  return {value, std::move(solution), std::move(box), std::move(portrait)};
}

VecHandle Track::start(Bench& bench, double value, const Mixture& mixture) const {
  const Domain box = family_.at(value).problem->domain;
  std::vector<Ingredient> parts;
  for (const auto& [weight, station] : mixture) {
    Solution own = stretched(station->solution, station->box, box);
    if (own.domain != bench.problem().domain) own = extend(std::move(own), bench.problem());
    if (weight != 0) parts.push_back({weight, std::move(own)});
  }
  return bench.start(parts.size() == 1 ? parts[0].solution : blend(std::move(parts)));
}

std::optional<Station> Track::mix(double value, const Mixture& mixture) const {
  const std::unique_ptr<Bench> own = bench(value);
  if (!own) return std::nullopt;
  return station(value, own->solution(start(*own, value, mixture)));
}

std::optional<Track::Reached> Track::settle(double value, const Mixture& guess,
                                            double tolerance) const {
  const std::unique_ptr<Bench> own = bench(value);
  if (!own) return std::nullopt;
  const VecHandle x = start(*own, value, guess);
  const Bench::Settling seen = own->settle(x, tolerance, most_corrections);
  if (!seen.solved) return std::nullopt;
  return Reached{station(value, own->solution(x)), seen.contraction};
}

std::optional<Track::Reached> Track::cross(const Ruler& ruler, double place, const Mixture& guess,
                                           double tolerance) const {
  const Portrait& zero = ruler.zero.portrait;
  const Portrait& one = ruler.one.portrait;
  const std::vector<double> units = painter_.units(zero, one);
  const double run = ruler.one.value - ruler.zero.value;
  const double length = painter_.product(one, zero, one, zero, units) + ruler.weight * run * run;
  const double by_value = ruler.weight * run / length;
  const double delta =
      parameter_step * std::max({std::abs(ruler.zero.value), std::abs(ruler.one.value), 1e-290});
  double value = value_of(guess);
  std::unique_ptr<Bench> here = bench(value);
  if (!here || !here->exact() || !(length > 0)) return std::nullopt;
  VecHandle x = start(*here, value, guess);
  const auto draw = [&](Vec state) { return station(value, here->solution(state)).portrait; };
  // What a change of the state adds to the ruler, and the square of its size.
  const auto measure = [&](Vec v, const Portrait& base) {
    const double epsilon =
        norm(v) > 0 ? parameter_step * std::max(norm(x), norm(v) * delta) / norm(v) : 1;
    const Portrait changed = draw(moved(x, epsilon, v));
    return std::pair(painter_.product(changed, base, one, zero, units) / (epsilon * length),
                     painter_.product(changed, base, changed, base, units) / (epsilon * epsilon));
  };
  // The residual's slope by the parameter comes from the bench before, unless that is too close.
  std::unique_ptr<Bench> beside = bench(value + delta);
  double gap = delta;
  VecHandle pull;
  double last = HUGE_VAL;
  for (int step = 0; step < most_corrections && here && beside && beside->same_layout(*here);
       ++step) {
    if (std::abs(gap) >= delta) {
      pull = moved(beside->residual(x), -1, here->residual(x));
      THRONG_PETSC(VecScale(pull, 1 / gap));
    }
    const VecHandle y = here->step(x, bordered_forcing);
    if (!std::isfinite(norm(y))) break;
    const VecHandle z = here->solve(pull);  // The branch has the slope -z.
    keep_phase(*here, x, {y, z});
    const Portrait base = draw(x);
    const auto [fall, square] = measure(z, base);
    const double rise = by_value - fall;
    const double at = painter_.product(base, zero, one, zero, units) / length +
                      by_value * (value - ruler.zero.value);
    const double shift = (place - at + measure(y, base).first) / rise;
    const VecHandle move = moved(y, shift, z);
    const double change =
        std::max(here->route().change(x, move), parameter_step * std::abs(shift) / delta);
    x = moved(x, -1, move);
    value += shift;
    if (!std::isfinite(change)) break;
    const double left = step > 0 ? change * std::min(change / last, 1.0) : change;
    const bool done = left <= tolerance || (change < noisy_correction && change > last / 2);
    if (!done && change > std::exchange(last, change)) break;
    gap = -shift;
    if (!done || family_.at(value).problem->domain != here->problem().window->box())
      beside = std::exchange(here, bench(value));
    if (done && here && here->same_layout(*beside))
      return Reached{station(value, here->solution(x)), 0, rise,
                     std::abs(rise) * std::sqrt(length / (square + ruler.weight))};
  }
  return std::nullopt;
}

double value_of(const Mixture& mixture) {
  double value = 0;
  for (const auto& [weight, station] : mixture) value += weight * station->value;
  return value;
}

Portrait portrait_of(const Mixture& mixture) {
  Portrait sum(mixture[0].second->portrait.rows(), mixture[0].second->portrait.columns());
  for (const auto& part : mixture) {
    std::ranges::transform(part.second->portrait.values(), sum.values(), sum.values().begin(),
                           [&](double v, double before) { return before + part.first * v; });
  }
  return sum;
}

}  // namespace throng
