/// A function through values on a grid of any spacing: a tensor product of B-splines, whole on one
/// rank. It is the mean of a GP whose prior is a Brownian motion, integrated a few times.
#pragma once

#include "throng/expr/expr.hpp"
#include "throng/space/field.hpp"

namespace throng {

/// The splines of one degree through some nodes. Next to an end the nodes are no knots, so that the
/// order of the error holds up to it.
class SplineAxis {
 public:
  static constexpr int highest_degree = 11;
  using Weights = std::array<double, highest_degree + 1>;

  /// The nodes rise, and on a periodic axis span less than a period. The degree is odd; too few
  /// nodes lower it.
  SplineAxis(const Axis& axis, std::span<const double> nodes, int degree);

  [[nodiscard]] int degree() const { return degree_; }
  /// Of the coefficients.
  [[nodiscard]] Index size() const { return kept_.size(); }
  [[nodiscard]] std::vector<double> fit(std::span<const double> values) const;

  /// The weights in a derivative at x of the coefficients from the one returned. More than a cell
  /// beyond the nodes, a spline goes on as a parabola.
  Index weigh(double x, int order, Weights& weights) const;

 private:
  Index weigh_piece(double x, int order, Weights& weights) const;

  double period_;
  Index padding_;  ///< The nodes of the neighbouring periods, on each side.
  std::vector<double> nodes_;
  int degree_;
  std::vector<double> knots_;
  Matrix band_;  ///< The factors of the interpolation, a column for each of its rows.
  Range kept_;
};

class Spline final : public Field {
 public:
  static constexpr const char* kind = "spline";

  /// The values lie in the grid's order.
  Spline(const Comm& comm, const Domain& domain, const Record& record);
  static Record record(const Grid& nodes, std::span<const int> degrees, std::vector<double> values);

  [[nodiscard]] Matrix evaluate(std::span<const Operator> operators,
                                ConstMatrixView points) const override;
  [[nodiscard]] Record save() const override { return record_; }

  /// Where it bends the most, along each axis.
  [[nodiscard]] std::vector<KnownFunction::Feature> features() const;

 private:
  Domain domain_;
  Record record_;
  Grid nodes_;
  std::vector<SplineAxis> axes_;
  std::vector<double> coefficients_;
};

struct SplineChoice {
  std::vector<int> degrees;
  double error = 0;  ///< Absolute: twice the distance from the splines of the next degrees.
};

/// Along each axis the degree 3, or 5 or 7 if the values are so smooth that it gains. The error
/// covers the domain, also where that ends beyond the nodes.
SplineChoice choose_spline(const Domain& domain, const Grid& nodes, std::span<const double> values);

}  // namespace throng
