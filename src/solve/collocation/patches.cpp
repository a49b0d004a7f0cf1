#include "patches.hpp"

#include "throng/solve/balance.hpp"

namespace throng {
namespace {

enum class Place : std::uint8_t { samples, rule, anywhere };

/// The rows that are bound for one patch.
struct Draft {
  Place place;
  std::optional<Face> face;
  std::vector<Expr> rows;
  std::vector<std::string> names;
  std::vector<int> constraints;
};

Draft& draft_for(std::vector<Draft>& drafts, Place place, std::optional<Face> face) {
  for (Draft& draft : drafts) {
    if (draft.place == place && draft.face == face) return draft;
  }
  return drafts.emplace_back(Draft{place, face});
}

std::vector<Draft> sort_rows(const Problem& problem, const Plan& plan) {
  const bool sample_integrals = plan.points.sample_integrals;
  std::vector<Draft> drafts;
  const auto add = [&](Place place, std::optional<Face> face, const Expr& row, std::string name) {
    Draft& draft = draft_for(drafts, place, face);
    draft.rows.push_back(row);
    draft.names.push_back(std::move(name));
    return &draft;
  };
  for (const Equation& equation : problem.equations) {
    add(Place::samples, std::nullopt, equation.residual, "equation '" + equation.name + "'");
  }
  for (const Condition& condition : problem.conditions) {
    add(Place::samples, condition.face, condition.residual, "condition '" + condition.name + "'");
  }
  for (int c = 0; c < std::ssize(problem.constraints); ++c) {
    const Constraint& constraint = problem.constraints[c];
    const bool exact = plan.integrates_exactly(constraint) && !sample_integrals;
    const Place place = exact ? Place::anywhere : sample_integrals ? Place::samples : Place::rule;
    add(place, constraint.when, exact ? *constraint.exact : constraint.mean,
        "constraint '" + constraint.name + "'")
        ->constraints.push_back(c);
  }
  return drafts;
}

Sample locate(const Comm& comm, const Plan& plan, const Draft& draft) {
  constexpr Index most_in_rule = 1 << 18;
  const std::optional<Pin> pin = pin_at(plan.domain, draft.face);
  if (draft.place == Place::samples) return sample_points(comm, plan, draft.face);
  if (draft.place == Place::anywhere) return scatter(comm, plan.domain, Layout::sobol, 0, 1, pin);
  std::vector<int> modes = plan.modes();
  if (plan.points.quadrature == 0) return quadrature(comm, plan.window(), modes, most_in_rule, pin);
  std::ranges::fill(modes, plan.points.quadrature);  // So that the count alone decides.
  return quadrature(comm, plan.window(), modes, plan.points.quadrature, pin);
}

/// The extra points carry equations but have no weight in a mean.
void append(const Comm& comm, Sample& sample, const Matrix& extra) {
  const Index before = sample.points.rows();
  Matrix all(before + extra.rows(), sample.points.columns());
  copy(sample.points, all.view().row_block({0, before}));
  copy(extra, all.view().row_block({before, all.rows()}));
  sample.points = std::move(all);
  sample.weights.resize(sample.points.rows());
  sample.total += static_cast<Index>(comm.sum(static_cast<double>(extra.rows())));
  sample.grid.reset();
}

}  // namespace

std::vector<Patch> make_patches(const Comm& comm, const Problem& problem, const Plan& plan,
                                const Matrix& extra_points) {
  std::vector<Patch> patches;
  int rows = 0;
  for (Draft& draft : sort_rows(problem, plan)) {
    const bool inside = patches.empty();
    Patch patch{locate(comm, plan, draft),
                System(draft.rows, inside ? value_operators(problem) : std::vector<Operator>{}),
                static_cast<int>(draft.rows.size() - draft.constraints.size()),
                std::move(draft.constraints),
                std::move(draft.names),
                draft.face.has_value()};
    if (inside && plan.points.adaptive > 0) append(comm, patch.sample, extra_points);
    patch.table = patch.system.tabulate(patch.sample.points);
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
