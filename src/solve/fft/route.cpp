/// Newton-Krylov on the spectra of the fields.
///
/// With S the sizes of the unknowns and P the averaged Jacobian, GMRES solves
///
///     (S^-1 P^-1) (J S) v = (S^-1 P^-1) f,   and the step is y = S v.
///
/// So the residual that it lowers, which is also the merit, estimates a relative error.
#include <fmt/core.h>

#include <cmath>
#include <numeric>

#include "preconditioner.hpp"
#include "throng/base/error.hpp"
#include "throng/solve/fft_route.hpp"

namespace throng {
namespace {

using fft::Rows;

/// Below this relative error, GMRES would only fit rounding.
constexpr double rounding = 2e-15;
/// The bounds on the factor by which GMRES lowers the residual in one Newton step.
constexpr double loosest_forcing = 0.1;
constexpr double tightest_forcing = 1e-4;
/// The length of GMRES's cycle until some solve has come near it.
constexpr int first_restart = 75;

double count_points(std::span<const int> grid) {
  return std::reduce(grid.begin(), grid.end(), 1.0, std::multiplies{});
}

/// Restarts are what stalls GMRES at small viscosity, so they are as rare as a basis of 320 MB
/// allows. With time, the blocks take in more of the operator, and far fewer iterations are needed.
int restart_length(const Problem& problem, double points) {
  const double fitting = 4e7 / (points * static_cast<double>(problem.fields.size()));
  return static_cast<int>(std::clamp(fitting, 30.0, problem.domain.time_axis() ? 80.0 : 300.0));
}

fft::Layout make_layout(const Problem& problem, const SpectralGrid& grid) {
  return {static_cast<int>(problem.fields.size()),
          static_cast<int>(std::ranges::count(problem.fields, true, &Unknown::hidden)),
          static_cast<int>(problem.constants.size()),
          static_cast<int>(problem.constraints.size()),
          grid.times(),
          grid.waves(),
          grid.comm().root()};
}

class FftRoute : public Route {
 public:
  FftRoute(const Context& context, const Problem& problem, std::span<const int> grid,
           std::vector<fft::Group> groups)
      : comm_(context.comm),
        profile_(context.profile),
        problem_(problem),
        grid_(comm_, problem.domain, grid),
        layout_(make_layout(problem, grid_)),
        preconditioner_(layout_),
        work_(create_vector(comm_, 2 * layout_.size())) {
    for (fft::Group& group : groups) groups_.emplace_back(grid_, layout_, std::move(group));
    const auto size = static_cast<PetscInt>(2 * layout_.size());
    THRONG_PETSC(MatCreateShell(comm_.get(), size, size, PETSC_DETERMINE, PETSC_DETERMINE, this,
                                jacobian_.out()));
    PetscErrorCode (*product)(Mat, Vec, Vec) = [](Mat a, Vec v, Vec out) {
      void* self = nullptr;
      MatShellGetContext(a, &self);
      return guard(self, [&](FftRoute& route) { route.multiply(v, out); });
    };
    THRONG_PETSC(
        MatShellSetOperation(jacobian_, MATOP_MULT, reinterpret_cast<void (*)()>(product)));
  }

  [[nodiscard]] Index points() const override { return grid_.grid().size(); }
  [[nodiscard]] Index unknowns() const override {
    return points() * layout_.fields + layout_.constants;
  }
  void set_stage(const Stage& stage) override { stage_ = stage; }
  [[nodiscard]] Mat jacobian() override { return jacobian_; }
  [[nodiscard]] bool merit_moves() const override { return true; }

