/// The unknowns of a game on a grid.
///
/// Step k of time is a slice: it pairs the value at its start with the mass at its end, which makes
/// both equations implicit. A stationary game has one slice. Besides, a slice has its givens: the
/// prices, and the nonlocal terms that players read.
#pragma once

#include "mesh.hpp"

namespace throng::upwind {

/// Which unknowns a game has, whatever the grid.
struct Roles {
  explicit Roles(const Problem& problem);

  AxisSet space = 0;
  int states = 0;
  int groups = 0;
  int prices = 0;
  int numbers = 0;          ///< The givens that do not vary in space. The prices come first.
  int spreads = 0;          ///< Those that do.
  std::vector<int> used;    ///< The reductions that the game needs, in order.
  std::map<int, int> slot;  ///< For those that are givens, their place among their kind.
  /// Whether players read the crowd where they stand, and not only through numbers.
  bool local = false;
  bool needs_positive = false;  ///< Whether some term is undefined for a negative density.
  std::string obstacle;         ///< What the scheme cannot take, if anything.

  [[nodiscard]] bool uniform(const Expr& leaf) const { return (leaf.axes() & space) == 0; }
};

/// Also the shape of a residual. Values are costs, and masses are those of the cells.
class State {
 public:
  State() = default;
  State(const Roles& roles, Index nodes, int steps)
      : steps_(steps),
        chain_(roles.states * nodes),
        spread_(roles.spreads * nodes),
        numbers_(roles.numbers),
        groups_(roles.groups),
        all_(shared_begin() + numbers_ * slices() + 2 * groups_) {}

  [[nodiscard]] int slices() const { return std::max(steps_, 1); }
  [[nodiscard]] int times() const { return steps_ + 1; }

  /// By the number of the time.
  [[nodiscard]] std::span<double> value(int time) const { return part(time * chain_, chain_); }
  [[nodiscard]] std::span<double> mass(int time) const { return value(times() + time); }
  /// By the number of the slice.
  [[nodiscard]] std::span<double> crowd(int slice) const {
    return mass(std::min(slice + 1, steps_));
  }
  [[nodiscard]] std::span<double> spreads(int slice) const {
    return part(2 * chain_ * times() + slice * spread_, spread_);
  }
  [[nodiscard]] std::span<double> numbers(int slice) const {
    return part(shared_begin() + slice * numbers_, numbers_);
  }
  /// For each group, its Hbar; in a residual, the integral of its value.
  [[nodiscard]] std::span<double> ergodic() const { return all().last(2 * groups_).first(groups_); }
  /// For each group, a source that vanishes on a true solution; in a residual, its excess of mass.
  [[nodiscard]] std::span<double> surplus() const { return all().last(groups_); }

  [[nodiscard]] std::span<double> values() const { return part(0, times() * chain_); }
  [[nodiscard]] std::span<double> masses() const {
    return part(times() * chain_, times() * chain_);
  }
  [[nodiscard]] std::span<double> all() const { return all_; }
  /// What lives on this rank's nodes, and then what every rank holds.
  [[nodiscard]] std::span<double> own() const { return all().first(shared_begin()); }
  [[nodiscard]] std::span<double> shared() const { return all().subspan(shared_begin()); }

 private:
  [[nodiscard]] Index shared_begin() const { return 2 * chain_ * times() + spread_ * slices(); }
  [[nodiscard]] std::span<double> part(Index first, Index size) const {
    return all().subspan(first, size);
  }

  int steps_ = 0;
  Index chain_ = 0, spread_ = 0, numbers_ = 0, groups_ = 0;
  mutable std::vector<double> all_;
};

}  // namespace throng::upwind
