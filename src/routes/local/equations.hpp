/// The rows of a problem at the nodes of a cloud, and the products of their Jacobian.
///
/// A vector holds each field in turn, by node and then by time. On the first rank a tail follows:
/// the constants, the dummies of scheme/laws.hpp, and the fields of time alone. The rows lie alike.
#pragma once

#include "stencils.hpp"
#include "structure.hpp"
#include "throng/scheme/solution.hpp"
#include "throng/space/convolver.hpp"

namespace throng::local {

/// The rows of a RowSet at this rank's points of it.
struct Group {
  /// One part of an operator.
  struct Term {
    SpatialTerm what;
    int part = -1;  ///< Among the stencils; -1 for the nodal value itself, or a convolution.
  };

  const RowSet& set;
  System system;
  Range nodes;  ///< Whose rows they are. Empty for a mean.
  Range times;
  std::vector<Point> places;
  std::vector<std::vector<Term>> terms;  ///< By operator.
  std::vector<Derivatives> parts;
  std::optional<StencilMatrices> stencils;
  SparseRows coarse;  ///< The same parts to a low order, for the preconditioner.
  /// A row for each place and time: the operators' values, and then what each evaluation needs.
  Matrix table, values, jacobian;

  [[nodiscard]] Index size() const { return std::ssize(places) * times.size(); }
};

/// Every function is collective, but for the accessors.
class Equations {
 public:
  /// The problem outlives it.
  Equations(const Problem& problem, Structure structure, std::shared_ptr<const Cloud> cloud);

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] const Structure& structure() const { return structure_; }
  [[nodiscard]] const Cloud& cloud() const { return *cloud_; }
  [[nodiscard]] const Comm& comm() const { return cloud_->comm(); }
  [[nodiscard]] std::span<const Group> groups() const { return groups_; }
  /// The rows that give each ghost's value from the nodes inside. None, if no ghost needs them.
  [[nodiscard]] const SparseRows& extrapolation() const { return extrapolation_; }

  [[nodiscard]] Index times() const { return std::ssize(moments_); }
  [[nodiscard]] Index tail_size() const {
    return structure_.numbers + structure_.profiles() * times();
  }
  [[nodiscard]] Index size() const {
    return structure_.fields * cloud_->size() * times() + (comm().root() ? tail_size() : 0);
  }

  template <class T>
  [[nodiscard]] std::span<T> field(std::span<T> x, int slot) const {
    return x.subspan(slot * cloud_->size() * times(), cloud_->size() * times());
  }
  /// Empty, but on the first rank.
  template <class T>
  [[nodiscard]] std::span<T> tail(std::span<T> x) const {
    return x.subspan(structure_.fields * cloud_->size() * times());
  }
  /// On every rank.
  [[nodiscard]] std::vector<double> shared_tail(std::span<const double> x) const;

  /// The time at which a field is given; -1 if there is none.
  [[nodiscard]] Index given_time(int slot) const;

  /// The fields whose equations the dummies enter.
  std::vector<int> laws;

  void take(const Solution& from, std::span<double> x) const;
  [[nodiscard]] Solution solution(std::span<const double> x) const;

  void evaluate(std::span<const double> x, std::span<const double> parameters, std::span<double> f);

  /// These follow the last evaluate().
  void linearize();
  [[nodiscard]] System::Inputs inputs(const Group& group) const {
    return {group.table, group.values, tail_, parameters_};
  }
  [[nodiscard]] std::string blame() const;

  /// Which parts of a product matter. The other fields of the factor are taken as zero, and the
  /// other rows are left as zero.
  struct Wanted {
    bool from_forward = true;
    bool to_backward = true;
    bool to_forward = true;
  };
  void multiply(std::span<const double> v, std::span<double> product, Wanted wanted) const;

 private:
  void add_group(const RowSet& set);
  [[nodiscard]] Matrix points_of(std::span<const Point> places, Range times) const;
  void apply(const Group& group, Index op, std::span<const double> x, std::span<const double> tail,
             std::span<double> result) const;
  void store(const Group& group, int row, std::span<const double> values, std::span<double> f,
             std::span<double> sums) const;
  void finish(std::span<const double> x, std::span<const double> tail, std::span<double> sums,
              std::span<double> f) const;
  [[nodiscard]] std::vector<double> extrapolate(std::span<const double> nodal) const;

  const Problem& problem_;
  Structure structure_;
  std::shared_ptr<const Cloud> cloud_;
  std::vector<double> moments_{0};
  std::array<AxisMatrix, 2>
      rates_;  ///< The derivative in time of a forward field, and of a backward one.
  ShapeRule<Point> rule_;
  std::optional<StencilMatrices> at_rule_;  ///< The value, for convolutions.
  std::optional<Convolver> convolver_;
  std::vector<Group> groups_;
  SparseRows extrapolation_;
  std::optional<StencilMatrices> to_ghosts_;
  std::vector<double> tail_, parameters_;  ///< Of the last evaluation.
  mutable std::array<std::vector<double>, 4> scratch_;
};

}  // namespace throng::local
