#include "inference.hpp"

#include <fmt/format.h>

#include "lines.hpp"
#include "sections.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"

namespace throng {
namespace {

constexpr std::size_t most_functions = 16;

std::string deviation_name(const std::string& function) { return function + "_sd"; }

/// A formula under a name, which varies along all of its axes even if the formula is 0.
class NamedFunction final : public KnownFunction {
 public:
  static Expr of(const std::string& name, AxisSet axes, const Expr& formula) {
    return Expr::known(std::make_shared<const NamedFunction>(name, axes, formula));
  }

  NamedFunction(std::string name, AxisSet axes, Expr formula)
      : name_(std::move(name)), axes_(axes), formula_(std::move(formula)) {}

  void evaluate(ConstMatrixView points, std::span<double> values) const override {
    std::ranges::copy(throng::evaluate(formula_, points), values.begin());
  }
  [[nodiscard]] Expr derivative(int axis) const override {
    return of(name_.starts_with('[') ? name_ : "[a derivative of " + name_ + "]", axes_,
              throng::derivative(formula_, axis));
  }
  [[nodiscard]] AxisSet axes() const override { return axes_; }
  [[nodiscard]] std::string text() const override { return name_; }
  [[nodiscard]] std::string identity() const override { return name_ + throng::identity(formula_); }
  [[nodiscard]] Index cost() const override { return Ledger::cost(formula_); }

 private:
  std::string name_;
  AxisSet axes_;
  Expr formula_;
};

std::vector<std::string> fitted_names(const Statement& statement) {
  return statement.fitted ? items(statement.fitted->text) : std::vector<std::string>();
}

AxisSet read_function_axes(const Line& line, const FunctionName& function, const Domain& domain) {
  constexpr int most_function_axes = 4;
  AxisSet axes = function.axes.empty() ? all_axes >> (max_axes - domain.size()) : 0;
  for (const std::string& name : function.axes) axes |= only(read_axis(line, name, domain));
  if (std::popcount(axes) > most_function_axes) {
    refuse(line, fmt::format("an unknown function may have at most {0} axes; name those of {1}, as "
                             "in {1}({2})",
                             most_function_axes, function.name, domain[0].name));
  }
  return axes;
}

/// Nothing, if [guess] has no line for it.
std::optional<Expr> read_start(const Statement& statement, const std::string& name, AxisSet axes,
                               Scope& scope, const Domain& domain) {
  const auto line = std::ranges::find(statement.guess, name, &Line::name);
  if (line == statement.guess.end()) return std::nullopt;
  Expr value = scope.read_known(*line);
  if (axes == 0 && !value.as_number())
    refuse(*line, "a constant takes one number, but this depends on the axes");
  if ((value.axes() & ~axes) != 0)
    refuse(*line, "this varies along an axis that " + name + " lacks");
  check_residual(*line, value, scope, domain);
  return value;
}

Output read_noise(const Observation& observation, Scope& scope, const Problem& problem) {
  if (observation.noise_in_table) return {};
  const Line line{observation.line.name, observation.noise, observation.line.source};
  for (const std::string& name : scope.names_behind(line.text)) {
    const Inference& own = problem.inference;
    if (std::ranges::count(own.constants, name, &Inference::Constant::name) +
            std::ranges::count(own.functions, name, &Inference::Function::name) >
        0)
      refuse(line, "the noise must be known, but it depends on " + name);
  }
  Output noise = read_output(line, scope.read_known(line), scope, problem);
  for (const Expr& value : noise.values) {
    if (value.as_number().value_or(1) <= 0)
      refuse(line, "the noise is a standard deviation, and must be above 0");
  }
  return noise;
}

Output read_fit_constraint(const Line& line, Scope& scope, const Problem& problem) {
  const Domain& domain = problem.domain;
  const std::size_t colon = line.text.find(':');
  const bool prefixed = colon != std::string::npos;
  Expr value = read_sides(line, prefixed ? line.text.substr(colon + 1) : line.text, scope,
                          "level = integral(W) = 0");
  if (const std::optional<End> end = prefixed ? read_moment(line, colon, domain) : std::nullopt)
    value = on_line(line, [&] { return scope.at(value, {{end->axis, domain.coordinate(*end)}}); });
  if ((value.axes() & scope.space()) != 0 || scope.varies_by_state(value))
    refuse(line,
           "a constraint is one number, but this varies in space or between states; put its "
           "fields and axes under integral(...) or at(...)");
  if (value.axes() != 0 && problem.inference.functions.empty())
    refuse(line, fmt::format("a constant can meet a constraint at one time only; name it, as in "
                             "at(..., {}, {})",
                             domain[domain.time_axis().value()].name,
                             domain[domain.time_axis().value()].high));
  return read_output(line, value, scope, problem);
}

}  // namespace

std::vector<FunctionName> function_names(const Statement& statement) {
  if (!statement.functions) return {};
  const Line& line = *statement.functions;
  const std::string text = plain_text(line.text);
  std::vector<FunctionName> functions;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t open = std::min(text.find('(', at), text.size());
    const std::vector<std::string> names = items(text.substr(at, open - at));
    for (const std::string& name : names) functions.push_back({name});
    if (open == text.size()) break;
    at = text.find(')', open);
    if (at == std::string::npos || names.empty() ||
        (functions.back().axes = items(text.substr(open + 1, at - open - 1))).empty())
      refuse(line, "write names, each with its axes or without, as in 'W, V(x)'");
    ++at;
  }
  if (functions.size() > most_functions)
    refuse(line, fmt::format("at most {} names are allowed", most_functions));
  return functions;
}

