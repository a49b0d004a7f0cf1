// When the upwind scheme applies, and on which cells.
#include "equations.hpp"
#include "hamiltonian.hpp"
#include "route.hpp"
#include "throng/scheme/modal.hpp"

namespace throng::upwind {
namespace {

std::optional<std::string> find_obstacle(const Problem& problem) {
  const Domain& domain = problem.domain;
  if (problem.populations.size() != 1 || !problem.populations[0].game)
    return "it needs a [game] section, whose Hamiltonian it upwinds";
  if (!domain.periodic_space()) return "it needs every axis of space to be periodic";
  if (domain.size() - (domain.time_axis() ? 1 : 0) > max_directions) {
    return "it takes at most three axes of space";
  }
  if (game_of(problem).terminal_density) {
    return "it marches u back from a terminal_cost, which a planning problem does not have";
  }
  if (std::optional<std::string> reason = equations_obstacle(problem)) return reason;
  return upwind_obstacle(problem);
}

double memory(const Problem& problem, std::span<const int> cells, int ranks) {
  double space = 1;
  double slices = 1;
  double directions = 0;
  for (int a = 0; a < problem.domain.size(); ++a) {
    if (problem.domain[a].spatial()) {
      space *= cells[a];
      ++directions;
    } else {
      slices += cells[a];
    }
  }
  const auto fields = static_cast<double>(problem.fields.size());
  const double vectors = fields * (krylov_vectors + 16);
  const double derivatives = 4 * fields + 4 * directions * (directions + 2);
  const double solvers = (slices > 1 ? 8 : 2) * 40 * directions;
  return sizeof(double) * space / ranks * (slices * (vectors + derivatives) + solvers);
}

class Cells final : public Discretisation {
 public:
  Cells(const Scheme& scheme, const Problem& stated, const Options& options)
      : Discretisation(scheme, stated) {
    const int axes = stated.domain.size();
    // About a second's work.
    cells_ = options.fd.cells.value_or(std::vector<int>(axes, axes == 1   ? 1024
                                                              : axes == 2 ? 128
                                                                          : 32));
  }

  [[nodiscard]] Cost cost(int ranks) const override {
    constexpr double work_of_an_unknown = 1e5;  // Sparse sweeps are bound by memory.
    const double unknowns = count_points(cells_) * std::ssize(problem().fields);
    Cost cost{scheme().sizes(count_points(cells_), unknowns + std::ssize(problem().constants),
                             memory(problem(), cells_, ranks)),
              work_of_an_unknown * unknowns, "fewer fd.cells"};
    cost.check_vector(unknowns * (1 + 1.0 / std::ranges::min(cells_)),
                      ranks);  // With the last slice.
    return cost;
  }
  [[nodiscard]] std::string describe() const override { return counts_text(cells_) + " cells"; }
  [[nodiscard]] std::vector<int> modes() const override {
    return modes_of_grid(problem().domain, cells_);
  }
  [[nodiscard]] std::unique_ptr<Route> route(const Context& context,
                                             const Solution*) const override {
    return make_route(context, problem(), cells_);
  }
  void pin(Options& options) const override { options.fd.cells = cells_; }
  void save(Record& record, const std::string& prefix) const override {
    Resolution(problem(), modes()).save(scheme(), record, prefix);
  }

 private:
  std::vector<int> cells_;
};

class UpwindScheme final : public Scheme {
 public:
  using Scheme::Scheme;

  [[nodiscard]] bool suits(const Problem&, const Options& options) const override {
    return options.method == name.method;
  }
  [[nodiscard]] std::optional<std::string> obstacle(const Problem& problem,
                                                    const Options&) const override {
    const std::optional<std::string> cause = find_obstacle(problem);
    return cause ? "method.name = fd does not apply: " + *cause : cause;
  }
  [[nodiscard]] bool needs_reference(const Options&) const override { return true; }
  [[nodiscard]] Discretisation::Pointer first(const Comm&, const Problem& problem,
                                              const Options& options) const override {
    return std::make_shared<Cells>(*this, problem, options);
  }
  [[nodiscard]] Discretisation::Pointer load(const Problem& problem, const Options& options,
                                             const Record&, const std::string&) const override {
    return std::make_shared<Cells>(*this, problem, options);
  }
};

}  // namespace
}  // namespace throng::upwind

std::shared_ptr<const throng::Scheme> throng::make_upwind_scheme(Scheme::Name name) {
  return std::make_shared<upwind::UpwindScheme>(std::move(name));
}
