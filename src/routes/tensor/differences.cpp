#include "differences.hpp"

#include <cmath>
#include <numbers>

namespace throng::tensor {
namespace {

/// The weights of the derivative at 0 of the polynomial through the points x.
void difference_weights(std::span<const double> x, int order, std::span<double> weights) {
  std::vector<double> powers(x.size());
  for (std::size_t j = 0; j < x.size(); ++j) {
    std::ranges::fill(powers, 0);
    powers[0] = std::tgamma(order + 1);
    for (std::size_t k = 0; k < x.size(); ++k) {
      for (Index p = std::ssize(x) - 1; p >= 0 && k != j; --p)
        powers[p] = ((p > 0 ? powers[p - 1] : 0) - x[k] * powers[p]) / (x[j] - x[k]);
    }
    weights[j] = powers[order];
  }
}

}  // namespace

/// The rows of one point, as they add up: a block for each neighbour.
class DifferenceMatrix::BlockRow {
 public:
  BlockRow(int axes, int fields)
      : axes_(axes),
        fields_(fields),
        places_(static_cast<std::size_t>(std::pow(radix, axes)), -1) {}

  void clear() {
    for (const int code : codes_) places_[code] = -1;
    codes_.clear();
    blocks_.clear();
  }

  /// That of the point itself.
  [[nodiscard]] int centre() const { return static_cast<int>(places_.size() / 2); }
  [[nodiscard]] static int shifted(int code, int place, Index offset) {
    for (int p = 0; p < place; ++p) offset *= radix;
    return code + static_cast<int>(offset);
  }

  double& at(int code, int equation, int field) {
    if (places_[code] < 0) {
      places_[code] = static_cast<int>(codes_.size());
      codes_.push_back(code);
      blocks_.resize(blocks_.size() + static_cast<std::size_t>(fields_ * fields_));
    }
    return blocks_[(places_[code] * fields_ + field) * fields_ + equation];
  }

  /// Adds `factor` times the product of the stencils at a node, around the neighbour `code`.
  void add(std::span<const Stencil* const> stencils, std::span<const Index> node, int code,
           double factor, int equation, int field) {
    if (stencils.empty()) {
      at(code, equation, field) += factor;
      return;
    }
    const auto& [place, first, weights] = *stencils[0];
    const Index j = first.size() == 1 ? 0 : node[place];
    for (Index k = 0; k < weights.rows(); ++k)
      add(stencils.subspan(1), node, shifted(code, place, first[j] + k), factor * weights(k, j),
          equation, field);
  }

  /// A row for each equation, and a column for each field of each neighbour.
  [[nodiscard]] MatrixView entries() {
    return {blocks_.data(), fields_, std::ssize(blocks_) / fields_, fields_};
  }

  /// The numbers of the neighbours, in their order.
  void number(const SpectralGrid& grid, std::span<const Index> node,
              std::vector<PetscInt>& numbers) {
    numbers.clear();
    neighbour_.resize(axes_);
    for (int code : codes_) {
      for (int p = 0; p < axes_; ++p, code /= radix) {
        const Index n = grid.basis(grid.axes()[p]).count;
        Index j = node[p] + code % radix - radix / 2;
        while (j < 0 || j >= n) j += j < 0 ? n : -n;
        neighbour_[p] = j;
      }
      numbers.push_back(static_cast<PetscInt>(grid.fft().number(neighbour_)));
    }
  }

 private:
  /// A neighbour's code has a digit for each offset, which the order of a derivative bounds.
  static constexpr int radix = 19;

