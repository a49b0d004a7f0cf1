/// The part of Steps in which the players respond to a crowd that they take as given.
#include <cmath>

#include "steps.hpp"
#include "transfer.hpp"

namespace throng::upwind {

void Steps::best_reply(Vec x, Vec reply) {
  const int prices = equations_.roles.prices;
  if (whole_) {
    unpack(Reading(x), now_);
    const bool failed = !equations_.respond(now_, false).empty();
    std::ranges::fill(residual_.all(), failed ? NAN : 0);
    if (!failed) equations_.follow(now_, residual_);
  } else {
    visit(x);
  }
  visited_ = false;
  Matrix clearing(numbers(residual_));
  if (prices > 0) responses_.solve(clearing);
  for (int k = 0; k < now_.slices(); ++k) {
    for (int j = 0; j < equations_.roles.numbers; ++j)
      now_.numbers(k)[j] -= j < prices ? clearing(j, k) : residual_.numbers(k)[j];
    std::ranges::transform(now_.spreads(k), residual_.spreads(k), now_.spreads(k).begin(),
                           std::minus());
  }
  if (whole_ && std::isnan(residual_.all()[0])) std::ranges::fill(now_.all(), NAN);
  std::ranges::copy(entries(now_), Writing(reply).begin());
}

std::optional<std::array<Solution, 2>> Steps::values_against(const Solution& given) {
  const State state = sample_state(equations_, plan_, given);
  equations_.evaluate_policy(state);
  Solution kept = make_solution(equations_, plan_, state);
  if (!equations_.respond(state, false).empty()) return std::nullopt;
  return std::array{std::move(kept), make_solution(equations_, plan_, state)};
}

}  // namespace throng::upwind
