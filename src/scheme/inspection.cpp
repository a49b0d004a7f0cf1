#include "throng/scheme/inspection.hpp"
#include "local_error.hpp"
#include "throng/expr/calculus.hpp"

#include <cmath>
#include <numbers>

namespace throng {
namespace {

/// Enough points to see what a level cannot resolve, without outweighing its solve.
Index point_limit(const Domain& domain, std::span<const int> modes, int ranks) {
  constexpr double always_affordable = 30'000;
  constexpr double most_on_a_rank = 150'000;
  double wanted = 2.5;  // For each function that the modes span.
  for (int a = 0; a < domain.size(); ++a)
    wanted *= domain[a].periodic() ? 2 * modes[a] + 1 : modes[a] + 1;
  if (domain.size() > most_tensor_axes) return 4096;
  return static_cast<Index>(std::clamp(wanted, always_affordable, most_on_a_rank * ranks));
}

/// Towards a singular corner a residual grows without bound, though the error that goes with it
/// falls. On graded points a row therefore counts by the spacing to the power of its order.
Expr by_spacing(const Problem& problem, const Expr& row) {
  if (!problem.spacing) return row;
  const std::optional<int> time = problem.domain.time_axis();
  int order = 0;
  for (const Expr& leaf : probes(row)) {
    const Probe& probe = *leaf.as_probe();
    if (probe.filter.local())
      order = std::max(order, probe.order() - (time ? probe.orders[*time] : 0));
  }
  return pow(problem.geometry->relative_spacing(), order) * row;
}

double worse(double a, double b) { return std::isnan(b) ? HUGE_VAL : std::max(a, b); }

/// Sets the sizes to the fields' largest magnitudes, and finds any negative density.
void measure_fields(const Comm& comm, const Problem& problem, ConstMatrixView values,
                    Inspection& result) {
  const int fields = static_cast<int>(problem.fields.size());
  const std::vector<bool> counts = inhabited(comm, problem, values);
  Matrix peaks(fields,
               4);  // Of the magnitude, of the negative part, and of the value and its negative.
  fill(peaks.view().column_block({2, 4}), -HUGE_VAL);
  for (int f = 0; f < fields; ++f) {
    for (Index i = 0; i < values.rows; ++i) {
      const double v = problem.fields[f].logarithmic ? std::exp(values(i, f)) : values(i, f);
      if (counts[i]) peaks(f, 0) = worse(peaks(f, 0), std::abs(v));
      peaks(f, 1) = worse(peaks(f, 1), -v);
      peaks(f, 2) = std::max(peaks(f, 2), v);
      peaks(f, 3) = std::max(peaks(f, 3), -v);
    }
  }
  comm.max(peaks.values());
  for (int f = 0; f < fields; ++f) {
    // A constant that nothing fixes may have run away, and would make any residual look small.
    const double spread = problem.free_constant ? peaks(f, 2) + peaks(f, 3) : HUGE_VAL;
    result.field_sizes.push_back(std::min(peaks(f, 0), spread));
    if (problem.is_density(f) && peaks(f, 1) > 0) {
      result.negativity = worse(result.negativity, peaks(f, 1) / peaks(f, 0));
    }
  }
}

/// The sizes in the units of the unknowns: a logarithm's errors are relative already.
std::vector<double> units_of(const Problem& problem, std::vector<double> sizes) {
  for (std::size_t f = 0; f < sizes.size(); ++f) {
    if (problem.fields[f].logarithmic) sizes[f] = 1;
  }
  return sizes;
}

/// The largest term of each row, or what unknowns of these sizes make of it if that is more.
std::vector<double> row_sizes(std::span<const Balance> rows, std::span<const double> sizes,
                              double Balance::*least = &Balance::terms) {
  std::vector<double> terms = add_terms(responses(rows), sizes, std::vector<double>(rows.size()));
  for (std::size_t r = 0; r < rows.size(); ++r) terms[r] = std::max(terms[r], rows[r].*least);
  return terms;
}

/// Whether the row is 0 = 0 if field f and the constants are zero.
bool vanishes_with(const Expr& row, Index f) {
  return substitute(unguarded(row),
                    [&](const Expr& leaf) -> Expr {
                      const bool own = leaf.as_probe() != nullptr && leaf.as_probe()->field == f;
                      return own || leaf.op() == Op::constant ? 0 : leaf;
                    })
      .is_zero();
}

/// Measures constants, and fields that are nearly zero, against the other terms of their rows.
void settle_sizes(const Problem& problem, std::span<const Balance> rows,
                  std::span<const double> constants, double tolerance, Inspection& result) {
  // Terms that are this far below a field's own are the error of a row that it alone makes up.
  constexpr double vanishing = 1e-6;
  // Where every term of a row vanishes, this part of what they could be has to serve.
  constexpr double least_terms = 1e-3;
  // Refinement stops before it has shown a field that is smaller than the tolerance.
  const double zero = std::clamp(tolerance, 1e-9, 1e-5);
  const Matrix response = responses(rows);
  const std::vector<Expr> expressions = problem.rows();
  const Index fields = std::ssize(problem.fields);
  std::vector<double> sizes = units_of(problem, result.field_sizes);
  for (const double constant : constants) sizes.push_back(std::abs(constant));
  for (Index f = 0; f < fields; ++f) {
    const double own = std::exchange(sizes[f], 0);
    std::vector<double> others = row_sizes(rows, sizes, &Balance::rest);
    sizes[f] = own;
    for (Index r = 0; r < response.rows(); ++r) {
      const bool hidden = r < std::ssize(problem.equations) && problem.equations[r].hidden;
      if (hidden || others[r] <= vanishing * own * response(r, f)) others[r] = 0;
      // If the field is only rounding, so are the terms of a row that vanishes with it.
      if (own * response(r, f) > zero * others[r] && vanishes_with(expressions[r], f))
        others[r] = 0;
    }
    const double matching = problem.fields[f].logarithmic ? 0 : matching_size(response, others, f);
    if (own < zero * matching) result.field_sizes[f] = matching;
    if (result.field_sizes[f] == 0) result.field_sizes[f] = 1;
  }
  sizes = units_of(problem, result.field_sizes);
  for (double& size : sizes) size *= least_terms;
  const std::vector<double> terms = row_sizes(rows, sizes);
  for (Index c = 0; c < std::ssize(constants); ++c) {
    double size = matching_size(response, terms, fields + c);
    if (problem.constants[c].price && std::abs(constants[c]) > zero * size)
      size = std::abs(constants[c]);
    result.constant_sizes.push_back(size > 0            ? size
                                    : constants[c] != 0 ? std::abs(constants[c])
                                                        : 1);
  }
}

/// Collective. The largest relative change that `change` makes to an unknown; `values` and `moves`
/// begin with value_operators().
double relative_size(const Comm& comm, const Problem& problem, ConstMatrixView values,
                     ConstMatrixView moves, const Solution& change, const Inspection& sizes) {
  double largest = 0;
  for (int f = 0; f < std::ssize(problem.fields); ++f) {
    for (Index i = 0; i < values.rows && !problem.fields[f].hidden; ++i) {
      const double factor = problem.fields[f].logarithmic ? std::exp(values(i, f)) : 1;
      largest = std::max(largest, factor * std::abs(moves(i, f)) / sizes.field_sizes[f]);
    }
  }
  for (std::size_t c = 0; c < problem.constants.size(); ++c) {
    if (problem.constants[c].hidden) continue;
    largest = std::max(largest, std::abs(change.constants[c].value) / sizes.constant_sizes[c]);
  }
  return comm.max(largest);
}

/// Collective. Raises the gap of each value to those of the controls that are formulas of it.
void add_control_gaps(const Comm& comm, const Problem& problem, const Sample& where,
                      const Solution& a, const Solution& b, const std::vector<bool>& counts,
                      std::vector<double>& gaps) {
  constexpr double vanishing_control = 1e-9;  // Below this, it is zero but for rounding.
  const auto choices = [&](const Solution& s, std::vector<Expr> rows) {
    for (Expr& row : rows) {  // It may be in the game's other form.
      row = substitute(row, [&](const Expr& leaf) {
        const Probe* probe = leaf.as_probe();
        if (probe == nullptr ||
            s.fields[probe->field].logarithmic == problem.fields[probe->field].logarithmic)
          return leaf;
        const Expr own = Expr::field(probe->field, problem.domain.size());
        return derivative(s.fields[probe->field].logarithmic ? exp(own) : log(own), probe->orders);
      });
    }
    return Evaluation(System(rows), where, s).results();
  };
  for (const Output& output : problem.outputs) {
    if (!output.control || a.fields.size() != b.fields.size()) continue;
    const Matrix first = choices(a, output.values);
    const Matrix second = choices(b, output.values);
    std::array<double, 2> peaks{};
    for (Index k = 0; k < first.columns(); ++k) {
      for (Index i = 0; i < first.rows(); ++i) {
        if (counts[i])
          peaks = {worse(peaks[0], std::abs(first(i, k) - second(i, k))),
                   std::max(peaks[1], std::abs(second(i, k)))};
      }
    }
    comm.max(peaks);
    double& gap = gaps[problem.populations[0].game.value().value];
    gap = worse(gap, peaks[0] / (peaks[1] > vanishing_control ? peaks[1] : 1));
  }
}

class Inspector {
 public:
  Inspector(const Comm& comm, const Problem& problem, std::span<const int> modes,
            const Solution& solution, const Solution* weakest)
      : comm_(comm), problem_(problem), modes_(modes), solution_(solution), weakest_(weakest) {}

