/// A sweep follows its branch at the resolution of its last solve, and has each value confirmed by
/// a whole solve from there. If the two disagree, that resolution was too low for so long a way: it
/// goes half as far, and takes the resolution of an unreported solve there.
#include <fmt/format.h>

#include <cmath>

#include "leg.hpp"
#include "throng/scheme/blend.hpp"
#include "throng/shape/shape.hpp"

namespace throng {
namespace {

/// A solve that lies further from the station it began at has not confirmed it.
constexpr double confirming_gap = 0.1;
/// Of the way between two values; the second, where each try is a whole solve.
constexpr double shortest_reach = 1.0 / 64;
constexpr double shortest_grid_reach = 1.0 / 8;
/// An event with a larger error may be an artefact of the resolution.
constexpr double doubtful_event = 1e-2;
/// A secant is followed for at most twice its length beyond its end.
constexpr double longest_prediction = 3;
/// The part of a step that is left to a whole solve, where the unknowns change.
constexpr double short_crossing = 1e-3;
/// A branch with more turns than this is taken to wind without end.
constexpr int most_turns = 100;

using Report = std::function<void(Finding, std::optional<Bookmark>)>;

class Sweeper {
 public:
  Sweeper(const Study& study, Family& family, const SweepPlan& plan, const Report& report)
      : study_(study),
        family_(family),
        plan_(plan),
        report_(report),
        range_(std::max(std::ranges::max(plan.values) - std::ranges::min(plan.values), 1e-150)),
        at_(plan.resumed.value_or(Bookmark{})) {}

  void run() {
    Outcome first = study_.solve(family_.at(target()), plan_.start, {plan_.resumed.has_value()});
    plan_.resumed ? rest_on(target(), first) : conclude(std::move(first), std::nullopt);
    for (at_.index += at_.direction; has_value(at_.index); at_.index += at_.direction) {
      if (!plan_.continuous || !basis_) {
        conclude(study_.solve(family_.at(target()), std::nullopt), std::nullopt);
      } else if (ended_ || !reach_target()) {
        leap();
      }
    }
  }

 private:
  enum class Try : std::uint8_t { failed, moved, done };

  [[nodiscard]] bool has_value(int index) const {
    return index >= 0 && index < std::ssize(plan_.values) && turns_ <= most_turns;
  }
  [[nodiscard]] double target() const { return plan_.values[at_.index]; }
  [[nodiscard]] const Outcome& basis() const { return basis_.value(); }
  /// Whether no track can follow the branch: on a grid, or as the walls of a shape move.
  [[nodiscard]] bool trackless() const {
    const Solution& known = basis().solution.value();
    const std::shared_ptr<const Shape> shape = family_.at(target()).problem->domain.shape;
    return known.on_grid() || (shape && known.domain.shape &&
                               (shape->text() != known.domain.shape->text() ||
                                shape->box() != known.domain.shape->box()));
  }

  void rest_on(double value, const Outcome& outcome) {
    if (!usable(outcome)) return;
    harder_ = basis_ && !outcome.history.empty() && outcome.history.back().level > 2;
    basis_ = outcome;
    basis_value_ = value;
    behind_ = {{value, outcome.solution.value()}};
    gains_.reset();
    ended_ = false;
  }

  /// Reports the row of the present value.
  void conclude(Outcome outcome, std::optional<bool> stable) {
    if (!stable) stable = stability(study_.shop, *family_.at(target()).problem, outcome);
    if (behind_.empty() || behind_.back().value != target()) rest_on(target(), outcome);
    report_({target(), std::move(outcome), stable}, at_);
  }

  /// Those to begin with. While each value needs finer ones than the last, the coarser is dropped.
  [[nodiscard]] std::optional<Record> levels() const {
    Outcome last = basis();
    if (harder_ && last.levels.size() == 2) last.levels.erase(last.levels.begin());
    return save_levels(last);
  }

  /// The last solve, as a start at another value.
  [[nodiscard]] Checkpoint start_at(double value) {
    return {.current = stretched(basis().solution.value(), family_.at(basis_value_).problem->domain,
                                 family_.at(value).problem->domain),
            .levels = levels()};
  }

  /// Where the branch cannot be followed, any solution is better than none.
  void leap() {
    ended_ = true;
    Outcome outcome = study_.solve(family_.at(target()), start_at(target()));
    if (outcome.flags.insert(left_branch).second)
      outcome.notes.push_back(
          fmt::format("The branch could not be followed beyond {:.8g}, so this may lie on another.",
                      furthest_));
    if (!usable(outcome) && turned_ && !plan_.folds)
      outcome.message = fmt::format("the branch turns back at {:.8g}; --folds follows it; here, {}",
                                    furthest_, outcome.message);
    conclude(std::move(outcome), std::nullopt);
  }

