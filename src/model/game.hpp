/// Derives the system of a [game]. In each state,
///
///     -u_t + rho u - sum_a nu_a u_aa + H(x, grad u, m) = F[m] + Hbar
///      m_t - div J = S,  with J_a = (nu_a m)_a - m b_a and the drift b = -D_p H.
///
/// H and S take in the switches between states. For w = log m the second equation is divided by m:
/// w_t - div j - j . grad w = S/m, j = J/m. The form for grids is a Process instead.
#pragma once

#include "sections.hpp"

namespace throng {

enum class Form : std::uint8_t { smooth, grid };

/// What all the states of a game share.
struct Cast {
  const GameStatement& statement;
  Form form = Form::smooth;
  Outlook outlook = Outlook::actual;
  double sense = 1;
  std::vector<std::string> controls;
  std::vector<Expr> prices;
  std::vector<std::array<Wall, 2>> walls;  ///< As in a Process.
  std::vector<Face> exits;

  [[nodiscard]] const std::optional<Line>& stopping() const {
    return sense > 0 ? statement.stopping_cost : statement.stopping_reward;
  }
  [[nodiscard]] bool loses_players() const { return !exits.empty() || stopping(); }
};

/// The states between which players switch, as one of them sees them.
struct Company {
  int size = 1;
  bool leads = true;   ///< Whether this state is the first, and states what holds for all.
  std::string suffix;  ///< For names.
  Expr values, densities, sources;  ///< Sums over the states.
  double mass = 1;
  std::optional<Expr> ergodic_constant;
};

/// Names the unknowns of a game in the scope.
Cast declare_game(const GameStatement& statement, Form form, Outlook outlook, Scope& scope,
                  Problem& problem);
/// Once the geometry is known.
void read_walls(Cast& cast, Scope& scope, const Domain& domain);
/// The line for a wall, if any. The most specific one wins.
std::optional<Line> wall_line(const GameStatement& statement, const Face& face,
                              const Domain& domain);
void derive_game(const Cast& cast, const Statement& statement, Scope& scope, Problem& problem);

class GameBuilder;
/// Turns the players' costs into those at which they do what is best for the whole crowd.
void add_social_terms(const Cast& cast, std::vector<GameBuilder>& states, Scope& scope,
                      const Problem& problem);

/// One state of a game.
class GameBuilder {
 public:
  GameBuilder(const Cast& cast, int state, Scope& scope, Problem& problem);

  /// game_terms.cpp: what a player in this state can do, and what that costs.
  void read_terms();
  [[nodiscard]] const Process::State& terms() const { return terms_; }
  /// For the smooth form: adds what stands for each control, by the number of its leaf.
  void choose(std::map<int, Expr>& formulas);

  /// `switched` is the net flow of players into this state.
  void state_terms(const Expr& switched);
  /// social.cpp, once the terms are stated.
  [[nodiscard]] std::vector<Nonlocal::Weighted> running_total() const;
  [[nodiscard]] std::vector<Nonlocal::Weighted> terminal_total();
  void add_social_costs(const Expr& running, const Expr& terminal);
  void build(const Company& company);

  [[nodiscard]] const Expr& value() const { return u_; }
  [[nodiscard]] const Expr& density() const { return m_; }
  [[nodiscard]] const std::vector<double>& mean_viscosities() const { return viscosities_; }
  [[nodiscard]] double initial_mass() const { return game_.initial_mass; }

 private:
  // game_terms.cpp
  Expr read_term(const std::optional<Line>& line);
  Expr read_uncontrolled(const std::optional<Line>& line);
  /// With the present values of any functions that are held.
  Expr as_known(const Expr& e) { return scope_.nonlocal().at_guess(e, problem_); }
  [[nodiscard]] int axis_of(const Line& line) const;
  void read_viscosity();
  void read_discount();
  void read_hamiltonian(const Line& line);
  void read_controls();
  void read_bounds(const Line& line);
  void read_rate(const Line& line);
  /// With u's own derivatives and differences for what a player looks at.
  [[nodiscard]] Expr as_fields(const Expr& e) const;

  // game.cpp: the two equations.
  void state_smooth_terms(const Expr& switched);
  void state_player();
  void add_equations();
  /// J along an axis, or j.
  [[nodiscard]] Expr flux(int axis) const;

  // game_walls.cpp: the conditions at the ends of space.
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
    Expr condition;  ///< The residual that asks for it.
  };
  Expr read_nonnegative(const Line& line, End face);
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

  const Cast& cast_;
  const GameStatement& statement_;
  int state_;
  Scope& scope_;
  Problem& problem_;
  const Domain& domain_;
  Line section_;  ///< Takes the blame for what no one line says.
  Line payoff_;   ///< That of the Hamiltonian, or of what stands in its place.
  std::vector<int> space_;
  bool smooth_;
  bool logarithmic_;
  Process::State terms_;
  Expr u_;
  Expr density_;  ///< The unknown: m, or its logarithm.
  Expr m_;
  Expr believed_;  ///< The unknown that the players' terms read in place of `density_`.
  Expr social_terminal_;
  std::vector<double> viscosities_;            ///< The mean along each axis.
  std::vector<Expr> nu_;                       ///< With the extra viscosity of continuation.
  std::vector<std::pair<Expr, Line>> stated_;  ///< The terms of the first equation, as written.
  Company company_;
  Population crowd_;
  Game game_;
};

}  // namespace throng
