/// The sizes and lengthscales under which the linearised observations are likeliest.
///
/// A size is sought as the log of the ratio of the signal that the prior expects to the noise,
/// which hardly depends on the lengthscale. Three terms matter only where the data say little: the
/// ratio is kept from falling far below 1, where the band would close round nothing; a lengthscale
/// is drawn weakly to its usual value; and a noise that is plainly understated is raised, so that
/// no short lengthscale is called on to explain it.
#include "linearisation.hpp"
#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

/// The deviation of the log of a lengthscale, without data.
constexpr double lengthscale_doubt = 2;
/// The squares must exceed their number by so many of its deviations before the noise is raised.
constexpr double plain_excess = 3;
/// A function of size 1 that moves the observations by less than this part of them is not seen.
constexpr double unseen_function = 1e-9;
/// The log of the ratio lies between one at which the data see nothing, and so far above that of
/// the data themselves; a scan goes only a little above it.
constexpr double faintest_ratio = -3;
constexpr double ratio_headroom = 10;
constexpr double scanned_headroom = 2;
/// A scan covers these logs of a lengthscale over its usual value; the descent may go on from
/// there.
constexpr double shortest_scanned = -3;
constexpr double longest_scanned = 1.1;
/// The steps of a scan, and of the differences, in the logs.
constexpr double ratio_stride = 1.5;
constexpr double length_stride = 0.35;
constexpr double log_difference = 0.02;
constexpr double settled_logs = 1e-6;
constexpr int most_likelihood_steps = 30;

using Logs = std::vector<double>;

class Likelihood {
 public:
  Likelihood(const Comm& comm, const Linearisation& linear,
             std::span<const std::vector<double>> shortest, const Unknowns& unknowns)
      : comm_(comm), linear_(linear), functions_(unknowns.functions) {
    const double strongest = std::log(1 + std::sqrt(sum_of_squares(linear.data.values)));
    for (std::size_t f = 0; f < functions_.size(); ++f) {
      const FittedFunction& function = functions_[f];
      const double seen = strength(
          f, function.expansion.root(linear.columns.modes[f], function.prior.lengthscales));
      if (!(seen > unseen_function * linear.signal)) continue;
      if (function.learns_size)
        add({f, {}, faintest_ratio, strongest + ratio_headroom},
            std::log(function.prior.size * seen));
      for (std::size_t a = 0; a < function.lengths.size() && function.learns_lengthscales; ++a) {
        const double least = std::log(std::max(function.lengths[a].least, shortest[f][a]));
        add({f, a, least, std::max(least, std::log(function.lengths[a].most))},
            std::log(function.prior.lengthscales[a]));
      }
    }
  }

  /// Each function's lengthscales in space together, against its size; then each by itself.
  void scan() {
    for (std::size_t f = 0; f < functions_.size(); ++f) {
      std::vector<std::size_t> lengths;
      std::optional<std::size_t> size;
      for (std::size_t k = 0; k < logs_.size(); ++k) {
        if (knobs_[k].function != f) continue;
        if (knobs_[k].axis) {
          lengths.push_back(k);
        } else {
          size = k;
        }
      }
      std::vector<Logs> points{logs_};
      for (double offset = shortest_scanned; offset < longest_scanned && !lengths.empty();
           offset += length_stride) {
        Logs point = logs_;
        for (const std::size_t k : lengths) point[k] = within(k, usual(k) + offset);
        if (point != points.back()) points.push_back(point);
      }
      if (size) {
        const double highest = knobs_[*size].high - (ratio_headroom - scanned_headroom);
        points = along(points, *size, 0, highest, ratio_stride);
      }
      take_best(points);
      for (const std::size_t k : lengths) {
        if (lengths.size() > 1)
          take_best(along({logs_}, k, knobs_[k].low, knobs_[k].high, 2 * length_stride));
      }
    }
  }

  /// Newton's method, by differences.
  void descend() {
    for (int n = 0; n < most_likelihood_steps && !logs_.empty(); ++n) {
      const Logs step = newton_step();
      const double longest = largest_magnitude(step);
      const auto after = [&](double length) {
        Logs point = logs_;
        for (std::size_t k = 0; k < point.size(); ++k)
          point[k] = within(k, point[k] + length * step[k] / std::max(longest, 1.0));
        return point;
      };
      // So close, the differences and the values need not agree on where the least lies.
      if (longest < log_difference) {
        logs_ = after(1);
        objective_.reset();
      } else if (!take_best({after(1), after(0.3), after(0.03)})) {
        return;
      }
      if (longest * longest < settled_logs * log_difference) return;
    }
  }

  struct Assessment {
    double objective = 0;
    double noise = 1;
    std::vector<KernelPrior> priors;
  };
  [[nodiscard]] Assessment assess(const Logs& logs) const {
    Assessment result;
    std::vector<Matrix> roots;
    for (std::size_t f = 0; f < functions_.size(); ++f) {
      KernelPrior& prior = result.priors.emplace_back(functions_[f].prior);
      std::optional<double> ratio;
      for (std::size_t k = 0; k < logs.size(); ++k) {
        const std::optional<std::size_t> axis = knobs_[k].axis;
        if (knobs_[k].function != f) continue;
        if (axis) {
          prior.lengthscales[*axis] = std::exp(logs[k]);
          result.objective += std::pow((logs[k] - usual(k)) / lengthscale_doubt, 2);
        } else {
          ratio = std::exp(logs[k]);
          result.objective += std::log1p(std::exp(-2 * logs[k]));
        }
      }
      Matrix& root = roots.emplace_back(
          functions_[f].expansion.root(linear_.columns.modes[f], prior.lengthscales));
      if (ratio) prior.size = *ratio / strength(f, root);
      for (double& entry : root.values()) entry *= prior.size;
    }
    const auto [squares, log_determinant] = linear_.prior(roots).surprise(linear_.data);
    const double allowed = linear_.count + plain_excess * std::sqrt(2 * linear_.count);
    result.noise = std::sqrt(std::max(squares / allowed, 1.0));
    result.objective +=
        std::min(squares, allowed) + 2 * linear_.count * std::log(result.noise) + log_determinant;
    if (!std::isfinite(result.objective)) result.objective = HUGE_VAL;
    return result;
  }

