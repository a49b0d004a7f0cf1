/// The ladder of a monotone scheme: grids that are twice as fine each time, extrapolated.
#include <fmt/format.h>

#include <cmath>

#include "judgement.hpp"
#include "verdict.hpp"

namespace throng {
namespace {

using Cells = GridDiscretisation::Cells;

constexpr int most_failed_rungs = 3;
/// Rungs in a row whose error is above this part of the least so far.
constexpr int most_idle_rungs = 3;
constexpr double rung_gain = 0.9;
/// Up to this work, about a second's, idle rungs are borne: a constraint may be about to bind.
constexpr double patient_work = 2e10;
/// Within this multiple of the tolerance, a series is finished sooner than a better one.
constexpr double nearly_there = 8;
/// A wider window shows half of the effect of closing it, at the least.
constexpr double window_doubt = 2;
constexpr double widest_grid_margin = 2;
constexpr double time_doubt = 2;
constexpr int usual_grid_steps = 30;

double largest_in(const Matrix& gaps, Index row) {
  return std::max(
      {gaps(row, Gaps::inner), gaps(row, Gaps::first_layer), gaps(row, Gaps::last_layer)});
}

class GridLadder {
 public:
  GridLadder(Supervisor& run, const Problem& problem, const Options& options, const Budget& budget,
             std::optional<Solution> start)
      : run_(run),
        problem_(problem),
        process_(problem.process.value()),
        options_(options),
        budget_(budget),
        start_(std::move(start)) {}

  void climb(Outcome& outcome) {
    const Scheme& scheme = *run_.registry().candidates(problem_, options_)[0];
    first_ = next_ = std::dynamic_pointer_cast<const GridDiscretisation>(
        scheme.first(run_.comm(), problem_, options_));
    const Cells last = last_of(first_, options_);
    outcome.sizes = last->cost(run_.comm().size()).sizes;
    require_fit(last->cost(run_.comm().size()), run_.memory());
    std::optional<Halt> halt;
    while (!halt) {
      halt = Halt::time;
      run_.in_time(Supervisor::Work::estimate, [&] { halt = take_rung(); });
    }
    if (!best_ && halt == Halt::time && failure_.empty()) throw Stop(Stop::Cause::time);
    conclude(*halt, outcome);
  }

  /// The finest that the options ask for outright.
  static Cells last_of(Cells cells, const Options& options) {
    while ((options.fd.cells || options.fd.levels) && !cells->fixed()) cells = cells->finer();
    return cells;
  }

 private:
  [[nodiscard]] double tolerance() const { return options_.solver.tolerance; }
  [[nodiscard]] bool given() const { return options_.fd.cells || options_.fd.levels; }
  [[nodiscard]] int steps_left() const {
    return options_.solver.iterations.value_or(1 << 30) - static_cast<int>(run_.history.size());
  }

  [[nodiscard]] Solution start_for(const GridDiscretisation& cells) const {
    const auto* kept =
        start_ ? dynamic_cast<const GridField*>(start_->fields[0].field.get()) : nullptr;
    if (kept != nullptr &&
        std::ranges::equal(kept->layout().axes, cells.modes(), {}, &GradedAxis::cells))
      return *start_;
    return warm_ ? *warm_ : start_ ? *start_ : guessed_solution(run_.comm(), cells.problem());
  }

