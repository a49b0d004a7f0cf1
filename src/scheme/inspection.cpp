#include "throng/scheme/inspection.hpp"
#include "local_error.hpp"
#include "magnitudes.hpp"
#include "throng/expr/calculus.hpp"

#include <cmath>
#include <numbers>

namespace throng {
namespace {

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

}  // namespace throng
