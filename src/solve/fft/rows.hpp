/// One Group of rows on the grid: its residual and its Jacobian, from spectra to spectra.
///
/// Operators act on the spectrum, and products are taken at the points. An entry of the Jacobian
/// that is the same all over space is not stored, and acts on the spectrum without any transform.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "layout.hpp"
#include "operators.hpp"
#include "structure.hpp"

namespace throng::fft {

class Rows {
 public:
  /// An entry of the Jacobian, at the last linearisation.
  struct Coefficient {
    int row = 0;
    int unknown = 0;  ///< A field, or past the fields, a constant.
    int column = 0;
    bool varies = false;         ///< In space.
    std::vector<double> mean;    ///< Over space, at each of the nodes().
    double rms = 0;              ///< Over space and time.
    std::vector<double> values;  ///< At this rank's points, if it varies.
  };

  /// Collective. `grid` outlives the rows.
  Rows(SpectralGrid& grid, const Layout& layout, Group group);

  [[nodiscard]] int size() const { return group_.system.rows(); }
  /// The times at which the rows are evaluated.
  [[nodiscard]] Range nodes() const { return nodes_; }
  /// The entry in a block that a row fills at the first of the nodes().
  [[nodiscard]] int entry(int row) const { return entries_[row]; }
  [[nodiscard]] std::span<const Coefficient> coefficients() const { return coefficients_; }
  /// Of the operator that a coefficient multiplies, or for a constant, of the identity at k = 0.
  [[nodiscard]] std::span<const Part> parts(const Coefficient& c) const { return parts_[c.column]; }
  /// The root mean square of each row's residual at the last linearisation.
  [[nodiscard]] std::span<const double> residual_sizes() const { return residual_sizes_; }

  /// Collective. Sets these rows of f.
  void evaluate(std::span<const Complex> x, std::span<const double> constants,
                double extra_viscosity, std::span<Complex> f);
  /// Collective. Takes the Jacobian where evaluate() was last called.
  void linearize();
  /// Collective. Sets these rows of `product` to the Jacobian times v, each unknown of which is
  /// first multiplied by its entry in `sizes`, or at k = 0 in `mean_sizes`.
  void multiply(std::span<const Complex> v, std::span<const double> sizes,
                std::span<const double> mean_sizes, std::span<Complex> product);
  /// The first row and point on this rank that are not finite after evaluate(), or nothing.
  [[nodiscard]] std::string blame() const;

 private:
  [[nodiscard]] Fft& fft() { return face_fft_ ? *face_fft_ : grid_.fft(); }
  [[nodiscard]] System::Inputs inputs(Range points) const;
  void keep(Coefficient& c, Range points, std::span<const double> values) const;
  void average(std::span<double> sums);

  /// Puts `size` times the first waves of operator `column` of x into the transform's spectrum.
  void read(int column, std::span<const Complex> x, double size, Index waves);
  void clear(std::span<Complex> out) const;
  /// Adds the first waves of the transform's spectrum times a function of time to a row.
  void add_product(const Coefficient& c, Index waves, std::span<Complex> out);
  /// Collective. One column's share of multiply(), by the coefficients that are not zero.
  void multiply_column(std::span<const Coefficient* const> used, std::span<const Complex> v,
                       double size, double mean_size, std::vector<bool>& started,
                       std::span<Complex> product);
  /// Collective. Adds the spectrum of the values in `residual_` to a row.
  void add_transform(int row, std::span<Complex> out);
  /// Adds each coefficient times the transform's values to its row in `residual_`, or starts that.
  void accumulate(std::span<const Coefficient* const> varying, std::vector<bool>& started);

  SpectralGrid& grid_;
  Layout layout_;
  Group group_;
  Range nodes_;
  std::optional<Fft> face_fft_;
  std::vector<int> entries_;
  std::vector<std::vector<Part>> parts_;  ///< For each column of the Jacobian.
  std::vector<double> normalisation_;     ///< Of the forward transform; 0 for the Nyquist waves.

  Matrix table_;
  Matrix values_;
  Matrix residual_;
  std::vector<double> constants_;
  double extra_viscosity_ = 0;
  std::vector<Coefficient> coefficients_;
  std::vector<double> residual_sizes_;
  std::vector<Complex> derivative_;
};

}  // namespace throng::fft
