/// A tensor series: Fourier along periodic axes, and Chebyshev in slabs along the others.
///
///     f(x) = Re sum_{k, j} c(k, j) prod_a exp(2 pi i k[a] (x[a] - low[a]) / L[a]) prod_b
///     T_{j[b]}(s[b]),
///
/// where s runs from -1 to 1 over a slab. Each rank holds a box of the coefficients. On a grid the
/// series is summed one axis at a time, as the ranks turn it; scattered points go to every rank.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "throng/approx/basis.hpp"
#include "throng/linalg/complex.hpp"
#include "throng/parallel/pencils.hpp"
#include "throng/space/field.hpp"

namespace throng {

/// The nodes of plain_bases().
Grid series_grid(const Domain& domain, std::span<const int> counts);

/// Collective. The series through `values` at comm.share() of the points of series_grid().
std::shared_ptr<const Field> interpolate_series(const Comm& comm, const Domain& domain,
                                                std::span<const int> counts,
                                                std::span<const double> values);

/// Collective. The inverse of save(); throws InputError if the record is damaged.
std::shared_ptr<const Field> load_series(const Comm& comm, const Domain& domain,
                                         const Record& record);

class Series : public Field {
 public:
  static constexpr const char* kind = "tensor";
  /// Format version 1 has this kind, on periodic space and in one slab.
  static constexpr const char* periodic_kind = "series";

  /// One index of the row-major array of coefficients.
  struct Dimension {
    int axis = 0;
    /// If periodic: 0, ..., K and then -K, ..., -1; or along a halved axis, 0, ..., K alone.
    std::vector<int> waves;
    Slabs slabs;  ///< If not.

    static Dimension periodic(int axis, int highest, bool halved);
    [[nodiscard]] Index size() const {
      return waves.empty() ? slabs.coefficient_count() : std::ssize(waves);
    }
  };

  /// The axes in the order of a series' dimensions: time, then those with ends, then the rest.
  static std::vector<int> axis_order(const Domain& domain);
  /// That of the coefficients. A further last axis holds their parts: two, if any axis is periodic.
  static std::vector<Index> shape(std::span<const Dimension> dimensions);

  /// Collective. This rank holds the box `own`, and the boxes of all ranks make up the whole.
  Series(const Comm& comm, Domain domain, std::vector<Dimension> dimensions, Extent own,
         std::vector<double> coefficients);

  [[nodiscard]] Matrix evaluate(std::span<const Operator> operators,
                                ConstMatrixView points) const override;
  [[nodiscard]] Matrix sample(std::span<const Operator> operators, const Grid& grid) const override;
  [[nodiscard]] Record save() const override;

 private:
  /// This rank's coefficients under the multipliers of a filter.
  [[nodiscard]] std::vector<double> filtered(const Filter& filter) const;
  /// The order of a term of an operator along each dimension.
  [[nodiscard]] std::vector<int> orders(const Operator& op, const MultiIndex& term) const;

  Domain domain_;
  std::vector<Dimension> dimensions_;
  Extent own_;
  std::vector<bool> cut_;  ///< For each dimension, whether some rank holds only a part of it.
  std::vector<double> coefficients_;
};

/// The factor by which the filter of `op` and the derivatives of its `term` along periodic axes
/// multiply the wave with an entry for every axis of the domain.
Complex term_symbol(const Domain& domain, const Operator& op, const MultiIndex& term,
                    std::span<const int> wave);

}  // namespace throng
