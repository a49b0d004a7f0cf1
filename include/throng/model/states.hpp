/// Axes that take a few values only. They are no part of the Domain: each combination of their
/// values is a state, with fields of its own.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

namespace throng {

struct StateAxis {
  std::string name;
  std::vector<double> values;
  int position = 0;  ///< Among all the lines of [domain].
  /// Which of the values this is. One such as 1/3 may have been written with seven digits.
  [[nodiscard]] std::optional<int> find(double value) const {
    const auto gap = [&](double v) { return std::abs(v - value); };
    const auto nearest = std::ranges::min_element(values, {}, gap);
    if (!(gap(*nearest) <= 5e-7 * std::abs(*nearest) + 1e-14)) return std::nullopt;
    return static_cast<int>(nearest - values.begin());
  }
  bool operator==(const StateAxis&) const = default;
};

/// States are numbered from 0 in row-major order. Without such an axis there is one.
struct States {
  std::vector<StateAxis> axes;

  [[nodiscard]] int count() const { return stride(-1); }
  /// Which of its values an axis takes in a state.
  [[nodiscard]] int index(int state, int axis) const {
    return state / stride(axis) % static_cast<int>(axes[axis].values.size());
  }
  [[nodiscard]] double value(int state, int axis) const {
    return axes[axis].values[index(state, axis)];
  }
  /// The name of something that each state has, as "u_2".
  [[nodiscard]] std::string label(const std::string& name, int state) const {
    return axes.empty() ? name : name + "_" + std::to_string(state + 1);
  }
  /// From a state to that with the next value along an axis.
  [[nodiscard]] int stride(int axis) const {
    int product = 1;
    for (std::size_t a = axis + 1; a < axes.size(); ++a)
      product *= static_cast<int>(axes[a].values.size());
    return product;
  }
  bool operator==(const States&) const = default;
};

}  // namespace throng
