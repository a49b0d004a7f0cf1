#include "rows.hpp"

#include <fmt/core.h>
#include <petsclog.h>

#include <cmath>
#include <limits>
#include <utility>

namespace throng::fft {
namespace {

/// Points whose Jacobian is held at once, to the nearest whole number of places.
constexpr Index batch_points = 1024;

double sum_of_squares(std::span<const double> values) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t i = 0; i < values.size(); ++i) sum += values[i] * values[i];
  return sum;
}

/// Adds each run of sums.size() values to `sums`.
void fold(std::span<const double> values, std::span<double> sums) {
  if (sums.size() == 1) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t i = 0; i < values.size(); ++i) sum += values[i];
    sums[0] += sum;
    return;
  }
  for (std::size_t i = 0; i < values.size(); i += sums.size()) {
    for (std::size_t j = 0; j < sums.size(); ++j) sums[j] += values[i + j];
  }
}

void repeat(std::span<const double> run, std::span<double> values) {
  for (std::size_t i = 0; i < values.size(); i += run.size()) std::ranges::copy(run, &values[i]);
}

}  // namespace

Rows::Rows(SpectralGrid& grid, const Layout& layout, Group group)
    : grid_(grid), layout_(layout), group_(std::move(group)), nodes_{0, layout.times} {
  const bool terminal = group_.face && group_.face->high;
  if (group_.face) {
    nodes_ = terminal ? Range{layout.times - 1, layout.times} : Range{0, 1};
    face_fft_.emplace(grid.comm(), grid.shape(), 1);
  }
  for (int row = 0; row < size(); ++row) {
    const int place = group_.places[row];
    const int node = terminal ? layout.times - 1 - group_.depths[row] : group_.depths[row];
    entries_.push_back(layout.first_entry(place) + (place < layout.fields ? node : 0));
  }
  const std::span<const Operator> operators = group_.system.operators();
  const int count = static_cast<int>(operators.size());
  parts_ = split_operators(grid, operators, nodes_);
  parts_.resize(count + layout.constants, {{0, {}, {1}, 1, 1}});
  for (const System::Entry e : group_.system.entries()) {
    const int unknown =
        e.column < count ? operators[e.column].field : layout.fields + e.column - count;
    coefficients_.push_back({e.row, unknown, e.column});
  }
  std::vector<int> k(grid.domain().size());
  for (Index w = 0; w < layout.waves; ++w) {
    grid.wave(w, k);
    normalisation_.push_back(grid.nyquist(k) ? 0 : 1 / static_cast<double>(grid.places()));
  }
  const Matrix points = grid.points({0, fft().points().size()}, nodes_);
  table_ = group_.system.tabulate(points);
  values_ = Matrix(points.rows(), count);
  residual_ = Matrix(points.rows(), size());
}

System::Inputs Rows::inputs(Range points) const {
  return {table_.view().row_block(points), values_.view().row_block(points), constants_,
          extra_viscosity_};
}

void Rows::read(int column, std::span<const Complex> x, double size, Index waves) {
  const std::span<Complex> out = fft().spectrum().first(waves * nodes_.size());
  if (column < values_.columns()) {
    const int field = group_.system.operators()[column].field;
    apply_operator(parts_[column], size, layout_.field(x, field), layout_.times, nodes_, out,
                   derivative_);
    return;
  }
  std::ranges::fill(out, 0);
  const Index constant = layout_.tail() + column - values_.columns();
  if (layout_.root) std::fill_n(out.begin(), nodes_.size(), size * x[constant]);
}

void Rows::clear(std::span<Complex> out) const {
  for (const int entry : entries_) {
    const Index waves = layout_.waves_with(entry);
    if (waves == 0) continue;
    Complex* to = &out[layout_.position(entry, 0)];
    if (nodes_.size() == layout_.times) {
      std::fill_n(to, waves * layout_.times, 0);
    } else {
      for (Index w = 0; w < waves; ++w) to[w * layout_.times] = 0;
    }
  }
}

void Rows::add_product(const Coefficient& c, Index waves, std::span<Complex> out) {
  waves = std::min(waves, layout_.waves_with(entry(c.row)));
  if (waves == 0) return;
  Complex* to = &out[layout_.position(entry(c.row), 0)];
  const Complex* from = fft().spectrum().data();
  const Index n = nodes_.size();
  if (layout_.times == 1) {
    const double factor = c.mean[0];
    for (Index w = 0; w < waves; ++w) to[w] += factor * from[w];
  } else {
    for (Index w = 0; w < waves; ++w, to += layout_.times, from += n) {
      for (Index j = 0; j < n; ++j) to[j] += c.mean[j] * from[j];
    }
  }
  PetscLogFlops(4.0 * static_cast<double>(waves * n));
}

