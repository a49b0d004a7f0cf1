/// What a monotone scheme adds to the interfaces. Its error is a series in the spacing, so its
/// levels are extrapolated; and its solution has kinks, so no residual at fresh points judges it.
///
/// Its problem has a Process, and the fields of its solutions are GridFields.
#pragma once

#include "throng/scheme/diagnostics.hpp"
#include "throng/scheme/newton.hpp"
#include "throng/scheme/scheme.hpp"
#include "throng/space/grid_field.hpp"

namespace throng {

/// What a solution on one grid shows of itself.
struct Audit {
  Diagnostics diagnostics;
  /// For each state, at the nodes: the mass in the cell; and 1 where the density exceeds 1% of its
  /// maximum at that time, or else 0.
  std::vector<std::shared_ptr<const GridField>> masses, inhabited;
  /// For each field and then each constant, the size of the terms that determine it.
  std::vector<double> natural_sizes;
  std::vector<double> peclet;  ///< For each axis, the largest |b| h / 2 nu.
  double courant = 0;   ///< The cells that the crowd crosses in a step, where it has no noise.
  double momentum = 0;  ///< The largest slope of a value.
  /// How far, relatively, the crowd settles elsewhere if it starts elsewhere.
  double ambiguity = 0;
  double imbalance = 0;    ///< The part of a closed crowd's source that nothing takes away.
  std::string fault;       ///< What is wrong with the model if this is its solution, if anything.
  std::string attraction;  ///< The name of a cost that draws the players together, if any.
};

class GridRoute : public Route {
 public:
  /// newton() on this route, as the run supervises it. `label` names a stage for the log.
  using Iterate =
      std::function<NewtonResult(Vec x, const NewtonSettings&, const std::string& label)>;

  struct Settled {
    VecHandle x;             ///< Null if no iterate was finite.
    double remaining = 0;    ///< The relative change that more steps might still make.
    std::string failure;     ///< Unless solved: why not, and what to change.
    bool ill_posed = false;  ///< Whether that is a fault of the model.
    bool searched = false;   ///< Whether a search showed it, and not a breakdown.
  };

  /// Solves from `from`, and if that fails and `persist` says so, by whatever other way it knows.
  [[nodiscard]] virtual Settled settle(const Solution& from, const NewtonSettings& settings,
                                       bool persist, const Iterate& iterate) = 0;
  [[nodiscard]] virtual Audit audit(Vec x) = 0;

  /// Sets `reply` to the state of those who respond best to x, at prices that move so as to clear
  /// the markets. It follows a linearize() near x, and is not finite if they have no best response.
  virtual void best_reply(Vec x, Vec reply) = 0;
  /// Against the crowd and the prices of `given`: the value of keeping to its policy, and that of
  /// the best one. Nothing, if there is no best.
  [[nodiscard]] virtual std::optional<std::array<Solution, 2>> values_against(
      const Solution& given) = 0;
};

/// Its options are used up once fixed() holds.
class GridDiscretisation : public Discretisation {
 public:
  using Cells = std::shared_ptr<const GridDiscretisation>;
  using Discretisation::Discretisation;

  /// Collective. This outlives the route.
  [[nodiscard]] virtual std::unique_ptr<GridRoute> grid_route(const Context& context) const = 0;
  [[nodiscard]] std::unique_ptr<Route> route(const Context& context, const Solution*) const final {
    return grid_route(context);
  }

  /// Whether the user asks for the last grid's own solution. The others then only serve it.
  [[nodiscard]] virtual bool plain() const = 0;
  /// The h of the series, and its first power.
  [[nodiscard]] virtual double spacing() const = 0;
  [[nodiscard]] virtual int order() const = 0;
  /// Narrow detail in the data that lies between its nodes, as a phrase; or nothing.
  [[nodiscard]] virtual std::string unseen() const = 0;

  /// The next of its series.
  [[nodiscard]] virtual Cells finer() const = 0;
  /// The start of a better series, if the audit shows one; or null.
  [[nodiscard]] virtual Cells improved(const Audit& seen) const = 0;
  /// The same spacing, with a margin that is larger by so many of its steps.
  [[nodiscard]] virtual Cells wider() const = 0;
};

}  // namespace throng
