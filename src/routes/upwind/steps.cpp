#include "steps.hpp"

#include <cmath>

#include "audit.hpp"
#include "throng/scheme/evaluation.hpp"
#include "transfer.hpp"

namespace throng::upwind {
namespace {

constexpr int most_krylov_iterations = 600;
constexpr double krylov_tolerance = 1e-3;
/// The relative change from which a sweep's derivative is taken, and how far off it may be.
constexpr double sweep_change = 1e-7;
constexpr double sweep_latitude = 300;
/// The preconditioner is kept until the steps since it was made add up to this relative change.
constexpr double stale_change = 0.1;
/// A stationary game without any noise has a singular chain wherever players stand still. It gets
/// the viscosity that upwinding a drift of this speed would add, which vanishes with the cells.
constexpr double vanishing_speed = 0.5;

double largest_entry(std::span<const double> x) {
  const double top = peak({x.data(), std::ssize(x), 1, std::ssize(x)});
  return std::isnan(top) ? HUGE_VAL : top;
}

}  // namespace

Steps::Steps(const Context& context, const Problem& problem, const Plan& plan)
    : context_(context),
      plan_(plan),
      equations_(context.comm, problem, plan),
      responses_(equations_.scene),
      whole_(equations_.roles.local),
      residual_(equations_.roles, whole_ ? equations_.mesh.size() : 0, equations_.scene.steps()),
      goal_(residual_),
      sizes_(entries(residual_).size(), 1),
      product_matrix_(create_shell(context.comm, std::ssize(sizes_), product_)),
      work_(create_vector(context.comm, std::ssize(sizes_))) {
  set_stage({});
  THRONG_PETSC(KSPCreate(context.comm.get(), krylov_.out()));
  THRONG_PETSC(KSPSetOperators(krylov_, product_matrix_, product_matrix_));
  THRONG_PETSC(KSPSetType(krylov_, KSPGMRES));
  THRONG_PETSC(
      KSPGMRESSetRestart(krylov_, krylov_cycle(equations_.roles, equations_.mesh.dimension())));
  THRONG_PETSC(
      KSPSetTolerances(krylov_, krylov_tolerance, 0, PETSC_DEFAULT, most_krylov_iterations));
  PC none = nullptr;
  THRONG_PETSC(KSPGetPC(krylov_, &none));
  THRONG_PETSC(PCSetType(none, PCNONE));
  THRONG_PETSC(KSPSetFromOptions(krylov_));
}

std::span<double> Steps::entries(const State& y) const {
  if (context_.comm.root()) return whole_ ? y.all() : y.shared();
  return y.own().first(whole_ ? y.own().size() : 0);
}

void Steps::unpack(std::span<const double> x, const State& y) const {
  std::ranges::copy(x, entries(y).begin());
  MPI_Bcast(y.shared().data(), static_cast<int>(y.shared().size()), MPI_DOUBLE, 0,
            context_.comm.get());
}

MatrixView Steps::numbers(const State& y) const {
  return {y.shared().data(), equations_.roles.numbers, y.slices(), equations_.roles.numbers};
}

VecHandle Steps::start(const Solution& from) {
  const auto timer = context_.profile.time(Phase::setup);
  base_ = sample_state(equations_, plan_, from);
  if (whole_) {
    // A guess knows nothing of the value, and a density with atoms is sampled without them.
    const State guess = base_;
    if (from.guessed && !equations_.respond(base_, false).empty()) base_ = guess;
    if (equations_.scene.process.has(Wall::constrained)) equations_.follow(base_, residual_);
  }
  now_ = base_;
  visited_ = linearised_ = false;
  drift_ = HUGE_VAL;
  expected_ = 1;
  VecHandle x = clone(work_);
  std::ranges::copy(entries(base_), Writing(x).begin());
  return x;
}

void Steps::set_stage(const Stage& stage) {
  const Scene& scene = equations_.scene;
  const Process& process = scene.process;
  const auto switches = [](const Process::State& state) { return !state.switches.empty(); };
  const bool noiseless = scene.steps() == 0 && process.viscous == 0 &&
                         std::ranges::none_of(process.states, switches) && process.groups[0].mass &&
                         !process.has(Wall::constrained) &&
                         (whole_ || process.groups[0].ergodic_constant);
  for (int d = 0; d < scene.mesh.dimension(); ++d) {
    const GradedAxis& axis = scene.mesh.directions()[d].cells;
    equations_.policy.added[d] =
        (axis.high - axis.low) * ((stage.parameters.empty() ? 0 : stage.parameters[0]) +
                                  (noiseless ? vanishing_speed / 2 / axis.cells : 0));
  }
  visited_ = false;
  drift_ = HUGE_VAL;
}

void Steps::configure(KSP ksp) {
  THRONG_PETSC(KSPSetType(ksp, KSPPREONLY));
  set_preconditioner(ksp, "GMRES on sweeps of u backward and m forward", step_);
}

void Steps::visit(Vec x) {
  const auto timer = context_.profile.time(Phase::residual);
  if (whole_) {
    unpack(Reading(x), now_);
    equations_.residual(now_, residual_);
    return;
  }
  unpack(Reading(x), goal_);
  const Index count = Index{equations_.roles.numbers} * goal_.slices();
  if (visited_ && std::ranges::equal(goal_.shared().first(count), now_.shared().first(count)))
    return;
  visited_ = false;
  now_ = base_;
  copy(numbers(goal_), numbers(now_));
  failure_ = equations_.respond(now_, false);
  std::ranges::fill(residual_.shared(), failure_.empty() ? 0 : NAN);
  if (failure_.empty()) equations_.follow(now_, residual_);
  if (failure_.empty() && !std::isfinite(context_.comm.max(largest_entry(now_.masses())))) {
    failure_ = "the density is not finite; check the source";
    std::ranges::fill(residual_.shared(), NAN);
  }
  visited_ = true;
}

void Steps::function(Vec x, Vec f) {
  visit(x);
  std::ranges::copy(entries(residual_), Writing(f).begin());
}

void Steps::measure_sizes() {
  const Roles& roles = equations_.roles;
  const Index n = whole_ ? equations_.mesh.size() : 0;
  std::vector<double> peaks{std::max(largest_entry(base_.values()), moved_value_),
                            largest_entry(base_.masses()),
                            largest_entry(equations_.policy.objective)};
  for (int j = 0; j < roles.spreads; ++j) {
    peaks.push_back(0);
    for (int k = 0; k < base_.slices(); ++k)
      peaks.back() = std::max(peaks.back(), largest_entry(base_.spreads(k).subspan(j * n, n)));
  }
  context_.comm.max(peaks);
  const Scene& scene = equations_.scene;
  peaks[0] =
      std::max(peaks[0], nearly_zero * peaks[2] *
                             (scene.steps() > 0 ? scene.times().back() - scene.times()[0] : 1));
  peaks[2] = std::max(peaks[2], context_.comm.max(moved_value_));
  for (double& size : peaks) size = size > 0 ? size : 1;
  const State& sizes = goal_;
  std::ranges::fill(sizes.values(), peaks[0]);
  std::ranges::fill(sizes.masses(), peaks[1]);
  std::ranges::fill(sizes.ergodic(), peaks[2]);
  std::ranges::fill(sizes.surplus(), 1 / scene.problem.domain.volume());
  for (int k = 0; k < base_.slices(); ++k) {
    for (int j = 0; j < roles.spreads; ++j)
      std::ranges::fill(sizes.spreads(k).subspan(j * n, n), peaks[3 + j]);
  }
  for (Index j = 0; j < roles.numbers; ++j) {
    const double size =
        std::max(peak(numbers(base_).row_block({j, j + 1})), nearly_zero * responses_.natural[j]);
    fill(numbers(sizes).row_block({j, j + 1}), size > 0 ? size : 1);
  }
  std::ranges::copy(entries(sizes), sizes_.begin());
}

void Steps::sweep() {
  const auto timer = context_.profile.time(Phase::step);
  visited_ = false;
  if (whole_) return equations_.sweep(now_, goal_, residual_);
  failure_ = equations_.respond(now_, true);
  equations_.follow(now_, residual_);
  std::ranges::transform(residual_.shared(), goal_.shared(), residual_.shared().begin(),
                         std::minus());
}

void Steps::linearize(Vec x) {
  visit(x);
  base_ = now_;
  base_residual_ = residual_;
  linearised_ = true;
  const bool line = equations_.mesh.dimension() == 1;
  const bool stale = !(drift_ < stale_change);
  if (whole_ && (stale || line)) {
    const auto timer = context_.profile.time(Phase::factorisation);
    equations_.freeze(base_);
  }
  if (stale || (!whole_ && base_.slices() == 1)) {
    const std::vector<double> terms = equations_.term_sizes;
    goal_ = base_residual_;
    moved_value_ = 0;
    responses_.measure(base_, terms, [&](const Matrix& change) {
      now_ = base_;
      std::ranges::transform(change.values(), now_.shared(), now_.shared().begin(), std::plus());
      sweep();
      for (std::size_t i = 0; i < now_.values().size() && whole_; ++i)
        moved_value_ = std::max(
            moved_value_, std::abs(now_.values()[i] - base_.values()[i]) / Responses::probe_change);
      return Matrix(numbers(residual_));
    });
    drift_ = 0;
  }
  measure_sizes();
}

void Steps::collect(double epsilon, std::span<const double> change, Vec out) {
  responses_.solve(numbers(residual_));
  Writing result(out);
  const std::span<const double> from = entries(base_);
  const std::span<const double> to = entries(now_);
  for (std::size_t i = 0; i < result.size(); ++i)
    result[i] =
        whole_ ? (from[i] - to[i]) / (epsilon * sizes_[i]) + (change.empty() ? 0 : change[i]) : 0;
  const std::size_t first = result.size() - (context_.comm.root() ? base_.shared().size() : 0);
  for (Index j = 0; j < Index{equations_.roles.numbers} * base_.slices() && context_.comm.root();
       ++j)
    result[first + j] = residual_.shared()[j] / (epsilon * sizes_[first + j]);
}

void Steps::multiply(Vec change, Vec out) {
  context_.comm.poll();
  const Reading direction(change);
  const double size = context_.comm.max(largest_entry(direction));
  const double epsilon = size > 0 ? sweep_change / size : 1;
  now_ = base_;
  const std::span<double> changed = entries(now_);
  for (std::size_t i = 0; i < changed.size(); ++i) changed[i] += epsilon * sizes_[i] * direction[i];
  unpack({}, now_);
  goal_ = base_residual_;
  sweep();
  collect(epsilon, direction, out);
}

void Steps::precondition(Vec residual, Vec out) {
  if (!whole_) {
    const State kept = residual_;
    unpack(Reading(residual), residual_);
    collect(1, {}, out);
    residual_ = kept;
    return;
  }
  for (int attempt = 0; attempt < 3; ++attempt) {
    const double epsilon = sweep_change / expected_;
    now_ = base_;
    unpack(Reading(residual), goal_);
    std::ranges::transform(base_residual_.all(), goal_.all(), goal_.all().begin(),
                           [&](double r, double f) { return r - epsilon * f; });
    sweep();
    collect(epsilon, {}, out);
    const double size = context_.comm.max(largest_entry(Reading(out)));
    const bool fits = size > expected_ / sweep_latitude && size < expected_ * sweep_latitude;
    expected_ = std::isfinite(size) ? std::max(size, 1e-9 * expected_) : expected_ * 1e4;
    if (fits) return;
  }
}

double Steps::merit(Vec x, Vec f) {
  double norm = 0;
  THRONG_PETSC(VecNorm(f, NORM_2, &norm));
  if (!std::isfinite(norm) || norm == 0) return norm;
  if (!linearised_) linearize(x);
  precondition(f, work_);
  PetscInt count = 0;
  THRONG_PETSC(VecNorm(work_, NORM_2, &norm));
  THRONG_PETSC(VecGetSize(work_, &count));
  return norm / std::sqrt(count);
}

void Steps::solve_step(Vec residual, Vec step) {
  precondition(residual, work_);
  linear_ = {};
  if (!whole_ && base_.slices() == 1) {
    THRONG_PETSC(VecCopy(work_, step));
  } else {
    PetscInt iterations = 0;
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    THRONG_PETSC(KSPSolve(krylov_, work_, step));
    THRONG_PETSC(KSPGetIterationNumber(krylov_, &iterations));
    THRONG_PETSC(KSPGetConvergedReason(krylov_, &reason));
    linear_ = {static_cast<int>(iterations), reason > 0};
  }
  Writing result(step);
  std::ranges::transform(result, sizes_, result.begin(), std::multiplies());
}

double Steps::change(Vec x, Vec y) {
  const Reading state(x);
  const Reading step(y);
  double most = 0;
  for (std::size_t i = 0; i < step.size(); ++i) {
    const double size = std::max(sizes_[i], std::abs(state[i] - step[i]));
    most = std::isnan(step[i]) ? HUGE_VAL : std::max(most, std::abs(step[i]) / size);
  }
  most = context_.comm.max(most);
  drift_ += most;
  return most;
}

std::string Steps::blame(Vec x) {
  visit(x);
  if (!whole_ && !failure_.empty()) return failure_;
  for (int k = 0; k < now_.slices() && whole_; ++k) {
    equations_.enter(now_, k);
    if (std::string found = equations_.blame(); !found.empty()) return found;
  }
  for (int p = 0; p < equations_.roles.prices; ++p) {
    if (!std::isfinite(peak(numbers(residual_).row_block({p, p + 1}))))
      return "constraint " + equations_.scene.process.markets[p].name + " is not finite";
  }
  return std::isfinite(context_.comm.max(largest_entry(residual_.all())))
             ? ""
             : "the source, the terminal cost or a nonlocal term is not finite";
}

Solution Steps::solution(Vec x) {
  whole_ ? unpack(Reading(x), now_) : visit(x);
  return make_solution(equations_, plan_, now_);
}

Audit Steps::audit(Vec x) {
  whole_ ? unpack(Reading(x), now_) : visit(x);
  return audit_state(equations_, plan_, now_, responses_.natural);
}

}  // namespace throng::upwind
