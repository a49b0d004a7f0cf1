#include "throng/scheme/slabs.hpp"

#include <cmath>
#include <map>
#include <numbers>

namespace throng {
namespace {

/// Each slab towards an end is this part of the one before.
constexpr double grading = 0.25;
/// A layer starts with so many cuts, the last of which lies within it.
constexpr int layer_cuts = 4;
/// Next to a singular end, the error in a graded slab falls by this factor with each degree.
constexpr double graded_gain = 3;
/// The widest piece of a slab that is cut keeps at least this part of its degree.
constexpr double kept_degree = 0.7;
/// A slab that asks for this many times its degree is cut twice towards a rough end.
constexpr double far_too_rough = 2;
/// The tail's waves add up at an end if they reach this part of the sum of their amplitudes.
constexpr double in_phase = 0.5;
/// A slab is no narrower than this part of its distance from 0, which rounding would blur.
constexpr double narrowest = 1e-9;

bool within_layer(const Problem& problem, int slab) {
  const Axis judged = problem.judged_domain()[problem.domain.time_axis().value()];
  return problem.slabs.cuts[slab + 1] <= judged.low || problem.slabs.cuts[slab] >= judged.high;
}

/// Collective.
std::array<bool, 2> rough_ends(const Comm& comm, ConstMatrixView spectra, int degree) {
  std::array<double, 3> sums{};  // At the two ends, and of the amplitudes.
  for (Index line = 0; line < spectra.columns; ++line) {
    std::array<double, 3> own{};
    for (int k = degree - degree / 3; k <= degree; ++k) {
      const double c = spectra(k, line);
      own = {own[0] + c, own[1] + (k % 2 == 0 ? c : -c), own[2] + std::abs(c)};
    }
    for (int i = 0; i < 3; ++i) sums[i] = std::max(sums[i], std::abs(own[i]));
  }
  comm.max(sums);
  return {sums[0] > in_phase * sums[2], sums[1] > in_phase * sums[2]};
}

/// The parts of a slab at which to cut it.
std::vector<double> cuts_for(const std::array<bool, 2>& rough, bool twice) {
  std::vector<double> parts;
  for (const bool high : {false, true}) {
    for (int n = 1; rough[high ? 1 : 0] && n <= (twice ? 2 : 1); ++n)
      parts.push_back(high ? 1 - std::pow(grading, n) : std::pow(grading, n));
  }
  if (parts.empty()) parts.push_back(0.5);
  return parts;
}

/// Appends the pieces of a slab that is cut at these times.
void append_pieces(double high, int degree, int piece_degree, std::vector<double> cuts,
                   Slabs& slabs) {
  const double low = slabs.cuts.back();
  const double least = narrowest * std::max(std::abs(low), std::abs(high));
  std::ranges::sort(cuts);
  std::erase_if(cuts, [&](double t) { return t > high - least; });
  cuts.push_back(high);
  for (const double t : cuts) {
    const double width = t - slabs.cuts.back();
    if (width < least && t != high) continue;
    const int least_degree = width > (high - low) / 3 ? static_cast<int>(kept_degree * degree) : 0;
    slabs.degrees.push_back(cuts.size() == 1 ? degree
                                             : std::clamp(piece_degree, least_degree, degree));
    slabs.cuts.push_back(t);
  }
}

}  // namespace

Problem with_layers(Problem problem, double tolerance) {
  for (Layer& layer : problem.layers) layer.left_out = layer.kinked || layer.mismatch > tolerance;
  return problem;
}

Slabs given_slabs(const Problem& problem, const Options& options) {
  const Axis& time = problem.domain[problem.domain.time_axis().value()];
  Slabs slabs{options.points.cuts.value_or(std::vector<double>()), options.points.degrees.value()};
  slabs.cuts.insert(slabs.cuts.begin(), time.low);
  slabs.cuts.push_back(time.high);
  if (slabs.count() == 1) slabs.degrees.resize(slabs.cuts.size() - 1, slabs.degrees[0]);
  return slabs;
}

void check_slabs(const Problem& problem, const Options& options) {
  if (!options.points.cuts && !options.points.degrees) return;
  const std::optional<int> time = problem.domain.time_axis();
  if (!time) throw InputError("points.cuts and points.degrees need a time axis; remove them");
  if (!options.points.degrees)
    throw InputError("points.cuts needs points.degrees: one for all slabs, or one for each");
  const Slabs slabs = given_slabs(problem, options);
  if (!slabs.span(problem.domain[*time])) {
    throw InputError(
        "points.cuts must rise strictly between the ends of time, and points.degrees must have one "
        "entry, or one more than points.cuts");
  }
}

void pin_slabs(const Slabs& slabs, Options& options) {
  if (slabs.count() > 1) options.points.cuts.emplace(slabs.cuts.begin() + 1, slabs.cuts.end() - 1);
  options.points.degrees = slabs.degrees;
}

double SlabSpectrum::truncation() const {
  constexpr double aliases =
      3;  // Collocation errs by a few times the first amplitude that it lacks.
  const Index last = std::ssize(envelope) - 2;  // Symmetry may leave the highest empty.
  if (last < 2 || envelope[last] == 0) return 0;
  const Index middle = last / 2;
  const double fall =
      std::pow(envelope[last] / envelope[middle], 1.0 / static_cast<double>(last - middle));
  return aliases * envelope[last] * fall * fall;
}

Slabs first_slabs(const Problem& problem, const SlabRules& rules, std::span<const int> modes) {
  const int axis = problem.domain.time_axis().value();
  const Axis& time = problem.domain[axis];
  const int degree = modes[axis];
  double rate = 0;  // At which diffusion smooths the data.
  for (int a = 0; a < problem.domain.size(); ++a) {
    const double wave = (problem.domain[a].periodic() ? std::numbers::pi : 1) * modes[a] /
                        problem.domain[a].length();
    if (a != axis) rate = std::max(rate, problem.viscosity() * wave * wave);
  }
  // In planning, the control keeps what diffusion would smooth.
  const auto at_end = [](const Constraint& constraint) { return constraint.when.has_value(); };
  const double span = std::ranges::any_of(problem.constraints, at_end) ? 0 : rate * time.length();
  std::vector<double> cuts;
  for (const bool last : {false, true}) {
    const auto given = [&](const Condition& c) { return c.face.end == End{axis, last}; };
    const bool graded = span > rules.long_horizon && std::ranges::any_of(problem.conditions, given);
    const int count = std::max(
        graded
            ? std::min(static_cast<int>(-std::log(span) / std::log(grading)), rules.most_first_cuts)
            : 0,
        problem.layer_at(last).left_out ? layer_cuts : 0);
    for (int n = 1; n <= count; ++n) {
      const double distance = std::pow(grading, n) * time.length();
      cuts.push_back(last ? time.high - distance : time.low + distance);
    }
  }
  // Data that need a high degree by themselves need it anywhere.
  const auto pieces = static_cast<int>(std::ceil(1.0 * degree / rules.highest_degree));
  for (int n = 1; n < pieces; ++n) cuts.push_back(std::lerp(time.low, time.high, 1.0 * n / pieces));
  Slabs slabs{{time.low}};
  append_pieces(time.high, degree, degree, cuts, slabs);
  for (int s = 0; s < slabs.count() && slabs.count() > 1; ++s)
    slabs.degrees[s] = std::max(
        rules.layer_degree, static_cast<int>(std::ceil(degree * slabs.width(s) / time.length())));
  return slabs;
}

std::vector<SlabSpectrum> slab_spectra(const Comm& comm, const Problem& problem,
                                       const TimeLines& lines_of, std::span<const double> sizes) {
  const Slabs& slabs = problem.slabs;
  Slabs finer = slabs;
  for (int& degree : finer.degrees) ++degree;
  std::vector<SlabSpectrum> result;
  for (const int degree : slabs.degrees) result.push_back({Envelope(degree + 1)});
  for (int f = 0; f < std::ssize(sizes); ++f) {
    const Matrix lines = lines_of(f, finer.nodes());
    for (int s = 0, first = 0; s < slabs.count(); first += finer.degrees[s++]) {
      if (within_layer(problem, s)) continue;
      const Matrix spectra =
          line_spectra(lines.view().row_block({first, first + finer.degrees[s] + 1}), false);
      Envelope own = envelope_of(comm, spectra, slabs.degrees[s], sizes[f]);
      if (tail_of(own) <= tail_of(result[s].envelope)) continue;
      result[s] = {std::move(own), rough_ends(comm, spectra, slabs.degrees[s])};
    }
  }
  return result;
}

Slabs refined_slabs(const Problem& problem, const SlabRules& rules,
                    std::span<const SlabSpectrum> spectra, double stride, double tolerance,
                    const std::optional<Spot>& unseen) {
  const Slabs& now = problem.slabs;
  const int axis = problem.domain.time_axis().value();
  const double horizon = problem.domain[axis].length();
  const int piece_degree =
      std::max(rules.layer_degree, static_cast<int>(-std::log(tolerance) / std::log(graded_gain)));
  Slabs next{{now.cuts[0]}};
  for (int s = 0; s < now.count(); ++s) {
    const int degree = now.degrees[s];
    const double wanted = degree * std::pow(spectra[s].growth, stride);
    std::vector<double> parts;
    int raised = std::max(degree + (now.count() == 1 ? 2 : 1),
                          static_cast<int>(std::min(wanted, 2.0 * degree)));
    if (within_layer(problem, s)) {
      // What the last slab leaves behind falls as the power 3/2 of its width.
      const bool outermost = s == 0 || s + 1 == now.count();
      if (outermost && std::pow(now.width(s) / horizon, 1.5) > tolerance)
        parts = cuts_for({s == 0, s > 0}, false);
      raised = degree + 1;
    } else if (spectra[s].growth == 1) {
      raised = degree;
    } else if (std::max<double>(wanted, raised) > rules.highest_degree) {
      parts = cuts_for(spectra[s].rough_ends, wanted > far_too_rough * degree);
      raised = std::min(raised, rules.highest_degree);
    }
    for (double& t : parts) t = now.cuts[s] + t * now.width(s);
    if (unseen && now.find(unseen->point[axis]) == s) {
      parts.clear();
      raised = std::max(degree + 1, piece_degree);
      for (double reach = unseen->widths[axis] * horizon; reach < now.width(s); reach /= grading) {
        for (const double t : {unseen->point[axis] - reach, unseen->point[axis] + reach}) {
          if (t - reach > now.cuts[s] && t + reach < now.cuts[s + 1]) parts.push_back(t);
        }
      }
      if (parts.empty()) parts.push_back(now.cuts[s] + now.width(s) / 2);
    }
    append_pieces(now.cuts[s + 1], raised, piece_degree, parts, next);
  }
  return next;
}

}  // namespace throng
