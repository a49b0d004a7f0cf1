/// What a route or a run needs around it.
#pragma once

#include "deck.hpp"
#include "throng/adapt/solve.hpp"
#include "throng/routes/registry.hpp"

namespace throng::testing {

struct Surroundings {
  Profile profile;
  std::vector<std::string> notes;
  Context context{Comm(), profile, notes};
};

inline Outcome solved(const Problem& problem, const Options& options = {},
                      const Registry& registry = standard_registry()) {
  Profile profile;
  Observer silent;
  return solve(Comm(), registry, problem, options, profile, silent);
}

/// Collective. The largest error of a field at 50 points along the box's diagonal.
double error_of(const Solution& solution, int field, const Expr& truth);

}  // namespace throng::testing
