#include "equations.hpp"

#include <petsclog.h>

namespace throng::tensor {
namespace {

/// to = a b, or to += a b, for a factor that is a number or a list.
template <class Factor>
void add_product(Factor a, const double* b, Index n, bool add, double* to) {
  const auto at = [&](Index i) {
    if constexpr (std::is_pointer_v<Factor>) {
      return a[i];
    } else {
      return a;
    }
  };
  if (add) {
    for (Index i = 0; i < n; ++i) to[i] += at(i) * b[i];
  } else {
    for (Index i = 0; i < n; ++i) to[i] = at(i) * b[i];
  }
}

void scatter_to(std::span<const Index> positions, std::span<const double> from,
                std::span<double> to) {
  for (std::size_t i = 0; i < positions.size(); ++i) to[positions[i]] = from[i];
}

}  // namespace

Equations::Equations(const Comm& comm, const Problem& problem, Structure structure,
                     std::vector<Basis> bases)
    : problem_(problem),
      structure_(std::move(structure)),
      grid_(comm, problem.domain, std::move(bases)),
      layout_{static_cast<int>(problem.equations.size()),
              static_cast<int>(problem.constants.size()),
              structure_.constraints,
              static_cast<int>(problem.fields.size() - problem.equations.size()),
              grid_.times(),
              volume(grid_.spectral_box()),
              comm.root()},
      operators_(grid_, structure_) {
  groups_.reserve(structure_.groups.size());
  for (const Group& group : structure_.groups) {
    const Rows& rows = groups_.emplace_back(grid_, problem, group, operators_);
    if (group.slots[0] < layout_.fields || group.slots.back() < layout_.fields)
      groups_[0].excuse(rows.points().positions);
    sums_.push_back(
        {std::vector<std::span<double>>(rows.size()),
         {},
         Matrix(group.face && grid_.periodic() ? rows.waves().size() : 0, rows.size())});
  }
}

bool Equations::replaced(int equation, Index time) const {
  const std::optional<int> axis = problem_.domain.time_axis();
  if (!axis) return false;
  const auto [first, last] = structure_.roles[*axis][equation].conditions;
  return time < first || time >= layout_.times - last;
}

std::vector<double> Equations::tail(std::span<const double> vector) const {
  std::vector<double> values(layout_.tail_size());
  std::ranges::copy(layout_.tail(vector), values.begin());
  if (!values.empty()) comm().sum(values);
  return values;
}

std::span<const double> Equations::spectrum(std::span<const double> vector,
                                            std::span<const double> tail, int slot) {
  if (slot < layout_.fields) return layout_.field(vector, slot);
  uniform_.assign(layout_.field_size, 0);
  const Extent& box = grid_.spectral_box();
  const auto waves = std::span(box).subspan(grid_.walls().end);
  if (std::ranges::any_of(waves, [](Range run) { return run.begin > 0; })) return uniform_;
  const Patch& patch = groups_[0].waves();
  const Index step = volume(waves);
  for (Index i = 0; i < layout_.field_size; i += step)
    uniform_[i] = tail[layout_.in_tail(slot, patch.times.begin + i / patch.slice)];
  return uniform_;
}

std::span<const double> Equations::to_points(std::span<const double> spectrum) {
  if (!grid_.periodic()) return spectrum;
  Fft& fft = grid_.fft();
  if (spectrum.data() != fft.spectrum().data()) std::ranges::copy(spectrum, fft.spectrum().begin());
  fft.backward();
  return fft.values();
}

void Equations::add_spectrum(std::span<const double> values, std::span<double> spectrum) {
  if (!grid_.periodic())
    return add_product(1.0, values.data(), std::ssize(values), true, spectrum.data());
  Fft& fft = grid_.fft();
  std::ranges::copy(values, fft.values().begin());
  fft.forward();
  const std::span<const double> factors = operators_.normalisation();
  const std::span<const Complex> from = as_complex(fft.spectrum());
  const std::span<Complex> to = as_complex(spectrum);
  for (std::size_t first = 0; first < to.size(); first += factors.size()) {
    for (std::size_t w = 0; w < factors.size(); ++w) to[first + w] += factors[w] * from[first + w];
  }
}

void Equations::add_inside(int equation, std::vector<double> values, std::span<double> spectrum) {
  for (const Rows& rows : groups_) {
    if (std::ranges::count(rows.group().slots, equation) == 0) continue;
    for (const Index position : rows.points().positions) values[position] = 0;
  }
  add_spectrum(values, spectrum);
}

void Equations::hold_ends(std::span<const double> x, std::span<const double> parameters) {
  std::vector<double> f(x.size());
  evaluate(x, parameters, f);
  for (Rows& rows : groups_) {
    const std::optional<End> face = rows.group().face;
    if (face && !problem_.domain[face->axis].spatial()) rows.hold();
  }
}

void Equations::begin(std::span<double> result) {
  if (grid_.periodic()) std::ranges::fill(result, 0);
  tail_sums_.assign(layout_.tail_size(), 0);
  for (std::size_t g = 0; g < groups_.size(); ++g) {
    Sums& sums = sums_[g];
    sums.started.assign(groups_[g].size(), false);
    fill(sums.at_waves, 0);
    for (int row = 0; row < groups_[g].size(); ++row) {
      const bool direct = g == 0 && row < layout_.fields && !grid_.periodic();
      sums.at_points[row] = direct ? layout_.field(result, row) : groups_[g].residual().column(row);
    }
  }
}

bool Equations::on_spectrum(const Rows& rows, const Rows::Coefficient& c) const {
  const bool constraint = rows.group().slots[c.row] >= layout_.fields;
  return grid_.periodic() && !c.varies && (!constraint || grid_.walls().empty());
}

void Equations::add_on_spectrum(std::size_t group, const Rows::Coefficient& c,
                                std::span<const double> from, std::span<double> result) {
  const Patch& patch = groups_[group].waves();
  const int slot = groups_[group].group().slots[c.row];
  for (Index t = patch.times.begin, first = 0; t < patch.times.end; ++t, first += patch.slice) {
    if (slot >= layout_.fields) {  // A mean is the wave k = 0.
      const Index zero = group == 0 ? first : patch.positions[first];
      if (layout_.root) tail_sums_[layout_.in_tail(slot, t)] += c.mean[t] * from[zero];
    } else if (group == 0) {
      add_product(c.mean[t], &from[first], patch.slice, true, &layout_.field(result, slot)[first]);
    } else {
      for (Index i = first; i < first + patch.slice; ++i)
        sums_[group].at_waves(i, c.row) += c.mean[t] * from[patch.positions[i]];
    }
  }
  if (slot < layout_.fields) PetscLogFlops(2.0 * static_cast<double>(patch.size()));
}

void Equations::add_at_points(std::size_t group, const Rows::Coefficient& c,
                              std::span<const double> from) {
  const Patch& patch = groups_[group].points();
  double* to = sums_[group].at_points[c.row].data();
  const bool add = sums_[group].started[c.row];
  sums_[group].started[c.row] = true;
  for (Index t = patch.times.begin, first = 0; t < patch.times.end; ++t, first += patch.slice) {
    if (group > 0) {
      for (Index i = first; i < first + patch.slice; ++i)
        to[i] = (add ? to[i] : 0) + (c.varies ? c.values[i] : c.mean[t]) * from[patch.positions[i]];
    } else if (c.varies) {
      add_product(&c.values[first], &from[first], patch.slice, add, to + first);
    } else {
      add_product(c.mean[t], &from[first], patch.slice, add, to + first);
    }
  }
  PetscLogFlops(2.0 * static_cast<double>(patch.size()));
}

void Equations::add_constraints() {
  for (std::size_t g = 0; g < groups_.size(); ++g) {
    const Patch& patch = groups_[g].points();
    for (int row = 0; row < groups_[g].size(); ++row) {
      const int slot = groups_[g].group().slots[row];
      if (slot < layout_.fields || !sums_[g].started[row]) continue;
      for (Index t = patch.times.begin, first = 0; t < patch.times.end; ++t, first += patch.slice) {
        tail_sums_[layout_.in_tail(slot, t)] +=
            dot(sums_[g].at_points[row].subspan(first, patch.slice), groups_[g].window_weights());
      }
    }
  }
  comm().sum(tail_sums_);
}

void Equations::finish(std::span<double> result) {
  if (!tail_sums_.empty()) add_constraints();
  if (layout_.root) std::ranges::copy(tail_sums_, layout_.tail(result).begin());
  for (int e = 0; e < layout_.fields; ++e) {
    const auto for_each_condition = [&](const auto& visit) {
      for (std::size_t g = 1; g < groups_.size(); ++g) {
        const std::vector<int>& slots = groups_[g].group().slots;
        const auto row = std::ranges::find(slots, e) - slots.begin();
        if (row < std::ssize(slots)) visit(groups_[g], sums_[g], row);
      }
    };
    bool at_points = sums_[0].started[e] || !grid_.periodic();
    for_each_condition([&](const Rows& rows, const Sums& sums, Index row) {
      at_points = at_points || sums.started[row];
      if (grid_.periodic())
        scatter_to(rows.waves().positions, sums.at_waves.column(row), layout_.field(result, e));
    });
    if (!at_points) continue;
    const std::span<double> values = sums_[0].at_points[e];
    if (!sums_[0].started[e]) std::ranges::fill(values, 0);
    for_each_condition([&](const Rows& rows, const Sums& sums, Index row) {
      if (!sums.started[row]) std::ranges::fill(sums.at_points[row], 0);
      scatter_to(rows.points().positions, sums.at_points[row], values);
    });
    if (grid_.periodic()) add_spectrum(values, layout_.field(result, e));
  }
}

void Equations::evaluate(std::span<const double> x, std::span<const double> parameters,
                         std::span<double> f) {
  const std::vector<double> numbers = tail(x);
  for (int number = 0; number < std::ssize(operators_.columns()); ++number) {
    const Column& column = operators_.columns()[number];
    if (column.op.field >= std::ssize(problem_.fields)) continue;
    const std::span<const double> values = to_points(
        operators_.apply(column, spectrum(x, numbers, structure_.slots[column.op.field])));
    for (Rows& rows : groups_) {
      const auto own = std::ranges::find(rows.columns(), number) - rows.columns().begin();
      if (own == std::ssize(rows.columns())) continue;
      const std::span<double> to = rows.inputs().column(own);
      if (!rows.group().face) std::ranges::copy(values, to.begin());
      std::ranges::transform(rows.points().positions, to.begin(),
                             [&](Index i) { return values[i]; });
    }
  }
  begin(f);
  for (std::size_t g = 0; g < groups_.size(); ++g) {
    groups_[g].evaluate(std::span(numbers).first(layout_.constants), parameters);
    sums_[g].started.flip();
  }
  for (int e = 0; e < layout_.fields && !grid_.periodic(); ++e)
    std::ranges::copy(groups_[0].residual().column(e), layout_.field(f, e).begin());
  finish(f);
}

void Equations::linearize() {
  for (Rows& rows : groups_) rows.linearize();
}

void Equations::multiply(std::span<const double> v, std::span<double> product) {
  const std::vector<double> numbers = tail(v);
  begin(product);
  std::vector<std::pair<std::size_t, const Rows::Coefficient*>> uses;
  for (int number = 0; number < std::ssize(operators_.columns()); ++number) {
    uses.clear();
    for (std::size_t g = 0; g < groups_.size(); ++g) {
      for (const Rows::Coefficient& c : groups_[g].coefficients()) {
        if (c.column == number && c.rms != 0) uses.emplace_back(g, &c);
      }
    }
    if (uses.empty()) continue;
    const std::span<const double> applied =
        operators_.apply(operators_.columns()[number], spectrum(v, numbers, slot(*uses[0].second)));
    std::erase_if(uses, [&](const auto& use) {
      const bool spectral = on_spectrum(groups_[use.first], *use.second);
      if (spectral) add_on_spectrum(use.first, *use.second, applied, product);
      return spectral;
    });
    if (uses.empty()) continue;
    const std::span<const double> values = to_points(applied);
    for (const auto& [g, c] : uses) add_at_points(g, *c, values);
  }
  finish(product);
}

/// By parts, each operator moves onto its coefficient.
std::vector<double> Equations::column_sums(int equation, int field) {
  const Rows& rows = groups_[0];
  std::vector<double> sums(rows.points().size());
  std::vector<double> values(sums.size());
  std::vector<double> waves(layout_.field_size);
  for (const Rows::Coefficient& c : rows.coefficients()) {
    const Column& own = column(c);
    if (c.row != equation || slot(c) != field || !own.op.filter.local() || own.parts[0].in_time)
      continue;
    if (!c.varies && own.parts[0].space_order > 0) continue;
    for (Index i = 0; i < std::ssize(values); ++i) values[i] = rows.value(c, i);
    std::ranges::fill(waves, 0);
    add_spectrum(values, waves);
    const std::span<const double> moved = to_points(operators_.apply(own, waves));
    add_product(own.parts[0].odd ? -1.0 : 1.0, moved.data(), std::ssize(sums), true, sums.data());
  }
  return sums;
}

std::string Equations::blame() const {
  std::string text;
  for (const Rows& rows : groups_) text = text.empty() ? rows.blame() : text;
  return comm().first(text);
}

}  // namespace throng::tensor
