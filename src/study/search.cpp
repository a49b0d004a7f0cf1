/// The search for other solutions. From each one that is known, it plays along the directions in
/// which best responses lead away, and runs Newton's method from a set of kicks. That iteration is
/// deflated, after Farrell, Birkisson and Funke: the residual is multiplied by 1 + 1/d^2 for each
/// known solution at a distance d. Distances are those of signatures, so that one solution repels
/// the iteration from all its copies.
#include <fmt/format.h>

#include <cmath>

#include "stability.hpp"
#include "throng/base/random.hpp"
#include "throng/scheme/blend.hpp"
#include "throng/scheme/evaluation.hpp"

namespace throng {
namespace {

constexpr std::size_t most_solutions = 32;
constexpr int most_deflated_steps = 40;
/// A deflated step changes no field by more than this part of its size.
constexpr double longest_deflated_step = 1;
constexpr double deflated_forcing = 1e-4;
/// From a step this small, Newton's method finishes by itself.
constexpr double within_reach = 1e-3;
constexpr double candidate_tolerance = 1e-8;
/// Signatures this close are of one solution; or within this multiple of their errors.
constexpr double same_signature = 1e-4;
constexpr double error_doubt = 10;
/// A solution must be confirmed to a digit.
constexpr double least_confirmation = 0.1;
/// Kicks, over the size of a field, and the half waves along an axis that they have at most.
constexpr std::array kick_sizes{0.5, -0.5, 4.0, -4.0};
constexpr int most_half_waves = 4;
/// A solution is also scaled as a whole, as Bratu's problem calls for.
constexpr std::array magnifications{3.0, 10.0, 30.0, -1.0, 0.3};
/// On a line, a search is cheap enough for a resolution that suits much sharper solutions.
constexpr int spare_line_points = 64;

class Searcher {
 public:
  Searcher(const Study& study, const Family::Member& member,
           const std::function<void(Finding)>& report)
      : study_(study), member_(member), report_(report) {}

  int run(const std::optional<Checkpoint>& start) {
    Outcome first = study_.solve(member_, start);
    if (!first.solution || (!usable(first) && first.levels.empty())) {
      report_({0, std::move(first)});
      return 1;
    }
    form_ = &form_of(*member_.problem, *first.solution);
    painter_.emplace(study_.shop.comm, *form_, modes_of(*form_, first), first.field_sizes);
    const Solution guess = guessed_solution(study_.shop.comm, *form_);
    if (usable(first)) {
      add(first);
    } else {
      take_resolution(first);
      explore(guess, first);
    }
    for (std::size_t k = 0; k < found_.size(); ++k) {
      const Outcome known = found_[k];
      take_resolution(known);
      leave(known.solution.value());
      for (std::size_t count = 0; count != deflated_.size() && found_.size() < most_solutions;) {
        count = deflated_.size();
        deflate_from(guess);
      }
      explore(known.solution.value(), known);
    }
    if (found_.empty()) report_({0, std::move(first)});
    return starts_;
  }

 private:
  [[nodiscard]] const Portraitist& painter() const { return painter_.value(); }

  void take_resolution(const Outcome& outcome) {
    basis_ = outcome;
    mould_ = mould_of(study_.shop, *form_, outcome, form_->process.has_value());
    std::optional<std::vector<int>>& grid = mould_.options.points.grid;
    if (grid && grid->size() == 1 && (*grid)[0] < spare_line_points) {
      (*grid)[0] = spare_line_points;
      basis_.levels.clear();
    }
    bench_ = std::make_unique<Bench>(study_.shop, *form_, mould_);
  }

  void add(Outcome outcome) {
    deflated_.push_back(painter().sign(outcome.solution.value()));
    signatures_.push_back(deflated_.back());
    found_.push_back(outcome);
    if (found_.size() > 1 && outcome.flags.insert("not_unique").second)
      outcome.notes.emplace_back("The problem has other solutions.");
    const std::optional<bool> stable = stability(study_.shop, *member_.problem, outcome);
    report_({0, std::move(outcome), stable});
  }

