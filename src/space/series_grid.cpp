/// Summing a Series on a grid, one axis at a time. Terms share the sums that they have in common.
#include <map>
#include <numeric>

#include "coordinates.hpp"
#include "throng/approx/spectrum.hpp"
#include "throng/space/series.hpp"
#include "waves.hpp"

namespace throng {
namespace {

/// Entries in a table of waves.
constexpr Index wave_table_size = Index{1} << 17;
/// From this many waves up, a transform beats a matrix product.
constexpr Index transform_waves = 160;

std::vector<double> sum_by_transform(const Axis& axis, std::span<const int> waves, int order,
                                     std::span<const Complex> c, Fibres lines,
                                     std::span<const double> x) {
  const auto [outer, inner] = lines;
  const Index n = std::ssize(waves);
  const Index size = std::ssize(x);
  const std::vector<Complex> shifts = wave_table(axis, waves, x.first(1), order);
  std::vector<double> sums(2 * outer * size * inner);
  const std::span<Complex> folded = as_complex(std::span(sums));
  for (Index line = 0; line < outer * n; ++line) {
    Complex* alias = &folded[(line / n * size + (waves[line % n] % size + size) % size) * inner];
    for (Index i = 0; i < inner; ++i) alias[i] += times(shifts[line % n], c[line * inner + i]);
  }
  sum_waves(folded, outer, size, inner);
  return sums;
}

/// Sums complex coefficients along a periodic axis. With `real`, keeps only the real parts.
std::vector<double> sum_periodic(const Axis& axis, std::span<const int> waves, int order,
                                 std::span<const double> coefficients, Fibres lines,
                                 std::span<const double> x, bool real) {
  const auto [outer, inner] = lines;
  const Index n = std::ssize(waves);
  const Index size = std::ssize(x);
  const std::span<const Complex> c = as_complex(coefficients);
  const bool fast = std::min(n, size) >= transform_waves && equally_spaced(axis, x);
  const bool fused = real && inner == 1 && !fast;
  std::vector<double> sums = fast ? sum_by_transform(axis, waves, order, c, lines, x)
                                  : std::vector<double>((fused ? 1 : 2) * outer * size * inner);
  for (const Range run : batches(fast ? 0 : size, std::max<Index>(1, wave_table_size / n))) {
    const Index rows = run.size();
    const std::vector<Complex> table = wave_table(axis, waves, x.subspan(run.begin, rows), order);
    if (fused) {
      Matrix parts(rows, 2 * n);
      for (Index k = 0; k < n * rows; ++k) {
        parts(k % rows, k / rows * 2) = table[k].real();
        parts(k % rows, k / rows * 2 + 1) = -table[k].imag();
      }
      gemm(Transpose::no, Transpose::no, 1, parts, {coefficients.data(), 2 * n, outer, 2 * n}, 0,
           {&sums[run.begin], rows, outer, size});
      continue;
    }
    Complex* to = &as_complex(std::span(sums))[run.begin * inner];
    const View<const Complex> view{table.data(), rows, n, rows};
    if (inner == 1) multiply(view, Transpose::no, {c.data(), n, outer, n}, {to, rows, outer, size});
    for (Index o = 0; o < outer && inner > 1; ++o) {
      multiply({&c[o * n * inner], inner, n, inner}, Transpose::yes, view,
               {to + o * size * inner, inner, rows, inner});
    }
  }
  if (!real || fused) return sums;
  for (std::size_t i = 0; i < sums.size() / 2; ++i) sums[i] = sums[2 * i];
  sums.resize(sums.size() / 2);
  return sums;
}

/// The partial sums of several terms, as the ranks hold them.
class GridSum {
 public:
  /// The order along each dimension, and then the number of the filter.
  using Term = std::vector<int>;

  GridSum(const Comm& comm, const Domain& domain, std::span<const Series::Dimension> dimensions,
          const Grid& grid, Extent own, std::vector<bool> cut)
      : comm_(comm),
        domain_(domain),
        dimensions_(dimensions),
        grid_(grid),
        shape_(Series::shape(dimensions)),
        own_(std::move(own)),
        cut_(std::move(cut)),
        left_(dimensions.size()) {
    std::iota(left_.begin(), left_.end(), 0);
    // The sums that shrink the array come first, so it never exceeds its first or last size.
    std::ranges::stable_sort(left_, {}, [&](int d) {
      return static_cast<double>(points(d).size()) / static_cast<double>(shape_[d]);
    });
  }