  /// Collective. Nothing if it fails. The steps of one that only serves another are not reported.
  std::optional<Rung> solve(const Cells& cells, const Solution& from, bool reported) {
    const double began = run_.seconds();
    if (reported)
      run_.announce(fmt::format("level {}: {}: {}", ++level_, cells->scheme().name.method,
                                cells->describe()));
    const std::unique_ptr<GridRoute> route = cells->grid_route(run_.context());
    const auto iterate = [&](Vec x, NewtonSettings settings, const std::string& label) {
      if (reported && !label.empty()) run_.announce(label);
      if (reported) settings.iterations = std::clamp(steps_left(), 0, settings.iterations);
      const auto snapshot = [&] {
        return Checkpoint{route->solution(x), std::nullopt, Record{"grids"}};
      };
      const std::size_t before = run_.history.size();
      try {
        return newton(run_.comm(), *route, x, settings, [&](const NewtonStep& step) {
          if (reported) run_.stepped(level_, step, snapshot);
        });
      } catch (const Stop& stop) {
        if (run_.history.size() > before && (stop.cause == Stop::Cause::signal || !best_))
          run_.keep(snapshot);
        throw;
      }
    };
    const double aim = std::clamp(
        tolerance() / (cells->plain() && reported ? 1e4 : 100 * extrapolation_gain), 1e-11, 1e-5);
    std::optional<Solution> rest;
    if (from.guessed && options_.solver.play.value_or(false)) {
      Mould mould = mould_of(problem_, options_, *cells);
      mould.options.fd.levels.reset();
      rest = play(run_, problem_, mould, from);
    }
    GridRoute::Settled settled;
    if (!run_.in_time(Supervisor::Work::steps, [&] {
          settled = route->settle(
              rest ? *rest : from, {usual_grid_steps, aim},
              (!options_.solver.iterations || !reported) && !budget_.steering.binding, iterate);
        }))
      throw Stop(Stop::Cause::time);
    if (settled.ill_posed) throw InputError(settled.failure);
    failure_ = settled.failure;
    diverged_ = settled.x == nullptr && !settled.searched;
    if (settled.x == nullptr) return std::nullopt;
    const auto timer = run_.profile().time(Phase::refinement);
    Rung rung{.cells = cells, .audit = route->audit(settled.x), .remaining = settled.remaining};
    rung.entries.push_back({route->solution(settled.x), rung.audit.diagnostics});
    rung.seconds = run_.seconds() - began;
    return rung;
  }

  std::optional<Halt> take_rung() {
    std::optional<Rung> rung = solve(next_, start_for(*next_), !next_->plain() || next_->fixed());
    if (!rung || (!failure_.empty() && (steps_left() > 0 || !below_))) return after_failure(rung);
    failures_ = 0;
    const std::string fault = rung->audit.fault;
    if (!fault.empty() && (next_->fixed() || (below_ && !below_->audit.fault.empty())))
      throw InputError(fault);
    warm_ = rung->entries[0].solution;
    run_.keep([&] { return Checkpoint{*warm_, std::nullopt, Record{"grids"}}; });
    {
      const auto timer = run_.profile().time(Phase::refinement);
      if (below_) extend_row(*rung, *below_);
    }
    Judgement now = judge_rung(problem_, options_, *rung, below_);
    if (std::isfinite(now.error()) && (!next_->plain() || next_->fixed()))
      run_.announce(fmt::format("error {:.1e}", now.error()));
    const bool gained =
        !best_ || !(now.error() > rung_gain * best_->error()) || !next_->unseen().empty();
    idle_ = gained ? 0 : idle_ + 1;
    if (rung->height == 1) first_ = next_;
    const bool accurate = now.error() <= tolerance();
    const bool far = !(now.error() < nearly_there * tolerance());
    if (!best_ || now.error() <= best_->error() || given()) {
      best_ = std::move(now);
      best_rung_ = Rung{.cells = rung->cells, .audit = rung->audit, .height = rung->height};
      window_error_.reset();
    }
    if (given() ? next_->fixed() : accurate) return check_window();
    const Cells better = far && !(given() && rung->height > 1 && next_->finer()->fixed())
                             ? next_->improved(rung->audit)
                             : nullptr;
    const double seconds = rung->seconds;
    const bool undecided = rung->audit.ambiguity > tolerance() && rung->height >= least_rungs;
    below_ = better ? std::nullopt : std::move(rung);
    if (steps_left() <= 0) return Halt::fixed;
    const bool stuck = idle_ >= most_idle_rungs && next_->cost(1).work > patient_work;
    if ((stuck || undecided) && !given()) return Halt::stagnation;
    return move_to(better ? better : next_->finer(), seconds);
  }

