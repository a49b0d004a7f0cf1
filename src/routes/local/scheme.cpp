// When the local route applies, and with which nodes.
#include <fmt/format.h>

#include <limits>

#include "cusp.hpp"
#include "grading.hpp"
#include "route.hpp"
#include "sweep.hpp"
#include "throng/linalg/blas.hpp"
#include "throng/scheme/slabs.hpp"
#include "throng/space/nodal_field.hpp"

namespace throng::local {
namespace {

/// The preconditioner takes one factor for a slab, which serves a low degree best.
constexpr SlabRules slab_rules{
    .highest_degree = 8, .layer_degree = 5, .long_horizon = 10, .most_first_cuts = 2};
constexpr int first_time_degree = 5;
/// The error of a solution, as a multiple of its largest roughness.
constexpr double error_per_roughness = 3;
/// A level aims at an error that is lower by a factor between these, and has between the next two
/// times the nodes, unless it is time that lacks resolution.
constexpr double least_gain = 4;
constexpr double most_gain = 12;
constexpr double least_node_growth = 1.6;
constexpr double most_node_growth = 3.2;

int degree_for(const Options& options, int dimension) {
  // Below these tolerances, longer stencils cost less than more nodes would.
  const double tolerance = options.solver.tolerance;
  if (dimension > 2) return options.local.degree.value_or(tolerance < 1e-5 ? 6 : 4);
  return options.local.degree.value_or(tolerance < 1e-7 ? 8 : tolerance < 3e-4 ? 6 : 4);
}

/// A stencil towards a corner must end short of it.
double grading_for(int dimension, int degree) {
  constexpr double reach = 0.85;  // Of the way there.
  return reach /
         std::pow(Cloud::stencil_size(dimension, degree) / std::numbers::pi, 1.0 / dimension);
}

bool fixes_spacing(const Options& o) { return o.local.spacing || o.points.interior; }

double worst_truncation(std::span<const SlabSpectrum> slabs) {
  double worst = 0;
  for (const SlabSpectrum& slab : slabs) worst = std::max(worst, slab.truncation());
  return worst;
}

struct NodePlan {
  std::shared_ptr<const Shape> shape;
  Spacing spacing;
  int degree = 0;
  Slabs slabs;
  std::string narrowest;  ///< As in Fitted.
};

Problem laid_out(const Problem& stated, const Options& options, const NodePlan& plan) {
  Problem problem = with_layers(stated, options.solver.tolerance);
  problem.slabs = plan.slabs;
  problem.spacing = std::make_shared<const Spacing>(plan.spacing);
  problem.geometry = problem.window =
      make_geometry(problem.domain, plan.shape, plan.slabs, problem.spacing);
  return problem;
}

/// With those on the walls and their ghosts.
double count_nodes(const Shape& shape, const Spacing& spacing) {
  double area = 0;
  for (int face = 0; face < shape.face_count(); ++face) area += shape.area(face);
  return shape.count(spacing) + 2 * area / std::pow(spacing.largest(), shape.dimension() - 1);
}

class Nodes final : public Discretisation {
 public:
  Nodes(const Scheme& scheme, const Problem& stated, Options options, NodePlan plan)
      : Discretisation(scheme, laid_out(stated, options, plan)),
        options_(std::move(options)),
        plan_(std::move(plan)),
        nodes_(count_nodes(*plan_.shape, plan_.spacing)) {}

