/// A function that is known on a tensor grid, and interpolated by local cubics.
///
/// A density that may have atoms, poles or jumps is held as its cumulative distribution in space,
/// at the edges of the nodes' cells. The ranks hold runs of one axis, the lead.
#pragma once

#include "throng/approx/graded.hpp"
#include "throng/expr/expr.hpp"
#include "throng/space/field.hpp"

namespace throng {

class GridField final : public Field {
 public:
  static constexpr const char* kind = "grid";

  struct Layout {
    std::vector<GradedAxis> axes;  ///< With no cells, if it does not vary along that one.
    int lead = 0;
    bool cumulative = false;
    bool nonnegative = false;  ///< Whether interpolation is kept from dipping below zero.
    /// The ends whose values do not continue those inside, as where a distribution has an atom.
    std::vector<std::array<bool, 2>> detached;
    AxisSet space = 0;

    /// Where the values lie along an axis, from 0 to 1.
    [[nodiscard]] std::vector<double> knots(int axis) const;
    [[nodiscard]] Index knot_count(int axis) const;
    /// The lead, and then the others: the order in which values are stored, row-major.
    [[nodiscard]] std::vector<int> order() const;
    /// The values at one knot of the lead.
    [[nodiscard]] Index row_size() const;
  };

  /// What a cumulative field gives along an axis of space.
  enum class Reading : std::uint8_t {
    density,    ///< Without the atoms.
    lumped,     ///< The mass in the cell of the nearest node, over its width.
    below,      ///< The mass up to the point; none at the low end, and all at the high one.
    atom_low,   ///< The mass on that end, wherever the point is.
    atom_high,  ///< Likewise.
  };

  /// Collective. `values` has these knots of the lead; the ranks' runs are disjoint, and cover it.
  GridField(const Comm& comm, Layout layout, Range run, std::span<const double> values);
  /// Collective. Throws InputError if the record is damaged.
  static std::shared_ptr<const GridField> load(const Comm& comm, const Domain& domain,
                                               const Record& record);

  /// Up to third derivatives, and no filter.
  [[nodiscard]] Matrix evaluate(std::span<const Operator> operators,
                                ConstMatrixView points) const override;
  [[nodiscard]] Record save() const override;

  [[nodiscard]] const Layout& layout() const { return layout_; }
  /// The same values, read in another way along each axis. It changes only a cumulative field.
  [[nodiscard]] std::shared_ptr<const GridField> read_as(std::vector<Reading> readings) const;

  /// Collective. What is stored, interpolated to the knots of `other` in a run of its lead, which
  /// is this one's. Beyond its own ends it is constant.
  [[nodiscard]] std::vector<double> at_knots(const Layout& other, Range run) const;
  /// This rank's share of the lead's knots, and what is stored there.
  [[nodiscard]] Range run() const { return comm().share(layout_.knot_count(layout_.lead)); }
  [[nodiscard]] std::span<const double> values() const;

 private:
  Layout layout_;
  std::vector<Reading> readings_;
  Range held_;  ///< The run, and a halo.
  std::shared_ptr<const std::vector<double>> values_;
};

}  // namespace throng
