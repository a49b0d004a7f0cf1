/// The spacing of the first level, and of each next one.
///
/// A node's roughness is how far its value lies from what its neighbours alone would give. That is
/// the error of interpolation there, and the next spacing makes it the same everywhere. At a corner
/// whose solution behaves as r^p, the error falls only as the spacing to the power 2p.
#pragma once

#include "throng/model/problem.hpp"
#include "throng/scheme/scheme.hpp"
#include "throng/shape/shape.hpp"
#include "throng/space/local_gp.hpp"

namespace throng::local {

/// The corners at which a solution may have no finite slope, with the least power that their
/// conditions allow.
std::vector<Singularity> singularities(const Problem& problem, const Shape& shape);

/// From the largest spacing: fitted to the shape, and graded towards its corners and to narrow
/// detail in the data. `narrowest` is as in Fitted. Throws InputError if a passage is too narrow.
Fitted first_spacing(const Problem& problem, const Shape& shape, double largest, double grading,
                     int degree);

class Roughness {
 public:
  /// Collective. `sizes` are those of the fields, which are the route's own.
  Roughness(const Problem& problem, const Solution& solution, std::span<const double> sizes);

  [[nodiscard]] double largest() const { return largest_; }

  /// A spacing that is finer everywhere, and at which the roughness would be about `aim`.
  [[nodiscard]] Spacing spacing_for(const Shape& shape, double aim) const;

 private:
  /// The nodes of about one spacing in a small cube.
  struct Bin {
    Point middle{};
    double side = 0;
    double finest = 0;  ///< Their least spacing.
    double unit = 0;    ///< The spacing at which their roughness would be 1.
    double volume = 0;
  };

  Spacing spacing_;
  int order_ = 0;
  double largest_ = 0;
  std::vector<Bin> bins_;
  std::vector<double> at_corners_, powers_;
};

}  // namespace throng::local
