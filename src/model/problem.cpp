#include "throng/model/problem.hpp"

#include <cmath>

#include "throng/base/pairing.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/model/detail.hpp"

namespace throng {

bool Problem::logarithmic() const { return std::ranges::any_of(fields, &Unknown::logarithmic); }
bool Problem::inviscid() const { return std::ranges::any_of(populations, &Population::inviscid); }
bool Problem::convolves_within_walls() const {
  return !domain.periodic_space() && std::ranges::any_of(probes(rows()), [](const Expr& leaf) {
    return leaf.as_probe()->filter.smooths();
  });
}

bool Problem::holds_points() const {
  return std::ranges::any_of(constraints, [](const Constraint& c) { return !c.held.empty(); });
}

bool Problem::jumps_at_exit() const {
  return std::ranges::any_of(populations, &Population::jumps_at_exit);
}

const Population* Problem::with_value(int field) const {
  const auto found = std::ranges::find_if(
      populations, [&](const Population& p) { return p.game && p.game->value == field; });
  return found == populations.end() ? nullptr : &*found;
}

bool Problem::is_density(int field) const {
  return std::ranges::count(populations, field, &Population::density) > 0;
}

Expr Problem::plain_field(int f) const {
  const Expr unknown = Expr::field(f, domain.size());
  return fields[f].logarithmic ? exp(unknown) : unknown;
}

std::vector<Expr> Problem::equation_rows() const {
  std::vector<Expr> rows(equations.size());
  std::ranges::transform(equations, rows.begin(), &Equation::residual);
  return rows;
}

std::vector<Expr> Problem::rows() const {
  std::vector<Expr> all = equation_rows();
  for (const Condition& condition : conditions) all.push_back(condition.residual);
  for (const Constraint& constraint : constraints) all.push_back(constraint.mean);
  return all;
}

std::vector<int> Problem::leading_fields() const {
  constexpr double reading = 1000;  // To pair every equation comes before any order.
  const Index count = std::ssize(fields);
  Matrix weights(count, count);
  for (Index e = 0; e < std::ssize(equations); ++e) {
    for (const Expr& leaf : probes(equations[e].residual)) {
      const Probe& probe = *leaf.as_probe();
      if (probe.filter.integral || fields[probe.field].price ||
          (fields[probe.field].hidden && !equations[e].hidden))
        continue;
      const int in_time = domain.time_axis() ? probe.orders[*domain.time_axis()] : 0;
      const double order = probe.filter.local() ? 1 + probe.order() + 1.5 * in_time : 0;
      weights(e, probe.field) = std::max(weights(e, probe.field), reading + order);
    }
  }
  std::vector<int> paired = best_pairing(weights);
  paired.resize(equations.size());
  for (Index e = 0; e < std::ssize(paired); ++e)
    paired[e] = weights(e, paired[e]) > 0 ? paired[e] : -1;
  return paired;
}

AxisSet Problem::free_shifts() const {
  std::vector<Expr> terms = rows();
  for (const Population& crowd : process ? populations : std::vector<Population>()) {
    const Game& game = crowd.game.value();
    terms.insert(terms.end(), {game.hamiltonian, game.coupling, game.discount, crowd.source,
                               game.initial_density.value_or(0), game.terminal_cost.value_or(0)});
    terms.insert(terms.end(), crowd.viscosity.begin(), crowd.viscosity.end());
  }
  AxisSet free = 0;
  for (int a = 0; a < domain.size(); ++a) free |= domain[a].periodic() ? only(a) : 0;
  for (const Expr& e : nodes(terms)) free &= e.is_known() ? ~e.axes() : all_axes;
  return free;
}

double Problem::viscosity() const {
  const auto found = std::ranges::find(parameters, "viscosity", &Parameter::name);
  return found == parameters.end() ? 0 : found->stated;
}

Expr Problem::departure(const std::string& name) const {
  const auto found = std::ranges::find(parameters, name, &Parameter::name);
  return found == parameters.end() ? 0
                                   : Expr::parameter(static_cast<int>(found - parameters.begin()));
}

std::vector<double> Problem::departures(const std::string& name, double amount) const {
  std::vector<double> all(parameters.size());
  for (std::size_t p = 0; p < all.size(); ++p) all[p] = parameters[p].name == name ? amount : 0;
  return all;
}

std::vector<Region> Problem::regions(const Constraint& constraint,
                                     std::span<const double> moments) const {
  const std::optional<int> time = domain.time_axis();
  if (constraint.when) return {{face_at(domain, *constraint.when), {}, constraint.held}};
  if (!time || constraint.held.contains(*time)) return {{{}, {}, constraint.held}};
  std::vector<Region> all(moments.size(), {{}, {}, constraint.held});
  for (std::size_t i = 0; i < all.size(); ++i) {
    all[i].time = std::lerp(domain[*time].low, domain[*time].high, moments[i]);
  }
  return all;
}

std::shared_ptr<const Geometry> Problem::extent_of(const Region& region) const {
  const bool point =
      std::ranges::any_of(region.held, [&](auto one) { return domain[one.first].spatial(); });
  return domain.shape && point ? make_box({domain.axes}) : window;
}

bool Problem::integrates_exactly(const Constraint& constraint) const {
  if (!constraint.exact) return false;
  return margin == 0 || std::ranges::all_of(probes(*constraint.exact), [&](const Expr& leaf) {
           return !leaf.as_probe()->filter.integral || is_density(leaf.as_probe()->field);
         });
}

std::vector<int> Problem::integrand_modes(const Expr& integrand, std::vector<int> modes) const {
  constexpr int exponential = 3;  // An exponential has finer detail than its exponent.
  constexpr int most_refined_axes = 2;
  constexpr double most_modes = 600;  // Gauss's rule takes the square of its size to compute.
  const auto space = std::ranges::count_if(domain.axes, &Axis::spatial);
  for (int a = 0; a < std::ssize(modes); ++a) {
    if (gaussian && domain[a].spatial()) {
      // A parabola says nothing of how narrow its Gaussian is, so each level takes a finer rule.
      const double per_mode = space == 1 ? 100 : space == 2 ? 24 : 8;
      modes[a] = static_cast<int>(std::min(per_mode * modes[a], most_modes + modes[a]));
    } else if (logarithmic() && space <= most_refined_axes) {
      modes[a] *= exponential;
    }
  }
  for (const Spot& spot : find_detail({&integrand, 1}, domain)) {
    for (std::size_t a = 0; a < modes.size() && !spot.singular; ++a) {
      modes[a] = std::max(modes[a], static_cast<int>(std::min(1 / spot.widths[a], most_modes)));
    }
  }
  return modes;
}

bool Problem::leaves_out(const Face& face) const {
  return face.end && !domain[face.end->axis].spatial() && layer_at(face.end->high).left_out;
}

Domain Problem::judged_domain() const {
  Domain box = domain;
  for (Axis& axis : box.axes) {
    const double thickness = axis.spatial() ? 0 : Layer::part * axis.length();
    if (layers[0].left_out) axis.low += thickness;
    if (layers[1].left_out) axis.high -= thickness;
  }
  return box;
}

std::vector<Domain> Problem::layer_domains() const {
  std::vector<Domain> boxes;
  for (const bool last : {false, true}) {
    if (!layer_at(last).left_out) continue;
    const int a = domain.time_axis().value();
    Axis& time = boxes.emplace_back(domain).axes[a];
    (last ? time.low : time.high) = last ? judged_domain()[a].high : judged_domain()[a].low;
  }
  return boxes;
}

Problem Problem::timed_as(const Problem& other) const {
  Problem result = *this;
  result.layers = other.layers;
  result.slabs = other.slabs;
  if (other.spacing) {
    result.spacing = other.spacing;
    result.geometry = result.window = other.geometry;
  }
  return result;
}

Problem Problem::widened(double part) const {
  Problem wider = *this;
  for (Axis& axis : wider.domain.axes) {
    const double extra = axis.kind == AxisKind::open ? part * axis.length() : 0;
    axis.low -= extra;
    axis.high += extra;
  }
  wider.geometry = geometry_in(wider.domain);
  wider.margin = part;
  return wider;
}

}  // namespace throng
