/// Derives the system of a [game]:
///
///     -u_t + rho u - nu lap u + H(x, grad u, m) = F[m] + Hbar
///      m_t - div J = S,  with J = grad(nu m) + m D_p H.
///
/// For w = log m the second equation is divided by m: w_t - div j - j . grad w = S/m, j = J/m.
#pragma once

#include "sections.hpp"

namespace throng {

inline constexpr int value_field = 0;
inline constexpr int density_field = 1;

class GameBuilder {
 public:
  GameBuilder(const GameStatement& statement, Scope& scope, Problem& problem);

  void build();

 private:
  // game.cpp: the terms and the two equations.
  void read_terms();
  Expr read_term(const std::optional<Line>& line);
  void read_viscosity();
  void read_discount();
  void check_hamiltonian(const Line& line);
  void add_equations();
  /// J along an axis, or j.
  [[nodiscard]] Expr flux(int axis) const;

  // game_walls.cpp: the conditions at the ends of space.
  [[nodiscard]] const Line* wall_line(const Face& face) const;
  void read_walls();
  void add_wall(const Face& face);
  void add_inviscid_wall(const Face& wall, const Line& line);
  void close_window(End face);
  void add_condition(const std::string& name, End face, const Expr& residual);

  // game_ends.cpp: the data in time, or what takes their place, and the first guess.
  struct Density {
    Expr value;
    Expr unknown;  ///< The value, or its logarithm.
    double mass = 0;
    double mass_error = 0;
  };
  Density read_density(const Line& line, End face);
  void add_horizon(int time);
  void check_corner(const Expr& data, const Line& line, End end);
  void add_terminal_cost(const Line& line, End last);
  void add_planning(const Line& line, const Density& initial, End last);
  void check_planning_masses(const Line& line, const Density& initial, const Density& terminal);
  void add_stationary();
  void settle_pieces();
  void check_balanced_source(const Line& line);
  void guess_with_exits();
  [[nodiscard]] Expr confining_value() const;
  void require_gauge_freedom(const std::string& kind) const;

  // game_window.cpp: what lies beyond open windows.
  [[nodiscard]] Expr when_alone(const Expr& e) const;
  [[nodiscard]] Expr cost_of_standing() const;
  void look_beyond_windows();

  const GameStatement& statement_;
  Scope& scope_;
  Problem& problem_;
  const Domain& domain_;
  Line section_;  ///< Takes the blame for what no one line says.
  std::vector<int> space_;
  bool logarithmic_;
  Expr u_;
  Expr density_;  ///< The unknown: m, or its logarithm.
  Expr m_;
  Expr nu_;  ///< With the extra viscosity of continuation.
  std::vector<Face> exits_;
  Population crowd_{density_field};
  Game game_{value_field};
};

}  // namespace throng
