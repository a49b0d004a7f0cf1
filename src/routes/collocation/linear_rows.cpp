#include "linear_rows.hpp"

#include <numeric>

namespace throng {

Index LinearRows::count() const {
  Index total = std::ssize(sums);
  for (const Block& block : blocks) total += block.rows * block.patch->sample.total;
  return total;
}

RowValues LinearRows::targets() const {
  RowValues r;
  for (const Block& block : blocks) r.pointwise.push_back(block.target);
  for (const Sum& sum : sums) r.summed.push_back(sum.target);
  return r;
}

RowValues LinearRows::multiply(const Comm& comm, std::span<const double> z,
                               std::span<const double> lambda) const {
  std::vector<Matrix> pointwise;
  std::vector<double> summed(sums.size());
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    const Block& block = blocks[b];
    const ConstMatrixView values = block.patch->part(z);
    Matrix& product = pointwise.emplace_back(values.rows, block.rows);
    for (Index k = 0; k < std::ssize(block.entries); ++k) {
      const auto [e, c] = block.entries[k];
      for (Index i = 0; i < values.rows; ++i) {
        const double unknown = c < values.columns ? values(i, c) : lambda[c - values.columns];
        product(i, e) += block.jacobian(i, k) * unknown;
      }
    }
    for (std::size_t s = 0; s < sums.size(); ++s) {
      const std::span<const double> w = sums[s].weights[b].values();
      summed[s] = std::inner_product(w.begin(), w.end(), values.data, summed[s]);
    }
  }
  comm.sum(summed);
  for (std::size_t s = 0; s < sums.size(); ++s) {
    const std::vector<double>& w = sums[s].by_constant;
    summed[s] = std::inner_product(w.begin(), w.end(), lambda.begin(), summed[s]);
  }
  return {std::move(pointwise), std::move(summed)};
}

RowValues LinearRows::residuals(const Comm& comm, std::span<const double> z,
                                std::span<const double> lambda) const {
  RowValues y = multiply(comm, z, lambda);
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    const std::span<double> part = y.pointwise[b].values();
    std::ranges::transform(part, blocks[b].target.values(), part.begin(), std::minus());
  }
  for (std::size_t s = 0; s < sums.size(); ++s) y.summed[s] -= sums[s].target;
  return y;
}

void LinearRows::add_transpose(const Comm& comm, const RowValues& y, std::span<double> z,
                               std::span<double> lambda) const {
  std::vector<double> by_constant(constants);
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    const Block& block = blocks[b];
    const MatrixView values = block.patch->part(z);
    for (Index k = 0; k < std::ssize(block.entries); ++k) {
      const auto [e, c] = block.entries[k];
      for (Index i = 0; i < values.rows; ++i) {
        double& sum = c < values.columns ? values(i, c) : by_constant[c - values.columns];
        sum += block.jacobian(i, k) * y.pointwise[b](i, e);
      }
    }
    for (std::size_t s = 0; s < sums.size(); ++s) {
      const std::span<const double> w = sums[s].weights[b].values();
      for (std::size_t n = 0; n < w.size(); ++n) values.data[n] += w[n] * y.summed[s];
    }
  }
  comm.sum(by_constant);
  for (Index c = 0; c < constants; ++c) {
    lambda[c] += by_constant[c];
    for (std::size_t s = 0; s < sums.size(); ++s) lambda[c] += sums[s].by_constant[c] * y.summed[s];
  }
}

LinearRows fitting_rows(std::span<const Patch> patches, int field, std::span<const double> values,
                        double weight) {
  LinearRows rows{{}, {}, {field, field + 1}};
  for (const Patch& patch : patches) {
    rows.blocks.push_back({&patch, 0, {}, Matrix(patch.size(), 0), Matrix(patch.size(), 0)});
  }
  const Index n = patches[0].size();
  LinearRows::Block& inside = rows.blocks[0];
  inside = {patches.data(), 1, {{0, field}}, Matrix(n, 1), Matrix(n, 1)};
  fill(inside.jacobian, weight);
  for (Index i = 0; i < n; ++i) inside.target(i, 0) = weight * values[i];
  return rows;
}

}  // namespace throng
