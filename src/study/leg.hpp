/// The way along a branch from one value of the parameter to the next. It is taken in one step if
/// Newton's method contracts from the secant's prediction, and else by pseudo-arclength.
#pragma once

#include "events.hpp"

namespace throng {

struct Leg {
  enum class End : std::uint8_t { arrived, turned, lost };

  End end = End::lost;
  /// From where it began. If it turned, the last lies beyond the fold.
  std::vector<Station> stations;
  std::optional<Locator> fold;  ///< It has located the fold roughly.
};

/// Collective. Goes on from the last of one or two stations. `range` is that of the whole sweep.
Leg follow(const Track& track, std::vector<Station> behind, double goal, double range);

/// Collective. The solution at a value between those of a fold and of a station beside it.
std::optional<Station> beside_fold(const Track& track, const Station& fold, const Station& side,
                                   double value);

}  // namespace throng
