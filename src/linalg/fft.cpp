#include "throng/linalg/fft.hpp"

#include <fftw3-mpi.h>
#include <petsclog.h>

#include <cmath>
#include <numeric>

#include "throng/base/error.hpp"

namespace throng {

struct Fft::Plans {
  using Plan = std::unique_ptr<fftw_plan_s, decltype(&fftw_destroy_plan)>;

  std::unique_ptr<double, decltype(&fftw_free)> values{nullptr, fftw_free};
  std::unique_ptr<fftw_complex, decltype(&fftw_free)> spectrum{nullptr, fftw_free};
  std::unique_ptr<fftw_complex, decltype(&fftw_free)> halfway{nullptr, fftw_free};
  std::vector<Plan> forward;  ///< The passes, in order.
  std::vector<Plan> backward;

  /// Whether the plan could be made.
  static bool append(std::vector<Plan>& passes, fftw_plan plan) {
    if (plan != nullptr) passes.emplace_back(plan, fftw_destroy_plan);
    return plan != nullptr;
  }

  /// On one rank, a pass over all axes but the first, and then one along it that transposes as it
  /// writes. The distributed plans take longer to make, and copy the whole grid to transpose it.
  bool plan_alone(std::span<const std::ptrdiff_t> n, std::span<const std::ptrdiff_t> kept,
                  std::ptrdiff_t count, unsigned flags) {
    const int inner = static_cast<int>(n.size()) - 1;
    std::vector<fftw_iodim64> plane(inner);
    std::ptrdiff_t stride = count;
    for (int a = inner; a > 0; stride *= kept[a--]) {
      plane[a - 1] = {n[a], a == inner ? stride : 2 * stride, stride};
    }
    const std::ptrdiff_t run = stride / kept[1];
    std::vector<fftw_iodim64> planes{{n[0], 2 * stride, stride}, {count, 1, 1}};
    std::vector<fftw_iodim64> line{{n[0], stride, run}};
    std::vector<fftw_iodim64> lines{{kept[1], run, n[0] * run}, {run, 1, 1}};
    halfway.reset(fftw_alloc_complex(n[0] * stride));
    const bool made =
        halfway &&
        append(forward, fftw_plan_guru64_dft_r2c(inner, plane.data(), 2, planes.data(),
                                                 values.get(), halfway.get(), flags)) &&
        append(forward, fftw_plan_guru64_dft(1, line.data(), 2, lines.data(), halfway.get(),
                                             spectrum.get(), FFTW_FORWARD, flags));
    for (auto* dimensions : {&plane, &planes, &line, &lines}) {
      for (fftw_iodim64& d : *dimensions) std::swap(d.is, d.os);
    }
    return made &&
           append(backward, fftw_plan_guru64_dft(1, line.data(), 2, lines.data(), spectrum.get(),
                                                 halfway.get(), FFTW_BACKWARD, flags)) &&
           append(backward, fftw_plan_guru64_dft_c2r(inner, plane.data(), 2, planes.data(),
                                                     halfway.get(), values.get(), flags));
  }
};

Fft::Fft(const Comm& comm, std::span<const int> shape, int count)
    : shape_(shape.begin(), shape.end()),
      order_(spectral_order(static_cast<int>(shape.size()))),
      count_(count),
      plans_(std::make_unique<Plans>()) {
  fftw_mpi_init();
  // FFTW has no distributed real transform of a line, so a line is an n x 1 grid. Its spectrum
  // is transposed back, or one rank would hold it all.
  const bool line = shape.size() == 1;
  std::vector<std::ptrdiff_t> n(shape.begin(), shape.end());
  if (line) n.push_back(1);
  std::vector<std::ptrdiff_t> kept = n;
  kept.back() = n.back() / 2 + 1;
  const int axes = static_cast<int>(n.size());

  std::ptrdiff_t rows = 0;
  std::ptrdiff_t first_row = 0;
  std::ptrdiff_t columns = 0;
  std::ptrdiff_t first_column = 0;
  std::ptrdiff_t room = fftw_mpi_local_size_many_transposed(
      axes, kept.data(), count, FFTW_MPI_DEFAULT_BLOCK, FFTW_MPI_DEFAULT_BLOCK, comm.get(), &rows,
      &first_row, &columns, &first_column);
  // On the way, whole lines are dealt out by function, which FFTW leaves out of its count.
  if (line) room = std::max(room, n[0] * (count / comm.size() + 1));
  const Index all_points = std::reduce(n.begin(), n.end(), Index{1}, std::multiplies{});
  const Index all_waves = std::reduce(kept.begin(), kept.end(), Index{1}, std::multiplies{});
  points_ = {first_row * (all_points / n[0]), (first_row + rows) * (all_points / n[0])};
  spectral_slab_ =
      line ? Range{first_row, first_row + rows} : Range{first_column, first_column + columns};
  waves_ = spectral_slab_.size() * (all_waves / kept[order_[0]]);
  flops_ = 2.5 * static_cast<double>(points_.size() * count) * std::log2(all_points);

  plans_->values.reset(fftw_alloc_real(2 * room + 2));
  plans_->spectrum.reset(fftw_alloc_complex(room + 1));
  double* real = plans_->values.get();
  fftw_complex* complex = plans_->spectrum.get();
  if (comm.any(real == nullptr || complex == nullptr)) {
    throw MachineError("out of memory for a Fourier transform");
  }
  values_ = {real, n.back() * count, points_.size() / n.back(), 2 * kept.back() * count};
  spectrum_ = {reinterpret_cast<Complex*>(complex), static_cast<std::size_t>(waves_ * count)};

  const auto plan = [&](unsigned flags) {
    plans_->forward.clear();
    plans_->backward.clear();
    if (comm.size() == 1 && !line) return plans_->plan_alone(n, kept, count, flags);
    bool made =
        Plans::append(plans_->forward,
                      fftw_mpi_plan_many_dft_r2c(axes, n.data(), count, FFTW_MPI_DEFAULT_BLOCK,
                                                 FFTW_MPI_DEFAULT_BLOCK, real, complex, comm.get(),
                                                 flags | (line ? 0 : FFTW_MPI_TRANSPOSED_OUT)));
    if (!line) {
      made &= Plans::append(plans_->backward, fftw_mpi_plan_many_dft_c2r(
                                                  axes, n.data(), count, FFTW_MPI_DEFAULT_BLOCK,
                                                  FFTW_MPI_DEFAULT_BLOCK, complex, real, comm.get(),
                                                  flags | FFTW_MPI_TRANSPOSED_IN));
    }
    return !comm.any(!made);
  };
  // Measuring takes as long as thousands of transforms, more than a solve makes. For a single
  // function, buffered plans double the search and call malloc for every line of the grid.
  const unsigned flags = FFTW_ESTIMATE | FFTW_DESTROY_INPUT;
  if (count == 1 && plan(flags | FFTW_NO_BUFFERING)) return;
  if (!plan(flags)) throw MachineError("FFTW could not plan a transform");
}

Fft::Fft(Fft&&) noexcept = default;
Fft& Fft::operator=(Fft&&) noexcept = default;
Fft::~Fft() = default;

std::vector<int> Fft::spectral_order(int axes) {
  std::vector<int> order(axes);
  std::iota(order.begin(), order.end(), 0);
  if (axes > 1) std::swap(order[0], order[1]);
  return order;
}

void Fft::wave(Index i, std::span<int> k) const {
  const int axes = static_cast<int>(shape_.size());
  for (int place = axes - 1; place >= 0; --place) {
    const int a = order_[place];
    const int kept = halved(a, axes) ? shape_[a] / 2 + 1 : shape_[a];
    const int j = static_cast<int>(place == 0 ? i + spectral_slab_.begin : i % kept);
    k[a] = 2 * j <= shape_[a] ? j : j - shape_[a];
    i /= kept;
  }
}

void Fft::put(std::span<const double> from) {
  copy({from.data(), values_.rows, values_.columns, values_.rows}, values_);
}

void Fft::get(std::span<double> to) const {
  copy(values_, {to.data(), values_.rows, values_.columns, values_.rows});
}

void Fft::forward() {
  for (const Plans::Plan& pass : plans_->forward) fftw_execute(pass.get());
  PetscLogFlops(flops_);
}

void Fft::backward() {
  if (!plans_->backward.empty()) {
    for (const Plans::Plan& pass : plans_->backward) fftw_execute(pass.get());
    PetscLogFlops(flops_);
    return;
  }
  // FFTW cannot plan the way back for an n x 1 grid. But Re c - Im c is the Hartley transform,
  // which is its own inverse.
  const auto hartley = [&] {
    for (Index i = 0; i < waves_; ++i) {
      const Complex* c = &spectrum_[i * count_];
      for (int j = 0; j < count_; ++j) values_(j, i) = c[j].real() - c[j].imag();
    }
  };
  hartley();
  forward();
  hartley();
}

int fast_fft_size(int n) {
  for (int size = std::max(2, n + n % 2);; size += 2) {
    int rest = size;
    for (const int prime : {2, 3, 5}) {
      while (rest % prime == 0) rest /= prime;
    }
    if (rest == 1) return size;
  }
}

}  // namespace throng
