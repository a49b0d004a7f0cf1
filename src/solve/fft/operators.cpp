#include "operators.hpp"

#include <petsclog.h>

#include <cmath>
#include <numbers>

namespace throng::fft {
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

int time_order(const Domain& domain, const MultiIndex& term) {
  const std::optional<int> time = domain.time_axis();
  return time ? term[*time] : 0;
}

/// Leaves the symbols zero.
std::vector<Part> split(const SpectralGrid& grid, const Operator& op, Range nodes) {
  const Domain& domain = grid.domain();
  std::vector<Part> parts;
  for (const MultiIndex& term : op.terms) {
    const int order = time_order(domain, term);
    auto part = std::ranges::find(parts, order, &Part::order);
    if (part == parts.end()) {
      part = parts.insert(part, {order, {}, std::vector<Complex>(grid.waves()), 0, 0, true});
      if (order > 0) part->derivative = Matrix(grid.time_derivative(order).view().row_block(nodes));
    }
    double magnitude = filter_magnitude(domain, op.filter);
    int total = 0;
    for (int a = 0; a < domain.size(); ++a) {
      const double turn = domain[a].spatial() ? 2 * std::numbers::pi : 1;
      magnitude *= std::pow(turn / domain[a].length(), term[a]);
      total += term[a];
    }
    part->magnitude += magnitude;
    if (total == order) part->level += magnitude;
    part->odd = part->odd && (total - order) % 2 == 1;
  }
  return parts;
}

}  // namespace

std::vector<std::vector<Part>> split_operators(const SpectralGrid& grid,
                                               std::span<const Operator> operators, Range nodes) {
  const Domain& domain = grid.domain();
  std::vector<std::vector<Part>> parts;
  struct Term {
    const Operator& op;
    const MultiIndex& orders;
    Complex* symbol;
  };
  std::vector<Term> terms;
  parts.reserve(operators.size());
  for (const Operator& op : operators) {
    parts.push_back(split(grid, op, nodes));
    for (const MultiIndex& term : op.terms) {
      Part& part = *std::ranges::find(parts.back(), time_order(domain, term), &Part::order);
      terms.push_back({op, term, part.symbol.data()});
    }
  }
  std::vector<int> k(domain.size());
  for (Index w = 0; w < grid.waves(); ++w) {
    grid.wave(w, k);
    if (grid.nyquist(k)) continue;
    for (const Term& term : terms) term.symbol[w] += term_symbol(domain, term.op, term.orders, k);
  }
  return parts;
}

void apply_operator(std::span<const Part> parts, double factor, std::span<const Complex> field,
                    int times_count, Range nodes, std::span<Complex> out,
                    std::vector<Complex>& scratch) {
  if (out.empty()) return;
  const Index n = nodes.size();
  const Index waves = std::ssize(out) / n;
  for (const Part& part : parts) {
    const Complex* from = &field[nodes.begin];
    Index stride = times_count;
    if (part.order > 0) {
      scratch.resize(out.size());
      apply_in_time(part.derivative, field.first(waves * times_count), scratch);
      from = scratch.data();
      stride = n;
    }
    PetscLogFlops(6.0 * static_cast<double>(out.size()));
    const bool first = &part == parts.data();
    Complex* to = out.data();
    if (first && stride == 1) {
      for (Index w = 0; w < waves; ++w) to[w] = factor * times(part.symbol[w], from[w]);
      continue;
    }
    for (Index w = 0; w < waves; ++w) {
      const Complex symbol = factor * part.symbol[w];
      if (first) {
        for (Index j = 0; j < n; ++j) to[j] = times(symbol, from[j]);
      } else {
        for (Index j = 0; j < n; ++j) to[j] += times(symbol, from[j]);
      }
      from += stride;
      to += n;
    }
  }
}

void add_operator(const Part& part, double factor, std::span<const Complex> field,
                  std::span<Complex> out, std::size_t first) {
  for (std::size_t w = first; w < out.size(); ++w)
    out[w] += factor * times(part.symbol[w], field[w]);
  PetscLogFlops(10.0 * static_cast<double>(out.size()));
}

}  // namespace throng::fft