  Inspection run(double tolerance) && {
    const std::shared_ptr<const Geometry> judged = problem_.geometry_in(problem_.judged_domain());
    const Geometry& geometry = *judged;
    std::vector<Group> groups;
    groups.push_back(
        look(problem_.equation_rows(), {}, geometry.quadrature(comm_.part(), {}, modes_, limit_)));
    for (const Equation& equation : problem_.equations) groups[0].names.push_back(equation.name);
    groups[0].fields = problem_.leading_fields();
    for (const auto& [name, face, residual] : problem_.conditions) {
      const Geometry& where = problem_.leaves_out(face) ? *problem_.geometry : geometry;
      groups.push_back(
          look({residual}, {face}, where.quadrature(comm_.part(), {face}, modes_, limit_ / 4)));
      groups.back().names = {name};
    }
    std::vector<Balance> rows;
    for (const Group& group : groups)
      rows.insert(rows.end(), group.balances.begin(), group.balances.end());
    measure_fields(comm_, problem_, groups[0].at.values, result_);
    settle_sizes(problem_, rows, solution_.constant_values(), tolerance, result_);
    result_.equation_sizes.resize(problem_.fields.size());
    for (const Group& group : groups) judge(group);
    result_.imbalance = result_.bias;
    for (const Constraint& constraint : problem_.constraints) judge(constraint);
    result_.residual = std::max(result_.residual, result_.bias);
    if (weakest_ != nullptr) {
      const double size =
          relative_size(comm_, problem_, groups[0].at.values, groups[0].moves, *weakest_, result_);
      result_.condition = size > 0 && std::isfinite(size) ? size / response_ : 0;
    }
    return std::move(result_);
  }

