/// The part of Policy that picks a momentum along each direction.
#include <cmath>
#include <numeric>

#include "policy.hpp"

namespace throng::upwind {
namespace {

constexpr int most_root_steps = 150;
/// A search for a momentum that holds a player at a wall goes this far.
constexpr double farthest_momentum = 1e40;

/// The zero of a drift that falls as the momentum rises, by Illinois's rule of false position.
class StillPoint {
 public:
  /// Side 0 has the positive drift. A side whose momentum is infinite has yet to be found.
  StillPoint(std::array<double, 2> momenta, std::array<double, 2> drifts)
      : p_(momenta), b_(drifts), size_(std::min(std::abs(drifts[0]), std::abs(drifts[1]))) {}

  [[nodiscard]] double next() const {
    for (const int side : {0, 1}) {
      if (std::isinf(p_[side]))
        return p_[1 - side] + std::copysign(stride_ * (std::abs(p_[1 - side]) + 1e-6), p_[side]);
    }
    const double secant = p_[0] + (p_[1] - p_[0]) * (b_[0] / (b_[0] - b_[1]));
    return repeats_ < 3 && std::isfinite(secant) ? secant : (p_[0] + p_[1]) / 2;
  }

  /// Takes the drift at next(); false once the search is over.
  bool advance(double drift) {
    const double p = next();
    if (!(std::abs(drift) > 1e-15 * size_)) {
      p_ = {p, p};
      return false;
    }
    const int side = drift > 0 ? 0 : 1;
    const double moved = std::abs(p - last_);
    repeats_ = side == last_side_ && bracketed() ? repeats_ + 1 : 0;
    if (repeats_ > 0) b_[1 - side] /= 2;
    p_[side] = last_ = p;
    b_[side] = drift;
    last_side_ = side;
    stride_ *= 4;
    return bracketed()
               ? moved > 1e-15 * std::abs(p) || (repeats_ > 0 && std::abs(drift) > 1e-9 * size_ &&
                                                 std::abs(p_[1] - p_[0]) > 1e-14 * std::abs(p))
               : std::abs(p) < farthest_momentum;
  }

  [[nodiscard]] bool bracketed() const { return std::isfinite(p_[0] + p_[1]); }

