#include "throng/io/data.hpp"

#include <fmt/format.h>

#include <filesystem>

#include "interpolant.hpp"
#include "stored_data.hpp"
#include "table_source.hpp"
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

/// On one rank.
StoredField read_result(const std::string& text, const std::string& deck) {
  const std::size_t last = text.rfind(' ');
  fs::path path = fs::path(deck).parent_path() / unquote(text.substr(0, last));
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) path /= solution_name;
  if (!fs::exists(path, ignored))
    throw InputError(
        {path},
        "there is no such result; solve its deck first, and give the path from this deck's folder");
  return take_result(path, text.substr(last + 1));
}

/// Collective. Rank 0 reads it, and every rank gets it.
Table share_table(const Comm& comm, const TableSource& source, const WantedColumns& wanted,
                  const Problem& frame) {
  Table table;
  comm.agree([&] {
    if (comm.root()) table = source.read(wanted, frame);
  });
  table.file = comm.broadcast(table.file);
  table.lines = comm.gather(table.lines);
  for (const std::string& name : wanted.all()) {
    if (comm.any(table.columns.contains(name)))
      table.columns[name] = comm.gather(table.columns[name]);
  }
  return table;
}

class DataReader {
 public:
  DataReader(const Comm& comm, const Statement& statement, const Supplies& supplies,
             std::vector<std::string>& notes)
      : comm_(comm), statement_(statement), supplies_(supplies), notes_(notes) {}

  StoredField read(const Line& line) {
    const std::size_t space = std::min(line.text.find(' '), line.text.size());
    const std::string kind = lower(line.text.substr(0, space));
    const std::string rest = trim(line.text.substr(space));
    const bool table = (kind == "table" && !rest.empty()) || supplies_.given.contains(line.name);
    if (!table && (kind != "result" || rest.find(' ') == std::string::npos))
      throw InputError(
          "write table and its file, as in: table \"potential.csv\"; or result, the folder of an "
          "earlier solve, and one of its fields, as in: result \"results/steady\" m");
    const auto known = supplies_.read.find(line.name);
    if (known != supplies_.read.end() && (!table || suits_frame(known->second, frame())))
      return known->second;
    const TableSource source(comm_, statement_, line.name,
                             unquote(table ? rest : rest.substr(0, rest.rfind(' '))), supplies_);
    StoredField field;
    if (source.copy()) {
      comm_.agree([&] { field = read_kept_datum(*source.copy(), line.name); });
      notes_.push_back(source.note_of_copy());
    } else if (table) {
      const WantedColumns wanted{{line.name}, PointLayout(frame()).names(), true, true};
      field = interpolate(comm_, share_table(comm_, source, wanted, frame()), line.name, frame());
    } else {
      comm_.agree([&] { field = read_result(rest, statement_.file); });
    }
    return field;
  }

  const Problem& frame() {
    if (!frame_) frame_ = build_frame(statement_);
    return *frame_;
  }

 private:
  const Comm& comm_;
  const Statement& statement_;
  const Supplies& supplies_;
  std::vector<std::string>& notes_;
  std::optional<Problem> frame_;
};

using Orders = std::map<std::string, std::shared_ptr<MultiIndex>>;

Orders attach(const DataSet& data, Statement& statement) {
  Orders orders;
  for (Datum& datum : statement.data) {
    const std::string& name = datum.line.name;
    if (!data.contains(name)) throw InputError("the file is damaged: it lacks its data " + name);
    orders[name] = std::make_shared<MultiIndex>(data.at(name).domain.size());
    datum.value = known_field(name, data.at(name), orders[name]);
  }
  return orders;
}

}  // namespace

DataSet read_data(const Comm& comm, const Statement& statement, const Supplies& supplies,
                  std::vector<std::string>& notes) {
  DataSet data;
  DataReader reader(comm, statement, supplies, notes);
  for (const Datum& datum : statement.data) {
    // A fault of the domain is not that of this line.
    if (!lower(datum.line.text).starts_with("result")) reader.frame();
    try {
      data[datum.line.name] = reader.read(datum.line);
    } catch (const InputError& error) {
      throw InputError(datum.line.source,
                       fmt::format("data.{}: {}", datum.line.name, error.what()));
    }
  }
  return data;
}

void attach_data(const DataSet& data, Statement& statement) { attach(data, statement); }

Model build_with_data(const Comm& comm, DataSet& data, Statement& statement) {
  const Orders orders = attach(data, statement);
  Model model = build_model(statement, comm);
  bool raised = false;
  for (auto& [name, field] : data)
    raised = (!field.table.empty() && smooth_for(*orders.at(name), field)) || raised;
  if (!raised) return model;
  attach(data, statement);
  return build_model(statement, comm);
}

}  // namespace throng
