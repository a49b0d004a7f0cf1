// SNES sees the gradient of the objective as its function, and the Gauss-Newton matrix as its
// Jacobian. The step is not found from those two, which would square the condition number, but from
// the least-squares problem whose normal equations they are.
#include <cmath>
#include <limits>

#include "penalty.hpp"
#include "throng/linalg/blas.hpp"
#include "throng/scheme/evaluation.hpp"

namespace throng {
namespace {

/// The weights that fit a start: in the paper's objective, and beside the last penalty.
constexpr double unscaled_fit = 1e10;
constexpr double fit_over_penalty = 100;
/// Below this penalty the density is still mostly the prior's, and no guide to the crowd.
constexpr double crowd_penalty = 1e3;
/// A change is relative to a field's size, or to this part of its scale if that is more.
constexpr double least_size = 0.1;
constexpr double least_unscaled_size = 1e-3;

/// x is the prior's state and then the constants, which every rank holds.
class CollocationRoute : public Route {
 public:
  CollocationRoute(const Context& context, const Problem& problem, const Plan& plan,
                   const Solution* guide)
      : problem_(problem),
        comm_(context.comm),
        patches_(make_patches(context.comm, problem, plan, guide)),
        in_{context, plan, patches_, scales_},
        penalty_(in_, problem),
        prior_(plan.gp ? make_gp_prior(in_) : make_ff_prior(in_)),
        step_(prior_->state_size() + problem.constants.size()),
        jacobian_(create_shell(comm_, std::ssize(step_), product_)) {}

  [[nodiscard]] Scales scales() const override { return scales_; }

  void resume_with(const Scales& scales) override {
    const Scales shape = unit_scales();
    resumed_ = scales.rows.size() == shape.rows.size() &&
               scales.fields.size() == shape.fields.size() &&
               scales.constants.size() == shape.constants.size();
    if (resumed_) scales_ = scales;
  }

  [[nodiscard]] VecHandle start(const Solution& from) override {
    VecHandle x = create_vector(comm_, std::ssize(step_));
    const Writing entries(x);
    std::ranges::copy(from.constant_values(), constants(entries).begin());
    const Matrix values = from.apply(value_operators(problem_), patches_[0].sample);
    const std::vector<double> peaks = column_peaks(comm_, values);
    factored_ = false;
    const bool measured = std::exchange(resumed_, false);
    if (!measured) scales_ = unit_scales();
    for (int f = 0; f < std::ssize(peaks); ++f) {
      if (peaks[f] == 0) continue;
      if (!std::isfinite(peaks[f])) {
        throw Divergence("the first guess of " + problem_.fields[f].name + " is not finite");
      }
      if (!measured && !in_.plan.unscaled) scales_.fields[f] = peaks[f];
      const double gamma = in_.plan.unscaled ? unscaled_fit : fit_over_penalty * penalty_.gamma();
      prior_->minimize(
          fitting_rows(patches_, f, values.column(f), std::sqrt(gamma) / scales_.fields[f]),
          state(entries), {});
    }
    if (!measured && !in_.plan.unscaled) {
      scales_ = penalty_.measure(prior_->values(state(entries)), constants(entries));
    }
    z_ = prior_->values(state(entries));
    return x;
  }

  void set_stage(const Stage& stage) override {
    penalty_.set_stage(stage);
    if (penalty_.gamma() > crowd_penalty && !z_.empty()) penalty_.follow_crowd(z_);
  }

  [[nodiscard]] Mat jacobian() override { return jacobian_; }

  void configure(KSP ksp) override {
    THRONG_PETSC(KSPSetType(ksp, KSPPREONLY));
    set_preconditioner(ksp, "Gauss-Newton step", take_step_);
  }

  void function(Vec x, Vec f) override {
    const auto timer = in_.context.profile.time(Phase::residual);
    const Reading entries(x);
    rows_.reset();
    z_ = prior_->values(state(entries));
    rows_ = penalty_.linearize(z_, constants(entries));
    const Writing gradient(f);
    merit_ = std::numeric_limits<double>::quiet_NaN();
    std::ranges::fill(gradient, merit_);
    if (!rows_) return;
    const RowValues residuals = rows_->residuals(comm_, z_, constants(entries));
    merit_ = std::sqrt(std::abs(differentiate(entries, residuals, gradient)));
  }

