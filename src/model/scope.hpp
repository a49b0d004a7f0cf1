/// The names of a statement: its axes, unknowns and definitions.
///
/// A definition is read when something first uses it, after those that it uses in turn.
#pragma once

#include <map>

#include "nonlocal.hpp"
#include "normals.hpp"
#include "throng/expr/parse.hpp"
#include "throng/model/statement.hpp"

namespace throng {

class Scope final : public Vocabulary {
 public:
  /// `domain` has its axes' names and kinds, and outlives this object, as does `statement`.
  Scope(const Statement& statement, const Domain& domain, const std::optional<Comm>& comm);
  Scope(const Scope&) = delete;
  Scope& operator=(const Scope&) = delete;

  /// Gives a name its meaning; `role` completes "it is already ...". Without a value, the name is
  /// only kept from other uses.
  void declare(const Line& line, const std::string& name, const std::string& role,
               std::optional<Expr> value);

  /// Until this is called, nonlocal operators are refused.
  void domain_is_complete() { complete_ = true; }

  /// These refuse the line if the text is at fault.
  Expr read(const Line& line) { return read(line, line.text); }
  Expr read(const Line& line, std::string_view text);
  Expr read_known(const Line& line);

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
  Expr integral(const Expr& f) override { return complete().integral(f); }
  Expr inv_helmholtz(const Expr& f) override { return complete().inv_helmholtz(f); }
  Expr convolve(const Expr& g, const Expr& f) override { return complete().convolve(g, f); }

 private:
  struct Meaning {
    std::string role;
    const Line* definition = nullptr;
    std::optional<Expr> value;
    bool open = false;  ///< Waiting for the definitions that it uses.
  };

  Nonlocal& complete();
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
};

}  // namespace throng
