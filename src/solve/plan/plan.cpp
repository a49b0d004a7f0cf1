#include "throng/solve/plan.hpp"

#include <bit>
#include <cmath>
#include <numbers>
#include <numeric>

#include "throng/expr/calculus.hpp"
#include "throng/solve/sampling.hpp"

namespace throng {
namespace {

using std::numbers::pi;

constexpr int most_grid_axes = 3;
constexpr Index most_features = 10'000'000;

/// Polynomials of degree n resolve about n / pi waves; windows that do not wrap need a few more.
constexpr double waves_per_degree = 0.4;

double product(std::span<const int> counts) {
  return std::accumulate(counts.begin(), counts.end(), 1.0, std::multiplies());
}

/// The number of functions along one axis.
int dimension(const ModeSet& set, int a) {
  return set.polynomial[a] ? set.modes[a] + 1 : 2 * set.modes[a] + 1;
}

/// The next size that FFTW transforms quickly.
int smooth_size(int least) {
  for (int n = least;; ++n) {
    int rest = n;
    for (const int factor : {2, 3, 5}) {
      while (rest % factor == 0) rest /= factor;
    }
    if (rest == 1 || rest == 7) return n;
  }
}

class Planner {
 public:
  Planner(const Problem& problem, const Options& options, const Resolution& resolution)
      : problem_(problem),
        options_(options),
        resolution_(resolution),
        axes_(problem.domain.size()),
        plan_{resolution.method, resolution.route, problem.domain} {}

  Plan make() && {
    widen_windows();
    for (int f = 0; f < std::ssize(problem_.fields); ++f) plan_.fields.push_back(plan_field(f));
    if (plan_.method == Method::fd) {
      const int cells = axes_ == 1 ? 1024 : axes_ == 2 ? 128 : 32;
      set_grid(options_.fd.cells.value_or(std::vector<int>(axes_, cells)));
    } else if (plan_.route == RouteKind::fft) {
      plan_transform();
    } else {
      plan_points();
      plan_objective();
    }
    if (plan_.method != Method::ff || plan_.route == RouteKind::fft) take_modes_from_points();
    for (int f = 0; f < std::ssize(plan_.fields); ++f) choose_lengthscales(f);
    return std::move(plan_);
  }

 private:
  [[nodiscard]] const std::string& name(int f) const { return problem_.fields[f].name; }
  [[nodiscard]] bool inviscid() const { return problem_.game && problem_.game->inviscid; }
  [[nodiscard]] bool points_fixed() const {
    return options_.points.interior || options_.points.grid;
  }

  void widen_windows() {
    plan_.margin = options_.points.margin.value_or(resolution_.margin);
    for (Axis& axis : plan_.domain.axes) {
      const double extra = axis.kind == AxisKind::open ? plan_.margin * axis.length() : 0;
      axis.low -= extra;
      axis.high += extra;
    }
  }

  [[nodiscard]] FieldPlan plan_field(int f) const {
    FieldPlan field{{{}, resolution_.modes[f], axes_ > most_grid_axes && plan_.least_squares()}};
    for (const Axis& axis : plan_.domain.axes) field.set.polynomial.push_back(!axis.periodic());
    if (plan_.method == Method::gp) {
      field.kernels = options_.gp.kernel(name(f)).value_or(std::vector<KernelKind>(axes_));
      const double usual = plan_.route == RouteKind::full ? 1e-8 : inviscid() ? 1e-10 : 2e-12;
      field.nugget = options_.gp.nugget(name(f)).value_or(usual);
    }
    if (plan_.method != Method::ff) return field;

    field.nugget = options_.ff.nugget(name(f)).value_or(plan_.route == RouteKind::full ? 1e-8 : 0);
    const auto bases = options_.ff.basis(name(f));
    if (bases) field.set.sparse = bases->front() == Basis::sparse;
    for (int a = 0; bases && a < axes_; ++a) {
      if ((*bases)[a] != Basis::fourier || !field.set.polynomial[a]) continue;
      field.set.polynomial[a] = false;
      field.set.modes[a] = static_cast<int>(std::ceil(waves_per_degree * field.set.modes[a]));
    }
    field.set.modes = options_.ff.modes(name(f)).value_or(field.set.modes);
    const auto count = options_.ff.features(name(f));
    if (bases ? bases->front() == Basis::random : count && !options_.ff.modes(name(f))) {
      field.random_features = count ? *count : 2 * field.features();
    }
    return field;
  }

