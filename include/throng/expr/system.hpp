/// Rows G(x, z, lambda), compiled with their exact Jacobian for batches of points.
///
/// z holds linear operators applied to the fields, and lambda the unknown constants. The operators
/// come from the text; partial derivatives that enter every row only through their sum become one
/// operator, as the Laplacian does. Whatever depends on the point alone goes into a table.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "throng/base/matrix.hpp"
#include "throng/expr/expr.hpp"

namespace throng {

class System {
 public:
  /// An entry of the Jacobian that is not identically zero. Column c is operator c, or past the
  /// operators, constant c - operators().size(). Entries are sorted by row, then column.
  struct Entry {
    int row;
    int column;
  };

  /// Views have a row for each point.
  struct Inputs {
    ConstMatrixView table;   ///< From tabulate().
    ConstMatrixView values;  ///< z: a column for each operator.
    std::span<const double> constants;
    std::span<const double> parameters;  ///< As in Expr::parameter(). Those past the end are 0.

    [[nodiscard]] Inputs at(Range points) const {
      return {table.row_block(points), values.row_block(points), constants, parameters};
    }
  };

  /// Points whose Jacobian still fits in the cache.
  static constexpr Index batch = 1024;

  /// The list of operators begins with `leading`, whether or not the rows use them.
  explicit System(std::span<const Expr> rows, std::span<const Operator> leading = {});

  [[nodiscard]] int rows() const;
  [[nodiscard]] std::span<const Operator> operators() const;
  [[nodiscard]] std::span<const Entry> entries() const;

  /// The subexpressions that hold no unknown, at each point.
  [[nodiscard]] Matrix tabulate(ConstMatrixView points) const;

  /// Fills a column of `residual` for each row.
  void evaluate(const Inputs& inputs, MatrixView residual) const;

  /// The same, and a column of `jacobian` for each entry.
  void linearize(const Inputs& inputs, MatrixView residual, MatrixView jacobian) const;

 private:
  struct Compiled;
  std::shared_ptr<const Compiled> compiled_;
};

/// An expression that holds no unknown, at each point.
std::vector<double> evaluate(const Expr& known, ConstMatrixView points);

}  // namespace throng
