#include "events.hpp"

#include <cmath>
#include <numeric>

#include "throng/scheme/evaluation.hpp"

namespace throng {
namespace {

/// Where the nodes lie about the event. None lies on it.
constexpr std::array node_offsets{-0.2, 0.2, -0.6, 0.6, -1.0, 1.0};
/// Each round of nodes lies this much closer. In the last, they are still far above rounding.
constexpr double closer = 6;
constexpr double least_width = 2e-3;
constexpr int most_locating_rounds = 6;
constexpr int most_bisections = 14;
/// Gains that differ by less are one multiple gain.
constexpr double same_gain = 1e-4;
/// The nodes are solved so far below the tolerance, since a slope is taken of them.
constexpr double node_precision = 1e-4;
constexpr double pencil_forcing = 1e-10;

/// Those that are real, each once, from the largest.
std::vector<double> real_gains(const Gains& gains) {
  std::vector<double> real;
  for (const std::complex<double> gain : gains) {
    if (std::abs(gain.imag()) < same_gain &&
        (real.empty() || real.back() - gain.real() > same_gain))
      real.push_back(gain.real());
  }
  return real;
}

Index count_above_one(std::span<const double> real) {
  return std::ranges::count_if(real, [](double gain) { return gain > 1; });
}

/// Lagrange's, at a place.
template <class Node>
std::vector<double> weights_at(std::span<const Node> nodes, double place) {
  std::vector<double> weights(nodes.size(), 1);
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    for (std::size_t j = 0; j < nodes.size(); ++j)
      weights[i] *= j == i ? 1 : (place - nodes[j].place) / (nodes[i].place - nodes[j].place);
  }
  return weights;
}

template <class Node>
Mixture mixture_at(std::span<const Node> nodes, double place) {
  const std::vector<double> weights = weights_at(nodes, place);
  Mixture mixture;
  for (std::size_t i = 0; i < nodes.size(); ++i)
    mixture.emplace_back(weights[i], &nodes[i].station);
  return mixture;
}

}  // namespace

Watch::Watch(const Track& track, const Station& reference)
    : track_(track), game_(track.form(reference.value)->has_game()) {
  // A solution that slides has a singular Jacobian everywhere, which can be no reference.
  if (game_ || track.painter().slides(reference.solution)) return;
  reference_ = track.bench(reference.value);
  if (reference_ && !reference_->exact()) reference_.reset();
  if (reference_)
    (void)reference_->step(track.start(*reference_, reference.value, {{1, &reference}}),
                           pencil_forcing);
}

std::optional<Gains> Watch::gains(const Station& station, double accuracy) const {
  if (game_) {
    const std::shared_ptr<const Problem> form = track_.form(station.value);
    const std::unique_ptr<Learner> learner = Learner::of(track_.shop(), *form, track_.mould());
    const auto response = learner ? learner->examine(station.solution, accuracy) : std::nullopt;
    if (!response) return std::nullopt;
    return track_.painter().slides(station.solution) ? without_shifts(response->gains)
                                                     : response->gains;
  }
  const std::unique_ptr<Bench> bench = reference_ ? track_.bench(station.value) : nullptr;
  if (!bench || !bench->same_layout(*reference_)) return std::nullopt;
  const VecHandle x = track_.start(*bench, station.value, {{1, &station}});
  const LinearMap map = [&](Vec v, Vec out) {
    THRONG_PETSC(VecWAXPY(out, -1, reference_->solve(bench->derivative(x, v)), v));
  };
  const auto pairs =
      rightmost_eigenpairs(map, bench->start(trial_solution(track_.shop().comm, bench->problem())),
                           least_listed_gain, accuracy);
  if (!pairs) return std::nullopt;
  Gains found;
  for (const Eigenpair& pair : *pairs) found.push_back(pair.value);
  return found;
}

bool singular(const Gains& gains) {
  constexpr double rounding = 1e-5;
  return std::ranges::any_of(gains,
                             [](std::complex<double> g) { return std::abs(g - 1.0) < rounding; });
}

Locator::Locator(Station before, Station after, std::optional<Station> reference, int rank)
    : before_(std::move(before)),
      after_(std::move(after)),
      reference_(std::move(reference)),
      rank_(rank) {}

Locator Locator::of_fold(const Station& before, const Station& after) {
  return {before, after, std::nullopt, 0};
}

