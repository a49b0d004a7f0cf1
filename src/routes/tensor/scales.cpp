#include "scales.hpp"

#include <cmath>
#include <utility>

namespace throng::tensor {
namespace {

/// How strongly each row, the equations first, responds to each unknown.
Matrix responses(const Equations& system, double Symbol::*effect) {
  Index rows = 0;
  for (const Rows& group : system.groups()) rows += group.size();
  Matrix response(rows, std::ssize(system.structure().slots));
  Index first = 0;
  for (const Rows& group : system.groups()) {
    for (const Rows::Coefficient& c : group.coefficients()) {
      const Column& column = system.column(c);
      for (const Symbol& part : column.parts)
        response(first + c.row, column.op.field) += c.rms * part.*effect;
    }
    first += group.size();
  }
  return response;
}

/// Collective. The mean squares of a field's mean over space, and of its variations about that.
std::array<double, 2> mean_squares(const Equations& system, std::span<const double> field) {
  const SpectralGrid& grid = system.grid();
  const Extent& box = grid.spectral_box();
  const Patch& patch = system.groups()[0].waves();
  const std::vector<double> weights = mean_weights(grid, box, grid.walls(), grid.domain());
  const auto waves = std::span(box).subspan(grid.walls().end);
  const bool has_zero = std::ranges::all_of(waves, [](Range run) { return run.begin == 0; });
  const auto for_each_node = [&](const auto& visit) {
    const Index step = volume(waves);
    Index first = 0;
    for (Index t = patch.times.begin; t < patch.times.end; ++t) {
      for (const double weight : weights)
        visit(t, weight, field.subspan(std::exchange(first, first + step), step));
    }
  };
  std::vector<double> means(grid.times());
  for_each_node([&](Index t, double weight, std::span<const double> c) {
    means[t] += has_zero ? weight * c[0] : 0;
  });
  system.comm().sum(means);
  double variation = 0;
  for_each_node([&](Index t, double weight, std::span<const double> c) {
    const double first = c[0] - (has_zero ? means[t] : 0);
    variation += weight * (first * first + (c.size() > 1 ? dot(c.subspan(1), c.subspan(1)) : 0));
  });
  return {dot(means, means) / grid.times(), system.comm().sum(variation) / grid.times()};
}

}  // namespace

void Magnitudes::scale(const Equations& system, std::span<const double> from, std::span<double> to,
                       bool divide) const {
  const VectorLayout& layout = system.layout();
  const SpectralGrid& grid = system.grid();
  const auto factor = [&](double size) { return divide ? 1 / size : size; };
  double nodes = 1;
  for (Index p = grid.walls().begin; p < grid.walls().end; ++p)
    nodes *= grid.basis(grid.axes()[p]).count;
  const bool torus = grid.walls().empty();
  const Index slice = layout.field_size / layout.times;
  for (int f = 0; f < layout.fields; ++f) {
    const std::span<double> field = layout.field(to, f);
    const double own = factor(torus ? unknowns[f] : means[f] * std::sqrt(nodes));
    std::ranges::transform(layout.field(from, f), field.begin(),
                           [own](double v) { return own * v; });
    for (Index t = 0; t < layout.times && torus && layout.root; ++t)
      field[t * slice] *= factor(means[f] / unknowns[f]);
  }
  for (int slot = layout.fields; slot < layout.slots() && layout.root; ++slot) {
    for (Index t = 0; t < (layout.is_profile(slot) ? layout.times : 1); ++t) {
      const Index i = layout.in_tail(slot, t);
      layout.tail(to)[i] = factor(means[slot]) * layout.tail(from)[i];
    }
  }
}

Magnitudes find_scales(const Equations& system, std::span<const double> x) {
  const VectorLayout& layout = system.layout();
  const std::vector<int>& slots = system.structure().slots;
  const std::vector<double> tail = system.tail(x);
  std::vector<double> means;
  std::vector<double> variations;
  for (const int slot : slots) {
    std::array<double, 2> squares{};
    if (slot < layout.fields) {
      squares = mean_squares(system, layout.field(x, slot));
    } else {
      const auto own = std::span(tail).subspan(layout.in_tail(slot, 0),
                                               layout.is_profile(slot) ? layout.times : 1);
      squares[0] = dot(own, own) / static_cast<double>(own.size());
    }
    means.push_back(std::sqrt(squares[0]));
    variations.push_back(std::sqrt(squares[1]));
  }
  const Matrix response = responses(system, &Symbol::magnitude);
  std::vector<double> residuals;
  for (const Rows& group : system.groups()) {
    residuals.insert(residuals.end(), group.residual_sizes().begin(), group.residual_sizes().end());
  }
  const std::vector<double> given = add_terms(responses(system, &Symbol::level), means, residuals);
  const std::vector<double> sizes =
      natural_sizes(system.problem(), response, given, means, variations);

  Magnitudes scales{std::vector<double>(layout.slots(), 1), std::vector<double>(layout.slots(), 1),
                    Matrix(layout.times, layout.slots())};
  for (std::size_t u = 0; u < slots.size(); ++u) {
    scales.unknowns[slots[u]] = sizes[u];
    scales.means[slots[u]] = std::max(sizes[u], means[u]);
  }
  const std::vector<double> terms =
      add_terms(response, sizes, std::vector<double>(residuals.size()));
  Index r = 0;
  for (const Rows& rows : system.groups()) {
    const Group& group = rows.group();
    for (int row = 0; row < rows.size(); ++row, ++r) {
      if (group.face && system.problem().domain[group.face->axis].spatial()) continue;
      const double fallback = std::isnormal(residuals[r]) ? residuals[r] : 1;
      const int slot = group.slots[row];
      const Range times = slot < layout.fields ? rows.times() : Range{0, layout.times};
      std::fill_n(&scales.rows(times.begin, slot), times.size(),
                  std::isnormal(terms[r]) ? terms[r] : fallback);
    }
  }
  return scales;
}

}  // namespace throng::tensor
