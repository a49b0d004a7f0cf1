/// Summing a Series at scattered points. The points visit every rank, which sums its own box.
#include <array>
#include "throng/space/series.hpp"
#include "waves.hpp"

namespace throng {
namespace {

/// Entries in a table of basis functions.
constexpr Index basis_table_size = Index{1} << 17;
/// The points that all ranks together take up at once.
constexpr Index travelling_points = Index{1} << 15;

/// The sum of one term over a box of coefficients, of type T.
template <class T>
class BoxSum {
 public:
  BoxSum(const Domain& domain, std::span<const Series::Dimension> dimensions,
         std::span<const Range> box, std::vector<int> orders)
      : domain_(domain), dimensions_(dimensions), box_(box), orders_(std::move(orders)) {}

  /// The dimensions split into a head and a tail of like sizes; then the sum at a point is
  /// head^T C tail.
  void add(std::span<const T> c, ConstMatrixView points, std::span<double> sums) const {
    if (c.empty()) return;
    Index split = std::ssize(dimensions_);
    Index tail_size = 1;
    while (split > 1 && 4 * tail_size * tail_size < std::ssize(c))
      tail_size *= box_[--split].size();
    const Index head_size = std::ssize(c) / tail_size;
    const Index batch =
        std::clamp<Index>(basis_table_size / std::max(head_size, tail_size), 16, 128);
    for (const Range run : batches(points.rows, batch)) {
      heed_alarm();
      const Index n = run.size();
      const std::vector<T> head = table({0, split}, points.row_block(run));
      const std::vector<T> tail = table({split, std::ssize(dimensions_)}, points.row_block(run));
      std::vector<T> partial(n * head_size);
      const View<const T> left{tail.data(), n, tail_size, n};
      const View<const T> right{c.data(), tail_size, head_size, tail_size};
      if constexpr (complex) {
        multiply(left, Transpose::no, right, {partial.data(), n, head_size, n});
      } else {
        gemm(Transpose::no, Transpose::no, 1, left, right, 0, {partial.data(), n, head_size, n});
      }
      for (Index j = 0; j < n * head_size; j += n) {
        for (Index i = 0; i < n; ++i)
          sums[run.begin + i] += std::real(product(head[j + i], partial[j + i]));
      }
    }
  }

 private:
  static constexpr bool complex = std::is_same_v<T, Complex>;

  static T product(T a, T b) {
    if constexpr (complex) {
      return times(a, b);
    } else {
      return a * b;
    }
  }

  /// A row for each point, and a column for each of the box's functions along a dimension.
  [[nodiscard]] std::vector<T> factors(Index d, ConstMatrixView points) const {
    const auto& [axis, waves, slabs] = dimensions_[d];
    if constexpr (complex) {
      if (!waves.empty()) {
        return wave_table(domain_[axis], std::span(waves).subspan(box_[d].begin, box_[d].size()),
                          points.column(axis), orders_[d]);
      }
    }
    const Matrix all = slabs.synthesis(points.column(axis), orders_[d]).dense();
    const auto own =
        all.values().subspan(box_[d].begin * points.rows, box_[d].size() * points.rows);
    return {own.begin(), own.end()};
  }

  /// The same for their products along a run of the dimensions, in row-major order.
  [[nodiscard]] std::vector<T> table(Range run, ConstMatrixView points) const {
    const Index n = points.rows;
    if (run.empty()) return std::vector<T>(n, 1);
    std::vector<T> right = factors(run.end - 1, points);
    if (run.size() == 1) return right;
    const std::vector<T> left = table({run.begin, run.end - 1}, points);
    std::vector<T> result(left.size() / n * right.size());
    auto to = result.begin();
    for (auto a = left.begin(); a != left.end(); a += n) {
      for (auto b = right.begin(); b != right.end(); b += n)
        to = std::transform(a, a + n, b, to, [](T x, T y) { return product(x, y); });
    }
    return result;
  }

  const Domain& domain_;
  std::span<const Series::Dimension> dimensions_;
  std::span<const Range> box_;
  std::vector<int> orders_;
};

}  // namespace

Matrix Series::evaluate(std::span<const Operator> operators, ConstMatrixView points) const {
  const Comm& ranks = comm();
  Matrix result(points.rows, std::ssize(operators));
  const std::vector<double> counts = ranks.gather(std::array{static_cast<double>(points.rows)});
  const auto senders = std::ranges::count_if(counts, [](double count) { return count > 0; });
  const Index each = travelling_points / std::max<Index>(senders, 1) + 1;
  for (const Range round : batches(static_cast<Index>(std::ranges::max(counts)), each)) {
    const auto sent_by = [&](int rank) {
      return intersect(round, {0, static_cast<Index>(counts[rank])});
    };
    const Range mine = sent_by(ranks.rank()).empty() ? Range{} : sent_by(ranks.rank());
    const Matrix all = ranks.gather(points.row_block(mine));
    Matrix sums(all.rows(), result.columns());
    ranks.interruptible([&] {
      for (Index o = 0; o < sums.columns(); ++o) {
        const Operator& op = operators[o];
        const std::vector<double> changed =
            op.filter.smooths() ? filtered(op.filter) : std::vector<double>();
        const std::span<const double> c = op.filter.smooths() ? changed : coefficients_;
        for (const MultiIndex& term : op.terms) {
          if (own_.back().size() == 2) {
            BoxSum<Complex>(domain_, dimensions_, own_, orders(op, term))
                .add(as_complex(c), all, sums.column(o));
          } else {
            BoxSum<double>(domain_, dimensions_, own_, orders(op, term))
                .add(c, all, sums.column(o));
          }
        }
      }
    });
    ranks.sum(sums.values());
    Index first = 0;
    for (int rank = 0; rank < ranks.rank(); ++rank) first += sent_by(rank).size();
    copy(sums.view().row_block({first, first + mine.size()}), result.view().row_block(mine));
  }
  return result;
}

}  // namespace throng
