/// The one description of a problem that every method solves.
///
/// Nonlocal terms are already linear operators on fields: a nonlinear argument has been given a
/// hidden field and equation, or a hidden constant and constraint, of its own.
#pragma once

#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "throng/expr/expr.hpp"
#include "throng/model/geometry.hpp"
#include "throng/model/process.hpp"
#include "throng/model/statement.hpp"
#include "throng/model/states.hpp"
#include "throng/parallel/comm.hpp"

namespace throng {

/// A field or a constant.
struct Unknown {
  std::string name;
  bool hidden = false;       ///< Introduced by Throng, and left out of results.
  bool logarithmic = false;  ///< The unknown is the logarithm of what `name` stands for.
  Expr guess;                ///< Of the unknown itself. Holds no unknowns.
  AxisSet axes = all_axes;   ///< Those along which a field may vary.
  /// If hidden: what it equals, or if it does not vary in space, what it is the integral of.
  Expr meaning;
  /// The name under which its error is reported, if not its own: "u" for the u of every state.
  std::string family;
  bool price = false;  ///< Whether its error is measured against its own size, if it has any.

  [[nodiscard]] const std::string& reported_name() const { return family.empty() ? name : family; }

  [[nodiscard]] bool varies_along(int axis) const { return (axes & only(axis)) != 0; }
};

/// residual = 0 inside the domain.
struct Equation {
  std::string name;
  Expr residual;
  bool hidden = false;  ///< Whether it only defines a hidden field.
};

/// residual = 0 on a face.
struct Condition {
  std::string name;
  Face face;
  Expr residual;
};

/// One number that must vanish; or one at every time, which then determines a field of time alone.
struct Constraint {
  std::string name;
  Expr mean;                   ///< The number is the mean of this over space.
  std::optional<Expr> exact;   ///< The same from integral operators and constants, if linear.
  std::optional<End> when;     ///< The end of time at which it holds, if not at every time.
  std::map<int, double> held;  ///< Axes that are held at a value, and left out of the mean.
};

/// What a [game] says of a population's choices. The expressions read the fields through operators,
/// so p_x appears as d(u, x).
struct Game {
  int value = 0;  ///< The field u.
  Expr hamiltonian, coupling, discount;
  std::optional<Expr> initial_density, terminal_cost, terminal_density;
  double initial_mass = 0;
  bool ergodic = false;
  double sense = 1;  ///< -1 if u is a reward; the terms above then have that sign too.

  /// What happens to one player who follows the drift. Costs are costs, whatever the sense, and
  /// have no social terms.
  struct Player {
    Expr running_cost, terminal_cost;
    std::optional<Expr> stopping_cost;
    std::vector<Process::Switch> switches;
    /// What the future costs by the solution: the value, or in an ergodic game the mean rate.
    Expr prospect;
  } player;
};

/// A crowd whose density obeys m_t + div(m drift - grad(viscosity m)) = source. Without a game,
/// only the density is known.
struct Population {
  int density = 0;              ///< The field m, or its logarithm.
  std::vector<Expr> drift;      ///< Along each axis; zero along time.
  std::vector<Expr> viscosity;  ///< Likewise.
  Expr source;                  ///< With those who switch to its state, or from it.
  std::vector<Face> exits;      ///< The absorbing walls.
  bool inviscid = false;        ///< Whether some axis of space has no viscosity.
  /// Whether the data in time contradict an exit, so that the solution jumps where they meet.
  bool jumps_at_exit = false;
  std::optional<Game> game;
};

/// A number of the problem that a solve may move away from its stated value: see Expr::parameter().
struct Parameter {
  std::string name;
  double stated = 0;
};

/// A known function from [define]. It is already expanded wherever it is used.
struct Definition {
  std::string name;
  Expr value;
};

/// The problem is ill-posed if this is negative at the solution, for the given reason.
struct Requirement {
  Expr value;
  std::string reason;
};

/// Something in the data that lies outside an open window, and may bear on the solution inside.
struct Outlier {
  std::string text;   ///< What and where it is.
  double margin = 0;  ///< That of a window which holds it.
  double weight = 1;  ///< The relative error that it may cause.
};

/// What the data at one end of time do to the solution next to it, where no resolution is enough.
struct Layer {
  /// The part of the horizon that the tolerance may leave out.
  static constexpr double part = 0.01;

  double mismatch = 0;  ///< How far they contradict a wall, relative to their size.
  bool kinked = false;  ///< Whether they have a kink or a jump.
  std::string cause;
  bool left_out = false;  ///< Whether the error is judged outside the layer only.
};

/// Something that results show, as the user knows it.
struct Output {
  std::string name;
  /// In each state, or one for all. They read the fields, the constants and Problem::reductions.
  std::vector<Expr> values;
  bool control = false;
  bool fitted = false;  ///< Whether it is an unknown function, or the deviation of one.