 private:
  /// Rows that hold in the same region.
  struct Group {
    std::vector<Expr> rows;
    Region region;
    Evaluation at;
    Matrix moves;  ///< The operators of the weakest change.
    std::vector<Balance> balances;
    std::vector<std::string> names;
    std::vector<int> fields{-1};
  };

  [[nodiscard]] Group look(std::vector<Expr> rows, const Region& region, Sample sample,
                           bool everywhere = false) const {
    for (Expr& row : rows) row = everywhere ? row : by_spacing(problem_, row);
    Evaluation at(System(rows, value_operators(problem_)), std::move(sample), solution_);
    std::vector<double> weights = at.sample.weights;
    const std::vector<bool> counts = inhabited(comm_, problem_, at.values);
    for (std::size_t i = 0; i < counts.size(); ++i) weights[i] *= everywhere || counts[i] ? 1 : 0;
    Matrix moves =
        weakest_ != nullptr ? weakest_->apply(at.system.operators(), at.sample) : Matrix();
    const std::vector<double> constants =
        (weakest_ != nullptr ? *weakest_ : solution_).constant_values();
    const System::Inputs change{{}, moves, constants};
    std::vector<Balance> balances = balance(comm_, problem_, at.system, at.inputs(), weights,
                                            weakest_ != nullptr ? &change : nullptr);
    return {std::move(rows), region, std::move(at), std::move(moves), std::move(balances)};
  }