  std::optional<Halt> after_failure(const std::optional<Rung>& rung) {
    if (rung && (!best_ || !(best_->error() < unconfirmed))) {
      best_ = unjudged(problem_, *rung, unconfirmed);
      best_rung_ = Rung{rung->cells, rung->audit};
    }
    below_.reset();
    if (next_->fixed() || steps_left() <= 0 || (++failures_ >= most_failed_rungs && !given()))
      return Halt::failure;
    return move_to(next_->finer(), rung ? rung->seconds : 0);
  }

  std::optional<Halt> move_to(Cells next, double last_seconds) {
    limit_.refused = next->cost(run_.comm().size());
    limit_.seconds = last_seconds * limit_.refused.work / next_->cost(run_.comm().size()).work;
    if (!limit_.refused.fits(run_.memory())) return Halt::memory;
    if (!given() && limit_.refused.work > budget_.work) return Halt::work;
    const bool estimated = best_ && std::isfinite(best_->error());
    if (!given() && estimated && budget_.seconds &&
        run_.seconds() + limit_.seconds / time_doubt > *budget_.seconds)
      return Halt::time;
    next_ = std::move(next);
    return std::nullopt;
  }

  /// Solves the rung below again in a wider window. If that matters, the series starts anew.
  std::optional<Halt> check_window() {
    const Halt done = given() ? Halt::fixed : Halt::satisfied;
    if (!problem_.domain.has(AxisKind::open) || !below_ || !options_.solver.estimate) return done;
    run_.announce("checking the window");
    const Solution& narrow = below_->entries[0].solution;
    const std::optional<Rung> wide = solve(below_->cells->wider(), narrow, false);
    if (!wide || !failure_.empty()) return Halt::failure;
    const Matrix gaps =
        grid_gaps(below_->cells->problem(), below_->audit, narrow, wide->entries[0].solution)
            .values;
    double error = 0;
    for (Index row = 0; row < gaps.rows(); ++row)
      error = std::max(error, window_doubt * largest_in(gaps, row));
    window_error_ = error;
    if (error <= tolerance() || given() || options_.points.margin ||
        next_->problem().margin >= widest_grid_margin)
      return done;
    for (double& own : best_.value().errors) own = std::max(own, error);
    below_.reset();
    next_ = first_->wider();
    return std::nullopt;
  }

  [[nodiscard]] std::string advise(Halt halt) const {
    const Rung& rung = best_rung_.value();
    if (!options_.solver.estimate) return "solver.estimate is off, so the error is unknown";
    if (!failure_.empty() && steps_left() > 0) return failure_;
    if (const Outlier* far = outlier_beyond(problem_, *rung.cells, tolerance()))
      return far->text + ": widen the window to hold it";
    if (rung.audit.ambiguity > tolerance())
      return "the equations do not determine the crowd, which settles elsewhere if it starts "
             "elsewhere: give the players some noise, or a time axis and a first density";
    if (rung.audit.imbalance > tolerance())
      return "the source does not balance at a mass of 1, so there may be no solution: check it, "
             "or give the game an exit";
    if (window_error_ > tolerance())
      return "the solution depends on where the open window ends: widen it, or check that the "
             "crowd is confined";
    std::string limit = limit_of(halt, limit_, run_.out_of_time());
    const std::string unseen = rung.cells->unseen();
    if (!unseen.empty()) return unseen + (limit.empty() ? "" : "; " + limit);
    if (best_.value().lumpy && halt != Halt::fixed)
      return "the crowd gathers at a point inside the domain, which finer cells resolve only "
             "slowly: see whether the other estimates serve, or raise solver.tolerance";
    if (!limit.empty()) return limit;
    if (halt == Halt::fixed)
      return "the deck's own settings limit the accuracy: remove those for the numerics, or give "
             "more cells";
    return "finer levels gain nothing more, through rounding or data that are not smooth: raise "
           "solver.tolerance";
  }

