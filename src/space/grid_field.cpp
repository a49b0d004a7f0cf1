#include "throng/space/grid_field.hpp"

#include <cmath>
#include <numeric>
#include <stdexcept>

#include "throng/base/error.hpp"
#include "throng/parallel/delivery.hpp"

namespace throng {
namespace {

using GridLayout = GridField::Layout;

constexpr int cubic_knots = 4;
/// A lumped reading takes the difference of two cubics, and an atom that of a cubic and an end.
constexpr int most_taps = 2 * cubic_knots;
constexpr Index grid_halo = cubic_knots + 1;

/// A linear functional of the values along one axis.
struct Taps {
  int count = 0;
  std::array<Index, most_taps> knots{};
  std::array<double, most_taps> weights{};

  void add(Index knot, double weight) {
    knots[count] = knot;
    weights[count++] = weight;
  }
};

class AxisReader {
 public:
  AxisReader(const GridLayout& layout, int axis)
      : axis_(layout.axes[axis]),
        knots_(layout.knots(axis)),
        edges_(layout.cumulative && (layout.space & only(axis)) != 0),
        inner_{layout.detached[axis][0] ? 1 : 0,
               std::ssize(knots_) - (layout.detached[axis][1] ? 1 : 0)} {}

  /// What is stored. A distribution is 0 and the whole mass at the very ends.
  [[nodiscard]] Taps stored(double s) const {
    Taps taps;
    if (axis_.cells == 0 || (edges_ && (s <= 0 || s >= 1))) {
      taps.add(s <= 0 ? 0 : std::ssize(knots_) - 1, 1);
      return taps;
    }
    return derivative(s, 0);
  }

  [[nodiscard]] Taps read(double x, int order, GridField::Reading reading) const {
    using enum GridField::Reading;
    if (axis_.cells == 0) return order == 0 ? stored(0) : Taps{};
    const double s = axis_.parameter(x);
    if (!edges_) return derivative(s, order);
    if (reading == density || order > 0) return derivative(s, order + 1);
    if (reading == below) return stored(s);
    Taps taps;
    if (reading == lumped) {
      const Index node = std::lround(s * axis_.cells);
      taps.add(node + 1, 1 / axis_.width(node));
      taps.add(node, -1 / axis_.width(node));
    } else if (reading == atom_low && inner_.begin > 0) {
      taps = derivative(0, 0);
    } else if (reading == atom_high && inner_.end < std::ssize(knots_)) {
      taps = derivative(1, 0);
      for (double& weight : taps.weights) weight = -weight;
      taps.add(std::ssize(knots_) - 1, 1);
    }
    return taps;
  }

 private:
  /// The derivative in x of the cubic in s.
  [[nodiscard]] Taps derivative(double s, int order) const {
    // At a graded end dx/ds vanishes, so derivatives are taken at the edge of its cell.
    const double inset = order > 0 ? 0.5 / axis_.cells : 0;
    s = std::clamp(s, axis_.graded[0] ? inset : 0, axis_.graded[1] ? 1 - inset : 1);
    const Index count = std::min<Index>(cubic_knots, inner_.size());
    const auto left = static_cast<Index>(s * axis_.cells + (edges_ ? 0.5 : 0));
    const Index first = std::clamp(left - 1, inner_.begin, inner_.end - count);
    Taps taps;
    for (Index j = first; j < first + count; ++j) {
      std::array<double, cubic_knots> c{1};  // Lagrange's polynomial, in powers of the offset.
      for (Index k = first; k < first + count; ++k) {
        if (k == j) continue;
        const double scale = 1 / (knots_[j] - knots_[k]);
        for (int n = std::min(order, cubic_knots - 1); n >= 0; --n)
          c[n] = (c[n] * (s - knots_[k]) + (n > 0 ? c[n - 1] : 0)) * scale;
      }
      taps.add(j, in_place(c, s, order));
    }
    return taps;
  }

