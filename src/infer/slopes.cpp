/// The derivatives of the readings. Where a route solves the equations exactly, one linearisation
/// gives those by all the modes of the functions, at a linear solve each. Constants may enter the
/// model anywhere, so theirs come from whole solves beside the trial; as do all on other routes.
#include "forward.hpp"
#include "gaussian.hpp"
#include "throng/base/random.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/scheme/blend.hpp"
#include "throng/space/series.hpp"

namespace throng {
namespace {

/// Over this part of an unknown, a central difference of whole solves errs by about 1e-7.
constexpr double solve_step = 1e-3;
/// Over this part of the state, a one-sided difference errs by as much. For more accuracy, central
/// ones are taken.
constexpr double reading_step = 1e-6;
/// The bounds on the accuracy of the slopes.
constexpr double roughest_slopes = 1e-3;
constexpr double finest_slopes = 1e-11;
/// The level must hold a draw from the prior to so many times the amplitude of its last modes.
constexpr double room_factor = 10;
constexpr double least_room = 0.02;

std::vector<double> difference(std::vector<double> ahead, std::span<const double> behind,
                               double step) {
  for (std::size_t i = 0; i < ahead.size(); ++i) ahead[i] = (ahead[i] - behind[i]) / step;
  return ahead;
}

/// Hidden unknowns are numbered as they come, so their names say nothing unless all agree.
Solution without_stale_names(Solution solution, const Problem& problem) {
  const auto rename = [](auto& own, const std::vector<Unknown>& unknowns) {
    const auto hidden = [](const auto& one) { return one.hidden; };
    if (std::ranges::count_if(own, hidden) == std::ranges::count_if(unknowns, hidden)) return;
    for (auto& one : own) one.name = one.hidden ? "" : one.name;
  };
  rename(solution.fields, problem.fields);
  rename(solution.constants, problem.constants);
  return solution;
}

bool smooths_evidence(const Problem& problem) {
  std::vector<Expr> all;
  for (const Reduction& reduction : problem.reductions) all.push_back(reduction.argument);
  for (const Output& constraint : problem.inference.constraints)
    all.push_back(constraint.values[0]);
  for (const Inference::Observable& observable : problem.inference.observed)
    all.insert(all.end(), observable.output.values.begin(), observable.output.values.end());
  return std::ranges::any_of(probes(all),
                             [](const Expr& leaf) { return !leaf.as_probe()->filter.local(); });
}

}  // namespace

/// The problem in which the functions are held fields, linearised at a trial.
class Forward::HeldFunctions {
 public:
  HeldFunctions(const Forward& forward, Model model, const Solution& solution, const Mould& mould,
                double accuracy)
      : forward_(forward),
        model_(std::move(model)),
        form_(form_of(model_.problem, solution)),
        bench_(forward.study_.shop, form_, mould),
        accuracy_(std::clamp(accuracy, finest_slopes, roughest_slopes)) {
    constexpr int most_steps = 10;
    if (!bench_.exact()) return;
    Solution start = matched(form_, without_stale_names(solution, form_));
    start.domain = solution.domain;
    x_ = bench_.start(start);
    if (!bench_.settle(x_, std::max(accuracy_ / 100, 1e-12), most_steps).solved) return;
    (void)bench_.step(x_, accuracy_);
    readings_ = read(x_);
    ready_ = true;
  }

  [[nodiscard]] bool ready() const { return ready_; }

  std::vector<double> along(std::size_t function, const Expr& shape, double& doubt) {
    Problem change{
        .domain = bench_.problem().domain, .fields = form_.fields, .constants = form_.constants};
    for (Unknown& unknown : change.fields) unknown.guess = 0;
    for (Unknown& unknown : change.constants) unknown.guess = 0;
    change.fields[form_.inference.functions[function].field].guess = shape;
    Solution moved_alone = guessed_solution(forward_.study_.shop.comm, change);
    moved_alone.guessed = false;
    VecHandle v = bench_.start(moved_alone);
    const VecHandle response = bench_.solve(bench_.derivative(x_, v));
    v = moved(v, -1, response);
    if (!bench_.route().last_linear_solve().value_or(LinearSolve{}).solved) {
      const VecHandle rest = bench_.solve(bench_.derivative(x_, v));
      v = moved(v, -1, rest);
      doubt = std::max(doubt, norm(rest) / norm(response));
    }
    const double step = reading_step * (norm(x_) > 0 ? norm(x_) : 1) / norm(v);
    const auto beside = [&](double offset) {
      return read(moved(x_, offset, v), function, offset * shape);
    };
    if (accuracy_ > 10 * reading_step) return difference(beside(step), readings_, step);
    constexpr double wider = 10;
    return difference(beside(wider * step), beside(-wider * step), 2 * wider * step);
  }

 private:
  /// Integrals of values at nodes are slow, so there the functions are read from their formulas,
  /// one with a change added. Only their own fields can be smoothed.
  [[nodiscard]] std::vector<double> read(Vec x, std::size_t changed = 0,
                                         const Expr& change = 0) const {
    Solution solution = bench_.solution(x);
    const bool by_formula =
        !smoothed_ && dynamic_cast<const Series*>(solution.fields[0].field.get()) == nullptr;
    for (std::size_t f = 0; f < form_.inference.functions.size() && by_formula; ++f) {
      const Inference::Function& own = form_.inference.functions[f];
      solution.fields[own.field].field =
          formula_field(solution.comm(), own.value + (f == changed ? change : 0));
    }
    return forward_.read(model_.problem, solution);
  }

