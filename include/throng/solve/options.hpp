/// What the user fixed about the numerics. Throng chooses whatever is left empty.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "throng/space/axis_kernel.hpp"

namespace throng {

// The values of these enumerations are stored in files.
enum class Method : std::uint8_t { automatic, gp, ff, fd };
enum class RouteKind : std::uint8_t { automatic, reduced, full, fft };
enum class Basis : std::uint8_t { tensor, fourier, chebyshev, sparse, random };
enum class Layout : std::uint8_t { grid, sobol, random };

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
};

/// Lists have exactly one entry for each axis; the deck reader repeats a single value.
struct Options {
  Method method = Method::automatic;

  struct Gp {
    PerField<std::vector<KernelKind>> kernel;
    PerField<std::vector<double>> lengthscale;
    PerField<double> nugget;
  } gp;

  struct Ff {
    PerField<std::vector<Basis>> basis;  ///< `sparse` and `random` hold for all axes or none.
    PerField<std::vector<int>> modes;
    PerField<int> features;
    PerField<std::vector<double>> lengthscale;
    PerField<double> nugget;
  } ff;

  struct Fd {
    std::optional<std::vector<int>> cells;
  } fd;

  struct Points {
    std::optional<Layout> layout;
    std::optional<Index> interior;
    std::optional<Index> boundary;
    std::optional<std::vector<int>> grid;
    std::optional<Index> quadrature;  ///< Points for nonlinear integrals.
    std::optional<Index> adaptive;    ///< Points added where the residual is large.
    std::optional<double> margin;     ///< Open windows grow by this part of their width each side.
    std::uint64_t seed = 0;
  } points;

  struct Solver {
    RouteKind route = RouteKind::automatic;
    std::optional<double> gamma;
    std::optional<double> beta;
    std::optional<double> penalty;  ///< The last gamma of the scaled objective.
    std::optional<bool> logarithm;  ///< Which form to solve, if the problem has two.
    bool sample_integrals = false;
    std::optional<double> step;
    std::optional<int> iterations;
    double tolerance = 1e-6;
    bool estimate = true;  ///< Without the closing estimate, a fixed solve is never `converged`.
  } solver;

  struct Limits {
    std::optional<double> memory;  ///< Bytes for each rank.
    std::optional<double> time;    ///< Seconds.
  } limits;
};

}  // namespace throng
