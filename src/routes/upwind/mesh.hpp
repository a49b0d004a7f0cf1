/// The periodic grid in space, cut into boxes by a DMDA.
///
/// A function on it is an array over this rank's box, in row-major order; a "ghosted" one has a
/// layer of the neighbours' points too. If the grid is too small to give every rank a box, the
/// last ranks stay idle, with arrays of length zero.
#pragma once

#include <petscdm.h>

#include <span>
#include <vector>

#include "stencil.hpp"
#include "throng/approx/domain.hpp"
#include "throng/parallel/petsc.hpp"

namespace throng::upwind {

class Mesh {
 public:
  /// One axis of space.
  struct Direction {
    int axis = 0;  ///< In the domain.
    int cells = 0;
    double spacing = 0;
  };

  /// Collective. `cells` has an entry for each axis of the domain.
  Mesh(const Comm& comm, const Domain& domain, std::span<const int> cells);

  [[nodiscard]] const Comm& comm() const { return comm_; }
  /// The ranks that have a box, if this one has.
  [[nodiscard]] const Comm& team() const { return team_; }
  [[nodiscard]] bool idle() const { return size() == 0; }
  [[nodiscard]] const Domain& domain() const { return domain_; }
  [[nodiscard]] std::span<const Direction> directions() const { return directions_; }
  /// How many slots of a Stencil are in use.
  [[nodiscard]] int slots() const { return static_cast<int>(offsets_.size()); }

  [[nodiscard]] Index total() const { return total_; }
  [[nodiscard]] Index size() const { return std::ssize(numbers_); }
  [[nodiscard]] Index ghosted_size() const { return ghosted_size_; }
  /// The places of this rank's points in the whole grid, in row-major order.
  [[nodiscard]] std::span<const Index> numbers() const { return numbers_; }
  /// This rank's points, with a column for each axis of the domain.
  [[nodiscard]] Matrix points(double time) const;

  /// Collective.
  [[nodiscard]] double mean(std::span<const double> owned) const;
  /// Collective. Copies a function, with the neighbours' values around it.
  void ghost(std::span<const double> owned, std::span<double> ghosted) const;
  /// Collective. The transpose: adds every entry of `ghosted` to its point's owner.
  void collect(std::span<const double> ghosted, std::span<double> owned) const;

  /// owned = stencil applied to `ghosted`.
  void gather(const Stencil& stencil, std::span<const double> ghosted,
              std::span<double> owned) const;
  /// The transpose, added to `ghosted`.
  void spread(const Stencil& stencil, std::span<const double> owned,
              std::span<double> ghosted) const;

  /// Collective on the team. A matrix whose rows are stencils.
  [[nodiscard]] MatHandle create_matrix() const;
  /// Collective on the team. `weights` has a row for each point and a column for each slot.
  void set_matrix(Mat matrix, ConstMatrixView weights) const;

 private:
  void create_box(std::span<const PetscInt> parts);
  void index_box();

  Comm comm_;
  Comm team_;
  Domain domain_;
  std::vector<Direction> directions_;
  Index total_ = 1;
  Handle<DM, DMDestroy> box_;
  VecHandle owned_;
  VecHandle ghosted_;
  Index ghosted_size_ = 0;
  std::vector<Index> numbers_;
  Index line_length_ = 0;
  std::vector<Index> lines_;    ///< Where each line along the last axis begins, if ghosted.
  std::vector<Index> offsets_;  ///< From a point to each slot of its stencil, if ghosted.
};

}  // namespace throng::upwind
