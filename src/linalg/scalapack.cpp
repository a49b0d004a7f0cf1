#include "scalapack.hpp"

#include "fortran.hpp"

namespace throng {
namespace fortran {
extern "C" {
int Csys2blacs_handle(MPI_Comm);
void Cfree_blacs_system_handle(int);
void Cblacs_gridinit(int*, const char*, int, int);
void Cblacs_gridexit(int);
void descinit_(int*, Int, Int, Int, Int, Int, Int, Int, Int, int*);
void pdpotrf_(Flag, Int, Out, Int, Int, Int, int*);
void pdtrtri_(Flag, Flag, Int, Out, Int, Int, Int, int*);
void pdlauum_(Flag, Int, Out, Int, Int, Int);
void pdtrsm_(Flag, Flag, Flag, Flag, Int, Int, In, In, Int, Int, Int, Out, Int, Int, Int);
void pdtrmm_(Flag, Flag, Flag, Flag, Int, Int, In, In, Int, Int, Int, Out, Int, Int, Int);
void pdsyrk_(Flag, Flag, Int, Int, In, In, Int, Int, Int, In, Out, Int, Int, Int);
void pdgemm_(Flag, Flag, Int, Int, Int, In, In, Int, Int, Int, In, Int, Int, Int, In, Out, Int, Int,
             Int);
void pdtrsv_(Flag, Flag, Flag, Int, In, Int, Int, Int, Out, Int, Int, Int, Int);
}
}  // namespace fortran

Scalapack::Scalapack(Comm comm, int height, Index order, Index tile, MatrixView local)
    : comm_(std::move(comm)),
      order_(order),
      tile_(tile),
      values_(local.data),
      handle_(fortran::Csys2blacs_handle(comm_.get())),
      context_(handle_) {
  fortran::Cblacs_gridinit(&context_, "R", height, comm_.size() / height);
  int info = 0;
  fortran::call(fortran::descinit_, descriptor_.data(), order, order, tile, tile, 0, 0, context_,
                local.stride, &info);
}

Scalapack::~Scalapack() {
  fortran::Cblacs_gridexit(context_);
  fortran::Cfree_blacs_system_handle(handle_);
}

std::vector<Range> Scalapack::panels(Range block) const {
  std::vector<Range> runs = batches(block.size(), tile_);
  for (Range& run : runs) run = {block.begin + run.begin, block.begin + run.end};
  return runs;
}

bool Scalapack::factor(Range block) const {
  for (const auto [first, next] : panels(block)) {
    comm_.poll();
    const Index width = next - first;
    const Index below = block.end - next;
    int info = 0;
    fortran::call(fortran::pdpotrf_, 'L', width, at(first, first), &info);
    if (comm_.any(info != 0)) return false;
    if (below == 0) break;
    fortran::call(fortran::pdtrsm_, 'R', 'L', 'T', 'N', below, width, 1.0, at(first, first),
                  at(next, first));
    fortran::call(fortran::pdsyrk_, 'L', 'N', below, width, -1.0, at(next, first), 1.0,
                  at(next, next));
  }
  return true;
}

void Scalapack::invert(Range block) const {
  // W = L^-1, from the last panel to the first: W21 = -W22 L21 L11^-1.
  const std::vector<Range> runs = panels(block);
  for (auto run = runs.rbegin(); run != runs.rend(); ++run) {
    comm_.poll();
    const auto [first, next] = *run;
    if (next < block.end) {
      fortran::call(fortran::pdtrmm_, 'L', 'L', 'N', 'N', block.end - next, run->size(), 1.0,
                    at(next, next), at(next, first));
      fortran::call(fortran::pdtrsm_, 'R', 'L', 'N', 'N', block.end - next, run->size(), -1.0,
                    at(first, first), at(next, first));
    }
    int info = 0;
    fortran::call(fortran::pdtrtri_, 'L', 'N', run->size(), at(first, first), &info);
  }
  // W^T W, a panel of rows at a time.
  for (const auto [first, next] : runs) {
    comm_.poll();
    const Index width = next - first;
    const Index left = first - block.begin;
    const Index below = block.end - next;
    fortran::call(fortran::pdtrmm_, 'L', 'L', 'T', 'N', width, left, 1.0, at(first, first),
                  at(first, block.begin));
    fortran::call(fortran::pdlauum_, 'L', width, at(first, first));
    if (below == 0) break;
    fortran::call(fortran::pdgemm_, 'T', 'N', width, left, below, 1.0, at(next, first),
                  at(next, block.begin), 1.0, at(first, block.begin));
    fortran::call(fortran::pdsyrk_, 'L', 'T', width, below, 1.0, at(next, first), 1.0,
                  at(first, first));
  }
}

void Scalapack::solve(std::span<double> b) const {
  std::array<int, 9> column = descriptor_;
  column[3] = 1;  // The number of columns.
  for (const char transpose : {'N', 'T'}) {
    fortran::call(fortran::pdtrsv_, 'L', transpose, 'N', order_, at(0, 0),
                  Corner{b.data(), 0, 0, column.data()}, 1);
  }
}

}  // namespace throng
