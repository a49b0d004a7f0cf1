/// From the residual at a point to the error that it implies there.
///
/// A residual r that varies with the wave numbers k goes with an error of about r / L(k), where
/// L(k) adds up the row's coefficients, each times the size of its derivative on such a wave. For a
/// condition on a field's value L is 1, so an error in such data counts in full.
#pragma once

#include "throng/model/detail.hpp"
#include "throng/scheme/inspection.hpp"

namespace throng {

class LocalErrors {
 public:
  /// `sizes` are those of an Inspection. The arguments outlive the object.
  LocalErrors(const Problem& problem, std::span<const int> modes, std::span<const double> sizes)
      : problem_(problem), modes_(modes), sizes_(sizes) {}

  /// What the rows of an evaluation are: for each, its name, its balance, and the field that it
  /// determines, or -1 for any that it reads.
  struct Rows {
    std::span<const std::string> names;
    std::span<const Balance> balances;
    std::span<const int> fields;
  };

  /// Collective. The largest error, if the residual has the finest waves of the modes.
  [[nodiscard]] double resolved(const Comm& comm, const Evaluation& at, const Rows& rows) const;

  /// Collective. Raises `worst` to the largest error at the detail of these expressions that is too
  /// narrow for the modes. It may spread from there, and is diluted as it does.
  void unresolved(const Solution& solution, std::span<const Expr> expressions, const Region& region,
                  const Rows& rows, Inspection::Unseen& worst) const;

  /// The axes along which the detail at a spot lies between the points.
  [[nodiscard]] AxisSet too_narrow(const Spot& spot) const;

 private:
  class Point;

  /// The part of an axis that some modes cover: all of it, or a slab.
  struct Stretch {
    double low, length, modes;
  };

  [[nodiscard]] Stretch stretch(int axis, double x) const;
  /// Around x, as a part of the axis.
  [[nodiscard]] double spacing(int axis, double x) const;
  /// Along each axis, the wave number of the highest mode at each point.
  [[nodiscard]] Matrix finest_waves(ConstMatrixView points) const;
  template <class Visit>
  void for_each_batch(const Evaluation& at, const Rows& rows, const Visit& visit) const;
  template <class Visit>
  void for_each_point(const Evaluation& at, const Rows& rows, const Visit& visit) const;

  const Problem& problem_;
  std::span<const int> modes_;
  std::span<const double> sizes_;
};

}  // namespace throng
