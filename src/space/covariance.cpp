#include "local_covariance.hpp"
#include "smoothed_covariance.hpp"

namespace throng {
namespace {

/// The entries that read `field` through no smoother, and their distinct operators.
struct LocalPart {
  LocalPart(const Functionals& set, int field) {
    for (const int k : set.reading(field)) {
      const Operator* op = &set.op(k);
      if (op->filter.smooths()) continue;
      const auto slot = std::ranges::find(operators, op) - operators.begin();
      if (slot == std::ssize(operators)) operators.push_back(op);
      entries.push_back(k);
      slots.push_back(static_cast<int>(slot));
    }
  }

  std::vector<int> entries;
  std::vector<int> slots;  ///< Where each entry's operator stands in `operators`.
  std::vector<const Operator*> operators;
};

void add_local_covariance(const Kernel& kernel, int field, double scale, const Functionals& a,
                          const Functionals& b, MatrixView out) {
  const LocalPart left(a, field);
  const LocalPart right(b, field);
  if (left.entries.empty() || right.entries.empty()) return;
  for (const Range run : batches(a.size(), LocalCovariance::batch)) {
    LocalCovariance pairs(kernel, a.points.row_block(run), left.operators, right.operators);
    Matrix seen(run.size(), std::ssize(left.operators));  // a's operators on one of b's rows
    for (Index j = 0; j < b.size(); ++j) {
      pairs.move_source(b.points, j);
      for (auto k = right.entries.begin(); k != right.entries.end();) {
        const int row = b.entries[*k].row;
        fill(seen, 0);
        for (; k != right.entries.end() && b.entries[*k].row == row; ++k) {
          for (Index p = 0; p < seen.columns(); ++p) {
            pairs.add(*left.operators[p], b.op(*k), scale * b.weights(j, *k), &seen(0, p));
          }
        }
        for (std::size_t n = 0; n < left.entries.size(); ++n) {
          const int entry = left.entries[n];
          const double* weight = &a.weights(run.begin, entry);
          const double* value = &seen(0, left.slots[n]);
          double* target = &out(a.entries[entry].row * a.size() + run.begin, row * b.size() + j);
#pragma omp simd
          for (Index i = 0; i < run.size(); ++i) target[i] += weight[i] * value[i];
        }
      }
    }
  }
}

}  // namespace

void add_covariance(const Kernel& kernel, int field, double scale, const Functionals& a,
                    const Functionals& b, MatrixView out) {
  add_local_covariance(kernel, field, scale, a, b, out);
  add_smoothed_covariance(kernel, field, scale, a, b, out);
}

Matrix expand(const Kernel& kernel, int field, std::span<const Functionals> sources,
              std::span<const Operator> operators, ConstMatrixView points) {
  Matrix result(points.rows, std::ssize(operators));
  std::vector<const Operator*> local;
  for (const Operator& op : operators) {
    if (!op.filter.smooths()) local.push_back(&op);
  }
  for (const Functionals& set : sources) {
    const LocalPart part(set, field);
    if (part.entries.empty() || local.empty()) continue;
    for (const Range run : batches(points.rows, LocalCovariance::batch)) {
      LocalCovariance pairs(kernel, points.row_block(run), local, part.operators);
      for (Index j = 0; j < set.size(); ++j) {
        pairs.move_source(set.points, j);
        for (const Operator* op : local) {
          double* target = &result(run.begin, op - operators.data());
          for (const int k : part.entries) {
            if (set.weights(j, k) != 0) pairs.add(*op, set.op(k), set.weights(j, k), target);
          }
        }
      }
    }
  }
  add_smoothed_expansion(kernel, field, sources, operators, points, result);
  return result;
}

}  // namespace throng
