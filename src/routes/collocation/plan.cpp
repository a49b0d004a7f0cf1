#include "plan.hpp"

#include <bit>
#include <numbers>

#include "throng/space/axis_kernel.hpp"

namespace throng {
namespace {

/// Beyond this many axes, points are scattered and features sparse.
constexpr int most_grid_axes = 3;
constexpr Index most_features = 10'000'000;
/// Polynomials of degree n resolve about n / pi waves; windows that do not wrap need a few more.
constexpr double waves_per_degree = 0.4;

/// The smallest nuggets with which Cholesky's factor seldom fails. Without viscosity the Gram
/// matrix is nearer to singular, and the full route must invert the prior itself.
constexpr double usual_nugget = 2e-12;
constexpr double inviscid_nugget = 1e-10;
constexpr double full_nugget = 1e-8;
/// At this penalty the prior decides only what the equations leave open. The full route's normal
/// equations square it.
constexpr double usual_penalty = 1e24;
constexpr double full_penalty = 1e8;
/// One point in so many follows the residual.
constexpr Index points_per_adaptive = 8;
/// A kernel or a drawn feature this many times as long as an axis does not vary along it.
constexpr double constant_lengthscale = 1e9;

class Planner {
 public:
  Planner(const Scheme::Name& name, const Problem& problem, const Options& options,
          const Resolution& resolution)
      : problem_(problem),
        options_(options),
        resolution_(resolution),
        axes_(problem.domain.size()),
        plan_{name.method == "gp", name.route == "full", problem.domain} {}

  Plan make() && {
    for (int f = 0; f < std::ssize(problem_.fields); ++f) plan_.fields.push_back(plan_field(f));
    plan_points();
    plan_.unscaled = options_.solver.gamma.has_value();
    plan_.gamma = options_.solver.gamma.value_or(
        options_.solver.penalty.value_or(plan_.full ? full_penalty : usual_penalty));
    plan_.beta = options_.solver.beta;
    if (options_.points.counted()) plan_.gp ? take_modes_from_points() : fit_features_to_points();
    for (int f = 0; f < std::ssize(plan_.fields); ++f) {
      choose_lengthscales(f);
      flatten(f);
    }
    return std::move(plan_);
  }

 private:
  [[nodiscard]] const std::string& name(int f) const { return problem_.fields[f].name; }

  [[nodiscard]] FieldPlan plan_field(int f) const {
    FieldPlan field{{{}, resolution_.modes[f], axes_ > most_grid_axes}};
    for (const Axis& axis : plan_.domain.axes) field.set.polynomial.push_back(!axis.periodic());
    if (plan_.gp) {
      field.kernels =
          options_.gp.kernel(name(f)).value_or(std::vector(axes_, kernel_kinds()[0].name));
      field.nugget = options_.gp.nugget(name(f)).value_or(plan_.full            ? full_nugget
                                                          : problem_.inviscid() ? inviscid_nugget
                                                                                : usual_nugget);
      return field;
    }
    field.nugget = options_.ff.nugget(name(f)).value_or(plan_.full ? full_nugget : 0);
    const auto bases = options_.ff.basis(name(f));
    if (bases) field.set.sparse = bases->front() == "sparse";
    for (int a = 0; bases && a < axes_; ++a) {
      if ((*bases)[a] != "fourier" || !field.set.polynomial[a]) continue;
      field.set.polynomial[a] = false;
      field.set.modes[a] = static_cast<int>(std::ceil(waves_per_degree * field.set.modes[a]));
    }
    field.set.modes = options_.ff.modes(name(f)).value_or(field.set.modes);
    const auto count = options_.ff.features(name(f));
    const bool only_counted = count && !options_.ff.modes(name(f));
    const FeatureFamily& family = feature_family(bases          ? bases->front()
                                                 : only_counted ? "random"
                                                                : "tensor");
    if (family.draw == nullptr) return field;
    field.drawn_count = count ? *count : 2 * field.features();  // Drawn ones are half as efficient.
    field.drawn = &family;
    return field;
  }

