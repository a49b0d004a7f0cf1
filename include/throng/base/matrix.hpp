/// Index ranges and column-major arrays: the vocabulary that every layer shares.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <type_traits>
#include <vector>

namespace throng {

using Index = std::int64_t;

/// The indices from `begin` up to, but not including, `end`.
struct Range {
  Index begin = 0;
  Index end = 0;

  [[nodiscard]] Index size() const { return end - begin; }
  [[nodiscard]] bool empty() const { return end <= begin; }
  [[nodiscard]] bool contains(Index i) const { return begin <= i && i < end; }
  bool operator==(const Range&) const = default;
};

inline Range intersect(Range a, Range b) {
  const Index begin = std::max(a.begin, b.begin);
  return {begin, std::max(begin, std::min(a.end, b.end))};
}

/// Part number `part` of `total` items dealt into `parts` contiguous, nearly equal runs.
inline Range share(Index total, Index part, Index parts) {
  const auto start = [&](Index p) { return p * (total / parts) + std::min(p, total % parts); };
  return {start(part), start(part + 1)};
}

/// One of several equal shares, such as a rank's. By default, the whole.
struct Part {
  Index number = 0;
  Index count = 1;

  [[nodiscard]] Range of(Index total) const { return share(total, number, count); }
};

/// Cuts [0, total) into runs of at most `size`.
inline std::vector<Range> batches(Index total, Index size) {
  std::vector<Range> runs;
  for (Index i = 0; i < total; i += size) runs.push_back({i, std::min(total, i + size)});
  return runs;
}

/// A column-major window on numbers that belong to someone else.
template <class T>
struct View {
  T* data = nullptr;
  Index rows = 0;
  Index columns = 0;
  Index stride = 0;  ///< The distance between columns: BLAS's leading dimension.

  T& operator()(Index i, Index j) const { return data[i + j * stride]; }
  [[nodiscard]] std::span<T> column(Index j) const {
    return {data + j * stride, static_cast<std::size_t>(rows)};
  }
  [[nodiscard]] View block(Range r, Range c) const {
    return {data + r.begin + c.begin * stride, r.size(), c.size(), stride};
  }
  [[nodiscard]] View row_block(Range r) const { return block(r, {0, columns}); }
  [[nodiscard]] View column_block(Range c) const { return block({0, rows}, c); }
  operator View<const T>() const requires(!std::is_const_v<T>) {
    return {data, rows, columns, stride};
  }
};

using MatrixView = View<double>;
using ConstMatrixView = View<const double>;

inline void fill(MatrixView a, double value) {
  for (Index j = 0; j < a.columns; ++j) std::ranges::fill(a.column(j), value);
}

inline void copy(ConstMatrixView from, MatrixView to) {
  for (Index j = 0; j < from.columns; ++j) std::ranges::copy(from.column(j), to.column(j).begin());
}

/// A column-major matrix on one rank, zero at first. A set of points is a Matrix with a row for
/// each point and a column for each axis, so loops over points run along memory.
class Matrix {
 public:
  Matrix() = default;
  Matrix(Index rows, Index columns) : rows_(rows), columns_(columns), values_(rows * columns) {}
  explicit Matrix(ConstMatrixView from) : Matrix(from.rows, from.columns) { copy(from, view()); }

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index columns() const { return columns_; }
  double& operator()(Index i, Index j) { return values_[i + j * rows_]; }
  const double& operator()(Index i, Index j) const { return values_[i + j * rows_]; }
  [[nodiscard]] std::span<double> values() { return values_; }
  [[nodiscard]] std::span<const double> values() const { return values_; }
  [[nodiscard]] std::span<double> column(Index j) { return view().column(j); }
  [[nodiscard]] std::span<const double> column(Index j) const { return view().column(j); }
  [[nodiscard]] MatrixView view() { return {values_.data(), rows_, columns_, rows_}; }
  [[nodiscard]] ConstMatrixView view() const { return {values_.data(), rows_, columns_, rows_}; }
  [[nodiscard]] Matrix first_columns(Index count) && {
    columns_ = count;
    values_.resize(rows_ * count);
    return std::move(*this);
  }
  operator MatrixView() { return view(); }
  operator ConstMatrixView() const { return view(); }

 private:
  Index rows_ = 0;
  Index columns_ = 0;
  std::vector<double> values_;
};

}  // namespace throng