  /// The chain rule, from Taylor's coefficients in s.
  [[nodiscard]] double in_place(const std::array<double, cubic_knots>& c, double s,
                                int order) const {
    if (order == 0) return c[0];
    const double x1 = axis_.slope(s);
    const double f1 = c[1] / x1;
    if (order == 1) return f1;
    const double x2 = axis_.slope(s, 2);
    const double f2 = (2 * c[2] - f1 * x2) / (x1 * x1);
    if (order == 2) return f2;
    return order == 3 ? (6 * c[3] - 3 * f2 * x1 * x2 - f1 * axis_.slope(s, 3)) / (x1 * x1 * x1) : 0;
  }

  GradedAxis axis_;
  std::vector<double> knots_;
  bool edges_;
  Range inner_;
};

/// The rank whose run holds each row.
std::vector<int> owners_of(const Comm& comm, Range run, std::span<const double> rows) {
  const std::vector<double> ends = comm.gather(
      std::array<double, 2>{static_cast<double>(run.begin), static_cast<double>(run.end)});
  std::vector<std::pair<double, int>> starts;
  for (int r = 0; r < comm.size(); ++r) {
    if (ends[2 * r + 1] > ends[2 * r]) starts.emplace_back(ends[2 * r], r);
  }
  std::ranges::sort(starts);
  std::vector<int> owners(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const auto next = std::ranges::upper_bound(starts, rows[i], {}, &std::pair<double, int>::first);
    if (next == starts.begin()) throw InputError("a stored field lacks some of its grid");
    owners[i] = std::prev(next)->second;
  }
  return owners;
}

/// Collective. The `wanted` rows, of which this rank has `run`.
std::vector<double> fetch_rows(const Comm& comm, Range run, std::span<const double> values,
                               Index width, Range wanted) {
  std::vector<double> rows(wanted.size());
  std::iota(rows.begin(), rows.end(), static_cast<double>(wanted.begin));
  const Delivery post(comm, owners_of(comm, run, rows));
  std::vector<double> answers;
  answers.reserve(post.arrivals() * width);
  for (const double row : post.forward(rows, 1)) {
    const auto part = values.subspan((static_cast<Index>(row) - run.begin) * width, width);
    answers.insert(answers.end(), part.begin(), part.end());
  }
  return post.backward(answers, width);
}

/// Applies `taps` along the middle index of an array [outer][count][inner], whose knots begin at
/// `first`.
std::vector<double> along_axis(std::span<const double> values, Index outer, Index count,
                               Index inner, Index first, std::span<const Taps> taps) {
  std::vector<double> result(outer * taps.size() * inner);
  double* to = result.data();
  for (Index o = 0; o < outer; ++o) {
    for (const Taps& row : taps) {
      for (int t = 0; t < row.count; ++t) {
        const double* from = &values[(o * count + row.knots[t] - first) * inner];
        for (Index i = 0; i < inner; ++i) to[i] += row.weights[t] * from[i];
      }
      to += inner;
    }
  }
  return result;
}

double contract_taps(const double* values, std::span<const Taps> taps,
                     std::span<const Index> strides) {
  double sum = 0;
  for (int t = 0; t < taps[0].count; ++t) {
    const double* at = values + taps[0].knots[t] * strides[0];
    sum += taps[0].weights[t] *
           (taps.size() == 1 ? *at : contract_taps(at, taps.subspan(1), strides.subspan(1)));
  }
  return sum;
}

}  // namespace

Index GridField::Layout::knot_count(int axis) const {
  const bool edges = cumulative && (space & only(axis)) != 0;
  return axes[axis].cells + (edges ? 2 : 1);
}

std::vector<double> GridField::Layout::knots(int axis) const {
  const int cells = axes[axis].cells;
  std::vector<double> all(knot_count(axis));
  const double shift = std::ssize(all) > cells + 1 ? 0.5 : 0;
  for (Index i = 0; i < std::ssize(all) && cells > 0; ++i)
    all[i] = std::clamp((static_cast<double>(i) - shift) / cells, 0.0, 1.0);
  return all;
}

std::vector<int> GridField::Layout::order() const {
  std::vector<int> all{lead};
  for (int a = 0; a < std::ssize(axes); ++a) {
    if (a != lead) all.push_back(a);
  }
  return all;
}

Index GridField::Layout::row_size() const {
  Index size = 1;
  for (int a = 0; a < std::ssize(axes); ++a) size *= a == lead ? 1 : knot_count(a);
  return size;
}

GridField::GridField(const Comm& comm, Layout layout, Range run, std::span<const double> values)
    : Field(comm), layout_(std::move(layout)), readings_(layout_.axes.size(), Reading::density) {
  const Range own = this->run();
  held_ = own.empty() ? own
                      : intersect({own.begin - grid_halo, own.end + grid_halo},
                                  {0, layout_.knot_count(layout_.lead)});
  values_ = std::make_shared<const std::vector<double>>(
      fetch_rows(comm, run, values, layout_.row_size(), held_));
}

std::span<const double> GridField::values() const {
  const Index width = layout_.row_size();
  return std::span(*values_).subspan((run().begin - held_.begin) * width, run().size() * width);
}

std::shared_ptr<const GridField> GridField::read_as(std::vector<Reading> readings) const {
  auto other = std::make_shared<GridField>(*this);
  other->readings_ = std::move(readings);
  return other;
}

Matrix GridField::evaluate(std::span<const Operator> operators, ConstMatrixView points) const {
  const std::vector<int> order = layout_.order();
  const Index axes = std::ssize(order);
  std::vector<AxisReader> readers;
  std::vector<Index> strides(axes, 1);
  for (Index n = 0; n < axes; ++n) {
    readers.emplace_back(layout_, order[n]);
    for (Index k = 0; k < n; ++k) strides[k] *= layout_.knot_count(order[n]);
  }
  std::vector<double> rows(points.rows);
  std::vector<double> places(points.rows * axes);
  const GradedAxis& lead = layout_.axes[layout_.lead];
  for (Index i = 0; i < points.rows; ++i) {
    const Reading reading = readings_[layout_.lead];
    const double s = reading == Reading::atom_low    ? 0
                     : reading == Reading::atom_high ? 1
                                                     : lead.parameter(points(i, layout_.lead));
    rows[i] = std::isfinite(s) ? std::floor(s * lead.cells) : 0;
    for (Index n = 0; n < axes; ++n) {
      const double x = points(i, order[n]);
      places[i * axes + n] = std::isfinite(x) ? x : layout_.axes[order[n]].low;
    }
  }
  const Delivery post(comm(), owners_of(comm(), run(), rows));
  places = post.forward(places, axes);

  const Index width = std::ssize(operators);
  std::vector<double> answers(post.arrivals() * width);
  std::vector<Taps> taps(axes);
  for (Index c = 0; c < width; ++c) {
    if (!operators[c].filter.local()) throw std::logic_error("a grid's field takes no filter");
    for (const MultiIndex& term : operators[c].terms) {
      const bool floored = layout_.nonnegative && std::ranges::max(term) == 0;
      for (Index i = 0; i < post.arrivals(); ++i) {
        for (Index n = 0; n < axes; ++n)
          taps[n] = readers[n].read(places[i * axes + n], term[order[n]], readings_[order[n]]);
        for (int t = 0; t < taps[0].count; ++t) taps[0].knots[t] -= held_.begin;
        const double value = contract_taps(values_->data(), taps, strides);
        answers[i * width + c] += floored ? std::max(value, 0.0) : value;
      }
    }
  }
  answers = post.backward(answers, width);
  Matrix result(points.rows, width);
  for (Index i = 0; i < points.rows; ++i) {
    for (Index c = 0; c < width; ++c) result(i, c) = answers[i * width + c];
  }
  return result;
}

std::vector<double> GridField::at_knots(const Layout& other, Range run) const {
  const std::vector<int> order = layout_.order();
  std::vector<double> result;
  Index outer = 1;
  Index inner = layout_.row_size();
  for (const int a : order) {
    comm().poll();
    const AxisReader reader(layout_, a);
    const std::vector<double> knots = other.knots(a);
    const GradedAxis& from = layout_.axes[a];
    const GradedAxis& to = other.axes[a];
    const bool alike = from.low == to.low && from.high == to.high && from.graded == to.graded;
    const bool leads = a == layout_.lead;
    const Range wanted = leads ? run : Range{0, std::ssize(knots)};
    std::vector<Taps> taps;
    Range read{0, leads ? 0 : layout_.knot_count(a)};
    for (Index i = wanted.begin; i < wanted.end; ++i) {
      const Taps& row =
          taps.emplace_back(reader.stored(alike ? knots[i] : from.parameter(to.place(knots[i]))));
      read = {read.empty() ? row.knots[0] : std::min(read.begin, row.knots[0]),
              std::max(read.end, row.knots[row.count - 1] + 1)};
    }
    if (leads) {
      result = fetch_rows(comm(), this->run(), values(), inner, read);
    } else {
      inner /= layout_.knot_count(a);
    }
    result = along_axis(result, outer, read.size(), inner, read.begin, taps);
    outer *= wanted.size();
  }
  return result;
}

Record GridField::save() const {
  Record record{kind};
  std::vector<int> cells, ends;
  for (std::size_t a = 0; a < layout_.axes.size(); ++a) {
    cells.push_back(layout_.axes[a].cells);
    ends.insert(ends.end(), layout_.axes[a].graded.begin(), layout_.axes[a].graded.end());
    ends.insert(ends.end(), layout_.detached[a].begin(), layout_.detached[a].end());
  }
  record.put("cells", cells);
  record.put("ends", ends);
  record.put("form", std::array<int, 3>{layout_.lead, layout_.cumulative, layout_.nonnegative});
  record.arrays["values"] = {{layout_.knot_count(layout_.lead), layout_.row_size()},
                             {values().begin(), values().end()},
                             true,
                             run()};
  return record;
}

std::shared_ptr<const GridField> GridField::load(const Comm& comm, const Domain& domain,
                                                 const Record& record) {
  constexpr int most_cells = 1 << 28;
  const std::vector<int> cells = record.integers("cells", 0, most_cells, domain.size());
  const std::vector<int> ends = record.integers("ends", 0, 1, Index{4} * domain.size());
  const std::vector<int> form = record.integers("form", 0, max_axes, 3);
  if (form[0] >= domain.size()) record.refuse("form", "names no axis");
  Layout layout{.lead = form[0], .cumulative = form[1] != 0, .nonnegative = form[2] != 0};
  double size = 1;
  for (int a = 0; a < domain.size(); ++a) {
    const int* own = &ends[std::size_t{4} * a];
    layout.axes.push_back({domain[a].low, domain[a].high, cells[a], {own[0] != 0, own[1] != 0}});
    layout.detached.push_back({own[2] != 0, own[3] != 0});
    layout.space |= domain[a].spatial() ? only(a) : 0;
    size *= static_cast<double>(layout.knot_count(a));
    const bool edgeless = layout.cumulative && domain[a].spatial() && cells[a] == 0;
    if (edgeless || layout.knot_count(a) <= own[2] + own[3]) record.refuse("cells", "are too few");
  }
  const Array& array = record.array("values");
  if (size > 1e15 || array.shape != std::vector{layout.knot_count(layout.lead), layout.row_size()})
    record.refuse("values", "does not fit the grid");
  const Range run = array.distributed ? array.rows : Range{0, comm.root() ? array.shape[0] : 0};
  return std::make_shared<const GridField>(comm, std::move(layout), run, array.values);
}

}  // namespace throng