  /// The most functions along each axis, over the fields.
  [[nodiscard]] std::vector<double> dimensions() const {
    std::vector<double> needs(axes_);
    for (int a = 0; a < axes_; ++a) {
      // Waves need points in the middle, where clustering thins them.
      const double thinning = 1 + plan_.points.clustering[a] * (std::numbers::pi / 2 - 1);
      for (const FieldPlan& field : plan_.fields) {
        const bool polynomial = field.set.polynomial[a];
        needs[a] = std::max(
            needs[a], (polynomial ? 1 : thinning) * dimension(polynomial, field.set.modes[a]));
      }
    }
    return needs;
  }

  void plan_grid() {
    // Least squares needs spare points along each axis, and on a line they cost nothing.
    const double spare = plan_.gp ? 1 : axes_ == 1 ? 1.5 : 1.15;
    std::vector<int>& grid = plan_.points.grid;
    if (options_.points.grid) {
      grid = *options_.points.grid;
    } else if (options_.points.interior) {
      const bool shaped = !plan_.gp && options_.ff.modes.any();
      grid = apportion(shaped ? dimensions() : std::vector<double>(axes_, 1),
                       *options_.points.interior);
    } else {
      for (const double need : dimensions()) grid.push_back(whole(spare * need) + 1);
    }
    plan_.points.interior = whole(count_points(grid));
  }

  void plan_scatter() {
    // Scattered points leave gaps, so each function needs several; more, the more axes.
    const double each = plan_.gp ? 1.5 : axes_ > most_grid_axes ? 4 : 3;
    constexpr Index fewest = 32;
    Index widest = 0;
    for (const FieldPlan& field : plan_.fields) widest = std::max(widest, field.features());
    PointPlan& points = plan_.points;
    points.interior = options_.points.interior.value_or(whole(each * widest) + fewest);
    // Twice as close as inside, but never the larger part.
    const double across = std::pow(points.interior, (axes_ - 1.0) / axes_);
    points.boundary = whole(std::min(2 * across, points.interior / 4.0 + 1));
  }

  void plan_points() {
    PointPlan& points = plan_.points;
    const bool drawn = std::ranges::any_of(plan_.fields, &FieldPlan::drawn_count);
    const bool gridded =
        options_.points.grid || (axes_ <= most_grid_axes && !drawn && !plan_.domain.shape);
    points.layout = options_.points.layout.value_or(gridded ? Layout::grid : Layout::sobol);
    points.seed = options_.points.seed;
    points.sample_integrals = options_.solver.sample_integrals;
    for (int a = 0; a < axes_; ++a) points.clustering.push_back(clustering(a));
    points.layout == Layout::grid ? plan_grid() : plan_scatter();
    points.boundary = options_.points.boundary.value_or(points.boundary);
    const bool follows = resolution_.adaptive && !options_.points.counted() && !plan_.domain.shape;
    points.adaptive =
        options_.points.adaptive.value_or(follows ? points.interior / points_per_adaptive : 0);
    if (axes_ > most_tensor_axes) {
      // Sobol's rule converges slowly, but its points are cheap; for a kernel, less so.
      constexpr Index per_point = 256;
      const Index most = plan_.gp ? 1 << 13 : 1 << 20;
      points.quadrature =
          std::min<Index>(std::bit_ceil<std::uint64_t>(per_point * points.interior), most);
    }
    points.quadrature = options_.points.quadrature.value_or(points.quadrature);
  }

  [[nodiscard]] double clustering(int a) const {
    // A kernel's error peaks at the ends too, but full clustering would ruin its Gram matrix.
    constexpr double at_walls = 0.35;
    constexpr double in_time = 0.5;
    const Axis& axis = plan_.domain[a];
    if (axis.periodic() || options_.solver.gamma || (plan_.domain.shape && axis.spatial()))
      return 0;
    if (options_.solver.sample_integrals && axis.spatial()) return 0;
    const bool chebyshev =
        !plan_.gp && std::ranges::any_of(plan_.fields, [&](const FieldPlan& field) {
          return field.drawn == nullptr && field.set.polynomial[a];
        });
    if (axis.kind == AxisKind::open && (problem_.inviscid() || !chebyshev)) return 0;
    return chebyshev ? 1 : axis.spatial() ? at_walls : in_time;
  }