  [[nodiscard]] Cost cost(int ranks) const override {
    // As measured: the bytes of an unknown in GMRES, the rows and an inspection; of an entry of a
    // stencil; and an entry's share of the work, in dense operations.
    constexpr double unknown_bytes = 700;
    constexpr double entry_bytes = 40;
    constexpr double entry_work = 4000;
    constexpr double fixed_bytes = 1.5e8;  // The known stencils, and the rules.
    const bool solid = plan_.shape->dimension() > 2;
    const auto fields = static_cast<double>(problem().equations.size());
    const double entries = nodes_ * Cloud::stencil_size(plan_.shape->dimension(), plan_.degree);
    const double unknowns = nodes_ * times() * fields;
    // Nested dissection fills as n log n in a plane, and as n^(4/3) beyond.
    const double fill =
        nodes_ * fields * (solid ? 25 * std::cbrt(nodes_) : 11 * std::log2(nodes_ + 2));
    const double factors = times() > 1 ? plan_.slabs.count() : fields;
    double bytes =
        (unknown_bytes * unknowns + entry_bytes * entries + 12 * fill * factors) / ranks +
        std::min(fixed_bytes, 100 * entry_bytes * entries);
    if (problem().convolves_within_walls())
      bytes += Convolver::memory(*plan_.shape, plan_.spacing.largest());
    Cost cost{scheme().sizes(nodes_ * times(), unknowns + std::ssize(problem().constants), bytes),
              entry_work * entries * (1 + times() * fields) +
                  (solid ? 400 * std::pow(nodes_ * fields, 2) * factors : 0),
              plan_.narrowest.empty()
                  ? "a larger local.spacing"
                  : "a wider shape: " + plan_.narrowest + ", too narrow for these limits"};
    cost.check_vector(std::max(unknowns, entries / ranks), ranks);
    return cost;
  }

  [[nodiscard]] std::string describe() const override {
    const Spacing& h = plan_.spacing;
    return fmt::format(
        "about {:.0f} nodes, {:.2g} to {:.2g} apart{}", nodes_, h.least(plan_.shape->box()),
        h.largest(),
        times() > 1 ? fmt::format(", at {} times in {} slabs", times(), plan_.slabs.count()) : "");
  }

  [[nodiscard]] std::vector<int> modes() const override {
    std::vector<int> counts;
    for (const Axis& axis : problem().domain.axes)
      counts.push_back(static_cast<int>(
          axis.spatial() ? std::min(axis.length() / plan_.spacing.largest(), 1e6) + 1 : times()));
    return modes_of_grid(problem().domain, counts);
  }

  /// Two sets of nodes err at random about their trend, so a fall of the residual promises little.
  /// But every spacing falls by 15% or more, which at the fourth order leaves 0.6 of the error.
  [[nodiscard]] ErrorModel error_model() const override {
    return {.least_factor = 0.7, .most_factor = plan_.degree < 4 ? HUGE_VAL : 1.5};
  }

  [[nodiscard]] std::unique_ptr<Route> route(const Context& context,
                                             const Solution*) const override {
    return make_route(context, problem(), plan_.shape, plan_.degree);
  }

  [[nodiscard]] bool fixed() const override {
    return fixes_spacing(options_) && (times() == 1 || options_.points.degrees);
  }

  [[nodiscard]] double truncation(const Findings& seen) const override {
    const double in_time = worst_truncation(spectra(seen));
    if (!seen.solved) return in_time;  // A guess has no nodes.
    return std::max(in_time, cusp_error(problem(), seen.solution, seen.inspection.field_sizes));
  }

