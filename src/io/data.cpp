#include "throng/io/data.hpp"

#include <fmt/format.h>

#include <filesystem>

#include "known_field.hpp"
#include "throng/io/solution_file.hpp"
#include "throng/io/text.hpp"
#include "throng/scheme/readout.hpp"
#include "throng/space/grid_field.hpp"

namespace throng {
namespace {

namespace fs = std::filesystem;

/// What is a formula of a solution's fields is kept on a grid of about so many points.
constexpr double formula_points = 3e5;
constexpr double most_formula_cells = 2048;

Record sample_formula(const Problem& problem, const Solution& solution, const Expr& formula) {
  const Domain& domain = problem.domain;
  GridField::Layout layout{.detached = std::vector<std::array<bool, 2>>(domain.size())};
  const auto* own = dynamic_cast<const GridField*>(solution.fields[0].field.get());
  const auto cells =
      static_cast<int>(std::min(std::pow(formula_points, 1.0 / domain.size()), most_formula_cells));
  Grid grid;
  for (int a = 0; a < domain.size(); ++a) {
    GradedAxis& axis = layout.axes.emplace_back(GradedAxis{domain[a].low, domain[a].high, cells});
    if (own != nullptr) axis.graded = own->layout().axes[a].graded;
    grid.axes.push_back(cell_rule(axis).nodes);
  }
  const std::vector<double> values = Readout(problem, solution).everywhere(formula, grid);
  return GridField(solution.comm(), layout, {0, cells + 1}, values).save();
}

/// On one rank.
StoredField take_result(const std::string& path, const std::string& name) {
  const StoredSolution stored = read_solution(Comm(MPI_COMM_SELF), path);
  const Problem& problem = *stored.form;
  const std::vector<Output> columns = stored.columns();
  const auto output = std::ranges::find(columns, name, &Output::name);
  if (output == columns.end()) {
    const std::string own = name.substr(name.find('.') + 1);
    if (name.starts_with("data.") && stored.data.contains(own)) return stored.data.at(own);
    std::vector<std::string> names(columns.size());
    std::ranges::transform(columns, names.begin(), &Output::name);
    throw InputError({path}, fmt::format("it has no field {}; its fields are {}", cite(name),
                                         join(names, ", ")));
  }
  if (stored.status != "converged" && !(stored.error_estimate < 1))
    throw InputError({path}, "that solve confirmed no digit: " + stored.message);
  StoredField result{stored.solution.domain, output->values.size() > 1 ? problem.states : States()};
  result.density =
      name == "m" || std::ranges::any_of(problem.populations, [&](const Population& crowd) {
        return problem.fields[crowd.density].reported_name() == name;
      });
  for (const Expr& value : output->values) {
    const Expr& inner = value.op() == Op::exp ? value.operands()[0] : value;
    const Probe* probe = inner.as_probe();
    const bool plain = probe != nullptr && probe->plain() &&
                       probe->field < std::ssize(stored.solution.fields) &&
                       stored.solution.fields[probe->field].logarithmic == (inner != value);
    result.logarithmic = plain && inner != value;
    if (!plain) result.domain = problem.domain;
    result.fields.push_back(plain ? stored.solution.fields[probe->field].field->save()
                                  : sample_formula(problem, stored.solution, value));
  }
  result.error = stored.error_estimate;
  return result;
}

StoredField read_datum(const Line& line, const std::string& deck) {
  const std::size_t first = line.text.find(' ');
  const std::size_t last = line.text.rfind(' ');
  if (first == last || lower(line.text.substr(0, first)) != "result")
    throw InputError(
        "write result, the folder of an earlier solve, and one of its fields, as in: result "
        "\"results/steady\" m");
  fs::path path = fs::path(deck).parent_path() / unquote(line.text.substr(first, last - first));
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) path /= solution_name;
  if (!fs::exists(path, ignored))
    throw InputError(
        {path},
        "there is no such result; solve its deck first, and give the path from this deck's folder");
  return take_result(path, line.text.substr(last + 1));
}

}  // namespace

DataSet read_data(const Comm& comm, const Statement& statement, DataSet data) {
  for (const Datum& datum : statement.data) {
    if (data.contains(datum.line.name)) continue;
    try {
      comm.agree([&] { data[datum.line.name] = read_datum(datum.line, statement.file); });
    } catch (const InputError& error) {
      throw InputError(datum.line.source,
                       fmt::format("data.{}: {}", datum.line.name, error.what()));
    }
  }
  return data;
}

void attach_data(const DataSet& data, Statement& statement) {
  for (Datum& datum : statement.data) {
    if (!data.contains(datum.line.name))
      throw InputError("the file is damaged: it lacks its data " + datum.line.name);
    datum.value = known_field(datum.line.name, data.at(datum.line.name));
    datum.error = data.at(datum.line.name).error;
  }
}

}  // namespace throng
