#include "findings.hpp"

#include <fmt/format.h>

namespace throng {
namespace {

constexpr const char* unexplained = "misfit";
constexpr const char* left_to_prior = "left_to_prior";

/// Noise alone gives squares so many deviations too large once in 4000 fits. With many observations
/// a slight excess would do, which is not worth a warning.
constexpr double telling_deviations = 3.5;
constexpr double telling_excess = 1.2;
/// A function is left to its prior if this part of the prior's deviation remains, in the mean
/// square; or the second, of that of its mean.
constexpr double prior_share = 0.45;
constexpr double level_share = 0.7;

/// By the cube root of Wilson and Hilferty, which is nearly normal.
bool beyond_noise(double squares, double freedoms) {
  const double variance = 2 / (9 * freedoms);
  return squares > telling_excess * freedoms &&
         std::cbrt(squares / freedoms) - (1 - variance) > telling_deviations * std::sqrt(variance);
}

void flag(Outcome& outcome, const char* code, std::string note) {
  outcome.flags.insert(code);
  outcome.notes.push_back(std::move(note));
}

void report_matches(const Comm& comm, std::span<const Observations> observations,
                    const Trial& trial, double determined, Fit& fit, Outcome& outcome) {
  double count = 0;
  for (const Observations& set : observations) count += static_cast<double>(set.count);
  auto reading = trial.readings.begin();
  double total = 0;
  for (const Observations& set : observations) {
    Fit::Match& match = fit.matches.emplace_back();
    double squares = 0;
    for (std::size_t i = 0; i < set.values.size(); ++i, ++reading) {
      match.predicted.push_back(*reading * set.noise[i]);
      squares += std::pow(set.values[i] / set.noise[i] - *reading, 2);
    }
    total += squares = comm.sum(squares);
    const auto own = static_cast<double>(set.count);
    match.misfit = std::sqrt(squares / own);
    const double freedoms = std::max(own * (1 - determined / count), 1.0);
    if (!beyond_noise(squares, freedoms)) continue;
    flag(outcome, unexplained,
         fmt::format("The model cannot explain the observations {}: their misfit is {:.3g} times "
                     "the stated noise. Check the model and the noise; until then, the deviations "
                     "are too small.",
                     set.name, match.misfit));
  }
  if (count > 0) outcome.diagnostics.misfit = std::sqrt(total / count);
}

void judge_function(const Posterior& posterior, const FittedFunction& function, std::size_t f,
                    Outcome& outcome) {
  const std::string& name = function.expansion.name();
  const double share = std::sqrt(sum_of_squares(posterior.spread_deviations(posterior.law, f)) /
                                 sum_of_squares(posterior.spread_deviations(posterior.prior, f)));
  const Matrix& values = posterior.spread[f];
  const Range own = posterior.linear.columns.of_function(f);
  Matrix mean(1, posterior.linear.columns.size());
  for (Index k = 0; k < own.size(); ++k) {
    for (const double value : values.column(k)) mean(0, own.begin + k) += value / values.rows();
  }
  const double level = posterior.law.deviations(mean)[0];
  const double usual = posterior.deviations[posterior.linear.columns.constants + f];
  const double fixed_level = 100 * posterior.linear.constraint_slack * function.prior.size;
  if (level >
      std::max({level_share * posterior.prior.deviations(mean)[0], usual / 2, fixed_level})) {
    flag(outcome, left_to_prior,
         fmt::format("The observations leave the mean of {0} to its prior. If the model cannot see "
                     "it, fix it in [constraints], as by 'level = integral({0}) = 0'.",
                     name));
  } else if (share > prior_share) {
    flag(outcome, left_to_prior,
         fmt::format("The observations leave much of {0} to its prior: {1:.0f}% of the prior's "
                     "deviation remains. {0}_sd shows where.",
                     name, 100 * share));
  }
  if (function.restrained)
    outcome.notes.push_back("The fit did not settle with a rougher prior for " + name +
                            ", so its lengthscale was kept from the likeliest.");
  if (posterior.short_of_modes[f]) {
    outcome.notes.push_back(fmt::format(
        "The observations call for finer detail in {} than {} modes resolve, so its prior is too "
        "smooth, and its deviation too small.",
        name, own.size()));
  }
}

}  // namespace

void report_findings(const Comm& comm, const Forward& forward, const Unknowns& unknowns,
                     std::span<const Observations> observations, const Trial& trial,
                     const Posterior* posterior, Fit& fit, Outcome& outcome) {
  report_matches(comm, observations, trial, posterior != nullptr ? posterior->determined : 0, fit,
                 outcome);
  if (posterior == nullptr && !(unknowns.constants.empty() && unknowns.functions.empty())) {
    outcome.notes.emplace_back(
        "The fit took no step: this is its first guess, and a deviation of 0 means that none is "
        "known.");
  }
  if (posterior == nullptr || observations.empty()) return;
  const Linearisation& linear = posterior->linear;
  for (Index c = 0; c < linear.columns.constants; ++c) {
    const FittedConstant& constant = unknowns.constants[c];
    const double deviation = posterior->deviations[c];
    fit.deviations[constant.name] = deviation * constant.rate(trial.candidate.constants[c]);
    if (deviation > linear.scales[c]) {
      flag(outcome, left_to_prior,
           fmt::format("The observations do not determine {}, but leave it to its flat prior: its "
                       "deviation is {:.2g}, at a value of {:.3g}. Check its [guess]; the other "
                       "deviations may be too small.",
                       constant.name, fit.deviations[constant.name], fit.constants[constant.name]));
    }
  }
  const std::vector<double> others = posterior->law.deviations(linear.constant_slopes);
  for (std::size_t c = 0; c < others.size(); ++c)
    fit.deviations[forward.constant_names()[c]] = others[c];
  for (std::size_t f = 0; f < unknowns.functions.size(); ++f) {
    const Expansion& expansion = unknowns.functions[f].expansion;
    fit.functions.at(expansion.name()).variance =
        expansion.variance(comm, linear.columns.modes[f],
                           posterior->law.root.view().row_block(linear.columns.of_function(f)));
    judge_function(*posterior, unknowns.functions[f], f, outcome);
  }
}

}  // namespace throng
