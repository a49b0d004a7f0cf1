/// A fitted function, to which any operator can be applied anywhere.
#pragma once

#include <memory>
#include <span>

#include "throng/approx/domain.hpp"
#include "throng/approx/grid.hpp"
#include "throng/base/record.hpp"
#include "throng/expr/operator.hpp"
#include "throng/parallel/comm.hpp"

namespace throng {

/// The `field` of an operator is ignored here.
class Field {
 public:
  explicit Field(Comm comm) : comm_(std::move(comm)) {}
  virtual ~Field() = default;

  /// Collective. A column for each operator, at this rank's own points, of which it may have none.
  [[nodiscard]] virtual Matrix evaluate(std::span<const Operator> operators,
                                        ConstMatrixView points) const = 0;

  /// Collective. The same at comm().share(grid.size()) of a grid.
  [[nodiscard]] virtual Matrix sample(std::span<const Operator> operators, const Grid& grid) const {
    return evaluate(operators, grid.points(comm_.share(grid.size())));
  }

  [[nodiscard]] virtual Record save() const = 0;

  [[nodiscard]] const Comm& comm() const { return comm_; }

 private:
  Comm comm_;
};

/// Collective. The inverse of Field::save(); throws InputError if the record is damaged.
std::shared_ptr<const Field> load_field(const Comm& comm, const Domain& domain,
                                        const Record& record);

}  // namespace throng
