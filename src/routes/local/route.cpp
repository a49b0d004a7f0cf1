/// Newton-Krylov on the nodal values.
///
/// With S the sizes of the unknowns and P the Preconditioner, GMRES solves
///
///     (S^-1 P^-1) (J S) v = (S^-1 P^-1) f,   and the step is y = S v.
///
/// So the residual that it lowers, which is also the merit, estimates a relative error.
#include "route.hpp"

#include "grading.hpp"
#include "preconditioner.hpp"
#include "throng/scheme/evaluation.hpp"

namespace throng::local {
namespace {

/// The bounds on the factor by which GMRES lowers the residual in one Newton step.
constexpr double loosest_forcing = 0.03;
constexpr double tightest_forcing = 3e-4;
/// Below this relative error, GMRES would only fit rounding.
constexpr double rounding = 1e-14;
constexpr int restart = 60;
constexpr int most_iterations = 3 * restart;
/// The factors are kept until the unknowns have moved by this part of their sizes.
constexpr double stale_change = 0.1;

class LocalRoute final : public Route {
 public:
  LocalRoute(const Context& context, const Problem& problem, Structure structure,
             std::shared_ptr<const Cloud> cloud)
      : comm_(context.comm),
        profile_(context.profile),
        problem_(problem),
        system_(problem, std::move(structure), std::move(cloud)),
        preconditioner_(system_),
        scaled_(system_.size()),
        work_(create_vector(comm_, system_.size())),
        jacobian_(create_shell(comm_, system_.size(), product_)) {}

  void set_stage(const Stage& stage) override {
    if (stage.parameters != stage_.parameters) moved_ = HUGE_VAL;
    stage_ = stage;
  }

  [[nodiscard]] Mat jacobian() override { return jacobian_; }
  [[nodiscard]] bool merit_moves() const override { return true; }

  [[nodiscard]] std::optional<LinearSolve> last_linear_solve() const override {
    return LinearSolve{iterations_, unsolved_ == 0};
  }

  [[nodiscard]] VecHandle start(const Solution& from) override {
    const auto timer = profile_.time(Phase::setup);
    VecHandle x = create_vector(comm_, system_.size());
    system_.take(from, Writing(x));
    moved_ = HUGE_VAL;
    return x;
  }

  void configure(KSP ksp) override {
    const auto test = [](KSP, PetscInt iteration, PetscReal norm, KSPConvergedReason* reason,
                         void* self) {
      return guarded([&] { *reason = static_cast<LocalRoute*>(self)->judge(iteration, norm); });
    };
    const auto unscale = [](KSP, Vec, Vec v, void* self) {
      return guarded([&] {
        const Writing entries(v);
        static_cast<LocalRoute*>(self)->scale(entries, entries, 1);
      });
    };
    THRONG_PETSC(KSPSetType(ksp, KSPGMRES));
    THRONG_PETSC(KSPGMRESSetRestart(ksp, restart));
    THRONG_PETSC(KSPSetPCSide(ksp, PC_LEFT));
    set_preconditioner(ksp, "sparse factors of low order, swept through time", inverse_);
    THRONG_PETSC(KSPSetConvergenceTest(ksp, test, this, nullptr));
    THRONG_PETSC(KSPSetPostSolve(ksp, unscale, this));
  }

  void function(Vec x, Vec f) override {
    const auto timer = profile_.time(Phase::residual);
    system_.evaluate(Reading(x), stage_.parameters, Writing(f));
  }

  void linearize(Vec x) override {
    const auto timer = profile_.time(Phase::residual);
    system_.linearize();
    const auto factorisation = profile_.time(Phase::factorisation);
    if (moved_ > stale_change || unsolved_ > 0) {
      moved_ = HUGE_VAL;  // Should a stop cut the update short.
      last_residual_.clear();
      preconditioner_.update();
      moved_ = 0;
    }
    find_sizes(x);
  }

  [[nodiscard]] double merit(Vec /*x*/, Vec f) override {
    if (!sizes_.empty()) precondition(f, work_, true);
    double norm = 0;
    THRONG_PETSC(VecNorm(sizes_.empty() ? f : work_, NORM_2, &norm));
    return norm;
  }