  [[nodiscard]] VecHandle start(const Solution& from) override {
    const auto timer = profile_.time(Phase::setup);
    VecHandle x = clone(work_);
    const Writing entries(x);
    const std::span<Complex> state = as_complex(std::span<double>(entries));
    std::vector<int> k(problem_.domain.size());
    for (int f = 0; f < layout_.fields; ++f) {
      const Operator value = Operator::value(f, problem_.domain.size());
      grid_.scatter(from.fields[f].field->sample({&value, 1}, grid_.grid()).values());
      grid_.fft().forward();
      for (Index w = 0; w < layout_.waves; ++w) {
        grid_.wave(w, k);
        if (grid_.nyquist(k)) continue;
        for (Index i = w * layout_.times; i < (w + 1) * layout_.times; ++i) {
          layout_.field(state, f)[i] =
              grid_.fft().spectrum()[i] / static_cast<double>(grid_.places());
        }
      }
    }
    for (int c = 0; layout_.root && c < layout_.constants; ++c) {
      state[layout_.tail() + c] = from.constants[c].value;
    }
    return x;
  }

  void configure(KSP ksp) override {
    const auto precondition = [](PC pc, Vec f, Vec out) {
      void* self = nullptr;
      PCShellGetContext(pc, &self);
      return guard(self, [&](FftRoute& route) { route.precondition(f, out); });
    };
    const auto test = [](KSP solver, PetscInt iteration, PetscReal norm, KSPConvergedReason* reason,
                         void* self) {
      return guard(self, [&](FftRoute& route) { *reason = route.judge(solver, iteration, norm); });
    };
    const auto finish = [](KSP, Vec f, Vec v, void* self) {
      return guard(self, [&](FftRoute& route) { route.finish(f, v); });
    };
    // A long cycle's Hessenberg matrix takes longer to clear than a small problem to solve.
    const auto lengthen = [](KSP solver, Vec, Vec, void* self) {
      return guard(self, [&](FftRoute& route) {
        PetscInt now = 0;
        THRONG_PETSC(KSPGMRESGetRestart(solver, &now));
        if (now != first_restart || route.longest_solve_ <= first_restart / 3) return;
        THRONG_PETSC(KSPGMRESSetRestart(solver, route.restart()));
      });
    };
    PC pc = nullptr;
    THRONG_PETSC(KSPSetType(ksp, KSPGMRES));
    THRONG_PETSC(KSPGMRESSetRestart(ksp, std::min(first_restart, restart())));
    THRONG_PETSC(KSPSetPCSide(ksp, PC_LEFT));
    THRONG_PETSC(KSPSetTolerances(ksp, loosest_forcing, rounding, PETSC_DEFAULT,
                                  std::max(300, 2 * restart())));
    THRONG_PETSC(KSPSetConvergenceTest(ksp, test, this, nullptr));
    THRONG_PETSC(KSPSetPreSolve(ksp, lengthen, this));
    THRONG_PETSC(KSPSetPostSolve(ksp, finish, this));
    THRONG_PETSC(KSPGetPC(ksp, &pc));
    THRONG_PETSC(PCSetType(pc, PCSHELL));
    THRONG_PETSC(PCShellSetName(pc, "the Jacobian averaged over space"));
    THRONG_PETSC(PCShellSetContext(pc, this));
    THRONG_PETSC(PCShellSetApply(pc, precondition));
  }

  void function(Vec x, Vec f) override {
    const auto timer = profile_.time(Phase::residual);
    const Reading in(x);
    const Writing out(f);
    const std::vector<double> values = constants(as_complex(in));
    for (Rows& group : groups_) {
      group.evaluate(as_complex(in), values, stage_.extra_viscosity, as_complex(out));
    }
  }

  void linearize(Vec x) override {
    const auto timer = profile_.time(Phase::residual);
    for (Rows& group : groups_) group.linearize();
    const auto factorisation = profile_.time(Phase::factorisation);
    scales_ = find_scales(comm_, layout_, groups_, as_complex(Reading(x)));
    preconditioner_.update(groups_, scales_);
    unsolved_ = 0;
  }

  [[nodiscard]] double merit(Vec /*x*/, Vec f) override {
    const bool linearised = !scales_.unknowns.empty();
    if (linearised) precondition(f, work_);
    double norm = 0;
    THRONG_PETSC(VecNorm(linearised ? work_ : f, NORM_2, &norm));
    return norm;
  }