  [[nodiscard]] double size_of(const Balance& row) const {
    return std::max(row_sizes({&row, 1}, units_of(problem_, result_.field_sizes))[0], 1e-300);
  }

  /// What rounding alone leaves of a condition on a high derivative, at the end of a polynomial:
  /// Markov's bound, over the derivative of the longest wave. It does no harm further in.
  [[nodiscard]] double rounding_of(const Group& group) const {
    constexpr double noise = 1e-12;  // Of the highest coefficients; a logarithm may be large.
    if (!group.region.face || !group.region.face->end || problem_.spacing) return 0;
    const int axis = group.region.face->end->axis;
    int order = 0;
    for (const Operator& op : group.at.system.operators()) order = std::max(order, op.order(axis));
    double growth = order > 1 ? noise : 0;
    for (int k = 1; k <= order; ++k)
      growth *= 2 * std::pow(modes_[axis], 2) / std::numbers::pi / (2 * k - 1);
    return growth;
  }

  void judge(const Group& group) {
    const bool left_out = group.region.face && problem_.leaves_out(*group.region.face);
    for (std::size_t r = 0; r < group.rows.size(); ++r) {
      const Balance& row = group.balances[r];
      const double size = size_of(row);
      if (!left_out)
        result_.residual = worse(result_.residual, row.rms / size - rounding_of(group));
      result_.largest[group.names[r]] = worse(result_.largest[group.names[r]], row.largest / size);
      if (!group.region.face) result_.bias = worse(result_.bias, std::abs(row.mean) / size);
      response_ = worse(response_, row.moved_rms / size);
      if (group.fields[r] >= 0) result_.equation_sizes[group.fields[r]] = size;
    }
    const LocalErrors errors(problem_, modes_, result_.field_sizes);
    const LocalErrors::Rows rows{group.names, group.balances, group.fields};
    double& local = left_out ? result_.layer_error : result_.local_error;
    local = std::max(local, errors.resolved(comm_, group.at, rows));
    errors.unresolved(solution_, group.rows, group.region, rows, result_.unseen);
  }

  /// A constraint that cannot hold leaves its trace nowhere else.
  void judge(const Constraint& constraint) {
    constexpr int moments = 12;  // The times at which to check one that holds at every time.
    const bool exact = problem_.integrates_exactly(constraint);
    // Sobol's rule is too rough to show a miss, but it does show a large response.
    const bool rough = !exact && problem_.domain.size() > most_tensor_axes;
    if (rough && weakest_ == nullptr) return;
    std::vector<int> modes =
        problem_.integrand_modes(constraint.mean, {modes_.begin(), modes_.end()});
    for (int& count : modes) count += count / 3;  // So that it is not the rule of the solve.
    for (const Region& region : problem_.regions(constraint, gauss_rule(moments).nodes)) {
      const Balance row =
          (exact ? look({*constraint.exact}, region,
                        problem_.geometry->scatter(comm_.part(), region, Layout::sobol, 0, 1), true)
                 : look({constraint.mean}, region,
                        problem_.extent_of(region)->quadrature(
                            comm_.part(), region, modes,
                            point_limit(problem_.domain, modes, comm_.size())),
                        true))
              .balances[0];
      response_ = worse(response_, std::abs(row.moved_mean) / size_of(row));
      if (rough) continue;
      const double missed = std::abs(row.mean) / size_of(row);
      result_.largest[constraint.name] = worse(result_.largest[constraint.name], missed);
      result_.bias = worse(result_.bias, missed);
      if (exact) result_.imbalance = worse(result_.imbalance, missed);
      if (!exact && missed > result_.unseen.error) blame_detail(constraint, missed);
    }
  }

