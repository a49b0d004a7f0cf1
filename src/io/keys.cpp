#include "keys.hpp"

#include <algorithm>
#include <limits>

#include "values.hpp"

namespace throng {
namespace {

using Suffix = Key::Suffix;
using Settings = std::vector<Setting>;

template <class T>
void emit(Settings& out, const std::string& name, const Codec<T>& codec, const T& value) {
  out.push_back({name, codec.write(value)});
}

template <class T>
void emit(Settings& out, const std::string& name, const Codec<T>& codec,
          const std::optional<T>& value) {
  if (value) emit(out, name, codec, *value);
}

template <class T>
void emit(Settings& out, const std::string& name, const Codec<T>& codec, const PerField<T>& value) {
  emit(out, name, codec, value.all);
  for (const auto& [field, own] : value.fields)
    emit(out, fmt::format("{}.{}", name, field), codec, own);
}

template <class Member, class T>
Key option(const char* name, Member& member, const Codec<T>& codec, const char* help,
           const char* fallback = "auto") {
  constexpr bool per_field = std::is_same_v<Member, PerField<T>>;
  Key key{name, per_field ? Suffix::field : Suffix::none, codec.form, fallback, help};
  if constexpr (std::is_same_v<Member, T>) key.fallback = codec.write(member);
  key.read = [&member, codec](const Line& line) {
    if constexpr (!per_field) {
      member = codec.read(line.text);
    } else if (line.name.empty()) {
      member.all = codec.read(line.text);
    } else {
      member.fields[line.name] = codec.read(line.text);
    }
  };
  key.write = [&member, codec, name](Settings& out) { emit(out, name, codec, member); };
  return key;
}

Codec<std::vector<std::string>> bases(const KnownNames& known, std::size_t axes) {
  auto codec = per_axis(one_of(known.bases), axes);
  codec.read = [read = codec.read, wholes = known.bases_of_all_axes](const std::string& text) {
    std::vector<std::string> list = read(text);
    for (const std::string& whole : wholes) {
      const auto count = std::ranges::count(list, whole);
      if (count > 0 && count < std::ssize(list)) {
        throw InputError(whole + " holds for all axes or none; give the one word alone");
      }
    }
    return list;
  };
  return codec;
}

std::vector<Key> problem_keys(Statement& s) {
  const auto section = [](const char* name, std::vector<Line>& lines, const char* form,
                          const char* help) {
    return Key{name, Suffix::name, form, "", help, [&lines](const Line& l) { lines.push_back(l); }};
  };
  const auto unknowns = [](const std::string& name, std::optional<Line>& to, const char* help) {
    const auto read = [&to, name](const Line& line) { to = Line{name, line.text, line.source}; };
    return Key{"unknowns." + name, Suffix::none, "NAME,...", "", help, read};
  };
  using G = GameStatement;
  const auto game_of = [&s](const Line& line) -> G& {
    if (!s.game) s.game = G{line.source};
    return *s.game;
  };
  const auto game = [=](const std::string& name, std::optional<Line> G::*member, const char* help,
                        const char* fallback = "", const char* form = "EXPR") {
    const auto read = [=](const Line& l) { game_of(l).*member = Line{name, l.text, l.source}; };
    return Key{"game." + name, Suffix::none, form, fallback, help, read};
  };
  const auto each = [=](const std::string& name, std::vector<Line> G::*member, const char* suffix,
                        const char* help, const char* fallback, const char* form = "EXPR") {
    Key key{"game." + name, Suffix::needed,
            form,           fallback,
            help,           [=](const Line& l) { (game_of(l).*member).push_back(l); }};
    key.suffix_form = suffix;
    key.pair = member == &G::bounds;
    return key;
  };
  return {
      section("domain", s.domain, "KIND LOW HIGH",
              "An axis: periodic, interval, open or time; or states, and their values."),
      section("shape", s.shape, "keep|remove SOLID, or part FACE where CONDITION",
              "A solid that cuts the box, or a part of a face."),
      Key{"data", Suffix::name, "table FILE, or result FOLDER FIELD", "",
          "A table, or a field of an earlier solve, as a known function.",
          [&s](const Line& l) { s.data.push_back({l}); }},
      section("define", s.define, "EXPR", "A named expression."),
      game("hamiltonian", &G::hamiltonian,
           "H, in the axes, m, p_<axis> and p_squared. Or else give controls, drifts and a cost."),
      game("controls", &G::controls, "What the players choose.", "", "NAME,..."),
      each("bounds", &G::bounds, ".CONTROL", "A control's range.", "-inf, inf", "LOW, HIGH"),
      each("drift", &G::drifts, ".AXIS", "A player's velocity along an axis.", "0"),
      game("running_cost", &G::running_cost, "What a player pays in a unit of time.", "0"),
      game("reward", &G::reward, "In its place, if players maximise."),
      each("rate", &G::rates, ".AXIS.FROM.TO",
           "The rate of switching between two states, counted from 1.", "0"),
      game("prices", &G::prices, "Unknowns that players take as given, each fixed by a constraint.",
           "", "NAME,..."),
      Key{"game.viscosity", Suffix::axis, "EXPR", "0",
          "The coefficient nu of the Laplacian, or that along one axis.",
          [=](const Line& l) {
            if (l.name.empty()) {
              game_of(l).viscosity = Line{"viscosity", l.text, l.source};
            } else {
              game_of(l).viscosities.push_back(l);
            }
          }},
      game("coupling", &G::coupling, "The cost F[m].", "0"),
      game("source", &G::running_source, "The source S of players.", "0"),
      game("discount", &G::discount, "The discount rate rho.", "0"),
      game("initial_density", &G::initial_density, "m at the first time. Required with time."),
      game("terminal_cost", &G::terminal_cost, "u at the last time; may use m."),
      game("terminal_reward", &G::terminal_reward, "The same, if players maximise."),
      game("stopping_cost", &G::stopping_cost,
           "What a player pays to leave the game, at any time."),
      game("stopping_reward", &G::stopping_reward, "The same, if players maximise."),
      game("terminal_density", &G::terminal_density, "m at the last time, for planning."),
      Key{"game.walls", Suffix::face, "reflecting|absorbing|constrained", "reflecting",
          "Every wall, or one, as walls.x.max or walls.door.",
          [=](const Line& line) { game_of(line).walls.push_back(line); }},
      game("objective", &G::objective,
           "Whether each player minds their own cost, or a planner the crowd's.", "nash",
           "nash|social"),
      game("density", &G::density, "Solve for m or for log m.", "plain", "plain|log"),
      unknowns("fields", s.fields, "The fields of a system that is written out."),
      unknowns("densities", s.densities, "Those of its fields that get the checks of a density."),
      unknowns("constants", s.constants, "Numbers that constraints fix, or else observations."),
      unknowns("functions", s.functions,
               "Functions that observations decide: of all axes, or as in W(x)."),
      section("equations", s.equations, "LEFT = RIGHT", "An equation inside the domain."),
      section("boundary", s.boundary, "FACES: LEFT = RIGHT", "A condition on faces, as x.min."),
      section("constraints", s.constraints, "LEFT = RIGHT", "As integral(m) = 1."),
      Key{"observations", Suffix::name, "EXPR: FILE noise DEVIATION", "",
          "What a table's column of this name has measured.",
          [&s](const Line& l) { s.observations.push_back(read_observation(l)); }},
      section("guess", s.guess, "EXPR", "The first value of an unknown."),
      section("report", s.report, "EXPR", "A number or a field to compute from the solution."),
      section("exact", s.exact, "EXPR", "A known solution, used only to report errors."),
  };
}

std::vector<Key> numerics_keys(Options& o, OutputOptions& output, std::size_t axes) {
  constexpr long long most_points = 1'000'000'000'000;
  const auto counts = [=](int low) { return per_axis(integer<int>(low, 10'000'000), axes); };
  const auto lengths = per_axis(positive(), axes);
  const KnownNames known = known_names();
  return {
      option("prior.size", o.prior.size, positive(),
             "The deviation of an unknown function under its prior."),
      option("prior.lengthscale", o.prior.lengthscale, lengths, "That prior's lengthscale."),
      option("method.name", o.method, one_of(known.methods),
             "Gaussian process, Fourier features, or upwind finite differences."),
      option("gp.kernel", o.gp.kernel, per_axis(one_of(known.kernels), axes), "The kernel."),
      option("gp.lengthscale", o.gp.lengthscale, lengths, "The kernel's sigma."),
      option("gp.nugget", o.gp.nugget, number(0, 1e6), "The nugget eta."),
      option("ff.basis", o.ff.basis, bases(known, axes),
             "The features. tensor is Fourier on periodic axes and Chebyshev on the others."),
      option("ff.modes", o.ff.modes, per_axis(integer<int>(1, 1'000'000), axes),
             "The highest wave number, or the Chebyshev degree."),
      option("ff.features", o.ff.features, integer<int>(1, 100'000'000),
             "The count of random features."),
      option("ff.lengthscale", o.ff.lengthscale, lengths, "The lengthscale of random features."),
      option("ff.nugget", o.ff.nugget, number(0, 1e6), "The nugget mu."),
      option("fd.cells", o.fd.cells, counts(1), "Cells along each axis, time included."),
      option("fd.levels", o.fd.levels, integer<int>(1, 24),
             "The grids from which to extrapolate, each twice as fine."),
      option("local.spacing", o.local.spacing, positive(),
             "The largest distance between the local route's nodes."),
      option("local.grading", o.local.grading, number(1e-3, 1),
             "How fast the spacing grows with the distance from a patch."),
      option("local.patches", o.local.patches, per_axis(number(-1e300, 1e300), 0),
             "Balls with a finer spacing: the centre, the radius and the spacing of each."),
      option("local.degree", o.local.degree, integer<int>(2, 10),
             "The degree of a stencil's polynomials."),
      option("points.layout", o.points.layout, word<Layout>({"grid", "sobol", "random"}),
             "How the sample points lie."),
      option("points.interior", o.points.interior, integer<Index>(1, most_points),
             "Points inside the domain."),
      option("points.boundary", o.points.boundary, integer<Index>(1, most_points),
             "Points on each face."),
      option("points.grid", o.points.grid, counts(1),
             "Points along each axis, in place of points.interior."),
      option("points.cuts", o.points.cuts, per_axis(number(-1e300, 1e300), 0),
             "The times at which the fft and local routes cut time into slabs."),
      option("points.degrees", o.points.degrees, per_axis(integer<int>(1, 1024), 0),
             "The degree in time: one for all slabs, or one for each."),
      option("points.quadrature", o.points.quadrature, integer<Index>(1, most_points),
             "Points for nonlinear integrals."),
      option("points.adaptive", o.points.adaptive, integer<Index>(0, most_points),
             "Points added where the residual is large."),
      option("points.margin", o.points.margin, number(0, 100),
             "Open windows grow by this part of their width on each side."),
      option("points.seed", o.points.seed,
             integer<std::uint64_t>(0, std::numeric_limits<long long>::max()),
             "The seed of random points and features."),
      option("solver.route", o.solver.route, one_of(known.routes), "How a step is computed."),
      option("solver.start", o.solver.play, word<bool>({"newton", "play"}),
             "Newton's method from the guess, or damped best responses first."),
      option("solver.gamma", o.solver.gamma, positive(),
             "The weight of the equations. Asks for the paper's objective as printed."),
      option("solver.beta", o.solver.beta, positive(), "The weight of the constraints."),
      option("solver.penalty", o.solver.penalty, positive(),
             "The last gamma of the scaled objective."),
      option("solver.logarithm", o.solver.logarithm, flag(),
             "Solve for log m or for m, where Throng would try both."),
      option("solver.integrals", o.solver.sample_integrals, word<bool>({"exact", "sample"}),
             "Exact integrals, or the mean over the sample points."),
      option("solver.step", o.solver.step, positive(2),
             "A fixed step length, in place of the line search."),
      option("solver.iterations", o.solver.iterations, integer<int>(1, 1'000'000),
             "The most steps."),
      option("solver.tolerance", o.solver.tolerance, positive(1),
             "The largest error of a field over its largest magnitude."),
      option("solver.estimate", o.solver.estimate, flag(),
             "Estimate the error of a fixed solve. Without it, none is called converged."),
      option("limits.memory", o.limits.memory, memory_size(), "Memory for each rank, as 4G.",
             "what the node allows"),
      option("limits.time", o.limits.time, duration(), "Wall time, as 90s or 01:30:00.", "none"),
      option("output.dir", output.dir, path(), "The result folder.", "results/DECK"),
      option("output.grid", output.grid, counts(1), "Points along each axis in the result."),
      option("output.checkpoint", output.checkpoint, duration(), "The time between checkpoints."),
  };
}

}  // namespace

Observation read_observation(const Line& line) {
  const std::size_t colon = line.text.find(':');
  const std::size_t word = lower(line.text).rfind(" noise");
  const std::string rest = word == std::string::npos ? "" : line.text.substr(word + 6);
  if (colon == std::string::npos || word == std::string::npos || word <= colon + 1 ||
      !(rest.starts_with(' ') || rest.starts_with('=')))
    throw InputError(
        "write what is observed, a colon, its table and the deviation of its noise, as in: m: "
        "\"counts.csv\" noise 0.01");
  Observation observation{line, trim(line.text.substr(0, colon)),
                          unquote(line.text.substr(colon + 1, word - colon - 1)),
                          trim(rest.substr(rest.find_first_of('=') + 1))};
  observation.noise_in_table = lower(observation.noise).starts_with("column ");
  if (observation.noise_in_table) observation.noise = unquote(observation.noise.substr(7));
  return observation;
}

std::vector<Key> keys(Deck& deck, std::size_t axes) {
  std::vector<Key> table = problem_keys(deck.statement);
  for (Key& key : numerics_keys(deck.options, deck.output, axes)) table.push_back(std::move(key));
  return table;
}

const Key* find_key(const std::vector<Key>& table, const std::string& name) {
  const std::string plain = lower(name);
  const auto found = std::ranges::find_if(table, [&](const Key& key) {
    if (plain == key.name) return key.suffix != Suffix::name;
    return key.suffix != Suffix::none && plain.size() > key.name.size() + 1 &&
           plain.starts_with(key.name) && plain[key.name.size()] == '.';
  });
  return found == table.end() ? nullptr : &*found;
}

}  // namespace throng
