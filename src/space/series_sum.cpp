/// Summing a Series: at scattered points by one matrix product, and on grids one axis at a time.
#include <cmath>
#include <limits>
#include <numbers>
#include <numeric>

#include "coordinates.hpp"
#include "throng/linalg/spectrum.hpp"
#include "throng/space/series.hpp"

namespace throng {
namespace {

/// Entries in a table of basis functions.
constexpr Index table_size = Index{1} << 17;
/// From this many modes up, a transform beats a matrix product.
constexpr Index transform_modes = 160;

struct ComplexMatrix {
  ComplexMatrix(Index row_count, Index column_count, Complex value = 0)
      : rows(row_count), columns(column_count), values(rows * columns, value) {}
  View<Complex> view() { return {values.data(), rows, columns, rows}; }
  Complex* column(Index j) { return values.data() + j * rows; }

  Index rows;
  Index columns;
  std::vector<Complex> values;
};

Complex wave_at(const Axis& axis, int k, double x) {
  const double turns = k * ((x - axis.low) / axis.length());
  return std::polar(1.0, 2 * std::numbers::pi * (turns - std::round(turns)));
}

/// A row for each point and a column for each mode. In time, the modes are 0, 1, 2, ...
ComplexMatrix basis(const Axis& axis, std::span<const int> modes, std::span<const double> x) {
  ComplexMatrix table(std::ssize(x), std::ssize(modes), 1);
  std::vector<Complex> step(x.size());
  for (Index i = 0; i < table.rows; ++i) {
    step[i] = axis.periodic() ? wave_at(axis, 1, x[i]) : 2 * (x[i] - axis.low) / axis.length() - 1;
  }
  for (Index j = 0; j < table.columns; ++j) {
    if (modes[j] == 0) continue;
    Complex* here = table.column(j);
    if (!axis.periodic() && j > 1) {
      const Complex* last = table.column(j - 1);
      const Complex* before = table.column(j - 2);
      for (Index i = 0; i < table.rows; ++i) here[i] = 2 * step[i].real() * last[i] - before[i];
    } else if (j > 0 && modes[j] == modes[j - 1] + 1) {
      const Complex* last = table.column(j - 1);
      for (Index i = 0; i < table.rows; ++i) here[i] = times(last[i], step[i]);
    } else {
      for (Index i = 0; i < table.rows; ++i) here[i] = wave_at(axis, modes[j], x[i]);
    }
  }
  return table;
}

/// The same for the products of modes along several dimensions, in row-major order.
ComplexMatrix basis(const Domain& domain, std::span<const Series::Dimension> dimensions,
                    ConstMatrixView points) {
  if (dimensions.empty()) return {points.rows, 1, 1};
  const Series::Dimension& last = dimensions.back();
  ComplexMatrix right = basis(domain[last.axis], last.modes, points.column(last.axis));
  if (dimensions.size() == 1) return right;
  ComplexMatrix left = basis(domain, dimensions.first(dimensions.size() - 1), points);
  ComplexMatrix table(points.rows, left.columns * right.columns);
  for (Index j = 0; j < table.columns; ++j) {
    const Complex* a = left.column(j / right.columns);
    const Complex* b = right.column(j % right.columns);
    std::transform(a, a + table.rows, b, table.column(j), times);
  }
  return table;
}

/// Adds the series with these coefficients to `sums`. Its dimensions split into a head and a tail
/// of like sizes; then the sum at a point is head^T C tail.
void add_at_points(const Domain& domain, std::span<const Series::Dimension> dimensions,
                   std::span<const Complex> c, ConstMatrixView points, std::span<double> sums) {
  std::size_t split = dimensions.size();
  Index tail_size = 1;
  while (split > 1 && 4 * tail_size * tail_size < std::ssize(c)) {
    tail_size *= std::ssize(dimensions[--split].modes);
  }
  const Index head_size = std::ssize(c) / tail_size;
  const Index batch = std::clamp<Index>(table_size / std::max(head_size, tail_size), 16, 128);
  for (const Range run : batches(points.rows, batch)) {
    ComplexMatrix head = basis(domain, dimensions.first(split), points.row_block(run));
    ComplexMatrix tail = basis(domain, dimensions.subspan(split), points.row_block(run));
    ComplexMatrix partial(run.size(), head_size);
    multiply(tail.view(), Transpose::no, {c.data(), tail_size, head_size, tail_size},
             partial.view());
    for (Index j = 0; j < head_size; ++j) {
      const Complex* a = head.column(j);
      const Complex* b = partial.column(j);
      for (Index i = 0; i < run.size(); ++i) sums[run.begin + i] += times(a[i], b[i]).real();
    }
  }
}

/// Sums the middle index of a row-major outer x modes x inner array, at a run of the points x.
std::vector<Complex> sum_axis(const Axis& axis, std::span<const int> modes,
                              std::span<const Complex> c, Index inner, std::span<const double> x,
                              Range run) {
  const Index n = std::ssize(modes);
  const Index outer = std::ssize(c) / (n * inner);
  std::vector<Complex> sums(outer * run.size() * inner);
  if (sums.empty()) return sums;
  if (std::min(n, run.size()) >= transform_modes && equally_spaced(axis, x)) {
    const Index size = std::ssize(x);
    std::vector<Complex> shifts(n);
    for (Index k = 0; k < n; ++k) shifts[k] = wave_at(axis, modes[k], x[0]);
    std::vector<Complex> folded(outer * size * inner);
    for (Index line = 0; line < outer * n; ++line) {
      Complex* alias = &folded[(line / n * size + (modes[line % n] % size + size) % size) * inner];
      for (Index i = 0; i < inner; ++i) alias[i] += times(shifts[line % n], c[line * inner + i]);
    }
    sum_waves(folded, outer, size, inner);
    for (Index o = 0; o < outer; ++o) {
      std::copy_n(&folded[(o * size + run.begin) * inner], run.size() * inner,
                  &sums[o * run.size() * inner]);
    }
    return sums;
  }
  for (const Range part : batches(run.size(), std::max<Index>(1, table_size / n))) {
    ComplexMatrix table = basis(axis, modes, x.subspan(run.begin + part.begin, part.size()));
    if (inner == 1) {
      multiply(table.view(), Transpose::no, {c.data(), n, outer, n},
               {&sums[part.begin], part.size(), outer, run.size()});
      continue;
    }
    for (Index o = 0; o < outer; ++o) {
      multiply({&c[o * n * inner], inner, n, inner}, Transpose::yes, table.view(),
               {&sums[(o * run.size() + part.begin) * inner], inner, part.size(), inner});
    }
  }
  return sums;
}

Index product(std::span<const Index> sizes) {
  return std::reduce(sizes.begin(), sizes.end(), Index{1}, std::multiplies{});
}

/// Copies the real parts of the entries from number `first` on, in the row-major order of `shape`,
/// out of an array with other strides.
void copy_reordered(std::span<const Complex> from, std::span<const Index> shape,
                    std::span<const Index> strides, Index first, std::span<double> to) {
  for (Index done = 0; done < std::ssize(to);) {
    Index offset = 0;
    for (Index a = std::ssize(shape) - 1, rest = first + done; a >= 0; rest /= shape[a--]) {
      offset += rest % shape[a] * strides[a];
    }
    const Index count =
        std::min(shape.back() - (first + done) % shape.back(), std::ssize(to) - done);
    for (Index i = 0; i < count; ++i) to[done + i] = from[offset + i * strides.back()].real();
    done += count;
  }
}

}  // namespace

Matrix Series::evaluate(std::span<const Operator> operators, ConstMatrixView points) const {
  Matrix result(points.rows, std::ssize(operators));
  std::vector<Dimension> part = dimensions_;
  const auto modes = dimensions_[0].modes.begin();
  for (Index o = 0; o < result.columns(); ++o) {
    stream(operators[o], [&](Range rows, std::span<const Complex> c) {
      part[0].modes.assign(modes + rows.begin, modes + rows.end);
      add_at_points(domain_, part, c, points, result.column(o));
    });
  }
  return result;
}

std::vector<Complex> Series::sum_first_axis(const Operator& op, std::span<const double> points,
                                            Range run) const {
  Index inner = 1;
  auto first = dimensions_.rbegin();
  for (; first->axis != 0; ++first) inner *= std::ssize(first->modes);
  const std::span<const int> modes = first->modes;
  const bool streamed = dimensions_[0].axis == 0;
  const Index size = std::ssize(dimensions_[0].modes) * row_size_ / std::ssize(modes) * run.size();
  std::vector<Complex> sums(size);
  Index done = 0;
  stream(op, [&](Range rows, std::span<const Complex> c) {
    const std::vector<Complex> part =
        sum_axis(domain_[0], streamed ? modes.subspan(rows.begin, rows.size()) : modes, c, inner,
                 points, run);
    for (Index i = 0; i < std::ssize(part); ++i) sums[done + i] += part[i];
    if (!streamed) done += std::ssize(part);
  });
  return sums;
}

Matrix Series::sample(std::span<const Operator> operators, const Grid& grid) const {
  const Range own = comm().share(grid.size());
  Matrix result(own.size(), std::ssize(operators));
  if (grid.size() == 0) return result;
  // This rank sums the series on the planes across axis 0 that its share touches.
  const Index plane = grid.size() / std::ssize(grid.axes[0]);
  const Range planes = own.empty() ? Range{} : Range{own.begin / plane, (own.end - 1) / plane + 1};
  // The sums that shrink the array come first, so it never exceeds its first or last size.
  const auto growth = [&](Index d) {
    return static_cast<double>(grid.axes[dimensions_[d].axis].size()) / dimensions_[d].modes.size();
  };
  std::vector<Index> order(dimensions_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, growth);

  for (Index o = 0; o < result.columns(); ++o) {
    std::vector<Complex> sums = sum_first_axis(operators[o], grid.axes[0], planes);
    if (own.empty()) continue;
    std::vector<Index> sizes;
    for (const Dimension& d : dimensions_) {
      sizes.push_back(d.axis == 0 ? planes.size() : std::ssize(d.modes));
    }
    const auto inner = [&](Index d) { return product(std::span(sizes).subspan(d + 1)); };
    for (const Index d : order) {
      const int a = dimensions_[d].axis;
      if (a == 0) continue;
      sizes[d] = std::ssize(grid.axes[a]);
      sums =
          sum_axis(domain_[a], dimensions_[d].modes, sums, inner(d), grid.axes[a], {0, sizes[d]});
    }
    std::vector<Index> shape(sizes.size());
    std::vector<Index> strides(sizes.size());
    for (const Index d : order) {
      shape[dimensions_[d].axis] = sizes[d];
      strides[dimensions_[d].axis] = inner(d);
    }
    copy_reordered(sums, shape, strides, own.begin - planes.begin * plane, result.column(o));
  }
  return result;
}

}  // namespace throng