  [[nodiscard]] const Logs& logs() const { return logs_; }

 private:
  /// The log of a lengthscale, or of the ratio.
  struct Knob {
    std::size_t function;
    std::optional<std::size_t> axis;
    double low, high;
  };

  void add(const Knob& knob, double log) {
    knobs_.push_back(knob);
    logs_.push_back(std::clamp(log, knob.low, knob.high));
  }
  [[nodiscard]] double within(std::size_t k, double log) const {
    return std::clamp(log, knobs_[k].low, knobs_[k].high);
  }
  [[nodiscard]] double usual(std::size_t k) const {
    return std::log(functions_[knobs_[k].function].lengths[knobs_[k].axis.value_or(0)].usual);
  }
  [[nodiscard]] double strength(std::size_t f, ConstMatrixView root) const {
    const ConstMatrixView own =
        linear_.data.slopes.view().column_block(linear_.columns.of_function(f));
    return std::sqrt(sum_of_squares(product(own, root).values()));
  }

  static std::vector<Logs> along(const std::vector<Logs>& points, std::size_t k, double low,
                                 double high, double stride) {
    std::vector<Logs> all;
    for (const Logs& point : points) {
      for (int n = 0; low + n * stride <= high; ++n) all.emplace_back(point)[k] = low + n * stride;
    }
    return all;
  }

  /// The ranks share the points.
  [[nodiscard]] std::vector<double> objectives(std::span<const Logs> points) const {
    const Range mine = comm_.share(std::ssize(points));
    std::vector<double> own;
    comm_.interruptible([&] {
      for (const Logs& point : points.subspan(mine.begin, mine.size())) {
        heed_alarm();
        own.push_back(assess(point).objective);
      }
    });
    return comm_.gather(own);
  }

  /// Puts the present point before the others, and assesses it only once.
  std::vector<double> objectives_beside(std::vector<Logs>& points) {
    points.insert(points.begin(), logs_);
    std::vector<double> values = objectives(std::span(points).subspan(objective_ ? 1 : 0));
    if (objective_) values.insert(values.begin(), *objective_);
    objective_ = values[0];
    return values;
  }

  /// False if none is better than the present one.
  bool take_best(std::vector<Logs> points) {
    const std::vector<double> values = objectives_beside(points);
    const auto best = std::ranges::min_element(values) - values.begin();
    logs_ = points[best];
    objective_ = values[best];
    return best > 0;
  }

  [[nodiscard]] Logs newton_step() {
    const Index n = std::ssize(logs_);
    const double h = log_difference;
    std::vector<Logs> points;
    for (Index i = 0; i < n; ++i) {
      points.emplace_back(logs_)[i] += h;
      points.emplace_back(logs_)[i] -= h;
    }
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j < i; ++j) points.emplace_back(Logs(points[2 * i]))[j] += h;
    }
    const std::vector<double> f = objectives_beside(points);
    Matrix step(n, 1);
    Matrix curvature(n, n);
    std::vector<bool> stuck(n);
    for (Index i = 0, mixed = 2 * n + 1; i < n; ++i) {
      const double downhill = (f[2 * i + 2] - f[2 * i + 1]) / (2 * h);
      stuck[i] = logs_[i] == (downhill > 0 ? knobs_[i].high : knobs_[i].low);
      step(i, 0) = stuck[i] ? 0 : downhill;
      curvature(i, i) = stuck[i] ? 1 : (f[2 * i + 1] - 2 * f[0] + f[2 * i + 2]) / (h * h);
      for (Index j = 0; j < i; ++j, ++mixed) {
        if (!stuck[i] && !stuck[j])
          curvature(i, j) = (f[mixed] - f[2 * i + 1] - f[2 * j + 1] + f[0]) / (h * h);
      }
    }
    for (double shift = 1e-3; shift < 1e30; shift *= 4) {
      Matrix factor = curvature;
      for (Index i = 0; i < n; ++i) factor(i, i) += shift;
      if (!cholesky(factor)) continue;
      cholesky_solve(factor, step);
      return {step.values().begin(), step.values().end()};
    }
    return Logs(n);
  }

  const Comm& comm_;
  const Linearisation& linear_;
  std::span<const FittedFunction> functions_;
  std::vector<Knob> knobs_;
  Logs logs_;
  std::optional<double> objective_;  ///< At those, once it is known.
};

}  // namespace

double learn_priors(const Comm& comm, const Linearisation& linear,
                    std::span<const std::vector<double>> shortest, bool afresh,
                    Unknowns& unknowns) {
  Likelihood likelihood(comm, linear, shortest, unknowns);
  if (likelihood.logs().empty()) return 1;
  if (afresh) likelihood.scan();
  likelihood.descend();
  const Likelihood::Assessment best = likelihood.assess(likelihood.logs());
  for (std::size_t f = 0; f < best.priors.size(); ++f) unknowns.functions[f].prior = best.priors[f];
  return best.noise;
}

}  // namespace throng