void Rows::add_transform(int row, std::span<Complex> out) {
  if (entry(row) >= layout_.block()) {  // A constraint holds at one time, and needs only k = 0.
    double sum = 0;
    fold(residual_.column(row), {&sum, 1});
    sum = grid_.comm().sum(sum);
    if (layout_.root) out[layout_.position(entry(row), 0)] += normalisation_[0] * sum;
    return;
  }
  fft().put(residual_.column(row));
  fft().forward();
  const Index waves = layout_.waves;
  if (waves == 0) return;
  Complex* to = &out[layout_.position(entry(row), 0)];
  const Complex* from = fft().spectrum().data();
  const Index n = nodes_.size();
  if (layout_.times == 1) {
    for (Index w = 0; w < waves; ++w) to[w] += normalisation_[w] * from[w];
    return;
  }
  for (Index w = 0; w < waves; ++w, to += layout_.times, from += n) {
    const double factor = normalisation_[w];
    for (Index j = 0; j < n; ++j) to[j] += factor * from[j];
  }
}

void Rows::evaluate(std::span<const Complex> x, std::span<const double> constants,
                    double extra_viscosity, std::span<Complex> f) {
  constants_.assign(constants.begin(), constants.end());
  extra_viscosity_ = extra_viscosity;
  for (int column = 0; column < values_.columns(); ++column) {
    read(column, x, 1, layout_.waves);
    fft().backward();
    fft().get(values_.column(column));
  }
  if (values_.rows() > 0) group_.system.evaluate(inputs({0, values_.rows()}), residual_);
  clear(f);
  for (int row = 0; row < size(); ++row) add_transform(row, f);
}

/// Until average(), `mean` holds the values at this rank's first place.
void Rows::keep(Coefficient& c, Range points, std::span<const double> values) const {
  const Index n = nodes_.size();
  if (points.begin == 0) c.mean.assign(values.begin(), values.begin() + n);
  if (!c.varies) {
    if (std::equal(c.mean.begin(), c.mean.end(), values.begin()) &&
        std::equal(values.begin() + n, values.end(), values.begin())) {
      return;
    }
    c.varies = true;
    c.values.resize(values_.rows());
    repeat(c.mean, std::span(c.values).first(points.begin));
  }
  std::ranges::copy(values, &c.values[points.begin]);
}

void Rows::linearize() {
  const Index n = nodes_.size();
  const Index count = std::ssize(coefficients_);
  // On a small grid, a large scratch would cost more in page faults than its use saves.
  const Index batch = std::max<Index>(1, std::min(batch_points, values_.rows() / 4) / n) * n;
  Matrix residual(batch, size());
  Matrix jacobian(batch, count);
  // For each coefficient its sums at the nodes and its sum of squares; then the residuals' squares.
  std::vector<double> sums(count * (n + 1) + size());
  for (Coefficient& c : coefficients_) c.varies = false;
  for (const Range points : batches(values_.rows(), batch)) {
    const MatrixView r = residual.view().row_block({0, points.size()});
    const MatrixView j = jacobian.view().row_block({0, points.size()});
    group_.system.linearize(inputs(points), r, j);
    for (Index e = 0; e < count; ++e) {
      keep(coefficients_[e], points, j.column(e));
      fold(j.column(e), std::span(sums).subspan(e * (n + 1), n));
      sums[e * (n + 1) + n] += sum_of_squares(j.column(e));
    }
    for (int row = 0; row < size(); ++row)
      sums[count * (n + 1) + row] += sum_of_squares(r.column(row));
  }
  average(sums);
}

void Rows::average(std::span<double> sums) {
  const Index n = nodes_.size();
  const Index count = std::ssize(coefficients_);
  // A coefficient is the same everywhere if no rank saw it vary and their first values agree.
  std::vector<double> bounds(count * (2 * n + 1), std::numeric_limits<double>::lowest());
  for (Index e = 0; e < count && values_.rows() > 0; ++e) {
    double* own = &bounds[e * (2 * n + 1)];
    for (Index j = 0; j < n; ++j) own[n + j] = -(own[j] = coefficients_[e].mean[j]);
    own[2 * n] = coefficients_[e].varies ? 1 : 0;
  }
  grid_.comm().max(bounds);
  grid_.comm().sum(sums);
  const auto places = static_cast<double>(grid_.places());
  for (Index e = 0; e < count; ++e) {
    Coefficient& c = coefficients_[e];
    const double* all = &bounds[e * (2 * n + 1)];
    bool varies = all[2 * n] > 0;
    for (Index j = 0; j < n; ++j) varies = varies || all[j] != -all[n + j];
    if (varies && !c.varies) {
      c.values.resize(values_.rows());
      repeat(c.mean, c.values);
    }
    c.varies = varies;
    c.mean.resize(n);
    for (Index j = 0; j < n; ++j) c.mean[j] = varies ? sums[e * (n + 1) + j] / places : all[j];
    c.rms = std::sqrt(sums[e * (n + 1) + n] / (places * n));
  }
  residual_sizes_.clear();
  for (const double sum : sums.last(size()))
    residual_sizes_.push_back(std::sqrt(sum / (places * n)));
}