std::vector<Locator> Locator::of_crossings(const Track& track, const Watch& watch,
                                           const Station& reference, const Gains& before,
                                           const Station& after, const Gains& beyond) {
  struct Seen {
    Station station;
    std::vector<double> gains;
    int depth = 0;
  };
  std::vector<Locator> found;
  Seen low{reference, real_gains(before)};
  std::vector<Seen> ahead{{after, real_gains(beyond)}};
  while (!ahead.empty()) {
    Seen& high = ahead.back();
    const std::array counts{count_above_one(low.gains), count_above_one(high.gains)};
    const Index rank = std::min(counts[0], counts[1]);
    const bool listed = std::ssize(low.gains) > rank && std::ssize(high.gains) > rank;
    const bool single = listed && std::abs(counts[0] - counts[1]) == 1;
    if (counts[0] != counts[1] && !single && high.depth < most_bisections) {
      constexpr double middle = 0.47;  // A round value is the likeliest to be singular.
      const Mixture guess = along(low.station, high.station, middle);
      const auto half = track.settle(value_of(guess), guess, gain_accuracy);
      if (const auto own = half ? watch.gains(half->station, gain_accuracy) : std::nullopt) {
        ahead.push_back({half->station, real_gains(*own), ++high.depth});
        continue;
      }
    }
    // Two complex gains that meet above 1 change the count too.
    if (counts[0] != counts[1] && listed && (low.gains[rank] > 1) != (high.gains[rank] > 1))
      found.push_back({low.station, high.station, reference, static_cast<int>(rank)});
    low = std::move(high);
    ahead.pop_back();
  }
  return found;
}

std::optional<Locator::Node> Locator::sample(const Track& track, const Watch* watch, double place,
                                             double tolerance) const {
  const Mixture guess =
      nodes_.empty() ? along(before_, after_, place) : mixture_at<Node>(nodes_, place);
  const double precision = std::max(node_precision * tolerance, 1e-13);
  if (watch == nullptr) {
    auto reached = track.cross({before_, after_}, place, guess, precision);
    if (!reached) return std::nullopt;
    const double value = reached->station.value;
    return Node{place, std::move(reached->station), value - before_.value};
  }
  auto reached = track.settle(std::lerp(before_.value, after_.value, place), guess, precision);
  const auto gains =
      reached ? watch->gains(reached->station, std::max(precision, 1e-9)) : std::nullopt;
  const std::vector<double> real = real_gains(gains.value_or(Gains()));
  if (!reached || std::ssize(real) <= rank_) return std::nullopt;
  return Node{place, std::move(reached->station), real[rank_] - 1};
}

/// That of the interpolant which is nearest to the centre, up to a little beyond the nodes.
std::optional<double> Locator::root(std::span<const Node> nodes) const {
  const auto height = [&](double place) {
    const std::vector<double> weights = weights_at(nodes, place);
    double sum = 0;
    for (std::size_t i = 0; i < nodes.size(); ++i)
      sum += weights[i] * (nodes[i].test - (reference_ ? 0 : nodes[0].test));
    return sum;
  };
  const double h = 1e-4 * width_;
  const auto positive = [&](double place) {
    return reference_ ? height(place) > 0 : height(place + h) > height(place - h);
  };
  constexpr int pieces = 100;
  constexpr double reach = 2;
  for (int k = 1; k <= pieces; ++k) {
    for (const double side : {1, -1}) {
      double near = centre_ + side * reach * width_ * (k - 1) / pieces;
      double far = centre_ + side * reach * width_ * k / pieces;
      if (positive(near) == positive(far)) continue;
      for (int halving = 0; halving < std::numeric_limits<double>::digits; ++halving) {
        const double middle = std::midpoint(near, far);
        (positive(middle) == positive(near) ? near : far) = middle;
      }
      return near;
    }
  }
  return std::nullopt;
}

/// A branch that turns into its own mirror image has met another, more symmetric one.
Event Locator::kind(const Track& track, double place) const {
  constexpr double mirrored = 1e-2;
  if (reference_) return Event::branch;
  const auto beside = [&](double side) {
    const Mixture mixture = mixture_at<Node>(nodes_, place + side * width_ / 4);
    return track.mix(value_of(mixture), mixture);
  };
  const std::optional<Station> left = beside(-1);
  const std::optional<Station> right = beside(1);
  if (!left || !right || left->box != right->box) return Event::fold;
  const Portraitist& painter = track.painter();
  return painter.unlikeness(painter.sign(left->solution), painter.sign(right->solution), true) <
                 mirrored * painter.apart(left->portrait, right->portrait)
             ? Event::branch
             : Event::fold;
}

