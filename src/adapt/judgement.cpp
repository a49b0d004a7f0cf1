#include "judgement.hpp"

#include <cmath>

#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

/// Gaps that stay above these parts of the last show a jump of a control, or a corner.
constexpr double jump_ratio = 0.75;
constexpr double corner_ratio = 0.4;
/// A gap that any level had below this is no jump, but rounding, or a thin layer that has appeared.
constexpr double least_jump = 0.02;

/// What one entry of a rung offers for one unknown.
struct Offer {
  std::size_t entry = 0;
  double error = 0;
  double gap = 0;
  bool jumps = false;
  std::array<double, 2> layers{};
};

class GridJudge {
 public:
  GridJudge(const Problem& problem, double tolerance)
      : problem_(problem), process_(problem.process.value()), tolerance_(tolerance) {}

  /// Each unknown takes its own best entry: extrapolation that serves a price may amplify the error
  /// at a kink of a control.
  [[nodiscard]] Judgement choose_entries(const Rung& rung, const Rung& below) const {
    // An entry that holds within the layers too is worth some more error outside them.
    const auto rank = [&](const Offer& v) {
      return std::pair(std::max(v.error, tolerance_), v.error + v.layers[0] + v.layers[1]);
    };
    Judgement all{rung.entries[0], below.entries[0].solution, 0};
    const std::size_t fields = problem_.fields.size();
    for (int row = 0; row < static_cast<int>(fields + problem_.constants.size()); ++row) {
      Offer best = judge_row(rung, below, 0, row);
      for (std::size_t j = 1; j < rung.entries.size() && rung.entries[j].gaps; ++j)
        best = std::min(best, judge_row(rung, below, j, row),
                        [&](const Offer& a, const Offer& b) { return rank(a) < rank(b); });
      const auto take = [&](const Rung& from, Solution& to) {
        const Solution& entry = from.entries[best.entry].solution;
        if (row < static_cast<int>(fields)) {
          to.fields[row] = entry.fields[row];
        } else {
          to.constants[row - fields] = entry.constants[row - fields];
        }
      };
      take(rung, all.entry.solution);
      take(below, all.rival.value());
      if (row == process_.states[0].density)
        all.entry.diagnostics = rung.entries[best.entry].diagnostics;
      all.errors.push_back(best.error);
      all.rival_gap = std::max(all.rival_gap, best.gap);
      if (best.jumps) all.jumps.push_back(problem_.fields[row].reported_name());
      for (const int end : {0, 1}) all.layers[end] = std::max(all.layers[end], best.layers[end]);
    }
    return all;
  }

  /// Raises the errors to what the solution shows of itself, on which the grids may yet agree.
  void heed_flaws(const Rung& rung, Judgement& best) const {
    for (int s = 0; s < std::ssize(process_.states); ++s) {
      const Process::State& state = process_.states[s];
      const auto by_zone = unresolved_mass(*rung.entries[0].solution.fields[state.density].field,
                                           rung.cells->problem().domain);
      double lumps = by_zone[Gaps::inner];
      for (const int end : {0, 1}) {
        // Where the last value contradicts a constraint, an atom leaves the wall for an instant.
        const double own = by_zone[Gaps::first_layer + end];
        double& counted = own > tolerance_ && may_have_corner(end == 1) ? best.layers[end] : lumps;
        counted = std::max(counted, own);
      }
      best.lumpy = best.lumpy || lumps > std::max(best.errors[state.density] / 4, tolerance_);
      best.errors[state.density] = std::max(best.errors[state.density], lumps);
      const double beyond = trespass(rung.cells->problem(), best.entry.solution, s);
      for (const Control& control : state.controls) {
        double& error = best.errors[control.leaf.as_probe()->field];
        error = std::max(error, beyond);
      }
    }
  }

 private:
  /// Whether a control may jump, and the data may make a corner.
  [[nodiscard]] bool may_jump(int f) const {
    const auto states = static_cast<int>(process_.states.size());
    if (f < 2 * states || f >= std::ssize(problem_.fields) || problem_.fields[f].price)
      return false;
    const Process::State& state = process_.states[f % states];
    return problem_.inviscid() || state.stopping_cost ||
           state.controls[f / states - 2].shape != Control::Shape::convex;
  }
  [[nodiscard]] bool may_have_corner(bool last) const {
    const auto kinked = [](const Expr& e) {
      return e.op() == Op::abs || e.op() == Op::min || e.op() == Op::max || e.op() == Op::sign;
    };
    return problem_.domain.has(AxisKind::interval) ||
           std::ranges::any_of(process_.states, [&](const Process::State& state) {
             return state.stopping_cost ||
                    std::ranges::any_of(
                        nodes((last ? state.terminal_cost : state.initial_density).value_or(0)),
                        kinked);
           });
  }

