#include "unknowns.hpp"

#include <fmt/format.h>

#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

/// The part of the prior's variance down to which a guess is resolved.
constexpr double guess_cut = 1e-8;

/// Without data, a function is taken to vary over a fifth of space, and hardly at all in time.
FittedFunction::Lengths lengths_along(const Axis& axis, int axes, Index observations) {
  constexpr double most_wiggles = 150;
  const double wiggles =
      std::clamp(std::pow(static_cast<double>(observations), 1.0 / axes), 8.0, most_wiggles);
  const bool wraps = axis.periodic() || axis.kind == AxisKind::open;
  return {axis.length() / wiggles, axis.length() * (axis.spatial() ? 0.2 : 3),
          axis.length() * (wraps ? 1 : 30)};
}

/// As short as about a hundred modes allow.
double first_lengthscale(const Axis& axis, int axes) {
  constexpr std::array parts{24.0, 8.0, 4.0, 2.5};
  // Polynomials take more modes than waves do, and time gets fewer than space.
  const double stretch = axes == 1 || axis.periodic() ? 1 : axis.spatial() ? 1.5 : 3;
  return stretch * axis.length() / parts[axes - 1];
}

/// Whether some second derivative has the opposite factor in the other problem.
bool reverses_diffusion(const Problem& problem, const Problem& other) {
  const auto factor = [](const Problem& of, std::size_t e, const Expr& leaf) {
    return partial(substitute(of.equations[e].residual, of.departure("viscosity"), 0), leaf);
  };
  for (std::size_t e = 0; e < std::min(problem.equations.size(), other.equations.size()); ++e) {
    for (const Expr& leaf : probes(problem.equations[e].residual)) {
      if (leaf.as_probe()->order() > 1 && factor(problem, e, leaf) == -factor(other, e, leaf))
        return true;
    }
  }
  return false;
}

bool keeps_sign(const Comm& comm, Statement statement, const Problem& problem,
                const Inference::Constant& constant) {
  if (constant.value == 0) return false;
  statement.estimates.constants[constant.name] = -constant.value;
  try {
    return reverses_diffusion(problem, build_model(statement, comm).problem) && !problem.has_game();
  } catch (const InputError&) {
    return true;
  }
}

}  // namespace

Range Columns::of_function(std::size_t f) const {
  Index first = constants;
  for (std::size_t before = 0; before < f; ++before) first += std::ssize(modes[before]);
  return {first, first + std::ssize(modes[f])};
}

std::vector<double> Columns::flatten(const Candidate& candidate) const {
  std::vector<double> c = candidate.constants;
  for (std::size_t f = 0; f < modes.size(); ++f) {
    const Coefficients& own = candidate.functions[f];
    for (const MultiIndex& mode : modes[f]) c.push_back(own.contains(mode) ? own.at(mode) : 0);
  }
  return c;
}

Candidate Columns::candidate(std::span<const double> c) const {
  Candidate result{{c.begin(), c.begin() + constants}};
  Index k = constants;
  for (const Modes& own : modes) {
    Coefficients& coefficients = result.functions.emplace_back();
    for (const MultiIndex& mode : own) coefficients[mode] = c[k++];
  }
  return result;
}

Unknowns::Unknowns(const Comm& comm, const Statement& statement, const Problem& problem,
                   const Options::Prior& given, Index observations) {
  for (const Inference::Constant& constant : problem.inference.constants)
    constants.push_back(
        {constant.name, constant.value, keeps_sign(comm, statement, problem, constant)});
  for (const Inference::Function& function : problem.inference.functions) {
    const std::optional<double> size = given.size(function.name);
    const std::optional<std::vector<double>> lengthscales = given.lengthscale(function.name);
    FittedFunction& own = functions.emplace_back(FittedFunction{
        Expansion(comm, problem, function), {size.value_or(1)}, !size, !lengthscales});
    const auto axes = static_cast<int>(own.expansion.places().size());
    for (const int a : own.expansion.places()) {
      const Axis& axis = problem.domain[a];
      own.lengths.push_back(lengths_along(axis, axes, observations));
      own.first_lengthscales.push_back(
          lengthscales ? (*lengthscales)[a]
                       : std::max(first_lengthscale(axis, axes), own.lengths.back().least));
      constexpr double shortest_given = 1e-3;  // Of the axis; it would take thousands of modes.
      if (own.first_lengthscales.back() < shortest_given * axis.length())
        throw InputError(fmt::format("prior.lengthscale is below {:g} of the axis {}; raise it",
                                     shortest_given, axis.name));
    }
    own.prior.lengthscales = own.first_lengthscales;
  }
}