std::optional<Locator::Located> Locator::locate(const Track& track, double tolerance) {
  std::optional<Watch> watch;
  if (reference_) watch.emplace(track, *reference_);
  for (int round = 1; round <= most_locating_rounds; ++round) {
    std::vector<Node> fresh;
    for (const double offset : node_offsets) {
      // A node may fall on the event by chance, or lie beyond the reach of the guess.
      for (const double nearer : {1.0, 0.8}) {
        auto node =
            sample(track, watch ? &*watch : nullptr, centre_ + nearer * offset * width_, tolerance);
        if (!node) continue;
        fresh.push_back(std::move(*node));
        break;
      }
    }
    constexpr std::size_t least_nodes = 4;
    const std::optional<double> place = fresh.size() >= least_nodes ? root(fresh) : std::nullopt;
    if (!place) return std::nullopt;
    nodes_ = std::move(fresh);
    const std::span<const Node> fewer = std::span<const Node>(nodes_).first(nodes_.size() - 1);
    const Mixture best = mixture_at<Node>(nodes_, *place);
    const Mixture rough = mixture_at(fewer, root(fewer).value_or(centre_));
    const double scale = std::max(std::abs(value_of(best)), span());
    // A branch may end in the solution 0, whose rounding has no size to be measured against.
    const auto size = [&](const Portrait& portrait) {
      return track.shop().comm.max(peak(portrait));
    };
    const bool vanishes =
        size(portrait_of(best)) < tolerance * size(nodes_.back().station.portrait);
    const Mixture nothing{{1, &before_}, {-1, &before_}};
    const double error =
        std::max(std::abs(value_of(best) - value_of(rough)) / scale,
                 vanishes ? 0 : track.painter().apart(portrait_of(best), portrait_of(rough)));
    const bool inside = std::abs(*place - centre_) < width_;
    centre_ = *place;
    if (error <= tolerance || round == most_locating_rounds || (inside && width_ <= least_width)) {
      std::optional<Station> station = track.mix(value_of(best), vanishes ? nothing : best);
      if (!station) return std::nullopt;
      return last_ =
                 Located{std::move(*station), error, last_ ? last_->event : kind(track, *place)};
    }
    if (inside) width_ /= closer;
  }
  return std::nullopt;
}

std::optional<Finding> judge_event(const Study& study, Family& family, const Track& track,
                                   Locator locator, const Outcome& basis) {
  constexpr double aim_below = 10;
  const double tolerance = basis.asked.solver.tolerance;
  const std::optional<Locator::Located> first =
      locator.last() ? locator.last() : locator.locate(track, tolerance / aim_below);
  if (!first) return std::nullopt;
  // An event needs levels that can be refined, on a route that has the equations' own Jacobian.
  Family::Member member = family.at(first->station.value);
  const std::shared_ptr<const Problem> form = track.form(first->station.value);
  member.options = {.limits = member.options.limits};
  member.options.solver.tolerance = tolerance;
  member.options.solver.logarithm = form->logarithmic();
  if (basis.sizes.route == "local") member.options.solver.route = "local";

  std::vector<std::pair<std::shared_ptr<const Field>, Locator::Located>> levels;
  const auto correct = [&](const Discretisation::Pointer& level,
                           const Solution*) -> std::optional<Steering::Corrected> {
    const auto found = locator.locate(track.on(member.options, *level), tolerance / aim_below);
    if (!found) return std::nullopt;
    const double value = found->station.value;
    const double before = levels.empty() ? value : levels.back().second.station.value;
    levels.emplace_back(found->station.solution.fields[0].field, *found);
    Record record;
    level->save(record, "");
    return Steering::Corrected{
        study.shop.registry.carry(*track.form(value), member.options, record, ""),
        found->station.solution,
        std::max(found->error,
                 std::abs(value - before) / std::max(std::abs(value), locator.span()))};
  };
  Outcome near = basis;
  if (near.levels.back()->scheme().least_squares()) {
    const std::unique_ptr<Bench> bench = track.bench(first->station.value);
    if (!bench) return std::nullopt;
    near.levels = {bench->discretisation()};
  }
  Outcome outcome = study.solve(
      member, Checkpoint{.current = first->station.solution, .levels = save_levels(near)},
      {.binding = true, .corrector = correct});
  if (!usable(outcome)) return std::nullopt;
  for (const auto& [field, located] : levels) {
    if (field != outcome.solution.value().fields[0].field) continue;
    const Family::Member exact = family.at(located.station.value);
    report_numbers(*exact.problem, outcome);
    return Finding{located.station.value, std::move(outcome),
                   form->has_game() ? std::optional(false) : std::nullopt, located.event};
  }
  return std::nullopt;
}

}  // namespace throng
