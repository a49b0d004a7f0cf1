#include "inspection.hpp"

#include <cmath>

#include "throng/solve/balance.hpp"

namespace throng {
namespace {

/// Enough points to see what the plan cannot resolve, without outweighing its solve.
Index point_limit(const Domain& domain, int ranks) {
  return domain.size() > 4 ? 4096 : Index{150'000} * ranks;
}

/// Modes whose quadrature has some 8,000 points on a line, or 100,000 in more dimensions.
std::vector<int> dense_modes(const Plan& plan) {
  constexpr std::array least{3600, 140, 20, 6};
  std::vector<int> modes = plan.modes();
  for (int a = 0; a < std::ssize(modes) && modes.size() <= least.size(); ++a) {
    // Gauss's rule takes the square of its size to compute.
    const int waves = least[modes.size() - 1];
    modes[a] =
        std::max(modes[a], plan.domain[a].periodic() ? waves : std::min(waves * 3 / 2, 1200));
  }
  return modes;
}

double worse(double a, double b) { return std::isnan(b) ? HUGE_VAL : std::max(a, b); }

/// Rows and their data at fresh points.
struct FreshRows {
  FreshRows(const Problem& problem, std::span<const Expr> rows, Sample where,
            const Solution& solution)
      : sample(std::move(where)),
        system(rows, value_operators(problem)),
        table(system.tabulate(sample.points)),
        values(sample.read(solution, system.operators())),
        constants(solution.constant_values()) {}

  [[nodiscard]] System::Inputs inputs() const { return {table, values, constants}; }

  /// Collective.
  [[nodiscard]] std::vector<Balance> where_inhabited(const Comm& comm,
                                                     const Problem& problem) const {
    const std::vector<bool> counts = inhabited(comm, problem, values);
    std::vector<double> weights = sample.weights;
    for (std::size_t i = 0; i < counts.size(); ++i) weights[i] *= counts[i] ? 1 : 0;
    return balance(comm, problem, system, inputs(), weights);
  }

  Sample sample;
  System system;
  Matrix table;
  Matrix values;
  std::vector<double> constants;
};

std::vector<Expr> equation_rows(const Problem& problem) {
  std::vector<Expr> rows;
  rows.reserve(problem.equations.size());
  for (const Equation& equation : problem.equations) rows.push_back(equation.residual);
  return rows;
}

/// Sets the sizes to the fields' largest magnitudes, and finds any negative density.
void measure_fields(const Comm& comm, const Problem& problem, ConstMatrixView values,
                    Inspection& result) {
  const Index fields = std::ssize(problem.fields);
  const std::vector<bool> counts = inhabited(comm, problem, values);
  std::vector<double> peaks(fields + 1);
  for (Index f = 0; f < fields; ++f) {
    for (Index i = 0; i < values.rows; ++i) {
      const double v = problem.fields[f].logarithmic ? std::exp(values(i, f)) : values(i, f);
      if (counts[i]) peaks[f] = worse(peaks[f], std::abs(v));
      if (problem.game && f == Game::density) peaks[fields] = worse(peaks[fields], -v);
    }
  }
  comm.max(peaks);
  if (peaks[fields] > 0) result.negativity = peaks[fields] / peaks[Game::density];
  result.field_sizes.assign(peaks.begin(), peaks.begin() + fields);
}

struct Row {
  std::string name;
  Balance balance;
  bool hidden = false;  ///< Whether it only defines a hidden field.
};

/// The size at which field f would match the other terms, in the row where it counts the most; or
/// 0 if no row has other terms.
double matching_size(std::span<const Row> rows, std::vector<double> sizes,
                     std::span<const double> constants, std::size_t f) {
  const double own = std::exchange(sizes[f], 0);
  double least = HUGE_VAL;
  for (const auto& [name, b, hidden] : rows) {
    double others = std::max(b.rest, b.response(sizes));
    for (std::size_t c = 0; c < constants.size(); ++c) {
      others = std::max(others, b.by_constant[c] * std::abs(constants[c]));
    }
    const double size = others / b.by_field[f];
    if (!hidden && size > 1e-6 * own) least = std::min(least, size);
  }
  return std::isfinite(least) ? least : 0;
}

/// The sizes in the units of the unknowns: a logarithm's errors are relative already.
std::vector<double> units_of(const Problem& problem, std::vector<double> sizes) {
  for (std::size_t f = 0; f < sizes.size(); ++f) {
    if (problem.fields[f].logarithmic) sizes[f] = 1;
  }
  return sizes;
}

/// Measures constants, and fields that are nearly zero, against the other terms of their rows.
void settle_sizes(const Problem& problem, std::span<const Row> rows,
                  std::span<const double> constants, double tolerance, Inspection& result) {
  const std::vector<double> own = units_of(problem, result.field_sizes);
  for (std::size_t f = 0; f < own.size(); ++f) {
    const double matching =
        problem.fields[f].logarithmic ? 0 : matching_size(rows, own, constants, f);
    if (own[f] < std::clamp(tolerance, 1e-9, 1e-5) * matching) result.field_sizes[f] = matching;
    if (result.field_sizes[f] == 0) result.field_sizes[f] = 1;
  }
  for (std::size_t c = 0; c < constants.size(); ++c) {
    double least = HUGE_VAL;
    for (const Row& row : rows) {
      const Balance& b = row.balance;
      // Where every term vanishes, what they could be has to serve.
      const double terms =
          std::max(b.terms, 1e-3 * b.response(units_of(problem, result.field_sizes)));
      if (terms > 0) least = std::min(least, terms / b.by_constant[c]);
    }
    result.constant_sizes.push_back(std::isfinite(least) ? least
                                    : constants[c] != 0  ? std::abs(constants[c])
                                                         : 1);
  }
}

}  // namespace

Inspection inspect(const Comm& comm, const Problem& problem, const Plan& plan,
                   const Solution& solution, double tolerance, bool densely) {
  Inspection result;
  std::vector<Row> rows;
  const std::vector<int> modes = densely ? dense_modes(plan) : plan.modes();
  const Index limit = point_limit(problem.domain, comm.size());
  {
    const FreshRows inside(problem, equation_rows(problem),
                           quadrature(comm, problem.domain, modes, limit), solution);
    measure_fields(comm, problem, inside.values, result);
    for (Balance& b : inside.where_inhabited(comm, problem)) {
      const std::size_t e = rows.size();
      rows.push_back({problem.equations[e].name, std::move(b), problem.fields[e].hidden});
    }
  }
  const std::size_t equations = rows.size();
  for (const Condition& condition : problem.conditions) {
    const std::optional<Pin> pin = pin_at(problem.domain, condition.face);
    const FreshRows face(problem, {&condition.residual, 1},
                         quadrature(comm, problem.domain, modes, limit / 4, pin), solution);
    rows.push_back({condition.name, face.where_inhabited(comm, problem)[0]});
  }
  settle_sizes(problem, rows, solution.constant_values(), tolerance, result);

  const std::vector<double> units = units_of(problem, result.field_sizes);
  for (const auto& [name, b, hidden] : rows) {
    const double size = std::max({b.terms, b.response(units), 1e-300});
    result.residual = worse(result.residual, b.rms / size);
    result.largest[name] = worse(result.largest[name], b.largest / size);
    if (&b <= &rows[equations - 1].balance)
      result.bias = worse(result.bias, std::abs(b.mean) / size);
  }
  // A constraint that cannot hold leaves its trace nowhere else. Sobol's rule is too rough to tell.
  for (const Constraint& constraint : problem.constraints) {
    const std::optional<Pin> pin = pin_at(problem.domain, constraint.when);
    const bool exact = plan.integrates_exactly(constraint);
    if (!exact && problem.domain.size() > 4) continue;
    const FreshRows sum(problem, {exact ? &*constraint.exact : &constraint.mean, 1},
                        exact ? scatter(comm, problem.domain, Layout::sobol, 0, 1, pin)
                              : quadrature(comm, plan.window(), modes, limit, pin),
                        solution);
    const Balance b = balance(comm, problem, sum.system, sum.inputs(), sum.sample.weights)[0];
    const double missed = std::abs(b.mean) / std::max({b.terms, b.response(units), 1e-300});
    result.largest[constraint.name] = worse(result.largest[constraint.name], missed);
    result.bias = worse(result.bias, missed);
  }
  result.residual = std::max(result.residual, result.bias);
  return result;
}

bool overlooks_data(const Comm& comm, const Problem& problem, const Plan& plan, double tolerance) {
  const auto differ = [&](std::span<const Expr> rows, std::optional<Face> face) {
    const System system(rows);
    const auto means = [&](std::span<const int> modes) {
      const Sample rule =
          quadrature(comm, plan.domain, modes, point_limit(plan.domain, comm.size()),
                     pin_at(plan.domain, face));
      const Matrix table = system.tabulate(rule.points);
      Matrix sums(table.columns(), 2);  // Plain, and of squares.
      for (Index c = 0; c < table.columns(); ++c) {
        for (Index i = 0; i < table.rows(); ++i) {
          sums(c, 0) += rule.weights[i] * table(i, c);
          sums(c, 1) += rule.weights[i] * table(i, c) * table(i, c);
        }
      }
      comm.sum(sums.values());
      return sums;
    };
    const Matrix seen = means(plan.modes());
    const Matrix all = means(dense_modes(plan));
    for (Index c = 0; c < all.rows(); ++c) {
      if (std::abs(all(c, 0) - seen(c, 0)) > tolerance * std::sqrt(all(c, 1)) ||
          std::abs(all(c, 1) - seen(c, 1)) > tolerance * all(c, 1)) {
        return true;
      }
    }
    return false;
  };
  return differ(equation_rows(problem), std::nullopt) ||
         std::ranges::any_of(problem.conditions, [&](const Condition& condition) {
           return differ({&condition.residual, 1}, condition.face);
         });
}

double negativity(const Comm& comm, const Problem& problem, const Plan& plan,
                  const Solution& solution) {
  const Sample where = lookouts(comm, problem.domain, plan.modes(), 20'000 * comm.size());
  Inspection result;
  measure_fields(comm, problem, where.read(solution, value_operators(problem)), result);
  return result.negativity;
}

std::vector<double> distance(const Comm& comm, const Problem& problem, std::span<const int> modes,
                             const Solution& a, const Solution& b, const Inspection& of_b) {
  const Sample where =
      lookouts(comm, problem.domain, modes, point_limit(problem.domain, comm.size()));
  const std::vector<Operator> operators = value_operators(problem);
  const Matrix first = where.read(a, operators);
  const Matrix second = where.read(b, operators);
  const std::vector<bool> counts = inhabited(comm, problem, second);
  std::vector<double> gaps(problem.fields.size());
  for (int f = 0; f < std::ssize(gaps); ++f) {
    const auto value = [f](const Solution& s, double v) {
      return s.fields[f].logarithmic ? std::exp(v) : v;
    };
    for (Index i = 0; i < first.rows() && !problem.fields[f].hidden; ++i) {
      if (f == Game::value && !counts[i]) continue;
      const double gap = std::abs(value(a, first(i, f)) - value(b, second(i, f)));
      gaps[f] = worse(gaps[f], gap / of_b.field_sizes[f]);
    }
  }
  comm.max(gaps);
  for (std::size_t c = 0; c < problem.constants.size(); ++c) {
    const double gap = std::abs(a.constants[c].value - b.constants[c].value);
    gaps.push_back(problem.constants[c].hidden ? 0 : worse(0, gap / of_b.constant_sizes[c]));
  }
  return gaps;
}

Matrix worst_points(const Comm& comm, const Problem& problem, const Solution& solution,
                    Index count) {
  constexpr std::uint64_t seed = 0x776f727374;
  const FreshRows fresh(problem, equation_rows(problem),
                        scatter(comm, problem.domain, Layout::sobol, seed, 8 * count), solution);
  Matrix residual(fresh.values.rows(), fresh.system.rows());
  fresh.system.evaluate(fresh.inputs(), residual);
  const auto rows = balance(comm, problem, fresh.system, fresh.inputs(), fresh.sample.weights);
  // Candidates compete in groups of eight, so that the choice follows the residual but spreads out.
  Matrix scored(residual.rows(), problem.domain.size() + 1);
  copy(fresh.sample.points, scored.view().column_block({1, scored.columns()}));
  for (Index i = 0; i < residual.rows(); ++i) {
    for (Index e = 0; e < residual.columns(); ++e) {
      scored(i, 0) = std::max(scored(i, 0), std::abs(residual(i, e)) / (rows[e].terms + 1e-300));
    }
  }
  const Matrix all = comm.gather(scored);
  const Range mine = comm.share(count);
  Matrix chosen(mine.size(), problem.domain.size());
  for (Index n = mine.begin; n < mine.end; ++n) {
    const std::span<const double> group = all.column(0).subspan(8 * n, 8);
    const Index best = 8 * n + (std::ranges::max_element(group) - group.begin());
    for (Index a = 0; a < chosen.columns(); ++a) chosen(n - mine.begin, a) = all(best, a + 1);
  }
  return chosen;
}

}  // namespace throng
