/// The names of a statement: its axes, unknowns and definitions.
///
/// A definition is read when something first uses it, after those that it uses in turn.
///
/// An axis of states is a further coordinate, which counts its values. A name that differs between
/// states is a sum over them, with factors that fold to 0 or 1 once in_state() pins those.
#pragma once

#include <map>
#include <set>

#include "nonlocal.hpp"
#include "normals.hpp"
#include "throng/expr/parse.hpp"
#include "throng/model/statement.hpp"

namespace throng {

class Scope final : public Vocabulary {
 public:
  /// `domain` has its axes' names and kinds, and outlives this object, as does `statement`.
  Scope(const Statement& statement, const Domain& domain, const std::optional<Comm>& comm,
        States states = {});
  Scope(const Scope&) = delete;
  Scope& operator=(const Scope&) = delete;

  /// Gives a name its meaning; `role` completes "it is already ...". Without a value, the name is
  /// only kept from other uses.
  void declare(const Line& line, const std::string& name, const std::string& role,
               std::optional<Expr> value);

  /// Gives the axes of states their values, once those have been read.
  void set_states(const States& states);
  /// Gives the data their values. Until this is called, nonlocal operators are refused.
  void domain_is_complete();
  /// What atom() counts, and the walls that it may name.
  void allow_atoms(Expr density, std::vector<End> walls) {
    density_ = std::move(density);
    constrained_ = std::move(walls);
  }

  /// What is `value(k)` in state k.
  [[nodiscard]] Expr by_state(const std::function<Expr(int)>& value) const;
  [[nodiscard]] Expr in_state(const Expr& e, int state) const;
  [[nodiscard]] bool varies_by_state(const Expr& e) const { return (e.axes() & state_axes()) != 0; }
  /// Until the next call, read() gives values in this state.
  void enter(std::optional<int> state) { state_ = state; }

  /// These refuse the line if the text is at fault.
  Expr read(const Line& line) { return read(line, line.text); }
  Expr read(const Line& line, std::string_view text);
  /// It may read functions that are held, which Nonlocal::at_guess() makes known.
  Expr read_known(const Line& line);

  [[nodiscard]] bool defines(const std::string& name) const {
    return names_.contains(name) && names_.at(name).definition != nullptr;
  }
  /// Gives a name another meaning, unless a definition has it.
  void redefine(const std::string& name, Expr value) {
    if (defines(name)) return;
    names_[name].role = "a result";
    give(name, std::move(value));
  }
  /// Gives a name that was only kept from other uses its value.
  void give(const std::string& name, Expr value) { names_.at(name).value = std::move(value); }
  [[nodiscard]] bool looked_up(const std::string& name) const { return names_.at(name).looked_up; }
  /// The names that a text mentions, also through definitions. A text that is at fault has none.
  [[nodiscard]] std::set<std::string> names_behind(std::string text) const;
  /// So that they are read again when they are next used.
  void forget_unknown_definitions();

  /// Refuses a name from the command line that nothing has used.
  void require_used(const std::string& name) const;

  /// Reads the definitions that nothing has used, for their faults.
  void check_unused();

  [[nodiscard]] Nonlocal& nonlocal() { return nonlocal_; }

  /// The definitions read so far that are known functions of the point.
  [[nodiscard]] const std::vector<Definition>& definitions() const { return definitions_; }

  Expr lookup(const std::string& name) override;
  [[nodiscard]] std::optional<int> axis(const std::string& name) const override;
  [[nodiscard]] AxisSet space() const override { return space_of(domain_); }
  Expr normal(int axis) override { return normal_placeholder(domain_, axis); }
  /// Refuses an f that jumps.
  Expr differentiate(const Expr& f, int axis) override;
  Expr integral(const Expr& f) override { return integral_along(f, space() | state_axes()); }
  Expr integral_along(const Expr& f, AxisSet axes) override;
  Expr at(const Expr& f, const std::map<int, double>& held) override;
  Expr atom(const std::string& wall) override;
  Expr inv_helmholtz(const Expr& f) override;
  Expr convolve(const Expr& g, const Expr& f) override;

 private:
  struct Meaning {
    std::string role;
    const Line* definition = nullptr;
    std::optional<Expr> value;
    bool open = false;  ///< Waiting for the definitions that it uses.
    bool used = false;  ///< Whether the definition has been read.
    bool looked_up = false;
  };

  Nonlocal& complete();
  [[nodiscard]] AxisSet state_axes() const;
  Expr in_each_state(const Expr& f, const std::function<Expr(const Expr&)>& operation) const;
  [[nodiscard]] Meaning* unread(const std::string& name);
  void read_definition(Meaning& first);
  void settle(Meaning& meaning, const Line& line);

  const Statement& statement_;
  const Domain& domain_;
  Notation notation_;
  Nonlocal nonlocal_;
  std::map<std::string, Meaning> names_;
  std::vector<Definition> definitions_;
  bool complete_ = false;
  States states_;
  std::optional<int> state_;
  Expr density_;
  std::vector<End> constrained_;
};

}  // namespace throng
