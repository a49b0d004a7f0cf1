/// The Jacobian by low-order differences on the grid's own points, as a sparse matrix.
///
/// It keeps the coefficients as they vary, and resembles the true Jacobian on waves of every
/// length. A derivative looks towards the end where its field is given, and is otherwise centred,
/// with enough diffusion added to a strong drift to make it upwind. Nonlocal terms are left out.
/// A density neither gains nor loses more mass than the true Jacobian gives it.
#pragma once

#include <map>

#include "scales.hpp"
#include "throng/parallel/petsc.hpp"

namespace throng::tensor {

class DifferenceMatrix {
 public:
  /// Collective. `system` outlives the object.
  explicit DifferenceMatrix(Equations& system);

  /// Collective. Follows the last linearisation. Each equation gains the part `shift` of its
  /// response to the smoothest waves, times its own field.
  void assemble(const Magnitudes& scales, double shift);

  /// It has a block for each point. Columns are multiplied by the sizes of the unknowns.
  [[nodiscard]] Mat matrix() const { return matrix_; }
  /// What each of this rank's rows was multiplied by.
  [[nodiscard]] std::span<const double> row_factors() const { return row_factors_; }

 private:
  /// A derivative along one axis, at each node; or at all of them, if the axis is periodic.
  struct Stencil {
    int place = 0;
    std::vector<int> first;  ///< The offset of the first weight.
    Matrix weights;
  };
  /// A term of an operator, with its coefficient.
  struct Term {
    const Rows::Coefficient* coefficient = nullptr;
    int field = 0;
    std::vector<const Stencil*> stencils;
    int own_order = -1;  ///< Its order, if it is one derivative of the equation's own field.
  };
  /// The condition that has taken a row, if any.
  struct Source {
    int group = 0;
    int row = 0;
    Index point = 0;
  };
  class BlockRow;

  const Stencil* stencil(int place, int order, int field, bool on_face);
  void list_terms(const Rows& rows, std::vector<std::vector<Term>>& by_row);
  void fill_row(BlockRow& row, int equation, Index point, std::span<const Index> node,
                bool timeless) const;
  void stabilise(BlockRow& row, int equation, Index point, std::span<const Index> node) const;
  template <class Visit>
  void for_each_point(const Visit& visit, bool timeless = false) const;
  void allocate();
  [[nodiscard]] double cell_volume(std::span<const Index> node, int margin) const;
  void conserve(int equation, int field, double size);

  Equations& system_;
  const SpectralGrid& grid_;
  int fields_;
  std::map<std::tuple<int, int, int, int>, Stencil>
      stencils_;                                       ///< By place, order, width and first offset.
  std::vector<const Stencil*> second_;                 ///< By place.
  std::vector<std::vector<std::vector<Term>>> terms_;  ///< By group and row.
  std::vector<Source> sources_;                        ///< By point and equation.
  std::vector<double> row_factors_;
  MatHandle matrix_;
};

}  // namespace throng::tensor
