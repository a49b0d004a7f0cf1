/// A fit goes in rounds. The first is rough. Each later one solves the equations more accurately,
/// if it is their error that keeps the unknowns from the tolerance.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "findings.hpp"
#include "fit_errors.hpp"
#include "throng/scheme/readout.hpp"

namespace throng {
namespace {

/// The accuracy of the first round, if the tolerance is far tighter; and what its solves have.
constexpr double rough_accuracy = 1e-1;
constexpr double rough_tolerance = 1e-3;
constexpr int round_steps = 12;
constexpr int most_rounds = 8;
/// A round must bring the error or the misfit down to this part.
constexpr double round_gain = 0.6;
/// With this much left to do after a whole round, the priors may have led it astray.
constexpr double lost_error = 0.3;
Statement without_reports(Statement statement) {
  statement.report.clear();
  statement.exact.clear();
  statement.must_use.clear();
  return statement;
}

Index count_all(std::span<const Observations> observations) {
  Index count = 0;
  for (const Observations& set : observations) count += set.count;
  return count;
}

class Fitter {
 public:
  Fitter(const Study& study, const Statement& statement, const Problem& stated,
         const Options& options, std::span<const Observations> observations)
      : study_(study),
        comm_(study.shop.comm),
        statement_(statement),
        stated_(stated),
        options_(options),
        observations_(observations),
        unknowns_(comm_, without_reports(statement), stated, options.prior,
                  count_all(observations)),
        forward_(study, without_reports(statement), stated, unknowns_, observations) {}

  FitResult run(std::optional<Checkpoint> start) {
    const double tolerance = options_.solver.tolerance;
    const bool idle = unknowns_.constants.empty() && unknowns_.functions.empty();
    const bool rough = tolerance < rough_tolerance / 20 && !options_.fixes_numerics() && !idle;
    Options inner = options_;
    if (rough) inner.solver.tolerance = rough_tolerance;
    if (start) start->progress.reset();
    study_.observer.announce("solving at the first guess of the fit");
    Trial first = forward_.solve(unknowns_.start(stated_, start ? start->fit.get() : nullptr),
                                 inner, start, Forward::Effort::first);
    if (!first.failure.empty()) {
      return {{.message = "the fit cannot start from its [guess], where " + first.failure,
               .sizes = first.outcome.sizes,
               .choices = options_,
               .error_estimate = HUGE_VAL}};
    }
    inner.solver.play.reset();
    Descent descent(study_.shop, forward_, unknowns_, std::move(first));
    std::optional<Stop> stop;
    try {
      if (!idle) descend(descent, inner, rough);
    } catch (const Stop& cause) {
      stop = cause;
    } catch (const Divergence& failure) {
      obstacle_ = failure.what();
    }
    const ScopedAlarm muted(comm_, {});
    return conclude(descent, stop, idle);
  }

 private:
  void descend(Descent& descent, Options inner, bool rough) {
    const double tolerance = options_.solver.tolerance;
    const auto after_step = [&](const NewtonStep& step) { tell(descent, step); };
    if (rough) descent.run(inner, rough_accuracy, round_steps, after_step);
    inner.solver.tolerance = tolerance;
    double last = HUGE_VAL;
    double least_misfit = HUGE_VAL;
    for (round_ = 1; round_ <= most_rounds; ++round_) {
      const NewtonResult result = descent.run(inner, tolerance, round_steps, after_step);
      obstacle_ = result.reason == NewtonResult::Reason::not_finite
                      ? "the fit heads for values at which " + result.blame
                      : "";
      const FitErrors errors = errors_of(descent, forward_, unknowns_);
      const Outcome& solved = descent.current().outcome;
      const double error = errors.largest() + solved.error_estimate;
      const bool tighten = std::max(errors.of_solves, solved.error_estimate) > tolerance / 3 &&
                           solved.status == Status::converged && !options_.fixes_numerics() &&
                           solved.asked.solver.tolerance == inner.solver.tolerance;
      if (errors.of_steps > lost_error && unknowns_.restrain()) continue;
      const double misfit = forward_.misfit(descent.current().readings);
      const bool gaining = errors.of_steps > tolerance / 3 &&
                           (error < round_gain * last || misfit < round_gain * least_misfit);
      least_misfit = std::min(least_misfit, misfit);
      if (error <= tolerance || !obstacle_.empty() || !(tighten || gaining)) return;
      if (tighten)
        inner.solver.tolerance =
            solved.error_estimate *
            std::clamp(tolerance / (errors.of_solves + solved.error_estimate) / 4, 1e-3, 0.5);
      last = tighten ? HUGE_VAL : error;
    }
  }

  void tell(const Descent& descent, const NewtonStep& step) {
    const Posterior& posterior = *descent.posterior();
    const Fit now = unknowns_.fit_at(descent.current().candidate);
    std::vector<std::string> parts;
    for (const auto& [name, value] : now.constants)
      parts.push_back(fmt::format("{} = {:.6g}", name, value));
    for (std::size_t f = 0; f < unknowns_.functions.size(); ++f) {
      const FittedFunction& function = unknowns_.functions[f];
      parts.push_back(fmt::format("{} of size {:.3g} and lengthscale {:.3g}, in {} modes",
                                  function.expansion.name(), function.prior.size,
                                  fmt::join(function.prior.lengthscales, " by "),
                                  posterior.linear.columns.modes[f].size()));
    }
    study_.observer.announce(fmt::format("fit: {}", fmt::join(parts, "; ")));
    const double loss =
        forward_.misfit(descent.current().readings) / std::max(posterior.linear.count, 1.0);
    history_.push_back({round_, static_cast<int>(history_.size()) + 1, loss, step.change,
                        step.length, 0, comm_.max(seconds_since(began_))});
    study_.observer.stepped(history_.back());
    if (comm_.any(study_.observer.poll() == Observer::Request::checkpoint)) {
      const ScopedAlarm muted(comm_, {});
      study_.observer.save(checkpoint(descent));
    }
  }

