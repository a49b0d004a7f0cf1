#include "throng/space/series.hpp"

#include <numeric>
#include "waves.hpp"

namespace throng {

Complex term_symbol(const Domain& domain, const Operator& op, const MultiIndex& term,
                    std::span<const int> wave) {
  Complex symbol = op.filter.symbol(wave);
  for (int a = 0; a < domain.size(); ++a) {
    const int order = op.filter.integral ? integrated : term[a];
    if (domain[a].periodic() && order != 0)
      symbol = times(symbol, wave_factor(domain[a], wave[a], order));
  }
  return symbol;
}

Series::Dimension Series::Dimension::periodic(int axis, int highest, bool halved) {
  Dimension dimension{axis};
  for (int k = 0; k <= highest; ++k) dimension.waves.push_back(k);
  for (int k = -highest; !halved && k < 0; ++k) dimension.waves.push_back(k);
  return dimension;
}

std::vector<int> Series::axis_order(const Domain& domain) {
  std::vector<int> order(domain.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(
      order, {}, [&](int a) { return std::pair(domain[a].spatial(), domain[a].periodic()); });
  return order;
}

std::vector<Index> Series::shape(std::span<const Dimension> dimensions) {
  std::vector<Index> counts;
  Index parts = 1;
  for (const Dimension& dimension : dimensions) {
    counts.push_back(dimension.size());
    if (!dimension.waves.empty()) parts = 2;
  }
  counts.push_back(parts);
  return counts;
}

Series::Series(const Comm& comm, Domain domain, std::vector<Dimension> dimensions, Extent own,
               std::vector<double> coefficients)
    : Field(comm),
      domain_(std::move(domain)),
      dimensions_(std::move(dimensions)),
      own_(std::move(own)),
      coefficients_(std::move(coefficients)) {
  std::vector<double> missing(dimensions_.size());
  for (std::size_t d = 0; d < missing.size() && volume(own_) > 0; ++d)
    missing[d] = static_cast<double>(dimensions_[d].size() - own_[d].size());
  comm.max(missing);
  for (const double count : missing) cut_.push_back(count > 0);
}

std::vector<double> Series::filtered(const Filter& filter) const {
  std::vector<double> result = coefficients_;
  if (!filter.smooths()) return result;
  const std::span<Complex> c = as_complex(std::span(result));
  const auto periodic = [](const Dimension& d) { return !d.waves.empty(); };
  const Index first = std::ranges::find_if(dimensions_, periodic) - dimensions_.begin();
  const Index period = volume(std::span(own_).subspan(first)) / 2;
  std::vector<int> wave(domain_.size());
  for (Index i = 0; i < std::min(period, std::ssize(c)); ++i) {
    for (Index d = std::ssize(dimensions_) - 1, rest = i; d >= first; rest /= own_[d--].size()) {
      if (periodic(dimensions_[d]))
        wave[dimensions_[d].axis] = dimensions_[d].waves[own_[d].begin + rest % own_[d].size()];
    }
    const Complex symbol = filter.symbol(wave);
    for (Index j = i; j < std::ssize(c); j += period) c[j] = times(symbol, c[j]);
  }
  return result;
}

std::vector<int> Series::orders(const Operator& op, const MultiIndex& term) const {
  std::vector<int> result;
  result.reserve(dimensions_.size());
  for (const Dimension& d : dimensions_)
    result.push_back(op.filter.integral && domain_[d.axis].spatial() ? integrated : term[d.axis]);
  return result;
}

}  // namespace throng
