/// Players who learn. They hold a belief about the crowd, respond to it as best they can, and move
/// it some way towards the crowd that results. Markets clear in every round.
///
/// Near an equilibrium a best response multiplies a change of the belief by its gains, which are
/// eigenvalues. If their real parts are below 1, enough damping leads back to it. Where a real gain
/// passes 1, the equations are singular.
#pragma once

#include "throng/adapt/bench.hpp"
#include "throng/linalg/arnoldi.hpp"

namespace throng {

/// Those with a real part above 1/2, the largest first.
using Gains = std::vector<std::complex<double>>;

inline constexpr double least_listed_gain = 0.5;
/// A gain within this distance of 1 is neither stable nor unstable.
inline constexpr double neutral_gain = 1e-4;

/// Removes the gain of 1 that a shift has, if any shift of the solution is another.
Gains without_shifts(Gains gains);

/// Whether the theorem of Lasry and Lions rules out any gain above 0, as far as the outcome shows.
bool surely_stable(const Problem& form, const Outcome& outcome);

/// Every function is collective. Solutions are those of the `form`, which outlives this.
class Learner {
 public:
  /// Null if it is no game, or its players cannot be followed on this mould.
  static std::unique_ptr<Learner> of(const Workshop& shop, const Problem& form, const Mould& mould);
  virtual ~Learner() = default;

  struct Response {
    Gains gains;
    /// For each gain above 1 and each side, the best response to a belief that is a fair way off in
    /// that direction.
    std::vector<Solution> departures;
  };
  /// At an equilibrium. Nothing, if the players have no best response there.
  [[nodiscard]] std::optional<Response> examine(const Solution& solution, double accuracy,
                                                bool with_departures = false);

  /// Plays from the crowd of `start` until it comes near rest; a rest that is unstable is left.
  /// Nothing, if there is no best response to the start.
  [[nodiscard]] std::optional<Solution> play(
      const Solution& start, const std::function<void(const std::string&)>& announce);

 protected:
  Learner(const Workshop& shop, const Problem& form, const Problem& played, const Mould& mould)
      : form_(form), bench_(shop, played, mould) {}

  /// The state whose belief is the crowd of `solution`.
  [[nodiscard]] virtual VecHandle believing(const Solution& solution) = 0;
  /// Brings what follows from the belief of x up to date; false if that fails.
  [[nodiscard]] virtual bool respond(Vec x, double tolerance) = 0;
  /// x with the belief that its best response would give.
  [[nodiscard]] virtual VecHandle revised(Vec x) = 0;
  /// The linear map from a change of the state near x to its change after one undamped round.
  [[nodiscard]] virtual LinearMap linearised(Vec x) = 0;

  const Problem& form_;
  Bench bench_;

 private:
  [[nodiscard]] std::optional<std::vector<Eigenpair>> modes_at(Vec x, Vec lead, double accuracy);
  [[nodiscard]] VecHandle depart(Vec x, Vec direction, double side);
  [[nodiscard]] double rest(VecHandle& x, int& rounds);
  [[nodiscard]] Solution solution(Vec x) const;
};

}  // namespace throng
