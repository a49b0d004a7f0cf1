#include "throng/space/kernel.hpp"

#include <cmath>

#include "throng/approx/spectrum.hpp"
#include "throng/space/feature_families.hpp"

namespace throng {
namespace {

constexpr double negligible = 1e-15;
constexpr Index most_candidates = 200'000;
constexpr std::size_t most_waves = 4096;

/// The Fourier coefficients of a periodic kernel, down to where they are lost in rounding.
std::vector<double> spectrum(const AxisKernel& kernel, double period) {
  constexpr Index samples = 4096;
  std::vector<double> r(samples);
  for (Index i = 0; i < samples; ++i) r[i] = period * static_cast<double>(i) / samples;
  Matrix values(samples, 1);
  kernel.derivatives(r, values);
  const std::vector<Complex> all = fourier_coefficients(values.values(), std::array{int{samples}});
  std::vector<double> c(samples / 4);
  for (std::size_t k = 0; k < c.size(); ++k) c[k] = all[k].real();
  c.erase(std::ranges::find_if(c, [&](double v) { return v < negligible * c[0]; }), c.end());
  return c;
}

/// The terms of the kernel's Fourier series in space that matter under the smoothers.
Features smoothed_series(const Kernel& kernel, std::span<const Filter> smoothers) {
  const Domain& domain = kernel.domain();
  std::vector<std::vector<double>> spectra;
  ModeSet set{std::vector<bool>(domain.size(), false)};
  for (int a = 0; a < domain.size(); ++a) {
    spectra.push_back(domain[a].periodic() ? spectrum(kernel.axis(a), domain[a].length())
                                           : std::vector<double>{1});
    set.modes.push_back(static_cast<int>(spectra[a].size()) - 1);
  }
  while (set.count(most_candidates) == most_candidates) {
    for (int& most : set.modes) most = most * 4 / 5;
  }
  const Features all = mode_features(domain, set, 0);

  struct Candidate {
    double importance;
    double variance;
    Index wave;
  };
  std::vector<Candidate> candidates;
  for (Index w = 0; w < all.waves.rows(); ++w) {
    double variance = 1;
    const MultiIndex k = all.wave_numbers(w);
    for (int a = 0; a < domain.size(); ++a) variance *= spectra[a][std::abs(k[a])];
    double gain = 0;
    for (const Filter& filter : smoothers) gain = std::max(gain, std::abs(filter.symbol(k)));
    // Wave 0 is the constant; every other stands for k and -k.
    candidates.push_back({gain * variance, w == 0 ? variance : 2 * variance, w});
  }
  std::ranges::stable_sort(candidates, std::greater(), &Candidate::importance);
  const double least = negligible * candidates[0].importance;
  std::erase_if(candidates, [&](const Candidate& c) { return c.importance < least; });
  candidates.resize(std::min(candidates.size(), most_waves));

  Features series{domain, {}, Matrix(std::ssize(candidates), domain.size()), {MultiIndex{}}};
  for (int w = 0; w < std::ssize(candidates); ++w) {
    for (int a = 0; a < domain.size(); ++a) series.waves(w, a) = all.waves(candidates[w].wave, a);
    for (const bool sine : {false, true}) {
      series.members.push_back({w, 0, sine});
      series.deviations.push_back(std::sqrt(candidates[w].variance));
    }
  }
  return series;
}

}  // namespace

Matrix AxisKernel::prepare(std::span<const double> x) const {
  return Matrix(ConstMatrixView{x.data(), std::ssize(x), 1, std::ssize(x)});
}

void AxisKernel::derivatives_from(double y, ConstMatrixView prepared, MatrixView out) const {
  std::vector<double> r(prepared.rows);
  for (Index i = 0; i < prepared.rows; ++i) r[i] = prepared(i, 0) - y;
  derivatives(r, out);
}

Kernel::Kernel(const Domain& domain, std::vector<std::string> kinds,
               std::vector<double> lengthscales, std::span<const Filter> smoothers)
    : domain_(domain),
      kinds_(std::move(kinds)),
      lengthscales_(std::move(lengthscales)),
      series_{domain} {
  make_axes();
  if (!smoothers.empty()) series_ = smoothed_series(*this, smoothers);
}

Kernel::Kernel(const Domain& domain, const Record& record)
    : domain_(domain),
      lengthscales_(record.reals("lengthscales", domain.size())),
      series_(Features::load(domain, record)) {
  const int last = static_cast<int>(kernel_kinds().size()) - 1;
  for (const int kind : record.integers("kernels", 0, last, domain.size())) {
    kinds_.push_back(kernel_kinds()[kind].name);
  }
  if (std::ranges::min(lengthscales_) <= 0) record.refuse("lengthscales", "is out of range");
  make_axes();
}

void Kernel::make_axes() {
  for (int a = 0; a < domain_.size(); ++a) {
    axes_.push_back(kernel_kind(kinds_[a]).make(domain_[a], lengthscales_[a]));
  }
}

void Kernel::save(Record& record) const {
  std::vector<Index> kinds;
  for (const std::string& name : kinds_)
    kinds.push_back(&kernel_kind(name) - kernel_kinds().data());
  record.put("kernels", kinds);
  record.put("lengthscales", lengthscales_);
  series_.save(record);
}

double Kernel::variance(const Operator& op) const {
  const FunctionalSet one = plain_operators(Matrix(1, domain_.size()), {op});
  Matrix result(1, 1);
  add_covariance(*this, op.field, 1, one.view(), one.view(), result);
  return result(0, 0);
}

}  // namespace throng
