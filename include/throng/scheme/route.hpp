/// A discretised problem and a way to take a Newton step on it: all that the driver knows.
#pragma once

#include <petscksp.h>

#include <cmath>
#include <string>
#include <vector>

#include "throng/model/problem.hpp"
#include "throng/parallel/petsc.hpp"
#include "throng/parallel/profile.hpp"
#include "throng/scheme/sizing.hpp"
#include "throng/scheme/solution.hpp"

namespace throng {

/// What a route works with. All of it outlives the route.
struct Context {
  Comm comm;
  Profile& profile;
  std::vector<std::string>& notes;  ///< What the user should be told; the same on every rank.
  double memory = HUGE_VAL;         ///< The bytes that a rank may take.
};

/// One member of the family of problems that continuation walks through.
struct Stage {
  std::vector<double> parameters;  ///< Their departures from the stated values.
  std::optional<double> penalty;   ///< The weight of the equations, while below its last value.
  bool hasty = false;  ///< Whether a linear solve that stagnates is to be given up at once.
  /// The factor by which a Krylov solve must lower its residual, if Newton's needs do not decide.
  std::optional<double> forcing;
};

struct LinearSolve {
  int iterations = 0;
  bool solved = true;
};

/// What the driver iterates on. Every function is collective. The state x is a vector of its own
/// layout.
class NewtonSystem {
 public:
  virtual ~NewtonSystem() = default;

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

  /// What the last step took, if the route knows more of that than the KSP does.
  [[nodiscard]] virtual std::optional<LinearSolve> last_linear_solve() const {
    return std::nullopt;
  }

  /// The largest change that the step y makes to a field, relative to the size of that field.
  [[nodiscard]] virtual double change(Vec x, Vec y) = 0;

  /// The equation and the point at which the residual or the Jacobian is not finite, or nothing.
  [[nodiscard]] virtual std::string blame(Vec x) = 0;
};

class Route : public NewtonSystem {
 public:
  /// The state nearest to `from`, which may be a guess or come from any other route.
  [[nodiscard]] virtual VecHandle start(const Solution& from) = 0;

  /// Those that start() fixed, if the route keeps any. A checkpoint passes them back, so that the
  /// next start() takes up the same objective.
  [[nodiscard]] virtual Scales scales() const { return {}; }
  virtual void resume_with(const Scales& /*scales*/) {}

  virtual void set_stage(const Stage& stage) = 0;

  [[nodiscard]] virtual Solution solution(Vec x) = 0;

  /// After a solve: the change of the solution to which the equations respond the least, by inverse
  /// iteration from `trial`, whose fields are of size 1. It may be nothing if they respond well to
  /// all. It is judged at fresh points, so a poor one raises no false alarm.
  [[nodiscard]] virtual std::optional<Solution> weakest_change(const Solution& /*trial*/) {
    return std::nullopt;
  }
  /// After that search: the most by which the discrete equations magnify a relative residual, from
  /// exact solves that begin with its result. Nothing, if the route cannot tell.
  [[nodiscard]] virtual std::optional<double> magnification(const Solution& /*weakest*/) {
    return std::nullopt;
  }
  /// Whether that search broke down as it does on a singular matrix, so that its result says
  /// nothing.
  [[nodiscard]] virtual bool seems_singular() const { return false; }
};

}  // namespace throng
