#include "posterior.hpp"

#include <fmt/format.h>

#include <numbers>

#include "throng/linalg/blas.hpp"
#include "throng/parallel/memory.hpp"

namespace throng {
namespace {

/// Modes whose variance is a part e of the largest move the mean and the deviation by about e times
/// the ratio of signal to noise. They are left out if that is below this part of the tolerance.
constexpr double cut_share = 0.02;
constexpr double least_cut = 1e-24;
/// The modes resolve lengthscales down to this part of the present ones, so that the next step
/// seldom needs more; and the search trusts them down to this part of those.
constexpr double spare_length = 0.93;
constexpr double trusted_length = 0.6;
constexpr int most_widenings = 8;
/// From a mean square misfit of so many times the noise's, a step may be this rough.
constexpr double far_misfit = 10;
constexpr double far_tolerance = 0.1;
/// A constant is left open if its deviation is this part of that which stands for infinity.
constexpr double open_share = 0.3;

/// False if `modes` had them all.
bool merge_modes(Modes& modes, const Modes& more) {
  Modes all;
  std::ranges::set_union(modes, more, std::back_inserter(all));
  return std::exchange(modes, all).size() < all.size();
}

double cut_for(double tolerance, double ratio) {
  return std::max(cut_share * tolerance / std::max(ratio, 1.0), least_cut);
}

/// An error in the slopes moves the fit by some times that part of its deviation.
double slope_accuracy(double tolerance, const Posterior* last) {
  constexpr double safety = 100;
  double factor = 1;
  for (std::size_t u = 0; last != nullptr && u < last->sizes.size(); ++u)
    factor = std::max(factor, safety * std::min(last->deviations[u] / last->sizes[u], 1.0));
  return tolerance / factor;
}

/// The most that one mode of the prior's full size would move the observations, over their noise.
double signal_ratio(const Linearisation& linear, const Unknowns& unknowns) {
  double ratio = 0;
  for (std::size_t f = 0; f < unknowns.functions.size(); ++f) {
    for (Index k = linear.columns.of_function(f).begin; k < linear.columns.of_function(f).end; ++k)
      ratio = std::max(ratio, unknowns.functions[f].prior.size *
                                  std::sqrt(sum_of_squares(linear.data.slopes.column(k))));
  }
  return ratio;
}

void require_room(const Workshop& shop, const Forward& forward, const Columns& columns) {
  const double bytes =
      shop.comm.max(sizeof(double) * static_cast<double>(forward.observed().size()) *
                    static_cast<double>(columns.size()));
  if (bytes <= shop.memory) return;
  throw InputError(
      fmt::format("the observations and {} unknowns of the fit need {} of memory on a rank, and {} "
                  "is left; use more ranks, or a higher limits.memory",
                  columns.size(), decimal_bytes(bytes), decimal_bytes(std::max(shop.memory, 0.0))));
}

/// Sets all that follows from the linearisation and the priors.
void solve_linear(const Unknowns& unknowns, Posterior& result) {
  const Linearisation& linear = result.linear;
  const std::vector<Matrix>& roots = result.roots = prior_roots(unknowns, linear.columns);
  result.law = result.prior = linear.prior(roots);
  result.determined = result.law.observe(linear.data);
  result.constraint_sizes = linear.constraint_sizes(roots);
  std::vector<Index>& frozen = result.frozen;
  Gaussian law = result.law;
  for (Index c = linear.columns.constants - 1; c >= 0; --c) {
    if (law.deviation(c) < open_share * linear.flatness * linear.scales[c]) continue;
    frozen.push_back(c);
    law = linear.prior(roots, frozen);
    law.observe(linear.data);
  }
  result.target = law.mean;

  Linearisation erring = linear;
  std::ranges::fill(erring.origin, 0);
  erring.constraints.values = linear.constraint_errors;
  law = erring.prior(roots, frozen);
  law.observe({linear.data.slopes, linear.data_errors});
  result.drift = law.mean;

  for (std::size_t f = 0; f < roots.size(); ++f)
    result.spread.push_back(unknowns.functions[f].expansion.spread_values(linear.columns.modes[f]));
  result.sizes = result.peaks(result.target);
  for (Index c = 0; c < linear.columns.constants; ++c) {
    result.deviations.push_back(result.law.deviation(c));
    result.sizes[c] =
        std::max(unknowns.constants[c].keeps_sign ? 1 : result.sizes[c], result.deviations[c]);
    // A constraint may fix it at 0.
    if (linear.count == 0) result.sizes[c] = linear.scales[c];
  }
  for (std::size_t f = 0; f < roots.size(); ++f) {
    const std::vector<double> own = result.spread_deviations(result.law, f);
    double& size = result.sizes[linear.columns.constants + f];
    size = std::max(size, std::sqrt(sum_of_squares(own) / std::ssize(own)));
    result.deviations.push_back(largest_magnitude(own));
  }
}

}  // namespace

double Posterior::reach(std::span<const double> end) const {
  double largest = 0;
  for (Index c = 0; c < linear.columns.constants; ++c)
    largest = std::max(largest, std::abs(end[c] - linear.origin[c]) / linear.scales[c]);
  return largest;
}

std::vector<double> Posterior::target_within(double radius) const {
  constexpr int most_dampings = 60;
  std::vector<double> end = target;
  Linearisation damped = linear;
  damped.flatness = radius;
  for (int n = 0; n < most_dampings && linear.count > 0 && reach(end) > radius; ++n) {
    Gaussian own = damped.prior(roots, frozen);
    own.observe(linear.data);
    end = own.mean;
    damped.flatness /= std::numbers::sqrt2;
  }
  return end;
}

std::vector<double> Posterior::peaks(std::span<const double> change) const {
  std::vector<double> all;
  for (Index c = 0; c < linear.columns.constants; ++c) all.push_back(std::abs(change[c]));
  for (std::size_t f = 0; f < spread.size(); ++f) {
    const Range own = linear.columns.of_function(f);
    all.push_back(largest_magnitude(product(spread[f], change.subspan(own.begin, own.size()))));
  }
  return all;
}

std::vector<double> Posterior::spread_deviations(const Gaussian& of, std::size_t f) const {
  const Gaussian own{{}, Matrix(of.root.view().row_block(linear.columns.of_function(f)))};
  return own.deviations(spread[f]);
}

Posterior find_posterior(const Workshop& shop, const Forward& forward, Unknowns& unknowns,
                         const Trial& trial, const Posterior* last, bool afresh, double tolerance) {
  const std::size_t count = unknowns.functions.size();
  const double misfit = forward.misfit(trial.readings);
  if (afresh &&
      misfit > far_misfit * (shop.comm.sum(static_cast<double>(forward.observed().size())) + 1) &&
      (last == nullptr || last->noise == 1))
    tolerance = std::max(tolerance, far_tolerance);
  double cut = cut_for(tolerance,
                       last != nullptr ? signal_ratio(last->linear, unknowns) : std::sqrt(misfit));
  Columns columns{std::ssize(unknowns.constants), std::vector<Modes>(count)};
  std::vector<std::vector<double>> shortest(count);
  std::vector<bool> limited(count);
  // Takes in the modes for the present lengthscales, or for the first ones where those are shorter.
  const auto widen = [&](std::size_t f, bool as_first) {
    const FittedFunction& function = unknowns.functions[f];
    std::vector<double> wanted = function.prior.lengthscales;
    for (std::size_t a = 0; a < wanted.size() && function.learns_lengthscales; ++a)
      wanted[a] = std::min((last != nullptr ? spare_length : 1) * wanted[a],
                           as_first ? function.first_lengthscales[a] : HUGE_VAL);
    shortest[f] = wanted;
    Modes modes = unknowns.modes(f, shortest[f], cut);
    limited[f] = shortest[f] != wanted;
    if (limited[f]) columns.modes[f].clear();
    for (double& length : shortest[f]) length *= limited[f] ? 1 : trusted_length;
    return merge_modes(columns.modes[f], modes);
  };
  for (std::size_t f = 0; f < count; ++f) {
    widen(f, last != nullptr && last->noise > 1);
    // The step must take out what the trial has of other modes.
    Modes present;
    const double size = last != nullptr ? last->sizes[columns.constants + f] : 0;
    for (const auto& [mode, value] : trial.candidate.functions[f]) {
      if (std::abs(value) > tolerance * size) present.push_back(mode);
    }
    merge_modes(columns.modes[f], present);
  }

  const std::vector<double> errors = forward.errors(trial);
  Forward::Slopes slopes;
  for (int widening = 0;; ++widening) {
    require_room(shop, forward, columns);
    forward.differentiate(trial, columns, slope_accuracy(tolerance, last), cut, slopes);
    const auto timer = shop.profile.time(Phase::factorisation);
    Posterior result{{shop.comm, forward, unknowns, trial, columns, slopes, errors}};
    result.noise = learn_priors(shop.comm, result.linear, shortest,
                                afresh && (widening == 0 || last == nullptr), unknowns);
    cut = cut_for(tolerance, signal_ratio(result.linear, unknowns));
    bool widened = false;
    for (std::size_t f = 0; f < count; ++f) {
      const FittedFunction& function = unknowns.functions[f];
      const Modes needed =
          function.expansion.modes(function.prior.lengthscales, cut, Unknowns::most_modes);
      bool at_limit = false;
      for (std::size_t a = 0; a < shortest[f].size(); ++a)
        at_limit = at_limit || function.prior.lengthscales[a] < 1.001 * shortest[f][a];
      result.short_of_modes.push_back(limited[f] && at_limit);
      if (limited[f] || widening == most_widenings ||
          std::ranges::includes(columns.modes[f], needed))
        continue;
      // Far from the end, what seems like detail may be the error of the linearisation.
      const std::vector<double> before = shortest[f];
      widened = widen(f, false) || widened;
      if (afresh && !limited[f]) shortest[f] = before;
    }
    if (widened) continue;
    result.accuracy = tolerance;
    result.slope_doubt = slopes.doubt;
    solve_linear(unknowns, result);
    return result;
  }
}

}  // namespace throng
