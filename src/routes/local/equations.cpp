#include "equations.hpp"

#include "throng/expr/calculus.hpp"
#include "throng/scheme/evaluation.hpp"
#include "throng/space/nodal_field.hpp"

namespace throng::local {
namespace {

/// Of the preconditioner's stencils. They are a third as long, and their factors far sparser.
constexpr int coarse_degree = 2;
/// Square stencils take half as many iterations again, but their factors are a third of the size.
/// That pays from so many nodes on, unless each factor serves many times.
constexpr Index least_nodes_for_squares = 50'000;

}  // namespace

Equations::Equations(const Problem& problem, Structure structure,
                     std::shared_ptr<const Cloud> cloud)
    : problem_(problem), structure_(std::move(structure)), cloud_(std::move(cloud)) {
  if (problem.domain.time_axis()) {
    moments_ = problem.slabs.nodes();
    rates_ = {problem.slabs.derivative(1), problem.slabs.derivative(1, true)};
  }
  if (tail_size() > 0 || problem.convolves_within_walls()) rule_ = cloud_->rule();
  const std::span value(&plain_value, 1);
  if (problem.convolves_within_walls()) {
    at_rule_.emplace(*cloud_, stencil_rows(*cloud_, {{}, rule_.nodes}, value, cloud_->degree()), 1,
                     times());
    convolver_.emplace(*cloud_);
  }
  groups_.reserve(structure_.sets.size());
  for (const RowSet& set : structure_.sets) add_group(set);
  // Polynomials of a high degree would magnify whatever they extrapolate.
  constexpr int most_extrapolated_degree = 4;
  const Targets ghosts{{cloud_->ghosts_of(-1).end, cloud_->size()}, {}, Cloud::Omit::ghosts};
  extrapolation_ =
      stencil_rows(*cloud_, ghosts, value, std::min(cloud_->degree(), most_extrapolated_degree));
  to_ghosts_.emplace(*cloud_, extrapolation_, 1, times());
}

void Equations::add_group(const RowSet& set) {
  const bool mean = set.kind == RowSet::Kind::mean;
  const Index end = set.last.value_or(false) ? times() - 1 : 0;
  Group& group = groups_.emplace_back(Group{set, System(set.rows),
                                            mean ? Range() : cloud_->ghosts_of(set.face),
                                            set.last ? Range{end, end + 1} : Range{0, times()}});
  if (mean) group.places = rule_.nodes;
  for (Index n = group.nodes.begin; n < group.nodes.end; ++n)
    group.places.push_back(cloud_->nodes()[n].site());
  if (set.face >= 0 && !comm().any(!group.places.empty())) {
    throw InputError("the face " + cloud_->shape().name(set.face) +
                     " is too narrow for its points; widen it, or lower local.spacing");
  }
  const auto number_of = [&](const Derivatives& factors) {
    if (factors == Derivatives{} || (factors == plain_value && !mean && set.face < 0)) return -1;
    if (std::ranges::count(group.parts, factors) == 0) group.parts.push_back(factors);
    return static_cast<int>(std::ranges::find(group.parts, factors) - group.parts.begin());
  };
  for (const Operator& op : group.system.operators()) {
    std::vector<Group::Term>& terms = group.terms.emplace_back();
    const bool nodal = structure_.slots[op.field] < structure_.fields;
    for (const SpatialTerm& term : spatial_terms(op, problem_.domain))
      terms.push_back({term, nodal ? number_of(term.factors) : -1});
  }
  if (!group.parts.empty()) {
    Targets targets{group.nodes, mean ? std::span(group.places) : std::span<Point>()};
    group.stencils.emplace(*cloud_, stencil_rows(*cloud_, targets, group.parts, cloud_->degree()),
                           std::ssize(group.parts), times());
    targets.squares = set.face < 0 && times() == 1 && cloud_->total() >= least_nodes_for_squares;
    if (!mean) group.coarse = stencil_rows(*cloud_, targets, group.parts, coarse_degree);
  }
  group.table = tabulate(comm(), group.system, points_of(group.places, group.times));
  group.values = Matrix(group.size(), std::ssize(group.terms));
}

Matrix Equations::points_of(std::span<const Point> places, Range times) const {
  const std::vector<int>& axes = cloud_->shape().axes();
  const std::optional<int> time = problem_.domain.time_axis();
  Matrix points(std::ssize(places) * times.size(), problem_.domain.size());
  for (Index i = 0; i < points.rows(); ++i) {
    for (std::size_t a = 0; a < axes.size(); ++a) points(i, axes[a]) = places[i / times.size()][a];
    if (time) points(i, *time) = moments_[times.begin + i % times.size()];
  }
  return points;
}

Index Equations::given_time(int slot) const {
  return !structure_.given[slot] ? -1 : structure_.backward(slot) ? times() - 1 : 0;
}

std::vector<double> Equations::shared_tail(std::span<const double> x) const {
  std::vector<double> all(tail_size());
  std::ranges::copy(tail(x), all.begin());
  if (!all.empty()) comm().sum(all);
  return all;
}

std::vector<double> Equations::extrapolate(std::span<const double> nodal) const {
  std::vector<double> ghosts(extrapolation_.rows() * times());
  to_ghosts_->apply(0, nodal, ghosts);
  return ghosts;
}

void Equations::take(const Solution& from, std::span<double> x) const {
  const Matrix points = points_of(groups_[0].places, {0, times()});
  Matrix values = from.apply(value_operators(problem_), points);
  // An earlier solution may be that of another shape.
  if (comm().any(!std::isfinite(peak(values))) && !from.guessed) {
    const Matrix guess =
        guessed_solution(comm(), problem_).apply(value_operators(problem_), points);
    std::ranges::transform(
        values.values(), guess.values(), values.values().begin(),
        [](double value, double other) { return std::isfinite(value) ? value : other; });
  }
  std::vector<double> numbers(tail_size());
  const double real_nodes = comm().sum(static_cast<double>(groups_[0].nodes.size()));
  for (int f = 0; f < values.columns(); ++f) {
    const int slot = structure_.slots[f];
    if (slot < structure_.fields) {
      std::ranges::copy(values.column(f), field(x, slot).begin());
      std::ranges::copy(extrapolate(field(x, slot)), field(x, slot).begin() + values.rows());
      continue;
    }
    for (Index i = 0; i < values.rows(); ++i)
      numbers[structure_.numbers + (slot - structure_.fields) * times() + i % times()] +=
          values(i, f) / real_nodes;
  }
  comm().sum(numbers);
  std::ranges::copy(from.constant_values(), numbers.begin());
  std::copy_n(numbers.begin(), tail(x).size(), tail(x).begin());
}

Solution Equations::solution(std::span<const double> x) const {
  const std::vector<double> numbers = shared_tail(x);
  std::vector<std::shared_ptr<const Field>> fields;
  for (const int slot : structure_.slots) {
    std::vector<double> values(cloud_->size() * times());
    if (slot < structure_.fields) std::ranges::copy(field(x, slot), values.begin());
    for (Index i = 0; i < std::ssize(values) && slot >= structure_.fields; ++i)
      values[i] = numbers[structure_.numbers + (slot - structure_.fields) * times() + i % times()];
    fields.push_back(
        std::make_shared<NodalField>(problem_.domain, cloud_, problem_.slabs, std::move(values)));
  }
  return name_solution(problem_, std::move(fields), numbers);
}

void Equations::apply(const Group& group, Index op, std::span<const double> x,
                      std::span<const double> tail, std::span<double> result) const {
  const int slot = structure_.slots[group.system.operators()[op].field];
  const Index places = std::ssize(group.places);
  const bool direct = group.terms[op].size() == 1 && group.times.size() == times();
  if (!direct) std::ranges::fill(result, 0);
  for (const auto& [what, part] : group.terms[op]) {
    for (std::vector<double>& lines : std::span(scratch_).first(2))
      lines.resize(std::max<Index>(std::ssize(lines), places * times()));
    std::span<double> lines =
        direct && what.time_order == 0 ? result : std::span(scratch_[0]).first(places * times());
    if (slot >= structure_.fields) {
      for (Index i = 0; i < std::ssize(lines); ++i)
        lines[i] = tail[structure_.numbers + (slot - structure_.fields) * times() + i % times()];
    } else if (what.kernel) {
      std::vector<double> loads(rule_.nodes.size() * times());
      at_rule_->apply(0, field(x, slot), loads);
      for (Index i = 0; i < std::ssize(loads); ++i) loads[i] *= rule_.weights[i / times()];
      convolver_->apply(*what.kernel, rule_.nodes, loads, times(), group.places, lines);
    } else if (part < 0) {
      std::ranges::copy(field(x, slot).first(lines.size()), lines.begin());
    } else {
      group.stencils->apply(part, field(x, slot), lines);
    }
    if (what.time_order > 0 && places > 0) {
      const std::span<double> rates = direct ? result : std::span(scratch_[1]);
      rates_[structure_.backward(slot) ? 1 : 0].apply({places, 1}, lines.data(), rates.data());
      lines = rates;
    }
    for (Index i = 0; i < group.size() && !direct; ++i)
      result[i] +=
          lines[i / group.times.size() * times() + group.times.begin + i % group.times.size()];
  }
}

void Equations::store(const Group& group, int row, std::span<const double> values,
                      std::span<double> f, std::span<double> sums) const {
  const int target = group.set.targets[row];
  const Index count = group.times.size();
  if (group.set.kind == RowSet::Kind::mean) {
    const int profile = target - structure_.numbers;
    double* const to = &sums[profile < 0 ? target : structure_.numbers + profile * times()];
    for (Index i = 0; i < group.size(); ++i)
      to[i % count] += rule_.weights[i / count] / cloud_->shape().volume() * values[i];
    return;
  }
  for (Index n = 0; n < group.nodes.size(); ++n)
    std::copy_n(&values[n * count], count,
                &field(f, target)[(group.nodes.begin + n) * times() + group.times.begin]);
}

/// Adds the linear rows: the dummies, the ghosts that are extrapolated, and the sums of all ranks.
void Equations::finish(std::span<const double> x, std::span<const double> tail,
                       std::span<double> sums, std::span<double> f) const {
  const Index first_ghost = groups_[0].nodes.end;
  for (std::size_t k = 0; k < laws.size(); ++k) {
    for (double& row : field(f, laws[k]).first(first_ghost))
      row += tail[problem_.constants.size() + k];
  }
  for (int slot = 0; slot < structure_.fields; ++slot) {
    const std::vector<double> ghosts = extrapolate(field(x, slot));
    for (int face = 0; face < cloud_->shape().face_count(); ++face) {
      const Range nodes = cloud_->ghosts_of(face);
      const Range when = structure_.has_condition(slot, face)
                             ? intersect({given_time(slot), given_time(slot) + 1}, {0, times()})
                             : Range{0, times()};
      for (Index n = nodes.begin; n < nodes.end; ++n) {
        for (Index t = when.begin; t < when.end; ++t)
          field(f, slot)[n * times() + t] =
              field(x, slot)[n * times() + t] - ghosts[(n - first_ghost) * times() + t];
      }
    }
  }
  if (!sums.empty()) comm().sum(sums);
  std::copy_n(sums.begin(), this->tail(f).size(), this->tail(f).begin());
}

void Equations::evaluate(std::span<const double> x, std::span<const double> parameters,
                         std::span<double> f) {
  tail_ = shared_tail(x);
  parameters_.assign(parameters.begin(), parameters.end());
  std::vector<double> sums(tail_size());
  for (Group& group : groups_) {
    for (Index op = 0; op < group.values.columns(); ++op)
      apply(group, op, x, tail_, group.values.column(op));
    Matrix rows(group.size(), group.system.rows());
    group.system.evaluate(inputs(group), rows);
    for (int row = 0; row < rows.columns(); ++row) store(group, row, rows.column(row), f, sums);
  }
  finish(x, tail_, sums, f);
}

void Equations::linearize() {
  for (Group& group : groups_) {
    Matrix rows(group.size(), group.system.rows());
    group.jacobian = Matrix(group.size(), std::ssize(group.system.entries()));
    group.system.linearize(inputs(group), rows, group.jacobian);
  }
}

void Equations::multiply(std::span<const double> v, std::span<double> product,
                         Wanted wanted) const {
  const std::vector<double> numbers = shared_tail(v);
  std::vector<double> sums(tail_size());
  std::ranges::fill(product, 0);
  for (const Group& group : groups_) {
    const std::span<const System::Entry> entries = group.system.entries();
    const auto matters = [&](int row) {
      return group.set.kind == RowSet::Kind::mean ||
             (structure_.backward(group.set.targets[row]) ? wanted.to_backward : wanted.to_forward);
    };
    scratch_[2].resize(group.size());
    scratch_[3].assign(group.size() * group.system.rows(), 0);
    const std::span<double> z(scratch_[2]);
    const MatrixView rows{scratch_[3].data(), group.size(), group.system.rows(), group.size()};
    const Index operators = group.values.columns();
    for (Index column = 0; column < operators + std::ssize(problem_.constants); ++column) {
      const auto reads = [&](const System::Entry& entry) {
        return entry.column == column && matters(entry.row);
      };
      const bool backward =
          column < operators &&
          structure_.backward(structure_.slots[group.system.operators()[column].field]);
      if (std::ranges::none_of(entries, reads) || !(backward || wanted.from_forward)) continue;
      column < operators ? apply(group, column, v, numbers, z)
                         : void(std::ranges::fill(z, numbers[column - operators]));
      for (Index k = 0; k < std::ssize(entries); ++k) {
        if (!reads(entries[k])) continue;
        const std::span<const double> slopes = group.jacobian.column(k);
        const std::span<double> row = rows.column(entries[k].row);
        for (Index i = 0; i < group.size(); ++i) row[i] += slopes[i] * z[i];
      }
    }
    for (int row = 0; row < rows.columns; ++row) {
      if (matters(row)) store(group, row, rows.column(row), product, sums);
    }
  }
  finish(v, numbers, sums, product);
}

std::string Equations::blame() const {
  std::string found;
  for (const Group& group : groups_) {
    if (!found.empty()) break;
    found =
        comm().first(find_not_finite(group.system, inputs(group), group.set.names, [&](Index i) {
          const Index t = group.times.begin + i % group.times.size();
          return problem_.domain.text(
              points_of({&group.places[i / group.times.size()], 1}, {t, t + 1}));
        }));
  }
  return found;
}

}  // namespace throng::local
