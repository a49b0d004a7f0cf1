#include "sparse_sum.hpp"

#include <array>
#include <cmath>

#include "throng/approx/spectrum.hpp"
#include "throng/base/alarm.hpp"

namespace throng {
namespace {

/// The distinct coordinates that a pass takes at once: enough to fill the vector registers.
constexpr Index lanes = 16;

/// A complex number for each lane.
struct Lanes {
  std::array<double, lanes> real{}, imaginary{};
};

/// Entry highest + k of `table` becomes b(k, x).
void tabulate(const Axis& axis, std::span<const double> x, int highest, std::vector<Lanes>& table) {
  table.resize(2 * highest + 1);
  Lanes turn;
  for (std::size_t i = 0; i < x.size(); ++i) {
    const double angle = mode_angle(axis, x[i]);
    turn.real[i] = std::cos(angle);
    turn.imaginary[i] = std::sin(angle);
  }
  const double kept = axis.spatial() ? 1 : 0;  // T_k is the real part alone.
  Lanes power;
  power.real.fill(1);
  for (int k = 0; k <= highest; ++k) {
    for (Index i = 0; i < lanes; ++i) {
      const double re = power.real[i];
      const double im = power.imaginary[i];
      table[highest + k].real[i] = table[highest - k].real[i] = re;
      table[highest + k].imaginary[i] = kept * im;
      table[highest - k].imaginary[i] = -kept * im;
      power.real[i] = re * turn.real[i] - im * turn.imaginary[i];
      power.imaginary[i] = im * turn.real[i] + re * turn.imaginary[i];
    }
  }
}

}  // namespace

struct SparseSum::Scratch {
  std::vector<Lanes> basis;
  std::vector<Lanes> sums;
};

SparseSum::SparseSum(const Domain& domain, std::span<const int> modes,
                     std::span<const std::complex<double>> coefficients) {
  const Index count = std::ssize(coefficients);
  const auto mode = [&](Index j, int a) { return modes[j * domain.size() + a]; };
  for (int a = 0; a < domain.size(); ++a) {
    int highest = 0;
    for (Index j = 0; j < count; ++j) highest = std::max(highest, std::abs(mode(j, a)));
    if (highest == 0) continue;
    passes_.push_back({domain[a], a, highest});
    axes_ |= only(a);
  }
  std::stable_partition(passes_.begin(), passes_.end(),
                        [](const Pass& pass) { return pass.axis.spatial(); });

  // A key has a digit for each pass, and that of the first is the least significant.
  std::vector<std::pair<Index, Index>> sorted(count);
  for (Index j = 0; j < count; ++j) {
    Index key = 0;
    for (auto pass = passes_.rbegin(); pass != passes_.rend(); ++pass) {
      key = key * (2 * pass->highest + 1) + mode(j, pass->column) + pass->highest;
    }
    sorted[j] = {key, j};
  }
  std::ranges::sort(sorted);
  std::vector<Index> keys;
  for (const auto& [key, j] : sorted) {
    keys.push_back(key);
    coefficients_.push_back(coefficients[j]);
  }
  for (Pass& pass : passes_) {
    const Index radix = 2 * pass.highest + 1;
    std::vector<Index> merged;
    for (const Index key : keys) {
      if (merged.empty() || merged.back() != key / radix) {
        merged.push_back(key / radix);
        pass.ends.push_back(std::ssize(pass.modes));
      }
      pass.modes.push_back(static_cast<int>(key % radix) - pass.highest);
      ++pass.ends.back();
    }
    keys = std::move(merged);
  }
}

void SparseSum::evaluate(ConstMatrixView points, std::span<double> values) const {
  std::vector<Scratch> scratch(passes_.size());
  const auto* parts = reinterpret_cast<const double*>(coefficients_.data());
  sum(0, parts, parts + 1, 2, points, values.data(), scratch);
}

void SparseSum::sum(std::size_t pass, const double* real, const double* imaginary, Index stride,
                    ConstMatrixView points, double* values, std::span<Scratch> scratch) const {
  const auto& [axis, column, highest, modes, ends] = passes_[pass];
  auto& [basis, sums] = scratch[pass];
  sums.resize(ends.size());
  for (Index next = 0; next < points.rows;) {
    heed_alarm();
    std::array<Range, lanes> runs{};
    std::array<double, lanes> x{};
    std::size_t used = 0;
    for (; used < lanes && next < points.rows; ++used) {
      x[used] = points(next, column);
      runs[used].begin = next++;
      while (next < points.rows && points(next, column) == x[used]) ++next;
      runs[used].end = next;
    }
    tabulate(axis, std::span(x).first(used), highest, basis);
    for (Index r = 0, j = 0; r < std::ssize(ends); ++r) {
      Lanes total;
      for (; j < ends[r]; ++j) {
        const Lanes& b = basis[highest + modes[j]];
        const double re = real[j * stride];
        const double im = imaginary[j * stride];
#pragma omp simd
        for (Index i = 0; i < lanes; ++i) {
          total.real[i] += re * b.real[i] - im * b.imaginary[i];
          total.imaginary[i] += re * b.imaginary[i] + im * b.real[i];
        }
      }
      sums[r] = total;
    }
    for (std::size_t i = 0; i < used; ++i) {
      if (pass + 1 == passes_.size()) {
        std::fill_n(values + runs[i].begin, runs[i].size(), sums[0].real[i]);
      } else {
        sum(pass + 1, &sums[0].real[i], &sums[0].imaginary[i], 2 * lanes, points.row_block(runs[i]),
            values + runs[i].begin, scratch);
      }
    }
  }
}

}  // namespace throng
