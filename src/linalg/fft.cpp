#include "throng/linalg/fft.hpp"

#include <fftw3.h>
#include <petsclog.h>

#include <array>
#include <cmath>
#include <utility>

#include "throng/base/error.hpp"

namespace throng {
namespace {

/// While a second array of this size stays in the cache, transforms are faster out of place.
constexpr Index cached_numbers = 1 << 14;

Split split_points(const Pencils& pencils, std::span<const int> counts) {
  std::vector<bool> whole(counts.size());
  for (Index a = 0; a < std::ssize(counts); ++a)
    whole[a] = pencils.axes(pencils.passes() - 1).contains(a);
  return {{counts.begin(), counts.end()}, whole, pencils.comm().size()};
}

}  // namespace

struct Fft::Plans {
  using Plan = std::unique_ptr<fftw_plan_s, decltype(&fftw_destroy_plan)>;
  using Buffer = std::unique_ptr<double, decltype(&fftw_free)>;

  /// Transforms along some axes of one pass. The first stage is real.
  struct Stage {
    int pass = 0;
    std::span<double> data;
    Plan forward{nullptr, fftw_destroy_plan};
    Plan backward{nullptr, fftw_destroy_plan};
  };

  std::vector<Buffer> buffers;
  std::vector<Stage> stages;
  double flops = 0;

  std::span<double> allocate(Index size) {
    buffers.emplace_back(fftw_alloc_real(size + 1), fftw_free);
    if (!buffers.back()) throw MachineError("out of memory for a Fourier transform");
    return {buffers.back().get(), static_cast<std::size_t>(size)};
  }

  /// `waves` is the stage's box. It transforms `values`, which are real if `points` is their box.
  void plan(Stage& stage, Range axes, std::span<const Range> waves, std::span<const Range> points,
            double* values) {
    if (axes.empty() || stage.data.empty()) return;
    const bool real = !points.empty();
    if (!real) points = waves;
    std::vector<fftw_iodim64> along;
    for (Index a = axes.begin; a < axes.end; ++a) {
      along.push_back(
          {points[a].size(), volume(points.subspan(a + 1)), volume(waves.subspan(a + 1))});
    }
    std::vector<fftw_iodim64> loops{
        {volume(waves.first(axes.begin)), volume(points.subspan(axes.begin)),
         volume(waves.subspan(axes.begin))},
        {volume(waves.subspan(axes.end)), 1, 1}};
    flops += (real ? 2.5 : 5) * static_cast<double>(volume(points)) *
             std::log2(volume(points.subspan(axes.begin, axes.size())));
    auto* data = reinterpret_cast<fftw_complex*>(stage.data.data());
    const int n = static_cast<int>(along.size());
    // Measuring takes as long as thousands of transforms, more than a solve makes. Buffered plans
    // double the search, and call malloc for every line of the grid.
    const auto make = [](Plan& plan, const auto& planner) {
      constexpr unsigned flags = FFTW_ESTIMATE | FFTW_DESTROY_INPUT;
      plan.reset(planner(flags | FFTW_NO_BUFFERING));
      if (!plan) plan.reset(planner(flags));
      if (!plan) throw MachineError("FFTW could not plan a transform");
    };
    const auto complex = [&](int sign, unsigned flags) {
      auto* other = reinterpret_cast<fftw_complex*>(values);
      const auto [in, out] = sign == FFTW_FORWARD ? std::pair(other, data) : std::pair(data, other);
      return fftw_plan_guru64_dft(n, along.data(), 2, loops.data(), in, out, sign, flags);
    };
    make(stage.forward, [&](unsigned flags) {
      return real ? fftw_plan_guru64_dft_r2c(n, along.data(), 2, loops.data(), values, data, flags)
                  : complex(FFTW_FORWARD, flags);
    });
    for (auto* dimensions : {&along, &loops}) {
      for (fftw_iodim64& d : *dimensions) std::swap(d.is, d.os);
    }
    make(stage.backward, [&](unsigned flags) {
      return real ? fftw_plan_guru64_dft_c2r(n, along.data(), 2, loops.data(), data, values, flags)
                  : complex(FFTW_BACKWARD, flags);
    });
  }
};

std::vector<Index> Fft::spectral_shape(std::span<const int> counts, int periodic) {
  std::vector<Index> shape(counts.begin(), counts.end());
  if (periodic > 0) shape.back() = shape.back() / 2 + 1;
  shape.push_back(periodic > 0 ? 2 : 1);
  return shape;
}

Fft::Fft(const Comm& comm, std::span<const int> counts, int periodic)
    : counts_(counts.begin(), counts.end()),
      periodic_(periodic),
      pencils_(comm, spectral_shape(counts, periodic)),
      point_split_(split_points(pencils_, counts)),
      points_(point_split_.extent(comm.rank())),
      plans_(std::make_unique<Plans>()) {
  const Range transformed{std::ssize(counts) - periodic, std::ssize(counts)};
  comm.agree([&] {
    spectrum_ = values_ = plans_->allocate(volume(points_));
    for (int pass = pencils_.passes() - 1; pass >= 0 && periodic > 0; --pass) {
      const Range axes = intersect(pencils_.axes(pass), transformed);
      if (axes.empty() && pass > 0) continue;
      const Extent& own = pencils_.own(pass);
      const auto add_stage = [&](Range along, bool in_place) {
        const std::span<double> from = std::exchange(spectrum_, plans_->allocate(volume(own)));
        const bool real = plans_->stages.empty();
        plans_->plan(plans_->stages.emplace_back(Plans::Stage{pass, spectrum_}), along,
                     std::span(own).first(counts.size()), real ? points_ : Extent(),
                     (in_place ? spectrum_ : from).data());
      };
      const bool apart = axes.size() > 1 && volume(own) <= cached_numbers;
      add_stage({axes.begin + (apart ? 1 : 0), axes.end}, !plans_->stages.empty());
      if (apart) add_stage({axes.begin, axes.begin + 1}, false);
    }
  });
}

Fft::Fft(Fft&&) noexcept = default;
Fft& Fft::operator=(Fft&&) noexcept = default;
Fft::~Fft() = default;

Index Fft::waves() const {
  const std::span<const Range> own = pencils_.own(0);
  return volume(own) == 0 ? 0 : volume(own.first(counts_.size()).last(periodic_));
}

void Fft::wave(Index i, std::span<int> k) const {
  const Extent& own = pencils_.own(0);
  for (Index a = std::ssize(counts_) - 1, p = periodic_ - 1; p >= 0; i /= own[a--].size(), --p) {
    const auto j = static_cast<int>(own[a].begin + i % own[a].size());
    k[p] = 2 * j <= counts_[a] ? j : j - counts_[a];
  }
}

void Fft::forward() {
  const Plans::Stage* last = nullptr;
  for (const Plans::Stage& stage : plans_->stages) {
    if (last != nullptr && last->pass != stage.pass)
      pencils_.move(last->pass, stage.pass, last->data, stage.data);
    if (stage.forward) fftw_execute(stage.forward.get());
    last = &stage;
  }
  PetscLogFlops(plans_->flops);
}

void Fft::backward() {
  const Plans::Stage* last = nullptr;
  for (auto stage = plans_->stages.rbegin(); stage != plans_->stages.rend(); ++stage) {
    if (last != nullptr && last->pass != stage->pass)
      pencils_.move(last->pass, stage->pass, last->data, stage->data);
    if (stage->backward) fftw_execute(stage->backward.get());
    last = &*stage;
  }
  PetscLogFlops(plans_->flops);
}

}  // namespace throng
