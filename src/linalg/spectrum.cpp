#include "throng/linalg/spectrum.hpp"

#include <fftw3.h>

#include "throng/base/error.hpp"

namespace throng {

std::vector<double> cosine_spectrum(std::span<const double> samples) {
  if (samples.empty()) return {};
  const int n = static_cast<int>(samples.size());
  std::vector<double> c(samples.begin(), samples.end());
  // FFTW's half-complex order begins with the real parts.
  fftw_plan plan = fftw_plan_r2r_1d(n, c.data(), c.data(), FFTW_R2HC, FFTW_ESTIMATE);
  if (plan == nullptr) throw MachineError("FFTW could not plan a transform");
  fftw_execute(plan);
  fftw_destroy_plan(plan);
  c.resize(n / 2 + 1);
  for (double& value : c) value /= n;
  if (n % 2 == 0) c.back() /= 2;
  return c;
}

}  // namespace throng
