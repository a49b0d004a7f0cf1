#include "chooser.hpp"

#include <cmath>
#include <numeric>

#include "throng/expr/calculus.hpp"

namespace throng::upwind {
namespace {

/// Of the longest axis, or of 1: far beyond any sensible choice, and far from overflow.
constexpr double cap_factor = 1e5;
/// A Newton step this small leaves only rounding. A bracket this narrow holds a kink.
constexpr double last_newton_step = 1e-9;
constexpr double narrowest_bracket = 1e-15;
constexpr int most_search_steps = 200;
/// Several controls are improved in turn, until none moves by this part.
constexpr double settled_control = 1e-12;
/// A cost that is not convex is sampled at so many choices first.
constexpr int coarse_choices = 33;

double control_cap(const Domain& domain) {
  double length = 1;
  for (const Axis& axis : domain.axes)
    length = std::max(length, axis.spatial() ? axis.length() : 0);
  return cap_factor * length;
}

std::vector<Expr> chooser_leaves(const Mesh& mesh, const Process::State& state) {
  std::vector<Expr> leaves;
  for (const Mesh::Direction& d : mesh.directions()) leaves.push_back(momentum_leaf(d.axis));
  for (const Process::Switch& next : state.switches) leaves.push_back(gain_leaf(next.to));
  for (const Control& control : state.controls) leaves.push_back(control.leaf);
  return leaves;
}

/// The search for a zero of a slope that rises, by Newton's method within a bracket.
class Bracket {
 public:
  Bracket(double low, double high) : ends_{low, std::max(low, high)} {}

  /// `warm` if it may serve, or else a choice at which most costs are finite.
  [[nodiscard]] double start(double warm, double cap) const {
    const auto [low, high] = ends_;
    if (warm > low && warm < high && warm != 0) return warm;
    return low > -cap && high < cap
               ? std::midpoint(low, high)
               : std::clamp(0.5, std::min(low + 0.5, high), std::max(high - 0.5, low + 0.5));
  }

  /// Moves x on; false once it is the best.
  bool advance(double& x, double slope, double curvature) {
    if (slope == 0) return false;
    if (std::isfinite(slope)) valid_ = x;
    const int side = (std::isnan(slope) ? x > valid_ : slope > 0) ? 1 : 0;
    ends_[side] = x;
    tried_[side] = true;
    const double newton = x - slope / curvature;
    const double far = ends_[1 - side];
    const bool inside =
        curvature > 0 && std::isfinite(curvature) && newton >= ends_[0] && newton <= ends_[1];
    const bool last = inside && std::abs(newton - x) <= last_newton_step * std::abs(x);
    if (last || (inside && newton != far)) {
      x = newton;
      return !last;
    }
    scale_ = std::max(scale_, std::abs(x));
    if (ends_[1] - ends_[0] <= narrowest_bracket * scale_) return false;
    const double stride = 4 * (std::abs(x) + 1);
    x = std::abs(far - x) > 2 * stride ? x + std::copysign(stride, far - x)
        : tried_[1 - side]             ? std::midpoint(x, far)
                                       : far;
    return true;
  }

