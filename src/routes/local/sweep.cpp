#include "sweep.hpp"

#include <numeric>

#include "throng/linalg/blas.hpp"

namespace throng::local {
namespace {

/// Where only constraints make the Jacobian regular, its diffusion is screened by this part of
/// itself on the scale of the box.
constexpr double screening = 1e-3;

/// The geometric mean of the eigenvalues' magnitudes.
double mean_eigenvalue(const Matrix& a) {
  Matrix gram(a.rows(), a.rows());
  gemm(Transpose::yes, Transpose::no, 1, a, a, 0, gram);
  double logarithms = 0;
  if (!cholesky(gram)) throw std::logic_error("the derivative in a slab is singular");
  for (Index i = 0; i < a.rows(); ++i) logarithms += std::log(gram(i, i));
  return std::exp(logarithms / static_cast<double>(a.rows()));
}

}  // namespace

TimeSweep::TimeSweep(const Equations& system, bool backward)
    : system_(system), backward_(backward), members_(system.structure().slots.size(), -1) {
  for (int slot = 0; slot < system.structure().fields; ++slot) {
    if (system.structure().backward(slot) != backward) continue;
    members_[slot] = static_cast<int>(slots_.size());
    slots_.push_back(slot);
  }
  if (empty()) return;
  const Index first = backward ? system.times() - 1 : 0;
  blocks_.push_back({{first, first + 1}});
  const int slabs = system.problem().slabs.count();
  for (int n = 0; n < slabs; ++n) blocks_.push_back(slab_block(backward ? slabs - 1 - n : n));
}

TimeSweep::Block TimeSweep::slab_block(int slab) const {
  const Slabs& slabs = system_.problem().slabs;
  const Index degree = slabs.degrees[slab];
  const Index first = std::reduce(slabs.degrees.begin(), slabs.degrees.begin() + slab);
  const Matrix all = Slabs{{0, slabs.width(slab)}, {slabs.degrees[slab]}}.derivative(1).dense();
  const Range own = backward_ ? Range{0, degree} : Range{1, degree + 1};
  const Index start = backward_ ? degree : 0;
  Block block{{first + own.begin, first + own.end}, first + start};
  for (Index t = own.begin; t < own.end; ++t) block.leads.push_back(all(t, start));
  Matrix rates(all.view().block(own, own));
  block.rate = (backward_ ? -1 : 1) * mean_eigenvalue(rates);
  block.blend = Matrix(degree, degree);
  for (Index t = 0; t < degree; ++t) block.blend(t, t) = block.rate * block.rate;
  std::vector<int> pivots;
  if (!lu(rates, pivots)) throw std::logic_error("the derivative in a slab is singular");
  lu_solve(rates, pivots, block.blend);
  for (Index t = 0; t < degree; ++t) block.blend(t, t) -= block.rate;
  return block;
}

void TimeSweep::add_row(const Group& group, int row, Index node, Block& block,
                        std::vector<Index>& columns, std::vector<double>& values) const {
  const Index width = std::ssize(slots_);
  const Index place = node - group.nodes.begin;
  const Index own = (system_.cloud().numbers().begin + node) * width;
  const int target = group.set.targets[row];
  const bool screened = system_.structure().numbers > 0 && system_.times() == 1 &&
                        group.set.kind == RowSet::Kind::inside;
  const int dimension = system_.cloud().shape().dimension();
  const auto entries = group.system.entries();
  for (Index k = 0; k < std::ssize(entries); ++k) {
    if (entries[k].row != row || entries[k].column >= std::ssize(group.terms)) continue;
    const int slot = system_.structure().slots[group.system.operators()[entries[k].column].field];
    if (members_[slot] < 0) continue;
    const double* slopes =
        &group.jacobian(place * group.times.size() + block.times.begin - group.times.begin, k);
    const double slope =
        std::reduce(slopes, slopes + block.times.size()) / static_cast<double>(block.times.size());
    for (const auto& [what, part] : group.terms[entries[k].column]) {
      if (what.kernel) continue;
      const double factor = slope * (what.time_order > 0 ? block.rate : 1);
      const double diagonal = part < 0 ? factor
                              : screened && slot == target
                                  ? -screening * factor * what.factors[dimension + 1] /
                                        std::pow(system_.cloud().shape().size(), 2)
                                  : 0;
      if (part < 0 || slot == target) {
        columns.push_back(own + members_[slot]);
        values.push_back(diagonal);
      }
      if (part < 0 && slot == target && what.time_order > 0)
        block.masses[node * width + members_[slot]] += slope;
      if (part < 0) continue;
      for (const PetscInt column : group.coarse.columns(place))
        columns.push_back(column * width + members_[slot]);
      for (const double weight : group.coarse.values(place, part))
        values.push_back(factor * weight);
    }
  }
}

SparseRows TimeSweep::assemble(Block& block) const {
  const Cloud& cloud = system_.cloud();
  const Index width = std::ssize(slots_);
  block.masses.assign(cloud.size() * width, 0);
  SparseRows rows;
  std::vector<Index> columns;
  std::vector<double> values;
  for (Index node = 0; node < cloud.size(); ++node) {
    if (node % 1024 == 0) heed_alarm();
    const int face = cloud.nodes()[node].ghost_of;
    for (const int slot : slots_) {
      const bool given = system_.given_time(slot) == block.times.begin;
      const RowSet::Kind kind = face >= 0 ? RowSet::Kind::wall
                                : given   ? RowSet::Kind::start
                                          : RowSet::Kind::inside;
      columns.assign(1, (cloud.numbers().begin + node) * width + members_[slot]);
      values.assign(1, 0);
      bool found = false;
      for (const Group& group : system_.groups()) {
        if (group.set.kind != kind || group.set.face != face || (given && face >= 0)) continue;
        const auto row = std::ranges::find(group.set.targets, slot);
        if (row == group.set.targets.end()) continue;
        add_row(group, static_cast<int>(row - group.set.targets.begin()), node, block, columns,
                values);
        found = true;
      }
      if (!found) {
        const Index ghost = node - system_.groups()[0].nodes.end;
        values[0] = 1;
        for (const PetscInt column : system_.extrapolation().columns(ghost))
          columns.push_back(column * width + members_[slot]);
        for (const double weight : system_.extrapolation().values(ghost)) values.push_back(-weight);
      }
      rows.append(columns, {values.data(), std::ssize(values), 1, std::ssize(values)});
    }
  }
  return rows;
}

void TimeSweep::update() {
  for (Block& block : blocks_) {
    SparseRows rows;
    system_.comm().interruptible([&] { rows = assemble(block); });
    block.factors.update(system_.comm(), rows, block.times.size(), system_.times() > 1,
                         system_.cloud().shape().dimension() < 3);
  }
}

void TimeSweep::apply(std::span<const double> r, std::span<double> y) const {
  const Index width = std::ssize(slots_);
  const Index times = system_.times();
  const Index nodes = system_.cloud().size();
  for (const Block& block : blocks_) {
    const Index count = block.times.size();
    Matrix b(nodes * width, count);
    for (Index m = 0; m < width; ++m) {
      const std::span<const double> rows = system_.field(r, slots_[m]);
      const std::span<const double> known = system_.field(y, slots_[m]);
      for (Index n = 0; n < nodes; ++n) {
        const double carried =
            block.before < 0 ? 0 : block.masses[n * width + m] * known[n * times + block.before];
        for (Index t = 0; t < count; ++t)
          b(n * width + m, t) = rows[n * times + block.times.begin + t] -
                                (block.before < 0 ? 0 : block.leads[t] * carried);
      }
    }
    block.factors.solve(b);
    Matrix second(b.rows(), count);
    if (count > 1) {
      gemm(Transpose::no, Transpose::yes, 1, b, block.blend, 0, second);
      for (Index t = 0; t < count; ++t)
        std::ranges::transform(second.column(t), block.masses, second.column(t).begin(),
                               std::multiplies());
      block.factors.solve(second);
    }
    for (Index m = 0; m < width; ++m) {
      const std::span<double> out = system_.field(y, slots_[m]);
      for (Index n = 0; n < nodes; ++n) {
        for (Index t = 0; t < count; ++t)
          out[n * times + block.times.begin + t] = b(n * width + m, t) + second(n * width + m, t);
      }
    }
  }
}

}  // namespace throng::local
