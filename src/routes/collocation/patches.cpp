#include "patches.hpp"

namespace throng {
namespace {

enum class Place : std::uint8_t { samples, rule, anywhere };

/// The rows that are bound for one patch.
struct Draft {
  Place place;
  Region region;
  std::vector<Expr> rows;
  std::vector<std::string> names;
  std::vector<int> sums;
};

std::vector<Draft> sort_rows(const Problem& problem, const Plan& plan) {
  std::vector<Draft> drafts;
  const auto add = [&](Place place, const Region& region, const Expr& row, std::string name) {
    auto draft = std::ranges::find_if(
        drafts, [&](const Draft& d) { return d.place == place && d.region == region; });
    if (draft == drafts.end()) draft = drafts.insert(draft, {place, region});
    draft->rows.push_back(row);
    draft->names.push_back(std::move(name));
    return draft;
  };
  for (const Equation& equation : problem.equations) {
    add(Place::samples, {}, equation.residual, "equation '" + equation.name + "'");
  }
  for (const Condition& condition : problem.conditions) {
    add(Place::samples, {condition.face}, condition.residual, "condition '" + condition.name + "'");
  }
  int sums = 0;
  const bool sampled = plan.points.sample_integrals;
  for (const Constraint& constraint : problem.constraints) {
    const bool exact = problem.integrates_exactly(constraint) && !sampled;
    for (const Region& region : problem.regions(constraint, plan.moments())) {
      add(exact     ? Place::anywhere
          : sampled ? Place::samples
                    : Place::rule,
          region, exact ? *constraint.exact : constraint.mean,
          "constraint '" + constraint.name + "'")
          ->sums.push_back(sums++);
    }
  }
  return drafts;
}

/// The most points of the rule for an integrand with these modes.
Index rule_limit(const Problem& problem, const Plan& plan, const std::vector<int>& modes) {
  constexpr Index most_in_rule = 1 << 18;
  // A shape's rule is no grid, so a kernel pays for every pair of its points. A field has no more
  // freedom than its own points, and only narrow detail in the data needs many more than those.
  constexpr Index per_point = 2;
  constexpr Index cheap = 1 << 13;
  if (!plan.gp || !plan.domain.shape || modes != problem.integrand_modes(0, plan.modes()))
    return most_in_rule;
  return std::min(cheap + per_point * plan.points.interior, most_in_rule);
}

Sample locate(const Comm& comm, const Problem& problem, const Plan& plan, const Draft& draft) {
  if (draft.place == Place::samples) return sample_points(comm, problem, plan, draft.region);
  if (draft.place == Place::anywhere)
    return problem.geometry->scatter(comm.part(), draft.region, Layout::sobol, 0, 1);
  const Index named = plan.points.quadrature;
  std::vector<int> modes = problem.integrand_modes(sum(draft.rows), plan.modes());
  if (named > 0) std::ranges::fill(modes, named);  // So that the count alone decides.
  return problem.extent_of(draft.region)
      ->quadrature(comm.part(), draft.region, modes,
                   named > 0 ? named : rule_limit(problem, plan, modes));
}

}  // namespace

std::vector<Patch> make_patches(const Comm& comm, const Problem& problem, const Plan& plan,
                                const Solution* guide) {
  std::vector<Patch> patches;
  int rows = 0;
  for (Draft& draft : sort_rows(problem, plan)) {
    const bool inside = patches.empty();
    Patch patch{locate(comm, problem, plan, draft),
                System(draft.rows, inside ? value_operators(problem) : std::vector<Operator>{}),
                static_cast<int>(draft.rows.size() - draft.sums.size()),
                std::move(draft.sums),
                std::move(draft.names),
                std::move(draft.region)};
    if (inside && guide != nullptr)
      add_adaptive_points(comm, problem, *guide, plan.points.adaptive, patch.sample);
    patch.table = tabulate(comm, patch.system, patch.sample.points);
    const Index size = patch.size();
    MPI_Scan(&size, &patch.first_point, 1, MPI_INT64_T, MPI_SUM, comm.get());
    patch.first_point -= size;
    patch.first_value = value_count(patches);
    patch.first_row = rows;
    rows += patch.system.rows();
    for (int c = 0; c < patch.width(); ++c) patch.all_operators.push_back({0, c});
    patches.push_back(std::move(patch));
  }
  return patches;
}

std::pair<std::vector<int>, std::vector<Operator>> Patch::reading(int field) const {
  const std::vector<int> columns = covector({}, {}).reading(field);
  std::vector<Operator> own;
  own.reserve(columns.size());
  for (const int c : columns) own.push_back(operators()[c]);
  return {columns, own};
}

std::vector<ConstMatrixView> parts(std::span<const Patch> patches, std::span<const double> z) {
  std::vector<ConstMatrixView> result;
  for (const Patch& patch : patches) result.push_back(patch.part(z));
  return result;
}

Index value_count(std::span<const Patch> patches) {
  if (patches.empty()) return 0;
  return patches.back().first_value + patches.back().size() * patches.back().width();
}

}  // namespace throng