 private:
  std::array<double, 2> ends_;
  std::array<bool, 2> tried_{};
  double valid_ = 0;  ///< The last choice with a finite slope.
  double scale_ = 0;
};

}  // namespace

Matrix take_rows(ConstMatrixView from, std::span<const int> rows) {
  Matrix result(std::ssize(rows), from.columns);
  for (Index c = 0; c < from.columns; ++c) {
    for (Index i = 0; i < result.rows(); ++i) result(i, c) = from(rows[i], c);
  }
  return result;
}

Batch Batch::subset(std::span<const int> rows) const {
  Batch part{{}, take_rows(table, rows), take_rows(values, rows)};
  for (const int row : rows) part.nodes.push_back(nodes[row]);
  return part;
}

Chooser::Chooser(const Scene& scene, const Process::State& state)
    : scene_(scene),
      state_(state),
      directions_(scene.mesh.dimension()),
      cap_(control_cap(scene.problem.domain)),
      usual_(make_way(true)),
      term_(scene, usual_.rows, chooser_leaves(scene.mesh, state), make_way(false).rows),
      all_{std::vector<int>(scene.mesh.size())} {
  std::iota(all_.nodes.begin(), all_.nodes.end(), 0);
  std::swap(all_.values, term_.values);
  prepare_searches(usual_);
}

Chooser::Way Chooser::make_way(bool formulas) const {
  Way way{{}, {state_.objective()}};
  for (const Mesh::Direction& d : scene_.mesh.directions())
    way.rows.push_back(state_.drift[d.axis]);
  for (const Process::Switch& next : state_.switches) way.rows.push_back(next.rate);
  ExprMap<Expr> chosen;
  std::vector<Expr> raw;
  for (const Control& control : state_.controls) {
    const bool solved = formulas && control.best;
    if (!solved) way.free.push_back(static_cast<int>(raw.size()));
    raw.push_back(solved ? control.best.value() : control.leaf);
    const Expr choice =
        minimum(maximum(raw.back(), control.low.value_or(-cap_)), control.high.value_or(cap_));
    if (solved) chosen[control.leaf] = choice;
    way.rows.push_back(solved ? control.leaf : choice);
  }
  for (Expr& row : way.rows)
    row = substitute(
        row, [&](const Expr& leaf) { return chosen.contains(leaf) ? chosen.at(leaf) : leaf; });
  way.rows.insert(way.rows.end(), raw.begin(), raw.end());
  return way;
}

Formulas Chooser::compile(std::span<const Expr> rows) const {
  return {rows, term_.formulas.columns, [](const Expr&) { return true; }, make_way(false).rows};
}

void Chooser::prepare_searches(Way& way) const {
  for (const int c : way.free) {
    const Control& control = state_.controls[c];
    const Expr slope = partial(way.rows[objective], control.leaf);
    way.searches.push_back(
        compile(std::array{way.rows[objective], slope, partial(slope, control.leaf),
                           control.low.value_or(-cap_), control.high.value_or(cap_)}));
  }
}

Batch& Chooser::load() {
  const auto lend = [&] {
    std::swap(all_.table, term_.table);
    std::swap(all_.values, term_.values);
  };
  lend();
  term_.load();
  lend();
  return all_;
}

void Chooser::run(const Formulas& formulas, const Batch& batch, Matrix& result) const {
  if (result.rows() != batch.values.rows() || result.columns() != formulas.system.rows())
    result = Matrix(batch.values.rows(), formulas.system.rows());
  formulas.system.evaluate({batch.table, batch.values, term_.numbers, scene_.parameters}, result);
}

void Chooser::choose(Batch& batch, Matrix& result) {
  search(usual_, batch);
  run(term_.formulas, batch, result);
  const Index count = std::ssize(state_.controls);
  if (std::ssize(usual_.free) == count) return;
  std::vector<int> lost;
  for (int i = 0; i < result.rows(); ++i) {
    double all = result(i, objective);
    for (Index c = 0; c < count; ++c) all += result(i, stored(c));
    if (!std::isfinite(all)) lost.push_back(i);
  }
  if (lost.empty()) return;
  if (!rescue_ || !rescued_) {
    prepare_searches(rescue_.emplace(make_way(false)));
    rescued_ = compile(rescue_->rows);
  }
  Batch part = batch.subset(lost);
  search(*rescue_, part);
  part.table = rescued_->system.tabulate(take_rows(scene_.points(), part.nodes));
  Matrix found;
  run(*rescued_, part, found);
  for (Index c = 0; c < found.columns(); ++c) {
    for (Index i = 0; i < found.rows(); ++i) result(lost[i], c) = found(i, c);
  }
}

void Chooser::search(const Way& way, Batch& batch) const {
  for (int round = 0; round < most_search_steps && !way.free.empty(); ++round) {
    double moved = 0;
    for (std::size_t k = 0; k < way.free.size(); ++k)
      moved = std::max(moved, improve(way.searches[k], way.free[k], batch));
    if (way.free.size() == 1 || !(moved > settled_control)) return;
  }
}

double Chooser::improve(const Formulas& along, int c, Batch& batch) const {
  const std::span<double> choices = batch.values.column(input(c));
  const std::vector<double> before(choices.begin(), choices.end());
  Batch work{batch.nodes, along.system.tabulate(take_rows(scene_.points(), batch.nodes)),
             batch.values};
  std::iota(work.nodes.begin(), work.nodes.end(), 0);  // From here on, the rows of the batch.
  Matrix seen;
  run(along, work, seen);
  std::vector<Bracket> brackets;
  for (Index i = 0; i < seen.rows(); ++i)
    choices[i] = brackets.emplace_back(seen(i, 3), seen(i, 4))
                     .start(std::isfinite(seen(i, 1)) ? choices[i] : 0, cap_);

  if (state_.controls[c].shape != Control::Shape::convex) {
    const auto sample = [&](Index i, int j) {  // Even where the range is short, and else by ratios.
      const double part = std::clamp(j / (coarse_choices - 1.0), 0.0, 1.0);
      const double low = seen(i, 3), high = seen(i, 4);
      return high - low < cap_ / 2
                 ? std::lerp(low, high, part)
                 : std::clamp(std::sinh(std::lerp(std::asinh(low), std::asinh(high), part)), low,
                              high);
    };
    std::vector<double> least(choices.size(), HUGE_VAL);
    for (int j = 0; j < coarse_choices; ++j) {
      for (Index i = 0; i < seen.rows(); ++i) work.values(i, input(c)) = sample(i, j);
      run(along, work, seen);
      for (Index i = 0; i < seen.rows(); ++i) {
        if (!(seen(i, 0) < least[i])) continue;
        least[i] = seen(i, 0);
        choices[i] = sample(i, j);
        brackets[i] = {sample(i, j - 1), sample(i, j + 1)};
      }
    }
  }

  std::vector<int> active;
  for (int step = 0; step < most_search_steps && !work.nodes.empty(); ++step) {
    for (Index i = 0; i < work.values.rows(); ++i)
      work.values(i, input(c)) = choices[work.nodes[i]];
    run(along, work, seen);
    active.clear();
    for (int i = 0; i < seen.rows(); ++i) {
      if (brackets[work.nodes[i]].advance(choices[work.nodes[i]], seen(i, 1), seen(i, 2)))
        active.push_back(i);
    }
    if (active.size() < work.nodes.size()) work = work.subset(active);
  }
  double moved = 0;
  for (std::size_t i = 0; i < before.size(); ++i)
    moved = std::max(moved,
                     std::abs(choices[i] - before[i]) / (std::abs(choices[i]) + last_newton_step));
  return moved;
}

}  // namespace throng::upwind
