/// One discretisation, with nothing left to choose.
///
/// A Resolution is what refinement varies. With the user's Options, which always win, it gives a
/// Plan; and every Plan can be written as Options again.
#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "throng/model/problem.hpp"
#include "throng/solve/options.hpp"
#include "throng/solve/solve.hpp"
#include "throng/space/feature_families.hpp"

namespace throng {

/// A count, rounded up, and cut off far beyond what any machine holds.
inline Index whole(double count) { return static_cast<Index>(std::min(std::ceil(count), 1e15)); }

struct Resolution {
  Method method = Method::ff;
  RouteKind route = RouteKind::reduced;
  /// By field and axis: the highest wave number on a periodic axis, or else the polynomial degree.
  /// Kernels and random features are sized to resolve about as much.
  std::vector<std::vector<int>> modes;
  std::vector<double> widths;  ///< By field: a learnt factor on the default lengthscales.
  double margin = 0;
  bool adaptive = false;  ///< Whether some points follow the residual.
};

struct FieldPlan {
  ModeSet set;                      ///< Tensor and sparse features; else what the field resolves.
  Index random_features = 0;        ///< If not zero, these take the place of `set`.
  std::vector<KernelKind> kernels;  ///< Only for GP.
  std::vector<double> lengthscales;
  double nugget = 0;

  [[nodiscard]] Index features() const;
  bool operator==(const FieldPlan&) const = default;
};

struct PointPlan {
  Layout layout = Layout::grid;
  std::vector<int> grid;  ///< Points along each axis, in a grid; cells, for finite differences.
  Index interior = 0;
  Index boundary = 0;  ///< On each face; 0 takes them from the grid.
  Index adaptive = 0;
  Index quadrature = 0;  ///< 0 takes a tensor rule from the modes.
  /// By axis: 0 spreads points evenly, and 1 crowds them to the ends as Chebyshev's are.
  std::vector<double> clustering;
  std::uint64_t seed = 0;
  bool sample_integrals = false;
  bool operator==(const PointPlan&) const = default;
};

struct Plan {
  Method method = Method::ff;
  RouteKind route = RouteKind::reduced;
  Domain domain;  ///< The problem's, with the margin added to its open windows.
  double margin = 0;
  std::vector<FieldPlan> fields;
  PointPlan points;
  bool printed = false;  ///< The paper's objective as printed: nothing is scaled or weighted.
  double gamma = 1;
  std::optional<double> beta;

  /// Whether the error has a part that the spectra do not show and that falls only slowly: a
  /// kernel as wide as a few spacings leaves one near the ends of an axis.
  [[nodiscard]] bool saturates() const {
    return method == Method::gp && !std::ranges::all_of(domain.axes, &Axis::periodic);
  }
  /// The problem's own domain.
  [[nodiscard]] Domain window() const;
  /// Whether a constraint is taken by its exact form, over the whole domain. Otherwise a rule takes
  /// it over the window, beyond which the integral of u has no limit.
  [[nodiscard]] bool integrates_exactly(const Constraint& constraint) const;
  [[nodiscard]] bool least_squares() const {
    return method != Method::fd && route != RouteKind::fft;
  }
  /// The modes of the field that has the most, along each axis, as in a Resolution.
  [[nodiscard]] std::vector<int> modes() const;
  [[nodiscard]] std::vector<int> modes(int field) const;
  bool operator==(const Plan&) const = default;
};

/// The forms of the problem that the options allow, the most promising first. Features and kernels
/// that were chosen for m would not suit its logarithm.
std::vector<const Problem*> forms_of(const Problem& problem, const Options& options);

/// The method and route for a problem. Throws InputError if the options do not suit it.
Resolution choose_method(const Problem& problem, const Options& options);

Plan make_plan(const Problem& problem, const Options& options, const Resolution& resolution);

/// `options`, with everything that they left open set as in the plan.
Options pin(const Problem& problem, Options options, const Plan& plan);

/// Whether the options set anything that bounds the accuracy in a way that refinement cannot see.
bool bounds_accuracy(const Options& options);

struct Cost {
  Sizes sizes;
  double work = 0;  ///< Roughly, the time of one step on one core, in dense floating operations.
};

Cost predict_cost(const Problem& problem, const Plan& plan, int ranks);

/// A line for the log, as "ff, fft route: 45 x 45 points".
std::string describe(const Plan& plan, const Sizes& sizes);

}  // namespace throng
