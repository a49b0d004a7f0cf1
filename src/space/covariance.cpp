#include <array>

#include "lattice_covariance.hpp"
#include "line_expansion.hpp"
#include "local_covariance.hpp"
#include "smoothed_covariance.hpp"
#include "throng/base/alarm.hpp"

namespace throng {
namespace {

using Sums = std::vector<std::vector<LocalCovariance::Pair>>;

/// The entries that read `field` through no smoother.
std::vector<int> unsmoothed_entries(const Functionals& set, int field) {
  std::vector<int> entries = set.reading(field);
  std::erase_if(entries, [&](int k) { return set.op(k).filter.smooths(); });
  return entries;
}

/// Where a sum goes: it is one operator of a, on one row of b.
struct Destination {
  int row;
  std::vector<int> entries;  ///< Those of a that read the operator.
};

Sums sums_between(const Functionals& a, const Functionals& b, int field,
                  std::vector<Destination>& destinations) {
  std::map<int, std::vector<int>> by_operator;
  std::map<int, std::vector<int>> by_row;
  for (const int k : unsmoothed_entries(a, field)) by_operator[a.entries[k].column].push_back(k);
  for (const int k : unsmoothed_entries(b, field)) by_row[b.entries[k].row].push_back(k);
  Sums sums;
  for (const auto& [row, sources] : by_row) {
    for (const auto& [column, entries] : by_operator) {
      destinations.push_back({row, entries});
      sums.emplace_back();
      for (const int k : sources) sums.back().push_back({&a.operators[column], &b.op(k), k});
    }
  }
  return sums;
}

/// The part of expand() without smoothers, source by source; or only what integrals enter.
void add_pointwise_expansion(const Kernel& kernel, int field, const Functionals& set,
                             bool only_integrals, std::span<const Operator> operators,
                             ConstMatrixView points, MatrixView out) {
  Sums sums;
  std::vector<Index> columns;
  for (const Operator& op : operators) {
    std::vector<LocalCovariance::Pair> sum;
    for (const int k : unsmoothed_entries(set, field)) {
      const bool integral = op.filter.integral || set.op(k).filter.integral;
      if (!op.filter.smooths() && (integral || !only_integrals))
        sum.push_back({&op, &set.op(k), k});
    }
    if (sum.empty()) continue;
    sums.push_back(std::move(sum));
    columns.push_back(&op - operators.data());
  }
  if (sums.empty() || set.size() == 0) return;
  LocalCovariance pairs(kernel, points, set, sums);
  std::array<double, LocalCovariance::batch> seen{};
  for (const Range run : batches(points.rows, LocalCovariance::batch)) {
    pairs.move_targets(run);
    for (Index j = 0; j < set.size(); ++j) {
      if (j % 256 == 0) heed_alarm();
      pairs.move_source(j);
      for (std::size_t s = 0; s < sums.size(); ++s) {
        pairs.evaluate(s, 1, seen.data());
        double* target = &out(run.begin, columns[s]);
        for (Index i = 0; i < run.size(); ++i) target[i] += seen[i];
      }
    }
  }
}

}  // namespace

struct Covariance::Parts {
  Parts(const Kernel& kernel, int field, const Functionals& rows, const Functionals& columns)
      : a(rows),
        local(kernel, a.points, columns, sums_between(a, columns, field, destinations)),
        lattice(LatticeCovariance::make(kernel, field, a, columns)) {
    if (!lattice) smoothed.emplace(kernel, field, a, columns);
  }

  void add_local(double scale, Range down, Range across, MatrixView out) {
    std::array<double, LocalCovariance::batch> seen{};
    for (const Range run : batches(down.size(), LocalCovariance::batch)) {
      local.move_targets({down.begin + run.begin, down.begin + run.end});
      for (Index j = 0; j < across.size(); ++j) {
        local.move_source(across.begin + j);
        for (std::size_t s = 0; s < destinations.size(); ++s) {
          local.evaluate(s, scale, seen.data());
          for (const int k : destinations[s].entries) {
            const double* weight = &a.weights(down.begin + run.begin, k);
            double* target = &out(a.entries[k].row * down.size() + run.begin,
                                  destinations[s].row * across.size() + j);
#pragma omp simd
            for (Index i = 0; i < run.size(); ++i) target[i] += weight[i] * seen[i];
          }
        }
      }
    }
  }

  Functionals a;
  std::vector<Destination> destinations;
  LocalCovariance local;
  std::optional<LatticeCovariance> lattice;
  std::optional<SmoothedCovariance> smoothed;
};

Covariance::Covariance(const Kernel& kernel, int field, const Functionals& a, const Functionals& b)
    : parts_(std::make_unique<Parts>(kernel, field, a, b)) {}

Covariance::~Covariance() = default;

void Covariance::add(double scale, Range down, Range across, MatrixView out) {
  if (!parts_->destinations.empty()) parts_->add_local(scale, down, across, out);
  if (parts_->lattice) parts_->lattice->add(scale, down, across, out);
  if (parts_->smoothed) parts_->smoothed->add(scale, down, across, out);
}

void add_covariance(const Kernel& kernel, int field, double scale, const Functionals& a,
                    const Functionals& b, MatrixView out) {
  Covariance(kernel, field, a, b).add(scale, {0, a.size()}, {0, b.size()}, out);
}

Matrix expand(const Kernel& kernel, int field, std::span<const Functionals> sources,
              std::span<const Operator> operators, ConstMatrixView points) {
  Matrix result(points.rows, std::ssize(operators));
  if (points.rows == 0) return result;
  for (const Functionals& set : sources) {
    const Lines lines = find_lines(set.points);
    const Range lined{0, lines.length * lines.count};
    if (!lined.empty()) {
      add_line_expansion(kernel, field, set.at(lined), lines, operators, points, result);
      add_pointwise_expansion(kernel, field, set.at(lined), true, operators, points, result);
    }
    add_pointwise_expansion(kernel, field, set.at({lined.end, set.size()}), false, operators,
                            points, result);
  }
  add_smoothed_expansion(kernel, field, sources, operators, points, result);
  return result;
}

}  // namespace throng
