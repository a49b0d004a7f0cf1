/// One discretisation by GP or FF, with nothing left to choose.
#pragma once

#include "throng/scheme/modal.hpp"
#include "throng/space/feature_families.hpp"

namespace throng {

struct FieldPlan {
  ModeSet set;  ///< Tensor and sparse features; else what the field resolves.
  const FeatureFamily* drawn = nullptr;  ///< If not null, its features take the place of `set`.
  Index drawn_count = 0;
  std::vector<std::string> kernels;  ///< Only for GP.
  std::vector<double> lengthscales;
  double nugget = 0;

  [[nodiscard]] Index features() const;
  bool operator==(const FieldPlan&) const = default;
};

struct PointPlan {
  Layout layout = Layout::grid;
  std::vector<int> grid;  ///< Points along each axis, in a grid.
  Index interior = 0;
  Index boundary = 0;  ///< On each face; 0 takes them from the grid.
  Index adaptive = 0;
  Index quadrature = 0;            ///< 0 takes a tensor rule from the modes.
  std::vector<double> clustering;  ///< By axis, as for cluster().
  std::uint64_t seed = 0;
  bool sample_integrals = false;
  bool operator==(const PointPlan&) const = default;
};

struct Plan {
  bool gp = false;    ///< Or else FF.
  bool full = false;  ///< Or else the reduced route.
  Domain domain;
  std::vector<FieldPlan> fields;
  PointPlan points;
  bool unscaled = false;  ///< The paper's own objective: nothing is scaled or weighted.
  double gamma = 1;
  std::optional<double> beta;

  /// As in a Resolution: of one field, or the most of any.
  [[nodiscard]] std::vector<int> modes(std::optional<int> field = std::nullopt) const;
  /// The parts of the horizon at which a constraint that holds at every time is imposed.
  [[nodiscard]] std::vector<double> moments() const;
  bool operator==(const Plan&) const = default;
};

/// `problem` is on the domain of the solve.
Plan make_plan(const Scheme::Name& name, const Problem& problem, const Options& options,
               const Resolution& resolution);

/// Of scattered points. A wall of a shape has `boundary` for each side of a cube of the shape's
/// volume.
Index face_count(const Problem& problem, const Plan& plan, const Face& face);

Cost predict_cost(const Scheme& scheme, const Problem& problem, const Plan& plan, int ranks);

}  // namespace throng
