// When the fft route applies, and on which grid.
#include <fmt/format.h>
#include <limits>
#include "probe.hpp"
#include "route.hpp"
#include "structure.hpp"
#include "throng/approx/spectrum.hpp"
#include "throng/scheme/modal.hpp"
#include "throng/scheme/slabs.hpp"

namespace throng::tensor {
namespace {

/// The most lines on which spectra are taken. A bump that is narrow in space may be all that
/// changes fast, so those in time lie closer.
constexpr double lines_in_space = 400;
constexpr double lines_in_time = 2500;

/// Up to so many points, a level's inspection takes longer than its solve, so fewer levels are
/// worth more than smaller ones.
constexpr double small_grid = 16'000;

class TensorGrid final : public ModalDiscretisation {
 public:
  TensorGrid(const Scheme& scheme, const Problem& stated, const Options& options,
             const Resolution& resolution)
      : ModalDiscretisation(scheme, with_layers(stated, options.solver.tolerance), options,
                            resolution),
        grid_(choose_grid()),
        bases_(plain_bases(problem().domain, grid_)) {
    if (resolution.slabs.count() == 0) return;
    const int time = problem().domain.time_axis().value();
    bases_[time] = Basis(resolution.slabs);
    grid_[time] = bases_[time].count;
  }

  [[nodiscard]] Cost cost(int ranks) const override {
    // A point takes as long as so many dense operations, since transforms are bound by memory.
    constexpr double work_of_a_point = 1e5;
    // The products with a dense matrix along an axis, in one step.
    constexpr double products = 300;
    const auto fields = static_cast<double>(problem().equations.size());
    const double unknowns = count_points(grid_) * fields;
    double work = work_of_a_point;
    for (const Basis& basis : bases_) {
      if (basis.slabs.count() > 0) work += products * std::ranges::max(basis.slabs.degrees);
    }
    Cost cost{scheme().sizes(count_points(grid_), unknowns + std::ssize(problem().constants),
                             memory(problem(), structure(), bases_, ranks)),
              unknowns * work, "a coarser grid"};
    // A real transform adds up to two entries along one axis.
    cost.check_vector(unknowns * (1 + 2.0 / std::max(std::ranges::min(grid_), 2)), ranks);
    return cost;
  }
  [[nodiscard]] std::string describe() const override {
    const int slabs = resolution_.slabs.count();
    return counts_text(grid_) + " points" + (slabs > 1 ? fmt::format(" in {} slabs", slabs) : "");
  }
  [[nodiscard]] std::unique_ptr<Route> route(const Context& context,
                                             const Solution*) const override {
    const double spare =
        context.memory - memory(problem(), structure(), bases_, context.comm.size());
    return make_route(context, problem(), bases_, {spare, false, &structure()});
  }
  [[nodiscard]] ErrorModel error_model() const override {
    return {.saturates = problem().leaves_out_layers(), .condition_doubt = 1 / probe_reduction};
  }
  void pin(Options& options) const override {
    options.points.layout = Layout::grid;
    options.points.interior.reset();
    options.points.grid = grid_;
    if (resolution_.slabs.count() > 1) pin_slabs(resolution_.slabs, options);
  }
  [[nodiscard]] bool fixed() const override {
    return (options_.points.degrees && options_.points.counted()) || ModalDiscretisation::fixed();
  }

  /// Each slab passes its error on. Two levels share that of a slab which was not refined.
  [[nodiscard]] double truncation(const Findings& seen) const override {
    // The coupling hands one field's error to another, against whose size it may be larger.
    constexpr double coupling = 4;
    double total = 0;
    if (resolution_.slabs.count() < 2) return total;
    for (const SlabSpectrum& slab : spectra_in_time(seen)) total += slab.truncation();
    return coupling * total;
  }

