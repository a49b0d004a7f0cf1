/// Rank 0 reads and checks each table of [observations], and deals its rows out in runs.
#include <fmt/format.h>

#include "table_source.hpp"
#include "throng/expr/system.hpp"
#include "throng/io/sampling.hpp"
#include "throng/parallel/delivery.hpp"

namespace throng {
namespace {

WantedColumns columns_for(const Observation& line, const Inference::Observable& observable,
                          const Problem& problem) {
  WantedColumns wanted{{line.line.name}, {}, true};
  for (int a = 0; a < problem.domain.size(); ++a) {
    if (((observable.output.axes() | observable.noise.axes()) & only(a)) != 0)
      wanted.needed.push_back(problem.domain[a].name);
  }
  for (const StateAxis& axis : problem.states.axes) {
    if (observable.output.values.size() > 1 || observable.noise.values.size() > 1)
      wanted.needed.push_back(axis.name);
  }
  // An integral of a function that is still 0 does not show that it varies in time.
  const std::optional<int> time = problem.domain.time_axis();
  if (time && std::ranges::count(wanted.needed, problem.domain[*time].name) == 0)
    wanted.choices.push_back(problem.domain[*time].name);
  if (line.noise_in_table) wanted.needed.push_back(line.noise);
  return wanted;
}

/// The rows that have no empty cell, one after another: the point, its state, the value, the noise.
std::vector<double> check_rows(const Table& table, const Observation& line,
                               const Inference::Observable& observable, const Problem& problem) {
  const PointLayout layout(problem);
  const int axes = problem.domain.size();
  // Along the axes that it does not vary, any place in the domain will do.
  std::vector<double> point(layout.names().size());
  const Matrix inside = problem.geometry->scatter({}, {}, Layout::sobol, 0, 1).points;
  for (int a = 0; a < axes; ++a) point[layout.columns()[a]] = inside(0, a);
  for (const StateAxis& axis : problem.states.axes) point[axis.position] = axis.values[0];
  std::vector<const std::vector<double>*> columns;
  for (const std::string& name : layout.names())
    columns.push_back(table.columns.contains(name) ? &table.columns.at(name) : nullptr);

  std::vector<Index> kept;
  std::vector<int> states;
  Matrix points(table.rows(), axes);
  for (Index i = 0; i < table.rows(); ++i) {
    if (std::ranges::any_of(table.columns,
                            [&](const auto& one) { return std::isnan(one.second[i]); }))
      continue;
    for (std::size_t c = 0; c < columns.size(); ++c)
      point[c] = columns[c] != nullptr ? (*columns[c])[i] : point[c];
    try {
      states.push_back(
          layout.place(point, points.view().row_block({std::ssize(kept), std::ssize(kept) + 1})));
    } catch (const InputError& error) {
      table.refuse(i, error.what());
    }
    kept.push_back(i);
  }
  if (kept.empty())
    throw InputError({table.file}, "the table has no row with a value in every cell");

  std::vector<std::vector<double>> noises;
  for (const Expr& noise : observable.noise.values)
    noises.push_back(evaluate(noise, points.view().row_block({0, std::ssize(kept)})));
  const std::vector<double>& values = table.columns.at(line.line.name);
  std::vector<double> rows;
  for (Index k = 0; k < std::ssize(kept); ++k) {
    const double noise = noises.empty() ? table.columns.at(line.noise)[kept[k]]
                                        : noises[noises.size() > 1 ? states[k] : 0][k];
    constexpr double most_ratio = 1e15;
    if (!(noise > 0) || !std::isfinite(noise))
      table.refuse(kept[k], fmt::format("the noise is {} here, and must be above 0", noise));
    if (std::abs(values[kept[k]]) > most_ratio * noise || noise < 1e-100)
      table.refuse(kept[k], fmt::format("a noise of {} is below the rounding of the value", noise));
    for (int a = 0; a < axes; ++a) rows.push_back(points(k, a));
    rows.insert(rows.end(), {static_cast<double>(states[k]), values[kept[k]], noise});
  }
  return rows;
}

/// Collective.
Observations deal_rows(const Comm& comm, std::span<const double> rows, int axes) {
  const Index width = axes + 3;
  Observations set{.count = static_cast<Index>(comm.sum(static_cast<double>(rows.size()))) / width};
  std::vector<int> destinations;
  for (int rank = 0; rank < comm.size() && comm.root(); ++rank)
    destinations.insert(destinations.end(), share(set.count, rank, comm.size()).size(), rank);
  const std::vector<double> own = Delivery(comm, destinations).forward(rows, width);
  set.rows = comm.share(set.count);
  set.points = Matrix(set.rows.size(), axes);
  for (Index i = 0; i < set.rows.size(); ++i) {
    const std::span<const double> row = std::span(own).subspan(i * width, width);
    for (int a = 0; a < axes; ++a) set.points(i, a) = row[a];
    set.states.push_back(static_cast<int>(row[axes]));
    set.values.push_back(row[axes + 1]);
    set.noise.push_back(row[axes + 2]);
  }
  return set;
}

}  // namespace

std::vector<Observations> read_observations(const Comm& comm, const Statement& statement,
                                            const Problem& problem, const Supplies& supplies,
                                            std::vector<std::string>& notes) {
  std::vector<Observations> sets;
  for (const Observation& line : statement.observations) {
    const std::string& name = line.line.name;
    const Inference::Observable& observable = problem.inference.observed[sets.size()];
    const TableSource source(comm, statement, name, line.file, supplies);
    std::vector<double> rows;
    double given = 0;
    try {
      comm.agree([&] {
        if (!comm.root()) return;
        const Table table = source.read(columns_for(line, observable, problem), problem);
        given = static_cast<double>(table.rows());
        rows = check_rows(table, line, observable, problem);
      });
    } catch (const InputError& error) {
      throw InputError(line.line.source, fmt::format("observations.{}: {}", name, error.what()));
    }
    Observations& set = sets.emplace_back(deal_rows(comm, rows, problem.domain.size()));
    set.name = name;
    set.skipped = static_cast<Index>(comm.sum(given)) - set.count;
    if (source.copy()) notes.push_back(source.note_of_copy());
    if (set.skipped > 0)
      notes.push_back(
          fmt::format("Of the observations {}, {} skipped for an empty cell.", name,
                      set.skipped == 1 ? "1 row was" : fmt::format("{} rows were", set.skipped)));
  }
  return sets;
}

}  // namespace throng
