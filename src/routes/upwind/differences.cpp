#include "differences.hpp"
#include "throng/scheme/evaluation.hpp"

#include <cmath>

namespace throng::upwind {
namespace {

void add_scaled(double weight, std::span<const double> from, std::span<double> to) {
#pragma omp simd
  for (std::size_t i = 0; i < from.size(); ++i) to[i] += weight * from[i];
}

MatrixView first_columns(Matrix& a, std::size_t count) {
  return a.view().column_block({0, static_cast<Index>(count)});
}

}  // namespace

Differences::Differences(const Comm& comm, const Problem& problem, std::span<const int> cells)
    : problem_(problem),
      mesh_(comm, problem.domain, cells),
      fields_(static_cast<int>(problem.fields.size())),
      constants_(static_cast<int>(problem.constants.size()) + (fixes_mass(problem) ? 1 : 0)),
      steps_(problem.domain.time_axis() ? cells[problem.domain.time_axis().value_or(0)] : 0),
      zeros_(mesh_.size()),
      owned_(mesh_.size()),
      ghosted_(mesh_.ghosted_size()) {
  equations_.push_back(slice_equations(problem, mesh_, time(1) - time(0)));
  if (steps_ > 0) equations_.push_back(terminal_equations(problem, mesh_));
  Index inputs = 0;
  for (const Equations& set : equations_) {
    inputs = std::max(inputs, std::ssize(set.inputs));
    for (const Equations::Source& source : set.sources) {
      const auto same = [&](const auto& known) { return known.first == source.filter; };
      if (!source.filter.smooths() || std::ranges::any_of(smoothers_, same)) continue;
      smoothers_.emplace_back(source.filter, Smoother(mesh_, source.filter));
    }
  }
  comm.agree([&] {
    values_ = Matrix(mesh_.size(), inputs);
    rows_ = Matrix(mesh_.size(), equations_[0].system.rows());
    if (steps_ > 0) {
      initial_density_ =
          evaluate(game_of(problem).initial_density.value_or(0), mesh_.points(time(0)));
    }
    for (int k = 0; k < slices(); ++k) {
      derivatives_.emplace_back(mesh_.size(), std::ssize(equations(k).system.entries()));
    }
  });
  comm.interruptible([&] {
    for (int k = 0; k < slices(); ++k) {
      tables_.push_back(equations(k).system.tabulate(mesh_.points(time(k + 0.5))));
    }
  });
}

double Differences::time(double steps) const {
  const std::optional<int> axis = problem_.domain.time_axis();
  if (!axis) return 0;
  return std::lerp(problem_.domain[*axis].low, problem_.domain[*axis].high,
                   std::min(steps / steps_, 1.0));
}

const Equations& Differences::equations(int slice) const {
  return equations_[terminal(slice) ? 1 : 0];
}

Index Differences::local_size() const {
  return mesh_.size() * fields_ * slices() + (mesh_.comm().root() ? constants_ : 0);
}

ConstState Differences::open(const Reading& vector) const {
  ConstState state{vector.data(), mesh_.size(), fields_, std::vector<double>(constants_)};
  if (mesh_.comm().root()) std::ranges::copy(vector.last(constants_), state.constants.begin());
  if (constants_ > 0)
    MPI_Bcast(state.constants.data(), constants_, MPI_DOUBLE, 0, mesh_.comm().get());
  return state;
}

State<double> Differences::open(Writing& vector) const {
  std::ranges::fill(vector, 0.0);
  return {vector.data(), mesh_.size(), fields_, std::vector<double>(constants_)};
}

void Differences::close(const State<double>& state, Writing& vector) const {
  if (mesh_.comm().root()) std::ranges::copy(state.constants, vector.last(constants_).begin());
}

Differences::Selection Differences::select(int slice, std::optional<int> lower_part_of) const {
  const Equations& set = equations(slice);
  const bool all = !lower_part_of;
  Selection chosen{std::vector(set.outputs.size(), all),
                   std::vector(set.inputs.size() + constants_, all)};
  if (!lower_part_of) return chosen;
  for (const auto [row, column] : set.system.entries()) {
    if (set.outputs[row].equation != *lower_part_of || column >= std::ssize(set.inputs)) continue;
    const Equations::Source& source = set.sources[set.inputs[column].source];
    // The value is swept first, wherever it stands among the fields.
    const auto turn = [&](int field) { return field == value() ? -1 : field; };
    if (turn(source.field) < turn(*lower_part_of) ||
        (source.field == *lower_part_of && source.shift != 0)) {
      chosen.rows[row] = chosen.columns[column] = true;
    }
  }
  return chosen;
}

std::span<const double> Differences::filtered(const Filter& filter, std::span<const double> field) {
  if (filter.local()) return field;
  if (filter.integral) std::ranges::fill(owned_, mesh_.mean(field) * problem_.domain.volume());
  for (auto& [known, smoother] : smoothers_) {
    if (known == filter) smoother.apply(field, owned_);
  }
  return owned_;
}

void Differences::read(int slice, const ConstState& x, const Selection& selection,
                       std::span<const double> initial) {
  const Equations& set = equations(slice);
  for (int s = 0; s < std::ssize(set.sources); ++s) {
    std::vector<Index> readers;
    bool pointwise = true;
    for (Index c = 0; c < std::ssize(set.inputs); ++c) {
      if (set.inputs[c].source != s || !selection.columns[c]) continue;
      readers.push_back(c);
      pointwise = pointwise && set.inputs[c].stencil.pointwise();
    }
    if (readers.empty()) continue;
    const auto& [field, shift, filter] = set.sources[s];
    const auto function = filtered(filter, slice + shift < 0 ? initial : x(field, slice + shift));
    if (!pointwise) mesh_.ghost(function, ghosted_);
    for (const Index c : readers) {
      if (pointwise) {
        std::ranges::copy(function, values_.column(c).begin());
      } else {
        mesh_.gather(set.inputs[c].stencil, ghosted_, values_.column(c));
      }
    }
  }
}

System::Inputs Differences::read_all(int slice, const ConstState& x) {
  read(slice, x, select(slice), initial_density_);
  return {tables_[slice], first_columns(values_, equations(slice).inputs.size()), x.constants,
          parameters_};
}

void Differences::write(int slice, const Selection& selection, State<double>& f) {
  const std::vector<Equations::Output>& outputs = equations(slice).outputs;
  bool has_fluxes = false;  // Only the equation of m has any.
  for (Index r = 0; r < std::ssize(outputs); ++r) {
    if (!selection.rows[r]) continue;
    const Equations::Output& output = outputs[r];
    if (output.equation >= fields_) {
      f.constants[output.equation - fields_] += mesh_.mean(rows_.column(r));
    } else if (output.stencil.pointwise()) {
      add_scaled(1, rows_.column(r), f(output.equation, slice));
    } else {
      if (!std::exchange(has_fluxes, true)) std::ranges::fill(ghosted_, 0.0);
      mesh_.spread(output.stencil, rows_.column(r), ghosted_);
    }
  }
  if (has_fluxes) mesh_.collect(ghosted_, f(density(), slice));
}

void Differences::residual(Vec x, Vec f) {
  const Reading from(x);
  Writing to(f);
  const ConstState state = open(from);
  State<double> result = open(to);
  for (int k = 0; k < slices(); ++k) {
    const Equations& set = equations(k);
    set.system.evaluate(read_all(k, state), first_columns(rows_, set.outputs.size()));
    write(k, select(k), result);
  }
  close(result, to);
}

void Differences::linearize(Vec x) {
  const Reading from(x);
  const ConstState state = open(from);
  for (int k = 0; k < slices(); ++k) {
    const Equations& set = equations(k);
    set.system.linearize(read_all(k, state), first_columns(rows_, set.outputs.size()),
                         derivatives_[k]);
  }
}

std::string Differences::blame(Vec x) {
  const Reading from(x);
  const ConstState state = open(from);
  std::string text;
  for (int k = 0; k < slices(); ++k) {
    const System::Inputs inputs = read_all(k, state);
    if (!text.empty()) continue;
    text = find_not_finite(equations(k).system, inputs, equations(k).names, [&](Index point) {
      return problem_.domain.text(mesh_.points(time(k + 0.5)), point);
    });
  }
  return mesh_.comm().first(text);
}

void Differences::multiply(int slice, const Selection& selection, const ConstState& y,
                           State<double>& product) {
  const Equations& set = equations(slice);
  read(slice, y, selection, zeros_);
  for (Index r = 0; r < std::ssize(set.outputs); ++r) {
    if (selection.rows[r]) std::ranges::fill(rows_.column(r), 0.0);
  }
  for (Index e = 0; e < derivatives_[slice].columns(); ++e) {
    const System::Entry entry = set.system.entries()[e];
    if (!selection.rows[entry.row] || !selection.columns[entry.column]) continue;
    const std::span<const double> derivative = derivatives_[slice].column(e);
    const std::span<double> row = rows_.column(entry.row);
    if (entry.column >= std::ssize(set.inputs)) {
      add_scaled(y.constants[entry.column - set.inputs.size()], derivative, row);
    } else {
      const std::span<const double> value = values_.column(entry.column);
#pragma omp simd
      for (std::size_t i = 0; i < row.size(); ++i) row[i] += derivative[i] * value[i];
    }
    PetscLogFlops(2.0 * static_cast<double>(row.size()));
  }
  write(slice, selection, product);
}

void Differences::multiply(Vec y, Vec product) {
  const Reading from(y);
  Writing to(product);
  const ConstState state = open(from);
  State<double> result = open(to);
  for (int k = 0; k < slices(); ++k) multiply(k, select(k), state, result);
  close(result, to);
}

void Differences::multiply_lower(int equation, int slice, const ConstState& y,
                                 State<double>& product) {
  multiply(slice, select(slice, equation), y, product);
}

Matrix Differences::diagonal_block(int field, int slice) const {
  const Equations& set = equations(slice);
  Matrix ghosted(mesh_.ghosted_size(), mesh_.slots());
  for (Index e = 0; e < derivatives_[slice].columns(); ++e) {
    const auto [row, column] = set.system.entries()[e];
    if (set.outputs[row].equation != field || column >= std::ssize(set.inputs)) continue;
    if (set.sources[set.inputs[column].source] != Equations::Source{field, 0, {}}) continue;
    // The row at point i goes to i + out, and reads i + in: seen from there, the slot in - out.
    for (int out = 0; out < mesh_.slots(); ++out) {
      for (int in = 0; in < mesh_.slots(); ++in) {
        if (out != Stencil::centre && in != Stencil::centre) continue;
        const double weight =
            set.outputs[row].stencil.weights[out] * set.inputs[column].stencil.weights[in];
        mesh_.spread(Stencil::single(out, weight), derivatives_[slice].column(e),
                     ghosted.column(out == Stencil::centre ? in : Stencil::opposite(out)));
      }
    }
  }
  Matrix weights(mesh_.size(), mesh_.slots());
  for (int slot = 0; slot < mesh_.slots(); ++slot) {
    mesh_.collect(ghosted.column(slot), weights.column(slot));
  }
  return weights;
}

double Differences::diagonal_entry(int constant) const {
  const Equations& set = equations_[0];
  for (Index e = 0; e < derivatives_[0].columns(); ++e) {
    const auto [row, column] = set.system.entries()[e];
    if (set.outputs[row].equation == fields_ + constant &&
        column == std::ssize(set.inputs) + constant) {
      return mesh_.mean(derivatives_[0].column(e));
    }
  }
  return 1;
}

}  // namespace throng::upwind
