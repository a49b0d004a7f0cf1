/// Prints a problem as the deck that would state it equation by equation.
#include <fmt/format.h>

#include "sampling.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/expr/print.hpp"
#include "throng/model/problem.hpp"
#include "throng/shape/shape.hpp"

namespace throng {
namespace {

constexpr std::size_t longest_line = 4000;

std::vector<std::string> names_of(const std::vector<Unknown>& unknowns) {
  std::vector<std::string> names;
  names.reserve(unknowns.size());
  for (const Unknown& u : unknowns) names.push_back(u.logarithmic ? "log_" + u.name : u.name);
  return names;
}

std::string joined(const std::vector<std::string>& names) {
  std::string list;
  for (const std::string& name : names) list += (list.empty() ? "" : ", ") + name;
  return list;
}

class Description {
 public:
  explicit Description(const Problem& problem)
      : problem_(problem), notation_{{}, names_of(problem.fields), names_of(problem.constants)} {
    for (const Axis& axis : problem.domain.axes) notation_.axes.push_back(axis.name);
  }

  std::string write() {
    domain();
    if (problem_.domain.shape) shape(*problem_.domain.shape);
    definitions();
    if (problem_.process) return out_ + players(*problem_.process) + inference();
    unknowns();
    for (const Equation& e : problem_.equations) line("equations", e.name, equality(e.residual));
    for (int f = 0; f < std::ssize(problem_.fields); ++f) {
      const Unknown& field = problem_.fields[f];
      if (field.axes == all_axes || field.price) continue;
      const auto own = std::ranges::find(problem_.constraints, field.name, &Constraint::name);
      line("equations", field.name,
           fmt::format("{} = integral({})", field.name, held(show(field.meaning), *own)));
    }
    for (const Condition& c : problem_.conditions) condition(c);
    for (const Constraint& c : problem_.constraints) {
      const std::optional<int> time = problem_.domain.time_axis();
      const bool defines = std::ranges::count(problem_.fields, c.name, &Unknown::name) > 0 &&
                           std::ranges::find(problem_.fields, c.name, &Unknown::name)->hidden;
      if (c.when || !time || c.held.contains(*time) || !defines) constraint(c);
    }
    for (const Output& output : problem_.outputs) {
      for (int k = 0; k < std::ssize(output.values) && output.control; ++k)
        out_ += fmt::format("# The best {} = {}\n", problem_.states.label(output.name, k),
                            show(output.values[k]));
    }
    guesses(problem_.fields, notation_.fields);
    guesses(problem_.constants, notation_.constants);
    return out_ + inference();
  }

 private:
  void line(std::string_view section, const std::string& name, const std::string& value) {
    if (section != section_) out_ += fmt::format("{}[{}]\n", out_.empty() ? "" : "\n", section);
    section_ = section;
    out_ += fmt::format("{} = {}\n", name, value);
  }

  [[nodiscard]] std::string show(const Expr& e) const {
    const auto stated = [](const Expr& leaf) { return leaf.op() == Op::parameter ? 0 : leaf; };
    return text(substitute(e, stated), notation_, longest_line);
  }
  [[nodiscard]] std::string equality(const Expr& e) const { return show(unguarded(e)) + " = 0"; }

  [[nodiscard]] std::string held(std::string inner, const Constraint& c) const {
    for (const auto& [axis, value] : c.held)
      inner += fmt::format(", {}, {}", notation_.axes[axis], value);
    return c.held.empty() ? inner : "at(" + inner + ")";
  }

  [[nodiscard]] std::string inference() const {
    const Inference& own = problem_.inference;
    std::string text;
    for (const auto& [name, value] : own.constants)
      text += fmt::format("#   the constant {}, which stands above as {}\n", name, value);
    for (const Inference::Function& function : own.functions) {
      std::vector<std::string> axes;
      for (const int a : members(function.axes, problem_.domain)) axes.push_back(notation_.axes[a]);
      text += fmt::format("#   the function {}({})\n", function.name, joined(axes));
    }
    for (const Output& constraint : own.constraints)
      text += fmt::format("#   under the constraint {}\n", constraint.name);
    return text.empty() ? text : "\n# A fit decides\n" + text;
  }

  /// A game for grids has no equations to write out.
  std::string players(const Process& process) {
    for (int j = 0; j < std::ssize(problem_.reductions); ++j) name_reduction(j);
    std::string text = "\n# The fd route solves this game, since " + process.reason + ".\n";
    for (int k = 0; k < std::ssize(process.states); ++k) {
      const Process::State& state = process.states[k];
      const auto add = [&](const std::string& name, const Expr& value) {
        const Expr in_u =
            substitute(value, [&](const Expr& leaf) { return slopes(process, k, leaf); });
        text += fmt::format("#   {} = {}\n", name, show(in_u));
      };
      text += "#";
      for (int a = 0; a < std::ssize(problem_.states.axes); ++a)
        text += fmt::format(" {} = {}:", problem_.states.axes[a].name, problem_.states.value(k, a));
      text += "\n";
      add(process.sense > 0 ? "running cost" : "reward", process.sense * state.cost);
      for (int a = 0; a < problem_.domain.size(); ++a) {
        if (!state.drift[a].is_zero()) add("drift along " + notation_.axes[a], state.drift[a]);
        if (!state.viscosity[a].is_zero())
          add("viscosity along " + notation_.axes[a], state.viscosity[a]);
      }
      for (const auto& [to, rate] : state.switches)
        add(fmt::format("rate to state {}", to + 1), rate);
      for (const Control& control : state.controls) {
        if (control.best) {
          add("best " + control.name, control.clipped(*control.best));
        } else {
          text += "#   best " + control.name + ": found by a search at each point\n";
        }
      }
    }
    for (const auto& [name, residual] : process.markets)
      text += fmt::format("# {}: {} = 0\n", name, show(residual));
    return text;
  }