 private:
  std::array<double, 2> p_, b_;
  double size_;
  double last_ = HUGE_VAL;
  double stride_ = 0.05;
  int last_side_ = -1;
  int repeats_ = 0;
};

void copy_row(const Matrix& from, Index source, Matrix& to, Index target) {
  for (Index c = 0; c < from.columns(); ++c) to(target, c) = from(source, c);
}

}  // namespace

void Policy::take_slopes(int state, Batch& all, bool for_result) {
  const Index n = mesh_.size();
  const std::span<const double> v = value_.column(state);
  for (int d = 0; d < mesh_.dimension(); ++d) {
    const Mesh::Direction& along = mesh_.directions()[d];
    const std::span<double> below = slopes_.column(Index{2} * d);
    const std::span<double> above = slopes_.column(Index{2} * d + 1);
    const std::span<double> p = all.values.column(d);
    for (Index i = 0; i < n; ++i) {
      below[i] = (v[i] - v[along.next[0][i]]) * along.reach[0][i];
      above[i] = (v[along.next[1][i]] - v[i]) * along.reach[1][i];
      p[i] = (below[i] + above[i]) / 2;
    }
    for (const int side : {0, 1}) {
      const bool exit = wall(d, side) == Wall::absorbing;
      const bool closed = !exit && scene_.problem.domain[along.axis].kind == AxisKind::interval;
      for (const int i : along.wall[side]) {
        p[i] = slopes_(i, 2 * d + 1 - side);
        if (exit) slopes_(i, 2 * d + side) = (1 - 2 * side) * v[i] * along.reach[1 - side][i];
        const int inner = along.next[1 - side][i];
        if (for_result && viscous(d))
          p[i] = closed ? 0 : 2 * p[i] - (below[inner] + above[inner]) / 2;
      }
    }
  }
  const std::vector<Process::Switch>& switches = scene_.process.states[state].switches;
  for (Index l = 0; l < std::ssize(switches); ++l) {
    for (Index i = 0; i < n; ++i)
      all.values(i, mesh_.dimension() + l) = value_(i, switches[l].to) - v[i];
  }
}

std::vector<int> Policy::stand_still(int state, int direction, Batch& part, Matrix& result) {
  const Index drift = Chooser::drift(direction);
  std::vector<StillPoint> roots;
  for (const int i : part.nodes) {
    const int first = trials_[0](i, drift) > 0 ? 0 : 1;
    roots.emplace_back(
        std::array{slopes_(i, 2 * direction + first), slopes_(i, 2 * direction + 1 - first)},
        std::array{trials_[first](i, drift), trials_[1 - first](i, drift)});
  }
  result = Matrix(part.values.rows(), trials_[0].columns());
  std::vector<int> rows(roots.size());
  std::iota(rows.begin(), rows.end(), 0);
  Batch work = part;
  Matrix seen;
  std::vector<int> active;
  for (int step = 0; step < most_root_steps && !rows.empty(); ++step) {
    for (Index j = 0; j < std::ssize(rows); ++j)
      part.values(rows[j], direction) = work.values(j, direction) = roots[rows[j]].next();
    choosers_[state].choose(work, seen);
    active.clear();
    for (int j = 0; j < std::ssize(rows); ++j) {
      copy_row(seen, j, result, rows[j]);
      if (!roots[rows[j]].advance(seen(j, drift))) continue;
      rows[active.size()] = rows[j];
      active.push_back(j);
    }
    if (active.size() < rows.size()) work = work.subset(active);
    rows.resize(active.size());
  }
  std::vector<int> lost;
  for (int j = 0; j < std::ssize(roots); ++j) {
    if (!roots[j].bracketed()) lost.push_back(j);
  }
  return lost;
}

void Policy::upwind(int state, int direction, Batch& all) {
  const Mesh::Direction& along = mesh_.directions()[direction];
  const Index drift = Chooser::drift(direction);
  const std::span<double> p = all.values.column(direction);
  const bool open = scene_.problem.domain[along.axis].kind == AxisKind::open;
  const auto holds_back = [&](int side) {
    return steers_[state][direction] &&
           (wall(direction, side) == Wall::constrained || (open && !viscous(direction)));
  };
  for (const int side : {0, 1}) {
    std::ranges::copy(slopes_.column(2 * direction + side), p.begin());
    for (const int i : along.wall[side])
      p[i] = holds_back(side) ? slopes_(i, 2 * direction + 1 - side) : p[i];
    choosers_[state].choose(all, trials_[side]);
  }
  // Beyond a constraint the value is infinite, and the drift inward.
  for (const int side : {0, 1}) {
    for (const int i : holds_back(side) ? along.wall[side] : std::vector<int>()) {
      slopes_(i, 2 * direction + side) = side == 0 ? -HUGE_VAL : HUGE_VAL;
      trials_[side](i, drift) = side == 0 ? HUGE_VAL : -HUGE_VAL;
    }
  }

  Matrix& result = results_[state];
  std::vector<Move>& moves = moves_[direction];
  std::vector<int> undecided;
  for (int i = 0; i < std::ssize(p); ++i) {
    const double down = trials_[0](i, drift);
    const double up = trials_[1](i, drift);
    moves[i] = up >= 0 && down >= 0   ? Move::up
               : up <= 0 && down <= 0 ? Move::down
               : up > 0               ? Move::both
                                      : Move::still;
    const bool turns = moves[i] == Move::both || moves[i] == Move::still;
    if (turns && !std::isnan(down - up)) undecided.push_back(i);
    p[i] = slopes_(i, 2 * direction + (moves[i] == Move::up ? 1 : 0));
  }
  for (Index c = 0; c < result.columns(); ++c) {
    for (Index i = 0; i < result.rows(); ++i)
      result(i, c) = moves[i] == Move::up ? trials_[1](i, c) : trials_[0](i, c);
  }
  ridges_[direction].clear();
  if (undecided.empty()) return;

  Batch part = all.subset(undecided);
  Matrix still;
  const std::vector<int> lost = stand_still(state, direction, part, still);
  for (const int j : lost) part.values(j, direction) = 0;
  if (!lost.empty()) choosers_[state].choose(part, still);
  if (!lost.empty() && !open) stranded = scene_.place(undecided[lost[0]], state);
  for (Index j = 0; j < still.rows(); ++j) {
    const int i = undecided[j];
    p[i] = part.values(j, direction);
    copy_row(still, j, result, i);
    if (moves[i] != Move::both) continue;
    std::vector<double>& extra = ridges_[direction].emplace_back(i, still.columns()).second;
    for (Index c = 0; c < still.columns(); ++c)
      extra[c] = trials_[0](i, c) + trials_[1](i, c) - 2 * still(j, c);
    speeds_[state](i, Index{2} * direction) = -trials_[0](i, drift);
    speeds_[state](i, Index{2} * direction + 1) = trials_[1](i, drift);
  }
}

/// The error of a one-sided difference changes its sign with the drift, and no extrapolation takes
/// out such a jump. At a wall, the momentum that the scheme took stands in for the missing side.
void Policy::centre(int direction, Batch& all) {
  const Mesh::Direction& along = mesh_.directions()[direction];
  const std::span<double> p = all.values.column(direction);
  for (const int side : {0, 1}) {
    for (const int i : along.wall[side]) slopes_(i, 2 * direction + side) = p[i];
  }
  for (Index i = 0; i < std::ssize(p); ++i)
    p[i] = (slopes_(i, Index{2} * direction) + slopes_(i, Index{2} * direction + 1)) / 2;
}

void Policy::choose(int state, bool for_result) {
  Chooser& chooser = choosers_[state];
  Batch& all = chooser.load();
  std::vector<int> upwinded;
  for (int d = 0; d < mesh_.dimension(); ++d) {
    if (!central(d) && !(for_result && viscous(d))) upwinded.push_back(d);
  }
  take_slopes(state, all, for_result);
  Matrix& result = results_[state];
  if (upwinded.empty()) chooser.choose(all, result);
  for (int pass = coupled_[state] && upwinded.size() > 1 ? 2 : 1; pass > 0; --pass) {
    for (const int d : upwinded) upwind(state, d, all);
  }
  if (for_result && !upwinded.empty()) {
    for (const int d : upwinded) centre(d, all);
    chooser.choose(all, result);
  }

  for (int d = 0; d < mesh_.dimension(); ++d) {
    const std::span<double> down = speeds_[state].column(Index{2} * d);
    const std::span<double> up = speeds_[state].column(Index{2} * d + 1);
    const std::span<const double> drift = result.column(Chooser::drift(d));
    const bool even = std::ranges::count(upwinded, d) == 0;
    for (Index i = 0; i < result.rows(); ++i) {
      const Move move = moves_[d][i];
      if (!even && move == Move::both) continue;
      down[i] = even ? -drift[i] / 2 : move == Move::down ? std::max(-drift[i], 0.0) : 0;
      up[i] = even ? drift[i] / 2 : move == Move::up ? std::max(drift[i], 0.0) : 0;
    }
  }
  for (const int d : upwinded) {
    for (const auto& [i, extra] : ridges_[d]) {
      for (Index c = 0; c < result.columns(); ++c) result(i, c) += extra[c];
    }
  }
}

}  // namespace throng::upwind
