#include <cmath>
#include <functional>
#include <map>
#include <numbers>
#include <utility>

#include "throng/space/feature_families.hpp"

namespace throng {
namespace {

/// Visits the modes of a set, with waves in a half-space, until told to stop.
class ModeWalk {
 public:
  /// `visit` gets the modes and whether the wave is zero; it returns false to stop.
  ModeWalk(const ModeSet& set, std::function<bool(const MultiIndex&, bool)> visit)
      : set_(set), visit_(std::move(visit)), modes_(set.modes.size()) {
    descend(0, 0, 0, true);
  }

 private:
  bool descend(std::size_t a, double norm, double corner, bool zero_wave) {
    if (a == modes_.size()) return visit_(modes_, zero_wave);
    const bool polynomial = set_.polynomial[a];
    const int most = set_.modes[a];
    for (int k = polynomial || zero_wave ? 0 : -most; k <= most; ++k) {
      const double part = k == 0 ? 0 : std::abs(k) / static_cast<double>(most);
      const double next = norm + (set_.sparse ? part : polynomial ? 0 : part * part);
      const double next_corner = corner + std::pow(k / (most + 1.0), 2);
      if (next > 1 + 1e-12 || (modes_.size() >= 3 && next_corner >= 1)) continue;
      modes_[a] = k;
      if (!descend(a + 1, next, next_corner, zero_wave && (polynomial || k == 0))) return false;
    }
    return true;
  }

  const ModeSet& set_;
  std::function<bool(const MultiIndex&, bool)> visit_;
  MultiIndex modes_;
};

/// The position of `key` among those seen, which it joins if it is new.
int number(std::map<MultiIndex, int>& seen, const MultiIndex& key) {
  return seen.try_emplace(key, static_cast<int>(seen.size())).first->second;
}

}  // namespace

Index ModeSet::count(Index limit) const {
  Index total = 0;
  const ModeWalk walk(*this, [&](const MultiIndex&, bool zero_wave) {
    total += zero_wave ? 1 : 2;
    return total < limit;
  });
  return std::min(total, limit);
}

Features mode_features(const Domain& domain, const ModeSet& set, double smoothness) {
  Features features{domain};
  for (int a = 0; a < domain.size(); ++a) {
    if (set.polynomial[a]) features.polynomial_axes.push_back(a);
  }
  std::map<MultiIndex, int> waves;
  std::map<MultiIndex, int> polynomials;
  const ModeWalk walk(set, [&](const MultiIndex& modes, bool zero_wave) {
    MultiIndex wave = modes;
    MultiIndex degrees;
    for (const int a : features.polynomial_axes) degrees.push_back(std::exchange(wave[a], 0));
    double roughness = 1;
    for (const int k : modes) roughness += static_cast<double>(k) * k;
    for (const bool sine : {false, true}) {
      if (sine && zero_wave) continue;
      features.members.push_back({number(waves, wave), number(polynomials, degrees), sine});
      features.deviations.push_back(std::pow(roughness, -smoothness / 2));
    }
    return true;
  });

  features.polynomials.resize(polynomials.size());
  for (const auto& [degrees, p] : polynomials) features.polynomials[p] = degrees;
  features.waves = Matrix(std::ssize(waves), domain.size());
  for (const auto& [wave, w] : waves) {
    for (int a = 0; a < domain.size(); ++a) {
      features.waves(w, a) = 2 * std::numbers::pi * wave[a] / domain[a].length();
    }
  }
  return features;
}

}  // namespace throng
