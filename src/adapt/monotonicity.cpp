/// A cost F[m] is monotone if Q = the integral of mu F'[m] mu is never negative, for changes mu of
/// the density without mass. F' has three kinds of term, and Q is at least the sum of their least
/// eigenvalues: a slope at the point itself; a(x) K(b mu) for a multiplier K; and a(x) times the
/// integral of b mu.
#include <cmath>

#include "throng/expr/calculus.hpp"
#include "throng/linalg/blas.hpp"
#include "throng/space/series.hpp"
#include "verdict.hpp"

namespace throng {
namespace {

struct Term {
  Expr outer, inner;                ///< a and b.
  std::optional<Probe> multiplier;  ///< Or else it is an integral.
};

std::vector<Term> terms_of(const Problem& problem, int density, const Expr& cost) {
  const auto slope = [&](const Expr& e) {
    for (const Expr& leaf : probes(e)) {
      if (leaf.as_probe()->field != density || !leaf.as_probe()->plain()) continue;
      return partial(e, leaf) / (problem.fields[density].logarithmic ? exp(leaf) : 1);
    }
    return Expr();
  };
  std::vector<Term> terms{{slope(cost), 1, Probe{density, MultiIndex(problem.domain.size())}}};
  for (const Expr& leaf : constants(cost)) {
    terms.push_back({partial(cost, leaf), slope(problem.constants[leaf.index()].meaning)});
  }
  for (const Expr& leaf : probes(cost)) {
    const Probe& probe = *leaf.as_probe();
    const Unknown& field = problem.fields[probe.field];
    const bool own = probe.field == density && !probe.plain() && !field.logarithmic;
    const bool integral = probe.filter.integral || field.axes != all_axes;
    terms.push_back({partial(cost, leaf), own ? 1 : slope(field.meaning),
                     integral ? std::nullopt : std::optional(probe)});
  }
  std::erase_if(terms, [](const Term& term) { return (term.outer * term.inner).is_zero(); });
  return terms;
}

/// Waves without mass: those of a small cube, and along each axis far shorter ones.
std::vector<MultiIndex> some_waves(const Domain& domain) {
  constexpr int shortest = 64;
  const int reach = domain.size() <= most_tensor_axes ? 4 : 0;
  std::vector<MultiIndex> waves{MultiIndex(domain.size())};
  for (int a = 0; a < domain.size(); ++a) {
    for (std::size_t n = 0, count = waves.size(); n < count && domain[a].spatial(); ++n) {
      for (int k = -reach; k <= reach; ++k) {
        if (k != 0) waves.emplace_back(MultiIndex(waves[n]))[a] = k;
      }
    }
  }
  for (int a = 0; a < domain.size(); ++a) {
    for (int k = 1; k <= shortest && domain[a].spatial(); ++k)
      waves.emplace_back(domain.size())[a] = k;
  }
  waves.erase(waves.begin());
  return waves;
}

/// Collective. Of the symmetric part of the sum of a b^T, over columns 2j and 2j + 1 of `factors`;
/// by the power method, which never gives less than the truth. `size` bounds every eigenvalue.
double least_eigenvalue(const Comm& comm, const Matrix& factors, double& size) {
  constexpr int iterations = 200;
  const Index n = factors.columns();
  Matrix gram(n, n);
  gemm(Transpose::yes, Transpose::no, 1, factors, factors, 0, gram);
  comm.sum(gram.values());
  size = 0;
  std::vector<double> c(n);  // The vector is the factors times c.
  for (Index j = 0; j < n; ++j) {
    size += std::sqrt(gram(j, j) * gram(j ^ 1, j ^ 1)) / 2;
    c[j] = gram(j, j) > 0 ? std::cos(2.0 * j) / std::sqrt(gram(j, j)) : 0;
  }
  double least = 0;
  std::vector<double> overlaps(n);
  for (int k = 0; k < iterations && size > 0; ++k) {
    for (Index j = 0; j < n; ++j) overlaps[j] = dot(gram.column(j), c);
    const double square = dot(c, overlaps);
    // A vector that is mostly cancellation proves nothing.
    double parts = 0;
    for (Index j = 0; j < n; ++j) parts += c[j] * c[j] * gram(j, j);
    if (!(square > 1e-8 * parts)) break;
    double form = 0;
    for (Index j = 0; j < n; ++j) {
      form += overlaps[j] * overlaps[j ^ 1] / 2;
      c[j] = (c[j] - overlaps[j ^ 1] / (2 * size)) / std::sqrt(square);
    }
    least = std::min(least, form / square);
  }
  return least;
}

}  // namespace

bool attracts(const Comm& comm, const Level& level, int density, const Expr& cost,
              const Region& region, double usual_size) {
  constexpr Index points = 2048;
  constexpr double negligible = 1e-6;
  const Problem& problem = level.discretisation->problem();
  const std::vector<Term> terms = terms_of(problem, density, cost);
  if (terms.empty()) return false;
  std::vector<Expr> rows;
  for (const Term& term : terms) rows.insert(rows.end(), {term.outer, term.inner});
  // A vacuum rings a little below zero, where no crowd is.
  const Expr m = Expr::field(density, problem.domain.size());
  for (Expr& row : rows)
    row = problem.fields[density].logarithmic ? row : substitute(row, m, abs(m));
  const Evaluation at(
      System(rows),
      problem.window->quadrature(comm.part(), region, level.discretisation->modes(), points),
      level.solution);
  Matrix values = at.results();
  for (double& value : values.values()) value = std::isfinite(value) ? value : 0;

  const std::vector<MultiIndex> waves = some_waves(problem.domain);
  std::vector<double> by_wave(waves.size());
  const std::vector<double>& weights = at.sample.weights;
  Matrix factors(values.rows(), values.columns());
  for (Index t = 0; t < std::ssize(terms); ++t) {
    if (const std::optional<Probe>& probe = terms[t].multiplier) {
      std::array extremes{-HUGE_VAL, -HUGE_VAL};  // Of -a b, and of a b.
      for (Index i = 0; i < values.rows(); ++i) {
        const double product = values(i, 2 * t) * values(i, 2 * t + 1);
        extremes = {std::max(extremes[0], -product), std::max(extremes[1], product)};
      }
      comm.max(extremes);
      for (std::size_t w = 0; w < waves.size(); ++w) {
        const double symbol =
            term_symbol(problem.domain, {density, {}, probe->filter}, probe->orders, waves[w])
                .real();
        by_wave[w] += std::min(-extremes[0] * symbol, extremes[1] * symbol);
      }
      continue;
    }
    for (const Index c : {2 * t, 2 * t + 1}) {
      const double mean = comm.sum(dot(values.column(c), weights));
      for (Index i = 0; i < values.rows(); ++i) {
        const double varying = values(i, c) - mean;
        factors(i, c) = std::abs(varying) > negligible * std::abs(mean)
                            ? std::sqrt(weights[i] * problem.window->measure({})) * varying
                            : 0;
      }
    }
  }
  double size = 0;
  const double least = least_eigenvalue(comm, factors, size) + std::ranges::min(by_wave);
  return least < -negligible * std::max({size, std::abs(std::ranges::max(by_wave)),
                                         usual_size / level.inspection.field_sizes[density]});
}

}  // namespace throng