  [[nodiscard]] Refinement refine(const Comm& /*comm*/, const Findings& seen) const override {
    // A guess, or a level that failed, says nothing of where the nodes are lacking.
    if (!seen.solved) return {1, [this](double stride) { return everywhere_finer(stride); }};
    const Roughness rough(problem(), seen.solution, seen.inspection.field_sizes);
    const std::vector<SlabSpectrum> slabs = spectra(seen);
    const double in_space = error_per_roughness * rough.largest();
    const double in_time = worst_truncation(slabs);
    const double worst = std::max({in_space, in_time, std::numeric_limits<double>::epsilon()});
    const double gain = std::clamp(worst / seen.target, least_gain, most_gain);
    std::optional<Spot> unseen;
    if (seen.inspection.unseen.error > std::max(seen.target, worst / gain))
      unseen = seen.inspection.unseen.spot;
    const AxisSet narrow = unseen ? seen.inspection.unseen.axes : 0;
    return {worst, [=, this, target = seen.target](double stride) {
              const double aim = worst / std::pow(gain, std::min(stride, 1.0));
              NodePlan next = plan_;
              const double growth = in_space < aim ? 1 : std::pow(least_node_growth, stride);
              if (!fixes_spacing(options_))
                next.spacing = next_spacing(rough, aim / error_per_roughness, growth,
                                            std::pow(most_node_growth, std::min(stride, 1.0)));
              const std::optional<int> time = problem().domain.time_axis();
              if (!fixes_spacing(options_) && (narrow & ~(time ? only(*time) : 0)) != 0)
                next.spacing = closer_to(*unseen, next.spacing);
              if (time && !options_.points.degrees)
                next.slabs = next_slabs(slabs, aim, target,
                                        (narrow & only(*time)) != 0 ? unseen : std::nullopt);
              return with(std::move(next));
            }};
  }

  void pin(Options& options) const override {
    const Spacing& h = plan_.spacing;
    options.points.interior.reset();
    options.local = {h.largest(), h.grading(), h.flat_patches(plan_.shape->dimension()),
                     plan_.degree};
    // An empty list would read as none given.
    if (h.patches().empty())
      (options.local.patches = std::vector<double>(plan_.shape->dimension() + 1))
          ->push_back(h.largest());
    if (times() > 1) pin_slabs(plan_.slabs, options);
  }

  void save(Record& record, const std::string& prefix) const override {
    record.put(prefix + "kinds", std::array{scheme().name.code[0], scheme().name.code[1], 0});
    record.put(prefix + "degree", std::array{plan_.degree});
    save_spacing(*plan_.shape, plan_.spacing, record, prefix);
    record.put(prefix + "cuts", plan_.slabs.cuts);
    record.put(prefix + "degrees", plan_.slabs.degrees);
  }

 private:
  [[nodiscard]] double times() const {
    return plan_.slabs.count() > 0 ? plan_.slabs.node_count() : 1;
  }

  [[nodiscard]] Pointer with(NodePlan next) const {
    if (next.spacing == plan_.spacing && next.slabs == plan_.slabs) return nullptr;
    return std::make_shared<Nodes>(scheme(), problem(), options_, std::move(next));
  }

  [[nodiscard]] Pointer everywhere_finer(double stride) const {
    constexpr double more_nodes = 2.2;
    NodePlan next = plan_;
    if (!fixes_spacing(options_))
      next.spacing = next.spacing.scaled(
          std::pow(more_nodes, -std::min(stride, 1.0) / plan_.shape->dimension()));
    if (times() > 1 && !options_.points.degrees) {
      const std::vector<SlabSpectrum> blind(plan_.slabs.count(), {.growth = 1.2});
      next.slabs = refined_slabs(problem(), slab_rules, blind, 1, options_.solver.tolerance, {});
    }
    return with(std::move(next));
  }

  /// Collective.
  [[nodiscard]] std::vector<SlabSpectrum> spectra(const Findings& seen) const {
    if (times() == 1) return {};
    const auto lines = [&](int f, std::span<const double> moments) {
      const auto& field = dynamic_cast<const NodalField&>(*seen.solution.fields[f].field);
      const ConstMatrixView nodal = field.lines().column_block(field.cloud().ghosts_of(-1));
      Matrix values(std::ssize(moments), nodal.columns);
      gemm(Transpose::no, Transpose::no, 1, field.in_time(moments, 0), nodal, 0, values);
      for (double& value : values.values())
        value = problem().fields[f].hidden        ? 0
                : problem().fields[f].logarithmic ? std::exp(value)
                                                  : value;
      return values;
    };
    return slab_spectra(seen.solution.comm(), problem(), lines, seen.inspection.field_sizes);
  }