  /// What a player in state k looks at, in terms of u.
  [[nodiscard]] Expr slopes(const Process& process, int k, const Expr& leaf) const {
    const auto value = [&](int state) {
      return Expr::field(process.states[state].value, problem_.domain.size());
    };
    for (int a = 0; a < problem_.domain.size(); ++a) {
      if (leaf == momentum_leaf(a)) return process.sense * derivative(value(k), a);
    }
    for (const auto& [to, rate] : process.states[k].switches) {
      if (leaf == gain_leaf(to)) return process.sense * (value(to) - value(k));
    }
    return leaf;
  }

  void name_reduction(int number) {
    const Reduction& reduction = problem_.reductions[number];
    std::string name = show(reduction.argument);
    std::string along;
    for (int a = 0; a < problem_.domain.size(); ++a)
      along += (reduction.integrated & only(a)) != 0 ? ", " + notation_.axes[a] : "";
    if (!along.empty()) name = "integral(" + name + along + ")";
    name = reduction.atom       ? "atom(" + problem_.domain.text(*reduction.atom) + ")"
           : reduction.smoother ? reduction.smoother->text(name)
                                : held(name, {.held = reduction.held});
    notation_.abbreviations.emplace(Expr::field(Reduction::first + number, problem_.domain.size()),
                                    name);
  }

  void domain() {
    constexpr std::array kinds{"periodic", "interval", "open", "time"};
    for (const Axis& axis : problem_.domain.axes) {
      line("domain", axis.name,
           fmt::format("{} {} {}", kinds[static_cast<int>(axis.kind)], axis.low, axis.high));
    }
  }

  void shape(const Shape& shape) {
    out_ += "\n[shape]\n" + shape.text();
    const bool plane = shape.dimension() == 2;
    out_ += fmt::format("# The domain has {} of {:.9g}", plane ? "an area" : "a volume",
                        shape.volume());
    out_ += plane ? fmt::format(", and {} corners.", shape.corners().size()) : ".";
    out_ += " Its faces:\n";
    for (const Face& wall : walls_of(problem_.domain)) {
      std::vector<std::string> held;
      for (const Condition& c : problem_.conditions) {
        if (c.face == wall) held.push_back(c.name);
      }
      out_ += fmt::format("#   {}: {} {:.9g}; {}\n", wall.name, plane ? "length" : "area",
                          problem_.geometry->measure(wall),
                          held.empty() ? "no condition" : joined(held));
    }
  }

  void definitions() {
    for (const Definition& definition : problem_.definitions) {
      const auto taken = [&](const std::vector<std::string>& names) {
        return std::ranges::count(names, definition.name) > 0;
      };
      if (taken(notation_.fields) || taken(notation_.constants)) continue;
      line("define", definition.name, text(definition.value, notation_, longest_line));
      notation_.abbreviations.emplace(definition.value, definition.name);
    }
  }

  void unknowns() {
    line("unknowns", "fields", joined(notation_.fields));
    if (!problem_.constants.empty()) line("unknowns", "constants", joined(notation_.constants));
    std::vector<std::string> densities;
    for (const Population& crowd : problem_.populations) {
      const Unknown& field = problem_.fields[crowd.density];
      if (!field.logarithmic) densities.push_back(field.name);
    }
    if (!densities.empty()) line("unknowns", "densities", joined(densities));
  }

  /// One line serves all the faces that share a name and a residual.
  void condition(const Condition& c) {
    std::vector<std::string> faces;
    bool name_is_shared = false;
    for (const Condition& other : problem_.conditions) {
      if (other.name != c.name) continue;
      if (other.residual != c.residual) {
        name_is_shared = true;
        continue;
      }
      if (faces.empty() && &other != &c) return;
      faces.push_back(other.face.name);
    }
    // The two ends of an axis have one line, unless their normals tell them apart.
    std::string suffix = c.face.name.substr(0, c.face.name.find('.'));
    if (std::ranges::any_of(problem_.conditions, [&](const Condition& other) {
          return other.name == c.name && other.residual != c.residual &&
                 other.face.name.starts_with(suffix + ".");
        })) {
      suffix = c.face.name;
      std::ranges::replace(suffix, '.', '_');
    }
    line("boundary", name_is_shared ? c.name + "_" + suffix : c.name,
         joined(faces) + ": " + equality(c.residual));
  }

  void constraint(const Constraint& c) {
    const std::string when = c.when ? problem_.domain.text(*c.when) + ": " : "";
    if (c.exact) return line("constraints", c.name, when + equality(*c.exact));
    // The mean of a + g, with a constant in space, is a + integral(g/V).
    Expr integrand = c.mean;
    Expr outside;
    for (int k = 0; k < 2 && c.mean.op() == Op::add; ++k) {
      if (c.mean.operands()[k].axes() != 0) continue;
      outside = c.mean.operands()[k];
      integrand = c.mean.operands()[1 - k];
    }
    line("constraints", c.name,
         fmt::format("{}integral({}) = {}", when,
                     held(show(integrand / problem_.domain.volume()), c), show(-outside)));
  }

  void guesses(const std::vector<Unknown>& unknowns, const std::vector<std::string>& names) {
    for (std::size_t k = 0; k < unknowns.size(); ++k) {
      if (!unknowns[k].guess.is_zero()) line("guess", names[k], show(unknowns[k].guess));
    }
  }

  const Problem& problem_;
  Notation notation_;
  std::string out_;
  std::string_view section_;
};

}  // namespace

std::string describe(const Problem& problem) { return Description(problem).write(); }

}  // namespace throng
