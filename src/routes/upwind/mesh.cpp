#include "mesh.hpp"

#include <petscdmda.h>

#include <numeric>

namespace throng::upwind {
namespace {

/// A DMDA counts its axes from the fastest, where we count from the slowest.
using Triple = std::array<PetscInt, max_directions>;

Triple extents(std::span<const Mesh::Direction> directions) {
  Triple cells{1, 1, 1};
  for (std::size_t d = 0; d < directions.size(); ++d) {
    cells[directions.size() - 1 - d] = directions[d].cells;
  }
  return cells;
}

/// Deals the prime factors of `ranks`, largest first, to the axis whose boxes are longest. Uses
/// fewer ranks if a box would be empty.
Triple cut(const Triple& cells, int ranks) {
  for (;; --ranks) {
    std::vector<int> primes;
    for (int rest = ranks, p = 2; rest > 1; ++p) {
      for (; rest % p == 0; rest /= p) primes.insert(primes.begin(), p);
    }
    Triple parts{1, 1, 1};
    bool fits = true;
    for (const int p : primes) {
      int longest = 0;
      for (int a = 1; a < max_directions; ++a) {
        if (cells[a] / parts[a] >= cells[longest] / parts[longest]) longest = a;
      }
      parts[longest] *= p;
      fits = fits && parts[longest] <= cells[longest];
    }
    if (fits) return parts;
  }
}

}  // namespace

Mesh::Mesh(const Comm& comm, const Domain& domain, std::span<const int> cells)
    : comm_(comm), domain_(domain) {
  for (int a = 0; a < domain.size(); ++a) {
    if (!domain[a].spatial()) continue;
    directions_.push_back({a, cells[a], domain[a].length() / cells[a]});
    total_ *= cells[a];
  }
  offsets_.resize(1 + 2 * directions_.size());
  const Triple parts = cut(extents(directions_), comm.size());
  const bool has_box = comm.rank() < parts[0] * parts[1] * parts[2];
  team_ = comm.split(has_box ? 0 : 1);
  if (!has_box) return;
  create_box(parts);
  index_box();
  owned_ = shell_vector(team_, size());
  THRONG_PETSC(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, static_cast<PetscInt>(ghosted_size_),
                                     nullptr, ghosted_.out()));
}

void Mesh::create_box(std::span<const PetscInt> parts) {
  const Triple cells = extents(directions_);
  THRONG_PETSC(DMDACreate(team_.get(), box_.out()));
  THRONG_PETSC(DMSetDimension(box_, static_cast<PetscInt>(directions_.size())));
  THRONG_PETSC(DMDASetSizes(box_, cells[0], cells[1], cells[2]));
  THRONG_PETSC(DMDASetNumProcs(box_, parts[0], parts[1], parts[2]));
  THRONG_PETSC(
      DMDASetBoundaryType(box_, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC));
  THRONG_PETSC(DMDASetDof(box_, 1));
  THRONG_PETSC(DMDASetStencilType(box_, DMDA_STENCIL_STAR));
  THRONG_PETSC(DMDASetStencilWidth(box_, 1));
  THRONG_PETSC(DMSetUp(box_));
}

void Mesh::index_box() {
  const Triple cells = extents(directions_);
  Triple low{};
  Triple count{};
  Triple outer_low{};
  Triple outer{};
  THRONG_PETSC(DMDAGetCorners(box_, &low[0], &low[1], &low[2], &count[0], &count[1], &count[2]));
  THRONG_PETSC(DMDAGetGhostCorners(box_, &outer_low[0], &outer_low[1], &outer_low[2], &outer[0],
                                   &outer[1], &outer[2]));
  const std::array<Index, max_directions> strides{1, outer[0], Index{outer[0]} * outer[1]};
  ghosted_size_ = strides[2] * outer[2];
  line_length_ = count[0];
  for (Index k = low[2]; k < low[2] + count[2]; ++k) {
    for (Index j = low[1]; j < low[1] + count[1]; ++j) {
      lines_.push_back((k - outer_low[2]) * strides[2] + (j - outer_low[1]) * strides[1] + 1);
      for (Index i = low[0]; i < low[0] + count[0]; ++i) {
        numbers_.push_back((k * cells[1] + j) * cells[0] + i);
      }
    }
  }
  for (int d = 0; d < std::ssize(directions_); ++d) {
    offsets_[Stencil::above(d)] = strides[directions_.size() - 1 - d];
    offsets_[Stencil::below(d)] = -offsets_[Stencil::above(d)];
  }
}

