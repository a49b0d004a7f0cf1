/// What the user fixed about the numerics. Throng chooses whatever is left empty.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "throng/approx/points.hpp"

namespace throng {

/// A setting for every field, which single fields may override.
template <class T>
struct PerField {
  std::optional<T> all;
  std::map<std::string, T> fields;

  [[nodiscard]] std::optional<T> operator()(const std::string& field) const {
    const auto found = fields.find(field);
    return found == fields.end() ? all : found->second;
  }
  [[nodiscard]] bool any() const { return all || !fields.empty(); }
  template <class Test>
  [[nodiscard]] bool any(const Test& test) const {
    return (all && test(*all)) ||
           std::ranges::any_of(fields, [&](const auto& one) { return test(one.second); });
  }
};

/// Lists have exactly one entry for each axis; the deck reader repeats a single value.
struct Options {
  std::string method = "auto";

  /// Of the unknown functions.
  struct Prior {
    PerField<double> size;
    PerField<std::vector<double>> lengthscale;
  } prior;

  struct Gp {
    PerField<std::vector<std::string>> kernel;
    PerField<std::vector<double>> lengthscale;
    PerField<double> nugget;
  } gp;

  struct Ff {
    PerField<std::vector<std::string>> basis;
    PerField<std::vector<int>> modes;
    PerField<int> features;
    PerField<std::vector<double>> lengthscale;
    PerField<double> nugget;
  } ff;

  struct Fd {
    std::optional<std::vector<int>> cells;
    /// The grids from which to extrapolate, each twice as fine. Without it, `cells` are even and
    /// are solved as they stand.
    std::optional<int> levels;
  } fd;

  struct Local {
    std::optional<double> spacing;  ///< These three are as in a Spacing.
    std::optional<double> grading;
    std::optional<std::vector<double>> patches;
    std::optional<int> degree;

    [[nodiscard]] bool any() const { return spacing || grading || patches || degree; }
  } local;

  struct Points {
    std::optional<Layout> layout;
    std::optional<Index> interior;
    std::optional<Index> boundary;
    std::optional<std::vector<int>> grid;
    std::optional<std::vector<double>> cuts;  ///< The times at which slabs meet.
    std::optional<std::vector<int>> degrees;  ///< In each slab, or in all.
    std::optional<Index> quadrature;          ///< Points for nonlinear integrals.
    std::optional<Index> adaptive;            ///< Points added where the residual is large.
    std::optional<double> margin;  ///< Open windows grow by this part of their width each side.
    std::uint64_t seed = 0;

    [[nodiscard]] bool counted() const { return interior || grid; }
  } points;

  struct Solver {
    std::string route = "auto";
    std::optional<double> gamma;
    std::optional<double> beta;
    std::optional<double> penalty;  ///< The last gamma of the scaled objective.
    std::optional<bool> logarithm;  ///< Which form to solve, if the problem has two.
    std::optional<bool> play;       ///< Whether best responses lead the way to Newton's method.
    bool sample_integrals = false;
    std::optional<double> step;
    std::optional<int> iterations;
    double tolerance = 1e-6;
    bool estimate = true;  ///< Without the closing estimate, a fixed solve is never `converged`.
  } solver;

  struct Limits {
    std::optional<double> memory;  ///< Bytes for each rank.
    std::optional<double> time;    ///< Seconds.

    /// What a run does, in order. Each may go on a little longer than the one before.
    enum class Work : std::uint8_t { steps, estimate, diagnostics, output };

    /// The seconds after which work under way is cut short; infinite without a limit.
    [[nodiscard]] double deadline(Work work) const {
      constexpr double start_up = 1;  // A shorter limit would leave no time for a first step.
      if (!time) return HUGE_VAL;
      // The three graces and the exit fit within a fifth of the limit and two seconds.
      const double grace = 0.25 + std::min(*time / 40, 15.0);
      return std::max(*time, start_up) + static_cast<int>(work) * grace;
    }
  } limits;

  /// Whether the settings are those of a GP, where no method is named.
  [[nodiscard]] bool implies_gp() const {
    return (gp.kernel.any() || gp.lengthscale.any() || gp.nugget.any()) &&
           !(ff.basis.any() || ff.modes.any() || ff.features.any() || ff.lengthscale.any() ||
             ff.nugget.any());
  }

  /// Whether any setting bounds the accuracy in a way that refinement cannot see.
  [[nodiscard]] bool fixes_numerics() const {
    const auto waves = [](const auto& bases) { return std::ranges::count(bases, "fourier") > 0; };
    return gp.lengthscale.any() || gp.nugget.any() || ff.basis.any(waves) || ff.modes.any() ||
           ff.features.any() || ff.lengthscale.any() || ff.nugget.any() || points.counted() ||
           local.spacing || points.degrees || points.boundary || points.quadrature ||
           points.margin || solver.gamma || solver.beta || solver.penalty ||
           solver.sample_integrals || solver.step || solver.iterations;
  }
};

}  // namespace throng