void Rows::accumulate(std::span<const Coefficient* const> varying, std::vector<bool>& started) {
  const ConstMatrixView factor = fft().values();
  // A few lines at a time, which stay in the cache from one coefficient to the next.
  for (const Range lines : batches(factor.columns, batch_points / factor.rows + 1)) {
    for (const Coefficient* c : varying) {
      const bool first = !started[c->row];
      for (Index line = lines.begin; line < lines.end; ++line) {
        const double* a = &c->values[line * factor.rows];
        const double* b = &factor(0, line);
        double* sum = &residual_(line * factor.rows, c->row);
        if (first) {
          for (Index i = 0; i < factor.rows; ++i) sum[i] = a[i] * b[i];
        } else {
          for (Index i = 0; i < factor.rows; ++i) sum[i] += a[i] * b[i];
        }
      }
    }
  }
  for (const Coefficient* c : varying) started[c->row] = true;
  PetscLogFlops(2.0 * static_cast<double>(values_.rows() * std::ssize(varying)));
}

void Rows::multiply_column(std::span<const Coefficient* const> used, std::span<const Complex> v,
                           double size, double mean_size, std::vector<bool>& started,
                           std::span<Complex> product) {
  const Coefficient& front = *used.front();
  const bool field = front.column < values_.columns();
  std::vector<const Coefficient*> varying;
  Index waves = layout_.root ? 1 : 0;
  for (const Coefficient* c : used) {
    if (c->varies) varying.push_back(c);
    if (c->varies || (field && entry(c->row) < layout_.block())) waves = layout_.waves;
  }
  if (varying.empty() && used.size() == 1 && layout_.times == 1 && waves > 1) {
    // Straight from v into the row. What is left is k = 0, which has its own size.
    add_operator(parts_[front.column][0], front.mean[0] * size, layout_.field(v, front.unknown),
                 layout_.field(product, entry(front.row)), layout_.root ? 1 : 0);
    waves = layout_.root ? 1 : 0;
  }
  read(front.column, v, size, waves);
  if (layout_.root) read(front.column, v, mean_size, 1);
  for (const Coefficient* c : used) {
    if (!c->varies) add_product(*c, waves, product);
  }
  if (varying.empty()) return;
  fft().backward();
  accumulate(varying, started);
}

void Rows::multiply(std::span<const Complex> v, std::span<const double> sizes,
                    std::span<const double> mean_sizes, std::span<Complex> product) {
  clear(product);
  std::vector<bool> started(size());
  std::vector<const Coefficient*> used;
  for (int column = 0; column < std::ssize(parts_); ++column) {
    used.clear();
    for (const Coefficient& c : coefficients_) {
      if (c.column == column && c.rms != 0) used.push_back(&c);
    }
    if (used.empty()) continue;
    const int unknown = used.front()->unknown;
    multiply_column(used, v, sizes[unknown], mean_sizes[unknown], started, product);
  }
  for (int row = 0; row < size(); ++row) {
    if (started[row]) add_transform(row, product);
  }
}

std::string Rows::blame() const {
  const Index n = nodes_.size();
  Matrix residual(batch_points, size());
  Matrix jacobian(batch_points, std::ssize(coefficients_));
  for (const Range points : batches(values_.rows(), batch_points)) {
    const Range own{0, points.size()};
    group_.system.linearize(inputs(points), residual.view().row_block(own),
                            jacobian.view().row_block(own));
    for (Index i = 0; i < own.end; ++i) {
      std::string culprit;
      for (Index e = jacobian.columns() - 1; e >= 0; --e) {
        if (!std::isfinite(jacobian(i, e)))
          culprit = "the derivative of " + group_.names[coefficients_[e].row];
      }
      for (int row = size() - 1; row >= 0; --row) {
        if (!std::isfinite(residual(i, row))) culprit = group_.names[row];
      }
      if (culprit.empty()) continue;
      const Index place = (points.begin + i) / n;
      const Index node = nodes_.begin + (points.begin + i) % n;
      const Matrix point = grid_.points({place, place + 1}, {node, node + 1});
      return fmt::format("{} is not finite at {}", culprit, grid_.domain().text(point.values()));
    }
  }
  return "";
}

}  // namespace throng::fft
