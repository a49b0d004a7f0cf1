#include "averaged.hpp"

#include <cmath>
#include <utility>

namespace throng::fft {
namespace {

/// A mean below this part of the coefficient is what rounding left of zero.
constexpr double cancelled = 1e-10;
/// A mean drift below this part of the drift does not pay for making the blocks in time complex.
constexpr double slight = 0.1;

double dot(std::span<const double> a, std::span<const double> b) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t i = 0; i < a.size(); ++i) sum += a[i] * b[i];
  return sum;
}

/// An orthonormal basis that grows by Gram-Schmidt.
class Span {
 public:
  /// The length of the part of v that lies outside.
  [[nodiscard]] double distance(std::vector<double> v) const { return project(v); }

  void add(std::vector<double> v) {
    const double length = project(v);
    if (!(length > cancelled)) return;
    for (double& x : v) x /= length;
    basis_.push_back(std::move(v));
  }

 private:
  double project(std::vector<double>& v) const {
    for (const std::vector<double>& q : basis_) {
      const double along = dot(q, v);
      for (std::size_t i = 0; i < v.size(); ++i) v[i] -= along * q[i];
    }
    return std::sqrt(dot(v, v));
  }

  std::vector<std::vector<double>> basis_;
};

}  // namespace

AveragedJacobian::AveragedJacobian(const Layout& layout, std::span<const Rows> groups,
                                   const Scales& scales)
    : layout_(layout), replaced_(scales.rows.size()) {
  for (const Rows& group : groups.subspan(1)) {
    for (int row = 0; row < group.size(); ++row) replaced_[group.entry(row)] = true;
  }
  for (const Rows& group : groups) {
    const bool interior = &group == groups.data();
    for (const Rows::Coefficient& c : group.coefficients()) {
      double largest = 0;
      for (const double mean : c.mean) largest = std::max(largest, std::abs(mean));
      for (const Part& part : group.parts(c)) {
        if (largest <= (layout.times > 1 && part.odd ? slight : cancelled) * c.rms) continue;
        Term term{group.entry(c.row), layout.first_entry(c.unknown),
                  static_cast<int>(group.nodes().begin), &part, c.mean};
        for (int j = 0; j < std::ssize(c.mean); ++j) {
          term.factors[j] *= scales.unknowns[c.unknown] / scales.rows[term.row + j];
          if (interior && replaced_[term.row + j]) term.factors[j] = 0;
          term.digest += term.factors[j] * (2 + std::sin(j * j));
        }
        add(std::move(term));
      }
    }
  }
}

void AveragedJacobian::add(Term term) {
  const auto alike = std::ranges::find_if(terms_, [&](const Term& other) {
    return other.row == term.row && other.column == term.column &&
           other.part->order == term.part->order && other.factors.size() == term.factors.size();
  });
  term.sum = alike == terms_.end() ? sums_++ : alike->sum;
  terms_.push_back(std::move(term));
}

void AveragedJacobian::assemble(Index wave, View<Complex> block) const {
  for (Index j = 0; j < block.columns; ++j) std::ranges::fill(block.column(j), 0);
  for (const Term& term : terms_) {
    if (term.row >= block.rows || term.column >= block.columns) continue;
    const Complex symbol = term.part->symbol[wave];
    const Index n = std::ssize(term.factors);
    if (term.part->order > 0) {
      for (Index l = 0; l < layout_.times; ++l) {
        for (Index j = 0; j < n; ++j) {
          block(term.row + j, term.column + l) +=
              term.factors[j] * term.part->derivative(j, l) * symbol;
        }
      }
    } else {
      for (Index j = 0; j < n; ++j) {
        const Index column = term.column + (term.column < layout_.block() ? term.node + j : 0);
        block(term.row + j, column) += term.factors[j] * symbol;
      }
    }
  }
}

std::vector<float> AveragedJacobian::signature(Index wave) const {
  std::vector<Complex> sums(sums_);
  for (const Term& term : terms_) {
    if (std::max(term.row, term.column) >= layout_.block()) continue;
    sums[term.sum] += term.digest * term.part->symbol[wave];
  }
  const std::span<const double> parts = as_reals(std::span(sums));
  return {parts.begin(), parts.end()};
}

Matrix AveragedJacobian::zero_block(std::vector<int>& laws) const {
  const Index n = layout_.block() + layout_.constraints;
  std::vector<Complex> complex(n * n);
  assemble(0, {complex.data(), n, n, n});
  Matrix block(n, n);
  std::ranges::transform(complex, block.values().begin(), [](Complex z) { return z.real(); });
  const Index genuine = layout_.block() + layout_.constants;
  if (genuine == n) return block;

  // A dummy belongs where the other columns cannot reach.
  Span reached;
  for (Index j = 0; j < genuine; ++j) reached.add({block.column(j).begin(), block.column(j).end()});
  const auto dummy = [&](int equation) {
    std::vector<double> column(n);
    for (int i = equation * layout_.times; i < (equation + 1) * layout_.times; ++i) {
      column[i] = replaced_[i] ? 0 : 1;
    }
    return column;
  };
  const std::vector<int> before = std::exchange(laws, {});
  for (Index j = genuine; j < n; ++j) {
    std::vector<double> scores(layout_.fields);
    for (int e = 0; e < layout_.fields; ++e) {
      scores[e] = reached.distance(dummy(e)) * (std::ranges::count(before, e) > 0 ? 10 : 1);
    }
    laws.push_back(static_cast<int>(std::ranges::max_element(scores) - scores.begin()));
    reached.add(dummy(laws.back()));
    std::ranges::copy(dummy(laws.back()), block.column(j).begin());
  }
  return block;
}

}  // namespace throng::fft