  [[nodiscard]] double change(Vec x, Vec y) override {
    THRONG_PETSC(VecWAXPY(work_, -1, y, x));
    const std::vector<double> moves = peaks(Reading(y), Reading(x));
    const std::vector<double> after = peaks(Reading(work_));
    // A short step proves nothing if GMRES gave up on it.
    double change = unsolved_;
    for (std::size_t u = 0; u < moves.size(); ++u) {
      if (!std::isfinite(moves[u])) return moves[u];
      change = std::max(change, moves[u] / (logarithmic(u) ? 1 : std::max(after[u], floors_[u])));
    }
    moved_ += change;
    return change;
  }

  [[nodiscard]] std::string blame(Vec x) override {
    function(x, work_);
    return system_.blame();
  }

  [[nodiscard]] Solution solution(Vec x) override { return system_.solution(Reading(x)); }

 private:
  [[nodiscard]] bool logarithmic(std::size_t u) const {
    return u < problem_.fields.size() && problem_.fields[u].logarithmic;
  }

  /// The entries of a field or, past the fields, of a constant, that this rank holds.
  template <class T>
  [[nodiscard]] std::span<T> entries_of(std::span<T> x, std::size_t u) const {
    const Structure& structure = system_.structure();
    const Index slot = u < structure.slots.size() ? structure.slots[u] : -1;
    if (slot >= 0 && slot < structure.fields) return system_.field(x, static_cast<int>(slot));
    if (!comm_.root()) return {};
    if (slot < 0) return system_.tail(x).subspan(u - structure.slots.size(), 1);
    return system_.tail(x).subspan(structure.numbers + (slot - structure.fields) * system_.times(),
                                   system_.times());
  }

  /// Collective. The largest magnitude of each unknown, but for its ghosts. With `at`, a change in
  /// a logarithm counts as much as the value that it scales there.
  [[nodiscard]] std::vector<double> peaks(std::span<const double> x,
                                          std::span<const double> at = {}) const {
    std::vector<double> largest(problem_.fields.size() + problem_.constants.size());
    for (std::size_t u = 0; u < largest.size(); ++u) {
      std::span<const double> own = entries_of(x, u);
      const bool nodal =
          u < problem_.fields.size() && system_.structure().slots[u] < system_.structure().fields;
      if (nodal) own = own.first(system_.groups()[0].size());
      std::vector<double> weighted;
      if (logarithmic(u) && comm_.any(!at.empty())) {
        weighted = relative_density(comm_, entries_of(at, u).first(own.size()));
        std::ranges::transform(weighted, own, weighted.begin(), std::multiplies());
        own = weighted;
      }
      largest[u] = peak({own.data(), std::ssize(own), 1, std::ssize(own)});
    }
    comm_.max(largest);
    return largest;
  }

  /// An unknown that is nearly zero is measured against the size at which it would matter.
  void find_sizes(Vec x) {
    const Group& inside = system_.groups()[0];
    const Shape& shape = system_.cloud().shape();
    std::vector<double> weights(inside.size());
    for (Index i = 0; i < inside.size(); i += system_.times()) {
      const double volume =
          std::pow(system_.cloud().nodes()[i / system_.times()].spacing, shape.dimension());
      std::fill_n(&weights[i], system_.times(),
                  volume / shape.volume() / static_cast<double>(system_.times()));
    }
    const std::vector<Balance> rows =
        balance(comm_, problem_, inside.system, system_.inputs(inside), weights);
    const Matrix response = responses(rows);
    sizes_ = floors_ = peaks(Reading(x));
    std::vector<double> terms = add_terms(response, sizes_, std::vector<double>(rows.size()));
    for (std::size_t r = 0; r < rows.size(); ++r)
      terms[r] = std::max(terms[r], std::abs(rows[r].mean));
    for (std::size_t u = 0; u < sizes_.size(); ++u) {
      const double natural = matching_size(response, terms, static_cast<Index>(u));
      floors_[u] = u < problem_.fields.size() ? nearly_zero * natural : natural;
      sizes_[u] = logarithmic(u) ? 1 : sizes_[u] > 0 ? std::max(sizes_[u], floors_[u]) : natural;
      if (!std::isnormal(sizes_[u])) sizes_[u] = 1;
      floors_[u] = std::max(floors_[u], std::numeric_limits<double>::min());
    }
    dummy_sizes_.clear();
    for (const int slot : system_.laws) {
      const double size =
          terms[std::ranges::find(inside.set.targets, slot) - inside.set.targets.begin()];
      dummy_sizes_.push_back(std::isnormal(size) ? size : 1);
    }
  }

