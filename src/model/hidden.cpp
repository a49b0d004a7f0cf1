/// The hidden unknowns of Nonlocal, and the constraints that integrals enter.
#include <fmt/format.h>

#include <utility>

#include "nonlocal.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

constexpr std::size_t most_hidden = 256;

/// Calls `visit` on each expression of the problem that may hold unknowns.
template <class Visit>
void for_each_expression(Problem& problem, Visit visit) {
  for (Equation& equation : problem.equations) visit(equation.residual);
  for (Condition& condition : problem.conditions) visit(condition.residual);
  for (Constraint& constraint : problem.constraints) {
    visit(constraint.mean);
    if (constraint.exact) visit(*constraint.exact);
  }
  for (Output& output : problem.outputs) std::ranges::for_each(output.values, visit);
  for (Requirement& requirement : problem.requirements) visit(requirement.value);
  for (auto& [choice, allowed] : problem.ranges) {
    visit(choice);
    visit(allowed);
  }
  for (Population& crowd : problem.populations) {
    visit(crowd.source);
    for (Expr& e : crowd.drift) visit(e);
    if (!crowd.game) continue;
    Game::Player& player = crowd.game->player;
    for (Expr* e : {&crowd.game->hamiltonian, &crowd.game->coupling, &player.running_cost,
                    &player.terminal_cost})
      visit(*e);
    for (Process::Switch& next : player.switches) visit(next.rate);
    if (crowd.game->terminal_cost) visit(*crowd.game->terminal_cost);
  }
}

std::vector<Expr> unknown_leaves(std::span<const Expr> roots) {
  std::vector<Expr> leaves = probes(roots);
  for (const Expr& constant : constants(roots)) leaves.push_back(constant);
  return leaves;
}

/// `stem`, with underscores in front if the user has taken it.
std::string fresh_name(std::string stem, const Problem& problem) {
  const auto taken = [&](const auto& named) { return named.name == stem; };
  while (std::ranges::any_of(problem.fields, taken) ||
         std::ranges::any_of(problem.constants, taken) ||
         std::ranges::any_of(problem.domain.axes, taken)) {
    stem.insert(0, "_");
  }
  return stem;
}

}  // namespace

int Nonlocal::hide(const Hidden& wanted) {
  const auto found = std::ranges::find_if(hidden_, [&](const Hidden& h) {
    return h.is_field == wanted.is_field && h.value == wanted.value && h.when == wanted.when &&
           h.of_time == wanted.of_time && h.held == wanted.held;
  });
  const auto index = static_cast<std::size_t>(found - hidden_.begin());
  if (index == most_hidden) {
    throw ExpressionError(fmt::format(
        "the problem has more than {} different nonlinear terms under integrals and smoothers",
        most_hidden));
  }
  if (index == hidden_.size()) hidden_.push_back(wanted);
  return first_hidden + static_cast<int>(index);
}

std::optional<int> Nonlocal::hidden_index(const Expr& leaf) {
  const int index = leaf.op() == Op::probe      ? leaf.as_probe()->field
                    : leaf.op() == Op::constant ? leaf.index()
                                                : 0;
  if (index < first_hidden) return std::nullopt;
  return index - first_hidden;
}

/// In order of creation.
std::vector<int> Nonlocal::reachable(std::vector<Expr> roots) const {
  std::vector<int> found;
  while (!roots.empty()) {
    for (const Expr& leaf : unknown_leaves(std::exchange(roots, {}))) {
      const auto h = hidden_index(leaf);
      if (!h || std::ranges::count(found, *h) > 0) continue;
      found.push_back(*h);
      roots.push_back(hidden_[*h].value);
    }
  }
  std::ranges::sort(found);
  return found;
}

/// If the leaf stands for an integral, what is integrated.
std::optional<Expr> Nonlocal::integrand(const Expr& leaf) const {
  const auto h = hidden_index(leaf);
  const Probe* probe = leaf.as_probe();
  if (h && (!hidden_[*h].held.empty() || hidden_[*h].when)) return std::nullopt;
  if (probe == nullptr) return h ? std::optional(hidden_[*h].value) : std::nullopt;
  if (!probe->filter.integral && !(h && hidden_[*h].of_time)) return std::nullopt;
  return derivative(h ? hidden_[*h].value : field(probe->field), probe->orders);
}

/// The mean of a + b integral(f) is that of a + b V f, if b holds no integral. An integral that
/// enters in any other way is replaced by a hidden constant.
Constraint Nonlocal::constraint(const std::string& name, Expr value, std::optional<End> when) {
  if (when) value = pin(value, when->axis, domain_.coordinate(*when));
  const auto holds_integral = [&](const Expr& e) {
    return std::ranges::any_of(unknown_leaves({&e, 1}), [&](const Expr& leaf) {
      return integrand(leaf) || hidden_index(leaf);
    });
  };
  const bool smooth = std::ranges::count(nodes(value), Op::sign, &Expr::op) == 0;
  ExprMap<Expr> in_mean;
  ExprMap<Expr> in_exact;
  bool exact = true;
  for (const Expr& leaf : unknown_leaves({&value, 1})) {
    const auto f = integrand(leaf);
    if (!f) {
      exact &= leaf.op() == Op::constant;
    } else if (smooth && !holds_integral(partial(value, leaf))) {
      in_mean[leaf] = domain_.volume() * *f;
      exact &= !hidden_index(leaf);
    } else if (domain_.time_axis() && !when) {
      exact = false;
    } else if (leaf.op() == Op::probe) {
      in_mean[leaf] = in_exact[leaf] = Expr::constant(hide({false, *f, when}));
    }
  }
  const auto with = [&](const ExprMap<Expr>& replacements) {
    return substitute(value, [&](const Expr& leaf) {
      return replacements.contains(leaf) ? replacements.at(leaf) : leaf;
    });
  };
  return {name, with(in_mean), exact ? std::optional(with(in_exact)) : std::nullopt, when};
}

