/// Values for a problem's unknowns.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "throng/approx/points.hpp"
#include "throng/space/field.hpp"

namespace throng {

/// Fields and constants are in the Problem's order, hidden ones included.
struct Solution {
  struct NamedField {
    std::string name;
    bool hidden = false;
    bool logarithmic = false;  ///< `field` is the logarithm of what `name` stands for.
    std::shared_ptr<const Field> field;
  };
  struct NamedConstant {
    std::string name;
    bool hidden = false;
    double value = 0;
  };

  Domain domain;
  std::vector<NamedField> fields;
  std::vector<NamedConstant> constants;
  bool guessed = false;  ///< Whether it is a deck's first guess, and no solve's result.

  /// Whether its fields are values on a grid, and so those of a Problem's grid form.
  [[nodiscard]] bool on_grid() const;

  [[nodiscard]] const Comm& comm() const { return fields[0].field->comm(); }

  /// Collective. Field `f` as the user knows it, with any logarithm undone, at this rank's points.
  [[nodiscard]] std::vector<double> values(int f, ConstMatrixView points) const;
  /// Collective. The same at this rank's share of a grid.
  [[nodiscard]] std::vector<double> values(int f, const Grid& grid) const;

  /// Collective. A column for each operator, each applied to the field that it names.
  [[nodiscard]] Matrix apply(std::span<const Operator> operators, ConstMatrixView points) const;
  [[nodiscard]] Matrix apply(std::span<const Operator> operators, const Grid& grid) const;
  [[nodiscard]] Matrix apply(std::span<const Operator> operators, const Sample& sample) const {
    return sample.grid ? apply(operators, *sample.grid) : apply(operators, sample.points);
  }

  [[nodiscard]] std::vector<double> constant_values() const;
};

struct Problem;

/// Gives `fields` and `constants` the names that they have in `problem`.
Solution name_solution(const Problem& problem, std::vector<std::shared_ptr<const Field>> fields,
                       std::span<const double> constants);

/// The problem itself or its other form, whichever `solution` is in.
const Problem& form_of(const Problem& problem, const Solution& solution);

/// `solution` continued to a wider problem: values and logarithms as parabolas, the rest as
/// constants. Like a guess, it gives plain values only.
Solution extend(Solution solution, const Problem& wider);

/// It takes no filter, and cannot be saved.
std::shared_ptr<const Field> formula_field(const Comm& comm, const Expr& known);

/// The problem's first guess, with such fields.
Solution guessed_solution(const Comm& comm, const Problem& problem);

/// Like a guess: fields of size 1 with a few long waves along each axis, and no symmetry.
Solution trial_solution(const Comm& comm, Problem problem);

}  // namespace throng
