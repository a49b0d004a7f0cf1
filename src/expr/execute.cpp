/// Runs a Program.
#include <cmath>

#include "program.hpp"
#include "scalar.hpp"
#include "throng/base/alarm.hpp"
#include "throng/base/vector_functions.hpp"

namespace throng {
namespace {

/// A register takes 1 KiB, so those of a typical system fit in the first-level cache.
constexpr Index batch = 128;

/// Whole vectors of this many numbers go through every loop, whatever the instruction set.
constexpr Index lanes = 8;

/// The last few points are padded to a whole vector: scalar and vector functions round
/// differently, and a point's value must not depend on its place in the batch.
template <class Function>
void map(Function f, const double* a, const double* b, double* result, Index count) {
  const auto sweep = [f](const double* x, const double* y, double* z, Index n) {
#pragma omp simd
    for (Index i = 0; i < n; ++i) z[i] = f(x[i], y[i]);
  };
  const Index whole = count - count % lanes;
  sweep(a, b, result, whole);
  if (whole == count) return;
  std::array<double, lanes> x{};
  std::array<double, lanes> y{};
  for (Index i = 0; i < lanes; ++i) {
    x[i] = a[std::min(whole + i, count - 1)];
    y[i] = b[std::min(whole + i, count - 1)];
  }
  sweep(x.data(), y.data(), x.data(), lanes);
  std::copy_n(x.begin(), count - whole, result + whole);
}

}  // namespace

void Program::execute(const Instruction& instruction, std::span<double* const> slots, Index count) {
  const auto loop = [&](auto f) {
    map(f, slots[instruction.a], slots[instruction.b], slots[instruction.result], count);
  };
  const double number = instruction.number;
  switch (instruction.form) {
    case Form::general:
      return with_scalar_function(instruction.op, loop);
    case Form::fill:
      std::fill_n(slots[instruction.result], count, number);
      return;
    case Form::scale:
      return loop([number](double a, double) { return number * a; });
    case Form::axpy:
      return loop([number](double a, double b) { return number * a + b; });
    case Form::root:
      return loop([](double a, double) { return std::sqrt(a); });
    case Form::soft_inverse_root:
      return loop([](double a, double) { return zero_if_infinite(1 / std::sqrt(a)); });
  }
}

void Program::run(Index count, std::span<const double* const> columns,
                  std::span<const double> scalars, std::span<double* const> outputs) const {
  if (count == 0) return;
  const Index width = std::min(batch, (count + lanes - 1) / lanes * lanes);
  const Index external = std::ssize(columns) + std::ssize(outputs);
  std::vector<double> storage((slots_ - external) * width + lanes);
  void* start = storage.data();
  std::size_t room = storage.size() * sizeof(double);
  auto* registers = static_cast<double*>(std::align(lanes * sizeof(double), 0, start, room));

  std::vector<double*> slots(slots_);
  for (Index s = external; s < slots_; ++s) slots[s] = registers + (s - external) * width;
  for (Index s = 0; s < std::ssize(scalars); ++s)
    std::fill_n(slots[external + s], width, scalars[s]);
  for (const Instruction& instruction : once_) execute(instruction, slots, width);

  for (Index first = 0; first < count; first += batch) {
    if (first % (64 * batch) == 0) heed_alarm();
    auto slot = slots.begin();
    // No instruction writes to a column.
    for (const double* column : columns) *slot++ = const_cast<double*>(column) + first;
    for (double* output : outputs) *slot++ = output + first;
    const Index size = std::min(batch, count - first);
    for (const Instruction& instruction : each_) execute(instruction, slots, size);
  }
}

}  // namespace throng
