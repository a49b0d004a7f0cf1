// W is the inverse Cholesky factor of I + J M J^T. Eliminating each point's rows in turn is
// Gram-Schmidt on the rows of [J M^(1/2), I], which stays accurate however large J is.
#include <cmath>

#include "linear_rows.hpp"

namespace throng {
namespace {

/// The rows at one point, one a column: their operators, constants, target, and part of I.
class PointRows {
 public:
  PointRows(const LinearRows& all, std::size_t b, std::span<const double> slack)
      : all_(all),
        b_(b),
        block_(all.blocks[b]),
        target_(block_.patch->width() + all.constants),
        metric_(target_ + 1 + block_.rows),
        rows_(std::ssize(metric_), block_.rows + std::ssize(all.sums)) {
    for (Index c = 0; c < block_.patch->width(); ++c) {
      const Operator& op = block_.patch->operators()[c];
      metric_[c] = slack[op.field] * std::pow(slack_share(op), 2);
    }
    std::fill(metric_.begin() + target_ + 1, metric_.end(), 1);
  }

  /// Makes the pointwise rows of point i orthonormal, and the sums orthogonal to them.
  void eliminate(Index i) {
    fill(rows_, 0);
    for (Index k = 0; k < std::ssize(block_.entries); ++k) {
      rows_(block_.entries[k].column, block_.entries[k].row) = block_.jacobian(i, k);
    }
    for (Index s = 0; s < std::ssize(all_.sums); ++s) {
      const Matrix& w = all_.sums[s].weights[b_];
      for (Index c = 0; c < w.columns(); ++c) rows_(c, block_.rows + s) = w(i, c);
    }
    for (int e = 0; e < block_.rows; ++e) {
      rows_(target_, e) = block_.target(i, e);
      rows_(target_ + 1 + e, e) = 1;
    }
    for (int e = 0; e < block_.rows; ++e) {
      const double norm = std::sqrt(dot(e, e));
      for (double& v : rows_.column(e)) v /= norm;
      for (Index later = e + 1; later < rows_.columns(); ++later) {
        const double overlap = dot(e, later);
        for (Index c = 0; c < rows_.rows(); ++c) rows_(c, later) -= overlap * rows_(c, e);
      }
    }
  }

  [[nodiscard]] double dot(Index a, Index b) const {
    double sum = 0;
    for (Index c = 0; c < rows_.rows(); ++c) sum += metric_[c] * rows_(c, a) * rows_(c, b);
    return sum;
  }

  [[nodiscard]] double at(Index row, Index column) const { return rows_(column, row); }

 private:
  const LinearRows& all_;
  std::size_t b_;
  const LinearRows::Block& block_;
  Index target_;
  std::vector<double> metric_;
  Matrix rows_;
};

/// a = (a + factor b) / divisor.
void combine(LinearRows::Sum& a, double factor, const LinearRows::Sum& b, double divisor) {
  const auto mix = [&](double x, double y) { return (x + factor * y) / divisor; };
  for (std::size_t p = 0; p < a.weights.size(); ++p) {
    const std::span<double> w = a.weights[p].values();
    std::ranges::transform(w, b.weights[p].values(), w.begin(), mix);
  }
  std::ranges::transform(a.by_constant, b.by_constant, a.by_constant.begin(), mix);
  a.target = mix(a.target, b.target);
}

/// The sums become L^-1 times themselves, where L L^T = I + gram.
void whiten_sums(std::vector<LinearRows::Sum>& sums, MatrixView gram) {
  for (Index s = 0; s < gram.rows; ++s) {
    const double pivot = std::sqrt(1 + std::max(gram(s, s), 0.0));
    combine(sums[s], 0, sums[s], pivot);
    for (Index t = s + 1; t < gram.rows; ++t) {
      combine(sums[t], -gram(t, s) / pivot, sums[s], 1);
      for (Index u = s + 1; u <= t; ++u) gram(t, u) -= gram(t, s) * gram(u, s) / (pivot * pivot);
    }
  }
}

}  // namespace

LinearRows whiten(const Comm& comm, const LinearRows& rows, std::span<const double> slack) {
  const Index sums = std::ssize(rows.sums);
  LinearRows white{{}, rows.sums, rows.fields, rows.constants};
  // For each sum: its overlaps with the others, and what elimination adds to its constants and
  // target.
  Matrix totals(sums, sums + rows.constants + 1);
  for (std::size_t b = 0; b < rows.blocks.size(); ++b) {
    const Patch& patch = *rows.blocks[b].patch;
    const int count = rows.blocks[b].rows;
    const Index columns = patch.width() + rows.constants;
    LinearRows::Block block{&patch, count};
    for (int e = 0; e < count; ++e) {
      for (int c = 0; c < columns; ++c) block.entries.push_back({e, c});
    }
    block.jacobian = Matrix(patch.size(), count * columns);
    block.target = Matrix(patch.size(), count);
    for (LinearRows::Sum& sum : white.sums) sum.weights[b] = Matrix(patch.size(), patch.width());

    PointRows point(rows, b, slack);
    for (Index i = 0; i < patch.size(); ++i) {
      point.eliminate(i);
      for (int e = 0; e < count; ++e) {
        for (Index c = 0; c < columns; ++c) block.jacobian(i, e * columns + c) = point.at(e, c);
        block.target(i, e) = point.at(e, columns);
      }
      for (Index s = 0; s < sums; ++s) {
        for (Index c = 0; c < patch.width(); ++c) {
          white.sums[s].weights[b](i, c) = point.at(count + s, c);
        }
        for (Index t = 0; t <= s; ++t) totals(s, t) += point.dot(count + s, count + t);
        for (Index c = 0; c <= rows.constants; ++c) {
          totals(s, sums + c) += point.at(count + s, patch.width() + c);
        }
      }
    }
    white.blocks.push_back(std::move(block));
  }
  comm.sum(totals.values());
  for (Index s = 0; s < sums; ++s) {
    for (Index c = 0; c < rows.constants; ++c) white.sums[s].by_constant[c] += totals(s, sums + c);
    white.sums[s].target += totals(s, sums + rows.constants);
  }
  whiten_sums(white.sums, totals.view().column_block({0, sums}));
  return white;
}

}  // namespace throng
