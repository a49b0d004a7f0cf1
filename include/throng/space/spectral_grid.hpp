/// The nodes of a Basis along each axis, as the transforms spread them over ranks.
///
/// Arrays are row-major in Series::axis_order(), and a "place" is the number of an axis in that
/// order. A spectrum is Fourier along the periodic axes, and still nodal along the others.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "throng/linalg/fft.hpp"
#include "throng/space/series.hpp"

namespace throng {

class SpectralGrid {
 public:
  /// Collective. `bases` has an entry for each axis of the domain.
  SpectralGrid(const Comm& comm, Domain domain, std::vector<Basis> bases);

  [[nodiscard]] const Comm& comm() const { return pencils().comm(); }
  [[nodiscard]] const Domain& domain() const { return domain_; }
  [[nodiscard]] const Grid& grid() const { return grid_; }
  [[nodiscard]] const Basis& basis(int axis) const { return bases_[axis]; }
  [[nodiscard]] std::span<const Basis> bases() const { return bases_; }
  /// The axis at each place.
  [[nodiscard]] std::span<const int> axes() const { return axes_; }
  [[nodiscard]] int place(int axis) const;
  /// The places of the axes of space that have ends. Time comes before, and the periodic after.
  [[nodiscard]] Range walls() const { return walls_; }
  [[nodiscard]] bool periodic() const { return walls_.end < domain_.size(); }
  /// The nodes in time; 1 if there is no time.
  [[nodiscard]] int times() const { return walls_.begin > 0 ? bases_[axes_[0]].count : 1; }
  /// The run of those that a box holds.
  [[nodiscard]] Range times(const Extent& box) const;

  [[nodiscard]] Fft& fft() { return fft_; }
  [[nodiscard]] const Fft& fft() const { return fft_; }
  [[nodiscard]] const Pencils& pencils() const { return fft_.pencils(); }
  /// This rank's box of a spectrum.
  [[nodiscard]] const Extent& spectral_box() const { return pencils().own(fft_.home()); }
  /// What a forward transform is multiplied by, so that a backward one undoes it.
  [[nodiscard]] double normalisation() const;

  /// The coordinates of a box of points, with a column for each axis of the domain.
  [[nodiscard]] Matrix points(const Extent& box) const;
  /// Fills in this rank's wave vector number `i`, with an entry for each axis of the domain.
  /// Returns whether 2 k[a] is the count along some axis, where the grid sees the cosine but not
  /// the sine.
  bool wave(Index i, std::span<int> k) const;

  /// Collective. Takes values at comm().share() of the points at a run of the times to their places
  /// among this rank's own.
  void collect(std::span<const double> values, Range times, std::span<double> own) const;

  /// Collective. The series whose values fft().backward() would give for this spectrum.
  [[nodiscard]] std::shared_ptr<const Field> series(std::span<const double> spectrum) const;

 private:
  Domain domain_;
  std::vector<Basis> bases_;
  std::vector<int> axes_;
  Range walls_;
  Grid grid_;
  Fft fft_;
};

}  // namespace throng
