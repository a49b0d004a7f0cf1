#include "normals.hpp"

#include "sampling.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

class NormalPlaceholder final : public KnownFunction {
 public:
  NormalPlaceholder(std::string name, AxisSet space) : name_(std::move(name)), space_(space) {}

  void evaluate(ConstMatrixView /*points*/, std::span<double> /*values*/) const override {
    throw ExpressionError("dn and " + name_ +
                          " need a wall: use them in [boundary], outside any integral");
  }

  [[nodiscard]] Expr derivative(int /*axis*/) const override {
    throw ExpressionError("the normal of a wall cannot be differentiated; write dn outermost");
  }

  [[nodiscard]] AxisSet axes() const override { return space_; }
  [[nodiscard]] std::string text() const override { return name_; }
  [[nodiscard]] std::string identity() const override { return "any " + name_; }

 private:
  std::string name_;
  AxisSet space_;
};

}  // namespace

Expr normal_placeholder(const Domain& domain, int axis) {
  return Expr::known(
      std::make_shared<NormalPlaceholder>("n_" + domain[axis].name, space_of(domain)));
}

Expr with_normal(const Expr& e, const Domain& domain, const Face& face) {
  Expr result = e;
  for (const int a : members(space_of(domain), domain)) {
    const Expr placeholder = normal_placeholder(domain, a);
    if (!holds(e, placeholder)) continue;
    if (face.end && !domain[face.end->axis].spatial())
      throw ExpressionError("dn and the normal belong to walls, and " + face.name +
                            " is an end of time");
    result = substitute(result, placeholder, make_geometry(domain)->normal(face, a));
  }
  return result;
}

}  // namespace throng