  /// False if the branch is lost.
  bool reach_target() {
    turned_ = false;
    for (double reach = 1; has_value(at_.index);) {
      const double from = furthest_ = behind_.back().value;
      const double goal = reach >= 1 ? target() : std::lerp(from, target(), reach);
      const bool last_try = reach <= (trackless() ? shortest_grid_reach : shortest_reach) ||
                            std::abs(goal - from) < shortest_reach * shortest_reach * spacing();
      if (reach < 1) study_.observer.announce(fmt::format("a shorter step, to {:.8g}", goal));
      if (reach >= 1 && try_prediction()) return true;
      const Try result = trackless() ? try_solve(goal) : try_track(goal, last_try);
      if (result == Try::done) return true;
      if (ended_ || (result == Try::failed && last_try)) return false;
      reach = result == Try::failed ? reach / 2 : std::min(2 * reach / (1 - reach / 2), 1.0);
    }
    at_.index -= at_.direction;
    return true;
  }

  [[nodiscard]] double spacing() const { return range_ / static_cast<double>(plan_.values.size()); }

  Try try_solve(double goal) {
    Outcome outcome = study_.solve(family_.at(goal), start_at(goal));
    if (!usable(outcome) || outcome.flags.contains(left_branch)) return Try::failed;
    rest_on(goal, outcome);
    if (goal != target()) return Try::moved;
    conclude(std::move(outcome), std::nullopt);
    return Try::done;
  }

  /// A monotone game has no other branch to slip to, and no event.
  bool try_prediction() {
    const Family::Member member = family_.at(target());
    const Family::Member last = family_.at(basis_value_);
    const Solution& known = basis().solution.value();
    if (!surely_stable(form_of(*last.problem, known), basis()) ||
        known.domain != member.problem->domain || trackless())
      return false;
    Checkpoint start{.current = known, .levels = levels()};
    const Station before = behind_[0];
    if (behind_.size() > 1 && before.solution.domain == known.domain &&
        before.solution.fields.size() == known.fields.size() &&
        before.solution.constants.size() == known.constants.size() &&
        before.solution.fields[1].logarithmic == known.fields[1].logarithmic) {
      const double part = (target() - before.value) / (basis_value_ - before.value);
      if (part > 1 && part < longest_prediction)
        start.current = between(before.solution, known, part);
    }
    Outcome outcome = study_.solve(member, start, {true});
    if (!usable(outcome) ||
        !surely_stable(form_of(*member.problem, outcome.solution.value()), outcome))
      return false;
    const Station anchor = behind_.back();
    rest_on(target(), outcome);
    behind_.insert(behind_.begin(), anchor);
    conclude(std::move(outcome), true);
    return true;
  }

  Try try_track(double goal, bool last_try) {
    const Track track(study_.shop, family_, basis_value_, basis());
    // A term may vanish at one value, and take its hidden unknowns with it. Only a whole solve can
    // cross between that value and those beside it.
    if (!track.suits(goal)) {
      const double from = behind_.back().value;
      const double first = std::lerp(from, goal, short_crossing);
      if (std::abs(goal - from) < 2 * short_crossing * spacing()) return try_solve(goal);
      if (!track.suits(first)) return try_solve(first);
      goal = std::lerp(from, goal, 1 - short_crossing);
      if (!track.suits(goal)) return Try::failed;
    }
    std::vector<Station> behind;
    behind.reserve(behind_.size());
    for (const Station& old : behind_) behind.push_back(track.station(old.value, old.solution));
    Leg leg = follow(track, std::move(behind), goal, range_);
    furthest_ = leg.stations.back().value;
    if (leg.end == Leg::End::lost) return Try::failed;
    return leg.end == Leg::End::turned ? turn(track, leg, last_try) : arrive(track, leg);
  }

  struct Survey {
    std::vector<Locator> crossings;
    std::optional<Gains> gains;  ///< At the last station.
  };

  [[nodiscard]] Survey survey(const Track& track, std::span<const Station> stations) const {
    const bool game = track.form(stations[0].value)->has_game();
    Survey seen{{}, game ? gains_ : Gains()};
    for (std::size_t k = 0; k < stations.size(); ++k) {
      if (k == 0 && seen.gains) continue;
      const Station& before = stations[k > 0 ? k - 1 : 0];
      const Watch watch(track, before);
      const std::optional<Gains> earlier =
          std::exchange(seen.gains, watch.gains(stations[k], gain_accuracy));
      if (k == 0 || !seen.gains || (game && !earlier)) continue;
      if (k + 1 == stations.size() && singular(*seen.gains) && has_value(at_.index + at_.direction))
        break;
      std::ranges::move(Locator::of_crossings(track, watch, before, game ? *earlier : Gains(),
                                              stations[k], *seen.gains),
                        std::back_inserter(seen.crossings));
    }
    return seen;
  }

