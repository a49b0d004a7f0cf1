#include "descent.hpp"

#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

/// For the modes of all steps together.
constexpr Index most_places = 40 * Unknowns::most_modes;
/// After a larger change, the search for the priors begins afresh.
constexpr double fresh_change = 0.1;
/// The bounds on how far a step may move a constant, over its scale.
constexpr double least_radius = 0.02;
constexpr double most_radius = 2;
/// A misfit may lose this much against its linear model: no statistic would notice.
constexpr double idle_misfit = 1;
/// It may also rise to the worst of so many last steps, which lets them cut across a curved valley.
constexpr std::size_t remembered_steps = 5;
/// In the merit, a constraint counts as an observation whose noise is this part of its size.
constexpr double constraint_noise = 1e-2;
/// The driver's guess of what remains is bold, so it aims this far below the accuracy.
constexpr double driver_share = 0.05;
/// Steps that keep more than this part of the last are stretched or shortened, within these bounds,
/// to where their secant ends.
constexpr double slow_rate = 0.25;
constexpr double least_damping = 0.2;
constexpr double most_damping = 3;

std::vector<double> less(std::vector<double> a, std::span<const double> b) {
  std::ranges::transform(a, b, a.begin(), std::minus());
  return a;
}

}  // namespace

Descent::Descent(const Workshop& shop, const Forward& forward, Unknowns& unknowns, Trial first)
    : shop_(shop),
      forward_(forward),
      unknowns_(unknowns),
      options_(first.outcome.asked),
      current_(std::make_shared<const Trial>(std::move(first))),
      latest_(current_),
      x_(create_vector(shop.comm, shop.comm.root() ? most_places : 0)),
      y_(clone(x_)),
      jacobian_(create_shell(shop.comm, shop.comm.root() ? most_places : 0, give_step_)) {}

void Descent::pack(const Candidate& candidate, Vec x) {
  THRONG_PETSC(VecZeroEntries(x));
  const Writing entries(x);
  const auto put = [&](const Forward::Direction& direction, double value) {
    const Index place = places_.try_emplace(direction, std::ssize(places_)).first->second;
    if (place >= most_places) throw Divergence("the priors of the fit do not settle");
    if (shop_.comm.root()) entries[place] = value;
  };
  for (std::size_t c = 0; c < candidate.constants.size(); ++c) put({c}, candidate.constants[c]);
  for (std::size_t f = 0; f < candidate.functions.size(); ++f) {
    for (const auto& [mode, value] : candidate.functions[f]) put({f, mode}, value);
  }
}

Candidate Descent::unpack(Vec x) const {
  const Reading entries(x);
  const std::vector<double> all =
      shop_.comm.gather(entries.first(std::min(entries.size(), places_.size())));
  Candidate candidate{std::vector<double>(unknowns_.constants.size()),
                      std::vector<Coefficients>(unknowns_.functions.size())};
  for (const auto& [direction, place] : places_) {
    if (direction.mode.empty()) {
      candidate.constants[direction.unknown] = all[place];
    } else if (all[place] != 0) {
      candidate.functions[direction.unknown][direction.mode] = all[place];
    }
  }
  return candidate;
}

/// Next to the present trial a solution surely exists, so there it is worth insisting.
Trial Descent::solve(const Candidate& candidate, const Options& options, bool insist) const {
  const Checkpoint start = warm_start(current_->outcome);
  Trial trial = forward_.solve(candidate, options, start, Forward::Effort::bound);
  if (trial.failure.empty() || !insist) return trial;
  return forward_.solve(candidate, options, start, Forward::Effort::full);
}

NewtonResult Descent::run(const Options& options, double accuracy, int steps,
                          const std::function<void(const NewtonStep&)>& after_step) {
  accuracy_ = accuracy;
  if (options.solver.tolerance != options_.solver.tolerance) {
    Trial finer = solve(current_->candidate, options, true);
    if (finer.failure.empty()) {
      current_ = std::make_shared<const Trial>(std::move(finer));
      options_ = options;
    }
    taken_ = 0;  // The next step says nothing of how fast they shrink.
  }
  pack(current_->candidate, x_);
  return newton(shop_.comm, *this, x_,
                {.iterations = steps, .tolerance = driver_share * accuracy, .patient = true},
                [&](const NewtonStep& step) {
                  current_ = latest_;
                  taken_ = step.length;
                  after_step(step);
                });
}

void Descent::configure(KSP ksp) {
  THRONG_PETSC(KSPSetType(ksp, KSPPREONLY));
  set_preconditioner(ksp, "the step to the mean of the linearised posterior", give_step_);
}

void Descent::function(Vec x, Vec f) {
  const Candidate candidate = unpack(x);
  if (candidate == current_->candidate) {
    latest_ = current_;
  } else if (candidate != latest_->candidate) {
    latest_ = std::make_shared<const Trial>(
        solve(candidate, options_, change_ < fresh_change && std::exchange(may_insist_, false)));
  }
  // Only the norm of f is used, by PETSc's monitors.
  const double squares = latest_->failure.empty() ? forward_.misfit(latest_->readings) : HUGE_VAL;
  THRONG_PETSC(VecZeroEntries(f));
  const Writing entries(f);
  if (shop_.comm.root()) entries.front() = std::sqrt(squares) + 1e-100;
}

