#include "throng/space/nodal_field.hpp"

#include <map>

#include "node_rows.hpp"
#include "throng/base/random.hpp"
#include "throng/linalg/blas.hpp"
#include "throng/space/convolver.hpp"

namespace throng {
namespace {

struct PlaceHash {
  std::size_t operator()(const Point& p) const {
    std::uint64_t hash = 0;
    for (const double x : p) hash = random_bits(hash, std::bit_cast<std::uint64_t>(x + 0.0));
    return hash;
  }
};

/// The distinct values of a list, and which of them each entry is.
template <class T, class Hash = std::hash<T>>
struct Distinct {
  std::vector<T> values;
  std::vector<Index> numbers;

  template <class Entry>
  Distinct(Index count, const Entry& entry) : numbers(count) {
    std::unordered_map<T, Index, Hash> known;
    for (Index i = 0; i < count; ++i) {
      const T value = entry(i);
      numbers[i] = i > 0 && value == values[numbers[i - 1]]
                       ? numbers[i - 1]
                       : known.try_emplace(value, std::ssize(values)).first->second;
      if (numbers[i] == std::ssize(values)) values.push_back(value);
    }
  }
};

/// A linear map from the nodes of one slab.
struct TimeRow {
  Index first = 0;
  std::vector<double> weights{1};
};

TimeRow time_row(const Slabs& slabs, const AxisMatrix& analysis, double t, int order) {
  const int slab = slabs.find(t);
  const AxisMatrix synthesis = slabs.synthesis({&t, 1}, order);
  const AxisMatrix::Piece& piece = analysis.pieces[slab];
  TimeRow row{piece.column, std::vector<double>(piece.entries.columns())};
  for (Index j = 0; j < piece.entries.columns(); ++j)
    row.weights[j] = dot(synthesis.pieces[0].entries.values(), piece.entries.column(j));
  return row;
}

}  // namespace

NodalField::NodalField(Domain domain, std::shared_ptr<const Cloud> cloud, Slabs time,
                       std::vector<double> values)
    : Field(cloud->comm()),
      domain_(std::move(domain)),
      cloud_(std::move(cloud)),
      time_(std::move(time)),
      times_(time_.count() > 0 ? time_.node_count() : 1),
      values_(cloud_->with_halo(std::move(values), times_)) {}

Matrix NodalField::in_time(std::span<const double> times, int order) const {
  const AxisMatrix analysis = time_.analysis();
  Matrix map(std::ssize(times), times_);
  for (Index i = 0; i < map.rows(); ++i) {
    const TimeRow row = time_row(time_, analysis, times[i], order);
    for (Index j = 0; j < std::ssize(row.weights); ++j) map(i, row.first + j) = row.weights[j];
  }
  return map;
}

std::vector<double> NodalField::by_stencils(std::span<const SpatialTerm> terms,
                                            std::span<const Point> places) const {
  const Index width = std::ssize(terms) * times_;
  std::vector<double> result(places.size() * width, std::numeric_limits<double>::quiet_NaN());
  comm().interruptible([&] {
    std::vector<std::pair<std::uint32_t, Index>> served;  // A node, and a place.
    for (Index i = 0; i < std::ssize(places); ++i) {
      if (i % 1024 == 0) heed_alarm();
      if (const auto node = cloud_->nearest(places[i])) served.emplace_back(*node, i);
    }
    std::ranges::sort(served);
    for (auto first = served.begin(); first != served.end();) {
      heed_alarm();
      const Stencil stencil = cloud_->stencil(first->first);
      Matrix coefficients(stencil.gp->size(), times_);
      for (Index j = 0; j < std::ssize(stencil.nodes); ++j) {
        for (Index t = 0; t < times_; ++t)
          coefficients(j, t) = values_[stencil.nodes[j] * times_ + t];
      }
      stencil.gp->solve(coefficients);
      Matrix right(stencil.gp->size(), std::ssize(terms));
      for (const std::uint32_t node = first->first; first != served.end() && first->first == node;
           ++first) {
        for (Index k = 0; k < right.columns(); ++k)
          stencil.covariances(places[first->second], terms[k].factors, right.column(k));
        gemm(Transpose::yes, Transpose::no, 1, coefficients, right, 0,
             {&result[first->second * width], times_, right.columns(), times_});
      }
    }
  });
  return result;
}

std::vector<double> NodalField::in_space(std::span<const SpatialTerm> terms,
                                         std::span<const Point> places) const {
  const Index width = std::ssize(terms) * times_;
  const auto [delivery, arrived] = cloud_->deliver(places);
  std::vector<double> result = delivery.backward(by_stencils(terms, arrived), width);
  if (std::ranges::none_of(terms, [](const SpatialTerm& term) { return term.kernel.has_value(); }))
    return result;

  const ShapeRule<Point> rule = cloud_->rule();
  std::vector<double> loads = by_stencils(std::array{SpatialTerm{plain_value}}, rule.nodes);
  for (Index i = 0; i < std::ssize(loads); ++i) loads[i] *= rule.weights[i / times_];
  const Convolver convolver(*cloud_);
  std::vector<double> convolved(places.size() * times_);
  for (Index k = 0; k < std::ssize(terms); ++k) {
    if (!terms[k].kernel) continue;
    convolver.apply(*terms[k].kernel, rule.nodes, loads, times_, places, convolved);
    for (Index i = 0; i < std::ssize(convolved); ++i)
      result[i / times_ * width + k * times_ + i % times_] += convolved[i];
  }
  return result;
}

Matrix NodalField::evaluate(std::span<const Operator> operators, ConstMatrixView points) const {
  constexpr Index most_numbers = Index{1} << 22;  // Of the lines that a rank holds at once.
  const std::optional<int> time = domain_.time_axis();
  const Distinct<Point, PlaceHash> places(
      points.rows, [&](Index i) { return cloud_->shape().place(points, i); });
  const Distinct<double> moments(points.rows, [&](Index i) { return time ? points(i, *time) : 0; });

  std::vector<SpatialTerm> terms;
  std::vector<Index> columns;
  std::map<int, std::vector<TimeRow>> rows;  // By order and moment.
  const AxisMatrix analysis = time ? time_.analysis() : AxisMatrix();
  for (Index c = 0; c < std::ssize(operators); ++c) {
    for (const SpatialTerm& term : spatial_terms(operators[c], domain_)) {
      terms.push_back(term);
      columns.push_back(c);
      std::vector<TimeRow>& own = rows[term.time_order];
      while (own.size() < moments.values.size())
        own.push_back(time ? time_row(time_, analysis, moments.values[own.size()], term.time_order)
                           : TimeRow());
    }
  }

  Matrix result(points.rows, std::ssize(operators));
  const Index width = std::ssize(terms) * times_;
  const auto rounds = static_cast<Index>(
      comm().max(std::ceil(1.0 * std::ssize(places.values) * width / most_numbers)));
  for (Index round = 0; round < rounds; ++round) {
    const Range run = share(std::ssize(places.values), round, rounds);
    const std::vector<double> all =
        in_space(terms, std::span(places.values).subspan(run.begin, run.size()));
    for (Index k = 0; k < std::ssize(terms); ++k) {
      const std::vector<TimeRow>& own = rows[terms[k].time_order];
      for (Index i = 0; i < points.rows; ++i) {
        if (!run.contains(places.numbers[i])) continue;
        const TimeRow& row = own[moments.numbers[i]];
        result(i, columns[k]) +=
            dot(row.weights, std::span(all).subspan((places.numbers[i] - run.begin) * width +
                                                    k * times_ + row.first));
      }
    }
  }
  return result;
}

Record NodalField::save() const {
  Record record{kind};
  record.put("degree", std::array{cloud_->degree()});
  save_spacing(cloud_->shape(), cloud_->spacing(), record, "");
  std::vector<double> corners;
  for (const auto& [tip, power] : cloud_->singularities())
    corners.insert(corners.end(), {tip[0], tip[1], power});
  record.put("corners", corners);
  record.put("cuts", time_.cuts);
  record.put("degrees", time_.degrees);
  record.arrays["nodes"] = {
      {cloud_->total(), node_width}, rows_of_nodes(cloud_->nodes()), true, cloud_->numbers()};
  record.arrays["values"] = {{cloud_->total(), times_},
                             {values_.begin(), values_.begin() + cloud_->size() * times_},
                             true,
                             cloud_->numbers()};
  return record;
}

std::shared_ptr<const NodalField> NodalField::load(const Comm& comm, const Domain& domain,
                                                   const Record& record) {
  const std::optional<int> time = domain.time_axis();
  const int dimension = domain.size() - (time ? 1 : 0);
  if (dimension < 1 || dimension > most_shape_axes)
    record.refuse("nodes", "does not suit the domain");
  const std::shared_ptr<const Shape> shape = shape_of(domain);
  const Slabs slabs = load_slabs(domain, record, "");
  const Index times = time ? slabs.node_count() : 1;
  const Array& nodes = record.array("nodes");
  const Array& values = record.array("values");
  if (!nodes.distributed || nodes.shape.size() != 2 || nodes.shape[1] != node_width ||
      !values.distributed || values.shape != std::vector{nodes.shape[0], times}) {
    record.refuse("values", "does not match the nodes");
  }
  comm.agree([&] {
    const std::vector<double>& rows = record.reals("nodes");
    for (std::size_t end = node_width; end <= rows.size(); end += node_width) {
      if (!(rows[end - 2] > 0 && rows[end - 2] <= shape->size() && rows[end - 1] >= -1 &&
            rows[end - 1] < shape->face_count()))
        record.refuse("nodes", "has a spacing or a face that cannot be");
    }
  });
  std::vector<Singularity> corners;
  for (std::span c(record.reals("corners")); !c.empty(); c = c.subspan(3)) {
    if (c.size() < 3 || dimension != 2 || !(c[2] > 0 && c[2] < 1))
      record.refuse("corners", "has a corner that cannot be");
    corners.push_back({{c[0], c[1]}, c[2]});
  }
  auto cloud = std::make_shared<const Cloud>(comm, shape, load_spacing(*shape, record, ""),
                                             record.integers("degree", 2, 10, 1)[0],
                                             std::move(corners), nodes_of_rows(nodes.values));
  std::vector<double> settled = cloud->settle(values.values, times);
  return std::make_shared<NodalField>(domain, std::move(cloud), slabs, std::move(settled));
}

}  // namespace throng