  [[nodiscard]] Checkpoint checkpoint(const Descent& descent) const {
    Checkpoint state = warm_start(descent.current().outcome);
    state.history = history_;
    state.fit = std::make_shared<const Fit>(unknowns_.fit_at(descent.current().candidate));
    return state;
  }

  [[nodiscard]] Model model_of(const Fit& fit) const {
    Statement statement = statement_;
    statement.estimates = fit.estimates();
    return build_model(statement, comm_);
  }

  /// A number's error takes in its change when the unknowns move by theirs.
  void report(const Descent& descent, const FitErrors& errors, const Fit& fit, const Model& model,
              Outcome& outcome) const {
    if (model.problem.reports.empty()) return;
    report_numbers(model.problem, outcome);
    if (outcome.report.empty() || errors.change.empty()) return;
    const Columns& columns = descent.posterior()->linear.columns;
    std::vector<double> c = columns.flatten(descent.current().candidate);
    std::ranges::transform(c, errors.change, c.begin(), std::plus());
    Fit moved = unknowns_.fit_at(columns.candidate(c));
    for (auto& [name, function] : moved.functions)
      function.variance = fit.functions.at(name).variance;
    try {
      const Model other = model_of(moved);
      const Problem& form = form_of(other.problem, outcome.solution.value());
      const Readout readout(form, outcome.solution.value());
      for (Outcome::Number& number : outcome.report) {
        const Output& own = *std::ranges::find(form.reports, number.name, &Output::name);
        if (form.rows().size() == form_of(model.problem, *outcome.solution).rows().size())
          number.error += std::abs(readout.number(own.values[0]) - number.value);
      }
    } catch (const InputError&) {  // The fit is at the edge of what the model allows.
    }
  }

  FitResult conclude(const Descent& descent, const std::optional<Stop>& stop, bool idle) const {
    const Trial& trial = descent.current();
    Outcome outcome = trial.outcome;
    const FitErrors errors = errors_of(descent, forward_, unknowns_);
    Fit fit = unknowns_.fit_at(trial.candidate);
    report_findings(comm_, forward_, unknowns_, observations_, trial, descent.posterior(), fit,
                    outcome);
    Model model = model_of(fit);
    judge_fit(errors, unknowns_, options_.solver.tolerance, stop, obstacle_, outcome);
    report(descent, errors, fit, model, outcome);
    const Problem& form = form_of(trial.model->problem, outcome.solution.value());
    if (!stop && form.has_game()) appraise(study_.shop, form, outcome);

    outcome.asked = options_;
    outcome.choices.solver.tolerance = options_.solver.tolerance;
    for (const FittedFunction& function : unknowns_.functions) {
      const std::string& name = function.expansion.name();
      std::vector<double>& lengthscales = outcome.choices.prior.lengthscale.fields[name] = {};
      for (const Axis& axis : stated_.domain.axes) lengthscales.push_back(axis.length());
      for (std::size_t a = 0; a < function.lengths.size(); ++a)
        lengthscales[function.expansion.places()[a]] = function.prior.lengthscales[a];
      outcome.choices.prior.size.fields[name] = function.prior.size;
    }
    if (!idle) outcome.history = history_;
    outcome.seconds = seconds_since(began_);
    outcome.checkpoint = checkpoint(descent);
    outcome.fit = std::make_shared<const Fit>(std::move(fit));
    if (outcome.status == Status::interrupted) study_.observer.save(*outcome.checkpoint);
    return {std::move(outcome), std::move(model)};
  }

  const Study& study_;
  const Comm& comm_;
  const Statement& statement_;
  const Problem& stated_;
  const Options& options_;
  std::span<const Observations> observations_;
  Clock::time_point began_ = Clock::now();
  Unknowns unknowns_;
  Forward forward_;
  int round_ = 0;
  std::vector<Step> history_;
  std::string obstacle_;  ///< What ended the descent, if it was not the steps themselves.
};

}  // namespace

Estimates Fit::estimates() const {
  Estimates result{.constants = constants};
  for (const auto& [name, function] : functions) {
    result.functions[name] = {
        known_field(name, function.mean),
        function.variance ? known_field("[the variance of " + name + "]", *function.variance)
                          : nullptr};
  }
  return result;
}

std::vector<std::pair<std::string, double>> shown_constants(const Solution& solution,
                                                            const Fit* fit) {
  std::vector<std::pair<std::string, double>> all;
  for (const Solution::NamedConstant& constant : solution.constants) {
    if (!constant.hidden) all.emplace_back(constant.name, constant.value);
  }
  if (fit != nullptr) all.insert(all.end(), fit->constants.begin(), fit->constants.end());
  return all;
}

FitResult fit(const Study& study, const Statement& statement, const Problem& stated,
              const Options& options, std::span<const Observations> observations,
              const std::optional<Checkpoint>& start) {
  const auto stopping = [&] { return study.observer.poll() == Observer::Request::stop; };
  const ScopedAlarm armed(study.shop.comm, {stopping, study.began,
                                            options.limits.deadline(Options::Limits::Work::steps)});
  try {
    return Fitter(study, statement, stated, options, observations).run(start);
  } catch (const Stop& stop) {
    Outcome outcome = stopped_outcome(stop, false);
    outcome.choices = options;
    return {outcome};
  }
}

}  // namespace throng
