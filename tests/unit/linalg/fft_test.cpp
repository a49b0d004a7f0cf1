#include "throng/linalg/fft.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <numeric>
#include <random>

namespace throng {
namespace {

using std::numbers::pi;

double noise(Index i) { return std::sin(1.0 + 0.37 * static_cast<double>(i * i % 1009)); }

/// Visits each point of a box, in row-major order.
template <class Visit>
void for_each_index(std::span<const Range> box, const Visit& visit) {
  std::vector<Index> index(box.size());
  for (Index i = 0; i < volume(box); ++i) {
    for (Index a = std::ssize(box) - 1, rest = i; a >= 0; rest /= box[a--].size())
      index[a] = box[a].begin + rest % box[a].size();
    visit(i, index);
  }
}

TEST(Fft, MatchesTheDirectSumAndInverts) {
  const std::vector<std::vector<int>> shapes{{2},    {7},       {12},      {2, 3},
                                             {2, 2}, {1, 6},    {5, 2},    {6, 9},
                                             {7, 4}, {4, 3, 6}, {3, 3, 3}, {2, 3, 2, 5}};
  for (const std::vector<int>& shape : shapes) {
    const int axes = static_cast<int>(shape.size());
    const Extent all = whole_extent(std::vector<Index>(shape.begin(), shape.end()));
    const auto value = [&](std::span<const Index> j) {
      return noise(
          std::inner_product(j.begin(), j.end(), Block::dense(all).strides.begin(), Index{0}));
    };
    for (int periodic = 1; periodic <= axes; ++periodic) {
      Fft fft(Comm(), shape, periodic);
      for_each_index(fft.points(),
                     [&](Index i, std::span<const Index> j) { fft.values()[i] = value(j); });
      fft.forward();
      for_each_index(std::span(fft.pencils().own(0)).first(axes),
                     [&](Index i, std::span<const Index> k) {
                       Complex sum = 0;
                       for_each_index(all, [&](Index, std::span<const Index> j) {
                         double turns = 0;
                         for (int a = axes - periodic; a < axes; ++a)
                           turns += static_cast<double>(k[a] * j[a]) / shape[a];
                         if (std::equal(j.begin(), j.end() - periodic, k.begin()))
                           sum += value(j) * std::polar(1.0, -2 * pi * turns);
                       });
                       EXPECT_LT(std::abs(as_complex(fft.spectrum())[i] - sum), 1e-12);
                     });
      fft.backward();
      const auto size = static_cast<double>(volume(std::span(all).last(periodic)));
      for_each_index(fft.points(), [&](Index i, std::span<const Index> j) {
        EXPECT_NEAR(fft.values()[i] / size, value(j), 1e-14);
      });
    }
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
