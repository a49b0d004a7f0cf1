#include "smoothed_covariance.hpp"

#include <utility>

#include "throng/base/alarm.hpp"
#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

/// One term of an operator: its order in time, and the rest of it.
struct Piece {
  int time_order;
  Operator in_space;
};

std::vector<Piece> split(const Operator& op, std::optional<int> time) {
  if (!time) return {{0, op}};
  std::vector<Piece> pieces;
  for (MultiIndex term : op.terms) {
    const int order = std::exchange(term[*time], 0);
    pieces.push_back({order, {op.field, {term}, op.filter}});
  }
  return pieces;
}

Projections project(const Features& series, FeatureTable& table, std::span<const SeriesTerm> terms,
                    const Functionals& set) {
  table.move_to(set.points);
  Projections projections;
  for (const SeriesTerm& term : terms) {
    Projection& projection = projections[{set.entries[term.entry].row, term.time_order}];
    Matrix& part = term.smooths ? projection.smoothed : projection.plain;
    if (part.rows() == 0) part = Matrix(set.size(), series.size());
    table.add(term.action, set.weights.column(term.entry), {0, series.size()}, part);
  }
  return projections;
}

/// Weights the parts by the series' variances, and makes `plain` the sum of the two.
void weigh_and_total(const Features& series, Projections& projections) {
  for (auto& [key, projection] : projections) {
    for (Matrix* part : {&projection.plain, &projection.smoothed}) {
      for (Index j = 0; j < part->columns(); ++j) {
        for (double& v : part->column(j)) v *= series.deviations[j] * series.deviations[j];
      }
    }
    if (projection.plain.rows() == 0) {
      projection.plain = projection.smoothed;
    } else if (projection.smoothed.rows() > 0) {
      std::ranges::transform(projection.plain.values(), projection.smoothed.values(),
                             projection.plain.values().begin(), std::plus());
    }
  }
}

/// The series' coefficients, at the time of each target or once for all, of what a plain and a
/// smoothed operator with some order in time see of the sources. By that order, and smoothedness.
using Coefficients = std::map<std::pair<int, bool>, Matrix>;

void gather_sources(const Kernel& kernel, FeatureTable& table, int field,
                    std::span<const Functionals> sources, ConstMatrixView targets,
                    Coefficients& wanted) {
  const bool with_plain = std::ranges::any_of(wanted, [](auto& w) { return w.first.second; });
  for (const Functionals& set : sources) {
    if (!with_plain && !smooths(set, field)) continue;
    const std::vector<SeriesTerm> terms = series_terms(kernel, field, set, with_plain);
    for (const Range run : batches(set.size(), FeatureTable::batch)) {
      heed_alarm();
      const Functionals some = set.at(run);
      Projections projections = project(kernel.series(), table, terms, some);
      weigh_and_total(kernel.series(), projections);
      for (const auto& [source, projection] : projections) {
        for (auto& [target, sum] : wanted) {
          const Matrix& seen = target.second ? projection.plain : projection.smoothed;
          if (seen.rows() == 0) continue;
          gemm(Transpose::no, Transpose::no, 1,
               time_factor(kernel, targets, target.first, some.points, source.second), seen, 1,
               sum);
        }
      }
    }
  }
}

/// out[i] += the operator on the series at point i, with the coefficients in row i or the only row.
void add_series(FeatureTable& table, const Features& series, const FeatureAction& action,
                ConstMatrixView coefficients, std::span<double> out) {
  const Index n = std::ssize(out);
  if (coefficients.stride == 1) {
    std::vector<double> values(n);
    table.combine(action, {coefficients.data, series.members.size()}, values);
    for (Index i = 0; i < n; ++i) out[i] += values[i];
    return;
  }
  for (Index j = 0; j < series.size(); ++j) {
    table.add(action, coefficients.column(j), {j, j + 1}, {out.data(), n, 1, n});
  }
}

}  // namespace

bool smooths(const Functionals& set, int field) {
  return std::ranges::any_of(set.reading(field), [&](int k) { return set.op(k).filter.smooths(); });
}

Matrix time_factor(const Kernel& kernel, ConstMatrixView targets, int target_order,
                   ConstMatrixView sources, int source_order) {
  const std::optional<int> time = kernel.domain().time_axis();
  Matrix factor(time ? targets.rows : 1, sources.rows);
  fill(factor, 1);
  if (!time) return factor;
  const int order = target_order + source_order;
  const double sign = source_order % 2 == 0 ? 1 : -1;
  std::vector<double> r(targets.rows);
  Matrix derivatives(targets.rows, order + 1);
  for (Index j = 0; j < sources.rows; ++j) {
    for (Index i = 0; i < targets.rows; ++i) r[i] = targets(i, *time) - sources(j, *time);
    kernel.axis(*time).derivatives(r, derivatives);
    for (Index i = 0; i < targets.rows; ++i) factor(i, j) = sign * derivatives(i, order);
  }
  return factor;
}

