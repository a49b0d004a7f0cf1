// When the upwind scheme applies, and on which cells.
#include <fmt/format.h>

#include <bit>

#include "route.hpp"
#include "steps.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/model/detail.hpp"

namespace throng::upwind {
namespace {

/// An open window grows by this part on each side at a time.
constexpr double margin_stride = 0.25;
/// Cells that the user fixes are reached from coarser ones, down to about so many.
constexpr int fewest_cells_to_halve = 24;
constexpr int levels_for_an_estimate = 3;
/// Central differences are monotone up to a Peclet number of 1. The first grid may be made so many
/// times finer to reach that.
constexpr double safe_peclet = 0.95;
constexpr double most_peclet_growth = 4;
constexpr double most_courant_growth = 8;
/// The first grid has at most so many nodes, whatever detail the data have.
constexpr double most_first_nodes = 2e4;
/// Detail is seen by cells that are this many times as wide as its search found it.
constexpr double cells_to_detail = 2;

/// The known parts of a game's terms.
std::vector<Expr> data_of(const Problem& problem) {
  std::vector<Expr> terms;
  for (const Process::State& state : problem.process.value().states) {
    terms.insert(terms.end(),
                 {state.objective(), state.discount, state.source, state.stopping_cost.value_or(0),
                  state.initial_density.value_or(0), state.terminal_cost.value_or(0)});
    terms.insert(terms.end(), state.viscosity.begin(), state.viscosity.end());
    for (const Control& control : state.controls) terms.push_back(control.clipped(control.leaf));
  }
  for (const Process::Market& market : problem.process->markets) terms.push_back(market.residual);
  for (const int j : Roles(problem).used) terms.push_back(problem.reductions[j].argument);
  return terms;
}

/// What all the grids of a run share.
struct Brief {
  Problem stated;
  Options options;
  Roles roles;
  std::vector<Spot> detail;

  [[nodiscard]] bool plain() const { return options.fd.cells && !options.fd.levels; }
};

class Cells final : public GridDiscretisation {
 public:
  /// `cells` are those within the window. The last grid is so many `halvings` finer, if it is
  /// known.
  struct Size {
    std::vector<int> cells;
    double margin = 0;
    std::optional<int> halvings;
    AxisSet central = 0;
    double momentum = 1;
    bool first = true;
  };

  Cells(const Scheme& scheme, std::shared_ptr<const Brief> brief, Size size)
      : GridDiscretisation(scheme, brief->stated.widened(size.margin)),
        brief_(std::move(brief)),
        size_(std::move(size)) {
    const Domain& domain = problem().domain;
    plan_ = {.lead = -1, .central = size_.central, .momentum = size_.momentum};
    const auto smooths = [&](int j) { return problem().reductions[j].smoother != nullptr; };
    const bool even = brief_->plain() || std::ranges::any_of(brief_->roles.used, smooths);
    for (int a = 0; a < domain.size(); ++a) {
      const double growth = domain[a].length() / brief_->stated.domain[a].length();
      GradedAxis& axis = plan_.axes.emplace_back(
          GradedAxis{domain[a].low, domain[a].high,
                     static_cast<int>(std::min(std::round(growth * size_.cells[a]), 1e9))});
      for (const int side : {0, 1})
        axis.graded[side] = domain[a].spatial()
                                ? !even && process().walls[a][side] == Wall::constrained
                                : !brief_->plain();
      const int lead_cells =
          plan_.lead < 0 ? 0 : brief_->options.fd.cells.value_or(size_.cells)[plan_.lead];
      if (domain[a].spatial() && brief_->options.fd.cells.value_or(size_.cells)[a] > lead_cells)
        plan_.lead = a;
    }
  }

  [[nodiscard]] Cost cost(int ranks) const override {
    const Roles& roles = brief_->roles;
    const int directions = std::popcount(roles.space);
    double nodes = 1;
    double times = 1;
    for (int a = 0; a < problem().domain.size(); ++a)
      (problem().domain[a].spatial() ? nodes : times) *=
          plan_.axes[a].cells + (problem().domain[a].periodic() ? 0 : 1);
    const double chain = nodes * roles.states;
    const double state = times * (2 * chain + roles.spreads * nodes);
    // In numbers: the states and Krylov's vectors; the results of two levels, extrapolated; the
    // policy of a slice; and factors, which grow faster than a plane.
    const double vectors = roles.local ? krylov_cycle(roles, directions) + 16 : 4;
    const double results = 7 * times * nodes * static_cast<double>(problem().fields.size());
    const double factors = directions == 1
                               ? (4.0 * roles.states + 2) * (roles.local ? times : 1)
                               : (12 * std::log2(nodes)) * (roles.local && times > 1 ? 7 : 1);
    const double memory = sizeof(double) *
                          (vectors * state + results + chain * (30.0 * directions + 2 * factors)) /
                          busy_ranks(problem().domain, plan_, ranks);
    // Sweeps are bound by memory, and take more iterations where the whole state is unknown.
    const double work = (directions == 1 ? 3e4 : 2e5) * (roles.local ? 4 : 1) *
                        (times > 1 && roles.numbers > 0 ? 4 : 1) * state;
    Cost cost{scheme().sizes(nodes * times, state + times * roles.numbers, memory), work,
              "fewer fd.cells"};
    cost.check_vector(roles.local ? state : chain, ranks);
    return cost;
  }

