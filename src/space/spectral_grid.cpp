#include "throng/space/spectral_grid.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "throng/base/error.hpp"

namespace throng {
namespace {

using std::numbers::pi;

std::vector<int> spatial_axes(const Domain& domain) {
  std::vector<int> axes;
  for (int a = 0; a < domain.size(); ++a) {
    if (domain[a].spatial()) axes.push_back(a);
  }
  return axes;
}

std::vector<int> pick(std::span<const int> counts, std::span<const int> axes) {
  std::vector<int> picked;
  for (const int a : axes) picked.push_back(counts[a]);
  return picked;
}

int count_times(const Domain& domain, std::span<const int> counts) {
  const std::optional<int> time = domain.time_axis();
  return time ? counts[*time] : 1;
}

/// From values at the n points s_j = -cos(pi j / (n - 1)) to Chebyshev coefficients.
Matrix chebyshev_analysis(int n) {
  Matrix matrix(n, n);
  const int last = n - 1;
  const auto half_at_ends = [&](int i) { return i == 0 || i == last ? 0.5 : 1.0; };
  for (int j = 0; j < n; ++j) {
    for (int k = 0; k < n; ++k) {
      const double angle = pi * static_cast<double>(Index{k} * (last - j) % (2 * last)) / last;
      matrix(k, j) = last == 0 ? 1 : 2 * half_at_ends(j) * half_at_ends(k) * std::cos(angle) / last;
    }
  }
  return matrix;
}

/// The place of wave number k among a Series' modes of this degree.
Index mode_index(int k, int degree) { return k >= 0 ? k : k + 2 * degree + 1; }

/// Collective. Sends each value and its position to its owner; returns the pairs that arrive.
std::vector<double> exchange(const Comm& comm, std::span<const int> owners,
                             std::span<const Index> positions, std::span<const double> values) {
  std::vector<int> sent(comm.size());
  std::vector<int> received(comm.size());
  for (const int owner : owners) sent[owner] += 2;
  MPI_Alltoall(sent.data(), 1, MPI_INT, received.data(), 1, MPI_INT, comm.get());
  std::vector<int> sent_from(comm.size());
  std::vector<int> received_from(comm.size());
  std::exclusive_scan(sent.begin(), sent.end(), sent_from.begin(), 0);
  std::exclusive_scan(received.begin(), received.end(), received_from.begin(), 0);
  std::vector<double> out(2 * values.size());
  std::vector<int> next = sent_from;
  for (std::size_t i = 0; i < values.size(); ++i) {
    out[next[owners[i]]++] = static_cast<double>(positions[i]);
    out[next[owners[i]]++] = values[i];
  }
  std::vector<double> in(received_from.back() + received.back());
  MPI_Alltoallv(out.data(), sent.data(), sent_from.data(), MPI_DOUBLE, in.data(), received.data(),
                received_from.data(), MPI_DOUBLE, comm.get());
  return in;
}

std::shared_ptr<const Field> series_of_values(SpectralGrid& grid) {
  grid.fft().forward();
  for (Complex& c : grid.fft().spectrum()) c /= static_cast<double>(grid.places());
  return grid.series(grid.fft().spectrum());
}

}  // namespace

Grid series_grid(const Domain& domain, std::span<const int> counts) {
  Grid grid;
  for (int a = 0; a < domain.size(); ++a) {
    const Axis& axis = domain[a];
    const int n = counts[a];
    if (n < 2) throw InputError("the grid needs at least 2 points along " + axis.name);
    std::vector<double>& x = grid.axes.emplace_back(n);
    for (int j = 0; j < n; ++j) {
      const double part = axis.periodic() ? static_cast<double>(j) / n
                                          : std::pow(std::sin(pi / 2 * j / (n - 1)), 2);
      x[j] = part == 1 ? axis.high : axis.low + axis.length() * part;
    }
  }
  return grid;
}

SpectralGrid::SpectralGrid(const Comm& comm, Domain domain, std::span<const int> counts)
    : comm_(comm),
      domain_(std::move(domain)),
      grid_(series_grid(domain_, counts)),
      space_(spatial_axes(domain_)),
      shape_(pick(counts, space_)),
      fft_(comm, shape_, count_times(domain_, counts)) {}

Matrix SpectralGrid::points(Range places, Range times) const {
  Matrix result(places.size() * times.size(), domain_.size());
  Index stride = 1;
  for (int a = domain_.size() - 1; a >= 0; --a) {
    const std::vector<double>& x = grid_.axes[a];
    for (Index i = 0; i < places.size(); ++i) {
      double* line = &result(i * times.size(), a);
      if (domain_[a].spatial()) {
        const Index place = fft_.points().begin + places.begin + i;
        std::fill_n(line, times.size(), x[place / stride % std::ssize(x)]);
      } else {
        std::copy_n(&x[times.begin], times.size(), line);
      }
    }
    if (domain_[a].spatial()) stride *= std::ssize(x);
  }
  return result;
}

void SpectralGrid::wave(Index i, std::span<int> k) const {
  fft_.wave(i, k);
  if (const auto time = domain_.time_axis()) {
    std::shift_right(k.begin() + *time, k.end(), 1);
    k[*time] = 0;
  }
}

bool SpectralGrid::nyquist(std::span<const int> k) const {
  for (std::size_t s = 0; s < space_.size(); ++s) {
    if (2 * k[space_[s]] == shape_[s]) return true;
  }
  return false;
}

Matrix SpectralGrid::time_derivative(int order) const {
  const int n = times();
  Matrix d(n, n);
  for (int i = 0; i < n; ++i) d(i, i) = 1;
  const std::optional<int> time = domain_.time_axis();
  if (!time) return d;
  // Barycentric: D'(i, j) = p (w_j / w_i D(i, i) - D(i, j)) / (t_i - t_j) raises the order to p.
  const auto weight = [&](int j) { return (j % 2 == 0 ? 1 : -1) * (j % (n - 1) == 0 ? 0.5 : 1.0); };
  const double h = pi / 2 / (n - 1);
  for (int p = 1; p <= order; ++p) {
    for (int i = 0; i < n; ++i) {
      double sum = 0;
      for (int j = 0; j < n; ++j) {
        if (j == i) continue;
        const int mirrored = std::min(i + j, 2 * (n - 1) - i - j);
        const double gap = domain_[*time].length() * std::sin(h * mirrored) * std::sin(h * (i - j));
        d(i, j) = p * (weight(j) / weight(i) * d(i, i) - d(i, j)) / gap;
        sum += d(i, j);
      }
      d(i, i) = -sum;
    }
  }
  return d;
}

void SpectralGrid::scatter(std::span<const Index> numbers, std::span<const double> values) {
  const Range slab = fft_.points();
  // FFTW deals equal slabs from the root on, until the grid runs out.
  const auto slab_size = static_cast<Index>(comm_.max(static_cast<double>(slab.size())));
  Index after_time = 1;
  for (int a = domain_.size() - 1; a >= 0 && domain_[a].spatial(); --a) {
    after_time *= std::ssize(grid_.axes[a]);
  }
  std::vector<int> owners(numbers.size());
  std::vector<Index> positions(numbers.size());
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    const Index front = numbers[i] / after_time;
    const Index place = front / times() * after_time + numbers[i] % after_time;
    owners[i] = static_cast<int>(place / slab_size);
    positions[i] = place % slab_size * times() + front % times();
  }
  const std::vector<double> pairs = exchange(comm_, owners, positions, values);
  std::vector<double> own(slab.size() * times());
  for (std::size_t i = 0; i < pairs.size(); i += 2)
    own[static_cast<Index>(pairs[i])] = pairs[i + 1];
  fft_.put(own);
}

