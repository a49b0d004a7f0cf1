#include "throng/expr/system.hpp"

#include <map>

#include "program.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

template <class T>
void append_columns(std::vector<T*>& pointers, View<T> view, std::size_t count) {
  if (view.columns < static_cast<Index>(count)) {
    throw std::logic_error("a matrix has too few columns for its system");
  }
  for (std::size_t j = 0; j < count; ++j) pointers.push_back(view.column(j).data());
}

/// Known expressions, compiled.
class Table {
 public:
  Table() = default;
  explicit Table(std::span<const Expr> entries) : size_(entries.size()), leaves_(nodes(entries)) {
    std::erase_if(leaves_,
                  [](const Expr& e) { return e.op() != Op::coordinate && e.op() != Op::known; });
    program_ = Program(entries, leaves_);
  }

  [[nodiscard]] std::size_t size() const { return size_; }

  void evaluate(ConstMatrixView points, MatrixView table) const {
    if (points.rows == 0) return;
    std::vector<std::vector<double>> computed;
    std::vector<const double*> columns;
    for (const Expr& leaf : leaves_) {
      if (const auto function = leaf.as_known()) {
        function->evaluate(points, computed.emplace_back(points.rows));
        columns.push_back(computed.back().data());
      } else {
        columns.push_back(points.column(leaf.index()).data());
      }
    }
    std::vector<double*> outputs;
    append_columns(outputs, table, size_);
    program_.run(points.rows, columns, {}, outputs);
  }

 private:
  std::size_t size_ = 0;
  std::vector<Expr> leaves_;
  Program program_;
};

/// The operators of a system, and its rows with one leaf standing for each operator.
struct Reading {
  std::vector<Operator> operators;
  std::vector<Expr> leaves;
  std::vector<Expr> rows;
};

/// The probes under a sign function, on which the rows depend in a way that no derivative shows.
ExprSet switching_probes(std::span<const Expr> rows) {
  std::vector<Expr> switches = nodes(rows, &Expr::has_probes);
  std::erase_if(switches, [](const Expr& e) { return e.op() != Op::sign; });
  const std::vector<Expr> found = probes(switches);
  return {found.begin(), found.end()};
}

/// If dG/dp = dG/dq for every row, then G(p, q) = G(p + q, 0): p can stand for the sum.
Reading read_operators(std::span<const Expr> rows, std::span<const Operator> leading) {
  Reading reading{{leading.begin(), leading.end()}, {}, {}};
  for (const Operator& op : leading) {
    // A sum has no probe of its own, and gets a leaf that no row holds.
    reading.leaves.push_back(op.terms.size() == 1
                                 ? Expr::probe({op.field, op.terms[0], op.filter})
                                 : Expr::constant(-1 - static_cast<int>(reading.leaves.size())));
  }
  const ExprSet listed(reading.leaves.begin(), reading.leaves.end());
  const ExprSet switching = switching_probes(rows);
  std::map<std::vector<Expr::Hash>, std::size_t> by_slopes;
  ExprSet merged;
  for (const Expr& leaf : probes(rows)) {
    if (listed.contains(leaf)) continue;
    const Probe& probe = *leaf.as_probe();
    if (!switching.contains(leaf)) {
      std::vector key{Expr::probe({probe.field, {}, probe.filter}).hash()};
      for (const Expr& row : rows) key.push_back(partial(row, leaf).hash());
      const auto [place, fresh] = by_slopes.emplace(key, reading.operators.size());
      if (!fresh) {
        reading.operators[place->second].terms.push_back(probe.orders);
        merged.insert(leaf);
        continue;
      }
    }
    reading.operators.push_back({probe.field, {probe.orders}, probe.filter});
    reading.leaves.push_back(leaf);
  }
  for (const Expr& row : rows) {
    reading.rows.push_back(
        substitute(row, [&](const Expr& leaf) { return merged.contains(leaf) ? 0 : leaf; }));
  }
  return reading;
}

std::vector<Expr> maximal_known_parts(std::span<const Expr> outputs) {
  std::vector<Expr> parts = nodes(outputs, [](const Expr& e) { return !e.is_known(); });
  std::erase_if(parts, [](const Expr& e) { return !e.is_known() || e.op() == Op::number; });
  return parts;
}

}  // namespace