  const Forward& forward_;
  Model model_;
  const Problem& form_;
  Bench bench_;
  double accuracy_;
  VecHandle x_;
  std::vector<double> readings_;
  bool smoothed_ = smooths_evidence(form_);
  bool ready_ = false;
};

std::vector<Coefficients> Forward::draw(const Columns& columns) const {
  std::vector<double> c(columns.constants);
  for (std::size_t f = 0; f < columns.modes.size(); ++f) {
    const FittedFunction& function = unknowns_.functions[f];
    const Matrix root = function.expansion.root(columns.modes[f], function.prior.lengthscales);
    std::vector<double> signs(root.columns());
    for (std::size_t k = 0; k < signs.size(); ++k) signs[k] = random_uniform(f, k) < 0.5 ? -1 : 1;
    std::ranges::copy(product(root, signs), std::back_inserter(c));
  }
  return columns.candidate(c).functions;
}

Options Forward::pin_with_room(const Trial& trial, const Columns& columns) const {
  constexpr double drawn_share = 0.1;  // Of the prior's size, so that Newton's method gets there.
  Candidate candidate = trial.candidate;
  const std::vector<Coefficients> drawn = draw(columns);
  for (std::size_t f = 0; f < drawn.size(); ++f) {
    for (const auto& [mode, value] : drawn[f])
      candidate.functions[f][mode] += drawn_share * unknowns_.functions[f].prior.size * value;
  }
  const Trial other =
      solve(std::move(candidate), trial.outcome.asked, warm_start(trial.outcome), Effort::bound);
  const bool finer =
      other.failure.empty() && other.outcome.sizes.unknowns > trial.outcome.sizes.unknowns;
  return (finer ? other : trial).outcome.choices;
}

std::unique_ptr<Forward::HeldFunctions> Forward::hold(const Trial& trial, const Columns& columns,
                                                      double accuracy, double cut) const {
  const Solution& solution = trial.outcome.solution.value();
  if (solution.on_grid()) return nullptr;
  const Problem& form = form_of(trial.model->problem, solution);
  const std::vector<Coefficients> drawn = draw(columns);
  Expr sum;
  for (std::size_t f = 0; f < drawn.size(); ++f) {
    const Expansion& expansion = unknowns_.functions[f].expansion;
    sum += known_field(expansion.name(), expansion.sum(drawn[f]))(form.domain, {}, 0);
  }
  Solution rough = solution;
  rough.fields[0].field = formula_field(study_.shop.comm, sum);
  try {
    const Mould mould = mould_with_room(study_.shop, form, trial.outcome, rough,
                                        std::min(room_factor * std::sqrt(cut), least_room));
    auto held = std::make_unique<HeldFunctions>(*this, build(trial.candidate, true), solution,
                                                mould, accuracy);
    return held->ready() ? std::move(held) : nullptr;
  } catch (const InputError&) {  // Some term takes a known function, but no field in its place.
    return nullptr;
  }
}

std::vector<double> Forward::by_solves(const Trial& trial, const Direction& direction,
                                       Options fixed) const {
  const std::size_t own = direction.unknown;
  const double step =
      solve_step * (direction.mode.empty()
                        ? unknowns_.constants[own].scale(trial.candidate.constants[own])
                        : unknowns_.functions[own].prior.size);
  fixed.solver.estimate = false;
  fixed.solver.play.reset();
  const auto beside = [&](double offset) {
    Candidate candidate = trial.candidate;
    (direction.mode.empty() ? candidate.constants[own]
                            : candidate.functions[own][direction.mode]) += offset;
    return solve(std::move(candidate), fixed, Checkpoint{trial.outcome.solution.value()},
                 direction.mode.empty() ? Effort::bound : Effort::rough);
  };
  const Trial ahead = beside(step);
  const Trial behind = beside(-step);
  const bool forward = ahead.failure.empty();
  const bool backward = behind.failure.empty();
  if (!forward && !backward)
    throw Divergence("the fit found no solution next to its last one; give another [guess]");
  return difference((forward ? ahead : trial).readings, (backward ? behind : trial).readings,
                    forward && backward ? 2 * step : step);
}

void Forward::differentiate(const Trial& trial, const Columns& columns, double accuracy, double cut,
                            Slopes& slopes) const {
  std::unique_ptr<HeldFunctions> held;
  std::optional<Options> roomy;
  for (const Direction& direction : directions_of(columns)) {
    if (slopes.columns.contains(direction)) continue;
    std::vector<double>& column = slopes.columns[direction];
    if (direction.mode.empty()) {
      column = by_solves(trial, direction, trial.outcome.choices);
      continue;
    }
    if (!held && !roomy) held = hold(trial, columns, accuracy, cut);
    if (!held && !roomy) roomy = pin_with_room(trial, columns);
    const Expansion& expansion = unknowns_.functions[direction.unknown].expansion;
    column = roomy
                 ? by_solves(trial, direction, *roomy)
                 : held->along(direction.unknown, expansion.function(direction.mode), slopes.doubt);
  }
}

}  // namespace throng
