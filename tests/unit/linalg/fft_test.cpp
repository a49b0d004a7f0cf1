#include "throng/linalg/fft.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <random>

#include "throng/linalg/spectrum.hpp"

namespace throng {
namespace {

using std::numbers::pi;

double noise(Index i) { return std::sin(1.0 + 0.37 * static_cast<double>(i * i % 1009)); }

Complex direct_sum(const std::vector<int>& shape, Index size, int count, int function,
                   const std::vector<int>& k) {
  Complex sum = 0;
  for (Index j = 0; j < size; ++j) {
    double turns = 0;
    for (Index a = std::ssize(shape) - 1, rest = j; a >= 0; rest /= shape[a--]) {
      turns += static_cast<double>(k[a] * (rest % shape[a])) / shape[a];
    }
    sum += noise(j * count + function) * std::polar(1.0, -2 * pi * turns);
  }
  return sum;
}

TEST(Fft, MatchesTheDirectSumAndInverts) {
  const Comm comm;
  const std::vector<std::vector<int>> shapes{{2},    {7},    {12},   {2, 3},    {2, 2},      {1, 6},
                                             {5, 2}, {6, 9}, {7, 4}, {4, 3, 6}, {2, 3, 2, 5}};
  for (const std::vector<int>& shape : shapes) {
    for (const int count : {1, 4}) {
      Fft fft(comm, shape, count);
      const auto size = static_cast<Index>(comm.sum(static_cast<double>(fft.points().size())));
      std::vector<double> values(fft.points().size() * count);
      for (Index i = 0; i < std::ssize(values); ++i)
        values[i] = noise(fft.points().begin * count + i);
      fft.put(values);
      fft.forward();
      std::vector<int> k(shape.size());
      for (Index i = 0; i < fft.waves() * count; ++i) {
        fft.wave(i / count, k);
        const Complex expected = direct_sum(shape, size, count, static_cast<int>(i % count), k);
        EXPECT_LT(std::abs(fft.spectrum()[i] - expected), 1e-12);
      }
      fft.backward();
      std::vector<double> back(values.size());
      fft.get(back);
      for (std::size_t i = 0; i < back.size(); ++i) EXPECT_NEAR(back[i] / size, values[i], 1e-14);
    }
  }
}

TEST(Fft, FastSizesAreEvenAndSmooth) {
  EXPECT_EQ(fast_fft_size(1), 2);
  EXPECT_EQ(fast_fft_size(41), 48);
  EXPECT_EQ(fast_fft_size(64), 64);
}

TEST(Spectrum, FindsCosineCoefficients) {
  for (const int n : {6, 7}) {
    std::vector<double> samples(n);
    for (int j = 0; j < n; ++j)
      samples[j] = 2 + std::cos(2 * pi * j / n) + 4 * std::cos(6 * pi * j / n);
    const std::vector<double> c = cosine_spectrum(samples);
    const std::vector<double> expected{2, 0.5, 0, 2};
    ASSERT_EQ(c.size(), expected.size());
    for (std::size_t k = 0; k < c.size(); ++k) EXPECT_NEAR(c[k], expected[k], 1e-14);
  }
}

TEST(Complex, InvertsAndSurvivesSingularMatrices) {
  std::mt19937 random(3);
  std::normal_distribution<double> normal;
  for (const Index n : {1, 3, 20}) {
    std::vector<Complex> a(n * n);
    for (Complex& z : a) z = {normal(random), normal(random)};
    std::vector<Complex> inverse = a;
    std::vector<Complex> product(n * n);
    invert_regularised(View<Complex>{inverse.data(), n, n, n}, 1e-12);
    multiply({a.data(), n, n, n}, Transpose::no, {inverse.data(), n, n, n},
             {product.data(), n, n, n});
    for (Index i = 0; i < n * n; ++i) {
      EXPECT_LT(std::abs(product[i] - (i % (n + 1) == 0 ? 1.0 : 0.0)), 1e-12);
    }
    std::fill_n(a.begin(), n, 0);
    invert_regularised(View<Complex>{a.data(), n, n, n}, 1e-12);
    for (const Complex z : a) EXPECT_LT(std::abs(z), 1e3);
  }
}

}  // namespace
}  // namespace throng