  [[nodiscard]] Offer judge_row(const Rung& rung, const Rung& below, std::size_t j, int row) const {
    const Matrix& gaps = rung.entries[j].gaps.value().values;
    const std::optional<Gaps>& before = below.entries[j].gaps;
    const auto error = [&](int c) {
      return series_error(gaps(row, c), before ? before->values(row, c) : -1,
                          j > 0 ? rung.entries[j - 1].gaps.value().values(row, c) : 0);
    };
    const auto raw = [&](const Rung& r) {
      return r.entries[0].gaps.value().values(row, Gaps::inner);
    };
    const bool jumps = may_jump(row) && raw(rung) > std::max(jump_ratio * raw(below), tolerance_) &&
                       rung.least_gaps[row] > least_jump;
    const int column = jumps ? Gaps::mean : Gaps::inner;
    Offer result{j, error(column), gaps(row, column), jumps};
    for (int end = 0; end < 2 && !jumps; ++end) {
      const int c = Gaps::first_layer + end;
      const bool corner = error(c) > tolerance_ && may_have_corner(end == 1) && before &&
                          gaps(row, c) > corner_ratio * before->values(row, c);
      double& counted = corner ? result.layers[end] : result.error;
      counted = std::max(counted, error(c));
    }
    return result;
  }

  const Problem& problem_;
  const Process& process_;
  double tolerance_;
};

}  // namespace

Judgement unjudged(const Problem& problem, const Rung& rung, double error) {
  return {.entry = rung.entries[0],
          .errors = std::vector(problem.fields.size() + problem.constants.size(), error)};
}

Judgement judge_rung(const Problem& problem, const Options& options, const Rung& rung,
                     const std::optional<Rung>& below) {
  if (!below || rung.height < least_rungs || !options.solver.estimate) {
    Judgement early = unjudged(problem, rung, HUGE_VAL);
    if (!rung.cells->plain()) early.entry = rung.entries.back();
    return early;
  }
  const GridJudge judge(problem, options.solver.tolerance);
  Judgement best = judge.choose_entries(rung, *below);
  judge.heed_flaws(rung, best);
  if (rung.cells->plain()) {
    best.rival = best.entry.solution;
    best.entry = rung.entries[0];
    const Matrix gaps =
        grid_gaps(rung.cells->problem(), rung.audit, best.entry.solution, *best.rival).values;
    for (Index row = 0; row < gaps.rows(); ++row) {
      const bool jumps = row < std::ssize(problem.fields) &&
                         std::ranges::count(best.jumps, problem.fields[row].reported_name()) > 0;
      double gap = gaps(row, jumps ? Gaps::mean : Gaps::inner);
      for (int end = 0; end < 2 && !jumps; ++end)
        gap = std::max(gap, best.layers[end] > 0 ? 0 : gaps(row, Gaps::first_layer + end));
      best.errors[row] += gap;
    }
    best.rival_gap = best.error();
  }
  const bool unseen = !rung.cells->unseen().empty() || !rung.audit.fault.empty() ||
                      outlier_beyond(problem, *rung.cells, options.solver.tolerance) != nullptr;
  const double shown = std::max({extrapolation_gain * std::max(rung.remaining, below->remaining),
                                 rung.audit.ambiguity, rung.audit.imbalance, problem.data_error,
                                 unseen ? unconfirmed : 1e-13});
  for (double& error : best.errors) error = std::max(error, shown);
  return best;
}

const Outlier* outlier_beyond(const Problem& problem, const GridDiscretisation& cells,
                              double tolerance) {
  const auto found = std::ranges::find_if(problem.outliers, [&](const Outlier& o) {
    return o.margin > cells.problem().margin && o.weight > tolerance;
  });
  return found == problem.outliers.end() ? nullptr : &*found;
}

}  // namespace throng
