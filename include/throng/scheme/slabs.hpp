/// How time is cut into slabs, from one level to the next.
///
/// A slab whose spectrum falls fast gets a higher degree. One that would need too high a degree is
/// cut: close to an end, if its detail lies there, and otherwise in the middle. So the slabs come
/// to shrink geometrically towards the ends of a long horizon, and their number grows as its
/// logarithm.
#pragma once

#include "throng/scheme/modal.hpp"

namespace throng {

/// What suits a route's preconditioner.
struct SlabRules {
  int highest_degree = 20;  ///< Beyond it, two slabs are cheaper than one.
  int layer_degree = 6;     ///< That with which the slabs of a layer start.
  /// A long horizon is so many times the time in which diffusion smooths the data.
  double long_horizon = 200;
  int most_first_cuts = 8;
};

/// The problem, judged outside each layer that would cost more than the tolerance.
Problem with_layers(Problem problem, double tolerance);

/// Throws InputError if the options ask for slabs that cannot be.
void check_slabs(const Problem& problem, const Options& options);
/// Those of options that have points.degrees, and back.
Slabs given_slabs(const Problem& problem, const Options& options);
void pin_slabs(const Slabs& slabs, Options& options);

/// What the fields do within one slab.
struct SlabSpectrum {
  Envelope envelope;                 ///< That of the field with the largest tail.
  std::array<bool, 2> rough_ends{};  ///< Whether the tail's waves add up at each end.
  double growth = 1;                 ///< The factor on its degree that it calls for.

  /// The error of leaving out the higher degrees, if their amplitudes fall as the lower ones do.
  [[nodiscard]] double truncation() const;
};

/// Graded towards each layer that the problem leaves out, and on a long horizon towards each end
/// with data. `modes` are those of the data along each axis.
Slabs first_slabs(const Problem& problem, const SlabRules& rules, std::span<const int> modes);

/// Collective. A field at some times, with a column for each of this rank's places.
using TimeLines = std::function<Matrix(int field, std::span<const double> times)>;

/// Collective. `sizes` are those of the fields. A slab
/// within a layer that is left out has an envelope of zeros.
std::vector<SlabSpectrum> slab_spectra(const Comm& comm, const Problem& problem,
                                       const TimeLines& lines_of, std::span<const double> sizes);

/// The next slabs. `unseen` is detail in time that lies between the nodes.
Slabs refined_slabs(const Problem& problem, const SlabRules& rules,
                    std::span<const SlabSpectrum> spectra, double stride, double tolerance,
                    const std::optional<Spot>& unseen);

}  // namespace throng
