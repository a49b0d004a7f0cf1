/// What is read off a solution once the ladders are done.
#include <cmath>

#include "throng/adapt/learning.hpp"
#include "throng/scheme/blend.hpp"
#include "throng/scheme/portrait.hpp"
#include "throng/scheme/readout.hpp"
#include "verdict.hpp"

namespace throng {
namespace {

/// Portraits this far apart have unlike shapes.
constexpr double far_apart = 0.5;

/// Whether Newton's method went straight from the start to a solution, so that no other lies
/// nearer.
bool went_straight(std::span<const Step> history) {
  constexpr double contracting = 0.5;
  constexpr double arrived = 1e-2;
  double last = HUGE_VAL;
  for (const Step& step : history) {
    if (step.change < arrived) continue;
    if (step.length < 1 || step.change > contracting * last) return false;
    last = step.change;
  }
  return true;
}

bool has_strayed(const Supervisor& run, const Problem& form, const Solution& started,
                 const Outcome& outcome) {
  const auto alike = [](const Axis& a, const Axis& b) {
    return a.name == b.name && a.kind == b.kind && a.low <= b.low && a.high >= b.high;
  };
  if (!std::ranges::equal(started.domain.axes, form.domain.axes, alike) ||
      surely_stable(form, outcome) || went_straight(run.history))
    return false;
  // An unknown that the start did not have has not moved.
  Solution before = outcome.solution.value();
  for (Solution::NamedField& field : before.fields) {
    for (const Solution::NamedField& old : started.fields) {
      if (old.name == field.name) field = old;
    }
  }
  const Portraitist painter(run.comm(), form, std::vector<int>(form.domain.size(), 16),
                            outcome.field_sizes);
  return painter.apart(painter.draw(before), painter.draw(*outcome.solution)) > far_apart;
}

}  // namespace

/// A number's error is to its distance from the rival's as the solution's error is to its own.
void report_numbers(const Problem& stated, Outcome& outcome) {
  const Solution& solution = outcome.solution.value();
  outcome.report.clear();
  // The rival may agree by accident, so a number gets this part of the relative error at least.
  constexpr double least_share = 0.03;
  const Problem& form = form_of(stated, solution);
  const Readout own(form, solution);
  const Solution& other = outcome.rival ? *outcome.rival : solution;
  const Readout rival(form_of(stated, other), other);
  const Readout coarse(form, solution, true);
  const double estimate = std::min(outcome.error_estimate, 1e300);
  const double factor =
      outcome.rival_gap > 0 ? std::min(estimate / outcome.rival_gap, most_rival_factor) : 1;
  for (std::size_t r = 0; r < form.reports.size(); ++r) {
    if (!form.reports[r].is_number()) continue;
    const double value = own.number(form.reports[r].values[0]);
    const double moved =
        std::abs(value - rival.number(form_of(stated, other).reports[r].values[0]));
    const double by_rule = std::abs(value - coarse.number(form.reports[r].values[0]));
    const double least =
        (outcome.rival && estimate < 1 ? least_share : 1) * estimate * std::abs(value);
    outcome.report.push_back(
        {form.reports[r].name, value, std::max({factor * moved, by_rule, least})});
    if (!std::isfinite(value))
      outcome.notes.push_back("The report " + form.reports[r].name +
                              " has no value at this solution.");
  }
}

std::optional<Record> save_levels(const Outcome& outcome) {
  // A rival that is further off may be too coarse to hold the solution at all.
  constexpr double close_rival = 0.05;
  if (outcome.levels.empty()) return std::nullopt;
  Record record{"levels"};
  const bool both = outcome.levels.size() > 1 && outcome.rival_gap < close_rival;
  outcome.levels[both || outcome.levels.size() == 1 ? 0 : 1]->save(record, "first_");
  if (both) outcome.levels[1]->save(record, "second_");
  return record;
}

void read_off(Supervisor& run, const Problem& stated, const Solution* started, Outcome& outcome) {
  const auto timer = run.profile().time(Phase::estimate);
  const Problem& form = form_of(stated, outcome.solution.value());
  if (!stated.reports.empty()) {
    const ScopedAlarm muted(run.comm(), {});
    report_numbers(stated, outcome);
  }
  try {
    run.in_time(Supervisor::Work::diagnostics, [&] {
      if (started != nullptr && has_strayed(run, form, *started, outcome)) {
        outcome.flags.insert(left_branch);
        outcome.notes.emplace_back(
            "The solution lies far from the one that it started from, and may be on another "
            "branch; 'throng sweep' follows one in short steps.");
      }
      if (form.has_game() && (form.process || !outcome.levels.empty()))
        appraise(run.workshop(), form, outcome);
    });
  } catch (const Stop&) {  // The signal stays, and the output will heed it.
  }
}

}  // namespace throng
