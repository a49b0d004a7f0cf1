/// How time is cut into slabs, from one level to the next.
///
/// A slab whose spectrum falls fast gets a higher degree. One that would need too high a degree is
/// cut: close to an end, if its detail lies there, and otherwise in the middle. So the slabs come
/// to shrink geometrically towards the ends of a long horizon, and their number grows as its
/// logarithm.
#pragma once

#include "throng/scheme/modal.hpp"

namespace throng::tensor {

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
Slabs first_slabs(const Problem& problem, std::span<const int> modes);

/// Collective. `space` has the points at which to look, and `sizes` those of the fields. A slab
/// within a layer that is left out has an envelope of zeros.
std::vector<SlabSpectrum> slab_spectra(const Problem& problem, const Solution& solution, Grid space,
                                       std::span<const double> sizes);

/// The next slabs. `unseen` is detail in time that lies between the nodes.
Slabs refined_slabs(const Problem& problem, std::span<const SlabSpectrum> spectra, double stride,
                    double tolerance, const std::optional<Spot>& unseen);

}  // namespace throng::tensor