  /// Features that the user left open stop growing where the points no longer determine them: at
  /// nine tenths of a grid's count, or at half as many as there are scattered points.
  void fit_features_to_points() {
    const PointPlan& points = plan_.points;
    for (int f = 0; f < std::ssize(plan_.fields); ++f) {
      FieldPlan& field = plan_.fields[f];
      if (!options_.ff.features(name(f)))
        field.drawn_count = std::min(field.drawn_count, points.interior / 2 + 1);
      if (field.drawn != nullptr || options_.ff.modes(name(f))) continue;
      for (int a = 0; a < axes_ && points.layout == Layout::grid; ++a) {
        const int room = (points.grid[a] * 9 / 10 - 1) / (field.set.polynomial[a] ? 1 : 2);
        field.set.modes[a] = std::clamp(room, 1, field.set.modes[a]);
      }
      while (points.layout != Layout::grid && 2 * field.features() > points.interior &&
             std::ranges::max(field.set.modes) > 1) {
        int& most = *std::ranges::max_element(field.set.modes);
        most -= 1 + most / 32;
      }
    }
  }

  /// A kernel's degrees of freedom are the points.
  void take_modes_from_points() {
    const std::vector<int> cube(axes_,
                                static_cast<int>(std::pow(plan_.points.interior, 1.0 / axes_)));
    for (FieldPlan& field : plan_.fields) {
      field.set.modes =
          modes_of_grid(plan_.domain, plan_.points.grid.empty() ? cube : plan_.points.grid);
    }
  }

  void choose_lengthscales(int f) {
    FieldPlan& field = plan_.fields[f];
    if (!plan_.gp && field.drawn == nullptr) return;
    for (int a = 0; a < axes_; ++a) {
      const Axis& axis = plan_.domain[a];
      const double spacing = axis.length() / dimension(field.set.polynomial[a], field.set.modes[a]);
      // Drawn frequencies reach about three over their lengthscale.
      const double width =
          plan_.gp ? kernel_kind(field.kernels[a]).usual_lengthscale(axis, spacing) : spacing;
      field.lengthscales.push_back(width * resolution_.widths[f]);
    }
    const auto& given = plan_.gp ? options_.gp.lengthscale : options_.ff.lengthscale;
    field.lengthscales = given(name(f)).value_or(field.lengthscales);
    // Given lengthscales say how fine drawn features are, and so how closely to inspect them.
    constexpr double most_modes = 1e3;
    for (int a = 0; a < axes_ && !plan_.gp && given(name(f)); ++a) {
      const double reach = plan_.domain[a].length() / field.lengthscales[a];
      const double modes = std::min(field.set.polynomial[a] ? 1.5 * reach : reach / 2, most_modes);
      field.set.modes[a] = std::max(field.set.modes[a], static_cast<int>(modes));
    }
  }

  /// Makes a field constant along the axes that it does not depend on.
  void flatten(int f) {
    FieldPlan& field = plan_.fields[f];
    for (int a = 0; a < axes_; ++a) {
      if (problem_.fields[f].varies_along(a)) continue;
      field.set.modes[a] = 0;
      if (plan_.gp) field.kernels[a] = kernel_kinds()[0].name;
      if (field.lengthscales.empty()) continue;
      field.lengthscales[a] = constant_lengthscale * std::max(plan_.domain[a].length(), 1.0);
    }
  }

  const Problem& problem_;
  const Options& options_;
  const Resolution& resolution_;
  int axes_;
  Plan plan_;
};

}  // namespace

Index FieldPlan::features() const {
  return drawn != nullptr ? drawn_count : set.count(most_features);
}

std::vector<int> Plan::modes(std::optional<int> field) const {
  std::vector<int> most(domain.size());
  for (int f = 0; f < std::ssize(fields); ++f) {
    for (int a = 0; a < domain.size() && field.value_or(f) == f; ++a) {
      const bool unwrapped = !fields[f].set.polynomial[a] && !domain[a].periodic();
      most[a] = std::max<int>(most[a], fields[f].set.modes[a] / (unwrapped ? waves_per_degree : 1));
    }
  }
  return most;
}

std::vector<double> Plan::moments() const {
  const int time = domain.time_axis().value_or(0);
  const int count = points.grid.empty() ? 3 * modes()[time] / 2 + 2 : points.grid[time];
  return even_rule(count, 0.5, points.clustering[time]).nodes;
}

Plan make_plan(const Scheme::Name& name, const Problem& problem, const Options& options,
               const Resolution& resolution) {
  return Planner(name, problem, options, resolution).make();
}

}  // namespace throng
