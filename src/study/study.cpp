#include "throng/study/study.hpp"

#include "stability.hpp"

namespace throng {

Outcome Study::solve(const Family::Member& member, const std::optional<Checkpoint>& start,
                     const Steering& steering) const {
  shop.comm.poll();
  Quiet quiet(observer);
  Outcome outcome;
  try {
    outcome = throng::solve(shop.comm, shop.registry, *member.problem, member.options, shop.profile,
                            quiet, start, began, steering);
  } catch (const Divergence& error) {
    return {.message = error.what(), .choices = member.options, .error_estimate = HUGE_VAL};
  }
  if (outcome.status == Status::interrupted) throw Stop(Stop::Cause::signal);
  // A row that the limit has cut short is left for the run that resumes.
  if (outcome.status != Status::converged) shop.comm.poll();
  return outcome;
}

bool usable(const Outcome& outcome) {
  return outcome.solution && outcome.solved && outcome.status != Status::diverged;
}

std::vector<int> modes_of(const Problem& form, const Outcome& outcome) {
  constexpr int on_a_grid = 64;
  return outcome.levels.empty() ? std::vector<int>(form.domain.size(), on_a_grid)
                                : outcome.levels.back()->modes();
}

bool damped(const Gains& gains) {
  return std::ranges::none_of(gains, [](std::complex<double> gain) { return gain.real() >= 1; });
}

std::optional<bool> stability(const Workshop& shop, const Problem& stated, const Outcome& outcome) {
  if (!stated.has_game() || !usable(outcome)) return std::nullopt;
  const Solution& solution = outcome.solution.value();
  const Problem& form = form_of(stated, solution);
  if (surely_stable(form, outcome)) return true;
  const std::unique_ptr<Learner> learner =
      Learner::of(shop, form, mould_of(shop, form, outcome, true));
  const auto response = learner ? learner->examine(solution, gain_accuracy) : std::nullopt;
  if (!response) return std::nullopt;
  const Portraitist painter(shop.comm, form, modes_of(form, outcome), outcome.field_sizes);
  return damped(painter.slides(solution) ? without_shifts(response->gains) : response->gains);
}

}  // namespace throng
