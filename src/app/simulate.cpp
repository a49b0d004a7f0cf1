#include <fmt/format.h>

#include "commands.hpp"
#include "console.hpp"
#include "throng/io/solution_file.hpp"
#include "throng/io/text.hpp"
#include "throng/study/players.hpp"

namespace throng {
namespace {

std::optional<double> number_option(const Arguments& arguments, const std::string& name, double low,
                                    double high, bool whole) {
  const std::optional<std::string> text = arguments.option(name);
  if (!text) return std::nullopt;
  const std::optional<double> value = parse_number(*text);
  if (!value || *value < low || *value > high || (whole && *value != std::floor(*value)))
    throw InputError(fmt::format("--{} is {}; give a {}number from {:g} to {:g}", name, cite(*text),
                                 whole ? "whole " : "", low, high));
  return value;
}

SimulationPlan read_plan(const Arguments& arguments) {
  SimulationPlan plan;
  if (const auto players = number_option(arguments, "players", 1, 1e12, true))
    plan.players = static_cast<Index>(*players);
  if (const auto seed = number_option(arguments, "seed", 0, 9e15, true))
    plan.seed = static_cast<std::uint64_t>(*seed);
  if (const auto times = number_option(arguments, "times", 2, 1e6, true))
    plan.times = static_cast<int>(*times);
  if (const auto steps = number_option(arguments, "steps", 1, 1e9, true))
    plan.steps = static_cast<int>(*steps);
  plan.horizon = number_option(arguments, "horizon", 1e-300, 1e300, false);
  return plan;
}

}  // namespace

int simulate_command(const Comm& comm, const Arguments& arguments) {
  const SimulationPlan plan = read_plan(arguments);
  const std::string path = solution_path(comm, arguments.file);
  StoredSolution stored = read_solution(comm, path);
  restate(comm, path, stored);
  std::string header = join(path_columns(*stored.form), ",") + "\n";
  const auto print = [&](const Matrix& rows) {
    if (!header.empty() && stored.status != status_name(Status::converged))
      Console(comm, true).warn("the solution is " + stored.status + ": " + stored.message);
    std::string text = std::exchange(header, "");
    if (!comm.root()) text.clear();
    for (Index i = 0; i < rows.rows(); ++i) {
      fmt::format_to(std::back_inserter(text), "{}", static_cast<Index>(rows(i, 0)));
      for (Index c = 1; c < rows.columns(); ++c)
        fmt::format_to(std::back_inserter(text), ",{:.10g}", rows(i, c));
      text += '\n';
    }
    print_in_order(comm, text);
  };
  try {
    simulate(*stored.form, stored.solution, stored.error_estimate, plan, print);
  } catch (const InputError& error) {
    throw InputError({path}, error.what());
  }
  return 0;
}

}  // namespace throng
