/// One Group of rows at this rank's points: its residual, and the coefficients of its Jacobian.
#pragma once

#include <string>
#include <vector>

#include "operators.hpp"

namespace throng::tensor {

/// The part of a rank's box where a group's rows lie, time after time.
struct Patch {
  Extent box;
  Range times;
  Index slice = 0;               ///< The entries at one time.
  std::vector<Index> positions;  ///< In the rank's whole box, on a face.

  Patch(const SpectralGrid& grid, const Extent& whole, const Group& group);
  [[nodiscard]] Index size() const { return times.size() * slice; }
};

class Rows {
 public:
  /// An entry of the Jacobian, at the last linearisation.
  struct Coefficient {
    int row = 0;
    int column = 0;              ///< Among the Operators.
    bool varies = false;         ///< In space.
    std::vector<double> mean;    ///< Over space, at each time; zero outside times().
    double rms = 0;              ///< Over space and time.
    std::vector<double> values;  ///< At this rank's points, if it varies.
  };

  /// Collective. Adds the group's columns to `operators`. The other arguments outlive the rows.
  Rows(const SpectralGrid& grid, const Problem& problem, const Group& group, Operators& operators);

  [[nodiscard]] const Group& group() const { return group_; }
  [[nodiscard]] int size() const { return group_.system.rows(); }
  /// Those of the rows that it fills, on all ranks.
  [[nodiscard]] Range times() const { return times_; }
  [[nodiscard]] const Patch& points() const { return points_; }
  [[nodiscard]] const Patch& waves() const { return waves_; }
  /// For each of the system's operators, its number among the Operators.
  [[nodiscard]] std::span<const int> columns() const { return columns_; }
  [[nodiscard]] std::span<const Coefficient> coefficients() const { return coefficients_; }
  /// A coefficient at one of this rank's points.
  [[nodiscard]] double value(const Coefficient& c, Index point) const {
    return c.varies ? c.values[point] : c.mean[points_.times.begin + point / points_.slice];
  }
  /// Those of a slice of points() in a mean over the deck's own window.
  [[nodiscard]] std::span<const double> window_weights() const { return window_weights_; }
  /// The root mean square of each row's residual at the last linearisation.
  [[nodiscard]] std::span<const double> residual_sizes() const { return residual_sizes_; }

  /// A column for each of the system's operators, for the caller to fill in.
  [[nodiscard]] MatrixView inputs() { return values_; }
  /// A column for each row. After linearize(), the caller may use it as it likes.
  [[nodiscard]] MatrixView residual() { return residual_; }

  /// A condition takes the place of some row at these points, where it need not be finite.
  void excuse(std::span<const Index> points);
  /// Sets residual() from inputs().
  void evaluate(std::span<const double> constants, std::span<const double> parameters);
  /// Takes the present residual() off every later one.
  void hold() { held_ = residual_; }
  /// Collective. Takes the Jacobian where evaluate() was last called.
  void linearize();
  /// The first row and point on this rank that are not finite after evaluate(), or nothing.
  [[nodiscard]] std::string blame() const;

 private:
  struct Tally;

  [[nodiscard]] System::Inputs data() const { return {table_, values_, constants_, parameters_}; }
  [[nodiscard]] Matrix coordinates() const;
  void keep(Coefficient& c, Index time, Range run, std::span<const double> values) const;
  void spread(Coefficient& c, Index count) const;
  void average(Tally& tally);

  const SpectralGrid& grid_;
  const Group& group_;
  Range times_;
  Patch points_;
  Patch waves_;
  std::vector<int> columns_;
  std::vector<double> weights_;  ///< Of a slice, in a mean over the whole box.
  std::vector<double> window_weights_;
  std::vector<Index> excused_;  ///< Rising.

  Matrix table_;
  Matrix values_;
  Matrix residual_;
  Matrix held_;
  std::vector<double> constants_;
  std::vector<double> parameters_;
  std::vector<Coefficient> coefficients_;
  std::vector<double> residual_sizes_;
};

/// The weights of a box's nodes along the places in `run`, in a mean over `region`. An axis that is
/// flat there has the weight 1.
std::vector<double> mean_weights(const SpectralGrid& grid, const Extent& box, Range run,
                                 const Domain& region);

}  // namespace throng::tensor
