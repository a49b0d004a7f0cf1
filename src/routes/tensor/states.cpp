/// Between the vectors of Equations and solutions.
#include "equations.hpp"
#include "throng/scheme/evaluation.hpp"

namespace throng::tensor {

void Equations::take(const Solution& from, std::span<double> x) {
  const Domain& domain = problem_.domain;
  std::vector<double> values(groups_[0].points().size());
  std::vector<double> numbers(layout_.tail_size());
  for (int f = 0; f < std::ssize(problem_.fields); ++f) {
    const Operator value = Operator::value(f, domain.size());
    const int slot = structure_.slots[f];
    Grid nodes = grid_.grid();
    for (int a = 0; a < domain.size() && slot >= layout_.fields; ++a) {
      if (domain[a].spatial()) nodes.axes[a].resize(1);
    }
    const Matrix sampled = from.fields[f].field->sample({&value, 1}, nodes);
    if (slot < layout_.fields) {
      grid_.collect(sampled.values(), {0, layout_.times}, values);
      add_spectrum(values, layout_.field(x, slot));
    } else {
      std::ranges::copy(comm().gather(sampled.values()), &numbers[layout_.in_tail(slot, 0)]);
    }
  }
  std::ranges::copy(from.constant_values(), numbers.begin());
  if (layout_.root) std::ranges::copy(numbers, layout_.tail(x).begin());
}

Solution Equations::solution(std::span<const double> x) {
  const std::vector<double> numbers = tail(x);
  std::vector<std::shared_ptr<const Field>> fields(problem_.fields.size());
  for (std::size_t f = 0; f < fields.size(); ++f)
    fields[f] = grid_.series(spectrum(x, numbers, structure_.slots[f]));
  return name_solution(problem_, std::move(fields), numbers);
}

std::vector<double> Equations::largest_values(std::span<const double> x) {
  std::vector<double> largest(layout_.slots());
  for (int slot = 0; slot < (layout_.root ? layout_.slots() : layout_.fields); ++slot) {
    const std::span<const double> values =
        slot < layout_.fields
            ? to_points(layout_.field(x, slot))
            : layout_.tail(x).subspan(layout_.in_tail(slot, 0),
                                      layout_.is_profile(slot) ? layout_.times : 1);
    largest[slot] = peak({values.data(), std::ssize(values), 1, std::ssize(values)});
  }
  return largest;
}

}  // namespace throng::tensor