  void set_grid(std::vector<int> counts) {
    plan_.points.interior = whole(product(counts));
    plan_.points.grid = std::move(counts);
  }

  /// The most functions along an axis, over the fields.
  [[nodiscard]] std::vector<double> dimensions() const {
    std::vector<double> needs(axes_);
    for (int a = 0; a < axes_; ++a) {
      const double crowding = plan_.points.clustering.empty() ? 0 : plan_.points.clustering[a];
      for (const FieldPlan& field : plan_.fields) {
        // Waves need points in the middle, where clustering thins them.
        const double thinning = field.set.polynomial[a] ? 1 : 1 + crowding * (pi / 2 - 1);
        needs[a] = std::max(needs[a], thinning * dimension(field.set, a));
      }
    }
    return needs;
  }

  /// The grid that the user asked for, by its counts or by its total.
  [[nodiscard]] std::vector<int> given_grid() const {
    if (options_.points.grid) return *options_.points.grid;
    const bool shaped = plan_.method == Method::ff && options_.ff.modes.any();
    return apportion(shaped ? dimensions() : std::vector<double>(axes_, 1),
                     *options_.points.interior);
  }

  void plan_transform() {
    if (points_fixed()) return set_grid(given_grid());
    std::vector<int> counts;
    for (const double need : dimensions()) {
      const bool periodic = plan_.domain[static_cast<int>(counts.size())].periodic();
      counts.push_back(periodic ? smooth_size(static_cast<int>(need)) : static_cast<int>(need));
    }
    set_grid(counts);
  }

  [[nodiscard]] Index widest_field() const {
    Index most = 0;
    for (const FieldPlan& field : plan_.fields) most = std::max(most, field.features());
    return most;
  }

  void plan_points() {
    PointPlan& points = plan_.points;
    const bool random = std::ranges::any_of(plan_.fields, &FieldPlan::random_features);
    const bool gridded = options_.points.grid || (axes_ <= most_grid_axes && !random);
    points.layout = options_.points.layout.value_or(gridded ? Layout::grid : Layout::sobol);
    points.seed = options_.points.seed;
    points.sample_integrals = options_.solver.sample_integrals;
    for (int a = 0; a < axes_; ++a) points.clustering.push_back(clustering(a));

    if (points.layout != Layout::grid) {
      const double each = plan_.method == Method::gp ? 1.5 : axes_ > most_grid_axes ? 4 : 3;
      points.interior = options_.points.interior.value_or(whole(each * widest_field()) + 32);
      const double across = std::pow(points.interior, (axes_ - 1.0) / axes_);
      points.boundary = whole(std::min(2 * across, points.interior / 4.0 + 1));
    } else if (points_fixed()) {
      set_grid(given_grid());
    } else {
      const double spare = plan_.method == Method::gp ? 1 : axes_ == 1 ? 1.5 : 1.15;
      std::vector<int> counts;
      for (const double need : dimensions()) counts.push_back(whole(spare * need) + 1);
      set_grid(counts);
    }
    points.boundary = options_.points.boundary.value_or(points.boundary);
    points.adaptive = options_.points.adaptive.value_or(
        resolution_.adaptive && !points_fixed() ? points.interior / 8 : 0);
    if (points_fixed() && plan_.method == Method::ff) fit_features_to_points();

    if (axes_ > most_grid_axes + 1) {
      const Index most = plan_.method == Method::gp ? 1 << 13 : 1 << 20;
      points.quadrature =
          std::min<Index>(std::bit_ceil<std::uint64_t>(256 * points.interior), most);
    }
    points.quadrature = options_.points.quadrature.value_or(points.quadrature);
  }

  [[nodiscard]] double clustering(int a) const {
    const Axis& axis = plan_.domain[a];
    if (axis.periodic() || options_.solver.gamma) return 0;
    if (options_.solver.sample_integrals && axis.spatial()) return 0;
    const bool chebyshev = std::ranges::any_of(plan_.fields, [&](const FieldPlan& field) {
      return plan_.method == Method::ff && field.random_features == 0 && field.set.polynomial[a];
    });
    if (axis.kind == AxisKind::open && (inviscid() || !chebyshev)) return 0;
    return chebyshev ? 1 : axis.spatial() ? 0.35 : 0.5;
  }

