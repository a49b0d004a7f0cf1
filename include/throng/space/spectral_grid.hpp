/// The points of series_grid() as the transforms spread them over ranks.
///
/// A rank holds a slab of space at every time. Values lie point by point, and spectra wave by wave,
/// with the times of one point or wave together. A spectrum is Fourier in space and nodal in time.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "throng/linalg/fft.hpp"
#include "throng/space/series.hpp"

namespace throng {

class SpectralGrid {
 public:
  /// Collective. `counts` has an entry for each axis, of at least 2.
  SpectralGrid(const Comm& comm, Domain domain, std::span<const int> counts);

  [[nodiscard]] const Comm& comm() const { return comm_; }
  [[nodiscard]] const Domain& domain() const { return domain_; }
  [[nodiscard]] const Grid& grid() const { return grid_; }
  /// The counts along the axes of space.
  [[nodiscard]] std::span<const int> shape() const { return shape_; }
  /// The points in time; 1 if there is no time.
  [[nodiscard]] int times() const { return fft_.count(); }
  /// The points in space, on all ranks.
  [[nodiscard]] Index places() const { return grid_.size() / times(); }
  [[nodiscard]] Index waves() const { return fft_.waves(); }
  [[nodiscard]] Fft& fft() { return fft_; }

  /// The coordinates of a run of this rank's places, each at a run of the times.
  [[nodiscard]] Matrix points(Range places, Range times) const;

  /// Fills in this rank's wave vector number `i`, with an entry for each axis of the domain.
  void wave(Index i, std::span<int> k) const;
  /// Whether 2 k[a] is the count along some axis, where the grid sees the cosine but not the sine.
  [[nodiscard]] bool nyquist(std::span<const int> k) const;

  /// The matrix that takes values at the times to their derivative of this order.
  [[nodiscard]] Matrix time_derivative(int order) const;

  /// Collective. Sends values at the points with these row-major numbers to fft().values().
  void scatter(std::span<const Index> numbers, std::span<const double> values);
  /// Collective. The same for values at comm().share() of the points.
  void scatter(std::span<const double> values);

  /// Collective. The series whose values fft().backward() would give for this spectrum.
  [[nodiscard]] std::shared_ptr<const Field> series(std::span<const Complex> spectrum) const;

 private:
  Comm comm_;
  Domain domain_;
  Grid grid_;
  std::vector<int> space_;  ///< The axes of space.
  std::vector<int> shape_;
  Fft fft_;
};

/// Applies `matrix` to each run of matrix.columns() numbers in `from`.
void apply_in_time(ConstMatrixView matrix, std::span<const Complex> from, std::span<Complex> to);

}  // namespace throng
