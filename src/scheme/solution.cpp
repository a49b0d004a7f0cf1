#include "throng/scheme/solution.hpp"

#include <cmath>
#include <stdexcept>

#include "throng/base/random.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"
#include "throng/model/problem.hpp"
#include "throng/space/grid_field.hpp"

namespace throng {
namespace {

class GuessedField : public Field {
 public:
  GuessedField(const Comm& comm, Expr guess) : Field(comm), guess_(std::move(guess)) {}

  [[nodiscard]] Matrix evaluate(std::span<const Operator> operators,
                                ConstMatrixView points) const override {
    Matrix result(points.rows, std::ssize(operators));
    for (Index c = 0; c < result.columns(); ++c) {
      if (!operators[c].filter.local()) throw std::logic_error("a guess takes no filter");
      Expr applied;
      for (const MultiIndex& term : operators[c].terms) applied += derivative(guess_, term);
      comm().interruptible(
          [&] { std::ranges::copy(throng::evaluate(applied, points), result.column(c).begin()); });
    }
    return result;
  }

  [[nodiscard]] Record save() const override { throw std::logic_error("a guess cannot be saved"); }

 private:
  Expr guess_;
};

class ExtendedField : public Field {
 public:
  ExtendedField(std::shared_ptr<const Field> inner, Domain domain, int degree)
      : Field(inner->comm()),
        inner_(std::move(inner)),
        domain_(std::move(domain)),
        degree_(degree) {}

  [[nodiscard]] Matrix evaluate(std::span<const Operator> operators,
                                ConstMatrixView points) const override {
    return extended(operators, points, nullptr);
  }

  [[nodiscard]] Matrix sample(std::span<const Operator> operators,
                              const Grid& grid) const override {
    Grid nearest = grid;
    for (int a = 0; a < domain_.size(); ++a) {
      for (double& x : nearest.axes[a]) x = clamped(a, x);
    }
    return extended(operators, grid.points(comm().share(grid.size())), &nearest);
  }

  [[nodiscard]] Record save() const override { throw std::logic_error("a guess cannot be saved"); }

 private:
  [[nodiscard]] double clamped(int a, double x) const {
    return domain_[a].kind == AxisKind::open ? std::clamp(x, domain_[a].low, domain_[a].high) : x;
  }

  /// `grid`, if there is one, has the nearest points of the inner domain.
  [[nodiscard]] Matrix extended(std::span<const Operator> operators, ConstMatrixView points,
                                const Grid* grid) const {
    const Operator value = Operator::value(operators[0].field, domain_.size());
    if (operators.size() != 1 || operators[0] != value) {
      throw std::logic_error("an extension gives plain values only");
    }
    Matrix nearest(points);
    std::vector<Operator> taylor{value};
    std::vector<int> axes{0};
    for (int a = 0; a < domain_.size(); ++a) {
      if (domain_[a].kind != AxisKind::open) continue;
      for (double& x : nearest.column(a)) x = clamped(a, x);
      for (int n = 1; n <= degree_; ++n) {
        taylor.emplace_back(value).terms[0][a] = n;
        axes.push_back(a);
      }
    }
    Matrix terms =
        grid != nullptr ? inner_->sample(taylor, *grid) : inner_->evaluate(taylor, nearest);
    for (Index c = 1; c < terms.columns(); ++c) {
      const int a = axes[c];
      for (Index i = 0; i < points.rows; ++i) {
        const double d = points(i, a) - nearest(i, a);
        terms(i, 0) += terms(i, c) * (taylor[c].order(a) == 1 ? d : d * d / 2);
      }
    }
    return std::move(terms).first_columns(1);
  }

  std::shared_ptr<const Field> inner_;
  Domain domain_;
  int degree_;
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
  return apply_at(*this, operators, grid, comm().share(grid.size()).size());
}

bool Solution::on_grid() const {
  return dynamic_cast<const GridField*>(fields[0].field.get()) != nullptr;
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

const Problem& form_of(const Problem& problem, const Solution& solution) {
  if (solution.on_grid() && !problem.process) {
    if (const Problem* form = problem.grid_form(nullptr)) return *form;
  }
  const bool logarithmic = std::ranges::any_of(solution.fields, &Solution::NamedField::logarithmic);
  return problem.other_form && logarithmic != problem.logarithmic() ? *problem.other_form : problem;
}

Solution extend(Solution solution, const Problem& wider) {
  for (int f = 0; f < std::ssize(solution.fields); ++f) {
    Solution::NamedField& named = solution.fields[f];
    const bool curved = named.logarithmic || wider.with_value(f) != nullptr;
    named.field = std::make_shared<ExtendedField>(named.field, solution.domain, curved ? 2 : 0);
  }
  solution.domain = wider.domain;
  return solution;
}

std::shared_ptr<const Field> formula_field(const Comm& comm, const Expr& known) {
  return std::make_shared<GuessedField>(comm, known);
}

Solution guessed_solution(const Comm& comm, const Problem& problem) {
  std::vector<std::shared_ptr<const Field>> fields;
  for (const Unknown& field : problem.fields) {
    fields.push_back(formula_field(comm, field.guess));
  }
  const Matrix anywhere(1, problem.domain.size());
  std::vector<double> constants;
  for (const Unknown& constant : problem.constants) {
    constants.push_back(evaluate(constant.guess, anywhere)[0]);
  }
  Solution guess = name_solution(problem, std::move(fields), constants);
  guess.guessed = true;
  return guess;
}

Solution trial_solution(const Comm& comm, Problem problem) {
  constexpr int waves = 4;
  std::uint64_t drawn = 0;
  const auto phase = [&] { return 2 * std::numbers::pi * random_uniform(0, drawn++); };
  for (Unknown& field : problem.fields) {
    field.guess = 1;
    for (int a = 0; a < problem.domain.size(); ++a) {
      const Axis& axis = problem.domain[a];
      const Expr angle = (axis.periodic() ? 2 : 1) * std::numbers::pi / axis.length() *
                         (Expr::coordinate(a) - axis.low);
      Expr factor = 1;
      for (int k = 1; k <= waves; ++k) factor += cos(k * angle + phase()) / std::sqrt(k);
      if (field.varies_along(a)) field.guess *= factor / 2;
    }
  }
  for (Unknown& constant : problem.constants) constant.guess = 0;
  return guessed_solution(comm, problem);
}

}  // namespace throng
