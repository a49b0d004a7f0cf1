// SNES wants a square problem, and Gauss-Newton is not one. So the function that it sees has the
// square root of the objective as its norm, and its preconditioner returns the whole step.
#include <cmath>
#include <limits>

#include "penalty.hpp"
#include "scales.hpp"
#include "throng/solve/balance.hpp"

namespace throng {
namespace {

/// x is the prior's state and then the constants, which every rank holds.
class CollocationRoute : public Route {
 public:
  CollocationRoute(const Context& context, const Problem& problem, const Plan& plan,
                   const Matrix& extra_points, Scales& scales)
      : problem_(problem),
        comm_(context.comm),
        patches_(make_patches(context.comm, problem, plan, extra_points)),
        scales_(scales),
        in_{context, plan, patches_, scales},
        penalty_(in_, problem),
        prior_(plan.method == Method::gp ? make_gp_prior(in_) : make_ff_prior(in_)),
        step_(prior_->state_size() + problem.constants.size() + 1) {
    // The spare last entry gives every rank somewhere to put its part of the norm.
    const auto size = static_cast<PetscInt>(step_.size());
    THRONG_PETSC(MatCreateShell(comm_.get(), size, size, PETSC_DETERMINE, PETSC_DETERMINE, nullptr,
                                shell_.out()));
  }

  [[nodiscard]] Index points() const override { return patches_[0].sample.total; }

  [[nodiscard]] Index unknowns() const override {
    return predict_cost(problem_, in_.plan, comm_.size()).sizes.unknowns;
  }

  [[nodiscard]] VecHandle start(const Solution& from) override {
    VecHandle x = create_vector(comm_, std::ssize(step_));
    const Writing entries(x);
    std::ranges::copy(from.constant_values(), constants(entries).begin());
    const Matrix values = patches_[0].sample.read(from, value_operators(problem_));
    const std::vector<double> peaks = column_peaks(comm_, values);
    const bool measured = !scales_.rows.empty();
    if (!measured) scales_ = unit_scales(problem_, patches_);
    for (int f = 0; f < std::ssize(peaks); ++f) {
      if (peaks[f] == 0) continue;
      if (!std::isfinite(peaks[f])) {
        throw Divergence("the first guess of " + problem_.fields[f].name + " is not finite");
      }
      if (!measured && !in_.plan.printed) scales_.fields[f] = peaks[f];
      const double gamma = in_.plan.printed ? 1e10 : 100 * penalty_.stage().gamma;
      prior_->minimize(
          fitting_rows(patches_, f, values.column(f), std::sqrt(gamma) / scales_.fields[f]),
          state(entries), {});
    }
    if (!measured && !in_.plan.printed) {
      scales_ = measure_scales(comm_, problem_, patches_, prior_->values(state(entries)),
                               constants(entries), penalty_.stage().extra_viscosity);
    }
    z_ = prior_->values(state(entries));
    started_ = true;
    return x;
  }

  void set_stage(const Stage& stage) override {
    penalty_.set_stage(stage);
    if (stage.gamma > 1e3 && started_) penalty_.follow_crowd(z_);
  }

  [[nodiscard]] Mat jacobian() override { return shell_; }

  void configure(KSP ksp) override {
    const auto apply = [](PC pc, Vec, Vec y) -> PetscErrorCode {
      std::vector<double>* step = nullptr;
      double* entries = nullptr;
      PetscCall(PCShellGetContext(pc, &step));
      PetscCall(VecGetArrayWrite(y, &entries));
      std::ranges::copy(*step, entries);
      return VecRestoreArrayWrite(y, &entries);
    };
    PC pc = nullptr;
    THRONG_PETSC(KSPSetType(ksp, KSPPREONLY));
    THRONG_PETSC(KSPGetPC(ksp, &pc));
    THRONG_PETSC(PCSetType(pc, PCSHELL));
    THRONG_PETSC(PCShellSetName(pc, "Gauss-Newton step"));
    THRONG_PETSC(PCShellSetContext(pc, &step_));
    THRONG_PETSC(PCShellSetApply(pc, apply));
  }

  void function(Vec x, Vec f) override {
    const auto timer = in_.context.profile.time(Phase::residual);
    const Reading entries(x);
    z_ = {};
    z_ = prior_->values(state(entries));
    double local =
        penalty_.local_value(z_, constants(entries)) + prior_->local_norm(state(entries));
    for (std::size_t c = 0; c < problem_.constants.size() && comm_.root(); ++c) {
      local += std::pow(constants(entries)[c] / scales_.constants[c], 2);
    }
    // Only the sum of the ranks' parts is sure to be positive.
    const double objective = comm_.sum(local);
    merit_ = std::sqrt(std::abs(objective) / (in_.plan.printed ? 1 : unit_loss()));
    const Writing norm(f);
    std::ranges::fill(norm, 0);
    norm.back() = comm_.root() ? merit_ : 0;
  }

