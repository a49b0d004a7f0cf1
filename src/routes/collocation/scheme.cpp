// When GP and FF apply, and their plans as discretisations.
#include <fmt/format.h>

#include "route.hpp"
#include "throng/space/axis_kernel.hpp"

namespace throng {
namespace {

void pin_field(const std::string& name, bool gp, const FieldPlan& field, Options& options) {
  if (gp) {
    options.gp.kernel.fields[name] = field.kernels;
    options.gp.lengthscale.fields[name] = field.lengthscales;
    options.gp.nugget.fields[name] = field.nugget;
    return;
  }
  options.ff.nugget.fields[name] = field.nugget;
  for (int& modes : options.ff.modes.fields[name] = field.set.modes) modes = std::max(modes, 1);
  std::vector<std::string>& bases = options.ff.basis.fields[name] = {};
  for (const bool polynomial : field.set.polynomial) {
    bases.push_back(field.drawn != nullptr ? field.drawn->name
                    : field.set.sparse     ? "sparse"
                    : polynomial           ? "chebyshev"
                                           : "fourier");
  }
  if (field.drawn == nullptr) return;
  options.ff.features.fields[name] = static_cast<int>(field.drawn_count);
  options.ff.lengthscale.fields[name] = field.lengthscales;
}

class Collocation final : public ModalDiscretisation {
 public:
  Collocation(const Scheme& scheme, const Problem& stated, const Options& options,
              const Resolution& resolution)
      : ModalDiscretisation(scheme, stated, options, resolution),
        plan_(make_plan(scheme.name, problem(), options, resolution)) {}

  [[nodiscard]] Cost cost(int ranks) const override {
    return predict_cost(scheme(), problem(), plan_, ranks);
  }
  [[nodiscard]] std::string describe() const override {
    const PointPlan& points = plan_.points;
    return fmt::format(
        "{} points{}",
        points.grid.empty() ? std::to_string(points.interior) : counts_text(points.grid),
        needs_guide() ? fmt::format(" and {} adaptive", points.adaptive) : "");
  }
  [[nodiscard]] Index quadrature_points() const override { return plan_.points.quadrature; }
  [[nodiscard]] ErrorModel error_model() const override {
    // Every level shares what the nugget leaves unfitted. A kernel as wide as a few spacings leaves
    // an error near the ends of an axis, which the spectra do not show.
    constexpr double error_per_nugget = 50;
    if (!plan_.gp) return {};
    return {error_per_nugget * plan_.fields[0].nugget,
            !std::ranges::all_of(plan_.domain.axes, &Axis::periodic)};
  }
  [[nodiscard]] std::unique_ptr<Route> route(const Context& context,
                                             const Solution* guide) const override {
    return make_collocation_route(context, problem(), plan_, guide);
  }
  [[nodiscard]] bool needs_guide() const override { return plan_.points.adaptive > 0; }
  [[nodiscard]] std::optional<double> penalty() const override {
    return plan_.unscaled ? std::nullopt : std::optional(plan_.gamma);
  }

  void pin(Options& options) const override {
    const PointPlan& points = plan_.points;
    options.points.layout = points.layout;
    options.points.interior = points.grid.empty() ? std::optional(points.interior) : std::nullopt;
    if (!points.grid.empty()) options.points.grid = points.grid;
    if (points.boundary > 0) options.points.boundary = points.boundary;
    if (points.adaptive > 0) options.points.adaptive = points.adaptive;
    if (points.quadrature > 0) options.points.quadrature = points.quadrature;
    if (problem().margin > 0) options.points.margin = problem().margin;
    if (!plan_.unscaled) options.solver.penalty = plan_.gamma;
    for (std::size_t f = 0; f < plan_.fields.size(); ++f) {
      pin_field(problem().fields[f].name, plan_.gp, plan_.fields[f], options);
    }
  }

 private:
  [[nodiscard]] Growth growth() const override {
    // A step costs the cube of the features, so the more axes grow at once, the less each may.
    const int axes = plan_.domain.size();
    constexpr double on_a_shape = 1.35;  // There, every axis of every field grows.
    return {plan_.domain.shape ? on_a_shape
            : axes == 1        ? 2
            : axes == 2        ? 1.6
                               : 1.5,
            true, axes > most_tensor_axes && plan_.fields[0].set.sparse,
            plan_.points.layout != Layout::grid};
  }
  [[nodiscard]] std::vector<int> field_modes(int field) const override {
    return plan_.modes(field);
  }
  [[nodiscard]] Pointer with(const Resolution& resolution) const override {
    const auto other = std::make_shared<Collocation>(scheme(), stated_, options_, resolution);
    return other->plan_ == plan_ ? nullptr : other;
  }

