#include "markets.hpp"

#include <cmath>

#include "throng/expr/calculus.hpp"
#include "throng/linalg/complex.hpp"
#include "throng/scheme/evaluation.hpp"

namespace throng::upwind {
namespace {

/// Below this part of a residual's terms a response is rounding, so that the change is made so
/// many times larger.
constexpr double faint_response = 1e-11;
constexpr double louder_probe = 1e3;
constexpr int most_louder_probes = 2;
constexpr double least_pivot = 1e-12;

/// A search goes from 2^-4 to 2^7 times the guess away from it; from a guess of 0, further.
constexpr int nearest_power = -4;
constexpr int farthest_power = 7;
constexpr int nearest_power_from_zero = -12;
/// Halvings towards the edge of what is feasible, and of a bracket before Newton's method.
constexpr int edge_halvings = 6;
constexpr int bracket_halvings = 10;
constexpr std::size_t most_restarts = 24;
/// An excess that is down to this part of what it was half way there is still closing in.
constexpr double closing_in = 0.9;

bool reads_crowd_alone(const Scene& scene, const Expr& e) {
  return !e.has_constants() && std::ranges::all_of(probes(e), [&](const Expr& leaf) {
    const std::optional<int> j = Reduction::number(leaf);
    return j ? !scene.roles.slot.contains(*j) &&
                   reads_crowd_alone(scene, scene.problem.reductions[*j].argument)
             : scene.problem.is_density(leaf.as_probe()->field);
  });
}

struct Trial {
  std::vector<double> numbers;
  PriceSearch::Excess excess;