void SpectralGrid::scatter(std::span<const double> values) {
  std::vector<Index> numbers(values.size());
  std::iota(numbers.begin(), numbers.end(), comm_.share(grid_.size()).begin);
  scatter(numbers, values);
}

std::shared_ptr<const Field> SpectralGrid::series(std::span<const Complex> spectrum) const {
  std::vector<Complex> modal(spectrum.size());
  apply_in_time(chebyshev_analysis(times()), spectrum, modal);
  std::vector<int> degrees(domain_.size(), times() - 1);
  for (std::size_t s = 0; s < space_.size(); ++s) degrees[space_[s]] = shape_[s] / 2;
  const std::vector<Series::Dimension> dimensions = Series::dimensions(domain_, degrees);
  const int axes = static_cast<int>(space_.size());
  const std::vector<int> order = Fft::spectral_order(axes);

  // An even count adds the row k = -n/2, right after that of n/2.
  const int n = shape_[order[0]];
  const bool extra = n % 2 == 0 && !Fft::halved(order[0], axes);
  const auto row = [&](Index i) { return extra && 2 * i > n ? i + 1 : i; };
  const Range rows{row(fft_.spectral_slab().begin), row(fft_.spectral_slab().end)};
  Index row_size = 1;
  for (int d = 1; d < std::ssize(dimensions); ++d) row_size *= std::ssize(dimensions[d].modes);

  std::vector<Complex> coefficients(rows.size() * row_size);
  std::vector<int> k(axes);
  std::vector<Index> targets;
  for (Index i = 0; i < waves(); ++i) {
    fft_.wave(i, k);
    double weight = 1;
    targets.assign(1, 0);
    for (int d = 0; d < axes; ++d) {
      const int s = order[d];
      for (Index& t : targets)
        t = t * std::ssize(dimensions[d].modes) + mode_index(k[s], shape_[s] / 2);
      const bool highest = 2 * k[s] == shape_[s];
      if (Fft::halved(s, axes)) {
        weight *= k[s] == 0 || highest ? 1 : 2;
      } else if (highest) {
        weight /= 2;
        for (std::size_t t = 0, count = targets.size(); t < count; ++t)
          targets.push_back(targets[t] + 1);
      }
    }
    for (const Index target : targets) {
      Complex* line = &coefficients[target * times() - rows.begin * row_size];
      for (int j = 0; j < times(); ++j) line[j] = weight * modal[i * times() + j];
    }
  }
  return std::make_shared<Series>(comm_, domain_, std::move(degrees), rows,
                                  std::move(coefficients));
}

