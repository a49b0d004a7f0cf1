#include "throng/scheme/blend.hpp"

#include <stdexcept>

#include "throng/model/problem.hpp"

namespace throng {
namespace {

/// A weighted sum of fields, each read where an affine map takes the point.
class BlendedField final : public Field {
 public:
  struct Term {
    double weight;
    std::shared_ptr<const Field> field;
  };
  /// x becomes scale x + shift.
  struct Map {
    double scale, shift;
  };

  explicit BlendedField(std::vector<Term> terms, std::vector<Map> maps = {})
      : Field(terms[0].field->comm()), terms_(std::move(terms)), maps_(std::move(maps)) {}

  [[nodiscard]] Matrix evaluate(std::span<const Operator> operators,
                                ConstMatrixView points) const override {
    Matrix moved(points);
    for (Index a = 0; a < std::ssize(maps_); ++a) move(moved.column(a), maps_[a]);
    return total([&](const Field& field) { return field.evaluate(operators, moved); });
  }

  [[nodiscard]] Matrix sample(std::span<const Operator> operators,
                              const Grid& grid) const override {
    Grid moved = grid;
    for (std::size_t a = 0; a < maps_.size(); ++a) move(moved.axes[a], maps_[a]);
    return total([&](const Field& field) { return field.sample(operators, moved); });
  }

  [[nodiscard]] Record save() const override { throw std::logic_error("a guess cannot be saved"); }

 private:
  static void move(std::span<double> coordinates, Map map) {
    for (double& x : coordinates) x = map.scale * x + map.shift;
  }

  template <class Read>
  [[nodiscard]] Matrix total(const Read& read) const {
    Matrix sum;
    for (const Term& term : terms_) {
      const Matrix own = read(*term.field);
      if (&term == terms_.data()) sum = Matrix(own.rows(), own.columns());
      std::ranges::transform(own.values(), sum.values(), sum.values().begin(),
                             [&](double v, double before) { return before + term.weight * v; });
    }
    return sum;
  }

  std::vector<Term> terms_;
  std::vector<Map> maps_;
};

}  // namespace

Solution blend(std::vector<Ingredient> parts) {
  Solution sum = parts[0].solution;
  sum.guessed = false;
  for (std::size_t f = 0; f < sum.fields.size(); ++f) {
    std::vector<BlendedField::Term> terms;
    terms.reserve(parts.size());
    for (const auto& [weight, solution] : parts)
      terms.push_back({weight, solution.fields[f].field});
    sum.fields[f].field = std::make_shared<BlendedField>(std::move(terms));
  }
  for (std::size_t c = 0; c < sum.constants.size(); ++c) {
    sum.constants[c].value = 0;
    for (const auto& [weight, solution] : parts)
      sum.constants[c].value += weight * solution.constants[c].value;
  }
  return sum;
}

Solution stretched(Solution solution, const Domain& from, const Domain& to) {
  if (from == to) return solution;
  std::vector<BlendedField::Map> maps;
  for (int a = 0; a < from.size(); ++a) {
    const double scale = from[a].length() / to[a].length();
    maps.push_back({scale, from[a].low - scale * to[a].low});
    // A window may have a margin, which keeps its proportions.
    Axis& own = solution.domain.axes[a];
    own.low = to[a].like(from[a], own.low);
    own.high = to[a].like(from[a], own.high);
  }
  solution.domain.shape = to.shape;
  solution.domain.filled = to.filled;
  for (Solution::NamedField& named : solution.fields) {
    if (from.axes != to.axes)
      named.field =
          std::make_shared<BlendedField>(std::vector<BlendedField::Term>{{1, named.field}}, maps);
  }
  return solution;
}

Solution shifted(Solution solution, int axis, double amount) {
  std::vector<BlendedField::Map> maps(solution.domain.size(), {1, 0});
  maps[axis].shift = amount;
  for (Solution::NamedField& named : solution.fields)
    named.field =
        std::make_shared<BlendedField>(std::vector<BlendedField::Term>{{1, named.field}}, maps);
  return solution;
}

Solution matched(const Problem& problem, const Solution& earlier) {
  Solution start = guessed_solution(earlier.comm(), problem);
  start.guessed = false;
  for (Solution::NamedField& field : start.fields) {
    for (const Solution::NamedField& old : earlier.fields) {
      if (old.name == field.name && old.logarithmic == field.logarithmic) field.field = old.field;
    }
  }
  for (Solution::NamedConstant& constant : start.constants) {
    for (const Solution::NamedConstant& old : earlier.constants) {
      if (old.name == constant.name) constant.value = old.value;
    }
  }
  for (std::size_t k = 0; k < problem.beliefs.size(); ++k)
    start.fields[problem.beliefs[k]].field = start.fields[problem.populations[k].density].field;
  return start;
}

}  // namespace throng