  [[nodiscard]] bool is_copy(const Signature& signature, double error) const {
    for (std::size_t k = 0; k < found_.size(); ++k) {
      const double doubt = error_doubt * std::min(error + found_[k].error_estimate, 1e-2);
      if (painter().unlikeness(signature, signatures_[k], true) < std::max(same_signature, doubt))
        return true;
    }
    return false;
  }

  /// Has a solution of the bench confirmed, unless it is known. No later iteration comes back to
  /// it.
  void consider(Vec x) {
    constexpr double far_below_zero = 0.05;  // No finer level makes a crowd of such a density.
    if (!bench_->settle(x, candidate_tolerance, most_deflated_steps).solved) return;
    const Solution candidate = bench_->solution(x);
    const Signature signature = painter().sign(candidate);
    const auto near = [&](const Signature& old) {
      return !(painter().unlikeness(signature, old, false) > same_signature);
    };
    if (std::ranges::any_of(deflated_, near) || deflated_.size() > 8 * most_solutions) return;
    deflated_.push_back(signature);
    if (is_copy(signature, 0) || found_.size() == most_solutions) return;
    if (!form_->process) {
      const Inspection seen = inspect(study_.shop.comm, bench_->problem(),
                                      bench_->discretisation()->modes(), candidate, 1);
      if (seen.negativity > far_below_zero || seen.residual > far_below_zero) return;
    }
    Checkpoint start{.current = candidate, .levels = save_levels(basis_)};
    if (!start.levels && bench_->exact())
      bench_->discretisation()->save(start.levels.emplace(Record{"levels"}), "first_");
    Outcome outcome;
    try {
      outcome = study_.solve(member_, start, {true});
    } catch (const InputError&) {  // The model breaks down at this solution, and not at all others.
    }
    if (usable(outcome) && outcome.error_estimate < least_confirmation &&
        &form_of(*member_.problem, outcome.solution.value()) == form_ &&
        !is_copy(painter().sign(outcome.solution.value()), outcome.error_estimate))
      add(std::move(outcome));
  }

  /// The logarithm of the factor on the residual.
  [[nodiscard]] double repulsion(Vec x) const {
    const Signature signature = painter().sign(bench_->solution(x));
    double total = 0;
    for (const Signature& old : deflated_)
      total += std::log1p(std::pow(painter().unlikeness(signature, old, false), -2));
    return total;
  }

  void deflate_from(const Solution& from) {
    constexpr double difference = 1e-6;
    study_.observer.announce(fmt::format("start {}", ++starts_));
    VecHandle x = bench_->start(from);
    for (int step = 0; step < most_deflated_steps; ++step) {
      const VecHandle y = bench_->step(x, deflated_forcing);
      if (!std::isfinite(norm(y))) return;
      const double change = bench_->route().change(x, y);
      if (!std::isfinite(change)) return;
      if (change < within_reach) return consider(x);
      const double epsilon = difference / change;
      const double slope = (repulsion(x) - repulsion(moved(x, -epsilon, y))) / epsilon;
      const double most = longest_deflated_step / change;
      double length = std::clamp(1 / (1 + slope), -most, most);
      // The equations may have no value beyond a pole, or for a density below zero.
      for (int halving = 0; halving < 6; ++halving) {
        if (std::isfinite(norm(bench_->residual(moved(x, -length, y))))) break;
        length /= 2;
      }
      x = moved(x, -length, y);
    }
  }

  /// Plays from beside an unstable equilibrium, and tries Newton's method from there too.
  void leave(const Solution& solution) {
    const std::unique_ptr<Learner> learner = form_->has_game() && !surely_stable(*form_, basis_)
                                                 ? Learner::of(study_.shop, *form_, mould_)
                                                 : nullptr;
    const auto response = learner ? learner->examine(solution, gain_accuracy, true) : std::nullopt;
    if (!response) return;
    for (const Solution& departure : response->departures) {
      study_.observer.announce(fmt::format("start {}", ++starts_));
      if (const std::optional<Solution> rest = learner->play(departure, [](const std::string&) {}))
        consider(bench_->start(*rest));
      deflate_from(departure);
    }
  }