  int axes_;
  int fields_;
  std::vector<int> places_;  ///< By code.
  std::vector<int> codes_;
  std::vector<double> blocks_;
  std::vector<Index> neighbour_;
};

const DifferenceMatrix::Stencil* DifferenceMatrix::stencil(int place, int order, int field,
                                                           bool on_face) {
  const int a = grid_.axes()[place];
  const Axis& axis = grid_.domain()[a];
  const std::vector<double>& x = grid_.grid().axes[a];
  const auto n = static_cast<int>(x.size());
  const auto [low, high] = system_.structure().role_of_field(a, field).conditions;
  const bool centred = (low > 0) == (high > 0);
  const int width =
      std::min(order + (centred && !on_face ? 1 + order % 2 : 1), axis.periodic() ? order + 2 : n);
  const int offset = centred ? -width / 2 : low > 0 ? 1 - width : 0;
  const auto [entry, fresh] = stencils_.try_emplace({place, order, width, offset});
  Stencil& result = entry->second;
  if (!fresh) return &result;
  result = {place, {}, Matrix(width, axis.periodic() ? 1 : n)};
  std::vector<double> gaps(width);
  for (int j = 0; j < result.weights.columns(); ++j) {
    const int first = axis.periodic() ? offset : std::clamp(j + offset, 0, n - width) - j;
    for (int k = 0; k < width; ++k)
      gaps[k] = axis.periodic() ? (first + k) * axis.length() / n : x[j + first + k] - x[j];
    if (order < width) difference_weights(gaps, order, result.weights.column(j));
    result.first.push_back(first);
  }
  return &result;
}

void DifferenceMatrix::list_terms(const Rows& rows, std::vector<std::vector<Term>>& by_row) {
  const Group& group = rows.group();
  by_row.resize(rows.size());
  for (const Rows::Coefficient& c : rows.coefficients()) {
    const Operator& op = system_.column(c).op;
    const int equation = group.slots[c.row];
    const int field = system_.slot(c);
    if (equation >= fields_ || field >= fields_ || !op.filter.local()) continue;
    for (const MultiIndex& orders : op.terms) {
      Term term{&c, field};
      for (int a = 0; a < std::ssize(orders); ++a) {
        if (orders[a] == 0) continue;
        const bool own =
            term.stencils.empty() && system_.structure().roles[a][equation].field == field;
        term.own_order = own ? orders[a] : -1;
        term.stencils.push_back(
            stencil(grid_.place(a), orders[a], field, group.face && group.face->axis == a));
      }
      by_row[c.row].push_back(std::move(term));
    }
  }
}

DifferenceMatrix::DifferenceMatrix(Equations& system)
    : system_(system), grid_(system.grid()), fields_(system.layout().fields) {
  const Index points = volume(grid_.fft().points());
  sources_.resize(points * fields_);
  row_factors_.resize(points * fields_);
  for (const Rows& rows : system.groups()) {
    const auto group = static_cast<int>(terms_.size());
    list_terms(rows, terms_.emplace_back());
    for (int row = 0; row < rows.size(); ++row) {
      const int equation = rows.group().slots[row];
      for (Index i = 0; i < rows.points().size() && equation < fields_; ++i)
        sources_[(group == 0 ? i : rows.points().positions[i]) * fields_ + equation] = {group, row,
                                                                                        i};
    }
  }
  second_.resize(grid_.domain().size());
  for (const auto& row : terms_[0]) {
    for (const Term& term : row) {
      if (term.own_order != 1 || term.stencils[0]->weights.rows() != 3) continue;
      second_[term.stencils[0]->place] = stencil(term.stencils[0]->place, 2, term.field, false);
    }
  }
  allocate();
}

void DifferenceMatrix::stabilise(BlockRow& row, int equation, Index point,
                                 std::span<const Index> node) const {
  const Rows& rows = system_.groups()[0];
  const std::vector<Term>& terms = terms_[0][equation];
  for (const Term& drift : terms) {
    if (drift.own_order != 1 || drift.stencils[0]->weights.rows() != 3) continue;
    const int p = drift.stencils[0]->place;
    double diffusion = 0;
    double diagonal = 0;  // Of the derivatives in time, whose sign diffusion must share.
    for (const Term& term : terms) {
      if (term.own_order < 1) continue;
      const Stencil& along = *term.stencils[0];
      const double value = rows.value(*term.coefficient, point);
      if (along.place == p && term.own_order == 2) diffusion += value;
      if (along.place < grid_.walls().begin)
        diagonal += value * along.weights(-along.first[node[0]], node[0]);
    }
    const Stencil& second = *second_[p];
    const Index j = second.first.size() == 1 ? 0 : node[p];
    // The least diffusion with which both neighbours have one sign.
    const double speed = rows.value(*drift.coefficient, point);
    const double sign = diffusion != 0 ? std::copysign(1, diffusion) : diagonal < 0 ? 1 : -1;
    double needed = 0;
    for (const int k : {0, 2})
      needed =
          std::max(needed, -sign * speed * drift.stencils[0]->weights(k, j) / second.weights(k, j));
    row.add({&second_[p], 1}, node, row.centre(),
            sign * std::max(needed - std::abs(diffusion), 0.0), equation, drift.field);
  }
}

void DifferenceMatrix::fill_row(BlockRow& row, int equation, Index point,
                                std::span<const Index> node, bool timeless) const {
  const Source& source = sources_[point * fields_ + equation];
  const Rows& rows = system_.groups()[source.group];
  int code = row.centre();
  std::vector<Index> on_face;
  if (const Group& group = rows.group(); group.depth > 0) {
    const End face = group.face.value();
    const int outwards = face.high ? group.depth : -group.depth;
    on_face.assign(node.begin(), node.end());
    on_face[grid_.place(face.axis)] += outwards;
    code = BlockRow::shifted(code, grid_.place(face.axis), outwards);
    node = on_face;
  }
  for (const Term& term : terms_[source.group][source.row]) {
    if (timeless && system_.column(*term.coefficient).parts[0].in_time) continue;
    row.add(term.stencils, node, code, rows.value(*term.coefficient, source.point), equation,
            term.field);
  }
  if (source.group == 0) stabilise(row, equation, point, node);
}

template <class Visit>
void DifferenceMatrix::for_each_point(const Visit& visit, bool timeless) const {
  const Extent& box = grid_.fft().points();
  BlockRow row(static_cast<int>(box.size()), fields_);
  std::vector<Index> node(box.size());
  std::vector<PetscInt> numbers;
  for (Index point = 0; point < volume(box); ++point) {
    if (point % System::batch == 0) heed_alarm();
    for (Index p = std::ssize(box) - 1, rest = point; p >= 0; rest /= box[p--].size())
      node[p] = box[p].begin + rest % box[p].size();
    row.clear();
    row.at(row.centre(), 0, 0) = 0;
    for (int e = 0; e < fields_; ++e) fill_row(row, e, point, node, timeless);
    row.number(grid_, node, numbers);
    visit(point, node, row.entries(), numbers);
  }
}

void DifferenceMatrix::allocate() {
  const Index points = volume(grid_.fft().points());
  const auto total = static_cast<PetscInt>(grid_.grid().size());
  std::vector<PetscInt> inside(points);
  std::vector<PetscInt> outside(points);
  system_.comm().interruptible([&] {
    for_each_point(
        [&](Index point, std::span<const Index>, MatrixView, std::span<const PetscInt> numbers) {
          const Range own{numbers[0] - point, numbers[0] - point + points};
          const auto count =
              std::ranges::count_if(numbers, [&](PetscInt number) { return own.contains(number); });
          inside[point] = static_cast<PetscInt>(std::min<Index>(count, points));
          outside[point] =
              static_cast<PetscInt>(std::min<Index>(std::ssize(numbers) - count, total - points));
        });
  });
  const PetscInt size = petsc_count(points * fields_);
  THRONG_PETSC(MatCreate(system_.comm().get(), matrix_.out()));
  THRONG_PETSC(MatSetSizes(matrix_, size, size, PETSC_DETERMINE, PETSC_DETERMINE));
  THRONG_PETSC(MatSetType(matrix_, fields_ == 1 ? MATAIJ : MATBAIJ));
  THRONG_PETSC(
      MatXAIJSetPreallocation(matrix_, fields_, inside.data(), outside.data(), nullptr, nullptr));
  THRONG_PETSC(MatSetOption(matrix_, MAT_ROW_ORIENTED, PETSC_FALSE));
  THRONG_PETSC(MatSetOption(matrix_, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
}

/// In space; or 0, within so many nodes of a wall.
double DifferenceMatrix::cell_volume(std::span<const Index> node, int margin) const {
  double product = 1;
  for (Index p = grid_.walls().begin; p < grid_.walls().end; ++p) {
    const std::vector<double>& x = grid_.grid().axes[grid_.axes()[p]];
    if (node[p] < margin || node[p] >= std::ssize(x) - margin) return 0;
    product *= x[node[p] + 1] - x[node[p] - 1];
  }
  return product;
}

/// Differences of a flux that has been multiplied out make or destroy mass at a small rate, which a
/// long horizon raises to an exponential. So the diagonal takes back what each column adds up to.
void DifferenceMatrix::conserve(int equation, int field, double size) {
  const Rows& rows = system_.groups()[0];
  const Index points = rows.points().size();
  const VecHandle sums = create_vector(system_.comm(), points);
  std::vector<double> volumes(points);
  std::vector<double> added;
  system_.comm().interruptible([&] {
    for_each_point(
        [&](Index point, std::span<const Index> node, MatrixView entries,
            std::span<const PetscInt> numbers) {
          if (sources_[point * fields_ + equation].group > 0) return;
          volumes[point] = cell_volume(node, 2);
          added.assign(numbers.size(), 0);
          const double own = cell_volume(node, 1);
          for (std::size_t k = 0; k < added.size(); ++k)
            added[k] = own * entries(equation, k * fields_ + field);
          THRONG_PETSC(VecSetValues(sums, static_cast<PetscInt>(added.size()), numbers.data(),
                                    added.data(), ADD_VALUES));
        },
        true);
  });
  THRONG_PETSC(VecAssemblyBegin(sums));
  THRONG_PETSC(VecAssemblyEnd(sums));
  const std::vector<double> truth = system_.column_sums(equation, field);
  const Reading found(sums);
  PetscInt first = 0;
  THRONG_PETSC(MatGetOwnershipRange(matrix_, &first, nullptr));
  for (Index point = 0; point < points; ++point) {
    if (volumes[point] == 0) continue;
    const auto block = static_cast<PetscInt>(first + point * fields_);
    const double change = (truth[point] - found[point] / volumes[point]) * size *
                          row_factors_[point * fields_ + equation];
    THRONG_PETSC(MatSetValue(matrix_, block + equation, block + field, change, ADD_VALUES));
  }
}

void DifferenceMatrix::assemble(const Magnitudes& scales, double shift) {
  const std::vector<Role>& roles = system_.structure().roles[grid_.axes().back()];
  THRONG_PETSC(MatZeroEntries(matrix_));
  system_.comm().interruptible([&] {
    for_each_point([&](Index point, std::span<const Index> node, MatrixView entries,
                       std::span<const PetscInt> numbers) {
      for (int e = 0; e < fields_; ++e) {
        for (Index c = 0; c < entries.columns; c += fields_) {
          for (int f = 0; f < fields_; ++f) entries(e, c + f) *= scales.unknowns[f];
        }
        double& diagonal = entries(e, roles[e].field);
        const double size = scales.rows(grid_.walls().begin > 0 ? node[0] : 0, e);
        if (sources_[point * fields_ + e].group == 0)
          diagonal += std::copysign(shift * size, diagonal);
        double largest = 0;
        for (Index c = 0; c < entries.columns; ++c)
          largest = std::max(largest, std::abs(entries(e, c)));
        if (largest == 0) largest = diagonal = size;
        const double factor = row_factors_[point * fields_ + e] = 1 / largest;
        for (Index c = 0; c < entries.columns; ++c) entries(e, c) *= factor;
      }
      THRONG_PETSC(MatSetValuesBlocked(matrix_, 1, numbers.data(),
                                       static_cast<PetscInt>(numbers.size()), numbers.data(),
                                       entries.data, ADD_VALUES));
    });
  });
  const Problem& problem = system_.problem();
  for (const Population& crowd : problem.populations) {
    const int field = system_.structure().slots[crowd.density];
    const auto equation =
        static_cast<int>(std::ranges::find(roles, field, &Role::field) - roles.begin());
    if (!problem.fields[crowd.density].logarithmic)
      conserve(equation, field, scales.unknowns[field]);
  }
  THRONG_PETSC(MatAssemblyBegin(matrix_, MAT_FINAL_ASSEMBLY));
  THRONG_PETSC(MatAssemblyEnd(matrix_, MAT_FINAL_ASSEMBLY));
}

}  // namespace throng::tensor
