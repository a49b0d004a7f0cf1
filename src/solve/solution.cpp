#include "throng/solve/solution.hpp"

#include <cmath>
#include <stdexcept>

#include "throng/expr/system.hpp"
#include "throng/model/problem.hpp"

namespace throng {
namespace {

class GuessedField : public Field {
 public:
  GuessedField(const Comm& comm, Expr guess) : Field(comm), guess_(std::move(guess)) {}

  [[nodiscard]] Matrix evaluate(std::span<const Operator> operators,
                                ConstMatrixView points) const override {
    const std::vector<double> values = throng::evaluate(guess_, points);
    Matrix result(points.rows, std::ssize(operators));
    for (Index c = 0; c < result.columns(); ++c) {
      if (operators[c] != Operator::value(operators[c].field, static_cast<int>(points.columns))) {
        throw std::logic_error("a guess gives plain values only");
      }
      std::ranges::copy(values, result.column(c).begin());
    }
    return result;
  }

  [[nodiscard]] Record save() const override { throw std::logic_error("a guess cannot be saved"); }

 private:
  Expr guess_;
};

Matrix read(const Field& field, std::span<const Operator> operators, ConstMatrixView points) {
  return field.evaluate(operators, points);
}

Matrix read(const Field& field, std::span<const Operator> operators, const Grid& grid) {
  return field.sample(operators, grid);
}

template <class Where>
std::vector<double> values_at(const Solution& solution, int f, const Where& where) {
  const Operator value = Operator::value(f, solution.domain.size());
  const Matrix raw = read(*solution.fields[f].field, {&value, 1}, where);
  std::vector<double> result(raw.values().begin(), raw.values().end());
  if (solution.fields[f].logarithmic) {
    for (double& v : result) v = std::exp(v);
  }
  return result;
}

template <class Where>
Matrix apply_at(const Solution& solution, std::span<const Operator> operators, const Where& where,
                Index rows) {
  Matrix result(rows, std::ssize(operators));
  for (int f = 0; f < std::ssize(solution.fields); ++f) {
    std::vector<Operator> own;
    for (const Operator& op : operators) {
      if (op.field == f) own.push_back(op);
    }
    if (own.empty()) continue;
    const Matrix part = read(*solution.fields[f].field, own, where);
    for (Index c = 0, next = 0; c < result.columns(); ++c) {
      if (operators[c].field == f) std::ranges::copy(part.column(next++), result.column(c).begin());
    }
  }
  return result;
}

}  // namespace

std::vector<double> Solution::values(int f, ConstMatrixView points) const {
  return values_at(*this, f, points);
}

std::vector<double> Solution::values(int f, const Grid& grid) const {
  return values_at(*this, f, grid);
}

Matrix Solution::apply(std::span<const Operator> operators, ConstMatrixView points) const {
  return apply_at(*this, operators, points, points.rows);
}

Matrix Solution::apply(std::span<const Operator> operators, const Grid& grid) const {
  return apply_at(*this, operators, grid, fields[0].field->comm().share(grid.size()).size());
}

std::vector<double> Solution::constant_values() const {
  std::vector<double> result;
  result.reserve(constants.size());
  for (const NamedConstant& constant : constants) result.push_back(constant.value);
  return result;
}

Solution name_solution(const Problem& problem, std::vector<std::shared_ptr<const Field>> fields,
                       std::span<const double> constants) {
  Solution solution{problem.domain};
  for (std::size_t f = 0; f < fields.size(); ++f) {
    const Unknown& unknown = problem.fields[f];
    solution.fields.push_back(
        {unknown.name, unknown.hidden, unknown.logarithmic, std::move(fields[f])});
  }
  for (std::size_t c = 0; c < problem.constants.size(); ++c) {
    const Unknown& unknown = problem.constants[c];
    solution.constants.push_back({unknown.name, unknown.hidden, constants[c]});
  }
  return solution;
}

Solution guessed_solution(const Comm& comm, const Problem& problem) {
  std::vector<std::shared_ptr<const Field>> fields;
  for (const Unknown& field : problem.fields) {
    fields.push_back(std::make_shared<GuessedField>(comm, field.guess));
  }
  const Matrix anywhere(1, problem.domain.size());
  std::vector<double> constants;
  for (const Unknown& constant : problem.constants) {
    constants.push_back(evaluate(constant.guess, anywhere)[0]);
  }
  return name_solution(problem, std::move(fields), constants);
}

}  // namespace throng
