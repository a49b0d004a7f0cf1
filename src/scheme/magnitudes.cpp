#include "magnitudes.hpp"

#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

/// Whether the row is 0 = 0 if field f and the constants are zero.
bool vanishes_with(const Expr& row, Index f) {
  return substitute(unguarded(row),
                    [&](const Expr& leaf) -> Expr {
                      const bool own = leaf.as_probe() != nullptr && leaf.as_probe()->field == f;
                      return own || leaf.op() == Op::constant ? 0 : leaf;
                    })
      .is_zero();
}

}  // namespace

Index point_limit(const Domain& domain, std::span<const int> modes, int ranks) {
  constexpr double always_affordable = 30'000;
  constexpr double most_on_a_rank = 150'000;
  double wanted = 2.5;  // For each function that the modes span.
  for (int a = 0; a < domain.size(); ++a)
    wanted *= domain[a].periodic() ? 2 * modes[a] + 1 : modes[a] + 1;
  if (domain.size() > most_tensor_axes) return 4096;
  return static_cast<Index>(std::clamp(wanted, always_affordable, most_on_a_rank * ranks));
}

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

std::vector<double> units_of(const Problem& problem, std::vector<double> sizes) {
  for (std::size_t f = 0; f < sizes.size(); ++f) {
    if (problem.fields[f].logarithmic) sizes[f] = 1;
  }
  return sizes;
}

std::vector<double> row_sizes(std::span<const Balance> rows, std::span<const double> sizes,
                              double Balance::*least) {
  std::vector<double> terms = add_terms(responses(rows), sizes, std::vector<double>(rows.size()));
  for (std::size_t r = 0; r < rows.size(); ++r) terms[r] = std::max(terms[r], rows[r].*least);
  return terms;
}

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

}  // namespace throng
