/// Solutions near a branch, all at one resolution, whatever the value of the parameter.
#pragma once

#include "stability.hpp"

namespace throng {

struct Station {
  double value = 0;
  Solution solution;
  Domain box;  ///< That of its problem.
  Portrait portrait;
};

/// A coordinate along a branch, which is 0 at one station and 1 at another. The parameter counts in
/// it with a weight, beside the fields.
struct Ruler {
  const Station& zero;
  const Station& one;
  double weight = 0;
};

using Mixture = std::vector<std::pair<double, const Station*>>;

/// Every function is collective. Those that solve return nothing if they fail.
class Track {
 public:
  /// The resolution is that of the outcome, which has a solution in a smooth form, at this value.
  Track(const Workshop& shop, Family& family, double value, const Outcome& outcome);

  /// The same at the resolution of a level.
  [[nodiscard]] Track on(const Options& options, const Discretisation& level) const;

  [[nodiscard]] const Workshop& shop() const { return shop_; }
  [[nodiscard]] const Mould& mould() const { return mould_; }
  [[nodiscard]] const Portraitist& painter() const { return painter_; }
  /// The form of the outcome at another value. Throws InputError if there is none.
  [[nodiscard]] std::shared_ptr<const Problem> form(double value) const;
  [[nodiscard]] bool suits(double value) const;
  /// Null, if there is no such problem.
  [[nodiscard]] std::unique_ptr<Bench> bench(double value) const;

  [[nodiscard]] Station station(double value, Solution solution) const;
  /// The state of a weighted sum of stations.
  [[nodiscard]] VecHandle start(Bench& bench, double value, const Mixture& mixture) const;
  /// That sum, as a station. It solves nothing.
  [[nodiscard]] std::optional<Station> mix(double value, const Mixture& mixture) const;

  struct Reached {
    Station station;
    double contraction = 0;  ///< As in Bench::Settling.
    double rise = 0;         ///< Its sign is that of the parameter's slope along a ruler.
    double alignment = 1;    ///< The cosine of the angle between the branch and that ruler.
  };
  /// Newton's method at one value.
  [[nodiscard]] std::optional<Reached> settle(double value, const Mixture& guess,
                                              double tolerance) const;
  /// The same with the parameter free, at a place on a ruler: regular at a fold. It fails on a
  /// route that has no exact Jacobian, or whose points move with the parameter.
  [[nodiscard]] std::optional<Reached> cross(const Ruler& ruler, double place, const Mixture& guess,
                                             double tolerance) const;

 private:
  Workshop shop_;
  Family& family_;
  Solution pattern_;  ///< Shows the form.
  std::shared_ptr<const Problem> reference_;
  Mould mould_;
  Portraitist painter_;
};

/// The weighted sum of their values.
double value_of(const Mixture& mixture);
/// Likewise.
Portrait portrait_of(const Mixture& mixture);

/// From a at 0 to b at 1.
inline Mixture along(const Station& a, const Station& b, double part) {
  return {{1 - part, &a}, {part, &b}};
}

}  // namespace throng