  Plan plan_;
};

std::optional<std::string> kernel_obstacle(const Problem& problem, const Options& o) {
  if (!o.gp.kernel.any()) return std::nullopt;
  const System system(problem.rows());
  for (const Operator& op : system.operators()) {
    const std::string& name = problem.fields[op.field].name;
    const auto kinds = o.gp.kernel(name);
    for (int a = 0; kinds && a < problem.domain.size(); ++a) {
      const int smoothness = kernel_kind((*kinds)[a]).smoothness;
      if (op.order(a) <= smoothness) continue;
      return fmt::format(
          "gp.kernel is too rough: the problem takes {} derivatives of {} in {}, but {} has {}; "
          "choose a smoother one, or gaussian",
          op.order(a), name, problem.domain[a].name, (*kinds)[a], smoothness);
    }
  }
  return std::nullopt;
}

std::optional<std::string> feature_obstacle(const Problem& problem, const Options& o, bool full) {
  for (const Unknown& field : problem.fields) {
    const auto bases = o.ff.basis(field.name);
    for (int a = 0; bases && a < problem.domain.size(); ++a) {
      if ((*bases)[a] != "chebyshev" || !problem.domain[a].periodic()) continue;
      return "ff.basis = chebyshev cannot keep " + field.name + " periodic in " +
             problem.domain[a].name + "; use fourier or tensor there";
    }
    if (full && o.ff.nugget(field.name) == 0.0) return "solver.route = full needs ff.nugget > 0";
  }
  return std::nullopt;
}

class CollocationScheme final : public Scheme {
 public:
  using Scheme::Scheme;

  [[nodiscard]] bool least_squares() const override { return true; }

  [[nodiscard]] bool suits(const Problem&, const Options& o) const override {
    return (o.solver.route == name.route || !(full() || o.local.any())) &&
           (o.method == name.method || gp() == o.implies_gp());
  }
  [[nodiscard]] std::optional<std::string> obstacle(const Problem& problem,
                                                    const Options& o) const override {
    if (problem.convolves_within_walls())
      return "convolve between walls needs the local route; set method.name and solver.route to "
             "auto";
    if (problem.domain.shape && (o.points.grid || o.points.layout == Layout::grid))
      return "a shape has no grid of points; give points.interior, and points.layout = sobol or "
             "random";
    return gp() ? kernel_obstacle(problem, o) : feature_obstacle(problem, o, full());
  }
  [[nodiscard]] bool needs_reference(const Options& o) const override {
    return full() || o.fixes_numerics();
  }
  [[nodiscard]] Forms forms(const Problem& problem, const Options& o) const override {
    // A kernel is at home with bumps, and polynomials with parabolas.
    const Forms usual = Scheme::forms(problem, o);
    return usual == Forms::logarithm_first && gp() && problem.viscosity() > 0 ? Forms::stated_first
                                                                              : usual;
  }
  [[nodiscard]] Discretisation::Pointer first(const Comm& comm, const Problem& problem,
                                              const Options& o) const override {
    // However fine the data, the first level has about a thousand features at most.
    constexpr std::array<std::array<int, 2>, 3> waves{{{8, 512}, {5, 16}, {3, 4}}};
    const auto [least, most] = waves[std::min(problem.domain.size(), 3) - 1];
    const bool sized = o.ff.modes.all || (gp() && o.points.counted());
    Resolution resolution = first_resolution(comm, problem, least, most, sized);
    // Nothing closes the window, so a higher degree would be free where the crowd flows in. The
    // parabolas are steep, and must be right to many digits at each time.
    constexpr int gaussian_degree_in_time = 32;
    for (int a = 0; a < problem.domain.size() && problem.gaussian && !gp(); ++a) {
      for (std::vector<int>& modes : resolution.modes)
        modes[a] = problem.domain[a].spatial() ? 2 : std::max(modes[a], gaussian_degree_in_time);
    }
    return std::make_shared<Collocation>(*this, problem, o, resolution);
  }
  [[nodiscard]] Discretisation::Pointer load(const Problem& problem, const Options& o,
                                             const Record& record,
                                             const std::string& prefix) const override {
    return std::make_shared<Collocation>(*this, problem, o, Resolution(problem, record, prefix));
  }

 private:
  [[nodiscard]] bool gp() const { return name.method == "gp"; }
  [[nodiscard]] bool full() const { return name.route == "full"; }
};

}  // namespace

std::shared_ptr<const Scheme> make_collocation_scheme(Scheme::Name name) {
  return std::make_shared<CollocationScheme>(std::move(name));
}

}  // namespace throng
