#include "triangle.hpp"

#include <utility>

#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

/// Columns updated between two calls to MPI, which moves a broadcast only when it is called.
constexpr Index update_width = 768;

}  // namespace

Triangle::Triangle(Comm comm, Index order, Index block_size)
    : comm_(std::move(comm)), order_(order), blocks_(batches(order, block_size)), before_{0} {
  for (Index k = 0; k < blocks(); ++k) {
    before_.push_back(before_.back() + (owns(k) ? blocks_[k].size() : 0));
    if (!owns(k)) continue;
    if (comm_.size() == 1 && k > 0) {
      local_columns_.back().end = blocks_[k].end;
    } else {
      local_columns_.push_back(blocks_[k]);
    }
  }
  for (Index k = 0; k < blocks(); ++k) strips_.push_back(blank_rows({k, k + 1}));
}

void Triangle::reset(std::span<const double> diagonal) {
  for (Index k = 0; k < blocks(); ++k) {
    fill(strips_[k], 0);
    if (!owns(k)) continue;
    const Range given = intersect(blocks_[k], {0, std::ssize(diagonal)});
    for (Index i = 0; i < given.size(); ++i) strips_[k](i, i) = diagonal[given.begin + i];
  }
}

Matrix Triangle::blank_rows(Range blocks) const {
  return {blocks_[blocks.end - 1].end - blocks_[blocks.begin].begin,
          before_.back() - before_[blocks.begin]};
}

Matrix Triangle::rows(Range blocks) const {
  Matrix all = blank_rows(blocks);
  for (Index k = blocks.begin; k < blocks.end; ++k) {
    const Index top = blocks_[k].begin - blocks_[blocks.begin].begin;
    copy(strips_[k], all.view().block({top, top + blocks_[k].size()},
                                      {before_[k] - before_[blocks.begin], all.columns()}));
  }
  return all;
}

void Triangle::fold(MatrixView panel, Index first, bool trapezoid) {
  if (panel.rows == 0) return;
  // The part of the panel that the reflector of block k touches.
  const auto from = [&](Index k) {
    const Index filled = trapezoid ? blocks_[k].end - blocks_[first].begin : panel.rows;
    return panel.block({0, std::min(filled, panel.rows)},
                       {before_[k] - before_[first], panel.columns});
  };
  share_reflector(first, from(first));
  for (Index k = first; k + 1 < blocks(); ++k) {
    if (!owns(k)) MPI_Wait(&message(k).request, MPI_STATUS_IGNORE);
    reflector_.assign(message(k).v, message(k).t);
    const Range next{before_[k + 1] - before_[k], before_[k + 2] - before_[k]};
    const Index ahead = comm_.size() > 1 ? next.end : strips_[k].columns();
    update(k, from(k), {next.begin, ahead});
    share_reflector(k + 1, from(k + 1));
    update(k, from(k), {ahead, strips_[k].columns()});
  }
  for (Message& sent : messages_) MPI_Wait(&sent.request, MPI_STATUS_IGNORE);
}

void Triangle::share_reflector(Index block, MatrixView panel) {
  const Index width = blocks_[block].size();
  const Index count = (panel.rows + width) * width;
  Message& m = message(block);
  MPI_Wait(&m.request, MPI_STATUS_IGNORE);
  m.values.resize(std::max<std::size_t>(m.values.size(), count));
  const bool alone = comm_.size() == 1;
  m.v = alone ? panel.column_block({0, width})
              : MatrixView{m.values.data(), panel.rows, width, panel.rows};
  m.t = {m.values.data() + panel.rows * width, width, width, width};
  if (owns(block)) {
    if (!alone) copy(panel.column_block({0, width}), m.v);
    fill(m.t, 0);
    make_reflector(strips_[block].view().column_block({0, width}), m.v, m.t, work_);
  }
  if (alone || block + 1 == blocks()) return;
  MPI_Ibcast(m.values.data(), static_cast<int>(count), MPI_DOUBLE, owner(block), comm_.get(),
             &m.request);
}

void Triangle::update(Index block, MatrixView panel, Range columns) {
  for (const Range run : batches(columns.size(), update_width)) {
    const Range part{columns.begin + run.begin, columns.begin + run.end};
    reflector_.apply(strips_[block].view().column_block(part), panel.column_block(part));
    int done = 0;
    for (Message& moving : messages_) MPI_Test(&moving.request, &done, MPI_STATUS_IGNORE);
  }
}

void Triangle::forward_substitute(std::span<const double> b) {
  Matrix known(before_.back(), 1);  // For this rank's columns, the terms found so far.
  for (Index k = 0; k < blocks(); ++k) {
    Matrix& r = strips_[k];
    Matrix y(r.rows(), 1);
    for (Index j = 0; owns(k) && j < intersect(blocks_[k], {0, order_ - 1}).size(); ++j) {
      const double rest = b[blocks_[k].begin + j] - known(before_[k] + j, 0) -
                          dot(r.column(j).first(j), y.values());
      y(j, 0) = r(j, j) == 0 ? 0 : rest / r(j, j);
    }
    comm_.sum(y.values());
    gemm(Transpose::yes, Transpose::no, 1, r, y, 1,
         known.view().row_block({before_[k], known.rows()}));
    if (owns(blocks() - 1)) std::ranges::copy(y.values(), r.column(r.columns() - 1).begin());
  }
}

std::vector<double> Triangle::back_substitute() const {
  std::vector<double> x(order_ - 1);
  Matrix mine(before_.back(), 1);  // This rank's entries of [x; -1]; zero until they are found.
  if (owns(blocks() - 1)) mine(mine.rows() - 1, 0) = -1;
  for (Index k = blocks() - 1; k >= 0; --k) {
    const Matrix& r = strips_[k];
    Matrix rest(r.rows(), 1);
    gemm(Transpose::no, Transpose::no, -1, r, mine.view().row_block({before_[k], mine.rows()}), 0,
         rest);
    comm_.sum(rest.values());
    if (!owns(k)) continue;
    for (Index j = intersect(blocks_[k], {0, order_ - 1}).size() - 1; j >= 0; --j) {
      const double value = r(j, j) == 0 ? 0 : rest(j, 0) / r(j, j);
      for (Index i = 0; i < j; ++i) rest(i, 0) -= r(i, j) * value;
      x[blocks_[k].begin + j] = mine(before_[k] + j, 0) = value;
    }
  }
  return x;
}

}  // namespace throng