  void linearize(Vec x) override {
    const Reading entries(x);
    std::optional<LinearRows> rows;
    {
      const auto timer = in_.context.profile.time(Phase::residual);
      rows = penalty_.linearize(z_, constants(entries));
    }
    const std::span<double> next(step_);
    std::ranges::fill(next, rows ? 0 : std::numeric_limits<double>::quiet_NaN());
    if (!rows) return;
    if (in_.plan.route == RouteKind::full) {
      prior_->minimize_full(*rows, state(next), constants(next));
    } else {
      prior_->minimize(*rows, state(next), constants(next));
    }
    std::ranges::transform(entries, next, next.begin(), std::minus());
  }

  [[nodiscard]] double merit(Vec /*x*/, Vec /*f*/) override { return merit_; }

  [[nodiscard]] double change(Vec /*x*/, Vec y) override {
    const auto timer = in_.context.profile.time(Phase::step);
    const Reading entries(y);
    const Range fields{0, std::ssize(problem_.fields)};
    const ConstMatrixView now = patches_[0].part(std::span(z_)).column_block(fields);
    std::vector<double> dz = prior_->values(state(entries));
    const MatrixView moves = patches_[0].part(std::span(dz)).column_block(fields);
    const std::vector<bool> counts = inhabited(comm_, problem_, now);
    for (Index i = 0; i < moves.rows; ++i) {
      if (!counts[i]) moves(i, Game::value) *= 0;
    }
    for (Index f = 0; f < fields.end; ++f) {
      if (!problem_.fields[f].logarithmic) continue;
      // A change in a logarithm counts as much as the value that it scales.
      const std::vector<double> share = relative_density(comm_, now.column(f));
      for (Index i = 0; i < moves.rows; ++i) moves(i, f) *= share[i];
    }
    const std::vector<double> sizes = column_peaks(comm_, now);
    const std::vector<double> peaks = column_peaks(comm_, moves);
    double largest = 0;
    for (Index f = 0; f < fields.end; ++f) {
      const double size = std::max(sizes[f], scales_.fields[f] * (in_.plan.printed ? 1e-3 : 0.1));
      largest = std::max(largest, peaks[f] / (problem_.fields[f].logarithmic ? 1 : size));
    }
    for (std::size_t c = 0; c < problem_.constants.size(); ++c) {
      largest = std::max(largest, std::abs(constants(entries)[c]) / scales_.constants[c]);
    }
    return largest;
  }

  [[nodiscard]] std::string blame(Vec x) override {
    const Reading entries(x);
    return penalty_.blame(prior_->values(state(entries)), constants(entries));
  }

  [[nodiscard]] Solution solution(Vec x) override {
    const Reading entries(x);
    std::vector<std::shared_ptr<const Field>> fields;
    fields.reserve(problem_.fields.size());
    for (int f = 0; f < std::ssize(problem_.fields); ++f) {
      fields.push_back(prior_->field(f, state(entries)));
    }
    return name_solution(problem_, std::move(fields), constants(entries));
  }

 private:
  template <class T>
  [[nodiscard]] std::span<T> state(const std::span<T>& x) const {
    return x.first(prior_->state_size());
  }

  template <class T>
  [[nodiscard]] std::span<T> constants(const std::span<T>& x) const {
    return x.subspan(prior_->state_size(), problem_.constants.size());
  }

  /// The scaled objective, if the residual at every point were 1.
  [[nodiscard]] double unit_loss() const {
    return penalty_.stage().gamma * static_cast<double>(points());
  }

  const Problem& problem_;
  Comm comm_;
  std::vector<Patch> patches_;
  Scales& scales_;
  PriorInputs in_;
  Penalty penalty_;
  std::unique_ptr<Prior> prior_;
  std::vector<double> step_;
  std::vector<double> z_;  ///< At the last call of function().
  bool started_ = false;
  double merit_ = 0;
  MatHandle shell_;
};

}  // namespace

std::unique_ptr<Route> make_collocation_route(const Context& context, const Problem& problem,
                                              const Plan& plan, const Matrix& extra_points,
                                              Scales& scales) {
  return std::make_unique<CollocationRoute>(context, problem, plan, extra_points, scales);
}

}  // namespace throng
