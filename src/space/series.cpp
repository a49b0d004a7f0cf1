#include "throng/space/series.hpp"

#include <cmath>
#include <numbers>

#include "throng/base/error.hpp"
#include "throng/linalg/fft.hpp"

namespace throng {
namespace {

constexpr int highest_degree = 1 << 24;
/// Coefficients that pass by at once, unless one row has more.
constexpr Index piece_size = Index{1} << 16;

InputError damaged(const std::string& cause) {
  return InputError("the solution file is damaged: " + cause);
}

/// Replaces Chebyshev coefficients by those of the derivative, on an interval of this length.
void differentiate(std::span<Complex> c, double length) {
  Complex above = 0;  // d[j + 1] and d[j], in d[j - 1] = d[j + 1] + 2 j c[j]
  Complex here = 0;
  for (Index j = std::ssize(c) - 1; j >= 0; --j) {
    const Complex below = above + 4 * static_cast<double>(j) / length * c[j];
    c[j] = j == 0 ? here / 2.0 : here;
    above = here;
    here = below;
  }
}

bool cover(std::vector<Range> runs, Index total) {
  std::erase_if(runs, [](Range run) { return run.empty(); });
  std::ranges::sort(runs, {}, &Range::begin);
  Index next = 0;
  for (const Range run : runs) {
    if (run.begin != next) return false;
    next = run.end;
  }
  return next == total;
}

std::vector<Index> stored_shape(std::span<const Series::Dimension> dimensions) {
  std::vector<Index> shape;
  for (const Series::Dimension& dimension : dimensions)
    shape.push_back(std::ssize(dimension.modes));
  shape.push_back(2);
  return shape;
}

}  // namespace

Complex term_symbol(const Domain& domain, const Operator& op, const MultiIndex& term,
                    std::span<const int> wave) {
  Complex symbol = op.filter.integral ? domain.volume() : op.filter.symbol(wave);
  for (int a = 0; a < domain.size(); ++a) {
    if (!domain[a].spatial()) continue;
    if (op.filter.integral && wave[a] != 0) return 0;
    for (int order = 0; order < term[a]; ++order) {
      symbol = times(symbol, {0, 2 * std::numbers::pi * wave[a] / domain[a].length()});
    }
  }
  return symbol;
}

std::vector<Series::Dimension> Series::dimensions(const Domain& domain,
                                                  std::span<const int> degrees) {
  std::vector<int> space;
  for (int a = 0; a < domain.size(); ++a) {
    if (domain[a].spatial()) space.push_back(a);
  }
  std::vector<Dimension> result;
  const auto add = [&](int axis, bool negative) {
    result.push_back({axis, {}});
    for (int k = 0; k <= degrees[axis]; ++k) result.back().modes.push_back(k);
    for (int k = -degrees[axis]; negative && k < 0; ++k) result.back().modes.push_back(k);
  };
  const int axes = static_cast<int>(space.size());
  for (const int s : Fft::spectral_order(axes)) add(space[s], !Fft::halved(s, axes));
  if (const auto time = domain.time_axis()) add(*time, false);
  return result;
}

Series::Series(const Comm& comm, Domain domain, std::vector<int> degrees, Range rows,
               std::vector<Complex> coefficients)
    : Field(comm),
      domain_(std::move(domain)),
      degrees_(std::move(degrees)),
      dimensions_(dimensions(domain_, degrees_)),
      coefficients_(std::move(coefficients)) {
  for (std::size_t d = 1; d < dimensions_.size(); ++d)
    row_size_ *= std::ssize(dimensions_[d].modes);
  const std::vector<double> own{static_cast<double>(rows.begin), static_cast<double>(rows.end)};
  const std::vector<double> ends = comm.gather(own);
  for (std::size_t i = 0; i < ends.size(); i += 2) {
    rows_.push_back({static_cast<Index>(ends[i]), static_cast<Index>(ends[i + 1])});
  }
  if (!cover(rows_, std::ssize(dimensions_[0].modes))) {
    throw damaged("some coefficients of a series are missing or repeated");
  }
}

std::vector<Complex> Series::transformed(const Operator& op) const {
  const std::optional<int> time = domain_.time_axis();
  const Index times_count = time ? degrees_[*time] + 1 : 1;
  const Index space = std::ssize(dimensions_) - (time ? 1 : 0);
  const Index first = rows_[comm().rank()].begin * (row_size_ / times_count);
  std::vector<Complex> result(coefficients_.size());
  std::vector<Complex> line(times_count);
  std::vector<int> wave(domain_.size());
  for (Index i = 0; i < std::ssize(result) / times_count; ++i) {
    for (Index d = space - 1, rest = first + i; d >= 0; --d) {
      const std::vector<int>& modes = dimensions_[d].modes;
      wave[dimensions_[d].axis] = modes[rest % std::ssize(modes)];
      rest /= std::ssize(modes);
    }
    for (const MultiIndex& term : op.terms) {
      std::copy_n(&coefficients_[i * times_count], times_count, line.begin());
      for (int order = 0; time && order < term[*time]; ++order) {
        differentiate(line, domain_[*time].length());
      }
      const Complex symbol = term_symbol(domain_, op, term, wave);
      for (Index j = 0; j < times_count; ++j) result[i * times_count + j] += times(symbol, line[j]);
    }
  }
  return result;
}

void Series::stream(const Operator& op, const Visitor& visit) const {
  const bool plain = op == Operator::value(op.field, domain_.size());
  const std::vector<Complex> changed = plain ? std::vector<Complex>{} : transformed(op);
  const std::vector<Complex>& own = plain ? coefficients_ : changed;
  const Range own_rows = rows_[comm().rank()];
  std::vector<int> counts(rows_.size());
  std::vector<int> starts(rows_.size());
  std::vector<Complex> piece;
  for (const Range rows :
       batches(std::ssize(dimensions_[0].modes), std::max<Index>(1, piece_size / row_size_))) {
    for (std::size_t rank = 0; rank < rows_.size(); ++rank) {
      const Range part = intersect(rows, rows_[rank]);
      counts[rank] = static_cast<int>(part.size() * row_size_);
      starts[rank] = part.empty() ? 0 : static_cast<int>((part.begin - rows.begin) * row_size_);
    }
    const Range part = intersect(rows, own_rows);
    const Index offset = part.empty() ? 0 : (part.begin - own_rows.begin) * row_size_;
    piece.resize(rows.size() * row_size_);
    MPI_Allgatherv(own.data() + offset, counts[comm().rank()], MPI_C_DOUBLE_COMPLEX, piece.data(),
                   counts.data(), starts.data(), MPI_C_DOUBLE_COMPLEX, comm().get());
    visit(rows, piece);
  }
}

Record Series::save() const {
  Record record{"series"};
  record.put("degrees", degrees_);
  const std::span<const double> parts = as_reals(coefficients_);
  record.arrays["coefficients"] = {
      stored_shape(dimensions_), {parts.begin(), parts.end()}, true, rows_[comm().rank()]};
  return record;
}

std::shared_ptr<const Field> load_series(const Comm& comm, const Domain& domain,
                                         const Record& record) {
  std::vector<int> degrees;
  std::vector<Complex> coefficients;
  Range rows;
  comm.agree([&] {
    const auto in_time = [](const Axis& axis) { return !axis.spatial(); };
    if (!domain.periodic_space() || std::ranges::count_if(domain.axes, in_time) > 1) {
      throw damaged("a series needs periodic space and at most one time axis");
    }
    degrees = record.integers("degrees", 0, highest_degree, domain.size());
    double least_size = 1;
    for (const int degree : degrees) least_size *= degree + 1;
    if (least_size > 1e12) throw damaged("the degrees of a series are too high");

    const Array& array = record.array("coefficients");
    if (array.shape != stored_shape(Series::dimensions(domain, degrees))) {
      throw damaged("the coefficients of a series do not match its degrees");
    }
    const Range all{0, array.shape[0]};
    const Range held = array.distributed ? array.rows : all;
    double row_size = 1;
    for (std::size_t d = 1; d < array.shape.size(); ++d) row_size *= array.shape[d];
    const bool inside = held.begin == held.end || intersect(held, all) == held;
    if (!inside || held.size() * row_size != static_cast<double>(array.values.size())) {
      throw damaged("some coefficients of a series are missing");
    }
    if (!std::ranges::all_of(array.values, [](double v) { return std::isfinite(v); })) {
      throw damaged("a coefficient of a series is not finite");
    }
    rows = array.distributed ? held : comm.share(all.size());
    if (rows.empty()) return;
    const auto width = static_cast<Index>(row_size) / 2;
    const auto own =
        as_complex(array.values).subspan((rows.begin - held.begin) * width, rows.size() * width);
    coefficients.assign(own.begin(), own.end());
  });
  return std::make_shared<Series>(comm, domain, std::move(degrees), rows, std::move(coefficients));
}

}  // namespace throng
