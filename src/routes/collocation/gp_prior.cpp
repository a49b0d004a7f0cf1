// The GP method. A state is (w, z) with z = (Theta + eta R) w for the kernel of unit variance, so
// the prior's norm is w . z over each field's variance, and needs no inverse.
//
// The reduced step solves (J Theta J^T + I) y = r, and then w = J^T y times the variance.
#include <fmt/format.h>

#include <cmath>

#include "full_system.hpp"
#include "gram.hpp"
#include "prior.hpp"
#include "throng/base/error.hpp"
#include "throng/space/kernel_field.hpp"

namespace throng {
namespace {

Kernel make_kernel(const Plan& plan, std::span<const Patch> patches, int field) {
  std::vector<Filter> smoothers;
  for (const Patch& patch : patches) {
    for (const Operator& op : patch.operators()) {
      if (op.field == field && op.filter.smooths()) smoothers.push_back(op.filter);
    }
  }
  return {plan.domain, plan.fields[field].kernels, plan.fields[field].lengthscales, smoothers};
}

/// Collective. Every rank's numbers for the rows, in the order of the Gram matrix.
std::vector<double> flatten(const Comm& comm, const RowValues& values) {
  std::vector<double> all;
  for (const Matrix& local : values.pointwise) {
    const Matrix block = comm.gather(local);
    for (Index i = 0; i < block.rows(); ++i) {
      for (Index e = 0; e < block.columns(); ++e) all.push_back(block(i, e));
    }
  }
  all.insert(all.end(), values.summed.begin(), values.summed.end());
  return all;
}

/// The inverse of flatten().
RowValues own_part(const LinearRows& rows, std::span<const double> all) {
  RowValues mine;
  for (const LinearRows::Block& block : rows.blocks) {
    Matrix& part = mine.pointwise.emplace_back(block.patch->size(), block.rows);
    for (Index i = 0; i < part.rows(); ++i) {
      for (Index e = 0; e < block.rows; ++e) {
        part(i, e) = all[(block.patch->first_point + i) * block.rows + e];
      }
    }
    all = all.subspan(block.rows * block.patch->sample.total);
  }
  mine.summed.assign(all.begin(), all.end());
  return mine;
}

class GpPrior : public Prior {
 public:
  explicit GpPrior(const PriorInputs& inputs)
      : in_(inputs), comm_(inputs.context.comm), size_(value_count(inputs.patches)) {
    for (int f = 0; f < std::ssize(in_.plan.fields); ++f) {
      kernels_.push_back(make_kernel(in_.plan, in_.patches, f));
      nuggets_.push_back(in_.plan.fields[f].nugget);
    }
    for (const Patch& patch : in_.patches) points_.push_back(comm_.gather(patch.sample.points));
  }

  [[nodiscard]] Index state_size() const override { return 2 * size_; }

  [[nodiscard]] std::vector<double> values(std::span<const double> state) const override {
    return {state.begin() + size_, state.end()};
  }

  [[nodiscard]] std::vector<double> norm_gradient(std::span<const double> state) const override {
    std::vector<double> gradient(state_size());
    for_each_column(in_.patches, [&](const Operator& op, Index first, Index count) {
      const double precision = 1 / variance(op.field);
      for (Index n = first; n < first + count; ++n) gradient[size_ + n] = precision * state[n];
    });
    return gradient;
  }

  void add_transpose(std::span<const double> g, std::span<double> gradient) const override {
    for (Index n = 0; n < size_; ++n) gradient[size_ + n] += g[n];
  }

  void minimize(const LinearRows& rows, std::span<double> state,
                std::span<double> constants) override {
    factor(rows);
    factored_ = rows;
    const auto timer = in_.context.profile.time(Phase::step);
    condition(std::vector<double>(size_), rows.targets(), state, constants);
  }

  void apply_covariance(std::span<const double> g, std::span<double> state,
                        std::span<double> constants) override {
    std::vector<double> z = apply_prior(factored_.fields, parts(in_.patches, g));
    for (double& value : z) value = -value;
    condition({g.begin(), g.end()},
              factored_.multiply(comm_, z, std::vector<double>(constants.size())), state,
              constants);
  }