  [[nodiscard]] Refinement refine(const Comm& comm, const Findings& seen) const override {
    const Domain& domain = problem().domain;
    const std::vector<double> sizes = spectrum_sizes(seen);
    std::vector<Envelope> envelopes;
    std::vector<SlabSpectrum> slabs;
    for (int a = 0; a < domain.size(); ++a) {
      if (domain[a].spatial() || resolution_.slabs.count() == 0) {
        for (int f = 0; f < std::ssize(sizes); ++f)
          envelopes.push_back(envelope(comm, seen.solution, f, a, sizes[f]));
        continue;
      }
      slabs = spectra_in_time(seen);
      const auto worst = std::ranges::max_element(
          slabs, {}, [](const SlabSpectrum& s) { return tail_of(s.envelope); });
      envelopes.insert(envelopes.end(), sizes.size(), worst->envelope);
    }
    const Needs found = needs(envelopes, seen);
    std::optional<Spot> unseen;
    if (!slabs.empty()) {
      const int time = domain.time_axis().value();
      const Inspection::Unseen& missed = seen.inspection.unseen;
      if (missed.error > std::max(found.target, found.tail) && (missed.axes & only(time)) != 0)
        unseen = missed.spot;
      const bool watched = std::ranges::equal(
          spectrum_lines(lines_in_time).axes, domain.axes, [&](const auto& some, const Axis& axis) {
            return !axis.spatial() || 2 * std::ssize(some) >= grid_[&axis - domain.axes.data()];
          });
      for (SlabSpectrum& slab : slabs) {
        // Of the target; two levels may share such an error, and all the slabs add theirs up.
        const double negligible = std::min(0.1, 1.0 / resolution_.slabs.count());
        const bool done =
            watched && slabs.size() > 1 && slab.truncation() < negligible * found.target;
        slab.growth = std::max(done ? 1 : std::max(found.growth(slab.envelope), found.least),
                               unseen ? 1 : found.blind);
      }
    }
    return {found.tail, [=, this, solved = seen.solved](double stride) {
              Resolution next = grown(found.factors, stride, solved);
              if (!slabs.empty() && !options_.points.degrees)
                next.slabs =
                    refined_slabs(problem(), {}, slabs, stride, options_.solver.tolerance, unseen);
              return with(next);
            }};
  }

 private:
  [[nodiscard]] const Structure& structure() const {
    if (!*structure_) *structure_ = find_structure(problem());
    return structure_->value();
  }

  [[nodiscard]] std::vector<double> spectrum_sizes(const Findings& seen) const {
    std::vector<double> sizes(problem().fields.size());
    for (int f = 0; f < std::ssize(sizes); ++f) sizes[f] = spectrum_size(seen, f);
    return sizes;
  }

  /// Collective.
  [[nodiscard]] std::vector<SlabSpectrum> spectra_in_time(const Findings& seen) const {
    const int time = problem().domain.time_axis().value();
    const auto lines = [&, grid = spectrum_lines(lines_in_time)](
                           int f, std::span<const double> times) mutable {
      grid.axes[time].assign(times.begin(), times.end());
      return grid_lines(seen.solution, f, grid, time);
    };
    return slab_spectra(seen.solution.comm(), problem(), lines, spectrum_sizes(seen));
  }

  /// Some of the nodes along each axis, outside the layers: the lines on which to take spectra.
  [[nodiscard]] Grid spectrum_lines(double lines) const {
    const Domain judged = problem().judged_domain();
    const double each = std::pow(lines, 1.0 / std::max(judged.size() - 1, 1));
    Grid grid;
    for (int a = 0; a < judged.size(); ++a) {
      const std::vector<double> all = bases_[a].nodes(problem().domain[a]);
      const Index count = std::min<Index>(
          std::ssize(all), std::max<Index>(std::lround(each), 2 * bases_[a].slabs.count()));
      std::vector<double>& some = grid.axes.emplace_back();
      for (Index i = 0; i < count; ++i)
        some.push_back(
            std::clamp(all[i * (all.size() - 1) / (count - 1)], judged[a].low, judged[a].high));
    }
    return grid;
  }

  /// Collective.
  [[nodiscard]] Envelope envelope(const Comm& comm, const Solution& solution, int f, int axis,
                                  double size) const {
    const Axis& along = problem().domain[axis];
    const int highest = field_modes(f)[axis];
    Grid grid = spectrum_lines(lines_in_space);
    grid.axes[axis] = Basis(along, along.periodic() ? 2 * highest + 2 : highest + 2).nodes(along);
    return envelope_of(comm, line_spectra(grid_lines(solution, f, grid, axis), along.periodic()),
                       highest, size);
  }

  [[nodiscard]] std::vector<int> choose_grid() const {
    if (options_.points.grid) return *options_.points.grid;
    const Domain& domain = problem().domain;
    std::vector<double> needs(domain.size());
    for (int f = 0; f < std::ssize(problem().fields); ++f) {
      const std::vector<int> modes =
          options_.ff.modes(problem().fields[f].name).value_or(resolution_.modes[f]);
      for (int a = 0; a < domain.size(); ++a) {
        needs[a] = std::max<double>(needs[a], dimension(!domain[a].periodic(), modes[a]));
      }
    }
    if (options_.points.interior) {
      if (!options_.ff.modes.any()) std::ranges::fill(needs, 1);
      return apportion(needs, *options_.points.interior);
    }
    std::vector<int> counts(needs.begin(), needs.end());
    for (int a = 0; a < domain.size(); ++a) {
      if (domain[a].periodic()) counts[a] = fast_size(counts[a]);
    }
    return counts;
  }