Constraint Nonlocal::defining_constraint(const Hidden& hidden, const Expr& constant) const {
  Constraint result{"", domain_.volume() * hidden.value - constant, std::nullopt, hidden.when,
                    hidden.held};
  if (const Probe* probe = hidden.value.as_probe(); probe != nullptr && hidden.held.empty()) {
    if (const auto exact = of_probe(nullptr, *probe)) result.exact = *exact - constant;
  }
  return result;
}

Expr Nonlocal::at_guess(const Expr& e, const Problem& problem) {
  return substitute(e, [&](const Expr& leaf) {
    if (leaf.op() == Op::parameter) return Expr(0);
    const Probe* probe = leaf.as_probe();
    const std::optional<int> h = hidden_index(leaf);
    if (probe == nullptr && leaf.op() != Op::constant) return leaf;
    Expr value = h                  ? first_guess(Hidden(hidden_[*h]), problem)
                 : probe != nullptr ? problem.fields[probe->field].guess
                                    : problem.constants[leaf.index()].guess;
    if (probe == nullptr) return value;
    value = derivative(value, probe->orders);
    for (const Smoother& smoother : probe->filter.multipliers) {
      // Between walls a guess is smoothed as a constant would be, far from them.
      value = smoother->confined_kernel() == nullptr
                  ? lower(smoother, value)
                  : smoother->symbol(MultiIndex(domain_.size())).real() * value;
    }
    return probe->filter.integral ? integral(value) : value;
  });
}

void Nonlocal::reveal(Problem& problem) {
  std::vector<Expr> roots;
  for_each_expression(problem, [&](const Expr& e) { roots.push_back(e); });
  const std::vector<int> used = reachable(roots);
  if (used.empty()) return;

  std::map<int, int> numbers;
  const auto renumber = [&](Expr& e) {
    e = substitute(e, [&](const Expr& leaf) {
      const auto h = hidden_index(leaf);
      if (!h) return leaf;
      if (leaf.op() == Op::constant) return Expr::constant(numbers.at(*h));
      Probe probe = *leaf.as_probe();
      probe.field = numbers.at(*h);
      return Expr::probe(std::move(probe), leaf.axes());
    });
  };
  // Through a control's formula, one may read itself or a later one.
  std::array next{problem.constants.size(), problem.fields.size()};
  std::map<int, Expr> guesses;
  for (const int h : used) {
    numbers[h] = static_cast<int>(next[hidden_[h].is_field ? 1 : 0]++);
    guesses[h] = first_guess(Hidden(hidden_[h]), problem);
  }
  for (const int h : used) {
    Hidden hidden = hidden_[h];
    renumber(hidden.value);
    std::vector<Unknown>& unknowns = hidden.is_field ? problem.fields : problem.constants;
    const int number = numbers[h];
    const auto count = std::ranges::count(unknowns, true, &Unknown::hidden);
    const std::string name =
        fresh_name(fmt::format("{}{}", hidden.is_field ? "w" : "c", count + 1), problem);
    unknowns.push_back({name, true, false, guesses[h], all_axes, hidden.value});
    if (hidden.of_time) {
      unknowns.back().axes = ~space_of(domain_);
      problem.constraints.push_back(
          {name, domain_.volume() * hidden.value - field_of_time(number), {}, {}, hidden.held});
    } else if (hidden.is_field) {
      problem.equations.push_back({name, field(number) - hidden.value, true});
    } else {
      problem.constraints.push_back(defining_constraint(hidden, Expr::constant(number)));
      problem.constraints.back().name = name;
    }
  }
  for_each_expression(problem, renumber);
}

Expr Nonlocal::first_guess(const Hidden& hidden, const Problem& problem) {
  if (std::ranges::count(guessing_, hidden.value) > 0) return 0;
  guessing_.push_back(hidden.value);
  Expr guess;
  try {
    guess = at_guess(hidden.value, problem);
    for (const auto& [axis, value] : hidden.held) guess = pin(guess, axis, value);
    if (hidden.when) guess = pin(guess, hidden.when->axis, domain_.coordinate(*hidden.when));
    if (!hidden.is_field || hidden.of_time) guess = integral(guess);
    survey(guess, domain_);
  } catch (const ExpressionError&) {
    guess = 0;  // The term is not finite at the guess; the solver will say where.
  }
  guessing_.pop_back();
  return guess;
}

}  // namespace throng
