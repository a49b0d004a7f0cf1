#include "scales.hpp"

#include <cmath>

#include "throng/solve/balance.hpp"

namespace throng {
namespace {

bool usable(double size) { return std::isfinite(size) && size > 0; }

/// The scale of field f, given those of the others as far as they are known.
double field_scale(std::span<const Balance> rows, std::vector<double> sizes, int f) {
  const double own = std::exchange(sizes[f], 0);
  std::vector<double> balancing;
  for (const Balance& row : rows) {
    const double size = (row.rms + row.response(sizes)) / row.by_field[f];
    if (usable(size)) balancing.push_back(size);
  }
  if (balancing.empty() || own > 1e-3 * std::ranges::min(balancing)) return own;
  double log_sum = 0;
  for (const double size : balancing) log_sum += std::log(size);
  return std::exp(log_sum / static_cast<double>(balancing.size()));
}

double constant_scale(std::span<const Balance> rows, std::span<const double> fields, int c,
                      double own) {
  double least = 0;
  for (const Balance& row : rows) {
    const double size = (row.rms + row.response(fields)) / row.by_constant[c];
    if (usable(size) && (least == 0 || size < least)) least = size;
  }
  return usable(least + own) ? least + own : 1;
}

}  // namespace

std::vector<double> column_peaks(const Comm& comm, ConstMatrixView values) {
  std::vector<double> peaks(values.columns);
  for (Index c = 0; c < values.columns; ++c) {
    for (const double v : values.column(c)) {
      if (!(std::abs(v) <= peaks[c])) peaks[c] = std::isnan(v) ? HUGE_VAL : std::abs(v);
    }
  }
  comm.max(peaks);
  return peaks;
}

Scales unit_scales(const Problem& problem, std::span<const Patch> patches) {
  return {std::vector<double>(problem.fields.size(), 1),
          std::vector<double>(problem.constants.size(), 1),
          std::vector<double>(patches.back().first_row + patches.back().system.rows(), 1)};
}

Scales measure_scales(const Comm& comm, const Problem& problem, std::span<const Patch> patches,
                      std::span<const double> z, std::span<const double> constants,
                      double extra_viscosity) {
  std::vector<Balance> rows;
  for (const Patch& patch : patches) {
    const System::Inputs inputs{patch.table, patch.part(z), constants, extra_viscosity};
    for (Balance& row : balance(comm, problem, patch.system, inputs, patch.sample.weights)) {
      rows.push_back(std::move(row));
    }
  }
  const int fields = static_cast<int>(problem.fields.size());
  Scales scales{column_peaks(comm, patches[0].part(z).column_block({0, fields}))};
  for (int f = 0; f < fields; ++f) {
    if (problem.fields[f].logarithmic) scales.fields[f] = std::max(scales.fields[f], 1.0);
  }
  // A second pass reaches the fields that only balance others found in the first.
  for (int pass = 0; pass < 2; ++pass) {
    for (int f = 0; f < fields; ++f) scales.fields[f] = field_scale(rows, scales.fields, f);
  }
  for (double& size : scales.fields) size = usable(size) ? size : 1;
  for (int c = 0; c < std::ssize(constants); ++c) {
    scales.constants.push_back(constant_scale(rows, scales.fields, c, std::abs(constants[c])));
  }
  for (const Balance& row : rows) {
    double size = row.rms + row.response(scales.fields);
    for (int c = 0; c < std::ssize(constants) && !usable(size); ++c) {
      size = row.by_constant[c] * scales.constants[c];
    }
    scales.rows.push_back(usable(size) ? size : 1);
  }
  return scales;
}

}  // namespace throng
