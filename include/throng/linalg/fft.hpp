/// FFTW's real transforms on a periodic grid that is spread over ranks.
///
///     forward:   c(k) = sum_j f(j) exp(-2 pi i sum_a k[a] j[a] / n[a])
///     backward:  f(j) = sum_k c(k) exp(+2 pi i sum_a k[a] j[a] / n[a])
///
/// A rank holds a slab of the first axis of the grid. The spectrum is left transposed, which saves
/// one exchange in two: a rank holds a slab of the second axis of it. Either slab may be empty.
/// As c(-k) is the conjugate of c(k), only k >= 0 is kept along the last of two or more axes.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "throng/linalg/complex.hpp"
#include "throng/parallel/comm.hpp"

namespace throng {

class Fft {
 public:
  /// Collective. Transforms `count` functions at once, whose values lie together at each point.
  /// The last axis has at least two points.
  Fft(const Comm& comm, std::span<const int> shape, int count);
  Fft(Fft&&) noexcept;
  Fft& operator=(Fft&&) noexcept;
  ~Fft();

  /// The axes of a spectrum as it lies in memory, the slowest first.
  static std::vector<int> spectral_order(int axes);
  /// Whether only k >= 0 is kept along `axis`.
  static bool halved(int axis, int axes) { return axes > 1 && axis == axes - 1; }

  [[nodiscard]] int count() const { return count_; }
  /// This rank's run of the grid's points, in row-major order.
  [[nodiscard]] Range points() const { return points_; }
  /// This rank's run of the slowest axis of the spectrum.
  [[nodiscard]] Range spectral_slab() const { return spectral_slab_; }
  /// How many wave vectors this rank holds. The first of the root is k = 0.
  [[nodiscard]] Index waves() const { return waves_; }
  /// Fills in this rank's wave vector number `i`, with -n/2 < k[a] <= n/2.
  void wave(Index i, std::span<int> k) const;

  /// This rank's values, with a column for each line of the grid along its last axis.
  [[nodiscard]] MatrixView values() { return values_; }
  /// `count` coefficients for each of this rank's wave vectors.
  [[nodiscard]] std::span<Complex> spectrum() { return spectrum_; }

  /// Copy values() from and to an array without gaps.
  void put(std::span<const double> from);
  void get(std::span<double> to) const;

  /// Collective. From values() to spectrum(); the values are lost.
  void forward();
  /// Collective. From spectrum() to values(); the spectrum is lost.
  void backward();

 private:
  struct Plans;

  std::vector<int> shape_;
  std::vector<int> order_;
  int count_;
  Range points_;
  Range spectral_slab_;
  Index waves_ = 0;
  double flops_ = 0;
  std::unique_ptr<Plans> plans_;
  MatrixView values_;
  std::span<Complex> spectrum_;
};

/// The least size from `n` up whose transforms are fast: an even one with no prime factor above 5.
int fast_fft_size(int n);

}  // namespace throng