  /// For a roughness near `aim`, with the nodes growing by a factor from `least` to `most`.
  [[nodiscard]] Spacing next_spacing(const Roughness& rough, double aim, double least,
                                     double most) const {
    constexpr double adjustment = 1.5;
    constexpr int most_adjustments = 12;
    const Shape& shape = *plan_.shape;
    Spacing next = rough.spacing_for(shape, aim);
    const auto growth = [&] { return count_nodes(shape, next) / nodes_; };
    for (int n = 0; n < most_adjustments && growth() < least; ++n)
      next = rough.spacing_for(shape, aim /= adjustment);
    for (int n = 0; n < most_adjustments && growth() > most; ++n)
      next = rough.spacing_for(shape, aim *= adjustment);
    return next;
  }

  [[nodiscard]] Spacing closer_to(const Spot& spot, const Spacing& spacing) const {
    constexpr double most_at_once = 30;
    Spacing::Patch patch = patch_for(*plan_.shape, spot);
    patch.spacing = std::max(patch.spacing, spacing(patch.centre) / most_at_once);
    return spacing.with({patch});
  }

  [[nodiscard]] Slabs next_slabs(std::vector<SlabSpectrum> slabs, double aim, double target,
                                 const std::optional<Spot>& unseen) const {
    constexpr double negligible =
        0.2;  // Of the aim and the target; two levels may share such an error.
    constexpr double least_growth = 1.01;
    for (SlabSpectrum& slab : slabs) {
      const double error = slab.truncation();
      const double tail = tail_of(slab.envelope) * aim / error;
      slab.growth = error < negligible * std::max(aim, target)
                        ? 1
                        : std::max(needed_growth(slab.envelope, tail), least_growth);
    }
    return refined_slabs(problem(), slab_rules, slabs, 1, options_.solver.tolerance, unseen);
  }

  Options options_;
  NodePlan plan_;
  double nodes_;
};

/// A setting that the route has no way to honour.
std::string conflict(const Options& o) {
  if (o.gp.kernel.any() || o.gp.lengthscale.any() || o.gp.nugget.any() || o.ff.basis.any() ||
      o.ff.modes.any() || o.ff.features.any() || o.ff.lengthscale.any() || o.ff.nugget.any()) {
    return "its kernel takes no setting of [gp] or [ff]";
  }
  if (o.points.layout || o.points.grid || o.points.boundary || o.points.quadrature ||
      o.points.adaptive || o.solver.sample_integrals)
    return "it places its own points, from points.interior or [local]";
  if (o.solver.gamma || o.solver.beta || o.solver.penalty)
    return "it solves the equations exactly, with no gamma, beta or penalty";
  return sparse_solver() == nullptr ? "this PETSc was built with neither MUMPS nor SuperLU_DIST"
                                    : "";
}

class LocalScheme final : public Scheme {
 public:
  using Scheme::Scheme;

  [[nodiscard]] bool suits(const Problem& problem, const Options& o) const override {
    if (o.solver.route == name.route || o.local.any() || problem.convolves_within_walls())
      return true;
    // Stencils lose the last digits to rounding, where the polynomials of a smooth shape do not.
    constexpr double tightest_tolerance = 1e-10;
    const Shape* shape = problem.domain.shape.get();
    return shape != nullptr && (o.solver.tolerance >= tightest_tolerance ||
                                !shape->corners().empty() || problem.domain.size() > 2);
  }