std::vector<SeriesTerm> series_terms(const Kernel& kernel, int field, const Functionals& set,
                                     bool with_plain) {
  std::vector<SeriesTerm> terms;
  for (const int k : set.reading(field)) {
    const bool smoothed = set.op(k).filter.smooths();
    if (!smoothed && !with_plain) continue;
    for (const Piece& piece : split(set.op(k), kernel.domain().time_axis())) {
      terms.push_back({k, piece.time_order, smoothed, {kernel.series(), piece.in_space}});
    }
  }
  return terms;
}

SmoothedCovariance::SmoothedCovariance(const Kernel& kernel, int field, const Functionals& a,
                                       const Functionals& b)
    : kernel_(kernel),
      table_(kernel.series()),
      a_(a),
      b_(b),
      a_terms_(series_terms(kernel, field, a, smooths(b, field))),
      b_terms_(series_terms(kernel, field, b, smooths(a, field))) {}

void SmoothedCovariance::add(double scale, Range down, Range across, MatrixView out) {
  if (a_terms_.empty() || b_terms_.empty()) return;
  const Functionals a = a_.at(down);
  const Functionals b = b_.at(across);
  const Projections left = project(kernel_.series(), table_, a_terms_, a);
  if (std::exchange(across_, across) != across) {
    right_ = project(kernel_.series(), table_, b_terms_, b);
    weigh_and_total(kernel_.series(), right_);
  }
  const bool timed = kernel_.domain().time_axis().has_value();
  for (const auto& [row, from_a] : left) {
    for (const auto& [column, from_b] : right_) {
      const MatrixView block = out.block({row.first * a.size(), (row.first + 1) * a.size()},
                                         {column.first * b.size(), (column.first + 1) * b.size()});
      Matrix in_space(timed ? a.size() : 0, b.size());
      const MatrixView sum = timed ? in_space.view() : block;
      if (from_a.smoothed.rows() > 0) {
        gemm(Transpose::no, Transpose::yes, scale, from_a.smoothed, from_b.plain, 1, sum);
      }
      if (from_a.plain.rows() > 0 && from_b.smoothed.rows() > 0) {
        gemm(Transpose::no, Transpose::yes, scale, from_a.plain, from_b.smoothed, 1, sum);
      }
      if (!timed) continue;
      const Matrix in_time = time_factor(kernel_, a.points, row.second, b.points, column.second);
      for (Index j = 0; j < b.size(); ++j) {
        for (Index i = 0; i < a.size(); ++i) block(i, j) += in_space(i, j) * in_time(i, j);
      }
    }
  }
}

void add_smoothed_expansion(const Kernel& kernel, int field, std::span<const Functionals> sources,
                            std::span<const Operator> operators, ConstMatrixView points,
                            MatrixView out) {
  const Features& series = kernel.series();
  if (series.size() == 0) return;
  const bool timed = kernel.domain().time_axis().has_value();
  const auto smoothing = [&](const Functionals& set) { return smooths(set, field); };
  FunctionalSet wanted =
      plain_operators(Matrix(0, points.columns), {operators.begin(), operators.end()});
  for (Operator& op : wanted.operators) op.field = field;
  const std::vector<SeriesTerm> terms =
      series_terms(kernel, field, wanted.view(), std::ranges::any_of(sources, smoothing));
  if (terms.empty()) return;
  FeatureTable table(series);
  for (const Range chunk : batches(points.rows, timed ? 1024 : std::max<Index>(points.rows, 1))) {
    const ConstMatrixView targets = points.row_block(chunk);
    Coefficients coefficients;
    for (const SeriesTerm& term : terms) {
      coefficients.try_emplace({term.time_order, term.smooths}, timed ? chunk.size() : 1,
                               series.size());
    }
    gather_sources(kernel, table, field, sources, targets, coefficients);
    for (const Range run : batches(chunk.size(), FeatureTable::batch)) {
      heed_alarm();
      table.move_to(targets.row_block(run));
      for (const SeriesTerm& term : terms) {
        const Matrix& all = coefficients.at({term.time_order, term.smooths});
        add_series(table, series, term.action, timed ? all.view().row_block(run) : all.view(),
                   out.row_block(chunk).row_block(run).column(term.entry));
      }
    }
  }
}

}  // namespace throng
