/// A Series in a file. The coefficients are one row-major list, of which each rank has a run.
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "throng/base/error.hpp"
#include "throng/space/series.hpp"

namespace throng {
namespace {

constexpr int highest_degree = 1 << 24;
/// A record that asks for more coefficients is refused before anything is made of that size.
constexpr double most_coefficients = 1e12;

InputError damaged(const std::string& cause) {
  return InputError("the solution file is damaged: " + cause);
}

std::vector<Series::Dimension> read_dimensions(const Domain& domain, const Record& record) {
  std::vector<Series::Dimension> dimensions;
  const std::vector<int> order = Series::axis_order(domain);
  double size = 1;
  for (const int a : order) {
    const std::string number = std::to_string(a);
    const bool periodic = domain[a].periodic();
    const std::vector<int> degrees =
        record.integers("degrees_" + number, 0, highest_degree, periodic ? 1 : -1);
    const double count = std::accumulate(degrees.begin(), degrees.end(), 1.0 * degrees.size());
    size *= count;
    if (count > highest_degree || size > most_coefficients)
      throw damaged("the degrees of a series are too high");
    if (periodic) {
      dimensions.push_back(Series::Dimension::periodic(a, degrees[0], a == order.back()));
      continue;
    }
    dimensions.push_back({a, {}, {record.reals("cuts_" + number), degrees}});
    if (!dimensions.back().slabs.span(domain[a]))
      throw damaged("the slabs of a series do not cover its axis");
  }
  return dimensions;
}

/// Space, with its first two axes exchanged and the last of several halved, and then time.
std::vector<Series::Dimension> read_periodic_dimensions(const Domain& domain,
                                                        const Record& record) {
  const auto in_time = [](const Axis& axis) { return !axis.spatial(); };
  if (!domain.periodic_space() || std::ranges::count_if(domain.axes, in_time) > 1) {
    throw damaged("a series needs periodic space and at most one time axis");
  }
  const std::vector<int> degrees = record.integers("degrees", 0, highest_degree, domain.size());
  double size = 1;
  for (const int degree : degrees) size *= degree + 1;
  if (size > most_coefficients) throw damaged("the degrees of a series are too high");
  std::vector<int> space = Series::axis_order(domain);
  const std::optional<int> time = domain.time_axis();
  if (time) std::erase(space, *time);
  const int halved = space.size() > 1 ? space.back() : -1;
  if (space.size() > 1) std::swap(space[0], space[1]);
  std::vector<Series::Dimension> dimensions;
  dimensions.reserve(domain.size());
  for (const int a : space)
    dimensions.push_back(Series::Dimension::periodic(a, degrees[a], a == halved));
  if (time) dimensions.push_back({*time, {}, Slabs::single(domain[*time], degrees[*time])});
  return dimensions;
}

/// Collective. Whether the runs of all ranks hold each of so many entries once.
bool cover(const Comm& comm, Range own, Index total) {
  const std::vector<double> ends = comm.gather(std::array{1.0 * own.begin, 1.0 * own.end});
  std::vector<std::pair<double, double>> runs;
  for (std::size_t i = 0; i < ends.size(); i += 2) {
    if (ends[i] < ends[i + 1]) runs.emplace_back(ends[i], ends[i + 1]);
  }
  std::ranges::sort(runs);
  double next = 0;
  for (const auto& [begin, end] : runs) {
    if (begin != std::exchange(next, end)) return false;
  }
  return next == static_cast<double>(total);
}

}  // namespace

Record Series::save() const {
  Record record{kind};
  // One that came from a file of version 1 keeps its own order of the dimensions.
  const bool periodic_order =
      !std::ranges::equal(dimensions_, axis_order(domain_), {}, &Dimension::axis) ||
      (!dimensions_.back().waves.empty() && dimensions_.back().waves.back() < 0);
  std::vector<int> highest(domain_.size());
  for (const auto& [axis, waves, slabs] : dimensions_) {
    const std::vector<int> degrees =
        waves.empty() ? slabs.degrees : std::vector{std::ranges::max(waves)};
    highest[axis] = degrees[0];
    if (periodic_order) continue;
    record.put("degrees_" + std::to_string(axis), degrees);
    if (waves.empty()) record.put("cuts_" + std::to_string(axis), slabs.cuts);
  }
  const std::vector<Index> counts = shape(dimensions_);
  Array array{{volume(whole_extent(counts))}, {}, true};
  if (periodic_order) {
    record.kind = periodic_kind;
    record.put("degrees", highest);
    array.shape = counts;
  }
  array.rows = comm().share(array.shape[0]);
  const Index width = volume(whole_extent(std::span(array.shape).subspan(1)));
  array.values.resize(array.rows.size() * width);
  const Block have = Block::dense(own_);
  Exchange(comm(), {&have, 1},
           blocks_of_run(counts, {array.rows.begin * width, array.rows.end * width}))
      .forward(coefficients_, array.values);
  record.arrays["coefficients"] = std::move(array);
  return record;
}

std::shared_ptr<const Field> load_series(const Comm& comm, const Domain& domain,
                                         const Record& record) {
  std::vector<Series::Dimension> dimensions;
  std::vector<Index> shape;
  std::span<const double> values;
  Range run;
  comm.agree([&] {
    const bool periodic = record.kind == Series::periodic_kind;
    dimensions = (periodic ? read_periodic_dimensions : read_dimensions)(domain, record);
    shape = Series::shape(dimensions);
    const Index total = volume(whole_extent(shape));
    const Array& array = record.array("coefficients");
    if (array.shape != (periodic ? shape : std::vector{total})) {
      throw damaged("the coefficients of a series do not match its degrees");
    }
    const Range all{0, array.shape[0]};
    const Range held = array.distributed ? array.rows : all;
    const Index width = total / all.size();
    const bool inside = held.begin == held.end || intersect(held, all) == held;
    if (!inside || held.size() * width != std::ssize(array.values)) {
      throw damaged("some coefficients of a series are missing");
    }
    if (!std::ranges::all_of(array.values, [](double v) { return std::isfinite(v); })) {
      throw damaged("a coefficient of a series is not finite");
    }
    const Range rows = array.distributed ? held : comm.share(all.size());
    if (rows.empty()) return;
    run = {rows.begin * width, rows.end * width};
    values = std::span(array.values).subspan(run.begin - held.begin * width, run.size());
  });
  if (!cover(comm, run, volume(whole_extent(shape)))) {
    throw damaged("some coefficients of a series are missing or repeated");
  }
  const Block want = Block::dense(Pencils(comm, shape).own(0));
  std::vector<double> coefficients(volume(want.extent));
  Exchange(comm, blocks_of_run(shape, run), {&want, 1}).forward(values, coefficients);
  return std::make_shared<Series>(comm, domain, std::move(dimensions), want.extent,
                                  std::move(coefficients));
}

}  // namespace throng