  /// Features that the user left open stop growing where the points no longer determine them.
  void fit_features_to_points() {
    const PointPlan& points = plan_.points;
    for (int f = 0; f < std::ssize(plan_.fields); ++f) {
      FieldPlan& field = plan_.fields[f];
      if (field.random_features > 0 && !options_.ff.features(name(f))) {
        field.random_features = std::min(field.random_features, points.interior / 2 + 1);
      }
      if (field.random_features > 0 || options_.ff.modes(name(f))) continue;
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

  /// Where the points are the degrees of freedom, they say what the fields resolve.
  void take_modes_from_points() {
    if (plan_.method == Method::gp && !points_fixed()) return;
    const double side = std::pow(plan_.points.interior, 1.0 / axes_);
    for (FieldPlan& field : plan_.fields) {
      for (int a = 0; a < axes_; ++a) {
        const double count = plan_.points.grid.empty() ? side : plan_.points.grid[a];
        field.set.modes[a] =
            std::max(1, static_cast<int>((count - 1) / (2 - field.set.polynomial[a])));
      }
    }
  }

  void plan_objective() {
    plan_.printed = options_.solver.gamma.has_value();
    const double usual = plan_.route == RouteKind::full ? 1e8 : 1e24;
    plan_.gamma = options_.solver.gamma.value_or(options_.solver.penalty.value_or(usual));
    plan_.beta = options_.solver.beta;
  }

  void choose_lengthscales(int f) {
    FieldPlan& field = plan_.fields[f];
    const bool gp = plan_.method == Method::gp;
    if (!gp && field.random_features == 0) return;
    for (int a = 0; a < axes_; ++a) {
      const Axis& axis = plan_.domain[a];
      const double spacing = axis.length() / dimension(field.set, a);
      double width = spacing;  // Random frequencies reach about three over this.
      if (gp) {
        const bool gaussian = field.kernels[a] == KernelKind::gaussian;
        width = gaussian ? std::min((axis.periodic() ? 4 : 4.6) * spacing, axis.length())
                         : axis.length() / 2;
        // Under a longer one, a fast start costs the prior more than cheating between the points.
        if (gaussian && !axis.spatial()) width = std::min(width, 0.28 * axis.length());
        if (axis.periodic()) width *= (gaussian ? std::sqrt(2) : 2) * pi / axis.length();
      }
      field.lengthscales.push_back(width * resolution_.widths[f]);
    }
    const auto& given = gp ? options_.gp.lengthscale : options_.ff.lengthscale;
    field.lengthscales = given(name(f)).value_or(field.lengthscales);
    // Given lengthscales say how fine random features are, and so how closely to inspect them.
    for (int a = 0; a < axes_ && !gp && given(name(f)); ++a) {
      const double reach = plan_.domain[a].length() / field.lengthscales[a];
      const double modes = std::min(field.set.polynomial[a] ? 1.5 * reach : reach / 2, 1e3);
      field.set.modes[a] = std::max(field.set.modes[a], static_cast<int>(modes));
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
  return random_features > 0 ? random_features : set.count(most_features);
}

Domain Plan::window() const {
  Domain own = domain;
  for (Axis& axis : own.axes) {
    const double extra =
        axis.kind == AxisKind::open ? margin / (1 + 2 * margin) * axis.length() : 0;
    axis.low += extra;
    axis.high -= extra;
  }
  return own;
}

bool Plan::integrates_exactly(const Constraint& constraint) const {
  if (!constraint.exact) return false;
  return margin == 0 || std::ranges::none_of(probes(*constraint.exact), [](const Expr& leaf) {
           return leaf.as_probe()->field == Game::value;
         });
}

std::vector<int> Plan::modes(int field) const {
  const ModeSet& set = fields[field].set;
  std::vector<int> result = set.modes;
  for (int a = 0; a < domain.size(); ++a) {
    if (set.polynomial[a] || domain[a].periodic()) continue;
    result[a] = static_cast<int>(result[a] / waves_per_degree);
  }
  return result;
}

std::vector<int> Plan::modes() const {
  std::vector<int> most(domain.size());
  for (int f = 0; f < std::ssize(fields); ++f) {
    std::ranges::transform(most, modes(f), most.begin(), std::ranges::max);
  }
  return most;
}

Plan make_plan(const Problem& problem, const Options& options, const Resolution& resolution) {
  return Planner(problem, options, resolution).make();
}

}  // namespace throng