bool is_inferred(const Statement& statement, const std::string& name) {
  return std::ranges::count(fitted_names(statement), name) +
             std::ranges::count(function_names(statement), name, &FunctionName::name) >
         0;
}

void reserve_inferred(const Statement& statement, Scope& scope) {
  for (const FunctionName& function : function_names(statement)) {
    const Line& line = statement.functions.value();
    scope.declare(line, function.name, "an unknown function", std::nullopt);
    scope.declare(line, deviation_name(function.name), "the deviation of an unknown function",
                  std::nullopt);
  }
  for (const std::string& name : fitted_names(statement))
    scope.declare(statement.fitted.value(), name, "a fitted constant", std::nullopt);
}

void give_inferred(const Statement& statement, Scope& scope, Problem& problem) {
  const Estimates& estimates = statement.estimates;
  const Domain& domain = problem.domain;
  Inference& inference = problem.inference;
  for (const std::string& name : fitted_names(statement)) {
    // Most constants are scales, which must not be 0.
    const double start =
        read_start(statement, name, 0, scope, domain).value_or(1).as_number().value();
    inference.constants.push_back(
        {name, estimates.constants.contains(name) ? estimates.constants.at(name) : start});
  }
  for (const FunctionName& function : function_names(statement)) {
    const Line& line = statement.functions.value();
    const std::string& name = function.name;
    const AxisSet axes = read_function_axes(line, function, domain);
    const auto found = estimates.functions.find(name);
    const Estimates::Function given =
        found != estimates.functions.end() ? found->second : Estimates::Function{};
    const auto place = [&](const KnownValue& known) {
      return on_line(line, [&] { return known(domain, problem.states, 0); });
    };
    const Expr start = read_start(statement, name, axes, scope, domain).value_or(0);
    Inference::Function& own = inference.functions.emplace_back(Inference::Function{
        name, axes, given.mean ? place(given.mean) : NamedFunction::of(name, axes, start)});
    if (estimates.held) {
      own.field = static_cast<int>(problem.fields.size());
      problem.fields.push_back({.name = name, .guess = own.value});
    }
    const std::string deviation = deviation_name(name);
    problem.outputs.push_back(
        {name, {estimates.held ? scope.nonlocal().field(own.field) : own.value}, false, true});
    problem.outputs.push_back(
        {deviation,
         {NamedFunction::of(deviation, axes,
                            given.variance ? sqrt(maximum(place(given.variance), 0)) : 0)},
         false,
         true});
  }
  // Only now, so that no guess reads another.
  for (const auto& [name, value] : inference.constants) scope.give(name, value);
  for (const Inference::Function& own : inference.functions)
    scope.give(own.name, estimates.held ? scope.nonlocal().field(own.field) : own.value);
}

void hold_functions(Scope& scope, Problem& problem) {
  for (const Inference::Function& function : problem.inference.functions) {
    if (function.field < 0) continue;
    const Expr value = scope.nonlocal().field(function.field);
    problem.equations.push_back({function.name, value - held(value)});
  }
}

void read_evidence(const Statement& statement, Scope& scope, Problem& problem) {
  Inference& inference = problem.inference;
  for (const Observation& observation : statement.observations) {
    const Line& line = observation.line;
    if (!is_name(line.name) || scope.axis(line.name))
      refuse(line, "this names a column of the table, so it must be a name, and that of no axis");
    inference.observed.push_back(
        {read_output(line, scope.read(line, observation.expression), scope, problem),
         read_noise(observation, scope, problem)});
  }
  const auto require_use = [&](const std::optional<Line>& line, const std::string& name) {
    if (!scope.looked_up(name))
      refuse(line.value_or(Line{}),
             excerpt(name) +
                 " appears in no equation and in no observation, so nothing determines it; use it "
                 "or remove it");
  };
  for (const Inference::Function& own : inference.functions)
    require_use(statement.functions, own.name);
  for (const Line& line : statement.fit_constraints)
    inference.constraints.push_back(read_fit_constraint(line, scope, problem));
  for (const Inference::Constant& own : inference.constants)
    require_use(statement.fitted, own.name);
}

}  // namespace throng
