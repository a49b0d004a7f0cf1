#include "penalty.hpp"

#include <cmath>
#include <numeric>

#include "throng/solve/balance.hpp"

namespace throng {
namespace {

bool finite(const Matrix& a) {
  return std::ranges::all_of(a.values(), [](double v) { return std::isfinite(v); });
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
  constexpr double face_weight = 10;
  const Plan& plan = in_.plan;
  const double scale = in_.scales.rows[patch.first_row + row];
  if (row < patch.pointwise) {
    return std::sqrt(stage_.gamma) / scale * (patch.on_face && !plan.printed ? face_weight : 1);
  }
  // By default a constraint weighs as much as an equation at all the points together.
  const auto points = static_cast<double>(in_.patches[0].sample.total);
  return std::sqrt(plan.beta.value_or(stage_.gamma * points)) / scale;
}

System::Inputs Penalty::inputs(const Patch& patch, std::span<const double> z,
                               std::span<const double> constants) const {
  return {patch.table, patch.part(z), constants, stage_.extra_viscosity};
}

void Penalty::follow_crowd(std::span<const double> z) {
  constexpr double least = 3e-3;
  const bool applies =
      problem_.game && problem_.game->inviscid && !in_.plan.printed && problem_.logarithmic();
  emphasis_.assign(applies ? in_.patches.size() : 0, {});
  const Operator density = Operator::value(Game::density, problem_.domain.size());
  for (std::size_t p = 0; p < emphasis_.size(); ++p) {
    const Patch& patch = in_.patches[p];
    const Index column = std::ranges::find(patch.operators(), density) - patch.operators().begin();
    if (column == patch.width()) continue;
    emphasis_[p] = relative_density(in_.context.comm, patch.part(z).column(column));
    for (double& w : emphasis_[p]) w = least + std::pow(w, 0.25);
  }
}

double Penalty::local_value(std::span<const double> z, std::span<const double> constants) const {
  double squares = 0;
  std::vector<double> means(problem_.constraints.size());
  for (const Patch& patch : in_.patches) {
    Matrix residual(patch.size(), patch.system.rows());
    patch.system.evaluate(inputs(patch, z, constants), residual);
    for (int e = 0; e < patch.system.rows(); ++e) {
      const std::span<const double> g = residual.column(e);
      const double w = weight(patch, e);
      if (e < patch.pointwise) {
        const std::size_t p = &patch - in_.patches.data();
        for (Index i = 0; i < patch.size(); ++i) squares += std::pow(w * emphasis(p, i) * g[i], 2);
      } else {
        means[patch.constraints[e - patch.pointwise]] =
            w * std::inner_product(g.begin(), g.end(), patch.sample.weights.begin(), 0.0);
      }
    }
  }
  in_.context.comm.sum(means);
  if (!in_.context.comm.root()) return squares;
  return std::inner_product(means.begin(), means.end(), means.begin(), squares);
}

std::optional<LinearRows> Penalty::linearize(std::span<const double> z,
                                             std::span<const double> constants) const {
  const Index count = std::ssize(constants);
  LinearRows rows{{}, {}, {0, std::ssize(problem_.fields)}, count};
  rows.sums.resize(problem_.constraints.size(), {std::vector<Matrix>(in_.patches.size())});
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
      const int s = patch.constraints[e - patch.pointwise];
      totals(count, s) = total;
      rows.sums[s].weights[p] = Matrix(patch.size(), patch.width());
    }
    LinearRows::Block block{&patch, patch.pointwise};
    for (Index k = 0; k < std::ssize(entries); ++k) {
      const auto [e, c] = entries[k];
      const double total = weigh(jacobian.column(k), e);
      if (e < patch.pointwise) {
        block.entries.push_back(entries[k]);
      } else if (const int s = patch.constraints[e - patch.pointwise]; c >= patch.width()) {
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
    Matrix residual(patch.size(), patch.system.rows());
    Matrix jacobian(patch.size(), std::ssize(patch.system.entries()));
    patch.system.linearize(inputs(patch, z, constants), residual, jacobian);
    const auto check = [&](double value, Index i, int e, const char* what) {
      if (std::isfinite(value) || !found.empty()) return;
      const Matrix point(patch.sample.points.view().row_block({i, i + 1}));
      found = what + patch.names[e] + " is not finite at " + in_.plan.domain.text(point.values());
    };
    for (Index i = 0; i < patch.size(); ++i) {
      for (int e = 0; e < residual.columns(); ++e) check(residual(i, e), i, e, "");
      for (Index k = 0; k < jacobian.columns(); ++k) {
        check(jacobian(i, k), i, patch.system.entries()[k].row, "the derivative of ");
      }
    }
    found = in_.context.comm.first(found);
  }
  return found;
}

}  // namespace throng