  /// Collective. The values of each term in this rank's box of the grid.
  std::map<Term, std::vector<double>> run(std::span<const Term> terms,
                                          std::span<const std::span<const double>> filtered) {
    std::map<Term, std::vector<double>> sums;
    for (bool first = true; !left_.empty(); first = false) {
      const auto whole = [&](int d) { return !cut_[d]; };
      if (std::ranges::none_of(left_, whole)) {
        for (std::size_t f = 0; first && f < filtered.size(); ++f) {
          Term key(dimensions_.size());
          key.push_back(static_cast<int>(f));
          sums[key].assign(filtered[f].begin(), filtered[f].end());
        }
        first = false;
        turn(sums);
      }
      const int d = *std::ranges::find_if(left_, whole);
      std::erase(left_, d);
      std::map<Term, std::vector<double>> next;
      comm_.interruptible([&] {
        for (Term term : terms) {
          for (const int later : left_) term[later] = 0;
          if (next.contains(term)) continue;
          heed_alarm();
          Term parent = term;
          parent[d] = 0;
          next[term] = sum(d, term[d], first ? filtered[term.back()] : sums.at(parent));
        }
      });
      sums = std::move(next);
      if (last_wave(d)) own_.back() = {0, shape_.back() = 1};
      shape_[d] = std::ssize(points(d));
      own_[d] = {0, own_[d].empty() ? 0 : shape_[d]};
    }
    return sums;
  }

  [[nodiscard]] const Extent& own() const { return own_; }

 private:
  [[nodiscard]] const std::vector<double>& points(int d) const {
    return grid_.axes[dimensions_[d].axis];
  }

  [[nodiscard]] bool last_wave(int d) const {
    const auto periodic = [&](int other) { return !dimensions_[other].waves.empty(); };
    return periodic(d) && std::ranges::none_of(left_, periodic);
  }

  [[nodiscard]] std::vector<double> sum(int d, int order, std::span<const double> c) const {
    if (c.empty()) return {};
    const auto& [axis, waves, slabs] = dimensions_[d];
    const Fibres lines(own_, d);
    if (!waves.empty()) {
      return sum_periodic(domain_[axis], waves, order, c, {lines.outer, lines.inner / 2}, points(d),
                          last_wave(d));
    }
    std::vector<double> sums(lines.outer * std::ssize(points(d)) * lines.inner);
    slabs.synthesis(points(d), order).apply(lines, c.data(), sums.data());
    return sums;
  }

  /// Collective. Makes as many of the dimensions that are left whole as the balance allows.
  void turn(std::map<Term, std::vector<double>>& sums) {
    constexpr double imbalance = 1.5;  // Less costs no more than another exchange would.
    constexpr double small_box = 4096;
    const double even = static_cast<double>(volume(whole_extent(shape_))) / comm_.size();
    std::vector<bool> whole(shape_.size());
    whole.back() = true;
    for (const int d : left_) whole[d] = true;
    Split split(shape_, whole, comm_.size());
    for (std::size_t n = left_.size(); n > 1 && split.largest() > imbalance * even + small_box;
         --n) {
      whole[left_[n - 1]] = false;
      split = Split(shape_, whole, comm_.size());
    }
    const Block have = Block::dense(own_);
    own_ = split.extent(comm_.rank());
    const Block want = Block::dense(own_);
    const Exchange exchange(comm_, {&have, 1}, {&want, 1});
    for (auto& [term, values] : sums) {
      std::vector<double> moved(volume(own_));
      exchange.forward(values, moved);
      values = std::move(moved);
    }
    for (int d = 0; d < std::ssize(cut_); ++d) cut_[d] = split.cuts(d);
  }

  const Comm& comm_;
  const Domain& domain_;
  std::span<const Series::Dimension> dimensions_;
  const Grid& grid_;
  std::vector<Index> shape_;
  Extent own_;
  std::vector<bool> cut_;
  std::vector<int> left_;  ///< The dimensions that are still to be summed.
};

}  // namespace

Matrix Series::sample(std::span<const Operator> operators, const Grid& grid) const {
  const Range mine = comm().share(grid.size());
  Matrix result(mine.size(), std::ssize(operators));
  if (grid.size() == 0) return result;
  std::vector<std::vector<double>> smoothed;
  std::vector<std::span<const double>> sources{coefficients_};
  std::vector<GridSum::Term> terms;
  for (const Operator& op : operators) {
    if (op.filter.smooths()) sources.emplace_back(smoothed.emplace_back(filtered(op.filter)));
    for (const MultiIndex& term : op.terms) {
      terms.push_back(orders(op, term));
      terms.back().push_back(op.filter.smooths() ? static_cast<int>(smoothed.size()) : 0);
    }
  }
  GridSum summation(comm(), domain_, dimensions_, grid, own_, cut_);
  const auto sums = summation.run(terms, sources);

  std::vector<int> axes;
  std::vector<Index> counts;
  for (const Dimension& dimension : dimensions_) axes.push_back(dimension.axis);
  for (const std::vector<double>& x : grid.axes) counts.push_back(std::ssize(x));
  const Block have = Block::dense(summation.own()).renumbered(axes);
  const Exchange exchange(comm(), {&have, 1}, blocks_of_run(counts, mine));
  auto term = terms.begin();
  for (Index o = 0; o < result.columns(); ++o) {
    const std::vector<double>& first = sums.at(*term++);
    std::vector<double> total = operators[o].terms.size() > 1 ? first : std::vector<double>();
    for (std::size_t t = 1; t < operators[o].terms.size(); ++t)
      std::ranges::transform(total, sums.at(*term++), total.begin(), std::plus());
    exchange.forward(total.empty() ? first : total, result.column(o));
  }
  return result;
}

}  // namespace throng