  void report_crossings(const Track& track, const Survey& seen, const Outcome& near) {
    for (const Locator& locator : seen.crossings) {
      study_.observer.announce("locating a branch point");
      if (std::optional<Finding> event = judge_event(study_, family_, track, locator, near))
        report_(std::move(*event), std::nullopt);
    }
  }

  Try arrive(const Track& track, Leg& leg) {
    const Station& last = leg.stations.back();
    const std::shared_ptr<const Problem> form = track.form(last.value);
    const bool was_monotone = surely_stable(*track.form(basis_value_), basis());
    std::optional<Survey> seen;
    if (!was_monotone) seen = survey(track, leg.stations);
    // A value that is itself a branch point gets the row of that event, once it has been passed.
    if (seen && seen->gains && singular(*seen->gains) && last.value == target() &&
        has_value(at_.index + at_.direction)) {
      at_.index += at_.direction;
      return Try::moved;
    }
    Outcome outcome = study_.solve(
        family_.at(last.value), Checkpoint{.current = last.solution, .levels = levels()}, {true});
    if (!usable(outcome) || outcome.solution.value().on_grid() ||
        track.painter().apart(track.station(last.value, outcome.solution.value()).portrait,
                              last.portrait) > confirming_gap)
      return Try::failed;
    const bool monotone = surely_stable(*form, outcome);
    if (!seen && !monotone) seen = survey(track, leg.stations);
    if (seen) report_crossings(track, *seen, outcome);
    std::optional<Station> before = leg.stations.size() > 1 ? leg.stations[leg.stations.size() - 2]
                                    : behind_.size() > 1    ? std::optional(behind_[0])
                                                            : std::nullopt;
    rest_on(last.value, outcome);
    if (before) behind_.insert(behind_.begin(), std::move(*before));
    gains_ = seen ? seen->gains : Gains();
    if (last.value != target()) return Try::moved;
    conclude(std::move(outcome),
             form->has_game() && gains_ ? std::optional(damped(*gains_)) : std::nullopt);
    return Try::done;
  }

  Try turn(const Track& track, Leg& leg, bool last_try) {
    study_.observer.announce("locating a fold");
    std::optional<Finding> event = judge_event(study_, family_, track, leg.fold.value(), basis());
    if (!event || (event->outcome.error_estimate > doubtful_event && !last_try)) return Try::failed;
    const Station& fold = leg.fold.value().last().value().station;
    const std::span<const Station> before = std::span(leg.stations).first(leg.stations.size() - 1);
    report_crossings(track, survey(track, before), event->outcome);
    furthest_ = event->value;
    turned_ = true;
    ended_ = !plan_.folds;
    if (plan_.folds) {
      basis_ = event->outcome;
      basis_->asked = family_.at(event->value).options;
      basis_value_ = event->value;
      at_.direction = -at_.direction;
      at_.index += at_.direction;
      ++turns_;
      behind_ = {fold, leg.stations.back()};
      gains_.reset();
    }
    report_(std::move(*event), std::nullopt);
    if (ended_ || !has_value(at_.index)) return Try::moved;
    if ((behind_[1].value - target()) * (fold.value - target()) < 0) {
      std::optional<Station> nearer = beside_fold(track, fold, behind_[1], target());
      ended_ = !nearer;
      if (nearer) behind_[1] = std::move(*nearer);
    }
    return Try::moved;
  }

  const Study& study_;
  Family& family_;
  const SweepPlan& plan_;
  const Report& report_;
  double range_;
  Bookmark at_;
  std::optional<Outcome> basis_;  ///< The last solve that succeeded.
  double basis_value_ = 0;
  std::vector<Station> behind_;  ///< The last one or two places on the branch.
  std::optional<Gains> gains_;   ///< At the last of them, if known.
  double furthest_ = 0;
  bool ended_ = false;   ///< Whether the branch has been lost, and no other found.
  bool harder_ = false;  ///< Whether the last solve had to go beyond the levels that it was given.
  bool turned_ = false;
  int turns_ = 0;
};

}  // namespace

void sweep(const Study& study, Family& family, const SweepPlan& plan, const Report& report) {
  Sweeper(study, family, plan, report).run();
}

}  // namespace throng