  [[nodiscard]] AxisSet axes() const {
    AxisSet all = 0;
    for (const Expr& value : values) all |= value.axes();
    return all;
  }
  [[nodiscard]] bool is_number() const { return values.size() == 1 && axes() == 0; }
  [[nodiscard]] const Expr& in(int state) const { return values[values.size() > 1 ? state : 0]; }
};

/// A control, and the part of it that its bounds allow.
struct ControlRange {
  Expr choice, allowed;
};

/// The unknowns that have no equation, and what decides them. The rest of a Problem takes them as
/// known, at these values.
struct Inference {
  struct Function {
    std::string name;
    AxisSet axes = 0;
    Expr value;
    int field = -1;  ///< That which holds it, under Estimates::held.
  };
  struct Constant {
    std::string name;
    double value = 0;
  };
  struct Observable {
    Output output;
    Output noise;  ///< Known. It has no values if the table gives them.
  };

  std::vector<Function> functions;
  std::vector<Constant> constants;
  std::vector<Observable> observed;
  std::vector<Output> constraints;  ///< Each must vanish, at every time if it varies.

  [[nodiscard]] bool empty() const { return observed.empty() && constants.empty(); }
};

/// What the players of a game respond to.
enum class Outlook : std::uint8_t {
  actual,    ///< The crowd that they make.
  believed,  ///< A crowd that is held fixed, at prices that clear the markets.
  selfish,   ///< A crowd and prices that are held fixed, with no social terms.
};

struct Problem {
  Domain domain;
  std::shared_ptr<const Geometry> geometry;
  /// The deck's own geometry, and the part of its width that open axes have gained on each side.
  std::shared_ptr<const Geometry> window;
  double margin = 0;
  std::vector<Unknown> fields;     ///< The hidden ones come last.
  std::vector<Unknown> constants;  ///< Likewise.
  std::vector<Equation> equations;
  std::vector<Condition> conditions;
  std::vector<Constraint> constraints;
  std::vector<Population> populations;
  std::vector<Parameter> parameters;
  States states;
  /// The fields that are not hidden, with their states joined and any logarithm undone; then the
  /// controls; then the prices that are functions of time; then each unknown function and its
  /// deviation.
  std::vector<Output> outputs;
  std::vector<Output> reports;        ///< The entries of [report].
  std::vector<Output> atoms;          ///< The mass on each constrained wall.
  std::vector<Reduction> reductions;  ///< Those that the reports, a fit and the process read.
  Inference inference;
  /// If set, this form is for grids, and has no equations, conditions or constraints. Its fields
  /// are u and m of one state after another, each control in every state, and the prices of time.
  std::optional<Process> process;
  std::vector<Definition> definitions;  ///< For describe(); each follows those that it uses.

  /// The relative error of the known functions that had to be integrated or transformed.
  double data_error = 0;
  /// What the user should know, such as a density that is not normalised.
  std::vector<std::string> warnings;
  std::vector<Requirement> requirements;
  std::vector<Outlier> outliers;
  std::array<Layer, 2> layers;  ///< At the first time, and at the last.
  Slabs slabs;                  ///< Those of time, if a discretisation cuts it. Rules follow them.
  std::shared_ptr<const Spacing> spacing;  ///< That of its points, if they are graded. Likewise.
  bool not_unique = false;     ///< Whether its form allows other solutions, as a warning then says.
  bool free_constant = false;  ///< Whether any constant may be added to some field.
  /// Whether it lacks a viscosity, and its u and log m are parabolas in space.
  bool gaussian = false;
  bool valid_guess = true;  ///< Whether every row is finite at the guess.

  /// The same game for log m, if the deck leaves the choice open and the crowd lives on the whole
  /// line: its tails are then no vacuum, and a Gaussian is a parabola. Or for m itself, if the deck
  /// asks for log m, which a source can put out of the iteration's reach.
  std::shared_ptr<const Problem> other_form;
  /// The same game with a `process`, if this form has none and it can have one; or else why not.
  /// It is built at the first call, which is collective.
  std::function<const Problem*(std::string* obstacle)> grid_form = [](std::string* obstacle) {
    if (obstacle != nullptr) *obstacle = "it needs a [game] section, whose players it follows";
    return nullptr;
  };
  /// This form of the game under another outlook; null if it has none. It is built at the first
  /// call, which is collective.
  std::function<const Problem*(Outlook)> under = [](Outlook) { return nullptr; };
  /// Under such an outlook, the field that stands for each population's density. A grid has none,
  /// since its route can hold the crowd by itself.
  std::vector<int> beliefs;
  bool social = false;  ///< Whether a planner minimises the crowd's cost.
  /// This form leaves the controls' bounds out, so it is the game only while they hold.
  std::vector<ControlRange> ranges;
  double stated_mass = 1;   ///< Of all the populations, in a stationary game that none leave.
  bool controlled = false;  ///< Whether it was stated by what the players do, not by a Hamiltonian.

