/// The transforms of WallModes.
#include <petsclog.h>

#include "wall_modes.hpp"

namespace throng::tensor {

void WallModes::move_to(int pass) {
  if (pass == pass_) return;
  for (int slot = 0; slot < fields_; ++slot)
    grid_.pencils().move(pass_, pass, now_[slot], next_[slot]);
  std::swap(now_, next_);
  pass_ = pass;
}

void WallModes::lift(const Wall& wall) {
  const Extent& box = grid_.pencils().own(pass_);
  const Range times = grid_.times(box);
  if (times.empty()) return;
  const auto [outer, inner] = Fibres(box, wall.place);
  const Index n = box[wall.place].size();
  const Index lines = outer * inner;
  const auto at_end = [&, inner = inner](Index o, int s) { return (o * n + s * (n - 1)) * inner; };
  // A column for each field at each end.
  Matrix residuals(lines, 2 * fields_);
  Matrix values(lines, 2 * fields_);
  for (int s = 0; s < 2; ++s) {
    for (int e = 0; e < fields_; ++e) {
      for (Index o = 0; o < outer; ++o) {
        for (Index i = 0; i < inner; ++i)
          values(o * inner + i, e) = wall.owned[i] * now_[e][at_end(o, s) + i];
      }
    }
    gemm(Transpose::no, Transpose::yes, 1, values.view().column_block({0, fields_}), wall.mixing[s],
         0, {&residuals(0, s), lines, fields_, 2 * lines});
  }
  for (int f = 0; f < fields_; ++f) {
    gemm(Transpose::no, Transpose::yes, 1, residuals.view().column_block({2 * f, 2 * f + 2}),
         wall.bases[f]->lift, 0, values.view().column_block({2 * f, 2 * f + 2}));
  }
  std::vector<double> pulled(2 * inner);
  for (int e = 0; e < fields_; ++e) {
    const int own = field_of(e);
    const Matrix& pull = wall.bases[own]->pull;
    const bool given = has_conditions(e);
    for (Index o = 0; o < outer; ++o) {
      for (Index i = 0; i < inner && given; ++i) {
        for (int s = 0; s < 2 && wall.owned[i] != 0; ++s)
          now_[e][at_end(o, s) + i] = values(o * inner + i, 2 * own + s);
      }
      if (!wall.inside[o]) continue;
      std::ranges::fill(pulled, 0);
      for (int f = 0; f < fields_; ++f) {
        const double factor = wall.diffusion[e](times.begin + o / (outer / times.size()), f);
        for (int s = 0; s < 2 && factor != 0; ++s) {
          for (Index i = 0; i < inner; ++i)
            pulled[s * inner + i] += factor * values(o * inner + i, 2 * f + s);
        }
      }
      double* line = &now_[e][at_end(o, 0)];
      if (inner == 1) {
        const auto [low, high] = std::pair(pulled[0], pulled[1]);
        for (Index j = 0; j < n; ++j) line[j] -= pull(j, 0) * low + pull(j, 1) * high;
        continue;
      }
      for (Index j = 1; j < n - 1; ++j) {
        const auto [low, high] = std::pair(pull(j, 0), pull(j, 1));
        for (Index i = 0; i < inner; ++i)
          line[j * inner + i] -= low * pulled[i] + high * pulled[inner + i];
      }
    }
  }
  PetscLogFlops(4.0 * static_cast<double>(fields_ * lines * n));
}

void WallModes::extend(const Wall& wall, int field) {
  const Extent& box = grid_.pencils().own(pass_);
  const Fibres lines(box, wall.place);
  const Index n = box[wall.place].size();
  std::vector<double>& ends = next_[field];
  wall.bases[field]->ends.apply(lines, now_[field].data(), ends.data());
  for (Index line = 0; line < 2 * lines.outer; ++line) {
    double* to = &now_[field][(line / 2 * n + line % 2 * (n - 1)) * lines.inner];
    for (Index i = 0; i < lines.inner; ++i) to[i] += wall.owned[i] * ends[line * lines.inner + i];
  }
}

std::vector<std::span<const double>> WallModes::to_modes(std::span<const double> f) {
  std::vector<std::span<const double>> modes(fields_);
  for (int e = 0; e < fields_; ++e) modes[e] = system_.layout().field(f, e);
  if (walls_.empty()) return modes;
  pass_ = grid_.fft().home();
  for (int e = 0; e < fields_; ++e) std::ranges::copy(modes[e], now_[e].begin());
  for (auto wall = walls_.rbegin(); wall != walls_.rend(); ++wall) {
    move_to(grid_.pencils().pass_of(wall->place));
    lift(*wall);
    const Extent& box = grid_.pencils().own(pass_);
    for (int e = 0; e < fields_ && volume(box) > 0; ++e)
      wall->bases[field_of(e)]->forward.apply({box, wall->place}, now_[e].data(), next_[e].data());
    std::swap(now_, next_);
  }
  move_to(0);
  for (int e = 0; e < fields_; ++e)
    modes[e] = std::span(now_[e]).first(volume(grid_.pencils().own(0)));
  return modes;
}

std::vector<std::span<double>> WallModes::room(std::span<double> step) {
  std::vector<std::span<double>> modes(fields_);
  for (int f = 0; f < fields_; ++f) {
    modes[f] = walls_.empty() ? system_.layout().field(step, f)
                              : std::span(next_[f]).first(volume(grid_.pencils().own(0)));
  }
  return modes;
}

void WallModes::to_nodes(std::span<double> step) {
  if (walls_.empty()) return;
  const Index size = volume(grid_.pencils().own(0));
  const Index run = volume(std::span(grid_.pencils().own(0)).subspan(grid_.walls().end));
  const Index slice = std::ssize(faces_) * run;
  for (Index mode = 0; mode < std::ssize(faces_); ++mode) {
    for (int e = 0; e < fields_ && faces_[mode]; ++e) {
      const double* from = now_[e].data();
      double* to = next_[field_of(e)].data();
      for (Index first = has_conditions(e) ? mode * run : size; first < size; first += slice) {
        for (Index i = first; i < first + run; ++i) to[i] = from[i];
      }
    }
  }
  std::swap(now_, next_);
  for (const Wall& wall : walls_) {
    move_to(grid_.pencils().pass_of(wall.place));
    const Extent& box = grid_.pencils().own(pass_);
    if (volume(box) == 0) continue;
    for (int f = 0; f < fields_; ++f)
      wall.bases[f]->backward.apply({box, wall.place}, now_[f].data(), next_[f].data());
    std::swap(now_, next_);
    for (int e = 0; e < fields_; ++e) {
      if (has_conditions(e)) extend(wall, field_of(e));
    }
  }
  move_to(grid_.fft().home());
  for (int f = 0; f < fields_; ++f)
    std::copy_n(now_[f].begin(), system_.layout().field_size,
                system_.layout().field(step, f).begin());
}

}  // namespace throng::tensor