double Descent::relative(const Posterior& at, std::span<const double> change) const {
  const std::vector<double> peaks = at.peaks(change);
  double largest = 0;
  for (std::size_t u = 0; u < peaks.size(); ++u)
    largest = std::max(largest, peaks[u] / at.sizes[u]);
  return largest;
}

void Descent::linearize(Vec x) {
  Posterior next = find_posterior(shop_, forward_, unknowns_, *current_, posterior(),
                                  change_ > fresh_change, accuracy_);
  const Linearisation& linear = next.linear;
  std::vector<double> step = less(next.target, linear.origin);
  const double change = relative(next, step);
  rate_ = taken_ == 1 && change_ > 0 ? change / change_ : 1;
  const bool slow =
      posterior_ && taken_ == 1 && change < fresh_change && (rate_ > slow_rate || damping_ != 1);
  if (slow) {
    // Aitken's extrapolation, with both steps as the data see them.
    const Candidate last =
        posterior_->linear.columns.candidate(less(posterior_->target, posterior_->linear.origin));
    const std::vector<double> before = product(linear.data.slopes, linear.columns.flatten(last));
    const std::vector<double> shrunk = less(before, product(linear.data.slopes, step));
    const double secant = damping_ * dot(before, shrunk) / sum_of_squares(shrunk);
    damping_ = secant > 0 ? std::clamp(secant, least_damping, most_damping) : 1;
  } else {
    damping_ = 1;
  }
  if (taken_ > 0)
    radius_ = std::clamp(taken_ == 1 ? 2 * radius_ : taken_ * reach_, least_radius, most_radius);
  reach_ = next.reach(next.target);
  if (reach_ > radius_) {
    const std::vector<double> near = next.target_within(radius_);
    step = less(near, linear.origin);
    reach_ = next.reach(near);
    damping_ = std::min(radius_ / reach_, 1.0);
    reach_ *= damping_;
  }
  std::vector<double> end = linear.origin;
  for (std::size_t k = 0; k < step.size(); ++k) end[k] += step[k] *= damping_;
  pack(linear.columns.candidate(end), y_);
  THRONG_PETSC(VecAYPX(y_, -1, x));
  misfits_.push_back(forward_.misfit(current_->readings));
  if (misfits_.size() > remembered_steps) misfits_.erase(misfits_.begin());
  posterior_ = std::move(next);
  step_ = std::move(step);
  change_ = change;
  may_insist_ = true;
  taken_ = 0;
}

double Descent::merit(Vec /*x*/, Vec /*f*/) {
  if (!latest_->failure.empty()) return HUGE_VAL;
  const Posterior& at = posterior_.value();
  const Linearisation& linear = at.linear;
  const std::vector<double> c = linear.columns.flatten(latest_->candidate);
  const std::vector<double> left = less(less(c, linear.origin), step_);
  const double modelled = sum_of_squares(linear.data.residuals(c));
  const double erring = sum_of_squares(linear.data_errors);
  const double slack = idle_misfit + erring + 2 * std::sqrt(erring * modelled) +
                       std::ranges::max(misfits_) - misfits_.back();
  double squares = sum_of_squares(product(linear.data.slopes, left)) +
                   std::pow(relative(at, left), 2) +
                   std::max(forward_.misfit(latest_->readings) - modelled - slack, 0.0);
  const std::vector<double> unmet = product(linear.constraints.slopes, left);
  const std::vector<double> expected = linear.constraints.residuals(c);
  for (std::size_t i = 0; i < unmet.size(); ++i) {
    const double strayed = latest_->readings[forward_.constraints().begin + i] + expected[i];
    const double noise = constraint_noise * at.constraint_sizes[i];
    if (noise > 0)
      squares +=
          std::pow(unmet[i] / noise, 2) + std::max(std::pow(strayed / noise, 2) - idle_misfit, 0.0);
  }
  return std::sqrt(squares);
}

/// Steps that shrink by a factor r leave r / (1 - r) times the last to come. The rate may rise once
/// the first, quadratic phase is over.
std::vector<double> Descent::remaining() const {
  constexpr double least_remaining = 0.1;
  constexpr double most_remaining = 4;
  const Posterior& at = posterior_.value();
  const double rate = std::min(std::max(rate_, std::abs(1 - damping_) / 2), 0.9);
  const double factor = taken_ < 1 || at.reach(at.target) > radius_
                            ? 1
                            : std::clamp(2 * rate / (1 - rate), least_remaining, most_remaining);
  std::vector<double> rest = less(at.target, at.linear.origin);
  for (double& part : rest) part *= factor;
  return rest;
}

}  // namespace throng