  [[nodiscard]] std::optional<std::string> obstacle(const Problem& problem,
                                                    const Options& options) const override {
    check_slabs(problem, options);
    const auto space = std::ranges::count_if(problem.domain.axes, &Axis::spatial);
    std::string cause = space < 1 || space > most_shape_axes
                            ? "it takes from one to three axes of space"
                        : problem.domain.has(AxisKind::open) ? "it takes no open axis"
                                                             : conflict(options);
    if (cause.empty()) cause = find_structure(problem, *shape_of(problem.domain)).obstacle;
    if (cause.empty()) return std::nullopt;
    const std::string refusal = "the local route does not apply, as " + cause;
    // No other route would do what was asked.
    if (options.local.any()) throw InputError(refusal + "; remove the settings of [local]");
    if (problem.convolves_within_walls())
      throw InputError("convolve between walls needs the local route, and " + refusal.substr(4));
    return refusal + "; use solver.route = auto";
  }

  [[nodiscard]] Discretisation::Pointer first(const Comm& comm, const Problem& problem,
                                              const Options& options) const override {
    const std::shared_ptr<const Shape> shape = shape_of(problem.domain);
    const int degree = degree_for(options, shape->dimension());
    std::optional<Fitted> fitted;
    comm.interruptible([&] { fitted = spacing_of(problem, options, *shape, degree); });
    NodePlan plan{shape, fitted->spacing, degree, {}, fitted->narrowest};
    if (const std::optional<int> time = problem.domain.time_axis();
        time && options.points.degrees) {
      plan.slabs = given_slabs(problem, options);
    } else if (time) {
      std::vector<int> modes = Nodes(*this, problem, options, plan).modes();
      // The data in space are finer than the largest spacing wherever it matters.
      for (int& count : modes) count *= 2;
      constexpr double first_detail = 0.02;
      modes[*time] = std::clamp(data_modes(comm, problem, first_detail)[*time] + 1,
                                first_time_degree, 4 * slab_rules.highest_degree);
      plan.slabs = first_slabs(with_layers(problem, options.solver.tolerance), slab_rules, modes);
    }
    return std::make_shared<Nodes>(*this, problem, options, std::move(plan));
  }

  [[nodiscard]] Discretisation::Pointer load(const Problem& problem, const Options& options,
                                             const Record& record,
                                             const std::string& prefix) const override {
    const std::shared_ptr<const Shape> shape = shape_of(problem.domain);
    return std::make_shared<Nodes>(*this, problem, options,
                                   NodePlan{shape, load_spacing(*shape, record, prefix),
                                            record.integers(prefix + "degree", 2, 10, 1)[0],
                                            load_slabs(problem.domain, record, prefix)});
  }

 private:
  static Fitted spacing_of(const Problem& problem, const Options& options, const Shape& shape,
                           int degree) {
    // The first level has the nodes of so many stencils, and so many across the box at the least.
    constexpr double first_stencils = 12;
    constexpr double least_across = 3;
    const int d = shape.dimension();
    const Options::Local& given = options.local;
    const double grading = given.grading.value_or(grading_for(d, degree));
    double largest =
        std::pow(shape.volume() / (first_stencils * Cloud::stencil_size(d, degree)), 1.0 / d);
    for (int a = 0; a < d; ++a) largest = std::min(largest, shape.box().width(a) / least_across);
    if (options.points.interior)
      largest = std::pow(shape.volume() / static_cast<double>(*options.points.interior), 1.0 / d);
    largest = given.spacing.value_or(largest);
    constexpr double most_across = 1e5;  // Beyond it, the walls alone would not fit on a rank.
    if (std::pow(shape.size() / largest, d - 1) > most_across * (d > 2 ? 10 : 1) ||
        largest > shape.size())
      throw InputError(
          fmt::format("a spacing of {:.3g} does not suit a box of size {:.3g}; change "
                      "local.spacing or points.interior",
                      largest, shape.size()));
    if (!given.patches) return first_spacing(problem, shape, largest, grading, degree);
    return {Spacing(largest, grading, Spacing::read_patches(*given.patches, d), shape.period())};
  }
};

}  // namespace
}  // namespace throng::local

std::shared_ptr<const throng::Scheme> throng::make_local_scheme(Scheme::Name name) {
  return std::make_shared<local::LocalScheme>(std::move(name));
}
