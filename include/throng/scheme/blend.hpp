/// First guesses that are made from other solutions. Like a guess, most give plain values only.
#pragma once

#include "throng/scheme/solution.hpp"

namespace throng {

struct Ingredient {
  double weight;
  Solution solution;
};

/// The weighted sum of solutions of one problem, on the domain of the first.
Solution blend(std::vector<Ingredient> parts);

/// a + part (b - a).
inline Solution between(const Solution& a, const Solution& b, double part) {
  return blend({{1 - part, a}, {part, b}});
}

/// A solution of a problem on the box `from`, stretched to suit one on the box `to`.
Solution stretched(Solution solution, const Domain& from, const Domain& to);

/// Its fields at x + amount along a periodic axis.
Solution shifted(Solution solution, int axis, double amount);

/// The problem's guess, with the unknowns of `earlier` in place of those of the same name. A belief
/// gets the density that it stands for.
Solution matched(const Problem& problem, const Solution& earlier);

}  // namespace throng
