#include "throng/scheme/modal.hpp"

namespace throng {
namespace {

/// The first level sees the known functions down to this part of their size.
constexpr double first_detail = 0.02;
/// An axis that may hold any of the error grows a little, so that two levels never share it.
constexpr double least_growth = 1.1;
/// Some axis grows by this much, or two levels would differ too little to show their error.
constexpr double telling_growth = 1.2;
/// An error that saturates falls as a power of the modes, whatever the spectra say.
constexpr double saturated_growth = 1.3;
/// If no spectrum explains the error, or the level failed, any axis may be at fault.
constexpr double blind_growth = 1.35;
/// Derivatives raise a tail's residual above it, but not by more than this.
constexpr double explained_residual = 1e3;
/// The worst axis leaves this part of its error in the others' spectra, which need not answer it.
constexpr double leak_of_fit = 2e-2;
constexpr double leak_of_interpolant = 1e-3;
/// An axis whose tail is within this factor of the worst is grown for the target itself.
constexpr double near_worst = 10;
/// One that is this far below the worst stays as it is, where every mode has a cubic cost.
constexpr double far_below_worst = 30;
constexpr int most_waves = 1 << 16;
constexpr int most_degree = 1 << 10;

/// The highest modes of a least-squares fit are damped, so the tail is read a little below them.
int tail_start(const Envelope& envelope) {
  const int modes = static_cast<int>(envelope.size()) - 1;
  return std::max(1, modes - 1 - modes / 8);
}

Problem in_slabs(Problem problem, const Slabs& slabs) {
  problem.slabs = slabs;
  return problem;
}

}  // namespace

double tail_of(const Envelope& envelope) {
  return envelope.size() > 1 ? envelope[tail_start(envelope)] : 0;
}

double needed_growth(const Envelope& envelope, double target) {
  const int last = tail_start(envelope);
  const double tail = tail_of(envelope);
  if (tail <= target) return 1;
  const int middle = last / 2;
  const double rate = std::log(envelope[middle] / tail) / (last - middle);
  return rate > 0 ? 1 + std::log(tail / target) / (rate * (std::ssize(envelope) - 1)) : HUGE_VAL;
}

Resolution::Resolution(const Problem& problem, const std::vector<int>& each_field)
    : modes(problem.fields.size(), each_field), widths(problem.fields.size(), 1) {}

Resolution::Resolution(const Problem& problem, const Record& record, const std::string& prefix)
    : widths(record.reals(prefix + "widths", std::ssize(problem.fields))),
      margin(record.reals(prefix + "margin", 1)[0]),
      adaptive(record.reals(prefix + "kinds", 3)[2] != 0) {
  const Index axes = problem.domain.size();
  const std::vector<int> all =
      record.integers(prefix + "modes", 1, 1 << 20, std::ssize(widths) * axes);
  for (auto row = all.begin(); row != all.end(); row += axes) modes.emplace_back(row, row + axes);
  if (record.arrays.contains(prefix + "cuts")) slabs = load_slabs(problem.domain, record, prefix);
}

void Resolution::save(const Scheme& scheme, Record& record, const std::string& prefix) const {
  std::vector<int> all;
  for (const auto& row : modes) all.insert(all.end(), row.begin(), row.end());
  record.put(prefix + "modes", all);
  record.put(prefix + "widths", widths);
  record.put(prefix + "margin", std::array{margin});
  record.put(prefix + "kinds",
             std::array{scheme.name.code[0], scheme.name.code[1], adaptive ? 1 : 0});
  if (slabs.count() == 0) return;
  record.put(prefix + "cuts", slabs.cuts);
  record.put(prefix + "degrees", slabs.degrees);
}

Resolution first_resolution(const Comm& comm, const Problem& problem, int least, int most,
                            bool sized) {
  const int axes = problem.domain.size();
  if (axes > most_tensor_axes) return {problem, std::vector<int>(axes, 2)};
  std::vector<int> modes = sized ? std::vector<int>(axes) : data_modes(comm, problem, first_detail);
  for (int a = 0; a < axes; ++a) {
    // A polynomial takes two to three degrees for each wave.
    const bool waves = problem.domain[a].periodic();
    modes[a] = std::clamp(modes[a] + 1, waves ? least : 2 * least, waves ? most : 3 * most / 2 * 2);
  }
  return {problem, modes};
}

std::vector<int> modes_of_grid(const Domain& domain, std::vector<int> counts) {
  for (int a = 0; a < domain.size(); ++a) {
    counts[a] = std::max(1, (counts[a] - 1) / (domain[a].periodic() ? 2 : 1));
  }
  return counts;
}

ModalDiscretisation::ModalDiscretisation(const Scheme& scheme, const Problem& stated,
                                         Options options, Resolution resolution)
    : Discretisation(scheme, in_slabs(stated, resolution.slabs)
                                 .widened(options.points.margin.value_or(resolution.margin))),
      stated_(stated),
      options_(std::move(options)),
      resolution_(std::move(resolution)) {}

std::vector<int> ModalDiscretisation::modes() const {
  std::vector<int> most(problem().domain.size());
  for (int f = 0; f < std::ssize(problem().fields); ++f) {
    std::ranges::transform(most, field_modes(f), most.begin(), std::ranges::max);
  }
  return most;
}

bool ModalDiscretisation::fixed() const {
  Resolution finer = resolution_;
  for (std::vector<int>& modes : finer.modes) {
    for (int& count : modes) count += 2 + count / 2;
  }
  for (int& degree : finer.slabs.degrees) degree += 2;
  const Pointer other = with(finer);
  if (!other) return true;
  const Sizes own = cost(1).sizes;
  const Sizes larger = other->cost(1).sizes;
  return own.points == larger.points && own.unknowns == larger.unknowns;
}

double ModalDiscretisation::Needs::growth(const Envelope& envelope) const {
  return needed_growth(envelope, tail_of(envelope) > tail / near_worst ? target : aim);
}

ModalDiscretisation::Needs ModalDiscretisation::needs(std::span<const Envelope> envelopes,
                                                      const Findings& seen) const {
  const Domain& domain = problem().domain;
  const Growth rule = growth();
  Needs result{.target = seen.target,
               .factors = Matrix(std::ssize(problem().fields), domain.size())};
  for (const Envelope& envelope : envelopes) result.tail = std::max(result.tail, tail_of(envelope));
  const double tail = result.tail;
  const double leak = rule.fitted ? leak_of_fit : leak_of_interpolant;
  result.aim = std::max(seen.target, rule.cheap ? 0 : leak * tail);
  std::ranges::transform(envelopes, result.factors.values().begin(), [&](const Envelope& envelope) {
    if (rule.fitted && tail_of(envelope) < std::min(result.aim / 2, tail / far_below_worst))
      return 1.0;
    return std::clamp(result.growth(envelope), least_growth, rule.most);
  });
  const bool timid = std::ranges::max(result.factors.values()) < telling_growth;
  const bool unexplained =
      !seen.solved ||
      (seen.inspection.bias == seen.inspection.residual && seen.inspection.bias > seen.target) ||
      seen.inspection.residual > explained_residual * std::max(tail, seen.target);
  result.blind = unexplained ? blind_growth : 1;
  result.least = timid ? telling_growth : least_growth;
  const Inspection::Unseen& unseen = seen.inspection.unseen;
  for (int a = 0; a < domain.size(); ++a) {
    double least = result.blind;
    // No spectrum shows detail that lies between the points.
    if (unseen.error > std::max(seen.target, tail) && (unseen.axes & only(a)) != 0)
      least = std::max(least, rule.most);
    // Lines that leave a shape show the spectrum of whatever the fit does outside it.
    if (domain.shape) least = rule.most;
    if (error_model().saturates && !domain[a].periodic()) least = std::max(least, saturated_growth);
    for (double& factor : result.factors.column(a))
      factor = std::max({factor, least, timid && factor > 1 ? telling_growth : 1});
  }
  return result;
}

Discretisation::Refinement ModalDiscretisation::refine(const Comm& comm,
                                                       const Findings& seen) const {
  std::vector<Envelope> envelopes;
  for (int a = 0; a < problem().domain.size(); ++a) {
    for (int f = 0; f < std::ssize(problem().fields); ++f)
      envelopes.push_back(
          field_envelope(comm, seen.solution, f, a, field_modes(f)[a], spectrum_size(seen, f)));
  }
  const Needs found = needs(envelopes, seen);
  return {found.tail, [this, found, solved = seen.solved](double stride) {
            return with(grown(found.factors, stride, solved));
          }};
}

Resolution ModalDiscretisation::grown(const Matrix& factors, double stride, bool solved) const {
  const Domain& domain = problem().domain;
  const Growth rule = growth();
  Resolution next = resolution_;
  next.adaptive = rule.adaptive && solved;
  for (int f = 0; f < factors.rows(); ++f) {
    const std::vector<int> now = field_modes(f);
    for (int a = 0; a < domain.size(); ++a) {
      if (factors(f, a) == 1) continue;
      // Two more modes at least, since symmetry may leave every other one empty.
      const double scaled = now[a] * std::min(std::pow(factors(f, a), stride), rule.most);
      const int modes =
          rule.one_by_one ? now[a] + 1 : std::max(now[a] + 2, static_cast<int>(scaled));
      next.modes[f][a] = std::min(modes, domain[a].periodic() ? most_waves : most_degree);
    }
  }
  // Without viscosity nothing smooths what u passes on to m, so they need the same modes.
  for (const Population& crowd : problem().populations) {
    for (int a = 0; a < domain.size() && crowd.inviscid && crowd.game; ++a) {
      int& u = next.modes[crowd.game->value][a];
      int& m = next.modes[crowd.density][a];
      u = m = std::max(u, m);
    }
  }
  return next;
}

Discretisation::Pointer ModalDiscretisation::widened(double step) const {
  Resolution next = resolution_;
  next.margin += step;
  const double stretch = (1 + 2 * next.margin) / (1 + 2 * resolution_.margin);
  for (std::vector<int>& modes : next.modes) {
    for (int a = 0; a < stated_.domain.size(); ++a) {
      if (stated_.domain[a].kind != AxisKind::open) continue;
      modes[a] = static_cast<int>(std::ceil(stretch * modes[a])) + 1;
    }
  }
  return with(next);
}

Discretisation::Pointer ModalDiscretisation::rescaled(int field, double factor) const {
  Resolution next = resolution_;
  next.widths[field] *= factor;
  return with(next);
}

}  // namespace throng
