#include "throng/scheme/portrait.hpp"

#include <cmath>

#include "throng/linalg/blas.hpp"
#include "throng/scheme/evaluation.hpp"

namespace throng {
namespace {

constexpr Index portrait_points = 1 << 12;
/// A field that varies by less than this part of its size is measured against that part.
constexpr double flat_part = 0.1;
/// A slope below this part of the field's size, over the length of the axis, is none.
constexpr double least_slide = 1e-3;

/// The columns of a signature. The first three change their sign with the field.
enum Moment : std::uint8_t { mean, late_mean, skew, spread, late_spread, tails, slope, moments };

}  // namespace

Portraitist::Portraitist(Comm comm, const Problem& problem, std::span<const int> modes,
                         std::vector<double> sizes)
    : comm_(std::move(comm)), domain_(problem.domain), shifts_(problem.free_shifts()) {
  std::vector<int> doubled(modes.begin(), modes.end());  // For fourth powers.
  for (int& count : doubled) count *= 2;
  sample_ = problem.window->quadrature(comm_.part(), {}, doubled, portrait_points);
  sizes.resize(problem.fields.size());
  for (int f = 0; f < std::ssize(problem.fields); ++f) {
    if (problem.fields[f].hidden) continue;
    fields_.push_back(f);
    floors_.push_back(std::max(flat_part * sizes[f], 1e-300));
  }
}

Portrait Portraitist::draw(const Solution& solution) const {
  Portrait portrait(sample_.points.rows(), std::ssize(fields_));
  for (Index c = 0; c < portrait.columns(); ++c) {
    std::ranges::copy(sample_.grid ? solution.values(fields_[c], *sample_.grid)
                                   : solution.values(fields_[c], sample_.points),
                      portrait.column(c).begin());
  }
  return portrait;
}

std::vector<double> Portraitist::units(const Portrait& a, const Portrait& b) const {
  std::vector<double> extremes(4 * fields_.size(), -HUGE_VAL);  // Of a, -a, b and -b.
  for (Index c = 0; c < a.columns(); ++c) {
    for (Index i = 0; i < a.rows(); ++i) {
      const std::array own{a(i, c), -a(i, c), b(i, c), -b(i, c)};
      for (int k = 0; k < 4; ++k) extremes[4 * c + k] = std::max(extremes[4 * c + k], own[k]);
    }
  }
  comm_.max(extremes);
  std::vector<double> found = floors_;
  for (std::size_t c = 0; c < found.size(); ++c) {
    const std::span<const double> own = std::span(extremes).subspan(4 * c, 4);
    found[c] =
        std::max({found[c], own[0] + own[1], own[2] + own[3], flat_part * std::ranges::max(own)});
  }
  return found;
}

double Portraitist::apart(const Portrait& a, const Portrait& b) const {
  Matrix gaps(a.rows(), a.columns());
  std::ranges::transform(a.values(), b.values(), gaps.values().begin(), std::minus());
  // A solution on another shape has no value at some of the points.
  for (double& gap : gaps.values()) gap = std::isnan(gap) && domain_.shape ? 0 : gap;
  std::vector<double> peaks = column_peaks(comm_, gaps);
  if (!std::isfinite(std::ranges::max(peaks))) return HUGE_VAL;
  std::ranges::transform(peaks, units(a, b), peaks.begin(), std::divides());
  return std::ranges::max(peaks);
}

double Portraitist::product(const Portrait& a, const Portrait& b, const Portrait& c,
                            const Portrait& d, std::span<const double> units) const {
  double sum = 0;
  for (Index f = 0; f < a.columns(); ++f) {
    for (Index i = 0; i < a.rows(); ++i)
      sum += sample_.weights[i] * (a(i, f) - b(i, f)) / units[f] * (c(i, f) - d(i, f)) / units[f];
  }
  return comm_.sum(sum);
}

Signature Portraitist::sign(const Solution& solution) const {
  const Portrait values = draw(solution);
  const std::optional<int> time = domain_.time_axis();
  Signature signature(values.columns() + std::ssize(solution.constants), moments);
  for (Index c = 0; c < values.columns(); ++c) {
    const double centre = comm_.sum(dot(values.column(c), sample_.weights));
    std::vector<Operator> slopes;
    double shortest = HUGE_VAL;
    for (int a = 0; a < domain_.size(); ++a) {
      if (!domain_[a].spatial()) continue;
      slopes.emplace_back(Operator::value(fields_[c], domain_.size())).terms[0][a] = 1;
      shortest = std::min(shortest, domain_[a].length());
    }
    const Matrix gradient = solution.apply(slopes, sample_);
    std::array<double, moments> sums{};
    for (Index i = 0; i < values.rows(); ++i) {
      const double w = sample_.weights[i];
      const double v = values(i, c) - centre;
      const double late =
          time ? (sample_.points(i, *time) - domain_[*time].low) / domain_[*time].length() : 0;
      const double chain = solution.fields[fields_[c]].logarithmic ? values(i, c) : 1;
      sums[late_mean] += w * late * v;
      sums[spread] += w * v * v;
      sums[late_spread] += w * late * v * v;
      sums[skew] += w * v * v * v;
      sums[tails] += w * v * v * v * v;
      for (Index a = 0; a < gradient.columns(); ++a)
        sums[slope] += w * std::pow(chain * gradient(i, a) * shortest / (2 * std::numbers::pi), 2);
    }
    comm_.sum(sums);
    signature(c, mean) = centre;
    signature(c, late_mean) = sums[late_mean];
    signature(c, skew) = sums[spread] > 0 ? sums[skew] / sums[spread] : 0;
    signature(c, tails) = std::pow(sums[tails], 0.25);
    for (const Moment k : {spread, late_spread, slope}) signature(c, k) = std::sqrt(sums[k]);
  }
  for (Index c = 0; c < std::ssize(solution.constants); ++c)
    signature(values.columns() + c, mean) =
        solution.constants[c].hidden ? 0 : solution.constants[c].value;
  return signature;
}

double Portraitist::unlikeness(const Signature& a, const Signature& b, bool loosely) const {
  const Index fields = std::ssize(fields_);
  const auto size = [](const Signature& s, Index row) {
    return peak(s.view().row_block({row, row + 1}));
  };
  double usual = 0;  // A constant that vanishes is measured against the fields.
  for (Index f = 0; f < fields; ++f) usual = std::max({usual, floors_[f], flat_part * size(b, f)});
  const auto gap = [&](Index i, Index j, double flip) {
    double square = 0;
    for (int k = 0; k < moments; ++k)
      square += std::pow(a(i, k) - (k <= skew ? flip : 1) * b(j, k), 2);
    return std::sqrt(square) / std::max(size(b, j), j < fields ? floors_[j] : usual);
  };
  double total = 0;
  for (Index i = 0; i < a.rows(); ++i) {
    double least = gap(i, i, 1);
    for (Index j = 0; j < b.rows() && loosely; ++j) {
      if ((i < fields) == (j < fields)) least = std::min({least, gap(i, j, 1), gap(i, j, -1)});
    }
    total = std::hypot(total, least);
  }
  return total;
}

bool Portraitist::slides(const Solution& solution) const {
  if (shifts_ == 0) return false;
  const Portrait values = draw(solution);
  const std::vector<double> sizes = units(values, values);
  for (int a = 0; a < domain_.size(); ++a) {
    for (std::size_t c = 0; c < fields_.size() && (shifts_ & only(a)) != 0; ++c) {
      Operator along = Operator::value(fields_[c], domain_.size());
      along.terms[0][a] = 1;
      const double steepest = column_peaks(comm_, solution.apply({&along, 1}, sample_))[0];
      const double size = solution.fields[fields_[c]].logarithmic ? 1 : sizes[c];
      if (steepest * domain_[a].length() > least_slide * size) return true;
    }
  }
  return false;
}

}  // namespace throng