  [[nodiscard]] double change(Vec x, Vec y) override {
    const auto timer = profile_.time(Phase::step);
    THRONG_PETSC(VecWAXPY(work_, -1, y, x));
    std::vector<double> largest = largest_values(y);
    const std::vector<double> after = largest_values(work_);
    largest.insert(largest.end(), after.begin(), after.end());
    comm_.max(largest);
    // A short step proves nothing if GMRES gave up on it.
    double change = unsolved_;
    for (std::size_t u = 0; u < after.size(); ++u) {
      if (!std::isfinite(largest[u])) return largest[u];
      const double size =
          std::max(largest[after.size() + u], fft::Scales::small * scales_.unknowns[u]);
      change = std::max(change, largest[u] / size);
    }
    return change;
  }

  [[nodiscard]] std::string blame(Vec x) override {
    function(x, work_);
    std::string text;
    for (const Rows& group : groups_) text = text.empty() ? group.blame() : text;
    return comm_.first(text);
  }

  [[nodiscard]] Solution solution(Vec x) override {
    const Reading entries(x);
    std::vector<std::shared_ptr<const Field>> fields(layout_.fields);
    for (int f = 0; f < layout_.fields; ++f)
      fields[f] = grid_.series(layout_.field(as_complex(entries), f));
    return name_solution(problem_, std::move(fields), constants(as_complex(entries)));
  }

 private:
  /// Keeps exceptions from crossing PETSc's frames.
  template <class Work>
  static PetscErrorCode guard(void* self, const Work& work) {
    try {
      work(*static_cast<FftRoute*>(self));
      return 0;
    } catch (const std::bad_alloc&) {
      return PETSC_ERR_MEM;
    } catch (...) {
      return PETSC_ERR_LIB;
    }
  }

  [[nodiscard]] int restart() const {
    return restart_length(problem_, static_cast<double>(points()));
  }

  /// Collective.
  [[nodiscard]] std::vector<double> constants(std::span<const Complex> x) const {
    std::vector<double> values(layout_.constants);
    for (int c = 0; layout_.root && c < layout_.constants; ++c)
      values[c] = x[layout_.tail() + c].real();
    if (!values.empty()) comm_.sum(values);
    return values;
  }

  /// Collective. Of each unknown, the largest absolute value on this rank.
  [[nodiscard]] std::vector<double> largest_values(Vec x) {
    const Reading entries(x);
    std::vector<double> largest(layout_.fields + layout_.constants);
    for (int f = 0; f < layout_.fields; ++f) {
      std::ranges::copy(layout_.field(as_complex(entries), f), grid_.fft().spectrum().begin());
      grid_.fft().backward();
      const MatrixView values = grid_.fft().values();
      double top = 0;
      double poison = 0;  // NaN if any value is not finite.
      for (Index j = 0; j < values.columns; ++j) {
#pragma omp simd reduction(max : top) reduction(+ : poison)
        for (Index i = 0; i < values.rows; ++i) {
          top = std::max(top, std::abs(values(i, j)));
          poison += 0 * values(i, j);
        }
      }
      largest[f] = top + poison;
    }
    for (int c = 0; layout_.root && c < layout_.constants; ++c) {
      largest[layout_.fields + c] = std::abs(as_complex(entries)[layout_.tail() + c]);
    }
    return largest;
  }

  void multiply(Vec v, Vec product) {
    const auto timer = profile_.time(Phase::step);
    const Reading in(v);
    const Writing out(product);
    for (Rows& group : groups_) {
      group.multiply(as_complex(in), scales_.unknowns, scales_.means, as_complex(out));
    }
  }

  void precondition(Vec f, Vec step) const {
    const auto timer = profile_.time(Phase::step);
    preconditioner_.apply(as_complex(Reading(f)), as_complex(Writing(step)));
  }

  /// Newton's step leaves about the square of the error, so GMRES need not do better than that.
  KSPConvergedReason judge(KSP ksp, PetscInt iteration, double norm) {
    double loosest = 0;
    double least = 0;
    PetscInt most_iterations = 0;
    THRONG_PETSC(KSPGetTolerances(ksp, &loosest, &least, nullptr, &most_iterations));
    longest_solve_ = std::max(longest_solve_, iteration);
    if (iteration == 0) {
      first_norm_ = norm;
      target_ = norm * std::min(loosest, std::max(0.1 * norm, tightest_forcing));
    }
    if (!std::isfinite(norm)) return KSP_DIVERGED_NANORINF;
    unsolved_ = 0;
    if (norm <= target_) return KSP_CONVERGED_RTOL;
    if (norm <= least && iteration > 0) return KSP_CONVERGED_ATOL;
    unsolved_ = norm;
    return iteration >= most_iterations ? KSP_CONVERGED_ITS : KSP_CONVERGED_ITERATING;
  }

