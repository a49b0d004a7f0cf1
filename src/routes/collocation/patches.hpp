/// The sample points, in patches that each carry their own rows: the inside of the domain, each
/// face with conditions, and the rules that take the integrals of constraints.
#pragma once

#include "plan.hpp"
#include "throng/space/functionals.hpp"

namespace throng {

struct Patch {
  Sample sample;
  /// First the rows that hold at every point; then those whose mean is a constraint.
  System system;
  int pointwise = 0;
  std::vector<int> sums;           ///< The number of each such mean, among those of all patches.
  std::vector<std::string> names;  ///< Of the rows.
  Region region;
  Matrix table;
  Index first_point = 0;                     ///< Counts the points of the ranks before.
  Index first_value = 0;                     ///< Where this rank's z of the patch begins.
  int first_row = 0;                         ///< Counts the rows of the patches before.
  std::vector<System::Entry> all_operators;  ///< One row that reads every operator.

  [[nodiscard]] Index size() const { return sample.points.rows(); }
  [[nodiscard]] std::span<const Operator> operators() const { return system.operators(); }
  [[nodiscard]] Index width() const { return std::ssize(operators()); }

  /// The operators that read a field, and their columns.
  [[nodiscard]] std::pair<std::vector<int>, std::vector<Operator>> reading(int field) const;

  /// The patch's part of z, or of a vector like it: a column for each operator.
  template <class T>
  [[nodiscard]] View<T> part(std::span<T> z) const {
    return {z.data() + first_value, size(), width(), size()};
  }

  /// The functional that weights each operator at each of `points`.
  [[nodiscard]] Functionals covector(ConstMatrixView points, ConstMatrixView weights) const {
    return {points, operators(), 1, all_operators, weights};
  }
};

/// The first patch is the inside of the domain, and its first operators are the fields' values.
std::vector<Patch> make_patches(const Comm& comm, const Problem& problem, const Plan& plan,
                                const Solution* guide);

/// The length of z on this rank.
Index value_count(std::span<const Patch> patches);

/// Each patch's part of z.
std::vector<ConstMatrixView> parts(std::span<const Patch> patches, std::span<const double> z);

inline std::vector<ConstMatrixView> views(std::span<const Matrix> matrices) {
  return {matrices.begin(), matrices.end()};
}

/// Calls visit(op, first, count) for each run of z that one operator fills.
template <class Visit>
void for_each_column(std::span<const Patch> patches, const Visit& visit) {
  for (const Patch& patch : patches) {
    for (Index c = 0; c < patch.width(); ++c) {
      visit(patch.operators()[c], patch.first_value + c * patch.size(), patch.size());
    }
  }
}

/// This rank's part of the plan's points inside the domain, or on a face.
Sample sample_points(const Comm& comm, const Problem& problem, const Plan& plan,
                     const Region& region);

/// Collective. Adds `count` fresh points at which the residual of `guide` is among the largest.
/// They carry equations, but have no weight in a mean.
void add_adaptive_points(const Comm& comm, const Problem& problem, const Solution& guide,
                         Index count, Sample& sample);

}  // namespace throng