  [[nodiscard]] std::string describe() const override {
    std::string text = counts_text(modes()) + " cells";
    if (plan_.central != 0) text += ", central";
    return text +
           (size_.margin > 0 ? fmt::format(", windows {:.0f}% wider", 200 * size_.margin) : "");
  }
  [[nodiscard]] std::vector<int> modes() const override {
    std::vector<int> cells(plan_.axes.size());
    std::ranges::transform(plan_.axes, cells.begin(), &GradedAxis::cells);
    return cells;
  }
  [[nodiscard]] std::unique_ptr<GridRoute> grid_route(const Context& context) const override {
    const auto timer = context.profile.time(Phase::setup);
    return std::make_unique<Steps>(context, problem(), plan_);
  }

  [[nodiscard]] bool plain() const override { return brief_->plain(); }
  [[nodiscard]] bool fixed() const override { return size_.halvings == 0; }
  [[nodiscard]] double spacing() const override {
    return std::pow(count_points(size_.cells), -1.0 / static_cast<double>(size_.cells.size()));
  }
  [[nodiscard]] int order() const override {
    return plan_.central == brief_->roles.space && !problem().domain.time_axis() &&
                   !process().states[0].stopping_cost
               ? 2
               : 1;
  }

  [[nodiscard]] std::string unseen() const override {
    const Domain& window = brief_->stated.domain;
    for (const Spot& spot : brief_->detail) {
      for (int a = 0; a < window.size(); ++a) {
        const GradedAxis& axis = plan_.axes[a];
        if (axis.width(std::lround(axis.parameter(spot.point[a]) * axis.cells)) >
            cells_to_detail * spot.widths[a] * window[a].length())
          return "the data have narrow detail at " +
                 window.text(points_of({&spot, 1}, window.size())) + " that no level resolved";
      }
    }
    return "";
  }

  [[nodiscard]] GridDiscretisation::Cells finer() const override {
    Size next = size_;
    next.first = false;
    if (next.halvings) --*next.halvings;
    for (std::size_t a = 0; a < next.cells.size(); ++a)
      next.cells[a] = brief_->options.fd.cells
                          ? halved((*brief_->options.fd.cells)[a], next.halvings.value_or(0))
                          : 2 * next.cells[a];
    return with(std::move(next));
  }

  [[nodiscard]] GridDiscretisation::Cells improved(const Audit& seen) const override {
    if (plain()) return nullptr;
    Size next = size_;
    for (int a = 0; a < problem().domain.size(); ++a) {
      const bool may_grow = size_.first && !brief_->options.fd.cells;
      const double needed =
          std::exp2(std::ceil(std::log2(std::max(seen.peclet[a] / safe_peclet, 1.0))));
      const bool even = !plan_.axes[a].graded[0] && !plan_.axes[a].graded[1];
      if ((process().viscous & ~size_.central & only(a)) == 0 || !even ||
          needed > (may_grow ? most_peclet_growth : 1))
        continue;
      next.central |= only(a);
      next.cells[a] *= static_cast<int>(needed);
    }
    // An implicit step smears the crowd as a cell of its own length would.
    if (const std::optional<int> t = problem().domain.time_axis();
        t && size_.first && !brief_->options.fd.cells && seen.courant > 2)
      next.cells[*t] *= static_cast<int>(
          std::exp2(std::floor(std::log2(std::min(seen.courant, most_courant_growth)))));
    const auto jumps = [](const Process::State& state) {
      return holds(state.objective(), Expr::parameter(0));
    };
    if (std::ranges::any_of(process().states, jumps) && seen.momentum > 0 &&
        std::abs(std::log2(seen.momentum / size_.momentum)) > 2 && size_.first)
      next.momentum = std::exp2(std::round(std::log2(seen.momentum)));
    next.first = false;
    return next.cells == size_.cells && next.central == size_.central &&
                   next.momentum == size_.momentum
               ? nullptr
               : with(std::move(next));
  }

  [[nodiscard]] GridDiscretisation::Cells wider() const override {
    Size next = size_;
    next.margin +=
        std::max(margin_stride, next.margin / 2 - std::fmod(next.margin / 2, margin_stride));
    return with(std::move(next));
  }

  void pin(Options& options) const override {
    options.fd.cells = size_.cells;
    if (problem().domain.has(AxisKind::open)) options.points.margin = size_.margin;
  }
  void save(Record& record, const std::string& prefix) const override {
    record.put(prefix + "cells", modes());
  }

  static int halved(int cells, int halvings) {
    return std::max((cells + (1 << halvings) - 1) >> halvings, std::min(cells, 2));
  }