  /// Multiplies by S to this power. S also makes a norm the root of a mean.
  void scale(std::span<const double> from, std::span<double> to, int power) const {
    const double root = std::sqrt(static_cast<double>(system_.cloud().total() * system_.times()));
    for (std::size_t u = 0; u < sizes_.size() + dummy_sizes_.size(); ++u) {
      const bool nodal =
          u < problem_.fields.size() && system_.structure().slots[u] < system_.structure().fields;
      const double size = u < sizes_.size() ? sizes_[u] : dummy_sizes_[u - sizes_.size()];
      const double factor = std::pow(size * (nodal ? root : 1), power);
      std::ranges::transform(entries_of(from, u), entries_of(to, u).begin(),
                             [factor](double v) { return factor * v; });
    }
  }

  void multiply(Vec v, Vec product) {
    const auto timer = profile_.time(Phase::step);
    scale(Reading(v), scaled_, 1);
    system_.multiply(scaled_, Writing(product), {});
  }

  /// A residual comes up to three times: in the line search, for the next merit, and in GMRES.
  void precondition(Vec f, Vec step, bool keep) {
    const auto timer = profile_.time(Phase::step);
    const Reading in(f);
    const Writing out(step);
    if (!comm_.any(!std::ranges::equal(in, last_residual_))) return scale(last_step_, out, -1);
    preconditioner_.apply(in, out);
    if (keep) {
      last_residual_.assign(in.begin(), in.end());
      last_step_.assign(out.begin(), out.end());
    }
    scale(out, out, -1);
  }

  /// Newton's step leaves about the square of the error, so GMRES need not do better than that.
  KSPConvergedReason judge(PetscInt iteration, double norm) {
    if (iteration == 0)
      target_ = std::max(
          norm * stage_.forcing.value_or(std::clamp(norm, tightest_forcing, loosest_forcing)),
          std::min(rounding, norm / 2));
    iterations_ = static_cast<int>(iteration);
    unsolved_ = norm <= target_ ? 0 : norm;
    if (!std::isfinite(norm)) return KSP_DIVERGED_NANORINF;
    if (norm <= target_) return KSP_CONVERGED_RTOL;
    return iteration >= (stage_.hasty ? restart : most_iterations) ? KSP_CONVERGED_ITS
                                                                   : KSP_CONVERGED_ITERATING;
  }

  Comm comm_;
  Profile& profile_;
  const Problem& problem_;
  Equations system_;
  Preconditioner preconditioner_;
  std::vector<double> scaled_;
  std::vector<double> last_residual_, last_step_;  ///< Of the last merit with these factors.
  LinearMap product_ = [this](Vec v, Vec out) { multiply(v, out); };
  LinearMap inverse_ = [this](Vec f, Vec out) { precondition(f, out, false); };
  VecHandle work_;
  MatHandle jacobian_;
  Stage stage_;
  std::vector<double> sizes_;   ///< Of the fields, and then of the constants.
  std::vector<double> floors_;  ///< What a change is measured against, at the least.
  std::vector<double> dummy_sizes_;
  double moved_ = HUGE_VAL;  ///< The relative change since the last factors, at most.
  int iterations_ = 0;
  double target_ = 0;    ///< The residual that the present GMRES solve aims at.
  double unsolved_ = 0;  ///< The residual at which it stopped, if above the target.
};

}  // namespace

std::unique_ptr<Route> make_route(const Context& context, const Problem& problem,
                                  const std::shared_ptr<const Shape>& shape, int degree) {
  const Comm& comm = context.comm;
  std::vector<Node> nodes;
  comm.interruptible([&] { nodes = place_nodes(*shape, *problem.spacing, comm.part()); });
  auto cloud =
      std::make_shared<const Cloud>(comm, shape, *problem.spacing, degree,
                                    singularities(problem, *shape), std::exchange(nodes, {}));
  const auto timer = context.profile.time(Phase::assembly);
  return std::make_unique<LocalRoute>(context, problem, find_structure(problem, *shape),
                                      std::move(cloud));
}

}  // namespace throng::local
