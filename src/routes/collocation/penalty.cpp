#include "penalty.hpp"
#include "throng/scheme/evaluation.hpp"

#include <cmath>
#include <numeric>

namespace throng {
namespace {

bool finite(const Matrix& a) {
  return std::ranges::all_of(a.values(), [](double v) { return std::isfinite(v); });
}

bool plain_value(const Operator& op) {
  return op == Operator::value(op.field, static_cast<int>(op.terms[0].size()));
}

/// Turns G into r = J (z, lambda) - G.
void form_targets(const System& system, const System::Inputs& at, const Matrix& jacobian,
                  Matrix& residual) {
  for (double& v : residual.values()) v = -v;
  for (Index k = 0; k < jacobian.columns(); ++k) {
    const auto [e, c] = system.entries()[k];
    const bool constant = c >= at.values.columns;
    for (Index i = 0; i < jacobian.rows(); ++i) {
      residual(i, e) +=
          jacobian(i, k) * (constant ? at.constants[c - at.values.columns] : at.values(i, c));
    }
  }
}

}  // namespace

double Penalty::weight(const Patch& patch, int row) const {
  constexpr double face_weight = 10;  // An error there enters the solution unsmoothed.
  // Where walls meet, an equation that cannot hold at the corner would pull given values away.
  constexpr double value_weight = 1e4;
  const Plan& plan = in_.plan;
  const double scale = in_.scales.rows[patch.first_row + row];
  if (row < patch.pointwise) {
    if (!patch.region.face || plan.unscaled) return std::sqrt(gamma()) / scale;
    const bool firm = !plan.gp && !plan.domain.time_axis() &&
                      patch.width() == std::ranges::count_if(patch.operators(), plain_value);
    return std::sqrt(gamma()) / scale * (firm ? value_weight : face_weight);
  }
  // By default a constraint weighs as much as an equation at all the points together.
  const auto points = static_cast<double>(in_.patches[0].sample.total) /
                      (patch.region.time ? plan.moments().size() : 1);
  return std::sqrt(plan.beta.value_or(gamma() * points)) / scale;
}

System::Inputs Penalty::inputs(const Patch& patch, std::span<const double> z,
                               std::span<const double> constants) const {
  return {patch.table, patch.part(z), constants, stage_.parameters};
}

void Penalty::follow_crowd(std::span<const double> z) {
  constexpr double least = 3e-3;  // So that the equations still tame the far field.
  const auto crowd = std::ranges::find_if(problem_.populations, [&](const Population& p) {
    return p.inviscid && problem_.fields[p.density].logarithmic;
  });
  if (crowd == problem_.populations.end() || in_.plan.unscaled) return;
  emphasis_.assign(in_.patches.size(), {});
  const Operator density = Operator::value(crowd->density, problem_.domain.size());
  for (std::size_t p = 0; p < emphasis_.size(); ++p) {
    const Patch& patch = in_.patches[p];
    const Index column = std::ranges::find(patch.operators(), density) - patch.operators().begin();
    if (column == patch.width()) continue;
    emphasis_[p] = relative_density(in_.context.comm, patch.part(z).column(column));
    for (double& w : emphasis_[p]) w = least + std::pow(w, 0.25);
  }
}

Scales Penalty::measure(std::span<const double> z, std::span<const double> constants) const {
  const Comm& comm = in_.context.comm;
  std::vector<Balance> rows;
  std::vector<double> residuals;
  for (const Patch& patch : in_.patches) {
    for (Balance& row :
         balance(comm, problem_, patch.system, inputs(patch, z, constants), patch.sample.weights)) {
      residuals.push_back(row.rms);
      rows.push_back(std::move(row));
    }
  }
  const Index fields = std::ssize(problem_.fields);
  std::vector<double> sizes = column_peaks(comm, in_.patches[0].part(z).column_block({0, fields}));
  for (Index f = 0; f < fields; ++f) {
    if (problem_.fields[f].logarithmic) sizes[f] = std::max(sizes[f], 1.0);
  }
  const Matrix response = responses(rows);
  Scales scales{expected_sizes(response, residuals, std::move(sizes))};
  scales.rows = add_terms(response, scales.fields, residuals);
  for (Index c = 0; c < std::ssize(constants); ++c) {
    const double size = matching_size(response, scales.rows, fields + c) + std::abs(constants[c]);
    scales.constants.push_back(std::isnormal(size) ? size : 1);
  }
  for (Index r = 0; r < response.rows(); ++r) {
    for (Index c = 0; c < std::ssize(constants) && !std::isnormal(scales.rows[r]); ++c) {
      scales.rows[r] = response(r, fields + c) * scales.constants[c];
    }
    if (!std::isnormal(scales.rows[r])) scales.rows[r] = 1;
  }
  return scales;
}

std::optional<LinearRows> Penalty::linearize(std::span<const double> z,
                                             std::span<const double> constants) const {
  const Index count = std::ssize(constants);
  LinearRows rows{{}, {}, {0, std::ssize(problem_.fields)}, count};
  rows.sums.resize(sum_count(), {std::vector<Matrix>(in_.patches.size())});
  Matrix totals(count + 1, std::ssize(rows.sums));  // Each sum's constants and target.
  bool sound = true;
  for (std::size_t p = 0; p < in_.patches.size(); ++p) {
    const Patch& patch = in_.patches[p];
    const auto entries = patch.system.entries();
    Matrix target(patch.size(), patch.system.rows());
    Matrix jacobian(patch.size(), std::ssize(entries));
    patch.system.linearize(inputs(patch, z, constants), target, jacobian);
    form_targets(patch.system, inputs(patch, z, constants), jacobian, target);
    sound = sound && finite(target);

    // Weights a column of row e; returns its total, which only sums need.
    const auto weigh = [&](std::span<double> column, int e) {
      const double w = weight(patch, e);
      for (Index i = 0; i < patch.size(); ++i) {
        column[i] *= w * (e < patch.pointwise ? emphasis(p, i) : patch.sample.weights[i]);
      }
      return e < patch.pointwise ? 0 : std::reduce(column.begin(), column.end());
    };
    for (int e = 0; e < patch.system.rows(); ++e) {
      const double total = weigh(target.column(e), e);
      if (e < patch.pointwise) continue;
      const int s = patch.sums[e - patch.pointwise];
      totals(count, s) = total;
      rows.sums[s].weights[p] = Matrix(patch.size(), patch.width());
    }
    LinearRows::Block block{&patch, patch.pointwise};
    for (Index k = 0; k < std::ssize(entries); ++k) {
      const auto [e, c] = entries[k];
      const double total = weigh(jacobian.column(k), e);
      if (e < patch.pointwise) {
        block.entries.push_back(entries[k]);
      } else if (const int s = patch.sums[e - patch.pointwise]; c >= patch.width()) {
        totals(c - patch.width(), s) = total;
      } else {
        std::ranges::copy(jacobian.column(k), rows.sums[s].weights[p].column(c).begin());
      }
    }
    block.jacobian = std::move(jacobian).first_columns(std::ssize(block.entries));
    block.target = std::move(target).first_columns(patch.pointwise);
    rows.blocks.push_back(std::move(block));
  }
  if (in_.context.comm.any(!sound)) return std::nullopt;
  in_.context.comm.sum(totals.values());
  for (Index s = 0; s < totals.columns(); ++s) {
    rows.sums[s].by_constant.assign(totals.column(s).begin(), totals.column(s).end() - 1);
    rows.sums[s].target = totals(count, s);
  }
  return rows;
}

std::string Penalty::blame(std::span<const double> z, std::span<const double> constants) const {
  std::string found;
  for (const Patch& patch : in_.patches) {
    if (!found.empty()) break;
    found = in_.context.comm.first(find_not_finite(
        patch.system, inputs(patch, z, constants), patch.names,
        [&](Index point) { return in_.plan.domain.text(patch.sample.points, point); }));
  }
  return found;
}

}  // namespace throng