  [[nodiscard]] bool logarithmic() const;
  [[nodiscard]] bool has_game() const { return !populations.empty() && populations[0].game; }
  /// Whether it convolves a field that is zero beyond some wall.
  [[nodiscard]] bool convolves_within_walls() const;
  /// Whether some constraint holds an axis at a value.
  [[nodiscard]] bool holds_points() const;
  /// Whether some population has no viscosity.
  [[nodiscard]] bool inviscid() const;
  [[nodiscard]] bool jumps_at_exit() const;
  /// The periodic axes that no known function depends on. A solution may be shifted along them.
  [[nodiscard]] AxisSet free_shifts() const;
  /// The population whose value function this field is, or null.
  [[nodiscard]] const Population* with_value(int field) const;
  [[nodiscard]] bool is_density(int field) const;
  /// Field f as the user knows it, with any logarithm undone.
  [[nodiscard]] Expr plain_field(int f) const;
  [[nodiscard]] std::vector<Expr> equation_rows() const;
  /// Those, and then the conditions and the constraints.
  [[nodiscard]] std::vector<Expr> rows() const;

  /// For each equation, the field that it determines at fine scales; -1 if it reads none locally.
  [[nodiscard]] std::vector<int> leading_fields() const;

  /// The stated value of the parameter "viscosity", which continuation raises; 0 if there is none.
  [[nodiscard]] double viscosity() const;
  /// The expression for a parameter's departure; zero if there is no such parameter.
  [[nodiscard]] Expr departure(const std::string& name) const;
  /// The departures of all parameters, when one of them departs by this much.
  [[nodiscard]] std::vector<double> departures(const std::string& name, double amount) const;

  /// Where a constraint holds. If that is at every time, at these parts of the horizon.
  [[nodiscard]] std::vector<Region> regions(const Constraint& constraint,
                                            std::span<const double> moments) const;
  /// The set over which the mean of a constraint is taken.
  [[nodiscard]] std::shared_ptr<const Geometry> extent_of(const Region& region) const;
  /// Whether a constraint is taken by its exact form, over the whole box. Otherwise a rule takes it
  /// over the window, beyond which only the integral of a density has a limit.
  [[nodiscard]] bool integrates_exactly(const Constraint& constraint) const;

  /// The modes that a rule must resolve to integrate an expression of fields with these.
  [[nodiscard]] std::vector<int> integrand_modes(const Expr& integrand,
                                                 std::vector<int> modes) const;

  [[nodiscard]] const Layer& layer_at(bool last) const { return layers[last ? 1 : 0]; }
  /// Whether this is an end of time whose layer is left out.
  [[nodiscard]] bool leaves_out(const Face& face) const;
  [[nodiscard]] bool leaves_out_layers() const { return layers[0].left_out || layers[1].left_out; }
  /// The domain without the layers that are left out.
  [[nodiscard]] Domain judged_domain() const;
  /// Those layers.
  [[nodiscard]] std::vector<Domain> layer_domains() const;
  /// The geometry within a box, such as that one.
  [[nodiscard]] std::shared_ptr<const Geometry> geometry_in(const Domain& box) const {
    return geometry->within(box, slabs);
  }
  /// The same problem, with the slabs, the spacing and the layers of another.
  [[nodiscard]] Problem timed_as(const Problem& other) const;

  /// The same problem with its open windows wider by this part of their width on each side.
  [[nodiscard]] Problem widened(double part) const;
};

/// A residual may carry a term that is 0, but NaN beyond a pole, so that no iterate crosses one.
/// This is the residual without it.
Expr unguarded(const Expr& residual);

/// An entry of [exact]. It is kept apart from the Problem, so that no solver can see it.
struct Exact {
  std::string name;
  Expr value;
  int state = 0;
};

struct Model {
  Problem problem;
  std::vector<Exact> exact;
};

/// Throws InputError if the statement is malformed or ill-posed. With `comm` it is collective: the
/// ranks share its integrals, and all throw Stop on an alarm.
Model build_model(const Statement& stated, const std::optional<Comm>& comm = {});

/// A problem with nothing but its domain, its geometry and its states, which no data bear on.
Problem build_frame(const Statement& statement);

/// The derived system, in the deck's own notation.
std::string describe(const Problem& problem);

}  // namespace throng