struct System::Compiled {
  std::size_t rows = 0;
  std::vector<Operator> operators;
  std::vector<Entry> entries;
  std::vector<Expr> constants;
  std::vector<Expr> parameters;
  Table table;
  Program residual;
  Program residual_and_jacobian;

  void run(const Program& program, const Inputs& inputs, Index count,
           std::span<double* const> outputs) const {
    std::vector<const double*> columns;
    append_columns(columns, inputs.values, operators.size());
    append_columns(columns, inputs.table, table.size());
    std::vector<double> scalars;
    for (const Expr& constant : constants) {
      if (constant.index() >= std::ssize(inputs.constants)) {
        throw std::logic_error("a system was given too few constants");
      }
      scalars.push_back(inputs.constants[constant.index()]);
    }
    for (const Expr& parameter : parameters) {
      const bool given = parameter.index() < std::ssize(inputs.parameters);
      scalars.push_back(given ? inputs.parameters[parameter.index()] : 0);
    }
    program.run(count, columns, scalars, outputs);
  }
};

System::System(std::span<const Expr> rows, std::span<const Operator> leading) {
  const Reading reading = read_operators(rows, leading);
  Compiled compiled{.rows = rows.size(), .operators = reading.operators};
  compiled.constants = constants(reading.rows);

  std::vector<Expr> outputs = reading.rows;
  const int operators = static_cast<int>(reading.operators.size());
  for (int row = 0; row < std::ssize(rows); ++row) {
    const auto add_entry = [&](int column, const Expr& leaf) {
      const Expr slope = partial(reading.rows[row], leaf);
      if (slope.is_zero()) return;
      compiled.entries.push_back({row, column});
      outputs.push_back(slope);
    };
    for (int c = 0; c < operators; ++c) add_entry(c, reading.leaves[c]);
    for (const Expr& constant : compiled.constants) {
      add_entry(operators + constant.index(), constant);
    }
  }

  const std::vector<Expr> known = maximal_known_parts(outputs);
  std::vector<Expr> columns = reading.leaves;
  columns.insert(columns.end(), known.begin(), known.end());
  std::vector<Expr> scalars = compiled.constants;
  for (const Expr& e : nodes(reading.rows, [](const Expr& part) { return !part.is_known(); })) {
    if (e.op() == Op::parameter) scalars.push_back(compiled.parameters.emplace_back(e));
  }
  compiled.table = Table(known);
  compiled.residual = Program(reading.rows, columns, scalars);
  compiled.residual_and_jacobian = Program(outputs, columns, scalars);
  compiled_ = std::make_shared<const Compiled>(std::move(compiled));
}

int System::rows() const { return static_cast<int>(compiled_->rows); }
std::span<const Operator> System::operators() const { return compiled_->operators; }
std::span<const System::Entry> System::entries() const { return compiled_->entries; }

Matrix System::tabulate(ConstMatrixView points) const {
  Matrix table(points.rows, static_cast<Index>(compiled_->table.size()));
  compiled_->table.evaluate(points, table);
  return table;
}

void System::evaluate(const Inputs& inputs, MatrixView residual) const {
  if (residual.rows == 0) return;
  std::vector<double*> outputs;
  append_columns(outputs, residual, compiled_->rows);
  compiled_->run(compiled_->residual, inputs, residual.rows, outputs);
}

void System::linearize(const Inputs& inputs, MatrixView residual, MatrixView jacobian) const {
  if (residual.rows == 0) return;
  std::vector<double*> outputs;
  append_columns(outputs, residual, compiled_->rows);
  append_columns(outputs, jacobian, compiled_->entries.size());
  compiled_->run(compiled_->residual_and_jacobian, inputs, residual.rows, outputs);
}

std::vector<double> evaluate(const Expr& known, ConstMatrixView points) {
  std::vector<double> values(points.rows);
  Table({&known, 1}).evaluate(points, {values.data(), points.rows, 1, points.rows});
  return values;
}

}  // namespace throng
