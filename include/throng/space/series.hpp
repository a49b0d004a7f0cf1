/// A tensor series: Fourier on periodic space, and Chebyshev in time if there is time.
///
///     f(t, x) = Re sum_{k, j} c(k, j) exp(2 pi i sum_a k[a] (x[a] - low[a]) / L[a]) T_j(s),
///
/// where s runs from -1 to 1 over the time axis. The coefficients are spread over ranks, and pass
/// by every rank in pieces of bounded size when the series is read.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "throng/linalg/complex.hpp"
#include "throng/space/field.hpp"

namespace throng {

/// The points whose values fix a series with `counts` points along each axis: equally spaced from
/// LOW along periodic axes, and the Chebyshev extrema, from LOW to HIGH, in time.
Grid series_grid(const Domain& domain, std::span<const int> counts);

/// Collective. The series through `values` at the points of series_grid() that have the row-major
/// `numbers`. The ranks may share the points in any way, but must give each exactly once.
std::shared_ptr<const Field> interpolate_series(const Comm& comm, const Domain& domain,
                                                std::span<const int> counts,
                                                std::span<const Index> numbers,
                                                std::span<const double> values);

/// Collective. The same for values at comm.share() of the points.
std::shared_ptr<const Field> interpolate_series(const Comm& comm, const Domain& domain,
                                                std::span<const int> counts,
                                                std::span<const double> values);

/// Collective. The inverse of save(), whose kind is "series"; throws InputError if it is damaged.
std::shared_ptr<const Field> load_series(const Comm& comm, const Domain& domain,
                                         const Record& record);

class Series : public Field {
 public:
  /// One index of the row-major array of coefficients.
  struct Dimension {
    int axis = 0;
    /// 0, ..., K and then -K, ..., -1; in time and along a halved axis, 0, ..., K alone.
    std::vector<int> modes;
  };

  /// The indices for degree K along each axis: space in the order of an Fft's spectrum, then time.
  static std::vector<Dimension> dimensions(const Domain& domain, std::span<const int> degrees);

  /// Collective. This rank holds the run `rows` of the first index; throws InputError unless the
  /// runs of all ranks cover it exactly once.
  Series(const Comm& comm, Domain domain, std::vector<int> degrees, Range rows,
         std::vector<Complex> coefficients);

  [[nodiscard]] Matrix evaluate(std::span<const Operator> operators,
                                ConstMatrixView points) const override;
  [[nodiscard]] Matrix sample(std::span<const Operator> operators, const Grid& grid) const override;
  [[nodiscard]] Record save() const override;

 private:
  using Visitor = std::function<void(Range rows, std::span<const Complex> coefficients)>;

  /// This rank's coefficients of the series that `op` makes of this one.
  [[nodiscard]] std::vector<Complex> transformed(const Operator& op) const;
  /// Collective. Shows every rank all the coefficients under `op`, a few rows at a time.
  void stream(const Operator& op, const Visitor& visit) const;
  /// Collective. Sums the series along axis 0 at a run of `points`, and leaves the other indices.
  [[nodiscard]] std::vector<Complex> sum_first_axis(const Operator& op,
                                                    std::span<const double> points,
                                                    Range run) const;

  Domain domain_;
  std::vector<int> degrees_;
  std::vector<Dimension> dimensions_;
  Index row_size_ = 1;
  std::vector<Range> rows_;  ///< Of each rank.
  std::vector<Complex> coefficients_;
};

/// The factor by which the filter of `op` and the derivatives in space of its `term` multiply the
/// wave with an entry for every axis of the domain.
Complex term_symbol(const Domain& domain, const Operator& op, const MultiIndex& term,
                    std::span<const int> wave);

}  // namespace throng
