#include "operators.hpp"

#include <petsclog.h>

#include <cmath>
#include <numbers>
#include <utility>

namespace throng::tensor {
namespace {

double filter_magnitude(const Domain& domain, const Filter& filter) {
  if (filter.integral) return domain.volume();
  std::vector<int> k(domain.size());
  double largest = std::abs(filter.symbol(k));
  for (int a = 0; a < domain.size(); ++a) {
    k.assign(domain.size(), 0);
    k[a] = domain[a].spatial() ? 1 : 0;
    largest = std::max(largest, std::abs(filter.symbol(k)));
  }
  return largest;
}

/// Adds a term's share to the sizes of its part.
void weigh(const Domain& domain, const Filter& filter, const MultiIndex& term, Symbol& part) {
  double magnitude = filter_magnitude(domain, filter);
  int in_space = 0;
  for (int a = 0; a < domain.size(); ++a) {
    const double turn = domain[a].spatial() ? (domain[a].periodic() ? 2 : 1) * std::numbers::pi : 1;
    magnitude *= std::pow(turn / domain[a].length(), term[a]);
    part.in_time = part.in_time || (!domain[a].spatial() && term[a] > 0);
    in_space += domain[a].spatial() ? term[a] : 0;
  }
  part.magnitude += magnitude;
  if (in_space == 0) part.level += magnitude;
  part.odd = part.odd && in_space % 2 == 1;
  part.space_order = std::max(part.space_order, in_space);
}

void multiply_waves(std::span<const Complex> factors, std::span<const Complex> from,
                    std::span<Complex> to, bool add) {
  const std::size_t n = factors.size();
  for (std::size_t first = 0; first < from.size(); first += n) {
    const Complex* in = &from[first];
    Complex* out = &to[first];
    if (add) {
      for (std::size_t w = 0; w < n; ++w) out[w] += times(factors[w], in[w]);
    } else {
      for (std::size_t w = 0; w < n; ++w) out[w] = times(factors[w], in[w]);
    }
  }
  PetscLogFlops(6.0 * static_cast<double>(from.size()));
}

}  // namespace

Operators::Operators(SpectralGrid& grid, const Structure& structure)
    : grid_(grid), structure_(structure) {
  std::vector<int> k(grid.domain().size());
  for (Index w = 0; w < grid.fft().waves() && grid.periodic(); ++w)
    normalisation_.push_back(grid.wave(w, k) ? 0 : grid.normalisation());
}

int Operators::add(const Operator& op, const Group& group) {
  Column column{op, group.depth > 0 ? group.face : std::nullopt, group.depth};
  const auto found = std::ranges::find_if(columns_, [&](const Column& other) {
    return other.op == op && other.face == column.face && other.depth == column.depth;
  });
  if (found != columns_.end()) return static_cast<int>(found - columns_.begin());
  column.parts = split(column);
  columns_.push_back(std::move(column));
  return static_cast<int>(columns_.size()) - 1;
}

const AxisMatrix* Operators::matrix(const Column& column, int axis, int order) {
  const Slabs& slabs = grid_.basis(axis).slabs;
  const int n = slabs.node_count();
  const bool moved = column.face && column.face->axis == axis;
  if (order == 0 && !moved) return nullptr;
  // A field that is given at the last time takes its rate from the later of two slabs.
  const int slot = structure_.slots[column.op.field];
  const bool backward = slabs.count() > 1 && slot < std::ssize(structure_.roles[axis]) &&
                        structure_.role_of_field(axis, slot).conditions[1] > 0;
  const int node = !moved ? -1 : column.face->high ? n - 1 - column.depth : column.depth;
  const auto [entry, fresh] = matrices_.try_emplace({axis, order, backward, node});
  if (!fresh) return &entry->second;
  if (order == integrated) {
    const std::vector<double> weights = slabs.weights(slabs.cuts.front(), slabs.cuts.back());
    Matrix rows(n, n);
    for (int j = 0; j < n; ++j) std::ranges::fill(rows.column(j), weights[j]);
    entry->second = AxisMatrix(std::move(rows));
  } else {
    entry->second = slabs.derivative(order, backward);
  }
  if (moved) {
    const Matrix all = entry->second.dense();
    Matrix one(n, n);
    for (int j = 0; j < n; ++j) one(node, j) = all(column.face->high ? n - 1 : 0, j);
    entry->second = AxisMatrix(std::move(one));
  }
  return &entry->second;
}

std::vector<Symbol> Operators::split(const Column& column) {
  const Domain& domain = grid_.domain();
  const Operator& op = column.op;
  std::vector<Symbol> parts;
  std::vector<int> k(domain.size());
  for (const MultiIndex& term : op.terms) {
    MultiIndex orders;
    for (const int a : grid_.axes().first(grid_.walls().end))
      orders.push_back(op.filter.integral && domain[a].spatial() ? integrated : term[a]);
    auto part = std::ranges::find(parts, orders, &Symbol::orders);
    if (part == parts.end()) {
      part =
          parts.insert(part, {orders, {}, std::vector<Complex>(normalisation_.size()), 0, 0, true});
      for (std::size_t p = 0; p < orders.size(); ++p)
        part->matrices.push_back(matrix(column, grid_.axes()[p], orders[p]));
    }
    weigh(domain, op.filter, term, *part);
    for (Index w = 0; w < std::ssize(part->waves); ++w) {
      if (!grid_.wave(w, k)) part->waves[w] += term_symbol(domain, op, term, k);
    }
  }
  return parts;
}

void Operators::apply(const Symbol& part, std::span<const double> field, bool add) {
  const Pencils& pencils = grid_.pencils();
  const std::span<double> out = grid_.fft().spectrum();
  const int home = grid_.fft().home();
  int pass = home;
  int turn = 0;
  const auto spare = [&](int in_pass) {
    std::vector<double>& buffer = scratch_[turn++ % 2];
    buffer.resize(pencils.room());
    return std::span(buffer).first(volume(pencils.own(in_pass)));
  };
  const auto move_to = [&](int next) {
    if (next == pass) return;
    const std::span<double> moved = spare(next);
    pencils.move(std::exchange(pass, next), next, field, moved);
    field = moved;
  };
  auto left =
      std::ranges::count_if(part.matrices, [](const AxisMatrix* m) { return m != nullptr; });
  for (int p = 0; left > 0; ++p) {
    if (part.matrices[p] == nullptr) continue;
    move_to(pencils.pass_of(p));
    const bool last = --left == 0 && pass == home && !grid_.periodic();
    const std::span<double> to = last ? out : spare(pass);
    if (!to.empty())
      part.matrices[p]->apply({pencils.own(pass), p}, field.data(), to.data(), 1, last && add);
    if (last) return;
    field = to;
  }
  if (pass != home && !add && !grid_.periodic()) return pencils.move(pass, home, field, out);
  move_to(home);
  if (grid_.periodic()) {
    multiply_waves(part.waves, as_complex(field), as_complex(out), add);
  } else if (add) {
    std::ranges::transform(out, field, out.begin(), std::plus());
  } else {
    std::ranges::copy(field, out.begin());
  }
}

std::span<const double> Operators::apply(const Column& column, std::span<const double> field) {
  const auto is_null = [](const AxisMatrix* m) { return m == nullptr; };
  if (!grid_.periodic() && column.parts.size() == 1 &&
      std::ranges::all_of(column.parts[0].matrices, is_null))
    return field;
  for (const Symbol& part : column.parts) apply(part, field, &part != column.parts.data());
  return grid_.fft().spectrum();
}

}  // namespace throng::tensor