  [[nodiscard]] bool finite() const { return !excess.values.empty(); }
};

Trial between(const PriceSearch& search, const Trial& a, const Trial& b) {
  Trial middle{a.numbers};
  for (std::size_t p = 0; p < a.numbers.size(); ++p)
    middle.numbers[p] = (a.numbers[p] + b.numbers[p]) / 2;
  middle.excess = search.excess(middle.numbers);
  return middle;
}

/// From the guess outwards along one price, up to the edge of what is feasible.
std::vector<Trial> walk(const PriceSearch& search, const Trial& guess, int price, double sign) {
  const double origin = guess.numbers[price];
  std::vector<Trial> path{guess};
  for (int power = origin == 0 ? nearest_power_from_zero : nearest_power; power <= farthest_power;
       ++power) {
    Trial next{guess.numbers};
    next.numbers[price] += sign * std::ldexp(origin == 0 ? 1 : std::abs(origin), power);
    next.excess = search.excess(next.numbers);
    if (next.finite() || !path.back().finite()) {
      path.push_back(std::move(next));
      continue;
    }
    for (int halving = 0; halving < edge_halvings; ++halving) {
      Trial middle = between(search, path.back(), next);
      (middle.finite() ? path.emplace_back() : next) = std::move(middle);
    }
    path.push_back(std::move(next));
    break;
  }
  return path;
}

/// Whether a path ends at a constraint that cannot be kept, with the market still closing in.
bool cut_short(const std::vector<Trial>& path, int price) {
  if (!path.back().excess.stranded) return false;
  if (path.size() < 3 || !path[path.size() - 2].finite()) return path.size() < 3;
  const Trial& last = path[path.size() - 2];
  const auto half_way = [&](const Trial& trial) {
    return trial.finite()
               ? std::abs(2 * trial.numbers[price] - path[0].numbers[price] - last.numbers[price])
               : HUGE_VAL;
  };
  return std::abs(last.excess.values[price]) <
         closing_in * std::abs(std::ranges::min(path, {}, half_way).excess.values[price]);
}

}  // namespace

Responses::Responses(const Scene& scene)
    : natural(scene.roles.numbers), scene_(scene), delayed_(natural.size()) {
  for (int p = 0; p < scene.roles.prices && scene.steps() > 0; ++p)
    delayed_[p] = reads_crowd_alone(scene, scene.process.markets[p].residual);
}

void Responses::differentiate(MatrixView residual) const {
  for (Index i = 0; i < residual.rows; ++i) {
    for (Index k = residual.columns - 1; k >= 0 && delayed_[i]; --k)
      residual(i, k) = (residual(i, k) - (k > 0 ? residual(i, k - 1) : 0)) *
                       (scene_.times().back() - scene_.times()[0]) /
                       scene_.step(static_cast<int>(k));
  }
}

void Responses::measure(const State& y, std::span<const double> terms, const Probe& probe) {
  const Index count = std::ssize(natural);
  inverses_.assign(y.slices(), Matrix(count, count));
  std::vector<double> sizes(count);
  for (Index j = 0; j < count; ++j) {
    for (int k = 0; k < y.slices(); ++k) sizes[j] = std::max(sizes[j], std::abs(y.numbers(k)[j]));
    if (!(sizes[j] > probe_change * terms[j]))
      sizes[j] = natural[j] > 0 ? natural[j] : sizes[j] > probe_change ? sizes[j] : 1;
    Matrix change(count, y.slices());
    Matrix response;
    double loudest = 0;
    for (int round = 0; round <= most_louder_probes && loudest < faint_response; ++round) {
      if (round > 0) sizes[j] *= louder_probe;
      for (int k = 0; k < y.slices(); ++k)
        change(j, k) = (k % 2 == 0 ? 1 : -1) * probe_change * sizes[j];
      response = probe(change);
      differentiate(response);
      for (Index i = 0; i < count; ++i)
        loudest = std::max(
            loudest, peak(response.view().row_block({i, i + 1})) / (terms[i] > 0 ? terms[i] : 1));
    }
    natural[j] = loudest >= faint_response ? probe_change * sizes[j] / loudest : 0;
    for (int k = 0; k < y.slices(); ++k) {
      for (Index i = 0; i < count; ++i)
        inverses_[k](i, j) = response(i, k) / change(j, k) * sizes[j];
    }
  }
  for (Matrix& block : inverses_) {
    std::vector<double> rows(count);
    for (Index i = 0; i < count; ++i) {
      rows[i] = peak(block.view().row_block({i, i + 1}));
      if (rows[i] == 0) rows[i] = terms[i] > 0 ? terms[i] : 1;
      for (Index j = 0; j < count; ++j) block(i, j) /= rows[i];
    }
    invert_regularised(block, least_pivot);
    for (Index j = 0; j < count; ++j) {
      for (Index i = 0; i < count; ++i) block(j, i) *= sizes[j] / rows[i];
    }
  }
}

void Responses::solve(MatrixView residual) const {
  differentiate(residual);
  const Matrix given(residual);
  fill(residual, 0);
  for (Index k = 0; k < residual.columns; ++k) {
    for (Index i = 0; i < residual.rows; ++i) {
      for (Index j = 0; j < residual.rows; ++j) residual(j, k) += inverses_[k](j, i) * given(i, k);
    }
  }
}

std::optional<PriceSearch::Failure> PriceSearch::run(const std::vector<double>& guess,
                                                     int prices) const {
  Failure failure;
  const Trial first{guess, excess(guess)};
  std::vector<std::pair<std::size_t, std::vector<double>>>
      starts;  // With their steps from the guess.
  for (int price = 0; price < prices; ++price) {
    std::array<double, 2>& range = failure.ranges.emplace_back();
    for (const int side : {0, 1}) {
      const std::vector<Trial> path = walk(*this, first, price, 2 * side - 1);
      range[side] =
          path[path.size() - (path.back().finite() || path.size() < 2 ? 1 : 2)].numbers[price];
      if (first.excess.stranded || cut_short(path, price))
        failure.beyond_limit = first.excess.stranded ? guess : path.back().numbers;
      for (std::size_t j = 1; j < path.size(); ++j) {
        if (!path[j].finite()) continue;
        if (guess.size() > 1) starts.emplace_back(j, path[j].numbers);
        std::array bracket{path[j - 1], path[j]};
        const auto positive = [&](const Trial& trial) { return trial.excess.values[price] > 0; };
        if (!bracket[0].finite() || positive(bracket[0]) == positive(bracket[1])) continue;
        for (int halving = 0; halving < bracket_halvings; ++halving) {
          const Trial middle = between(*this, bracket[0], bracket[1]);
          if (middle.finite()) bracket[positive(middle) == positive(bracket[0]) ? 0 : 1] = middle;
        }
        if (solve(bracket[0].numbers)) return std::nullopt;
      }
    }
  }
  std::ranges::sort(starts);
  for (std::size_t j = 0; j < starts.size(); j += starts.size() / most_restarts + 1) {
    if (solve(starts[j].second)) return std::nullopt;
  }
  return failure;
}

}  // namespace throng::upwind