 private:
  [[nodiscard]] const Process& process() const { return problem().process.value(); }
  [[nodiscard]] GridDiscretisation::Cells with(Size size) const {
    return std::make_shared<const Cells>(scheme(), brief_, std::move(size));
  }

  std::shared_ptr<const Brief> brief_;
  Size size_;
  Plan plan_;
};

/// Enough along each axis for the series in h to have begun, a few levels later.
std::vector<int> first_cells(const Brief& brief) {
  const Domain& domain = brief.stated.domain;
  const Process& process = brief.stated.process.value();
  const int usual = domain.size() == 1 ? 64 : domain.size() <= 3 ? 16 : 8;
  std::vector<int> cells(domain.size(), usual);
  for (int a = 0; a < domain.size(); ++a) {
    if (!domain[a].spatial()) continue;
    const bool constrained =
        process.walls[a][0] == Wall::constrained || process.walls[a][1] == Wall::constrained;
    // Along time, or an axis with noise, the error is a cleaner series and needs fewer cells.
    if (domain.size() == 2 && (domain.time_axis() || (process.viscous & only(a)) == 0))
      cells[a] *= 2;
    // Where a constraint ceases to bind as time passes, the policy has a corner that no series in h
    // describes. Only finer cells mend that.
    if (constrained) cells[a] *= domain.size() == 2 && domain.time_axis() ? 16 : 2;
  }
  for (const Spot& spot : brief.detail) {
    for (int a = 0; a < domain.size(); ++a) {
      while (cells[a] * cells_to_detail * spot.widths[a] < 0.5 &&
             2 * count_points(cells) <= most_first_nodes)
        cells[a] *= 2;
    }
  }
  return cells;
}

class UpwindScheme final : public Scheme {
 public:
  using Scheme::Scheme;

  [[nodiscard]] bool suits(const Problem& problem, const Options& options) const override {
    return options.method == name.method || problem.process;
  }
  [[nodiscard]] bool takes_processes() const override { return true; }

  [[nodiscard]] std::optional<std::string> obstacle(const Problem& problem,
                                                    const Options& options) const override {
    std::string cause;
    const Problem* form = problem.process ? &problem : problem.grid_form(&cause);
    if (form != nullptr) cause = Roles(*form).obstacle;
    if (std::ranges::count_if(problem.domain.axes, &Axis::spatial) > max_directions)
      cause = "it takes at most four axes of space";
    for (int a = 0; a < problem.domain.size() && options.fd.cells; ++a) {
      const int cells = (*options.fd.cells)[a];
      if (cells < 2 && problem.domain[a].spatial())
        return "fd.cells must be at least 2 along " + problem.domain[a].name;
      if (const int levels = options.fd.levels.value_or(1);
          levels > 1 && (cells % (1 << (levels - 1)) != 0 || cells >> levels == 0))
        return fmt::format("{} cells along {} cannot be halved for {} levels; lower fd.levels",
                           cells, problem.domain[a].name, levels);
    }
    if (cause.empty()) return std::nullopt;
    return (options.method == name.method ? "method.name = fd does not apply: "
                                          : "only the fd route can solve this game, but ") +
           cause;
  }

  [[nodiscard]] Discretisation::Pointer first(const Comm&, const Problem& problem,
                                              const Options& options) const override {
    auto brief = std::make_shared<Brief>(
        Brief{problem, options, Roles(problem), find_detail(data_of(problem), problem.domain)});
    std::erase_if(brief->detail, [](const Spot& spot) { return spot.singular; });
    Cells::Size size{first_cells(*brief)};
    if (options.fd.levels) size.halvings = *options.fd.levels - 1;
    if (const auto& fixed = options.fd.cells) {
      int halvings = levels_for_an_estimate - 1;
      while (std::ranges::min(*fixed) >> halvings >= fewest_cells_to_halve) ++halvings;
      size.halvings = size.halvings.value_or(halvings);
      for (std::size_t a = 0; a < fixed->size(); ++a)
        size.cells[a] = Cells::halved((*fixed)[a], *size.halvings);
    }
    if (problem.domain.has(AxisKind::open)) {
      size.margin = margin_stride;
      for (const Outlier& outlier : problem.outliers)
        size.margin = std::max(
            size.margin, margin_stride * std::ceil(std::min(outlier.margin, 1.5) / margin_stride));
      size.margin = options.points.margin.value_or(size.margin);
    }
    return std::make_shared<const Cells>(*this, std::move(brief), std::move(size));
  }
  [[nodiscard]] Discretisation::Pointer load(const Problem&, const Options&, const Record& record,
                                             const std::string& prefix) const override {
    record.refuse(prefix + "kinds", "names the fd route, which keeps no such record");
  }
};

}  // namespace
}  // namespace throng::upwind

std::shared_ptr<const throng::Scheme> throng::make_upwind_scheme(Scheme::Name name) {
  return std::make_shared<upwind::UpwindScheme>(std::move(name));
}
