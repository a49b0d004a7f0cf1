#include "line_expansion.hpp"

#include <map>
#include <numeric>

#include "throng/base/alarm.hpp"
#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

/// A derivative of the kernel, as the sources take it.
struct SourceTerm {
  int entry;
  int along;  ///< Its order along the lines.
  double sign;
};

/// By their orders across the lines.
using SourceTerms = std::map<MultiIndex, std::vector<SourceTerm>>;

SourceTerms source_terms(const Functionals& sources, int field) {
  SourceTerms terms;
  for (const int k : sources.reading(field)) {
    const auto zero = [](double weight) { return weight == 0; };
    if (!sources.op(k).filter.local() || std::ranges::all_of(sources.weights.column(k), zero)) {
      continue;
    }
    for (const MultiIndex& beta : sources.op(k).terms) {
      const double sign = std::reduce(beta.begin(), beta.end()) % 2 == 0 ? 1 : -1;
      terms[{beta.begin(), beta.end() - 1}].push_back({k, beta.back(), sign});
    }
  }
  return terms;
}

/// The derivatives of the kernel along one axis, between some targets and each of a list of
/// coordinates.
class AxisDerivatives {
 public:
  AxisDerivatives(const AxisKernel& kernel, int order, Index most_targets)
      : kernel_(&kernel), order_(order), most_targets_(most_targets) {}

  void add_source(double y) { sources_.push_back(y); }

  void move_targets(std::span<const double> x) {
    if (values_.rows() == 0) values_ = Matrix(most_targets_ * std::ssize(sources_), order_ + 1);
    targets_ = std::ssize(x);
    const Matrix prepared = kernel_->prepare(x);
    for (Index j = 0; j < std::ssize(sources_); ++j) {
      kernel_->derivatives_from(sources_[j], prepared,
                                values_.view().row_block({j * targets_, (j + 1) * targets_}));
    }
  }

  /// A row for each target, without gaps between the columns.
  ConstMatrixView operator[](int order) const {
    return {&values_(0, order), targets_, std::ssize(sources_), targets_};
  }

 private:
  const AxisKernel* kernel_;
  int order_;
  Index most_targets_;
  Index targets_ = 0;
  std::vector<double> sources_;
  Matrix values_;
};

/// out[i] += sum_j (the product of the factors at row i and column j).
void add_products(std::span<const ConstMatrixView> factors, std::span<double> scratch,
                  double* out) {
  const Index rows = factors[0].rows;
  for (Index j = 0; j < factors[0].columns; ++j) {
    const double* left = &factors[0](0, j);
    for (const ConstMatrixView middle : factors.subspan(1, factors.size() - 2)) {
#pragma omp simd
      for (Index i = 0; i < rows; ++i) scratch[i] = left[i] * middle(i, j);
      left = scratch.data();
    }
    const double* right = &factors.back()(0, j);
#pragma omp simd
    for (Index i = 0; i < rows; ++i) out[i] += left[i] * right[i];
  }
}

}  // namespace

Lines find_lines(ConstMatrixView points) {
  constexpr Index fewest = 4;
  const Index last = points.columns - 1;
  const auto abreast = [&](Index i, Index j) {
    for (Index a = 0; a < last; ++a) {
      if (points(i, a) != points(j, a)) return false;
    }
    return true;
  };
  Index length = 1;
  while (length < points.rows && abreast(0, length)) ++length;
  Index i = length;
  while (i < points.rows && abreast(i - i % length, i) &&
         points(i, last) == points(i % length, last)) {
    ++i;
  }
  return std::min(length, i / length) < fewest ? Lines{} : Lines{length, i / length};
}

void add_line_expansion(const Kernel& kernel, int field, const Functionals& sources, Lines lines,
                        std::span<const Operator> operators, ConstMatrixView points,
                        MatrixView out) {
  constexpr Index batch = 64;
  const SourceTerms terms = source_terms(sources, field);
  // The targets' terms and their columns, by their order along the lines.
  std::map<int, std::vector<std::pair<const MultiIndex*, Index>>> wanted;
  for (Index c = 0; c < std::ssize(operators); ++c) {
    if (!operators[c].filter.local()) continue;
    for (const MultiIndex& alpha : operators[c].terms) wanted[alpha.back()].emplace_back(&alpha, c);
  }
  if (terms.empty() || wanted.empty()) return;

  const int last = kernel.domain().size() - 1;
  std::vector<AxisDerivatives> axes;
  for (int a = 0; a <= last; ++a) {
    int at_target = 0;
    int at_source = 0;
    for (const Operator& op : operators) at_target = std::max(at_target, op.order(a));
    for (const int k : sources.reading(field)) {
      at_source = std::max(at_source, sources.op(k).order(a));
    }
    AxisDerivatives& axis = axes.emplace_back(kernel.axis(a), at_target + at_source, batch);
    for (Index j = 0; j < (a == last ? lines.length : lines.count); ++j) {
      axis.add_source(sources.points(a == last ? j : j * lines.length, a));
    }
  }

  Matrix storage(batch, lines.count);
  std::vector<double> scratch(batch);
  std::vector<ConstMatrixView> factors(last + 1);
  for (const Range run : batches(points.rows, batch)) {
    heed_alarm();
    for (int a = 0; a <= last; ++a) axes[a].move_targets(points.row_block(run).column(a));
    const MatrixView sums = storage.view().row_block({0, run.size()});
    factors[last] = sums;
    for (const auto& [along, targets] : wanted) {
      for (const auto& [across, alike] : terms) {
        for (const SourceTerm& term : alike) {
          gemm(Transpose::no, Transpose::no, term.sign, axes[last][along + term.along],
               {&sources.weights(0, term.entry), lines.length, lines.count, lines.length},
               &term == alike.data() ? 0 : 1, sums);
        }
        for (const auto& [alpha, column] : targets) {
          for (int a = 0; a < last; ++a) factors[a] = axes[a][(*alpha)[a] + across[a]];
          add_products(factors, scratch, &out(run.begin, column));
        }
      }
    }
  }
}

}  // namespace throng
