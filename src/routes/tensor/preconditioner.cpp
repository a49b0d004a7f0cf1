#include "preconditioner.hpp"

#include <cmath>
#include <numeric>

#include "throng/scheme/laws.hpp"
#include "throng/scheme/scheme.hpp"

namespace throng::tensor {
namespace {

/// The sparse matrix is singular where constraints fix a level. A shift this small is taken out
/// again by the border, and its square is still far above rounding.
constexpr double bordered_shift = 1e-4;
/// Others get one that only keeps a pivot from vanishing, unless the factors break down.
constexpr std::array shifts{1e-10, 1e-4, 1.0};
/// A sparse stencil has too many neighbours on more axes.
constexpr int most_sparse_axes = 4;
/// Sparse factors cost about so many iterations with the averaged Jacobian, and then make each
/// twice as dear. Without time, those iterations are cheaper still.
constexpr int patience_in_time = 75;
constexpr int stationary_patience = 100;
/// Factors are kept until the solution has moved by this part.
constexpr double stale_change = 0.02;
/// On a line of more nodes, the eigenvectors cost more than sparse factors; and far more, beyond
/// the second.
constexpr int cheap_eigenvectors = 96;
constexpr int most_eigenvectors = 600;

std::vector<int> grid_counts(const Equations& system) {
  std::vector<int> counts;
  for (const std::vector<double>& nodes : system.grid().grid().axes)
    counts.push_back(static_cast<int>(nodes.size()));
  return counts;
}

int longest_wall(const Domain& domain, std::span<const Basis> bases) {
  int nodes = 0;
  for (int a = 0; a < domain.size(); ++a) {
    if (domain[a].spatial() && !domain[a].periodic()) nodes = std::max(nodes, bases[a].count);
  }
  return nodes;
}

}  // namespace

bool Preconditioner::starts_sparse(const Domain& domain, std::span<const Basis> bases) {
  // In an open window it is the drift that holds the solution, and the average leaves that out.
  if (domain.has(AxisKind::open) && domain.size() <= 2) return true;
  return std::ranges::count_if(domain.axes, &Axis::spatial) == 1 &&
         longest_wall(domain, bases) > cheap_eigenvectors;
}

Preconditioner::Preconditioner(Equations& system, double spare_bytes)
    : system_(system),
      layout_(system.layout()),
      exact_(SparseInverse::exact(grid_counts(system), layout_.fields)) {
  const Domain& domain = system.problem().domain;
  const std::span<const Basis> bases = system.grid().bases();
  const double own_points =
      system.comm().max(static_cast<double>(volume(system.grid().fft().points())));
  const bool line = starts_sparse(domain, bases);
  may_average_ =
      WallModes::suit(system) && (!line || longest_wall(domain, bases) <= most_eigenvectors);
  may_factor_ =
      domain.size() <= most_sparse_axes && !system.problem().inviscid() &&
      !system.problem().free_constant &&
      SparseInverse::memory(grid_counts(system), layout_.fields, own_points) < spare_bytes;
  if (line || !may_average_) {
    sparse_.emplace(system);
  } else {
    averaged_.emplace(system);
  }
}

std::optional<int> Preconditioner::patience() const {
  // Without time, nothing makes exact factors unstable.
  if (sparse_ && exact_ && layout_.times == 1) return std::nullopt;
  if (!(sparse_ ? may_average_ : may_factor_ && !given_up_)) return std::nullopt;
  return layout_.times > 1 ? patience_in_time : stationary_patience;
}

void Preconditioner::change() {
  if (sparse_) {
    sparse_.reset();
    given_up_ = true;
    if (!averaged_) averaged_.emplace(system_);
  } else {
    sparse_.emplace(system_);
  }
  update(Magnitudes(scales_), HUGE_VAL);
}

bool Preconditioner::insist() {
  if (sparse_ || !exact_ || !may_factor_) return false;
  change();
  return true;
}

void Preconditioner::factor_sparse() {
  left_.resize(layout_.size());
  more_.resize(layout_.size());
  moved_ = 0;
  // Nothing would take out what a slight shift puts into a free constant.
  for (const double shift :
       std::span(shifts).last(system_.problem().free_constant ? 1 : shifts.size())) {
    if (sparse_->update(scales_, std::max(shift, layout_.constraints > 0 ? bordered_shift : 0)))
      break;
  }
  constraint_sizes_.clear();
  for (int c = 0; c < layout_.constraints; ++c)
    constraint_sizes_.push_back(scales_.rows(0, layout_.fields + c));
  if (alone() && layout_.constraints > 0) find_border();
}

void Preconditioner::update(const Magnitudes& scales, double moved) {
  scales_ = scales;
  moved_ += moved;
  if (!sparse_ || !alone()) system_.comm().interruptible([&] { averaged_->update(scales); });
  if (sparse_ && !(moved_ < stale_change)) factor_sparse();
}

std::vector<double> Preconditioner::constraints_of(std::span<const double> step) {
  system_.multiply(step, left_);
  std::vector<double> values = system_.tail(left_);
  values.resize(layout_.constraints);
  for (int c = 0; c < layout_.constraints; ++c) values[c] /= constraint_sizes_[c];
  return values;
}

/// A column's response is the step with one unit of its constant that leaves the equations as they
/// are.
void Preconditioner::find_border() {
  const int count = layout_.constraints;
  const int dummies = count > layout_.constants ? layout_.fields : 0;
  Matrix responses(layout_.size(), layout_.constants + dummies);
  Matrix schur(count, responses.columns());
  for (int c = 0; c < responses.columns(); ++c) {
    const std::span<double> response = responses.column(c);
    if (c < layout_.constants) {
      if (layout_.root) layout_.tail(response)[c] = scales_.unknowns[layout_.fields + c];
      system_.multiply(response, more_);
    } else {
      const int e = c - layout_.constants;
      std::ranges::fill(more_, 0);
      system_.add_inside(e,
                         std::vector<double>(system_.groups()[0].points().size(),
                                             scales_.rows(layout_.times / 2, e)),
                         layout_.field(std::span(more_), e));
    }
    for (double& entry : more_) entry = -entry;
    sparse_->apply(more_, response);
    std::ranges::copy(constraints_of(response), schur.column(c).begin());
  }
  schur_inverse_ = Matrix(count, count);
  copy(schur.view().column_block({0, layout_.constants}), schur_inverse_);
  complete_with_laws(schur_inverse_, layout_.constants,
                     schur.view().column_block({layout_.constants, schur.columns()}), laws_);
  invert_regularised(schur_inverse_, least_pivot);
  responses_ = Matrix(layout_.size(), count);
  for (int c = 0; c < count; ++c) {
    const int from = c < layout_.constants ? c : layout_.constants + laws_[c - layout_.constants];
    std::ranges::copy(responses.column(from), responses_.column(c).begin());
  }
}

void Preconditioner::apply_border(std::span<const double> f, std::span<double> step) {
  const Index count = layout_.constraints;
  std::vector<double> missed = constraints_of(step);
  const std::vector<double> wanted = system_.tail(f);
  for (Index c = 0; c < count; ++c) missed[c] = wanted[c] / constraint_sizes_[c] - missed[c];
  Matrix amounts(count, 1);
  gemm(Transpose::no, Transpose::no, 1, schur_inverse_, {missed.data(), count, 1, count}, 0,
       amounts);
  gemm(Transpose::no, Transpose::no, 1, responses_, amounts, 1,
       {step.data(), std::ssize(step), 1, std::ssize(step)});
}

void Preconditioner::apply(std::span<const double> f, std::span<double> step) {
  std::ranges::fill(layout_.tail(step), 0);
  if (!sparse_) {
    averaged_->apply(f, step);
  } else if (sparse_->apply(f, step); alone()) {
    if (layout_.constraints > 0) apply_border(f, step);
  } else {
    system_.multiply(step, left_);
    std::ranges::transform(f, left_, left_.begin(), std::minus());
    std::ranges::fill(layout_.tail(std::span(more_)), 0);
    averaged_->apply(left_, more_);
    std::ranges::transform(step, more_, step.begin(), std::plus());
  }
  // A profile is what its own constraint makes it, as if the fields stood still.
  for (const Rows::Coefficient& c : system_.groups()[0].coefficients()) {
    const int slot = system_.slot(c);
    if (!layout_.root || !layout_.is_profile(slot) ||
        slot != system_.groups()[0].group().slots[c.row])
      continue;
    for (Index t = 0; t < layout_.times; ++t)
      layout_.tail(step)[layout_.in_tail(slot, t)] =
          layout_.tail(f)[layout_.in_tail(slot, t)] / c.mean[t];
  }
}

}  // namespace throng::tensor
