/// The Jacobian with its coefficients averaged over space: one block for each wave vector.
///
/// The block of k = 0 also has the constraints as rows and the constants as columns. If there are
/// more of the former, as many equations are conservation laws, whose mean vanishes by itself.
/// Each of those gets a dummy constant, which makes the block square.
#pragma once

#include <span>
#include <vector>

#include "scales.hpp"

namespace throng::fft {

/// Blocks are scaled: each row is divided by its size, and each column multiplied by its own.
class AveragedJacobian {
 public:
  /// The groups outlive the object.
  AveragedJacobian(const Layout& layout, std::span<const Rows> groups, const Scales& scales);

  /// Fills in the block of one of this rank's waves, without the tail.
  void assemble(Index wave, View<Complex> block) const;

  /// Numbers that are the same for two waves if their blocks are, to single precision.
  [[nodiscard]] std::vector<float> signature(Index wave) const;

  /// On the root, the square block of k = 0. `laws` are the equations with a dummy constant; they
  /// are kept as they come unless others would do far better.
  [[nodiscard]] Matrix zero_block(std::vector<int>& laws) const;

 private:
  struct Term {
    int row = 0;     ///< The first entry of the block that it fills.
    int column = 0;  ///< The first entry of its unknown.
    int node = 0;    ///< The first time at which it holds.
    const Part* part = nullptr;
    std::vector<double> factors;  ///< At each time.
    int sum = 0;                  ///< Terms with the same row, column and order share this number.
    double digest = 0;            ///< A combination of the factors.
  };

  void add(Term term);

  Layout layout_;
  std::vector<bool> replaced_;  ///< For each entry, whether a condition has taken it.
  std::vector<Term> terms_;
  int sums_ = 0;
};

}  // namespace throng::fft
