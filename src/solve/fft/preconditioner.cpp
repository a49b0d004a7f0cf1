#include "preconditioner.hpp"

#include <petsclog.h>

#include <cmath>
#include <map>

namespace throng::fft {
namespace {

/// A scaled block counts as singular where a pivot is smaller.
constexpr double least_pivot = 1e-12;
/// The waves that one matrix product takes.
constexpr Index most_waves = 30;

Matrix invert(View<Complex> block) {
  const Index n = block.rows;
  const std::span<const Complex> entries(block.data, n * n);
  if (std::ranges::all_of(entries, [](Complex z) { return z.imag() == 0; })) {
    Matrix inverse(n, n);
    std::ranges::transform(entries, inverse.values().begin(), [](Complex z) { return z.real(); });
    invert_regularised(inverse, least_pivot);
    PetscLogFlops(2 * std::pow(n, 3));
    return inverse;
  }
  invert_regularised(block, least_pivot);
  PetscLogFlops(8 * std::pow(n, 3));
  Matrix inverse(2 * n, n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) {
      inverse(i, j) = block(i, j).real();
      inverse(n + i, j) = block(i, j).imag();
    }
  }
  return inverse;
}

}  // namespace

void Preconditioner::update(std::span<const Rows> groups, const Scales& scales) {
  scales_ = scales;
  const AveragedJacobian averaged(layout_, groups, scales);
  if (layout_.root) {
    zero_inverse_ = averaged.zero_block(laws_);
    invert_regularised(zero_inverse_, least_pivot);
  }
  if (!outdated(groups)) return;
  inverted_scales_ = scales;
  inverted_means_.clear();
  for (const Rows& group : groups) {
    for (const Rows::Coefficient& c : group.coefficients()) inverted_means_.push_back(c.mean);
  }
  if (layout_.times == 1) {
    invert_each(averaged);
  } else {
    invert_shared(averaged);
  }
}

bool Preconditioner::outdated(std::span<const Rows> groups) const {
  if (inverted_means_.empty()) return true;
  auto old = inverted_means_.begin();
  for (const Rows& group : groups) {
    for (const Rows::Coefficient& c : group.coefficients()) {
      const double allowed = (c.varies ? 0.05 : 1e-3) * c.rms;
      const auto near = [&](double a, double b) { return std::abs(a - b) <= allowed; };
      if (!std::ranges::equal(c.mean, *old++, near)) return true;
    }
  }
  return false;
}

void Preconditioner::invert_each(const AveragedJacobian& averaged) {
  const Index n = layout_.fields;
  std::vector<Complex> block(n * n);
  inverses_.resize(n * n * layout_.waves);
  for (Index w = 0; w < layout_.waves; ++w) {
    averaged.assemble(w, {block.data(), n, n, n});
    invert_regularised(View<Complex>{block.data(), n, n, n}, least_pivot);
    for (Index e = 0; e < n * n; ++e) inverses_[e * layout_.waves + w] = block[e];
  }
  PetscLogFlops(8 * std::pow(n, 3) * static_cast<double>(layout_.waves));
}

void Preconditioner::invert_shared(const AveragedJacobian& averaged) {
  shared_.clear();
  std::map<std::vector<float>, std::size_t> known;
  const Index n = layout_.block();
  std::vector<Complex> block(n * n);
  for (Index w = 0; w < layout_.waves; ++w) {
    const auto [found, fresh] = known.try_emplace(averaged.signature(w), shared_.size());
    if (fresh) {
      averaged.assemble(w, {block.data(), n, n, n});
      shared_.emplace_back().inverse.assign(Transpose::no, invert({block.data(), n, n, n}));
    }
    shared_[found->second].waves.push_back(w);
  }
}

void Preconditioner::apply(std::span<const Complex> f, std::span<Complex> step) const {
  if (layout_.times == 1) {
    apply_each(f, step);
  } else {
    apply_shared(f, step);
  }
  if (layout_.root) apply_zero(f, step);
}

void Preconditioner::apply_each(std::span<const Complex> f, std::span<Complex> step) const {
  const int n = layout_.fields;
  const Index waves = layout_.waves;
  for (const Range run : batches(waves, 512)) {
    for (int i = 0; i < n; ++i) {
      Complex* to = &step[i * waves + run.begin];
      std::fill_n(to, run.size(), 0);
      for (int j = 0; j < n; ++j) {
        const double scale =
            inverted_scales_.unknowns[i] / scales_.unknowns[i] / inverted_scales_.rows[j];
        const Complex* inverse = &inverses_[(i + j * n) * waves + run.begin];
        const Complex* from = &f[j * waves + run.begin];
        for (Index w = 0; w < run.size(); ++w) to[w] += scale * times(inverse[w], from[w]);
      }
    }
  }
  PetscLogFlops(10.0 * n * n * static_cast<double>(waves));
}

void Preconditioner::apply_shared(std::span<const Complex> f, std::span<Complex> step) const {
  const int n = layout_.block();
  const int times = layout_.times;
  std::vector<double> weights(n);
  for (int i = 0; i < n; ++i) weights[i] = 1 / inverted_scales_.rows[i];
  Matrix in(n, 2 * most_waves);  // The real and imaginary parts of each wave.
  Matrix out(2 * n, 2 * most_waves);
  for (const SharedBlock& block : shared_) {
    for (const Range run : batches(std::ssize(block.waves), most_waves)) {
      const auto each_line = [&](const auto& work) {
        for (Index w = 0; w < run.size(); ++w) {
          for (int field = 0; field < layout_.fields; ++field) {
            work(field, field * times, 2 * w,
                 field * layout_.field_size() + block.waves[run.begin + w] * times);
          }
        }
      };
      each_line([&](int /*field*/, int row, Index column, Index position) {
        for (int j = 0; j < times; ++j) {
          in(row + j, column) = weights[row + j] * f[position + j].real();
          in(row + j, column + 1) = weights[row + j] * f[position + j].imag();
        }
      });
      const Range columns{0, 2 * run.size()};
      const MatrixView product = out.view().block({0, block.inverse.rows()}, columns);
      fill(product, 0);
      block.inverse.multiply_add(1, in.view().column_block(columns), product);
      each_line([&](int field, int row, Index column, Index position) {
        const double scale = inverted_scales_.unknowns[field] / scales_.unknowns[field];
        const double* re = &out(row, column);
        const double* im = &out(row, column + 1);
        for (int j = 0; j < times; ++j) step[position + j] = {scale * re[j], scale * im[j]};
        if (block.inverse.rows() == n) return;
        for (int j = 0; j < times; ++j)
          step[position + j] += scale * Complex(-im[n + j], re[n + j]);
      });
    }
  }
}

void Preconditioner::apply_zero(std::span<const Complex> f, std::span<Complex> step) const {
  const int n = static_cast<int>(zero_inverse_.rows());
  std::vector<double> sums(n);
  for (int j = 0; j < n; ++j) {
    const double factor = f[layout_.position(j, 0)].real() / scales_.rows[j];
    for (int i = 0; i < n; ++i) sums[i] += zero_inverse_(i, j) * factor;
  }
  const int genuine = layout_.block() + layout_.constants;
  for (int i = 0; i < n; ++i) {
    const int u = i < layout_.block() ? i / layout_.times : layout_.fields + i - layout_.block();
    step[layout_.position(i, 0)] =
        i < genuine ? sums[i] * scales_.unknowns[u] / scales_.means[u] : 0;
  }
}

}  // namespace throng::fft