  /// A route that takes the integral by its own points misses the detail between them.
  void blame_detail(const Constraint& constraint, double missed) {
    const Domain& domain = problem_.domain;
    const LocalErrors errors(problem_, modes_, result_.field_sizes);
    for (const Spot& spot : find_detail({&constraint.mean, 1}, domain)) {
      if (spot.singular || errors.too_narrow(spot) == 0) continue;
      const std::string point = domain.text(points_of({&spot, 1}, domain.size()));
      result_.unseen = {missed, "'" + constraint.name + "' at " + point, errors.too_narrow(spot),
                        spot};
    }
  }

  const Comm& comm_;
  const Problem& problem_;
  std::span<const int> modes_;
  const Solution& solution_;
  const Solution* weakest_;
  Index limit_ = point_limit(problem_.domain, modes_, comm_.size());
  Inspection result_;
  double response_ = 0;  ///< The largest relative residual of the weakest change.
};

}  // namespace

Inspection inspect(const Comm& comm, const Problem& problem, std::span<const int> modes,
                   const Solution& solution, double tolerance, const Solution* weakest) {
  return Inspector(comm, problem, modes, solution, weakest).run(tolerance);
}

Inspection inspect_values(const Comm& comm, const Problem& problem, std::span<const int> modes,
                          const Solution& solution) {
  constexpr Index points_per_rank = 20'000;  // A rough look, taken at every stage of continuation.
  const Sample where = problem.geometry_in(problem.judged_domain())
                           ->check_points(comm.part(), {}, modes, points_per_rank * comm.size());
  Inspection result;
  measure_fields(comm, problem, solution.apply(value_operators(problem), where), result);
  for (double& size : result.field_sizes) size = size > 0 ? size : 1;
  return result;
}

std::vector<double> distance(const Comm& comm, const Problem& problem, std::span<const int> modes,
                             const Solution& a, const Solution& b, const Inspection& of_b,
                             const std::optional<Domain>& part) {
  const Sample where =
      problem.geometry_in(part.value_or(problem.judged_domain()))
          ->check_points(comm.part(), {}, modes, point_limit(problem.domain, modes, comm.size()));
  const std::vector<Operator> operators = value_operators(problem);
  const Matrix first = a.apply(operators, where);
  const Matrix second = b.apply(operators, where);
  const std::vector<bool> counts = inhabited(comm, problem, second);
  std::vector<double> gaps(problem.fields.size());
  std::vector<double> peaks(problem.fields.size());
  for (int f = 0; f < std::ssize(gaps); ++f) {
    const auto value = [f](const Solution& s, double v) {
      return s.fields[f].logarithmic ? std::exp(v) : v;
    };
    const bool everywhere = problem.with_value(f) == nullptr;
    for (Index i = 0; i < first.rows() && !problem.fields[f].hidden; ++i) {
      if (!everywhere && !counts[i]) continue;
      gaps[f] = worse(gaps[f], std::abs(value(a, first(i, f)) - value(b, second(i, f))));
      peaks[f] = std::max(peaks[f], std::abs(value(b, second(i, f))));
    }
  }
  comm.max(gaps);
  comm.max(peaks);
  // A field may be larger in the margin of a window, which does not count; but one that is far
  // smaller than its size is zero.
  constexpr double least_peak = 0.01;
  const bool margin = b.domain != problem.domain;
  for (std::size_t f = 0; f < gaps.size(); ++f) {
    const double size = of_b.field_sizes[f];
    gaps[f] /= margin && peaks[f] > least_peak * size ? peaks[f] : size;
  }
  add_control_gaps(comm, problem, where, a, b, counts, gaps);
  for (std::size_t c = 0; c < problem.constants.size(); ++c) {
    const double gap = std::abs(a.constants[c].value - b.constants[c].value);
    gaps.push_back(problem.constants[c].hidden ? 0 : worse(0, gap / of_b.constant_sizes[c]));
  }
  return gaps;
}

}  // namespace throng