Modes Unknowns::modes(std::size_t f, std::vector<double>& lengthscales, double cut) const {
  constexpr double stretch = 1.05;
  const FittedFunction& function = functions[f];
  const std::size_t most = most_modes / functions.size();
  while (true) {
    Modes found = function.expansion.modes(lengthscales, cut, most);
    if (found.size() <= most) return found;
    if (!function.learns_lengthscales)
      throw InputError(fmt::format(
          "the prior of {} needs more than {} modes; raise prior.lengthscale or solver.tolerance",
          function.expansion.name(), most));
    for (double& lengthscale : lengthscales) lengthscale *= stretch;
  }
}

Candidate Unknowns::start(const Problem& problem, const Fit* earlier) {
  Candidate candidate;
  for (const FittedConstant& constant : constants) {
    const bool known = earlier != nullptr && earlier->constants.contains(constant.name);
    const double value = known ? earlier->constants.at(constant.name) : constant.guess;
    const bool allowed = !constant.keeps_sign || value * constant.guess > 0;
    candidate.constants.push_back(constant.coordinate(allowed ? value : constant.guess));
  }
  for (std::size_t f = 0; f < functions.size(); ++f) {
    FittedFunction& function = functions[f];
    const Inference::Function& stated = problem.inference.functions[f];
    Expr value = stated.value;
    if (earlier != nullptr && earlier->functions.contains(stated.name)) {
      try {
        const Fit::Function& old = earlier->functions.at(stated.name);
        const Expr placed = known_field(stated.name, old.mean)(problem.domain, problem.states, 0);
        if (placed.axes() == stated.axes) value = placed;
        if (placed.axes() == stated.axes && function.learns_lengthscales &&
            old.prior.lengthscales.size() == function.lengths.size()) {
          for (std::size_t a = 0; a < function.lengths.size(); ++a) {
            function.prior.lengthscales[a] =
                std::clamp(old.prior.lengthscales[a], function.lengths[a].least,
                           function.first_lengthscales[a]);
          }
        }
      } catch (const ExpressionError&) {  // It is on another domain.
      }
    }
    candidate.functions.push_back(
        function.expansion.project(value, modes(f, function.prior.lengthscales, guess_cut)));
  }
  return candidate;
}

bool Unknowns::restrain() {
  constexpr double stretch = 3;
  bool raised = false;
  for (FittedFunction& function : functions) {
    for (std::size_t a = 0; a < function.lengths.size() && function.learns_lengthscales; ++a) {
      double& lengthscale = function.prior.lengthscales[a];
      if (stretch * lengthscale > function.lengths[a].usual) continue;
      function.lengths[a].least = lengthscale *= stretch;
      function.first_lengthscales[a] = std::max(function.first_lengthscales[a], lengthscale);
      function.restrained = raised = true;
    }
  }
  return raised;
}

Fit Unknowns::fit_at(const Candidate& candidate) const {
  Fit fit;
  for (std::size_t c = 0; c < constants.size(); ++c)
    fit.constants[constants[c].name] = constants[c].value(candidate.constants[c]);
  for (std::size_t f = 0; f < functions.size(); ++f) {
    const Expansion& expansion = functions[f].expansion;
    fit.functions[expansion.name()] = {
        expansion.sum(candidate.functions[f]), {}, functions[f].prior};
  }
  return fit;
}

}  // namespace throng