void apply_in_time(ConstMatrixView matrix, std::span<const Complex> from, std::span<Complex> to) {
  // The real and imaginary parts alternate, so the real matrix acts as its product with I_2.
  Matrix doubled(2 * matrix.rows, 2 * matrix.columns);
  for (Index j = 0; j < matrix.columns; ++j) {
    for (Index i = 0; i < matrix.rows; ++i) {
      doubled(2 * i, 2 * j) = doubled(2 * i + 1, 2 * j + 1) = matrix(i, j);
    }
  }
  const Index runs = std::ssize(from) / matrix.columns;
  gemm(Transpose::no, Transpose::no, 1, doubled,
       {as_reals(from).data(), doubled.columns(), runs, doubled.columns()}, 0,
       {as_reals(to).data(), doubled.rows(), runs, doubled.rows()});
}

std::shared_ptr<const Field> interpolate_series(const Comm& comm, const Domain& domain,
                                                std::span<const int> counts,
                                                std::span<const Index> numbers,
                                                std::span<const double> values) {
  SpectralGrid grid(comm, domain, counts);
  grid.scatter(numbers, values);
  return series_of_values(grid);
}

std::shared_ptr<const Field> interpolate_series(const Comm& comm, const Domain& domain,
                                                std::span<const int> counts,
                                                std::span<const double> values) {
  SpectralGrid grid(comm, domain, counts);
  grid.scatter(values);
  return series_of_values(grid);
}

}  // namespace throng
