#include "throng/approx/spectrum.hpp"

#include <fftw3.h>

#include <array>
#include <numbers>

#include "throng/base/error.hpp"

namespace throng {

double mode_angle(const Axis& axis, double x) {
  const double unit = (x - axis.low) / axis.length();
  return axis.periodic() ? 2 * std::numbers::pi * unit
                         : std::acos(std::clamp(2 * unit - 1, -1.0, 1.0));
}

void sum_waves(std::span<Complex> array, Index outer, Index n, Index inner) {
  if (array.empty()) return;
  const fftw_iodim64 axis{n, inner, inner};
  const std::array<fftw_iodim64, 2> loops{{{outer, n * inner, n * inner}, {inner, 1, 1}}};
  auto* data = reinterpret_cast<fftw_complex*>(array.data());
  fftw_plan plan = fftw_plan_guru64_dft(1, &axis, 2, loops.data(), data, data, FFTW_BACKWARD,
                                        FFTW_ESTIMATE | FFTW_UNALIGNED);
  if (plan == nullptr) throw MachineError("FFTW could not plan a transform");
  fftw_execute(plan);
  fftw_destroy_plan(plan);
}

std::vector<Complex> fourier_coefficients(std::span<const double> samples,
                                          std::span<const int> shape) {
  std::vector<Complex> c(samples.begin(), samples.end());
  Index outer = 1;
  for (const int n : shape) {
    sum_waves(c, outer, n, std::ssize(c) / (outer * n));
    outer *= n;
  }
  for (Complex& value : c) value = std::conj(value) / static_cast<double>(c.size());
  return c;
}

void differentiate_chebyshev(std::span<Complex> c, double length) {
  Complex above = 0;  // d[j + 1] and d[j], in d[j - 1] = d[j + 1] + 2 j c[j]
  Complex here = 0;
  for (Index j = std::ssize(c) - 1; j >= 0; --j) {
    const Complex below = above + 4 * static_cast<double>(j) / length * c[j];
    c[j] = j == 0 ? here / 2.0 : here;
    above = here;
    here = below;
  }
}

int fast_size(int least) {
  for (int n = least;; ++n) {
    int rest = n;
    for (const int factor : {2, 3, 5}) {
      while (rest % factor == 0) rest /= factor;
    }
    if (rest == 1 || rest == 7) return n;
  }
}

}  // namespace throng
