/// Operators as they act on a spectrum: a factor for each wave, times a matrix along each axis that
/// has ends.
///
/// On a grid of even size, the Nyquist waves have no derivative of odd order. They are left out:
/// their factor is 0 in every operator, and their equations are dropped.
#pragma once

#include <array>
#include <map>
#include <vector>

#include "structure.hpp"
#include "throng/space/spectral_grid.hpp"

namespace throng::tensor {

/// The terms of an operator that have the same orders along the axes with ends.
struct Symbol {
  MultiIndex orders;                        ///< By place, for those axes.
  std::vector<const AxisMatrix*> matrices;  ///< Likewise; null for the identity.
  std::vector<Complex> waves;               ///< The factor for each of this rank's.
  double magnitude = 0;  ///< Of its effect on the longest waves and on the whole horizon.
  double level = 0;      ///< The same for the terms that do not vanish on a constant.
  bool odd = false;      ///< Whether the order in space is odd.
  bool in_time = false;  ///< Whether it differentiates in time.
  int space_order = 0;   ///< The highest.
};

/// A column of the Jacobian: an operator on an unknown, which a constant has too.
struct Column {
  Operator op;  ///< Its field is the unknown's number, with the constants after the fields.
  /// If set, the values on this face are moved `depth` nodes inwards.
  std::optional<End> face;
  int depth = 0;
  std::vector<Symbol> parts;
};

class Operators {
 public:
  /// The arguments outlive the object.
  Operators(SpectralGrid& grid, const Structure& structure);

  /// The number of a column, which is added if it is new.
  int add(const Operator& op, const Group& group);
  [[nodiscard]] std::span<const Column> columns() const { return columns_; }
  /// What a forward transform is multiplied by, for each wave.
  [[nodiscard]] std::span<const double> normalisation() const { return normalisation_; }

  /// Collective. The column applied to a spectrum. The result is the transform's spectrum; or, with
  /// no periodic axis, it may be `field` itself.
  std::span<const double> apply(const Column& column, std::span<const double> field);

 private:
  [[nodiscard]] std::vector<Symbol> split(const Column& column);
  const AxisMatrix* matrix(const Column& column, int axis, int order);
  void apply(const Symbol& part, std::span<const double> field, bool add);

  SpectralGrid& grid_;
  const Structure& structure_;
  std::vector<Column> columns_;
  std::vector<double> normalisation_;
  /// By axis, order, whether it looks backward, and the node to which it moves a face, if any.
  std::map<std::tuple<int, int, bool, int>, AxisMatrix> matrices_;
  std::array<std::vector<double>, 2> scratch_;
};

}  // namespace throng::tensor