Matrix Mesh::points(double time) const {
  Matrix points(size(), domain_.size());
  fill(points, time);
  Index stride = total_;
  for (const Direction& d : directions_) {
    stride /= d.cells;
    for (Index i = 0; i < size(); ++i) {
      const auto cell = static_cast<double>(numbers_[i] / stride % d.cells);
      points(i, d.axis) = domain_[d.axis].low + cell * d.spacing;
    }
  }
  return points;
}

double Mesh::mean(std::span<const double> owned) const {
  return comm_.sum(std::reduce(owned.begin(), owned.end())) / static_cast<double>(total_);
}

void Mesh::ghost(std::span<const double> owned, std::span<double> ghosted) const {
  if (idle()) return;
  const Lend from(owned_, owned.data());
  const Lend to(ghosted_, ghosted.data());
  THRONG_PETSC(DMGlobalToLocal(box_, from, INSERT_VALUES, to));
}

void Mesh::collect(std::span<const double> ghosted, std::span<double> owned) const {
  if (idle()) return;
  const Lend from(ghosted_, ghosted.data());
  const Lend to(owned_, owned.data());
  THRONG_PETSC(DMLocalToGlobal(box_, from, ADD_VALUES, to));
}

void Mesh::gather(const Stencil& stencil, std::span<const double> ghosted,
                  std::span<double> owned) const {
  std::ranges::fill(owned, 0.0);
  for (int slot = 0; slot < slots(); ++slot) {
    const double weight = stencil.weights[slot];
    if (weight == 0) continue;
    double* to = owned.data();
    for (const Index line : lines_) {
      const double* from = &ghosted[line + offsets_[slot]];
#pragma omp simd
      for (Index i = 0; i < line_length_; ++i) to[i] += weight * from[i];
      to += line_length_;
    }
  }
}

void Mesh::spread(const Stencil& stencil, std::span<const double> owned,
                  std::span<double> ghosted) const {
  for (int slot = 0; slot < slots(); ++slot) {
    const double weight = stencil.weights[slot];
    if (weight == 0) continue;
    const double* from = owned.data();
    for (const Index line : lines_) {
      double* to = &ghosted[line + offsets_[slot]];
#pragma omp simd
      for (Index i = 0; i < line_length_; ++i) to[i] += weight * from[i];
      from += line_length_;
    }
  }
}

MatHandle Mesh::create_matrix() const {
  MatHandle matrix;
  THRONG_PETSC(DMCreateMatrix(box_, matrix.out()));
  THRONG_PETSC(MatSetOption(matrix, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  return matrix;
}

void Mesh::set_matrix(Mat matrix, ConstMatrixView weights) const {
  THRONG_PETSC(MatZeroEntries(matrix));
  std::array<PetscInt, 1 + 2 * max_directions> columns{};
  Stencil row;
  for (Index i = 0; i < size(); ++i) {
    const Index here = lines_[i / line_length_] + i % line_length_;
    for (int slot = 0; slot < slots(); ++slot) {
      columns[slot] = static_cast<PetscInt>(here + offsets_[slot]);
      row.weights[slot] = weights(i, slot);
    }
    // Added, since along an axis of two cells both neighbours are the same point.
    THRONG_PETSC(MatSetValuesLocal(matrix, 1, columns.data(), slots(), columns.data(),
                                   row.weights.data(), ADD_VALUES));
  }
  THRONG_PETSC(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  THRONG_PETSC(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

}  // namespace throng::upwind
