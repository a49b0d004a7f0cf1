/// What a player meets at any time and place. In up to three dimensions it is interpolated from a
/// lattice, of which each rank holds a few times; beyond, the solution is read at the players.
#pragma once

#include "throng/scheme/readout.hpp"
#include "throng/shape/point.hpp"

namespace throng {

/// Players, each in a state. Positions have a column for each axis of the domain.
struct Party {
  Matrix positions;
  std::vector<int> states;
};

class Chart {
 public:
  /// The columns of a reading. The drifts and the viscosities follow, along each axis of space, and
  /// then the rate of each switch.
  enum Column : std::uint8_t {
    cost,
    discount,
    margin,  ///< What stopping costs beyond going on.
    density,
    last_cost,
    exit_distance,
    wall_distance,
    motion
  };

  /// Collective. The form outlives it. Throws InputError if some term cannot be read.
  Chart(const Problem& form, const Solution& solution);

  [[nodiscard]] const std::vector<int>& space() const { return space_; }
  [[nodiscard]] Index drift(Index d) const { return motion + d; }
  [[nodiscard]] Index viscosity(Index d) const { return motion + std::ssize(space_) + d; }
  [[nodiscard]] Index rate(Index next) const { return motion + 2 * std::ssize(space_) + next; }

  /// Collective. A row for each player. Successive calls should go forward in time.
  void read(double time, const Party& party, Matrix& result, bool drifts_only = false);
  /// Collective. What each pays at the end of time.
  [[nodiscard]] std::vector<double> terminal_costs(const Party& party);

  /// Collective. These players of the first crowd. Each draws on a stream of its own.
  [[nodiscard]] Party draw(std::span<const std::uint64_t> streams) const;

 private:
  [[nodiscard]] bool charted() const { return !lattice_.empty(); }
  [[nodiscard]] Grid grid_at(std::vector<double> times) const;
  /// On every rank: by time, node, state and column.
  [[nodiscard]] std::vector<double> tabulate(std::span<const Expr> rows, std::vector<double> times,
                                             const Solution& solution) const;
  [[nodiscard]] std::vector<double> tabulate_in_shape(std::span<const Expr> rows,
                                                      std::span<const double> times,
                                                      const Solution& solution) const;
  void measure_distances();
  void load_knots(Index first);
  [[nodiscard]] Matrix read_directly(std::span<const Expr> rows, double time,
                                     const Party& party) const;
  /// Sets some columns from a table of one time.
  void look_up(std::span<const double> table, Range columns, const Party& party,
               MatrixView result) const;
  template <int Dimension>
  void interpolate(std::span<const double> table, Index width, Range columns, const Party& party,
                   MatrixView result) const;
  [[nodiscard]] std::vector<double> cumulative_masses() const;
  [[nodiscard]] Party draw_by_chains(std::span<const std::uint64_t> streams) const;
  [[nodiscard]] std::vector<Expr> first_densities() const;

  const Problem& form_;
  Solution solution_;
  std::optional<int> time_;
  std::vector<int> space_;
  Index width_ = 0;
  std::vector<Expr> rows_;  ///< `width_` for each state.
  std::vector<GradedAxis> lattice_;
  Index nodes_ = 1;
  std::vector<std::array<double, 2>> distances_;  ///< In a shape: to an exit, and to any wall.
  /// The nodes in or near a shape, and where each is read: one outside, at the nearest wall.
  std::vector<std::pair<Index, Point>> stand_ins_;
  std::vector<double> knots_;  ///< In time.
  Range loaded_;
  std::vector<double> table_;  ///< At those knots.
  double slice_time_ = NAN;
  std::vector<double> slice_;
};

}  // namespace throng