  void linearize(Vec x) override {
    const Reading entries(x);
    const std::span<double> next(step_);
    std::ranges::fill(next, rows_ ? 0 : std::numeric_limits<double>::quiet_NaN());
    if (!rows_) return;
    factored_ = false;
    if (in_.plan.full) {
      prior_->minimize_full(*rows_, state(next), constants(next));
    } else {
      prior_->minimize(*rows_, state(next), constants(next));
      factored_ = true;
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
    for (int f = 0; f < fields.end; ++f) {
      for (Index i = 0; i < moves.rows && problem_.with_value(f) != nullptr; ++i) {
        if (!counts[i]) moves(i, f) *= 0;
      }
      if (!problem_.fields[f].logarithmic) continue;
      // A change in a logarithm counts as much as the value that it scales.
      const std::vector<double> share = relative_density(comm_, now.column(f));
      for (Index i = 0; i < moves.rows; ++i) moves(i, f) *= share[i];
    }
    const std::vector<double> sizes = column_peaks(comm_, now);
    const std::vector<double> peaks = column_peaks(comm_, moves);
    double largest = 0;
    for (Index f = 0; f < fields.end; ++f) {
      const double size = std::max(
          sizes[f], scales_.fields[f] * (in_.plan.unscaled ? least_unscaled_size : least_size));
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

  /// The posterior covariance is the inverse of the Gauss-Newton matrix, whose factor is at hand.
  [[nodiscard]] std::optional<Solution> weakest_change(const Solution& trial) override {
    constexpr int iterations = 2;  // Each squares the ratio of two singular values.
    if (!factored_) return std::nullopt;
    const auto timer = in_.context.profile.time(Phase::estimate);
    const Patch& inside = patches_[0];
    const Range fields{0, std::ssize(problem_.fields)};
    // What makes a change of each field relative.
    Matrix units(inside.part(std::span(z_)).column_block(fields));
    const std::vector<double> peaks = column_peaks(comm_, units);
    for (Index f = 0; f < fields.end; ++f) {
      if (problem_.fields[f].logarithmic) {
        std::ranges::copy(relative_density(comm_, units.column(f)), units.column(f).begin());
      } else {
        const double size = std::max(peaks[f], least_size * scales_.fields[f]);
        std::ranges::fill(units.column(f), problem_.fields[f].hidden ? 0 : 1 / size);
      }
    }
    Matrix relative = trial.apply(value_operators(problem_), inside.sample);
    const VecHandle change = create_vector(comm_, std::ssize(step_));
    for (int k = 1;; ++k) {
      const Writing entries(change);
      std::vector<double> g(z_.size());
      std::ranges::transform(relative.values(), units.values(), g.begin(), std::multiplies());
      prior_->apply_covariance(g, state(entries), constants(entries));
      if (k == iterations) break;
      std::ranges::transform(units.values(), prior_->values(state(entries)),
                             relative.values().begin(), std::multiplies());
    }
    return solution(change);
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

  [[nodiscard]] Scales unit_scales() const {
    return {std::vector<double>(problem_.fields.size(), 1),
            std::vector<double>(problem_.constants.size(), 1),
            std::vector<double>(patches_.back().first_row + patches_.back().system.rows(), 1)};
  }

  /// Returns the objective at x, where the rows have these values, and sets half its gradient. Both
  /// are divided by what a scaled residual of 1 at every point would add.
  double differentiate(std::span<const double> x, const RowValues& values,
                       std::span<double> gradient) const {
    std::ranges::copy(prior_->norm_gradient(state(x)), gradient.begin());
    std::vector<double> by_constant(problem_.constants.size());
    std::vector<double> by_value(z_.size());
    for (std::size_t c = 0; c < by_constant.size(); ++c) {
      constants(gradient)[c] =
          comm_.root() ? constants(x)[c] / std::pow(scales_.constants[c], 2) : 0;
    }
    double objective = dot(x, gradient) + (comm_.root() ? dot(values.summed, values.summed) : 0);
    for (const Matrix& part : values.pointwise) objective += dot(part.values(), part.values());
    rows_->add_transpose(comm_, values, by_value, by_constant);
    prior_->add_transpose(by_value, state(gradient));
    for (std::size_t c = 0; comm_.root() && c < by_constant.size(); ++c) {
      constants(gradient)[c] += by_constant[c];
    }
    const auto points = static_cast<double>(patches_[0].sample.total);
    const double unit = in_.plan.unscaled ? 1 : penalty_.gamma() * points;
    for (double& entry : gradient) entry /= unit;
    return comm_.sum(objective) / unit;
  }

  const Problem& problem_;
  Comm comm_;
  std::vector<Patch> patches_;
  Scales scales_;
  bool resumed_ = false;
  PriorInputs in_;
  Penalty penalty_;
  std::unique_ptr<Prior> prior_;
  std::vector<double> step_;
  std::vector<double> z_;           ///< At the last call of function().
  std::optional<LinearRows> rows_;  ///< Likewise.
  bool factored_ = false;           ///< Whether the prior holds the factor of a step.
  double merit_ = 0;
  LinearMap product_ = [this](Vec v, Vec out) {
    const Reading in(v);
    if (!rows_) throw Divergence("the Jacobian is not finite");
    differentiate(in, rows_->multiply(comm_, prior_->values(state(in)), constants(in)),
                  Writing(out));
  };
  LinearMap take_step_ = [this](Vec, Vec y) { std::ranges::copy(step_, Writing(y).begin()); };
  MatHandle jacobian_;
};

}  // namespace

std::unique_ptr<Route> make_collocation_route(const Context& context, const Problem& problem,
                                              const Plan& plan, const Solution* guide) {
  return std::make_unique<CollocationRoute>(context, problem, plan, guide);
}

}  // namespace throng
