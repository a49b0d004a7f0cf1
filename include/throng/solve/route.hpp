/// A discretised problem and a way to take a Newton step on it: all that the driver knows.
#pragma once

#include <petscksp.h>

#include <string>
#include <vector>

#include "throng/model/problem.hpp"
#include "throng/parallel/petsc.hpp"
#include "throng/parallel/profile.hpp"
#include "throng/solve/solution.hpp"

namespace throng {

/// What a route works with. All of it outlives the route.
struct Context {
  Comm comm;
  Profile& profile;
  std::vector<std::string>& notes;  ///< What the user should be told; the same on every rank.
};

/// One member of the family of problems that continuation walks through.
struct Stage {
  double extra_viscosity = 0;
  double gamma = 1;  ///< Routes that solve a square system ignore it.
};

/// Every function is collective. The state x is a vector of the route's own layout.
class Route {
 public:
  virtual ~Route() = default;

  [[nodiscard]] virtual Index points() const = 0;
  [[nodiscard]] virtual Index unknowns() const = 0;

  /// The state nearest to `from`, which may be a guess or come from any other route.
  [[nodiscard]] virtual VecHandle start(const Solution& from) = 0;

  virtual void set_stage(const Stage& stage) = 0;

  /// The operator that linearize() updates.
  [[nodiscard]] virtual Mat jacobian() = 0;

  /// Sets up `ksp` so that solving with function()'s f gives the step y, as in x - y.
  virtual void configure(KSP ksp) = 0;

  /// The function that SNES drives to zero. May leave values that are not finite.
  virtual void function(Vec x, Vec f) = 0;

  /// Prepares the step from x. The driver calls function() at the same x first.
  virtual void linearize(Vec x) = 0;

  /// What the line search lowers: a norm, right after function(x, f). It may depend on the last
  /// linearisation, if merit_moves() says so.
  [[nodiscard]] virtual double merit(Vec x, Vec f) = 0;
  [[nodiscard]] virtual bool merit_moves() const { return false; }

  /// The largest change that the step y makes to a field, relative to the size of that field.
  [[nodiscard]] virtual double change(Vec x, Vec y) = 0;

  /// The equation and the point at which the residual or the Jacobian is not finite, or nothing.
  [[nodiscard]] virtual std::string blame(Vec x) = 0;

  [[nodiscard]] virtual Solution solution(Vec x) = 0;
};

}  // namespace throng
