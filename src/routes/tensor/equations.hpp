/// The square system on the grid: its residual and its Jacobian, from spectra to spectra.
///
/// Operators act on the spectrum, and products are taken at the points. A coefficient that is the
/// same all over space acts on the spectrum without any transform.
#pragma once

#include "layout.hpp"
#include "rows.hpp"
#include "throng/scheme/solution.hpp"

namespace throng::tensor {

/// Every function that is not an accessor is collective.
class Equations {
 public:
  /// `problem` outlives the object.
  Equations(const Comm& comm, const Problem& problem, Structure structure,
            std::vector<Basis> bases);
  Equations(const Equations&) = delete;
  Equations& operator=(const Equations&) = delete;
  ~Equations() = default;

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] const Structure& structure() const { return structure_; }
  [[nodiscard]] const Comm& comm() const { return grid_.comm(); }
  [[nodiscard]] SpectralGrid& grid() { return grid_; }
  [[nodiscard]] const SpectralGrid& grid() const { return grid_; }
  [[nodiscard]] const VectorLayout& layout() const { return layout_; }
  [[nodiscard]] std::span<const Rows> groups() const { return groups_; }
  [[nodiscard]] const Column& column(const Rows::Coefficient& c) const {
    return operators_.columns()[c.column];
  }
  /// That of the unknown which a coefficient multiplies.
  [[nodiscard]] int slot(const Rows::Coefficient& c) const {
    return structure_.slots[column(c).op.field];
  }
  /// Whether a condition at an end of time has taken an equation's place at this node.
  [[nodiscard]] bool replaced(int equation, Index time) const;

  void evaluate(std::span<const double> x, std::span<const double> parameters, std::span<double> f);
  /// Takes the Jacobian where evaluate() was last called.
  void linearize();
  void multiply(std::span<const double> v, std::span<double> product);
  /// At this rank's points, what a unit of a field there adds to the integral of an equation over
  /// space, by its local terms without a derivative in time.
  [[nodiscard]] std::vector<double> column_sums(int equation, int field);
  /// The first row and point that are not finite after evaluate(), or nothing.
  [[nodiscard]] std::string blame() const;

  /// Sets x, which is zero, to the state nearest to a solution.
  void take(const Solution& from, std::span<double> x);
  [[nodiscard]] Solution solution(std::span<const double> x);
  /// For each slot, the largest magnitude on this rank.
  [[nodiscard]] std::vector<double> largest_values(std::span<const double> x);

  /// The tail of a vector, on every rank.
  [[nodiscard]] std::vector<double> tail(std::span<const double> vector) const;
  /// The spectrum of an unknown, whether or not it varies in space. It lasts until the next call.
  [[nodiscard]] std::span<const double> spectrum(std::span<const double> vector,
                                                 std::span<const double> tail, int slot);
  /// The values of a spectrum at this rank's points. They last until the next transform.
  [[nodiscard]] std::span<const double> to_points(std::span<const double> spectrum);
  /// Adds the spectrum of such values, without the Nyquist waves.
  void add_spectrum(std::span<const double> values, std::span<double> spectrum);
  /// The same, wherever an equation holds and no condition has taken its place.
  void add_inside(int equation, std::vector<double> values, std::span<double> spectrum);

  /// From now on, the conditions at the ends of time ask for what they find in x.
  void hold_ends(std::span<const double> x, std::span<const double> parameters);

 private:
  /// Where the rows of a group add up, at the points and at the waves.
  struct Sums {
    std::vector<std::span<double>> at_points;
    std::vector<bool> started;  ///< Whether each of those holds anything yet.
    Matrix at_waves;            ///< For a face. The equations add up in the result itself.
  };

  void begin(std::span<double> result);
  [[nodiscard]] bool on_spectrum(const Rows& rows, const Rows::Coefficient& c) const;
  void add_on_spectrum(std::size_t group, const Rows::Coefficient& c, std::span<const double> from,
                       std::span<double> result);
  void add_at_points(std::size_t group, const Rows::Coefficient& c, std::span<const double> from);
  void add_constraints();
  void finish(std::span<double> result);

  const Problem& problem_;
  Structure structure_;
  SpectralGrid grid_;
  VectorLayout layout_;
  Operators operators_;
  std::vector<Rows> groups_;
  std::vector<Sums> sums_;
  std::vector<double> tail_sums_;
  std::vector<double> uniform_;
};

}  // namespace throng::tensor
