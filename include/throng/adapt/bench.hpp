/// One problem on one discretisation, for work that takes many solves there and no estimate:
/// learning, following a branch, or searching for solutions.
#pragma once

#include "throng/adapt/solve.hpp"
#include "throng/scheme/newton.hpp"

namespace throng {

/// What such work is done with. The references outlive it.
struct Workshop {
  Comm comm;
  const Registry& registry;
  Profile& profile;
  double memory = HUGE_VAL;  ///< The bytes that a rank may take.
};

/// Collective. The bytes that a rank may still allocate.
double spare_memory(const Comm& comm, const Options::Limits& limits);

/// A resolution that any problem with the same axes can take.
struct Mould {
  Options options;
  Domain domain;     ///< The box for which they were chosen.
  int halvings = 0;  ///< On a grid: how many of its series to stop short of the last.
};

/// That of a discretisation of `form`.
Mould mould_of(const Problem& form, const Options& options, const Discretisation& discretisation);

/// Collective. One that resolves the solution of an outcome, which is in this `form`. If `light`, a
/// level that comes within a percent will do. It is on a route that solves the equations exactly,
/// if there is one.
Mould mould_of(const Workshop& shop, const Problem& form, const Outcome& outcome, bool light);

/// Collective. The same, made finer until it holds another solution of that form to this accuracy,
/// whatever the outcome's settings.
Mould mould_with_room(const Workshop& shop, const Problem& form, const Outcome& outcome,
                      const Solution& other, double accuracy);

/// Collective. Adds a player's cost and the exploitability to the diagnostics of a game's outcome.
void appraise(const Workshop& shop, const Problem& form, Outcome& outcome);

/// Every function is collective.
class Bench {
 public:
  /// Throws InputError if the mould does not suit the problem, or it does not fit in memory.
  Bench(const Workshop& shop, const Problem& problem, const Mould& mould);
  Bench(const Bench&) = delete;
  Bench& operator=(const Bench&) = delete;
  ~Bench() = default;

  [[nodiscard]] const Discretisation::Pointer& discretisation() const { return discretisation_; }
  [[nodiscard]] const Problem& problem() const { return discretisation_->problem(); }
  [[nodiscard]] Route& route() const { return *route_; }
  /// Whether solve() may be called.
  [[nodiscard]] bool exact() const {
    return !discretisation_->scheme().least_squares() && !problem().process;
  }

  /// Whether the states of another have the same entries.
  [[nodiscard]] bool same_layout(const Bench& other) const;

  /// Every state has the units of the first.
  [[nodiscard]] VecHandle start(const Solution& from);
  [[nodiscard]] Solution solution(Vec x) const { return route_->solution(x); }

  struct Settling {
    bool solved = false;
    /// The most that a step kept of the one before, while they were large; or 1 if one was cut.
    double contraction = 0;
    int steps = 0;
  };
  /// Newton's method, in place.
  Settling settle(Vec x, double tolerance, int most_steps);

  [[nodiscard]] VecHandle residual(Vec x) const;
  /// Linearises at x, and returns Newton's step y, as in x - y. Linear solves from then on lower
  /// their residual by the factor `forcing`.
  VecHandle step(Vec x, double forcing);
  /// The step for any residual, by the last linearisation.
  [[nodiscard]] VecHandle solve(Vec f);
  /// The Jacobian at x times v.
  [[nodiscard]] VecHandle derivative(Vec x, Vec v) const;

 private:
  Comm comm_;
  std::vector<std::string> unheard_;
  Discretisation::Pointer discretisation_;
  std::unique_ptr<Route> route_;
  Handle<KSP, KSPDestroy> solver_;
  bool started_ = false;
};

/// Collective. x + factor v.
VecHandle moved(Vec x, double factor, Vec v);
/// Collective.
double norm(Vec v);

/// Collective. The derivative of a map at x along v, by central differences.
VecHandle derivative_along(const std::function<VecHandle(Vec)>& map, Vec x, Vec v);

}  // namespace throng