  [[nodiscard]] Growth growth() const override {
    const bool cheap = std::ldexp(count_points(grid_), problem().domain.size()) <= small_grid;
    return {.most = problem().domain.size() <= 2 || cheap ? 2 : 1.5, .cheap = cheap};
  }
  [[nodiscard]] std::vector<int> field_modes(int /*field*/) const override {
    return modes_of_grid(problem().domain, grid_);
  }
  [[nodiscard]] Pointer with(const Resolution& resolution) const override {
    const auto other = std::make_shared<TensorGrid>(scheme(), stated_, options_, resolution);
    if (other->problem().margin == problem().margin) other->structure_ = structure_;
    return other->bases_ == bases_ && other->problem().margin == problem().margin ? nullptr : other;
  }

  std::vector<int> grid_;
  std::vector<Basis> bases_;
  /// Compiling the rows takes as long as a small solve, so the levels of a ladder share them.
  std::shared_ptr<std::optional<Structure>> structure_ =
      std::make_shared<std::optional<Structure>>();
};

/// A setting or a problem that the route has no way to honour.
std::string conflict(const Problem& problem, const Options& o) {
  const auto foreign = [&](const std::vector<std::string>& bases) {
    return !std::ranges::equal(
        bases, problem.domain.axes, [](const std::string& basis, const Axis& axis) {
          return basis == "tensor" || basis == (axis.periodic() ? "fourier" : "chebyshev");
        });
  };
  if (o.ff.basis.any(foreign) || o.ff.features.any() || o.ff.lengthscale.any()) {
    return "it has tensor features only";
  }
  if (o.points.layout.value_or(Layout::grid) != Layout::grid || o.points.adaptive.value_or(0) > 0) {
    return "its points are a grid";
  }
  if (o.solver.gamma || o.solver.beta || o.solver.penalty ||
      o.ff.nugget.any([](double mu) { return mu > 0; })) {
    return "it solves the equations exactly, with no gamma, beta, penalty or nugget";
  }
  return find_obstacle(problem);
}

class TensorScheme final : public Scheme {
 public:
  using Scheme::Scheme;

  [[nodiscard]] bool suits(const Problem& problem, const Options& o) const override {
    if (o.solver.route == name.route || o.points.cuts || o.points.degrees) return true;
    // In many dimensions a logarithm is sparse in the features, where a density seldom is.
    const int most_axes = problem.logarithmic() ? 4 : 5;
    const bool least_squares = (o.points.counted() && o.ff.modes.any()) ||
                               !o.ff.modes.fields.empty() || o.solver.sample_integrals ||
                               (o.method == "auto" && o.implies_gp());
    // Between walls, a count of points that leaves few beside the conditions asks for a fit too.
    constexpr int few_points = 4;
    const bool scant = (o.points.grid && std::ranges::min(*o.points.grid) < few_points) ||
                       o.points.interior.value_or(std::numeric_limits<Index>::max()) <
                           std::pow(2 * few_points, problem.domain.size());
    if (!problem.domain.periodic_space() && (scant || o.points.boundary || o.points.quadrature))
      return false;
    return !least_squares && problem.domain.size() <= most_axes;
  }
  [[nodiscard]] std::optional<std::string> obstacle(const Problem& problem,
                                                    const Options& options) const override {
    check_slabs(problem, options);
    if (options.points.cuts && !find_structure(problem).first_order_in_time)
      throw InputError("points.cuts needs equations of the first order in time; remove it");
    const std::string cause = conflict(problem, options);
    if (cause.empty()) return std::nullopt;
    return "solver.route = fft does not apply, as " + cause + "; use solver.route = auto";
  }
  [[nodiscard]] Discretisation::Pointer first(const Comm& comm, const Problem& problem,
                                              const Options& options) const override {
    // However fine the data, the first grid takes a moment.
    const bool line = problem.domain.size() == 1;
    const bool sized = options.ff.modes.all || options.points.counted();
    Resolution resolution = first_resolution(comm, problem, line ? 8 : 5,
                                             line ? 512 : 96 / problem.domain.size(), sized);
    const std::optional<int> time = problem.domain.time_axis();
    if (options.points.degrees) {
      resolution.slabs = given_slabs(problem, options);
    } else if (time && !sized && find_structure(problem).first_order_in_time) {
      resolution.slabs =
          first_slabs(with_layers(problem, options.solver.tolerance), {}, resolution.modes[0]);
    }
    return std::make_shared<TensorGrid>(*this, problem, options, resolution);
  }
  [[nodiscard]] Discretisation::Pointer load(const Problem& problem, const Options& options,
                                             const Record& record,
                                             const std::string& prefix) const override {
    return std::make_shared<TensorGrid>(*this, problem, options,
                                        Resolution(problem, record, prefix));
  }
};

}  // namespace
}  // namespace throng::tensor

std::shared_ptr<const throng::Scheme> throng::make_tensor_scheme(Scheme::Name name) {
  return std::make_shared<tensor::TensorScheme>(std::move(name));
}