  /// Smooth shapes of size 1.
  [[nodiscard]] std::vector<Expr> waves() const {
    std::vector<Expr> shapes{1};
    const Domain& domain = form_->domain;
    for (int a = 0; a < domain.size(); ++a) {
      const Expr angle =
          std::numbers::pi * (Expr::coordinate(a) - domain[a].low) / domain[a].length();
      for (int k = 1; k <= most_half_waves && domain[a].spatial(); ++k) {
        if (domain[a].periodic() && k % 2 == 1) continue;
        shapes.push_back(cos(k * angle));
        if ((form_->free_shifts() & only(a)) == 0) shapes.push_back(sin(k * angle));
      }
    }
    return shapes;
  }

  /// A density is kicked in proportion to itself, and the value of its players against it.
  [[nodiscard]] Solution kicked(const Solution& solution, const Outcome& sized, const Expr& wave,
                                double size) {
    const Portrait portrait = painter().draw(solution);
    const std::vector<double> peaks = column_peaks(study_.shop.comm, portrait);
    Problem pattern = *form_;
    for (int f = 0, shown = 0; f < std::ssize(pattern.fields); ++f) {
      Unknown& field = pattern.fields[f];
      const double peak = field.hidden ? 0 : peaks[shown++];
      const double natural = f < std::ssize(sized.field_sizes) ? sized.field_sizes[f] : 0;
      const double usual =
          field.logarithmic || std::max(peak, natural) == 0 ? 1 : std::max(peak, natural);
      const Population* crowd = form_->with_value(f);
      // Fields of a written-out system may have to move against each other.
      const double sign = crowd != nullptr ? -crowd->game.value().sense
                          : f > 0 && !form_->has_game() && random_uniform(starts_, f) < 0.5 ? -1
                                                                                            : 1;
      const double bounded = form_->is_density(f) && !field.logarithmic ? std::tanh(size) : size;
      field.guess =
          field.hidden || (wave.axes() & ~field.axes) != 0 ? 0 : sign * bounded * usual * wave;
    }
    for (std::size_t c = 0; c < pattern.constants.size(); ++c) {
      const bool moves = pattern.constants[c].price && wave.axes() == 0;
      pattern.constants[c].guess = moves ? size * solution.constants[c].value : 0;
    }
    return blend({{1, solution}, {1, guessed_solution(study_.shop.comm, pattern)}});
  }

  void explore(const Solution& centre, const Outcome& sized) {
    // Lasry and Lions' theorem leaves nothing to find, but the test of its premise is by samples.
    const bool unique = usable(sized) && surely_stable(*form_, sized);
    for (const Expr& wave : waves()) {
      for (const double size : kick_sizes) {
        if (found_.size() < most_solutions && (!unique || size == kick_sizes[0]))
          deflate_from(kicked(centre, sized, wave, size));
      }
    }
    // The most symmetric solution is often near the mean of any other.
    const Signature moments =
        painter().sign(centre.guessed ? bench_->solution(bench_->start(centre)) : centre);
    Problem flat = *form_;
    for (int f = 0, shown = 0; f < std::ssize(flat.fields); ++f) {
      Unknown& field = flat.fields[f];
      if (!field.hidden) field.guess = moments(shown++, 0);
      if (field.logarithmic) field.guess = log(field.guess);
    }
    for (const double part : {0.0, 0.5})
      deflate_from(between(centre, guessed_solution(study_.shop.comm, flat), 1 - part));
    for (const double factor : magnifications) {
      if (found_.size() < most_solutions && !form_->has_game())
        deflate_from(blend({{factor, centre}}));
    }
  }

  const Study& study_;
  const Family::Member& member_;
  const std::function<void(Finding)>& report_;
  const Problem* form_ = nullptr;
  std::optional<Portraitist> painter_;
  Outcome basis_;  ///< Whose resolution the bench has.
  Mould mould_;
  std::unique_ptr<Bench> bench_;
  std::vector<Outcome> found_;
  std::vector<Signature> signatures_;  ///< Theirs.
  std::vector<Signature> deflated_;    ///< With those of copies, and of false solutions.
  int starts_ = 1;
};

}  // namespace

int search(const Study& study, const Family::Member& member, const std::optional<Checkpoint>& start,
           const std::function<void(Finding)>& report) {
  return Searcher(study, member, report).run(start);
}

}  // namespace throng
