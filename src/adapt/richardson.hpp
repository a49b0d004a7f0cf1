/// Richardson's extrapolation over grids, and the error of what it gives.
///
/// Each grid has a row of entries. The first is its own solution, and each further one takes
/// another power of h out of the error, by the entry before it on this grid and on the last. The
/// distance between the same entry on two grids then shows how wrong it is, whether or not the
/// series holds.
#pragma once

#include "throng/scheme/grids.hpp"

namespace throng {

/// Relative, with a row for each field and then each constant.
struct Gaps {
  /// The largest away from the ends of time, and within Layer::part of each; and for a control,
  /// the mean over the crowd.
  enum Column : std::uint8_t { inner, first_layer, last_layer, mean, columns };

  Matrix values;
};

/// Collective. From `other` to `solution`, within the window, as docs/accuracy.md defines errors.
Gaps grid_gaps(const Problem& problem, const Audit& seen, const Solution& solution,
               const Solution& other);

struct Rung {
  struct Entry {
    Solution solution;
    Diagnostics diagnostics;
    std::optional<Gaps> gaps;  ///< From the same entry of the rung before.
  };

  GridDiscretisation::Cells cells;
  Audit audit;
  std::vector<Entry> entries;
  /// For each unknown, the least inner gap of a first entry in its series so far.
  std::vector<double> least_gaps;
  double remaining = 0;  ///< The relative change that more steps might still make.
  double seconds = 0;
  int height = 1;  ///< The rungs of its series, up to this one.
};

/// Collective. The part of the mass that a cumulative field holds in detail as fine as its cells,
/// as at an atom or a pole inside the domain; or else 0. Two grids may agree on that by accident.
/// It is given away from the ends of time and within each layer, as in Gaps.
std::array<double, 3> unresolved_mass(const Field& density, const Domain& domain);

/// Collective. The relative change of a state's controls that would keep its players from crossing
/// a constrained wall. A constraint may bind at the true prices, though at those of no grid yet.
double trespass(const Problem& problem, const Solution& solution, int state);

/// Collective. Adds the entries of `fine`, which has its own solution only.
void extend_row(Rung& fine, const Rung& coarse);

/// The error of an entry whose gap is `now`, where it was `before` on the last rung; that is
/// negative if unknown. `plainer` is the gap of the entry before it.
double series_error(double now, double before, double plainer);

}  // namespace throng
