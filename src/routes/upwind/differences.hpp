/// The discrete system over all slices of time: its residual and its exact Jacobian.
///
/// The Jacobian is kept as the derivatives of each slice's rows at the points, and applied through
/// the same stencils as the residual. So means and convolutions fill no matrix.
#pragma once

#include <optional>

#include "equations.hpp"
#include "hamiltonian.hpp"
#include "smoother.hpp"
#include "throng/scheme/solution.hpp"

namespace throng::upwind {

/// A vector of unknowns or residuals, opened: this rank's box of each field in each slice, and all
/// the constants, which in the vector are the root's last entries.
template <class T>
struct State {
  T* data = nullptr;
  Index points = 0;
  int fields = 0;
  std::vector<double> constants;

  [[nodiscard]] std::span<T> operator()(int field, int slice) const {
    return {data + (Index{slice} * fields + field) * points, static_cast<std::size_t>(points)};
  }
  operator State<const T>() const requires(!std::is_const_v<T>) {
    return {data, points, fields, constants};
  }
};

using ConstState = State<const double>;

/// Every function that takes a vector or a state is collective.
class Differences {
 public:
  /// Collective.
  Differences(const Comm& comm, const Problem& problem, std::span<const int> cells);

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] const Mesh& mesh() const { return mesh_; }
  [[nodiscard]] int fields() const { return fields_; }
  [[nodiscard]] int value() const { return game_of(problem_).value; }
  [[nodiscard]] int density() const { return crowd_of(problem_).density; }
  [[nodiscard]] int constants() const { return constants_; }
  /// Zero without time.
  [[nodiscard]] int steps() const { return steps_; }
  [[nodiscard]] int slices() const { return steps_ + 1; }
  [[nodiscard]] bool terminal(int slice) const { return steps_ > 0 && slice == steps_; }
  /// The time after this many steps, or the last.
  [[nodiscard]] double time(double steps) const;
  [[nodiscard]] std::span<const double> initial_density() const { return initial_density_; }

  /// This rank's share of a vector.
  [[nodiscard]] Index local_size() const;
  [[nodiscard]] ConstState open(const Reading& vector) const;
  /// With constants of zero; close() stores them.
  [[nodiscard]] State<double> open(Writing& vector) const;
  void close(const State<double>& state, Writing& vector) const;

  void set_parameters(std::vector<double> departures) { parameters_ = std::move(departures); }

  void residual(Vec x, Vec f);
  void linearize(Vec x);
  /// The equation and point at which a row or one of its derivatives is not finite, or nothing.
  [[nodiscard]] std::string blame(Vec x);

  /// product = J y.
  void multiply(Vec y, Vec product);

  /// Adds to `product` the part of one equation of J y, in one slice, that comes from unknowns
  /// before its own, or from its own field in other slices.
  void multiply_lower(int equation, int slice, const ConstState& y, State<double>& product);

  /// Collective. The local part of the derivative of a field's equation by that field in the same
  /// slice: a row for each point, and a column for each slot of the stencil.
  [[nodiscard]] Matrix diagonal_block(int field, int slice) const;
  /// Collective. The derivative of a constant's equation by that constant.
  [[nodiscard]] double diagonal_entry(int constant) const;

 private:
  /// Which rows of a slice's system to form, and from which of its columns.
  struct Selection {
    std::vector<bool> rows;
    std::vector<bool> columns;
  };

  [[nodiscard]] const Equations& equations(int slice) const;
  [[nodiscard]] Selection select(int slice, std::optional<int> lower_part_of = {}) const;
  [[nodiscard]] System::Inputs read_all(int slice, const ConstState& x);
  /// Fills `values_`. Before the first slice, m is `initial`.
  void read(int slice, const ConstState& x, const Selection& selection,
            std::span<const double> initial);
  std::span<const double> filtered(const Filter& filter, std::span<const double> field);
  /// Adds `rows_` to the equations.
  void write(int slice, const Selection& selection, State<double>& f);
  void multiply(int slice, const Selection& selection, const ConstState& y, State<double>& product);

  const Problem& problem_;
  Mesh mesh_;
  int fields_;
  int constants_;
  int steps_;
  std::vector<Equations> equations_;  ///< Of every slice; then of the terminal one.
  std::vector<std::pair<Filter, Smoother>> smoothers_;
  std::vector<Matrix> tables_;
  std::vector<Matrix> derivatives_;
  std::vector<double> initial_density_;
  std::vector<double> parameters_;

  Matrix values_;
  Matrix rows_;
  std::vector<double> zeros_;
  std::vector<double> owned_;
  std::vector<double> ghosted_;
};

/// Collective. The values of `from` at the points of the grid.
VecHandle sample_state(const Differences& system, const Solution& from);

/// Collective. Trigonometric interpolation in space. In time, local cubics carry the steps to
/// Chebyshev nodes, since one polynomial through equally spaced times would oscillate.
Solution interpolate_state(const Differences& system, Vec x);

}  // namespace throng::upwind
