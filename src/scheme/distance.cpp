/// How far apart two solutions are.
#include "magnitudes.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

/// Collective. Raises the gap of each value to those of the controls that are formulas of it.
void add_control_gaps(const Comm& comm, const Problem& problem, const Sample& where,
                      const Solution& a, const Solution& b, const std::vector<bool>& counts,
                      std::vector<double>& gaps) {
  constexpr double vanishing_control = 1e-9;  // Below this, it is zero but for rounding.
  const auto choices = [&](const Solution& s, std::vector<Expr> rows) {
    for (Expr& row : rows) {  // It may be in the game's other form.
      row = substitute(row, [&](const Expr& leaf) {
        const Probe* probe = leaf.as_probe();
        if (probe == nullptr ||
            s.fields[probe->field].logarithmic == problem.fields[probe->field].logarithmic)
          return leaf;
        const Expr own = Expr::field(probe->field, problem.domain.size());
        return derivative(s.fields[probe->field].logarithmic ? exp(own) : log(own), probe->orders);
      });
    }
    return Evaluation(System(rows), where, s).results();
  };
  for (const Output& output : problem.outputs) {
    if (!output.control || a.fields.size() != b.fields.size()) continue;
    const Matrix first = choices(a, output.values);
    const Matrix second = choices(b, output.values);
    std::array<double, 2> peaks{};
    for (Index k = 0; k < first.columns(); ++k) {
      for (Index i = 0; i < first.rows(); ++i) {
        if (counts[i])
          peaks = {worse(peaks[0], std::abs(first(i, k) - second(i, k))),
                   std::max(peaks[1], std::abs(second(i, k)))};
      }
    }
    comm.max(peaks);
    double& gap = gaps[problem.populations[0].game.value().value];
    gap = worse(gap, peaks[0] / (peaks[1] > vanishing_control ? peaks[1] : 1));
  }
}

}  // namespace

std::vector<double> distance(const Comm& comm, const Problem& problem, std::span<const int> modes,
                             const Solution& a, const Solution& b, const Inspection& of_b,
                             const std::optional<Domain>& part) {
  const Sample where =
      problem.geometry_in(part.value_or(problem.judged_domain()))
          ->check_points(comm.part(), {}, modes, point_limit(problem.domain, modes, comm.size()));
  const std::vector<Operator> operators = value_operators(problem);
  const Matrix first = a.apply(operators, where);
  const Matrix second = b.apply(operators, where);
  const std::vector<bool> counts = inhabited(comm, problem, second);
  std::vector<double> gaps(problem.fields.size());
  std::vector<double> peaks(problem.fields.size());
  for (int f = 0; f < std::ssize(gaps); ++f) {
    const auto value = [f](const Solution& s, double v) {
      return s.fields[f].logarithmic ? std::exp(v) : v;
    };
    const bool everywhere = problem.with_value(f) == nullptr;
    for (Index i = 0; i < first.rows() && !problem.fields[f].hidden; ++i) {
      if (!everywhere && !counts[i]) continue;
      gaps[f] = worse(gaps[f], std::abs(value(a, first(i, f)) - value(b, second(i, f))));
      peaks[f] = std::max(peaks[f], std::abs(value(b, second(i, f))));
    }
  }
  comm.max(gaps);
  comm.max(peaks);
  // A field may be larger in the margin of a window, which does not count; but one that is far
  // smaller than its size is zero.
  constexpr double least_peak = 0.01;
  const bool margin = b.domain != problem.domain;
  for (std::size_t f = 0; f < gaps.size(); ++f) {
    const double size = of_b.field_sizes[f];
    gaps[f] /= margin && peaks[f] > least_peak * size ? peaks[f] : size;
  }
  add_control_gaps(comm, problem, where, a, b, counts, gaps);
  for (std::size_t c = 0; c < problem.constants.size(); ++c) {
    const double gap = std::abs(a.constants[c].value - b.constants[c].value);
    gaps.push_back(problem.constants[c].hidden ? 0 : worse(0, gap / of_b.constant_sizes[c]));
  }
  return gaps;
}

}  // namespace throng