  /// Where the Jacobian is singular, GMRES gets nowhere or runs away. The averaged Jacobian has
  /// been made regular, so its own step leads on.
  void finish(Vec f, Vec v) {
    double length = 0;
    THRONG_PETSC(VecNorm(v, NORM_2, &length));
    if (unsolved_ > 0.999 * first_norm_ || !(length <= 1e10 * first_norm_)) {
      precondition(f, v);
      unsolved_ = first_norm_;
    }
    scales_.multiply(layout_, as_complex(Writing(v)));
  }

  Comm comm_;
  Profile& profile_;
  const Problem& problem_;
  SpectralGrid grid_;
  fft::Layout layout_;
  std::vector<Rows> groups_;
  fft::Scales scales_;
  fft::Preconditioner preconditioner_;
  VecHandle work_;
  MatHandle jacobian_;
  Stage stage_;
  PetscInt longest_solve_ = 0;
  double first_norm_ = 0;  ///< The residual with which the present GMRES solve began.
  double target_ = 0;      ///< The residual that it aims at.
  double unsolved_ = 0;    ///< The residual at which it stopped, if above the target.
};

}  // namespace

std::optional<std::string> fft_obstacle(const Problem& problem) {
  std::string obstacle = fft::find_obstacle(problem);
  if (obstacle.empty()) return std::nullopt;
  return obstacle;
}

double fft_memory(const Problem& problem, std::span<const int> grid, int ranks) {
  const Domain& domain = problem.domain;
  std::vector<int> shape(grid.begin(), grid.end());
  const std::optional<int> time = domain.time_axis();
  const double times = time ? grid[*time] : 1;
  if (time) shape.erase(shape.begin() + *time);
  const auto largest_slab = [&](int rows) { return std::ceil(1.0 * rows / ranks) / rows; };
  const double places = count_points(shape) * largest_slab(shape[0]);
  if (shape.size() > 1) shape.back() = shape.back() / 2 + 1;
  const double waves = count_points(shape) * largest_slab(shape[shape.size() > 1 ? 1 : 0]);

  // In numbers of 8 bytes. Beside GMRES's basis: SNES's vectors, the transform's and the result.
  const auto fields = static_cast<double>(problem.fields.size());
  double numbers = 2 * waves * times * fields * (restart_length(problem, count_points(grid)) + 14);
  numbers += 2 * waves * std::pow(fields * times, 2);  // If no two waves share a block.
  for (const fft::Group& group : fft::find_structure(problem).groups) {
    const System& system = group.system;
    const auto operators = static_cast<double>(system.operators().size());
    const auto tables = static_cast<double>(system.tabulate(Matrix(1, domain.size())).columns());
    const double columns = operators + tables + system.rows() + std::ssize(system.entries());
    numbers += places * (group.face ? 1 : times) * columns + 2 * waves * operators;
  }
  return 8 * numbers;
}

std::unique_ptr<Route> make_fft_route(const Context& context, const Problem& problem,
                                      std::span<const int> grid) {
  const auto timer = context.profile.time(Phase::setup);
  fft::Structure structure = fft::find_structure(problem);
  if (!structure.obstacle.empty()) {
    throw InputError("the fft route does not apply: " + structure.obstacle);
  }
  const std::optional<int> time = problem.domain.time_axis();
  if (time && grid[*time] <= std::ssize(problem.conditions)) {
    throw InputError(
        fmt::format("the grid needs more than {} points along {}, one for each condition",
                    problem.conditions.size(), problem.domain[*time].name));
  }
  return std::make_unique<FftRoute>(context, problem, grid, std::move(structure.groups));
}

}  // namespace throng