  void minimize_full(const LinearRows& rows, std::span<double> state,
                     std::span<double> constants) override {
    if (!full_) invert_prior();
    full_->minimize(rows, state.subspan(size_), constants);
    const std::vector<double> dual = full_->apply_inverse_prior(state.subspan(size_));
    for_each_column(in_.patches, [&](const Operator& op, Index first, Index count) {
      const int f = op.field;
      for (Index n = first; n < first + count; ++n) state[n] = variance(f) * dual[n];
    });
  }

  [[nodiscard]] std::shared_ptr<const Field> field(int f,
                                                   std::span<const double> state) const override {
    const std::vector<Matrix> weights = gather(parts(in_.patches, state));
    return std::make_shared<KernelField>(comm_, kernels_[f], f, sources(weights));
  }

 private:
  /// The state Theta (w + J^T y), where (J Theta J^T + I) y = r.
  void condition(std::vector<double> w, const RowValues& r, std::span<double> state,
                 std::span<double> constants) const {
    const LinearRows& rows = factored_;
    std::vector<double> y = flatten(comm_, r);
    matrix_->solve(y);
    std::ranges::fill(constants, 0);
    rows.add_transpose(comm_, own_part(rows, y), w, constants);
    for (Index c = 0; c < rows.constants; ++c) constants[c] *= std::pow(in_.scales.constants[c], 2);
    const std::vector<double> z = apply_prior(rows.fields, parts(in_.patches, w));
    for_each_column(in_.patches, [&](const Operator& op, Index first, Index count) {
      const int f = op.field;
      for (Index n = first; n < first + count && rows.fields.contains(f); ++n) {
        state[n] = variance(f) * w[n];
        state[size_ + n] = z[n];
      }
    });
  }

  [[nodiscard]] double variance(Index f) const { return std::pow(in_.scales.fields[f], 2); }

  [[nodiscard]] std::vector<FieldKernel> field_kernels(Range fields) const {
    std::vector<FieldKernel> result;
    for (auto f = static_cast<int>(fields.begin); f < fields.end; ++f) {
      result.push_back({f, &kernels_[f], variance(f), nuggets_[f]});
    }
    return result;
  }

  [[nodiscard]] std::vector<Matrix> gather(std::span<const ConstMatrixView> local) const {
    std::vector<Matrix> all;
    for (const ConstMatrixView part : local) all.push_back(comm_.gather(part));
    return all;
  }

  /// The patches on which some weight is not zero.
  [[nodiscard]] std::vector<Functionals> sources(std::span<const Matrix> weights) const {
    std::vector<Functionals> result;
    for (std::size_t p = 0; p < weights.size(); ++p) {
      if (std::ranges::all_of(weights[p].values(), [](double v) { return v == 0; })) continue;
      result.push_back(in_.patches[p].covector(points_[p], weights[p]));
    }
    return result;
  }

  /// This rank's part of (Theta + eta R) c, with the fields' variances.
  [[nodiscard]] std::vector<double> apply_prior(Range fields,
                                                std::span<const ConstMatrixView> c) const {
    const std::vector<Matrix> weights = gather(c);
    const std::vector<Functionals> from = sources(weights);
    std::vector<double> z(size_);
    for (const FieldKernel& k : field_kernels(fields)) {
      for (std::size_t p = 0; p < in_.patches.size(); ++p) {
        const Patch& patch = in_.patches[p];
        const auto [columns, operators] = patch.reading(k.field);
        Matrix seen;
        comm_.interruptible([&, &wanted = operators] {
          seen = expand(*k.kernel, k.field, from, wanted, patch.sample.points);
        });
        for (Index n = 0; n < std::ssize(columns); ++n) {
          const double nugget = c[p].columns > 0 ? k.nugget * k.kernel->variance(operators[n]) : 0;
          const std::span<double> out = patch.part(std::span(z)).column(columns[n]);
          for (Index i = 0; i < patch.size(); ++i) {
            out[i] = k.variance * (seen(i, n) + (nugget > 0 ? nugget * c[p](i, columns[n]) : 0));
          }
        }
      }
    }
    return z;
  }

