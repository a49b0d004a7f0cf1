#include "structure.hpp"

#include <fmt/format.h>

#include "throng/base/pairing.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/space/cloud.hpp"

namespace throng::local {
namespace {

class StructureBuilder {
 public:
  StructureBuilder(const Problem& problem, const Shape& shape)
      : problem_(problem), shape_(shape), time_(problem.domain.time_axis()) {}

  Structure build() && {
    for (const auto step :
         {&StructureBuilder::check_orders, &StructureBuilder::place_equations,
          &StructureBuilder::place_conditions, &StructureBuilder::place_constraints}) {
      if (result_.obstacle.empty()) result_.obstacle = (this->*step)();
    }
    return std::move(result_);
  }

 private:
  [[nodiscard]] int in_time(const Probe& probe) const { return time_ ? probe.orders[*time_] : 0; }

  /// The highest derivative of a field at the point itself, in space or in time; -1 if it has none.
  [[nodiscard]] int order(const Expr& row, int slot, bool of_time) const {
    int highest = -1;
    for (const Expr& leaf : probes(row)) {
      const Probe& probe = *leaf.as_probe();
      if (result_.slots[probe.field] == slot && probe.filter.local())
        highest = std::max(highest, of_time ? in_time(probe) : probe.order() - in_time(probe));
    }
    return highest;
  }

  void add(const RowSet& key, const Expr& row, std::string name, int target) {
    auto set = std::ranges::find_if(result_.sets, [&](const RowSet& s) {
      return s.kind == key.kind && s.face == key.face && s.last == key.last;
    });
    if (set == result_.sets.end()) set = result_.sets.insert(set, key);
    set->rows.push_back(row);
    set->names.push_back(std::move(name));
    set->targets.push_back(target);
  }

  std::string check_orders() {
    for (const Expr& leaf : probes(problem_.rows())) {
      const Probe& probe = *leaf.as_probe();
      if (in_time(probe) > 1) return "it takes one derivative in time at most";
      if (probe.filter.local() && probe.order() - in_time(probe) > highest_stencil_order)
        return "it takes two derivatives in space at most";
      if (probe.filter.smooths() && probe.filter.multipliers[0]->confined_kernel() == nullptr)
        return "it has no smoothers of periodic space";
    }
    if (problem_.holds_points()) return "it takes no term at(...) of the unknowns";
    return problem_.inviscid() ? "it needs a viscosity" : "";
  }

  std::string place_equations() {
    result_.fields = static_cast<int>(problem_.equations.size());
    int full = 0;
    int profile = result_.fields;
    for (const Unknown& field : problem_.fields)
      result_.slots.push_back(field.axes == all_axes ? full++ : profile++);
    if (full != result_.fields) return "there is not one equation for each field";
    result_.given.resize(full);
    diffuses_ = evolves_ = std::vector<bool>(full);
    const std::vector<int> leading = problem_.leading_fields();
    for (int e = 0; e < full; ++e) {
      const Equation& equation = problem_.equations[e];
      if (leading[e] < 0 || result_.slots[leading[e]] >= full)
        return "the equations do not determine every field";
      const int slot = result_.slots[leading[e]];
      if (order(equation.residual, slot, false) == 1)
        return "the equation " + equation.name + " is of the first order in space";
      diffuses_[slot] = order(equation.residual, slot, false) == 2;
      evolves_[slot] = order(equation.residual, slot, true) == 1;
      add({RowSet::Kind::inside}, equation.residual, "equation " + equation.name, slot);
    }
    return "";
  }

  /// Pairs conditions with the fields that need one each. False if that cannot be done.
  bool pair(const std::vector<const Condition*>& conditions, const std::vector<bool>& needs) {
    constexpr double reading = 10;  // To pair every condition comes before any order.
    std::vector<int> slots;
    for (int slot = 0; slot < result_.fields; ++slot) {
      if (needs[slot]) slots.push_back(slot);
    }
    if (slots.size() != conditions.size()) return false;
    Matrix weights(std::ssize(slots), std::ssize(slots));
    for (Index c = 0; c < weights.rows(); ++c) {
      for (Index s = 0; s < weights.columns(); ++s) {
        const int own = order(conditions[c]->residual, slots[s], false);
        weights(c, s) = own < 0 ? 0 : reading + own;
      }
    }
    const std::vector<int> paired = slots.empty() ? slots : best_pairing(weights);
    for (Index c = 0; c < weights.rows(); ++c) {
      const auto& [name, face, residual] = *conditions[c];
      const int slot = slots[paired[c]];
      if (weights(c, paired[c]) == 0) return false;
      const int wall = shape_.find_face(face.name);
      if (wall < 0) result_.given[slot] = face.end.value().high;
      add(wall < 0 ? RowSet{RowSet::Kind::start, -1, result_.given[slot]}
                   : RowSet{RowSet::Kind::wall, wall},
          residual, "condition " + name, slot);
    }
    return true;
  }

  std::string place_conditions() {
    for (int face = -1; face < shape_.face_count(); ++face) {
      if (face >= 0 && shape_.area(face) == 0) continue;
      std::vector<const Condition*> conditions;
      for (const Condition& c : problem_.conditions) {
        if (shape_.find_face(c.face.name) == face) conditions.push_back(&c);
      }
      if (pair(conditions, face < 0 ? evolves_ : diffuses_)) continue;
      return face < 0 ? "each field with a derivative in time needs one condition of its own "
                        "there, which planning lacks"
                      : "each field that diffuses needs one condition of its own on " +
                            shape_.name(face);
    }
    return "";
  }

  std::string place_constraints() {
    std::vector<Constraint> all = problem_.constraints;
    // A field whose level nothing fixes would leave the system singular.
    const std::vector<Expr> leaves = probes(problem_.rows());
    for (int f = 0; f < std::ssize(problem_.fields); ++f) {
      const auto reads_level = [&](const Expr& leaf) {
        return leaf.as_probe()->field == f && leaf.as_probe()->order() == 0;
      };
      if (!time_ && std::ranges::none_of(leaves, reads_level))
        all.push_back({"level", Expr::field(f, problem_.domain.size())});
    }
    const auto lasting = [&](const Constraint& c) { return time_ && !c.when; };
    if (std::ranges::count_if(all, lasting) != result_.profiles())
      return "a constraint holds at every time";
    result_.numbers = static_cast<int>(all.size()) - result_.profiles();
    const auto spare = result_.numbers - std::ssize(problem_.constants);
    if (spare < 0 || spare > (time_ ? 0 : result_.fields))
      return fmt::format("it has {} constraints for {} constants", result_.numbers,
                         problem_.constants.size());
    int number = 0;
    int profile = result_.numbers;
    for (const Constraint& c : all) {
      add({RowSet::Kind::mean, -1, c.when ? std::optional(c.when->high) : std::nullopt}, c.mean,
          "constraint " + c.name, lasting(c) ? profile++ : number++);
    }
    return "";
  }

  const Problem& problem_;
  const Shape& shape_;
  std::optional<int> time_;
  std::vector<bool> diffuses_, evolves_;  ///< By slot.
  Structure result_;
};

}  // namespace

bool Structure::has_condition(int slot, int face) const {
  return std::ranges::any_of(sets, [&](const RowSet& set) {
    return set.face == face && std::ranges::count(set.targets, slot) > 0;
  });
}

Structure find_structure(const Problem& problem, const Shape& shape) {
  return StructureBuilder(problem, shape).build();
}

}  // namespace throng::local
