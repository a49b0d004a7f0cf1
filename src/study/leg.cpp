#include "leg.hpp"

#include <cmath>

namespace throng {
namespace {

/// Stations need only show the way, and start a solve.
constexpr double station_tolerance = 1e-7;
/// Newton's method that contracts so fast has found the solution nearest to its start; without a
/// secant, it must do better, and keep the solution's shape unless the problem is as good as
/// linear.
constexpr double safe_contraction = 0.5;
constexpr double blind_contraction = 0.25;
constexpr double blind_move = 0.3;
constexpr double linear_contraction = 1e-3;
/// A correction beyond this part of the prediction may have crossed to another branch, unless it
/// is slight.
constexpr double sharpest_bend = 0.5;
constexpr double slight_bend = 0.02;
/// The cosine of the angle between a step and the branch on which it ends.
constexpr double least_alignment = 0.85;
/// Of the step before.
constexpr double longest_step = 2;
constexpr double shortest_step = 1e-3;
constexpr int most_leg_steps = 400;
/// A fold is located so far, before it is known to matter.
constexpr double rough_fold = 1e-6;

class Walker {
 public:
  Walker(const Track& track, std::vector<Station> behind, double goal, double range)
      : track_(track), goal_(goal), weight_(1 / (range * range)) {
    leg_.stations.push_back(std::move(behind.back()));
    way_ = goal > here().value ? 1 : -1;
    if (behind.size() > 1 && way_ * (here().value - behind[0].value) > 0)
      before_ = std::move(behind[0]);
  }

  Leg walk() && {
    for (int step = 0; step < most_leg_steps && here().value != goal_ && !leg_.fold; ++step) {
      if (!(before_ ? advance() : set_out()) && stride_ < shortest_step) break;
    }
    leg_.end = leg_.fold               ? Leg::End::turned
               : here().value == goal_ ? Leg::End::arrived
                                       : Leg::End::lost;
    return std::move(leg_);
  }

 private:
  [[nodiscard]] const Station& here() const { return leg_.stations.back(); }

  bool accept(Station next) {
    before_ = here();
    leg_.stations.push_back(std::move(next));
    stride_ = longest_step;
    return true;
  }

  /// Without a secant, Newton's first step is the tangent.
  bool set_out() {
    stride_ = std::min(stride_, 1.0);
    auto reached =
        track_.settle(std::lerp(here().value, goal_, stride_), {{1, &here()}}, station_tolerance);
    if (reached &&
        (reached->contraction <= linear_contraction ||
         (reached->contraction <= blind_contraction &&
          track_.painter().apart(here().portrait, reached->station.portrait) <= blind_move)))
      return accept(std::move(reached->station));
    stride_ /= 2;
    return false;
  }

  [[nodiscard]] bool smooth(const Mixture& guess,
                            const std::optional<Track::Reached>& found) const {
    if (!found || found->contraction > safe_contraction || found->alignment < least_alignment)
      return false;
    const Portrait predicted = portrait_of(guess);
    const double bend = track_.painter().apart(predicted, found->station.portrait);
    if (bend < slight_bend) return true;
    if (bend > sharpest_bend * track_.painter().apart(predicted, here().portrait)) return false;
    if (found->rise != 0) return true;
    // A branch that it has crossed to runs another way than the step went.
    const Station& next = found->station;
    const auto again = track_.cross({here(), next, weight_}, 1, {{1, &next}}, slight_bend);
    return !again || again->alignment >= least_alignment;
  }

  bool advance() {
    const Station& last = before_.value();
    const double to_goal = (goal_ - here().value) / (here().value - last.value);
    const bool reaches = to_goal <= stride_;
    stride_ = std::min(stride_, to_goal);
    const Mixture guess = along(last, here(), 1 + stride_);
    if (!reaches) {
      const auto crossed =
          track_.cross({last, here(), weight_}, 1 + stride_, guess, station_tolerance);
      if (smooth(guess, crossed) && pass(crossed.value())) return true;
      if (crossed) return shorten();
    }
    auto reached = track_.settle(reaches ? goal_ : value_of(guess), guess, station_tolerance);
    return smooth(guess, reached) ? accept(std::move(reached.value().station)) : shorten();
  }

  bool shorten() {
    stride_ = std::min(stride_ / 2, longest_step);
    return false;
  }

  /// Takes a step of arclength, which may have gone past the goal or round a fold.
  bool pass(const Track::Reached& next) {
    if (way_ * next.rise > 0) {
      if (way_ * (next.station.value - here().value) <= 0) return false;
      if (way_ * (goal_ - next.station.value) >= 0) return accept(next.station);
      const Mixture guess =
          along(here(), next.station, (goal_ - here().value) / (next.station.value - here().value));
      auto reached = track_.settle(goal_, guess, station_tolerance);
      return smooth(guess, reached) && accept(std::move(reached.value().station));
    }
    Locator locator = Locator::of_fold(here(), next.station);
    const std::optional<Locator::Located> fold = locator.locate(track_, rough_fold);
    if (!fold) return false;
    if (way_ * (fold->station.value - goal_) > rough_fold * std::abs(goal_)) {
      std::optional<Station> short_of = beside_fold(track_, fold->station, here(), goal_);
      return short_of && accept(std::move(*short_of));
    }
    leg_.fold = std::move(locator);
    return accept(next.station);
  }

  const Track& track_;
  double goal_;
  double weight_;
  double way_ = 1;
  double stride_ = HUGE_VAL;
  std::optional<Station> before_;
  Leg leg_;
};

}  // namespace

Leg follow(const Track& track, std::vector<Station> behind, double goal, double range) {
  return Walker(track, std::move(behind), goal, range).walk();
}

std::optional<Station> beside_fold(const Track& track, const Station& fold, const Station& side,
                                   double value) {
  // The solution moves as the root of the distance from the fold.
  const double part = std::sqrt((value - fold.value) / (side.value - fold.value));
  if (!std::isfinite(part)) return std::nullopt;
  auto reached = track.settle(value, along(fold, side, part), station_tolerance);
  if (!reached) return std::nullopt;
  const std::vector<double> units = track.painter().units(fold.portrait, side.portrait);
  const bool same_side = track.painter().product(reached->station.portrait, fold.portrait,
                                                 side.portrait, fold.portrait, units) > 0;
  return same_side ? std::optional(std::move(reached->station)) : std::nullopt;
}

}  // namespace throng
