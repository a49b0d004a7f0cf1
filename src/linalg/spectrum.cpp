#include "throng/linalg/spectrum.hpp"

#include <fftw3.h>

#include <array>

#include "throng/base/error.hpp"

namespace throng {
namespace {

void run_once(fftw_plan plan) {
  if (plan == nullptr) throw MachineError("FFTW could not plan a transform");
  fftw_execute(plan);
  fftw_destroy_plan(plan);
}

}  // namespace

std::vector<double> cosine_spectrum(std::span<const double> samples) {
  if (samples.empty()) return {};
  const int n = static_cast<int>(samples.size());
  std::vector<double> c(samples.begin(), samples.end());
  // FFTW's half-complex order begins with the real parts.
  run_once(fftw_plan_r2r_1d(n, c.data(), c.data(), FFTW_R2HC, FFTW_ESTIMATE));
  c.resize(n / 2 + 1);
  for (double& value : c) value /= n;
  if (n % 2 == 0) c.back() /= 2;
  return c;
}

void sum_waves(std::span<Complex> array, Index outer, Index n, Index inner) {
  if (array.empty()) return;
  const fftw_iodim64 axis{n, inner, inner};
  const std::array<fftw_iodim64, 2> loops{{{outer, n * inner, n * inner}, {inner, 1, 1}}};
  auto* data = reinterpret_cast<fftw_complex*>(array.data());
  run_once(
      fftw_plan_guru64_dft(1, &axis, 2, loops.data(), data, data, FFTW_BACKWARD, FFTW_ESTIMATE));
}

}  // namespace throng