  void explain(const Judgement& best, Outcome& outcome) const {
    if (dynamic_cast<const GridField&>(*best.entry.solution.fields[1].field).layout().cumulative) {
      outcome.flags.insert("cumulative");
      outcome.notes.emplace_back(
          "The density may have atoms, poles or jumps, so the estimate bounds the error of its "
          "cumulative distribution.");
    }
    for (const std::string& name : std::set(best.jumps.begin(), best.jumps.end())) {
      outcome.flags.insert("cumulative");
      outcome.notes.push_back("The control " + name +
                              " jumps, so the estimate bounds its mean error over the crowd.");
    }
    std::array<Layer, 2> layers;
    for (const int end : {0, 1})
      layers[end] = {.cause = "the data there contradict a wall or have a kink",
                     .left_out = best.layers[end] > 0};
    report_layers(problem_, layers, std::max(best.layers[0], best.layers[1]), outcome);
    const Audit& audit = best_rung_.value().audit;
    if (!audit.attraction.empty()) report_attraction(audit.attraction, outcome);
    if (audit.ambiguity > tolerance()) {
      outcome.flags.insert(not_unique);
      outcome.notes.emplace_back(
          "The crowd can rest in more than one place, so the solution may not be unique.");
    }
    report_edge(tolerance(), outcome);
  }

  void conclude(Halt halt, Outcome& outcome) {
    if (!best_ || !best_rung_) {
      if (diverged_) throw Divergence(failure_);
      outcome.status = Status::inaccurate;
      outcome.message = failure_;
      return;
    }
    Judgement& best = *best_;
    const bool unchecked = problem_.domain.has(AxisKind::open) && best.error() <= tolerance();
    const bool unfinished = given() && !best_rung_->cells->fixed();
    for (double& error : best.errors)
      error = std::max({error, window_error_.value_or(unchecked ? unconfirmed : 0),
                        unfinished ? unconfirmed : 0});
    report_errors(problem_, best.errors, outcome);
    outcome.solution = best.entry.solution;
    outcome.solved = failure_.empty() || best.error() < unconfirmed;
    outcome.rival = best.rival;
    outcome.rival_gap = best.rival_gap;
    outcome.diagnostics = best.entry.diagnostics;
    outcome.sizes = best_rung_->cells->cost(run_.comm().size()).sizes;
    outcome.choices = pinned(options_, *best_rung_->cells);
    if (!best_rung_->cells->plain()) outcome.choices.fd.levels = best_rung_->height;
    explain(best, outcome);
    outcome.status = outcome.error_estimate <= tolerance() ? Status::converged : Status::inaccurate;
    if (outcome.status != Status::converged) outcome.message = advise(halt);
  }

  Supervisor& run_;
  const Problem& problem_;
  const Process& process_;
  const Options& options_;
  Budget budget_;
  std::optional<Solution> start_, warm_;
  Cells first_, next_;  ///< Of the present series.
  std::optional<Rung> below_;
  std::optional<Judgement> best_;
  std::optional<Rung> best_rung_;  ///< Without its entries.
  std::optional<double> window_error_;
  Refusal limit_;
  std::string failure_;
  bool diverged_ = false;
  int level_ = 0;
  int failures_ = 0;
  int idle_ = 0;
};

}  // namespace

Cost first_grid_cost(const Discretisation::Pointer& first, const Options& options, int ranks) {
  return GridLadder::last_of(std::dynamic_pointer_cast<const GridDiscretisation>(first), options)
      ->cost(ranks);
}

void extrapolate(Supervisor& run, const Problem& problem, const Options& options,
                 const Budget& budget, const std::optional<Solution>& start, Outcome& outcome) {
  GridLadder(run, problem, options, budget, start).climb(outcome);
}

}  // namespace throng