  void assemble(const LinearRows& rows) {
    const auto timer = in_.context.profile.time(Phase::assembly);
    std::vector<FunctionalSet> sets;
    for (std::size_t b = 0; b < rows.blocks.size(); ++b) {
      const LinearRows::Block& block = rows.blocks[b];
      const auto operators = block.patch->operators();
      sets.push_back({points_[b],
                      {operators.begin(), operators.end()},
                      block.rows,
                      block.entries,
                      comm_.gather(block.jacobian)});
    }
    std::vector<double> variances = in_.scales.constants;
    for (double& v : variances) v *= v;
    comm_.interruptible(
        [&] { assemble_gram(field_kernels(rows.fields), variances, sets, 0, *matrix_); });

    // A sum's row is J applied to the prior applied to the sum.
    std::vector<std::vector<double>> border;
    for (const LinearRows::Sum& sum : rows.sums) {
      std::vector<double> lambda = sum.by_constant;
      for (std::size_t c = 0; c < lambda.size(); ++c) lambda[c] *= variances[c];
      const std::vector<double> z = apply_prior(rows.fields, views(sum.weights));
      border.push_back(flatten(comm_, rows.multiply(comm_, z, lambda)));
    }
    const Range last{matrix_->order() - std::ssize(border), matrix_->order()};
    for (const SymmetricMatrix::Tile& tile : matrix_->tiles()) {
      for (Index i = std::max(tile.rows.begin, last.begin); i < tile.rows.end; ++i) {
        for (Index j = 0; j < tile.columns.size(); ++j) {
          tile.values(i - tile.rows.begin, j) = border[i - last.begin][tile.columns.begin + j];
        }
      }
      for (Index i = 0; tile.rows == tile.columns && i < tile.rows.size(); ++i) {
        // The nugget does not cover the rounding in the constants' part.
        tile.values(i, i) += 1 + 4e-15 * tile.values(i, i);
      }
    }
  }

  /// Leaves the Cholesky factor of J Theta J^T + I in the matrix.
  void factor(const LinearRows& rows) {
    if (!matrix_ || matrix_->order() != rows.count()) {
      matrix_.reset();
      matrix_.emplace(comm_, rows.count());
    }
    do {
      assemble(rows);
    } while (!factor_or_widen(*matrix_, {0, rows.count()}, rows.fields, Phase::factorisation));
  }

  /// If the factorisation fails, raises the smallest of the fields' nuggets and says so.
  bool factor_or_widen(SymmetricMatrix& matrix, Range block, Range fields, Phase phase) {
    const auto timer = in_.context.profile.time(phase);
    if (matrix.factor(block)) return true;
    const std::span<double> nuggets = std::span(nuggets_).subspan(fields.begin, fields.size());
    const double larger = std::max(10 * std::ranges::min(nuggets), 1e-14);
    if (larger > 1) throw Divergence("the Gram matrix is not positive definite with any nugget");
    for (double& nugget : nuggets) nugget = std::max(nugget, larger);
    const std::string note = "A Cholesky factorisation failed, so the nugget was raised to ";
    std::erase_if(in_.context.notes, [&](const std::string& n) { return n.starts_with(note); });
    in_.context.notes.push_back(note + fmt::format("{:.0e}.", larger));
    return false;
  }

  void invert_prior() {
    matrix_.reset();
    full_ = std::make_unique<FullSystem>(in_);
    SymmetricMatrix& prior = full_->inverse_prior();
    for (int f = 0; f < std::ssize(kernels_); ++f) {
      std::vector<FunctionalSet> sets;
      for (std::size_t p = 0; p < points_.size(); ++p) {
        sets.push_back(plain_operators(points_[p], in_.patches[p].reading(f).second));
      }
      const Range block = full_->block(f);
      do {
        const auto timer = in_.context.profile.time(Phase::assembly);
        comm_.interruptible([&] {
          assemble_gram(field_kernels({f, f + 1}), {}, sets, block.begin, prior);
        });
      } while (!factor_or_widen(prior, block, {f, f + 1}, Phase::precompute_cholesky));
      const auto timer = in_.context.profile.time(Phase::factorisation);
      prior.invert(block);
    }
  }

  PriorInputs in_;
  Comm comm_;
  Index size_;
  std::vector<Kernel> kernels_;
  std::vector<double> nuggets_;
  std::vector<Matrix> points_;  ///< All of each patch's.
  std::optional<SymmetricMatrix> matrix_;
  LinearRows factored_;  ///< The rows whose factor is in the matrix.
  std::unique_ptr<FullSystem> full_;
};

}  // namespace

std::unique_ptr<Prior> make_gp_prior(const PriorInputs& inputs) {
  return std::make_unique<GpPrior>(inputs);
}

}  // namespace throng
